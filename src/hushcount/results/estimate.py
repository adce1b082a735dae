"""One figure: its standard error, its interval, and the one rule by which it is rounded.

A figure is given to the second significant digit of its standard error, and never more coarsely
than in whole units. The terminal, notebooks, charts and pages all follow this rule.
"""

from dataclasses import dataclass
from math import floor, isfinite, isnan, log10
from statistics import NormalDist

import numpy as np

from hushcount.base.arrays import Floats
from hushcount.base.errors import HushcountError, probability
from hushcount.base.text import plus_minus

_FEW_HITS = 2.5  # a variance below this many hits is far from normal
LUMPY_HITS = 25.0  # and below this, whole hits can still cost a lone count 3 points of coverage


@dataclass(frozen=True)
class Unit:
    column: str  # its name in tables
    axis: str  # and in charts
    most_places: int
    factor: int = 1
    suffix: str = ""
    signed: bool = False

    def places(self, value: float, stderr: float) -> int:
        """After the point. A figure with no error gets as many as it needs, up to six digits."""
        if stderr > 0 and isfinite(stderr):
            rounded = float(f"{stderr * self.factor:.2g}")
            return min(max(1 - floor(log10(rounded)), 0), self.most_places)
        shown = float(f"{value * self.factor:.6g}")
        for places in range(self.most_places):
            if round(shown, places) == shown:
                return places
        return self.most_places

    def text(self, value: float, places: int) -> str:
        sign = "+" if self.signed and round(value * self.factor, places) > 0 else ""
        return sign + self.error(value, places)

    def error(self, value: float, places: int) -> str:
        return f"{value * self.factor:z,.{places}f}{self.suffix}"

    def cells(self, value: float, stderr: float, ends: tuple[float, float] | None) -> list[str]:
        """The figure; and if it has an interval, its standard error and the two ends."""
        places = self.places(value, stderr)
        if ends is None:
            return [self.text(value, places)]
        low, high = (self.text(end, places) for end in ends)
        return [self.text(value, places), self.error(stderr, places), low, high]

    def phrase(self, value: float, stderr: float, ends: tuple[float, float] | None) -> str:
        """`12 ± 3`; or `12 (10 to 17)`, if the interval is not symmetric."""
        places = self.places(value, stderr)
        figure = self.text(value, places)
        if ends is None:
            return figure
        low, high = ends
        below, above = (self.error(margin, places) for margin in (value - low, high - value))
        if below == above:
            return f"{figure} ± {above}"
        return f"{figure} ({self.text(low, places)} to {self.text(high, places)})"


COUNT = Unit("count", "users", 2)
SHARE = Unit("share", "share of the users", 8, 100, "%")
CHANGE = Unit("change", "change in share, in percentage points", 8, 100, "%", signed=True)
NUMBER = Unit("estimate", "value", 15)


def deviations(level: float) -> float:
    """How many standard errors a normal interval reaches to each side."""
    return -NormalDist().inv_cdf((1 - probability("level", level)) / 2)


@dataclass(frozen=True)
class ContinuityCorrection:
    """How far noise is from smooth. With no step, intervals are the plain normal ones."""

    step: float = 0.0  # what one hit adds to a figure
    slope: float = 0.0  # how the variance grows with the true figure
    few_hits: float = _FEW_HITS  # below this variance, in hits, an interval allows for both

    def ends(self, figures: Floats, stderr: Floats, level: float) -> tuple[Floats, Floats]:
        reach = deviations(level)
        low = figures - reach * stderr
        high = figures + reach * stderr
        few = np.flatnonzero(stderr < self.few_hits**0.5 * self.step)
        if not few.size:
            return low, high
        # Noise of only a hit or two is far from normal. It needs a continuity correction, and must
        # allow, as a score interval does, for figures whose noise is larger than the estimate's.
        lean = reach * self.slope / 2
        for end, sign in ((low, -1), (high, 1)):
            rise = max(sign * lean, 0)
            spread = np.hypot(stderr[few], np.sqrt(rise * self.step / reach + rise**2))
            end[few] = figures[few] + sign * (self.step / 2 + reach * (rise + spread))
        return low, high


SMOOTH = ContinuityCorrection()


def sampling_variance(held: Floats, n: int) -> Floats:
    """What a count varies by, from one sample of n users of a population to the next."""
    held = np.clip(held, 0, n)
    return np.asarray(held * (1 - held / max(n, 1)))


def sampling_of_total(weights: Floats, counts: Floats, n: int) -> float:
    """The same for Σ weights·counts, where each user is in at most one of the counts."""
    total = float(np.einsum("i,i", weights, counts))
    return max(float(np.einsum("i,i,i", weights, weights, counts)) - total**2 / n, 0)


def no_interval(method: str) -> HushcountError:
    return HushcountError(
        f"{method} counts are biased, so no interval around them holds; "
        "take intervals from the histogram that `estimate` returned"
    )


@dataclass(frozen=True, repr=False)
class Estimate:
    """One figure, with its standard error.

    Args:
        value: The figure.
        stderr: Its standard error. NaN if the figure is biased.
        population: Whether the error includes that of sampling the users from a population.
        unit: What it measures, and so how it is printed. The library sets it.
        continuity: How far its noise is from smooth. The library sets it.

    >>> Estimate(1234.5678, 15.0)
    1,235 ± 29 (95%, these users)
    """

    value: float
    stderr: float
    population: bool = False
    unit: Unit = NUMBER
    continuity: ContinuityCorrection = SMOOTH

    def interval(self, level: float = 0.95) -> tuple[float, float]:
        """(low, high), which holds the true figure with probability `level`.

        Args:
            level: Between 0 and 1.

        >>> [round(end) for end in Estimate(100, 10).interval(0.99)]
        [74, 126]
        """
        if isnan(self.stderr):
            raise no_interval("adjusted")
        low, high = self.continuity.ends(np.array([self.value]), np.array([self.stderr]), level)
        return float(low[0]), float(high[0])

    def phrase(self, level: float = 0.95) -> str:
        """The rounded figure with its margin, to put in a sentence.

        Args:
            level: That of the interval.

        >>> Estimate(100, 10).phrase(0.99)
        '100 ± 26'
        """
        return self.unit.phrase(self.value, self.stderr, self.interval(level))

    def __dir__(self) -> list[str]:
        return [name for name in super().__dir__() if name not in ("unit", "continuity")]

    def __float__(self) -> float:
        return self.value

    def __repr__(self) -> str:
        if isnan(self.stderr):
            return f"{self.unit.phrase(self.value, self.stderr, None)} (biased)"
        covered = "the population" if self.population else "these users"
        return plus_minus(f"{self.phrase()} (95%, {covered})")


Summary = dict[str, Estimate]


@dataclass(frozen=True)
class Figures:
    """Which figures of a number are wanted. With no `quantiles`, the usual ones that there are."""

    mean: bool = True
    quantiles: tuple[float, ...] | None = None
    limits: tuple[float, ...] = ()
