"""The question of a number's mean alone."""

from dataclasses import dataclass
from math import sqrt
from typing import Any, Self

import numpy as np

from hushcount.base.arrays import Array, Floats, Ints
from hushcount.base.errors import HushcountError
from hushcount.mechanisms.catalogue import Settings
from hushcount.mechanisms.channel import Channel
from hushcount.questions.numbers.rounding import MISSING, TICKS, Rounding
from hushcount.questions.numbers.values import (
    REQUIREMENT,
    Numeric,
    bounds,
    floats,
    from_text,
    settled,
)
from hushcount.questions.question import (
    Caps,
    Counted,
    Described,
    Domain,
    OneDesign,
    Planner,
    Question,
    check_automatic,
)
from hushcount.questions.trends import FigureTracker, Tracker
from hushcount.results.average import Average, Ratio
from hushcount.results.estimate import COUNT, LUMPY_HITS, ContinuityCorrection, Estimate, deviations
from hushcount.results.ratios import is_borderline, is_clear, widened
from hushcount.results.totals import Addends

# With two points, the share that is missing is as noisy as the mean. It is taken to be this many
# standard errors smaller, and at least 0. That keeps three quarters of its variance out of the mean
# of complete data, and biases other means by under 0.3 of their standard error.
_SHRINK = 0.4
_LEFT = 0.253  # E[(Z - _SHRINK)₊²]

_NO_COUNTS = "a survey of a Mean has no counts; for those, collect with Numbers"


@dataclass(frozen=True)
class Mean(Domain[Average]):
    """A number, of which only the mean is wanted. Values out of range count as the nearer end.

    Args:
        low: The least value of interest.
        high: The greatest. The error grows with the distance between them.

    >>> import hushcount as hc
    >>> hc.Survey(hc.Mean(0, 24), epsilon=2).domain.summary
    'the mean of a number from 0 to 24'
    """

    low: float
    high: float

    def __post_init__(self) -> None:
        low, high = bounds(self.low, self.high)
        vars(self).update(low=low, high=high)


class MeanQuestion(Numeric, Question):
    argument = Mean
    types = ("mean",)
    instead_of_column = "use Numbers, which gives a mean too"
    version = 2
    may_refuse = False
    requirement = REQUIREMENT

    mechanism: Rounding

    def __init__(self, mean: Mean, mechanism: Rounding) -> None:
        self.low, self.high = mean.low, mean.high
        self.mechanism = mechanism

    @classmethod
    def create(cls, domain: Mean, other: object, epsilon: float, settings: Settings) -> Self:
        check_automatic(settings, "a Mean")
        return cls(domain, Rounding.best(epsilon))

    @classmethod
    def restore(cls, domain: Described, mechanism: Described, epsilon: float) -> Self:
        low = from_text("low", domain.get("low"))
        high = from_text("high", domain.get("high"))
        return cls(Mean(low, high), Rounding.restore(mechanism, epsilon))

    def describe(self) -> Described:
        return {"type": "mean", "low": repr(self.low), "high": repr(self.high)}

    @property
    def summary(self) -> str:
        return f"the mean of a number from {self.low:g} to {self.high:g}"

    @classmethod
    def planner(cls, size: Mean, caps: Caps) -> Planner:
        return _MeanPlanner(size, caps)

    def items(self, values: object) -> Array:
        numbers = floats(values)
        shares = (np.clip(numbers, self.low, self.high) - self.low) / (self.high - self.low)
        return np.where(np.isnan(numbers), MISSING, np.floor(shares * TICKS + 0.5)).astype(np.int64)

    def settle(self, value: object) -> object:
        return [settled(value)]

    def examples(self) -> list[Any]:
        return [self.low, self.high]

    def estimate(self, counted: Counted, values: object, decoder: str) -> Average:
        if values is not None:
            raise HushcountError(_NO_COUNTS)
        views = self.mechanism.split(counted.counters)
        if min(view.sum() for view in views) < 2:
            return Average(counted.subject, self.low, self.high, None, None)
        points = _Points(self.mechanism, views)
        return Average(counted.subject, self.low, self.high, points.ratio(), points.missing())

    def addends(self, counted: Counted, values: object) -> Addends:
        raise HushcountError(_NO_COUNTS)

    def trackers(self) -> dict[str | None, Tracker]:
        return {None: FigureTracker(basis=self.describe())}


class _Points:
    """The share of each view's users at each point, and what follows from those."""

    def __init__(self, mechanism: Rounding, views: list[Ints]) -> None:
        inner = mechanism.mechanisms[0]
        self._steps = mechanism.steps
        self._users = np.array([view.sum() for view in views])
        self._n = int(self._users.sum())
        self._estimates = [inner.estimate(view, int(view.sum()), None, "auto") for view in views]
        self._shares = np.array([each.counts / each.n for each in self._estimates])
        self._theta = float(inner.estimator.moments.theta)
        # A point that few reports hit by luck still has the noise of the stray ones.
        strays = (1 - self._theta) / inner.k
        self._chances = np.maximum(np.array(views) / self._users[:, None], strays)

        # Points run from -1/2 to 1/2, so that a missing value adds nothing to their sum.
        points = np.arange(self._steps + 1) / self._steps - 0.5
        self._points = points
        if self._steps == 1:
            self._summed = np.array([points, points]) / 2
            self._absent = np.array([-points, points])
        else:
            self._summed = np.array([[*points, 0]])
            self._absent = np.array([[0.0] * len(points) + [1.0]])
        self._missing = float((self._absent * self._shares).sum())

    def _variance(self, weights: Floats) -> float:
        """Of Σ weights·shares, from one sample of a population to the next."""
        centred = weights - np.average(weights, 1, self._chances, keepdims=True)
        by_view = (centred**2 * self._chances).sum(axis=1) / (self._users - 1)
        return float(by_view.sum()) / self._theta**2

    def missing(self) -> Estimate:
        count = self._n * self._missing
        if self._steps > 1:  # it is an item of its own
            (items,) = self._estimates
            variance = float(items.variance(np.array([self._steps + 1]))[0])
            continuity = ContinuityCorrection(items.step, items.slope, LUMPY_HITS)
            return Estimate(count, sqrt(variance), unit=COUNT, continuity=continuity)
        sampling = max(self._missing * (1 - self._missing), 0) / self._n
        variance = max(self._variance(self._absent) - sampling, 0)
        return Estimate(count, self._n * sqrt(variance), unit=COUNT)

    def ratio(self) -> Ratio | None:
        """None if the users who gave a number do not stand clear of the noise."""
        error = sqrt(self._variance(self._absent))
        missing = self._missing
        if self._steps == 1:
            missing = max(missing - _SHRINK * error, 0)
        present = 1 - missing
        if not is_clear(present, error):
            return None
        mean = float((self._summed * self._shares).sum()) / present
        sampled = self._variance(self._summed + mean * self._absent)
        if self._steps == 1 and missing:
            bias = _SHRINK * abs(mean) * error  # a 95% interval reaches that much further
            sampled = (sqrt(sampled) + bias / deviations(0.95)) ** 2
        elif self._steps == 1:
            sampled = self._variance(self._summed) + _LEFT * (mean * error) ** 2

        # Rounding hides how much the true values vary. This much they certainly do.
        spread = 0.0
        if self._steps > 1:
            squares = (self._points - mean) ** 2 @ self._shares[0, :-1]
            spread = max(squares - present / (2 * self._steps) ** 2, 0)
        among_these = max(sampled - spread / self._n, 0)
        farthest = 0.5 + abs(mean)
        return Ratio(
            mean + 0.5,
            widened(among_these / present**2, present, error, farthest),
            widened(sampled / present**2, present, error, farthest),
            is_borderline(present, error),
        )


class _MeanPlanner(OneDesign):
    counted = "A mean"

    def __init__(self, mean: Mean, caps: Caps) -> None:
        super().__init__(mean, caps, Rounding.best)
        self.arguments = {"mean": (mean.low, mean.high)}

    def explain(self, mechanism: Channel, n: int) -> list[tuple[str, str]]:
        share = sqrt(mechanism.mse(n)) / n
        error = share * (self.size.high - self.size.low)
        return [("the mean, at worst", f"{error:.3g} ({100 * share:.2g}% of the range)")]
