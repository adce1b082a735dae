"""Finds the items of a file's values while it is still being read, and the values that have none."""

from collections import Counter
from collections.abc import Generator, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from hushcount.base import threads
from hushcount.base.arrays import Array, Ints
from hushcount.base.text import as_text, normal
from hushcount.ingest.model import Batch
from hushcount.questions.inputs import column
from hushcount.questions.labels.likeness import Likeness
from hushcount.questions.question import Question
from hushcount.questions.vocabulary import Vocabulary
from hushcount.results.labels import OTHER

_MOST_ROWS = 2**22  # that wait to be matched together
_KEPT = 5000  # different values of each question
_COMMONEST = 5


def matched(question: Question, batches: Iterable[Batch]) -> Generator[list[tuple[Batch, Array]]]:
    """Each batch with its items, a few batches at a time. A refusal names the first bad line."""

    def match(group: list[Batch]) -> list[tuple[Batch, Array]]:
        whole = group[0] if len(group) == 1 else Batch.joined(group)
        with whole.placing_errors():
            items = question.items(whole.values)
        ends = np.cumsum([len(batch.values) for batch in group])
        return list(zip(group, np.split(items, ends[:-1]), strict=True))

    return threads.mapped(match, _grouped(batches, question), workers=1)


def _grouped(batches: Iterable[Batch], question: Question) -> Iterator[list[Batch]]:
    """The best size of a group may change with the values that were matched so far."""
    group: list[Batch] = []
    try:
        for batch in batches:
            group.append(batch)
            if sum(len(each.values) for each in group) >= min(question.best_batch, _MOST_ROWS):
                yield group
                group = []
    except Exception:
        if group:  # these lines come before the one that failed, and may fail too
            yield group
        raise
    if group:
        yield group


@dataclass(frozen=True)
class Finding:
    question: str | None
    text: str
    users: int  # at least
    reason: str | None  # why it may be a slip


class Unlisted:
    """Keeps the commonest values that went to `other`, and finds those that look like slips.

    These are true values. They stay in memory, and are for the user's terminal alone.
    """

    def __init__(self, question: Vocabulary) -> None:
        parts: list[tuple[str | None, Vocabulary]] = [(None, question)]
        parts += question.parts.items()
        self._listings = {
            name: part.label_list for name, part in parts if part.label_list is not None
        }
        self._counts = {name: Counter[str]() for name in self._listings}

    def see(self, batch: Batch, rows: Ints) -> None:
        """`rows` are those that have an unlisted value."""
        if not len(rows):
            return
        values = batch.values
        chosen: Any = (
            [values[row] for row in rows.tolist()]
            if isinstance(values, list)
            else values.take(rows)
        )
        weights = np.ones(len(rows)) if batch.counts is None else batch.counts[rows]
        for name, listing in self._listings.items():
            counts = self._counts[name]
            cells = chosen if name is None else chosen.field(name)
            for value, users in _commonest(cells, weights):
                labels = value if isinstance(value, list) else [value]
                for each in labels:
                    text = normal(as_text(each) or "")
                    if text and text != OTHER and listing.find(each) is None:
                        counts[text] += users
            if len(counts) > 2 * _KEPT:
                self._counts[name] = Counter(dict(counts.most_common(_KEPT)))

    def findings(self) -> Iterator[Finding]:
        """Of each question, the commonest values, and all that have a reason."""
        for name, counts in self._counts.items():
            likeness = Likeness(self._listings[name])
            for rank, (text, users) in enumerate(counts.most_common(_KEPT)):
                is_common = rank < _COMMONEST
                reason = likeness.reason(text)
                if is_common and not reason:
                    reason = likeness.misspelling(text)
                if is_common or reason:
                    yield Finding(name, text, users, reason)


def _commonest(values: Any, weights: Any) -> Iterator[tuple[Any, int]]:
    source = column(values)
    if source.codes is None:
        return zip(source.entries, map(int, weights), strict=True)
    totals = np.bincount(source.codes, weights, len(source.entries))
    order = np.argsort(-totals, kind="stable")[:_KEPT].tolist()
    return ((source.entries[code], int(totals[code])) for code in order if totals[code])
