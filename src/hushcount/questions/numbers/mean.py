"""The question of a number's mean alone."""

from dataclasses import dataclass
from math import sqrt
from typing import Any, Self

import numpy as np

from hushcount.base.arrays import Array, Floats, Ints
from hushcount.base.errors import HushcountError
from hushcount.mechanisms.catalogue import Settings
from hushcount.mechanisms.channel import Channel
from hushcount.questions.grids.forecasts import Forecast, mean_forecasts, report_variance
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
    SectionQuestion,
    check_automatic,
)
from hushcount.questions.trends import FigureTracker, Tracker
from hushcount.results.average import Average, Ratio
from hushcount.results.estimate import COUNT, LUMPY_HITS, ContinuityCorrection, Estimate, deviations
from hushcount.results.ratios import is_borderline, is_clear, widened
from hushcount.results.totals import Addends
from hushcount.results.variances import of_all_users

# With two points, the share that is missing is as noisy as the mean. It is taken to be this many
# standard errors smaller, and at least 0. That keeps three quarters of its variance out of the mean
# of complete data, and biases other means by under 0.3 of their standard error.
_SHRINK = 0.4
_LEFT = 0.253  # E[(Z - _SHRINK)₊²]
_UNSEEN_USERS = 2  # as in Agresti and Coull's interval for a proportion
_FINE = 16  # values from one point to the next, among which a plan looks for the worst

_NO_COUNTS = "a Mean has no counts; for those, collect with Numbers"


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


class MeanQuestion(Numeric, SectionQuestion):
    argument = Mean
    types = ("mean",)
    instead_of_column = "to cross it, ask it as Numbers, which gives a mean too"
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

    @classmethod
    def create_section(cls, domain: Mean, other: object, epsilon: float) -> Self:
        return cls(domain, Rounding.best(epsilon))

    @property
    def summed_error(self) -> float:
        return self.mechanism.summed_error

    def describe(self) -> Described:
        return {"type": "mean", "low": repr(self.low), "high": repr(self.high)}

    @property
    def summary(self) -> str:
        return f"the mean of a number from {self.low:g} to {self.high:g}"

    @classmethod
    def planner(cls, size: Mean, caps: Caps) -> Planner:
        return _MeanPlanner(size, caps)

    def forecasts(self, asked: float, missing: float) -> list[Forecast]:
        return _MeanOutlook(self.mechanism, asked, missing).forecasts(self.high - self.low)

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
        points = _Points(self.mechanism, views, counted.subject.n)
        return Average(counted.subject, self.low, self.high, points.ratio(), points.missing())

    def addends(self, counted: Counted, values: object) -> Addends:
        raise HushcountError(_NO_COUNTS)

    def trackers(self) -> dict[str | None, Tracker]:
        return {None: FigureTracker(basis=self.describe())}


class _Points:
    """The share of each view's users at each point, and what follows from those for all n users."""

    def __init__(self, mechanism: Rounding, views: list[Ints], n: int) -> None:
        inner = mechanism.mechanisms[0]
        self._steps = mechanism.steps
        self._users = np.array([view.sum() for view in views])
        self._n = n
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
            items = of_all_users(self._estimates[0], self._n)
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
        farthest = 0.5 + abs(mean)
        # Those who were asked may happen to include none of a few users with far-off values.
        asked = int(self._users.sum())
        sampled += _UNSEEN_USERS * (farthest / asked) ** 2 * (1 - asked / self._n)
        among_these = max(sampled - spread / self._n, 0)
        return Ratio(
            mean + 0.5,
            widened(among_these / present**2, present, error, farthest),
            widened(sampled / present**2, present, error, farthest),
            is_borderline(present, error),
        )


class _MeanOutlook:
    """The error of `_Points.ratio`, before there are any reports."""

    def __init__(self, mechanism: Rounding, asked: float, missing: float) -> None:
        self._inner = mechanism.mechanisms[0]
        self._steps = mechanism.steps
        self._points = np.arange(self._steps + 1) / self._steps - 0.5
        self._values = np.linspace(-0.5, 0.5, _FINE * self._steps + 1)
        self._asked = asked
        self._missing = missing

    def forecasts(self, span: float) -> list[Forecast]:
        return mean_forecasts(self._variance, len(self._values), span)

    def _variance(self, population: Floats) -> float:
        present = 1 - self._missing
        mean = float(self._values @ population)
        lower, excess = np.divmod(np.arange(len(self._values)), _FINE)
        shares = np.zeros(self._steps + 2)
        np.add.at(shares, lower, present * population * (1 - excess / _FINE))
        np.add.at(shares, lower + 1, present * population * excess / _FINE)
        if self._steps == 1:
            sampled = self._of_two_points(shares[:2], mean)
        else:
            shares[-1] = self._missing
            sampled = report_variance(self._inner, np.append(self._points - mean, 0), shares)
        spread = present * float((self._values - mean) ** 2 @ population)
        return max(sampled / self._asked - spread, 0) / present**2

    def _of_two_points(self, shares: Floats, mean: float) -> float:
        """Each view has half of the users, and the missing at one of its points."""
        lower, upper = (
            2 * report_variance(self._inner, self._points, shares + self._missing * point)
            for point in np.eye(2)
        )
        of_missing = mean**2 * (lower + upper)
        if not self._missing:
            return (lower + upper) / 4 + _LEFT * of_missing
        return (0.5 - mean) ** 2 * lower + (0.5 + mean) ** 2 * upper + _SHRINK**2 * of_missing


class _MeanPlanner(OneDesign):
    counted = "A mean"

    def __init__(self, mean: Mean, caps: Caps) -> None:
        super().__init__(mean, caps, Rounding.best)
        self.arguments = {"mean": (mean.low, mean.high)}

    def forecasts(self, mechanism: Channel, missing: float) -> list[Forecast]:
        assert isinstance(mechanism, Rounding)
        return MeanQuestion(self.size, mechanism).forecasts(1.0, missing)
