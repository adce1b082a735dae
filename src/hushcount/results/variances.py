"""The errors of a result's rows: of counts, of shares of all users, and of shares of a slice."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from statistics import NormalDist

import numpy as np

from hushcount.base.arrays import Flags, Floats, Ints
from hushcount.mechanisms.estimates import Estimates, tail
from hushcount.results.estimate import LUMPY_HITS, ContinuityCorrection, sampling_variance
from hushcount.results.ratios import Group


def continuity_of(estimates: Estimates, step: float, slope: float) -> ContinuityCorrection:
    """For one of these counts, with its step and slope in the figure's own unit."""
    if estimates.lumpy:
        return ContinuityCorrection(step, slope, LUMPY_HITS)
    return ContinuityCorrection(step, slope)


class ErrorModel(ABC):
    """The noise on figures that were estimated together. `rows` are places among them all."""

    population: bool  # whether it includes the error of sampling the users

    @abstractmethod
    def variance(self, rows: Ints) -> Floats:
        """Of the unbiased figures."""

    @property
    @abstractmethod
    def continuity(self) -> ContinuityCorrection: ...

    @property
    def floor(self) -> float | None:
        """The level below which a figure may be noise alone, if there is one."""
        return None

    def doubtful(self, rows: Ints, figures: Floats) -> Flags:
        """Which of these rows' figures may be noise alone."""
        return figures < (self.floor or 0)


@dataclass(eq=False)
class CountErrors(ErrorModel):
    estimates: Estimates
    n: int

    population = False

    def variance(self, rows: Ints) -> Floats:
        return self.estimates.variance(rows)

    @property
    def continuity(self) -> ContinuityCorrection:
        if not self.n:
            return ContinuityCorrection()
        return continuity_of(self.estimates, self.estimates.step, self.estimates.slope)

    @cached_property
    def floor(self) -> float:
        return self.estimates.noise_floor(0.05 / max(self.estimates.tested, 1))


@dataclass(eq=False)
class ShareErrors(ErrorModel):
    counts: CountErrors
    users: float  # that the figures are shares of
    population: bool

    def variance(self, rows: Ints) -> Floats:
        return self.variance_at(rows, self.counts.estimates.counts[rows] / self.users)

    def variance_at(self, rows: Ints, shares: Floats) -> Floats:
        """The variance that each estimate would have if its true share were this."""
        n = self.counts.n
        held = shares.clip(0, 1) * n
        variance = self.counts.estimates.variance_at(rows, held)
        if self.population:
            variance = variance + sampling_variance(held, n)
        return variance / n**2

    @property
    def continuity(self) -> ContinuityCorrection:
        estimates = self.counts.estimates
        slope = estimates.slope
        if self.population:
            slope += 1
        return continuity_of(estimates, estimates.step / self.users, slope / self.users)

    @property
    def floor(self) -> float:
        return self.counts.floor / self.users


@dataclass(eq=False)
class SliceShareErrors(ShareErrors):
    """How many users a slice has is an estimate too, so its shares are ratios."""

    group: Group
    cells: int  # how many the slice has
    members: Sequence[Ints] | None  # the cells of each row, unless the rows are just the cells
    _known: dict[int, float] = field(default_factory=dict, init=False)

    def variance_at(self, rows: Ints, shares: Floats) -> Floats:
        """At the estimated shares, since each takes a pass over the reports."""
        return np.array([self._variance_of(row) for row in rows.tolist()])

    def _variance_of(self, row: int) -> float:
        if row not in self._known:
            own_cells = row if self.members is None else self.members[row]
            is_in = np.zeros(self.cells)
            is_in[own_cells] = 1
            self._known[row] = self.group.variance(is_in, self.population)
        return self._known[row]


@dataclass(frozen=True, kw_only=True)
class KnownEstimates(Estimates):
    """Counts whose variances are worked out already: a table's cells, or totals of groups."""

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


@dataclass(frozen=True)
class _ScaledEstimates(Estimates):
    """Counts of n users, from those of a random few who were asked."""

    counts: Floats
    n: int
    asked: Estimates

    lumpy = True

    @property
    def _scale(self) -> float:
        return self.n / self.asked.n

    @property
    def _sampling(self) -> float:
        """What a holder of a rare item adds to its variance by being asked or not."""
        return (self._scale - 1) * self.n / (self.n - 1)

    @property
    def slope(self) -> float:
        return self._scale * self.asked.slope + self._sampling

    @property
    def step(self) -> float:
        return self._scale * self.asked.step

    def null_variance(self, rows: Ints) -> Floats:
        return self._scale**2 * self.asked.null_variance(rows)

    def variance_at(self, rows: Ints, held: Floats) -> Floats:
        noise = self._scale**2 * self.asked.variance_at(rows, held / self._scale)
        # Even if all who were asked hold the item, a few others may not.
        lacking = np.minimum(1 - held / self.n + 2 / self.asked.n, 1)
        return np.asarray(noise + self._sampling * held * lacking)

    def p_values(self) -> Floats:
        return self.asked.p_values()

    def noise_floor(self, risk: float) -> float:
        return self._scale * self.asked.noise_floor(risk)


def of_all_users(asked: Estimates, n: int) -> Estimates:
    """The counts among n users, from those among the ones who were asked."""
    if asked.n == n:
        return asked
    if asked.n:
        return _ScaledEstimates(asked.counts * (n / asked.n), n, asked)
    anything = np.full(len(asked.counts), float(n) ** 2)
    nobody = np.zeros(len(asked.counts))
    return KnownEstimates(counts=nobody, n=n, variances=anything, null_variances=anything, jump=0)
