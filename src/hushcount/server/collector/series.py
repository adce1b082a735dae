"""Figures round by round: each question says which, and this joins its versions."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache, partial

from hushcount.base.errors import HushcountError, TooFewError, quote
from hushcount.questions.questionnaire.focus import Focus
from hushcount.questions.trends import Selection, Tracker, TrendPoint
from hushcount.results.estimate import Figures
from hushcount.results.histogram import Histogram
from hushcount.results.labels import OTHER
from hushcount.server.collector.history import (
    Period,
    Portion,
    RoundHistory,
    addable,
    largest,
    portion_of,
)
from hushcount.server.sqlite.rounds import Served

MOST_VALUES = 100
_USUAL_VALUES = 5


@dataclass(frozen=True)
class Wanted:
    focus: Focus
    values: tuple[str, ...] = ()
    figures: Figures | None = None
    population: bool = False


@dataclass(frozen=True)
class Series:
    periods: list[Period]
    names: list[str]
    points: list[dict[str, TrendPoint]]  # for each period; a figure that cannot be told is left out
    is_shares: bool


class Trends:
    def __init__(self, history: RoundHistory) -> None:
        self._history = history
        self._points = lru_cache(maxsize=20_000)(self._work_out)

    def series(self, served: Served, periods: list[Period], wanted: Wanted) -> Series:
        if wanted.values and wanted.figures:
            raise HushcountError("a series is of values, or of a mean and quantiles; not of both")
        if len(wanted.values) > MOST_VALUES:
            raise HushcountError(f"a series has at most {MOST_VALUES} values")
        focus = wanted.focus
        tracker = focus.tracker(served.survey.domain)
        selection = Selection(wanted.values, wanted.figures, wanted.population)
        tracker.check(selection)

        versions = self._versions(served, focus, tracker)
        usable = [_only(period, versions) for period in periods]
        if not (selection.values or selection.figures):
            selection = tracker.usual(selection, partial(self._commonest, served, usable, focus))
        selections = _for_each(served, versions, selection)
        points = [self._of_period(period, focus, tracker, selections) for period in usable]

        names = list(selection.values)
        if not names:
            names = [name for of_period in points for name in of_period]
        return Series(periods, list(dict.fromkeys(names)), points, tracker.follows_shares)

    def _versions(self, served: Served, focus: Focus, tracker: Tracker) -> dict[int, Tracker]:
        """By number, those that ask this question, and in the same way."""
        versions = {}
        for version in self._history.versions(served):
            with suppress(HushcountError):
                own = focus.tracker(version.survey.domain)
                if tracker.joins(own):
                    versions[version.number] = own
        return versions

    def _commonest(self, served: Served, periods: list[Period], focus: Focus) -> tuple[str, ...]:
        """Of the latest rounds and of this version, so that an added label can be among them."""
        filled = [period for period in periods if period.n]
        if not filled:
            return ()
        latest = addable(filled[-7:])
        portion = portion_of(served, latest)
        if not portion.n:
            portion = largest(latest)
        top = self._history.result(portion, (), _USUAL_VALUES, focus)
        assert isinstance(top, Histogram)
        uncut = top.labels[~top.cut].tolist()
        return tuple(map(str, uncut))

    def _of_period(
        self, period: Period, focus: Focus, tracker: Tracker, selections: dict[int, Selection]
    ) -> dict[str, TrendPoint]:
        by_name: dict[str, list[TrendPoint]] = {}
        for portion in period.portions:
            if not portion.n:
                continue
            selection = selections[portion.served.number]
            for name, point in self._points(portion, focus, selection).items():
                by_name.setdefault(name, []).append(point)
        return {name: tracker.combined(points) for name, points in by_name.items()}

    def _work_out(
        self, portion: Portion, focus: Focus, selection: Selection
    ) -> dict[str, TrendPoint]:
        if not (selection.values or selection.figures):
            return {}
        tally = self._history.tally(portion)
        domain = tally.survey.domain
        estimating = partial(tally.estimate, **focus.of(domain))
        try:
            return focus.tracker(domain).points(estimating, selection)
        except TooFewError:
            return {}


def _only(period: Period, versions: dict[int, Tracker]) -> Period:
    portions = [portion for portion in period.portions if portion.served.number in versions]
    return replace(period, portions=portions)


def _for_each(
    served: Served, versions: dict[int, Tracker], selection: Selection
) -> dict[int, Selection]:
    """What each version can tell. `(other)` takes other values in each, so it is not joined."""
    selections = {}
    known = {OTHER}
    for number, tracker in versions.items():
        values = [value for value in selection.values if tracker.takes(value)]
        if number != served.number:
            values = [value for value in values if value != OTHER]
        selections[number] = replace(selection, values=tuple(values))
        known.update(values)
    for value in selection.values:
        if value not in known:
            raise HushcountError(f"{quote(value)} is not a label of this survey, in any version")
    return selections
