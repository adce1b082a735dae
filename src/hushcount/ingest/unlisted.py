"""Keeps the commonest values of a file that went to `other`, and finds those that look like slips."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from hushcount.base.arrays import Ints
from hushcount.base.text import as_text, normal
from hushcount.ingest.model import Batch
from hushcount.questions.inputs import column
from hushcount.questions.labels.likeness import Likeness
from hushcount.questions.labels.listed import Listed
from hushcount.questions.vocabulary import Vocabulary
from hushcount.results.labels import OTHER

_KEPT = 5000  # different values of each question
_COMMONEST = 5


@dataclass(frozen=True)
class Finding:
    question: str | None
    text: str
    users: int  # at least
    reason: str | None  # why it may be a slip


class Unlisted:
    """These are true values. They stay in memory, and are for the user's terminal alone."""

    def __init__(self, question: Vocabulary) -> None:
        parts: dict[str | None, Vocabulary] = {None: question}
        if question.parts:
            parts = {name: part for name, part in question.parts.items()}  # noqa: C416 (wider keys)
        self._parts = {name: part for name, part in parts.items() if isinstance(part, Listed)}
        self._counts = {name: Counter[str]() for name in self._parts}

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
        for name, part in self._parts.items():
            counts = self._counts[name]
            for value, users in _commonest(chosen if name is None else chosen.field(name), weights):
                for each in value if isinstance(value, list) else [value]:
                    text = normal(as_text(each) or "")
                    if text and text != OTHER and part.listing.find(each) is None:
                        counts[text] += users
            if len(counts) > 2 * _KEPT:
                self._counts[name] = Counter(dict(counts.most_common(_KEPT)))

    def findings(self) -> Iterator[Finding]:
        """Of each question, the commonest values, and all that have a reason."""
        for name, counts in self._counts.items():
            likeness = Likeness(self._parts[name].listing)
            for rank, (text, users) in enumerate(counts.most_common(_KEPT)):
                is_common = rank < _COMMONEST
                reason = likeness.reason(text) or (
                    likeness.misspelling(text) if is_common else None
                )
                if is_common or reason:
                    yield Finding(name, text, users, reason)


def _commonest(values: Any, weights: Any) -> Iterator[tuple[Any, int]]:
    source = column(values)
    if source.codes is None:
        return zip(source.entries, map(int, weights), strict=True)
    totals = np.bincount(source.codes, weights, len(source.entries))
    order = np.argsort(-totals, kind="stable")[:_KEPT].tolist()
    return ((source.entries[code], int(totals[code])) for code in order if totals[code])
