"""Estimates whose variances have been worked out already: a table's cells, or totals of groups."""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from hushcount.base.arrays import Floats, Ints
from hushcount.mechanisms.estimates import Estimates, tail


@dataclass(frozen=True, kw_only=True)
class KnownEstimates(Estimates):
    counts: Floats
    n: int
    variances: Floats  # at these counts
    null_variances: Floats  # of each count, if nobody held its item
    jump: float  # the most that one report adds to a count
    growth: float = 0.0  # what a holder of a rare item adds to its variance
    whole: bool = False

    @property
    def complete(self) -> bool:
        return self.whole

    @property
    def slope(self) -> float:
        return self.growth

    @property
    def step(self) -> float:
        return self.jump

    def null_variance(self, rows: Ints) -> Floats:
        return self.null_variances[rows]

    def variance_at(self, rows: Ints, held: Floats) -> Floats:
        further = held - np.clip(self.counts[rows], 0, self.n)
        return np.asarray(np.maximum(self.variances[rows] + self.slope * further, 0))

    def p_values(self) -> Floats:
        return tail(self.counts, self.null_variances, self.step)

    def noise_floor(self, risk: float) -> float:
        """Each count has a floor of its own, where `tail` falls to that risk.

        Unless that risk strikes, every empty item is under its own floor. So the highest floor
        among the counts that are under theirs is a floor for all the empty items.
        """
        if not self.n or not len(self.counts):
            return 0.0
        squared = NormalDist().inv_cdf(risk) ** 2
        lean = squared * self.step / 6
        floors = self.step / 2 + lean + np.sqrt(lean**2 + squared * self.null_variances)
        may_be_empty = self.counts <= floors
        return float(floors[may_be_empty].max(initial=floors.min()))
