"""Counts among some of the users. How many those are is an estimate too, so shares are ratios."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hushcount.base.arrays import Floats, Ints
from hushcount.mechanisms.estimates import Estimates
from hushcount.results import denoise
from hushcount.results.histogram import Histogram
from hushcount.results.labels import Labels
from hushcount.results.ratios import Group, Linear
from hushcount.results.shares import SharesOfCounts
from hushcount.results.subject import Subject


@dataclass(frozen=True)
class Within:
    """All the cells of a slice; and if a result's rows are not just those, the cells of each row."""

    cells: Linear
    members: Sequence[Ints] | None = None


class Slice(Histogram):
    """With no `within` it is a plain histogram, of all users."""

    def __init__(
        self, subject: Subject, estimates: Estimates, labels: Labels, within: Within | None
    ) -> None:
        super().__init__(subject, estimates, labels)
        self.within = within

    def shares(self, *, population: bool = False) -> SharesOfCounts:
        """Of the users in the slice."""
        if self.within is None:
            return super().shares(population=population)
        return SliceShares(self, self.within, population)

    def _projected(self) -> Floats:
        if self.within is None or self.within.members is not None:
            return super()._projected()
        return denoise.project(self.all_figures, round(float(self.within.cells.counts.sum())), True)


class SliceShares(SharesOfCounts):
    def __init__(self, counts: Histogram, within: Within, population: bool) -> None:
        self._group = Group(within.cells)
        super().__init__(counts, counts.estimates, population, self._group.size)
        remark = f"These are shares of the slice, which has about {self.base:,.0f} users."
        self.subject = replace(self.subject, remarks=(*self.subject.remarks, remark))
        self._within = within
        self._known: dict[tuple[int, bool], float] = {}

    def variance_at(self, rows: Ints, shares: Floats) -> Floats:
        """At the estimated shares, since each takes a pass over the reports."""
        return np.array([self._variance_of(row) for row in rows.tolist()])

    def _variance_of(self, row: int) -> float:
        if (row, self.population) not in self._known:
            cells, members = self._within.cells, self._within.members
            is_in = np.zeros(len(cells.counts))
            is_in[row if members is None else members[row]] = 1
            self._known[row, self.population] = self._group.variance(is_in, self.population)
        return self._known[row, self.population]
