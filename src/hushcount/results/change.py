"""The change in each label's share from one set of reports to another."""

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from hushcount.base.arrays import Array, Flags, Floats, Ints
from hushcount.base.errors import HushcountError, probability, quote, warn
from hushcount.mechanisms.estimates import tail
from hushcount.results import denoise
from hushcount.results.histogram import Histogram
from hushcount.results.intervals import ContinuityCorrection
from hushcount.results.labels import OTHER, Chosen, key_of
from hushcount.results.shares import Shares, SharesOfCounts
from hushcount.results.units import CHANGE

if TYPE_CHECKING:
    import pyarrow as pa

_NAMED = 5  # labels, in a remark


def change(before: Histogram, after: Histogram, *, population: bool = True) -> "Change":
    """Each label's share after, less its share before. The reports are taken to be independent.

    By default the two sets of users are samples of a population, and it is the population's
    change that the intervals cover. With `population=False` it is the change among these users.
    """
    for name, histogram in (("before", before), ("after", after)):
        if not isinstance(histogram, Histogram):
            raise HushcountError(
                f"{name} must be a histogram, as `tally.estimate()` gives, "
                f"not a {type(histogram).__name__}; of several questions, name one"
            )
        if histogram.biased:
            raise HushcountError(
                f"{name} is {histogram.method}, so it is biased, and no interval of a change "
                "would hold; pass the histogram that `estimate` returned"
            )
        if not histogram.n:
            raise HushcountError(f"the tally of {name} is empty, so it has no shares")
    if before.subject.sources & after.subject.sources:
        warn("before and after hold some of the same reports, so the intervals do not hold")
    return Change(before.shares(population=population), after.shares(population=population))


class Change(Shares):
    """`only_before` and `only_after` are the labels that were left out, as one side lacks them."""

    unit = CHANGE

    def __init__(self, before: SharesOfCounts, after: SharesOfCounts) -> None:
        earlier, later = _matched(before, after)
        self.only_before, self.only_after = _left_out(before, earlier), _left_out(after, later)
        self._other_differs = OTHER in before and OTHER in after and _lists_differ(before, after)
        if self._other_differs:
            kept = before.select(earlier).labels != OTHER
            earlier, later = earlier[kept], later[kept]
        if not len(earlier):
            raise HushcountError("before and after have no label in common")
        self._before, self._after = before.select(earlier), after.select(later)
        super().__init__(
            replace(after.subject, seeded=before.seeded or after.seeded),
            Chosen(after.all_labels, self._after.rows),
            self._after.figures - self._before.figures,
        )
        self.population = after.population

    @property
    def _sides(self) -> tuple[SharesOfCounts, SharesOfCounts]:
        return self._before, self._after

    def variance(self, rows: Ints) -> Floats:
        before, after = (side.variance(side.rows[rows]) for side in self._sides)
        return self._of_difference(before, after)

    @property
    def _shares_noise(self) -> bool:
        return self.survey.remember and self._before.survey.id == self.survey.id

    def _of_difference(self, before: Floats, after: Floats) -> Floats:
        """Whatever their correlation, two errors add up to at most their sum."""
        return (np.sqrt(before) + np.sqrt(after)) ** 2 if self._shares_noise else before + after

    @property
    def continuity(self) -> ContinuityCorrection:
        return ContinuityCorrection(max(side.continuity.step for side in self._sides))

    @cached_property
    def _p_values(self) -> Floats:
        """Two-sided. If nothing changed, both sides have the variance of their common share."""
        before, after = self._sides
        common = np.average([before.figures, after.figures], 0, [before.base, after.base])
        if_same = self._of_difference(*(s.variance_at(s.rows, common) for s in self._sides))
        variance = np.maximum(if_same, self.variance(np.arange(len(common))))
        return 2 * tail(np.abs(self.all_figures), variance, self.continuity.step)

    def _clear(self, fdr: float) -> Flags:
        # Rows that were picked for their size, as by `top`, were picked from all the others.
        tested = min(side.estimates.tested for side in self._sides)
        unseen = np.ones(max(tested - len(self._p_values), 0))
        return denoise.discoveries(np.concatenate([self._p_values, unseen]), fdr)[self.rows]

    @property
    def doubtful(self) -> Flags:
        return ~self._clear(0.05)

    def significant(self, fdr: float = 0.05) -> Self:
        """The changes that stand clear of the noise, largest first.

        On average, at most the share `fdr` of them are labels that did not change.
        """
        kept = self.select(np.flatnonzero(self._clear(probability("fdr", fdr))))
        return kept.top(len(kept))

    @property
    def source(self) -> str:
        before, after = self._sides
        if before.survey.epsilon == after.survey.epsilon:
            return f"{before.n:,} and then {after.source}"
        return f"{before.source} and then {after.source}"

    @property
    def remarks(self) -> list[str]:
        remarks = ["The two sets of reports are taken to be independent."]
        if self._shares_noise:
            remarks = [
                "Devices repeat their reports to this survey, so the intervals are widened to hold "
                "however much noise the two rounds share."
            ]
        for name, labels in (("before", self.only_before), ("after", self.only_after)):
            if len(labels):
                more = f" and {len(labels) - _NAMED:,} more" if len(labels) > _NAMED else ""
                remarks.append(f"Only {name}: {', '.join(map(quote, labels[:_NAMED]))}{more}.")
        if self._other_differs:
            remarks.append(f"{OTHER} is left out, since it takes other values in each list.")
        return remarks + super().remarks

    def facts(self, level: float) -> dict[str, Any]:
        before = {"survey": self._before.survey.id, "n": self._before.n}
        only = {"only_before": self.only_before.tolist(), "only_after": self.only_after.tolist()}
        return super().facts(level) | {"before": before} | only

    def to_arrow(self, level: float = 0.95) -> "pa.Table":
        """With the further columns `before` and `after`, the two shares."""
        table = super().to_arrow(level)
        for name, side in zip(("before", "after"), self._sides, strict=True):
            table = table.append_column(name, [side.figures[self.rows]])
        return table


def _is_whole(side: SharesOfCounts) -> bool:
    return side.estimates.complete and side.chosen is None


def _matched(before: SharesOfCounts, after: SharesOfCounts) -> tuple[Ints, Ints]:
    """The positions, on each side, of the labels that both have."""
    if _is_whole(before) and _is_whole(after) and before.all_labels is after.all_labels:
        return before.rows, after.rows
    earlier, later = _positions(before), _positions(after)
    pairs = [(earlier[key], position) for key, position in later.items() if key in earlier]
    matched = np.array(pairs, np.int64).reshape(-1, 2)
    return matched[:, 0], matched[:, 1]


def _positions(side: SharesOfCounts) -> dict[object, int]:
    positions: dict[object, int] = {}
    for position, label in enumerate(side.labels.tolist()):
        positions.setdefault(key_of(label), position)
    return positions


def _left_out(side: SharesOfCounts, matched: Ints) -> Array:
    if len(matched) == len(side):
        return side.select(matched[:0]).labels
    firsts = np.fromiter(_positions(side).values(), np.int64)
    return side.select(np.setdiff1d(firsts, matched)).labels


def _lists_differ(before: SharesOfCounts, after: SharesOfCounts) -> bool:
    if before.survey.id == after.survey.id:
        return False
    earlier, later = (set(map(key_of, side.all_labels.whole())) for side in (before, after))
    return earlier != later
