"""Counts as shares of the users."""

from typing import Self

from hushcount.base.arrays import Floats, Ints
from hushcount.base.errors import TooFewError, flag
from hushcount.mechanisms.estimates import Estimates
from hushcount.results.intervals import ContinuityCorrection, sampling_variance
from hushcount.results.rows import Rows
from hushcount.results.shown import Shown
from hushcount.results.units import SHARE


class Shares(Shown):
    """Shares of the users, or differences of them. `shares[label]` is one, as an `Estimate`."""

    unit = SHARE

    @property
    def shares(self) -> Floats:
        return self.figures

    def of_population(self) -> Self:
        return self._with(population=True)


class SharesOfCounts(Shares):
    def __init__(
        self, counts: Rows, estimates: Estimates, population: bool, base: float | None = None
    ) -> None:
        if not counts.n:
            raise TooFewError("this tally is empty, so it has no shares")
        self.base = counts.n if base is None else base  # the users that these are shares of
        super().__init__(counts.subject, counts.all_labels, counts.all_figures / self.base)
        self.chosen = counts.chosen
        self.method = counts.method
        self.population = flag("population", population)
        self.estimates = estimates
        self._counts = counts

    def variance(self, rows: Ints) -> Floats:
        return self.variance_at(rows, self.estimates.counts[rows] / self.base)

    def variance_at(self, rows: Ints, shares: Floats) -> Floats:
        """The variance that each estimate would have if its true share were this."""
        held = shares.clip(0, 1) * self.n
        variance = self.estimates.variance_at(rows, held)
        if self.population:
            variance = variance + sampling_variance(held, self.n)
        return variance / self.n**2

    @property
    def continuity(self) -> ContinuityCorrection:
        slope = self.estimates.slope + (1 if self.population else 0)
        return ContinuityCorrection(self.estimates.step / self.base, slope / self.base)

    @property
    def floor(self) -> float:
        return (self._counts.floor or 0) / self.base
