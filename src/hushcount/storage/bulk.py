"""Randomises a user's file into a report file, a batch at a time.

Reports keep the order of their rows until that order turns out to be tied to the values. From then
on all of them, those already in the unfinished file included, are written in random order.
"""

from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from hushcount.base import threads
from hushcount.base.arrays import Array, Bytes, Ints, spans
from hushcount.base.errors import HushcountError
from hushcount.base.limits import MAX_REPORTS
from hushcount.ingest.matching import Finding, Unlisted, matched
from hushcount.ingest.model import Batch
from hushcount.ingest.reader import TableReader
from hushcount.mechanisms.forms import Form
from hushcount.questions.numbers.values import are_fractions, floats
from hushcount.questions.vocabulary import Vocabulary
from hushcount.randomness import Source
from hushcount.storage.order import OrderChecks, Spool, deal_out, shuffled
from hushcount.storage.writing import ReportWriter, batch_rows, report_writer
from hushcount.survey import Survey


@dataclass
class Totals:
    n: int = 0
    other: int = 0  # values that went to the `other` item
    tied: bool = False  # whether the rows' order was found to be tied to their values
    shuffled: bool = False
    findings: list[Finding] = field(default_factory=list)  # among the unlisted values
    all_whole: list[str | None] = field(default_factory=list)  # as `_AllWhole.names`


def randomize_file(
    survey: Survey,
    reader: TableReader,
    path: Path,
    progress: Callable[[], None],
    *,
    seed: int | None = None,
    first_user: int | None = None,
    shuffle: bool | None = None,
) -> Totals:
    """`shuffle` says whether to write in random order. By default, only if the order would leak."""
    # The order has a stream of its own, so that a seed gives the same reports in any order.
    spool = Spool(path.parent, batch_rows(survey), Source.from_seed(seed, stream=1))
    unlisted = Unlisted(survey.domain)
    all_whole = _AllWhole(survey.domain)
    with report_writer(survey, path, seeded=seed is not None) as writer, closing(spool):
        job = _Job(survey, writer, spool, Source.from_seed(seed), first_user, shuffle)

        def add(group: list[tuple[Batch, Array]]) -> None:
            for batch, items in group:
                all_whole.see(batch)
                if survey.domain.other:
                    unlisted.see(batch, np.flatnonzero(survey.domain.unlisted(items)))
                if batch.counts is None:
                    job.add_rows(items, batch.values, batch.users)
                elif job.held.total + batch.counts.sum(dtype=np.float64) > MAX_REPORTS:
                    raise HushcountError(
                        f"{reader.name}: the counts add up to more than the limit of 2^40 reports"
                    )
                else:
                    job.add_counts(items, batch.counts)

        # Reading, matching and randomising each have a thread, and each takes its batches in order.
        groups = matched(survey.domain, reader)
        with closing(groups), closing(threads.mapped(add, groups, workers=1)) as added:
            for _ in added:
                progress()
        job.finish(progress)
    job.totals.findings = list(unlisted.findings())
    job.totals.all_whole = all_whole.names()
    return job.totals


class _AllWhole:
    """Finds the questions that take any number, and were given none but whole ones."""

    def __init__(self, question: Vocabulary) -> None:
        parts: list[tuple[str | None, Vocabulary]] = [(None, question)]
        parts += question.parts.items()
        # A question leaves at its first fraction. Until then, this says whether it has had a number.
        self._has_numbers = {name: False for name, part in parts if part.shifts_whole_numbers}

    def see(self, batch: Batch) -> None:
        for name in list(self._has_numbers):
            numbers = floats(batch.values if name is None else batch.values.field(name))
            if are_fractions(numbers).any():
                del self._has_numbers[name]
            elif np.isfinite(numbers).any():
                self._has_numbers[name] = True

    def names(self) -> list[str | None]:
        """None stands for the one thing that a survey asks."""
        return [name for name, has_numbers in self._has_numbers.items() if has_numbers]


class _HeldUsers:
    """How many users hold each item, for users who are randomised only at the end."""

    def __init__(self) -> None:
        self._items: Array | None = None
        self._counts = np.zeros(0, np.int64)

    @property
    def total(self) -> int:
        return int(self._counts.sum())

    def add(self, items: Array, counts: Ints) -> None:
        if self._items is not None:
            items = np.concatenate([self._items, items])
        counts = np.concatenate([self._counts, counts])
        axis = 0 if items.ndim > 1 else None
        self._items, codes = np.unique(items, return_inverse=True, axis=axis)
        self._counts = np.bincount(codes, counts, len(self._items)).astype(np.int64)

    def in_random_order(self, step: int, source: Source) -> Iterator[Array]:
        if self._items is None:
            return
        for taken in deal_out(self._counts, step, source):
            yield shuffled(np.repeat(self._items, taken, axis=0), source)


class _Job:
    def __init__(
        self,
        survey: Survey,
        writer: ReportWriter,
        spool: Spool,
        source: Source,
        first_user: int | None,
        shuffle: bool | None,
    ) -> None:
        self._survey = survey
        self._writer = writer
        self._spool = spool
        self._source = source
        self._first_user = first_user
        self._next_user = first_user
        self._may_shuffle = shuffle is not False
        self._order = OrderChecks()
        # Users that we number must be shuffled first, or their numbers would show the order.
        self._numbered = None if first_user is None else np.zeros(survey.k, np.int64)
        self.held = _HeldUsers()
        self.totals = Totals(shuffled=shuffle is True)

    def add_rows(self, items: Array, values: object, users: Ints | None) -> None:
        self._count(items, None)
        if not (self.totals.tied or self.totals.shuffled):
            self._order.see(self._survey.domain.traits(items), values)
            self.totals.tied = self._order.tied
            if self.totals.tied and self._may_shuffle:
                self._start_shuffling()
        if self._numbered is not None:
            np.add.at(self._numbered, items, 1)
        if not self.totals.shuffled:
            self._send(items, users, self._writer.write)
        elif self._numbered is None:
            self._send(items, users, self._spool_reports)

    def add_counts(self, items: Array, counts: Ints) -> None:
        """In the table's order, a report's place would always show its value."""
        self._count(items, counts)
        self.held.add(items, counts)
        self.totals.shuffled = True

    def finish(self, progress: Callable[[], None]) -> None:
        if self.totals.shuffled and self._numbered is not None and self._numbered.any():
            items = np.flatnonzero(self._numbered)
            self.held.add(items, self._numbered[items])
        for items in self.held.in_random_order(batch_rows(self._survey), self._source):
            self._send(items, None, self._writer.write)
            progress()
        for rows in self._spool.drain():
            self._writer.write(*_from_rows(self._survey.mechanism.form, rows))
            progress()

    def _count(self, items: Array, counts: Ints | None) -> None:
        self.totals.n += len(items) if counts is None else int(counts.sum())
        if self._survey.domain.other:
            unlisted = self._survey.domain.unlisted(items)
            self.totals.other += int(unlisted.sum() if counts is None else counts[unlisted].sum())

    def _start_shuffling(self) -> None:
        self.totals.shuffled = True
        self._next_user = self._first_user
        for reports, users in self._writer.take_back():
            if self._numbered is None:  # otherwise they are dropped unseen, and made anew
                self._spool_reports(reports, users)

    def _send(
        self, items: Array, users: Ints | None, write: Callable[[Array, Ints | None], None]
    ) -> None:
        if self._next_user is not None:
            users = self._next_user + np.arange(len(items))
            self._next_user += len(items)
        for part in spans(len(items), batch_rows(self._survey)):
            some = None if users is None else users[part]
            write(self._survey.mechanism.randomize(items[part], self._source, some), some)

    def _spool_reports(self, reports: Array, users: Ints | None) -> None:
        columns = [reports] if users is None else [reports, users]
        parts = [np.ascontiguousarray(c).reshape(len(c), -1).view(np.uint8) for c in columns]
        self._spool.add(np.hstack(parts))


def _from_rows(form: Form, rows: Bytes) -> tuple[Array, Ints | None]:
    """The reports, and any users, whose bytes were spooled."""
    reports = form.empty(len(rows))
    reports.reshape(len(rows), -1).view(np.uint8)[:] = rows[:, : form.row_bytes]
    if rows.shape[1] == form.row_bytes:
        return reports, None
    return reports, rows[:, form.row_bytes :].copy().view(np.int64).ravel()
