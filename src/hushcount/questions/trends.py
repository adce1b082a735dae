"""How a question is followed over time: its trend round by round, and what changed between two.

Each kind has a `Tracker`. Labels, sets and strings follow the shares of some values, and numbers
follow a few named figures.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from math import hypot
from typing import Any

from hushcount.base.errors import HushcountError
from hushcount.results.change import change
from hushcount.results.estimate import ContinuityCorrection, Estimate, Figures, deviations
from hushcount.results.operations import figures_of, rows_of

_MOST_CHANGES = 10  # labels of a question

# The result of one round and one question: for these values, or with None for all.
Estimating = Callable[[list[str] | None], Any]


@dataclass(frozen=True)
class Selection:
    """What a trend follows. With neither `values` nor `figures`, the tracker chooses."""

    values: tuple[str, ...] = ()
    figures: Figures | None = None
    population: bool = False


@dataclass(frozen=True)
class TrendPoint:
    estimate: Estimate
    users: float  # that it is a figure of


@dataclass(frozen=True)
class ClearChange:
    name: str
    phrase: str


class Tracker(ABC):
    """Two versions of a survey are compared only if their trackers have an equal `basis`.

    So it holds all that would move a figure although no user's answer had changed.
    """

    follows_shares: bool  # of values that can be named; otherwise, figures of its own

    def __init__(self, basis: object) -> None:
        self.basis = basis

    # The trend

    def joins(self, other: "Tracker") -> bool:
        """Whether another version's figures belong on the same lines."""
        return type(other) is type(self)

    @abstractmethod
    def check(self, selection: Selection) -> None:
        """Refuse what it cannot follow."""

    @abstractmethod
    def usual(self, selection: Selection, commonest: Callable[[], tuple[str, ...]]) -> Selection:
        """Fill in a selection that names nothing. `commonest` gives the values of late rounds."""

    def takes(self, value: str) -> bool:
        """Whether it can follow this value."""
        return False

    @abstractmethod
    def points(self, estimating: Estimating, selection: Selection) -> dict[str, TrendPoint]:
        """The figures of one round, by name."""

    @abstractmethod
    def combined(self, points: list[TrendPoint]) -> TrendPoint:
        """One figure of one round, from several versions that were in use together."""

    # The comparison

    def is_comparable(self, earlier: "Tracker") -> bool:
        return self.joins(earlier) and earlier.basis == self.basis

    def compared_values(self, typed: list[str]) -> list[str] | None:
        """Those to estimate for a comparison, given what the reader has typed. None is all."""
        return None

    def prompt(self, typed: list[str]) -> str | None:
        """What the reader must do before anything can be compared."""
        return None

    @abstractmethod
    def changes(self, before: Any, after: Any, risk: float) -> list[ClearChange]:
        """Between two results. Noise alone gives any with a chance of at most `risk`."""


class ShareTracker(Tracker):
    """Follows the shares of the values for which `takes` is true."""

    follows_shares = True

    def __init__(self, basis: object, takes: Callable[[str], bool]) -> None:
        super().__init__(basis)
        self._takes = takes

    def joins(self, other: Tracker) -> bool:
        return other.follows_shares

    def check(self, selection: Selection) -> None:
        if selection.figures:
            raise HushcountError("a mean, quantiles and shares below a value need a number")

    def usual(self, selection: Selection, commonest: Callable[[], tuple[str, ...]]) -> Selection:
        return replace(selection, values=commonest())

    def takes(self, value: str) -> bool:
        return self._takes(value)

    def points(self, estimating: Estimating, selection: Selection) -> dict[str, TrendPoint]:
        shares = estimating(list(selection.values)).shares(population=selection.population)
        rows = zip(selection.values, shares.shares.tolist(), shares.stderr.tolist(), strict=True)
        unit, continuity = rows_of(shares).unit, rows_of(shares).errors.continuity
        points = {}
        for value, share, stderr in rows:
            estimate = Estimate(share, stderr, shares.population, unit, continuity)
            points[value] = TrendPoint(estimate, shares._share_errors.users)
        return points

    def combined(self, points: list[TrendPoint]) -> TrendPoint:
        """The share among the users of all the versions, whose reports are independent."""
        if len(points) == 1:
            return points[0]
        users = sum(point.users for point in points)
        parts = [(point.users / users, point.estimate) for point in points]
        pooled = replace(
            points[0].estimate,
            value=sum(weight * part.value for weight, part in parts),
            stderr=hypot(*(weight * part.stderr for weight, part in parts)),
            continuity=ContinuityCorrection(
                max(weight * part.continuity.step for weight, part in parts),
                max(weight * part.continuity.slope for weight, part in parts),
            ),
        )
        return TrendPoint(pooled, users)

    def changes(self, before: Any, after: Any, risk: float) -> list[ClearChange]:
        clear = change(before, after).significant(risk).top(_MOST_CHANGES)
        labels = rows_of(clear).texts()
        shares = clear.to_arrow()["after"].to_pylist()
        found = []
        for label, figure, share in zip(labels, rows_of(clear).listed(0.95), shares, strict=True):
            phrase = f"{rows_of(clear).unit.phrase(*figure)}, to {100 * share:.1f}% of reports"
            found.append(ClearChange(label, phrase))
        return found


class FigureTracker(Tracker):
    """Follows a number's mean and quantiles. A subclass may give other `figures`."""

    follows_shares = False

    def figures(self, result: Any, wanted: Figures, population: bool) -> dict[str, Estimate]:
        return dict(figures_of(result, wanted, population))

    def check(self, selection: Selection) -> None:
        if selection.values:
            raise HushcountError("a series of a number takes quantile, below and mean, not values")

    def usual(self, selection: Selection, commonest: Callable[[], tuple[str, ...]]) -> Selection:
        return replace(selection, figures=Figures())

    def points(self, estimating: Estimating, selection: Selection) -> dict[str, TrendPoint]:
        assert selection.figures is not None
        result = estimating(None)
        figures = self.figures(result, selection.figures, selection.population)
        return {name: TrendPoint(estimate, result.n) for name, estimate in figures.items()}

    def combined(self, points: list[TrendPoint]) -> TrendPoint:
        """That of the most users, since quantiles cannot be averaged."""
        return max(points, key=lambda point: point.users)

    def changes(self, before: Any, after: Any, risk: float) -> list[ClearChange]:
        earlier = self.figures(before, Figures(), population=True)
        later = self.figures(after, Figures(), population=True)
        shares_noise = after.survey.remember and before.survey.id == after.survey.id
        found = []
        for name, figure in later.items():
            if name not in earlier:
                continue
            errors = earlier[name].stderr, figure.stderr
            stderr = sum(errors) if shares_noise else hypot(*errors)
            difference = Estimate(figure.value - earlier[name].value, stderr, unit=figure.unit)
            if abs(difference.value) > deviations(1 - risk / len(later)) * stderr:
                sign = "+" if difference.value > 0 else ""
                level = figure.unit.phrase(figure.value, figure.stderr, None)
                found.append(ClearChange(name, f"{sign}{difference.phrase()}, to {level}"))
        return found
