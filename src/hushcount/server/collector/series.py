"""Figures round by round: the shares of some values, or a number's mean and quantiles."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from math import hypot

from hushcount.base.errors import HushcountError, TooFewError, quote
from hushcount.questions.questionnaire.focus import Focus
from hushcount.questions.vocabulary import Vocabulary
from hushcount.results.estimate import Estimate
from hushcount.results.histogram import Histogram
from hushcount.results.intervals import ContinuityCorrection
from hushcount.results.labels import OTHER
from hushcount.results.summary import Figures
from hushcount.server.collector.history import (
    History,
    Period,
    Portion,
    addable,
    largest,
    portion_of,
)
from hushcount.server.http.catalogue import Served
from hushcount.survey import Survey

MOST_VALUES = 100
_USUAL_VALUES = 5


@dataclass(frozen=True)
class Wanted:
    focus: Focus
    values: tuple[str, ...] = ()
    figures: Figures | None = None
    population: bool = False


@dataclass(frozen=True)
class Point:
    estimate: Estimate
    users: float  # that it is a figure of


@dataclass(frozen=True)
class Series:
    periods: list[Period]
    names: list[str]
    points: list[dict[str, Point]]  # for each period; a figure that cannot be told is left out
    is_shares: bool


class Trends:
    def __init__(self, history: History) -> None:
        self._history = history
        self._points = lru_cache(maxsize=20_000)(self._work_out)

    def series(self, served: Served, periods: list[Period], wanted: Wanted) -> Series:
        if wanted.values and wanted.figures:
            raise HushcountError("a series is of values, or of a mean and quantiles; not of both")
        if wanted.values and _is_number(served.survey, wanted.focus):
            raise HushcountError("a series of a number takes quantile, below and mean, not values")
        if len(wanted.values) > MOST_VALUES:
            raise HushcountError(f"a series has at most {MOST_VALUES} values")
        if served.survey.domain.parts and len(wanted.focus.questions) != 1:
            raise HushcountError("a series is of one question; name it as question")
        asks = self._versions(served, wanted)
        usable = [_only(period, asks) for period in periods]
        if not (wanted.values or wanted.figures):
            wanted = self._usual(served, usable, wanted)
        own = self._for_each(served, asks, wanted)
        combine = _pooled if wanted.values else _of_most_users
        points = []
        for period in usable:
            found = [self._points(p, own[p.served.number]) for p in period.portions if p.n]
            names = dict.fromkeys(name for each in found for name in each)
            points.append({n: combine([each[n] for each in found if n in each]) for n in names})
        seen = dict.fromkeys(name for each in points for name in each)
        return Series(
            periods, list(dict.fromkeys(wanted.values or seen)), points, not wanted.figures
        )

    def _versions(self, served: Served, wanted: Wanted) -> dict[int, Survey]:
        """By number, those that ask this question, and in the same way."""
        is_number = _is_number(served.survey, wanted.focus)
        if wanted.figures and not is_number:
            raise HushcountError("a mean, quantiles and shares below a value need a number")
        asks = {}
        for version in self._history.versions(served):
            with suppress(HushcountError):
                if _is_number(version.survey, wanted.focus) == is_number:
                    asks[version.number] = version.survey
        return asks

    def _usual(self, served: Served, periods: list[Period], wanted: Wanted) -> Wanted:
        if _is_number(served.survey, wanted.focus):
            return replace(wanted, figures=Figures())
        filled = [period for period in periods if period.n]
        if not filled:
            return wanted
        # Of the latest rounds and of this version, so that a label which was added can be among them.
        latest = addable(filled[-7:])
        portion = portion_of(served, latest)
        portion = portion if portion.n else largest(latest)
        top = self._history.result(portion, (), _USUAL_VALUES, wanted.focus)
        assert isinstance(top, Histogram)
        whole = top.labels[~top.cut].tolist()
        return replace(wanted, values=tuple(map(str, whole)))

    def _for_each(
        self, served: Served, asks: dict[int, Survey], wanted: Wanted
    ) -> dict[int, Wanted]:
        """What each version can tell. `(other)` takes other values in each, so it is not joined."""
        own = {}
        for number, survey in asks.items():
            values = [v for v in wanted.values if v != OTHER or number == served.number]
            asked = wanted.focus.asked(survey.domain)
            own[number] = replace(wanted, values=tuple(v for v in values if _takes(asked, v)))
        known = {value for each in own.values() for value in each.values}
        for value in wanted.values:
            if value not in known and value != OTHER:
                raise HushcountError(
                    f"{quote(value)} is not a label of this survey, in any version"
                )
        return own

    def _work_out(self, portion: Portion, wanted: Wanted) -> dict[str, Point]:
        if not (wanted.values or wanted.figures):
            return {}
        tally = self._history.tally(portion)
        focus = wanted.focus.of(tally.survey.domain)
        with suppress(TooFewError):
            if wanted.figures:
                summary = tally.estimate(**focus).figures_of(wanted.figures, wanted.population)
                return {name: Point(estimate, tally.n) for name, estimate in summary.items()}
            shares = tally.estimate(list(wanted.values), **focus).shares(
                population=wanted.population
            )
            rows = zip(wanted.values, shares.figures.tolist(), shares.stderr.tolist(), strict=True)
            kind = shares.population, shares.unit, shares.continuity
            return {
                v: Point(Estimate(share, error, *kind), shares.base) for v, share, error in rows
            }
        return {}


def _only(period: Period, versions: dict[int, Survey]) -> Period:
    return replace(period, portions=[p for p in period.portions if p.served.number in versions])


def _is_number(survey: Survey, focus: Focus) -> bool:
    return focus.asked(survey.domain).numeric


def _takes(asked: Vocabulary, value: str) -> bool:
    return asked.verbatim or asked.knows(value) or (asked.other and value == OTHER)


def _pooled(points: list[Point]) -> Point:
    """A share among the users of several versions, whose reports are independent."""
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
    return Point(pooled, users)


def _of_most_users(points: list[Point]) -> Point:
    """Quantiles of several versions cannot be averaged."""
    return max(points, key=lambda point: point.users)
