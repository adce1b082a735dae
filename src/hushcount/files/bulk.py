"""Randomises a user's file into a report file, a batch at a time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hushcount.arrays import Array, Ints, spans
from hushcount.errors import HushcountError
from hushcount.files.store import batch_rows, report_writer
from hushcount.files.tables import Reader
from hushcount.limits import MAX_REPORTS
from hushcount.randomness import Source
from hushcount.survey import Survey

Users = Iterator[tuple[Array, Ints | None]]  # batches of items, with their users' numbers


@dataclass
class Totals:
    n: int = 0
    other: int = 0  # values that went to the `other` item


def randomize_file(
    survey: Survey,
    reader: Reader,
    path: Path,
    seed: int | None,
    first_user: int | None,
    progress: Callable[[int], None],
) -> Totals:
    source, totals, step = Source.from_seed(seed), Totals(), batch_rows(survey)
    with report_writer(survey, path, seeded=seed is not None) as write:
        for items, users in _users(survey, reader, source, step):
            if first_user is not None:
                users = first_user + totals.n + np.arange(len(items))
            for part in spans(len(items), step):
                some = None if users is None else users[part]
                write(survey.mechanism.randomize(items[part], source, some), some)
            totals.n += len(items)
            totals.other += int(np.sum(items == survey.k - 1)) if survey.domain.other else 0
            progress(totals.n)
    return totals


def _users(survey: Survey, reader: Reader, source: Source, step: int) -> Users:
    held: tuple[Array, Ints] | None = None
    for batch in reader:
        with batch.placing_errors():
            items = survey.domain.items(batch.values)
        if batch.counts is None:
            yield items, batch.users
            continue
        counts = batch.counts
        if held:
            items, counts = np.concatenate([held[0], items]), np.concatenate([held[1], counts])
        if counts.sum(dtype=np.float64) > MAX_REPORTS:
            raise HushcountError(
                f"{reader.name}: the counts add up to more than the limit of 2^40 reports"
            )
        items, codes = np.unique(items, return_inverse=True, axis=0 if items.ndim > 1 else None)
        held = items, np.bincount(codes, counts, len(items)).astype(np.int64)
    if held:
        yield from _in_random_order(*held, source, step)


def _in_random_order(items: Array, counts: Ints, source: Source, step: int) -> Users:
    """Each item `counts` times. In the table's order, a report's place would show its value."""
    generator = np.random.default_rng(source.below(2**62, 4))
    for remaining in range(-(-int(counts.sum()) // step), 0, -1):
        taken = generator.binomial(counts, 1 / remaining)
        counts = counts - taken
        batch = np.repeat(items, taken, axis=0)
        yield batch[np.argsort(source.below(2**62, len(batch)))], None
