"""Finds the items of a file's values on another thread, while the file is still being read."""

from collections.abc import Generator, Iterable, Iterator

import numpy as np

from hushcount.base import threads
from hushcount.base.arrays import Array
from hushcount.ingest.model import Batch
from hushcount.questions.question import Question

_MOST_ROWS = 2**22  # that wait to be matched together


def matched(question: Question, batches: Iterable[Batch]) -> Generator[list[tuple[Batch, Array]]]:
    """Each batch with its items, a few batches at a time. A refusal names the first bad line."""

    def match(group: list[Batch]) -> list[tuple[Batch, Array]]:
        whole = group[0] if len(group) == 1 else Batch.joined(group)
        with whole.placing_errors():
            items = question.items(whole.values)
        ends = np.cumsum([len(batch.values) for batch in group])
        return list(zip(group, np.split(items, ends[:-1]), strict=True))

    return threads.mapped(match, _grouped(batches, min(question.best_batch, _MOST_ROWS)), workers=1)


def _grouped(batches: Iterable[Batch], rows: int) -> Iterator[list[Batch]]:
    group: list[Batch] = []
    try:
        for batch in batches:
            group.append(batch)
            if sum(len(each.values) for each in group) >= rows:
                yield group
                group = []
    except Exception:
        if group:  # these lines come before the one that failed, and may fail too
            yield group
        raise
    if group:
        yield group
