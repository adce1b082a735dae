"""One figure, with its standard error."""

from dataclasses import dataclass
from math import isnan

import numpy as np

from hushcount.base.errors import HushcountError
from hushcount.base.text import plus_minus
from hushcount.results.intervals import SMOOTH, ContinuityCorrection
from hushcount.results.units import NUMBER, Unit


def no_interval(method: str) -> HushcountError:
    return HushcountError(
        f"{method} counts are biased, so no interval around them holds; "
        "take intervals from the histogram that `estimate` returned"
    )


@dataclass(frozen=True, repr=False)
class Estimate:
    """`population` says whether the error includes that of sampling users from a population.

    >>> Estimate(1234.5678, 15.0)
    1,235 ± 29 (95%, these users)
    """

    value: float
    stderr: float
    population: bool = False
    unit: Unit = NUMBER
    continuity: ContinuityCorrection = SMOOTH

    def interval(self, level: float = 0.95) -> tuple[float, float]:
        """(low, high): it holds the true figure with probability `level`."""
        if isnan(self.stderr):
            raise no_interval("adjusted")
        low, high = self.continuity.ends(np.array([self.value]), np.array([self.stderr]), level)
        return float(low[0]), float(high[0])

    def phrase(self, level: float = 0.95) -> str:
        return self.unit.phrase(self.value, self.stderr, self.interval(level))

    def __float__(self) -> float:
        return self.value

    def __repr__(self) -> str:
        if isnan(self.stderr):
            return f"{self.unit.phrase(self.value, self.stderr, None)} (biased)"
        covered = "the population" if self.population else "these users"
        return plus_minus(f"{self.phrase()} (95%, {covered})")
