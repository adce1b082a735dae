"""The collector's page, and the routes that give it what to draw."""

import json
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from math import ceil, floor, log10
from typing import Annotated, Any

from fastapi import APIRouter, Query, Response
from fastapi.responses import HTMLResponse

from hushcount.base.errors import HushcountError
from hushcount.base.text import printable
from hushcount.questions.questionnaire.focus import Focus
from hushcount.questions.trends import ClearChange
from hushcount.render.page import Section, asset, document, page_data
from hushcount.render.wording import explanations, shortened
from hushcount.server.collector.history import (
    Period,
    Portion,
    RoundHistory,
    RoundRange,
    addable,
    largest,
    portion_of,
)
from hushcount.server.collector.routes import Focused, Ranged, Round, Values
from hushcount.server.collector.series import Series, Trends, Wanted
from hushcount.server.collector.store import CollectorStore
from hushcount.server.http.admin import Id, guarded
from hushcount.server.http.service import Service
from hushcount.server.sqlite.rounds import Served
from hushcount.survey import Survey
from hushcount.tally import Tally

_ROWS = 100
_RISK = 0.05  # of a false alarm, for the whole survey
_DATES = 5  # along the foot
_SMALL = 16  # times fewer reports than usual, which would only draw a spike
_Spot = tuple[float, float, float]  # a figure, and its interval's ends


def routers(
    service: Service[CollectorStore], history: RoundHistory, trends: Trends
) -> list[APIRouter]:
    public, routes = APIRouter(), guarded(service, "admin")
    script, chart, controls, style = (
        asset(name, "hushcount.server.collector")
        for name in ("live.js", "trend.js", "live.html", "live.css")
    )
    live = document(chart + script, controls, "'self'", style)

    async def drawn(work: Callable[[], object]) -> Response:
        text = await service.read(lambda: json.dumps(work(), separators=(",", ":")))
        return Response(text, media_type="application/json")

    @public.get("/", response_class=HTMLResponse)
    async def page() -> str:
        """The dashboard. It holds no data, and asks for the admin token."""
        return live

    @routes.get("/v1/surveys/{id}/rounds/{round}/page", include_in_schema=False)
    async def round_page(id: Id, round: Round, values: Values) -> Response:
        served = service.served(id)

        def work() -> dict[str, Any]:
            portion = history.one_round(served, round)
            return _page_of(history, portion, values)

        return await drawn(work)

    @routes.get("/v1/surveys/{id}/page", include_in_schema=False)
    async def range_page(
        id: Id, asked: Ranged, values: Values, span: Annotated[int, Query(ge=1, le=10**6)] = 1
    ) -> Response:
        served = service.served(id)
        return await drawn(lambda: _range_data(history, served, asked, values, span))

    @routes.get("/v1/surveys/{id}/page/trend", include_in_schema=False)
    async def trend(id: Id, asked: Ranged, values: Values, focus: Focused) -> Response:
        served = service.served(id)

        def work() -> Section:
            wanted = Wanted(focus, tuple(values))
            series = trends.series(served, history.periods(served, asked), wanted)
            title = f"{focus.questions[0]} over time" if focus.questions else "Over time"
            section = _trend_section(title, series, served.survey.every is not None)
            return section | {"notes": explanations(served.survey.notes, focus.questions)}

        return await drawn(work)

    return [public, routes]


def _page_of(history: RoundHistory, portion: Portion, values: list[str]) -> dict[str, Any]:
    """The result may be a cached one, whose survey has earlier notes."""
    result = history.result(portion, tuple(values), _ROWS, Focus())
    return page_data(result, notes=portion.served.survey.notes)


def _titled(periods: list[Period]) -> str:
    first, last = periods[0].title, periods[-1].title
    return first if first == last else f"{first} to {last}"


def _range_data(
    history: RoundHistory, served: Served, asked: RoundRange, values: list[str], span: int
) -> dict[str, Any]:
    periods = history.periods(served, asked)
    shown = addable(periods)
    portion = portion_of(served, shown)
    if not portion.n:
        portion = largest(shown)
    candidates = values if served.survey.domain.needs_values else []
    data = _page_of(history, portion, candidates)
    covered = _titled([period for period in shown if portion_of(portion.served, [period]).rounds])
    for section in data["sections"]:
        section["title"] += f", {covered}"
    data["caption"] = f"{covered}: {data['caption']}"
    is_dated = served.survey.every is not None
    return data | {
        "changes": _changes_section(history, served, asked, values, span),
        "reports": _reports_section(periods, is_dated, _remarks(history, served, periods)),
    }


def _remarks(history: RoundHistory, served: Served, periods: list[Period]) -> list[str]:
    remarks = []
    versions = {portion.served.number for period in periods for portion in period.portions}
    if len(versions) > 1:
        remarks.append(
            f"Trends join {len(versions)} versions of this survey by label. Where a number's bounds "
            "differ, its figures can jump. The results below are of one version."
        )
    if served.survey.remember:
        remarks.append(
            "Devices repeat their reports, so rounds share their noise, and cannot be added. The "
            "results below are of one round."
        )
    own = set(portion_of(served, periods).rounds)
    rows = history.store.listing(served)
    rejected = sum(row["rejected"] for row in rows if row["round"] in own)
    if rejected:
        remarks.append(f"A further {rejected:,} from the shuffler were rejected.")
    return remarks


def _sides(
    history: RoundHistory, served: Served, asked: RoundRange, span: int
) -> tuple[list[Period], list[Period]]:
    """The range's last `span` rounds, and as many before them. One still under way is left out."""
    periods = [p for p in history.periods(served, replace(asked, first=None, last=None)) if p.n]
    if served.survey.schedule is None:
        return periods[-2 * span : -span], periods[-span:]
    periods = [p for p in periods if p.round < history.store.calendar.current(served)]
    start = periods[-1].round - span + 1 if periods else 0
    before = [period for period in periods if start - span <= period.round < start]
    return before, [period for period in periods if period.round >= start]


def _changes_section(
    history: RoundHistory, served: Served, asked: RoundRange, values: list[str], span: int
) -> Section:
    before, after = _sides(history, served, asked, 1 if served.survey.remember else span)
    pairs, key = [], "There are no earlier rounds to compare with."
    if before and after:
        before, after = addable(before), addable(after)
        earlier, later = (history.tally(largest(side)) for side in (before, after))
        compared = f"{_titled(after)}, against {_titled(before)}"
        pairs = [(found.name, found.phrase) for found in _clear_changes(earlier, later, values)]
        key = f"{compared}: no change stands clear of the noise."
        if pairs:
            key = (
                f"{compared}, with 95% intervals. Shares change by percentage points. Noise alone "
                f"would put something here about once in {1 / _RISK:.0f} times, at most."
            )
        if not any(
            _is_comparable(earlier.survey, later.survey, name)
            for name in later.survey.domain.trackers()
        ):
            key = f"{compared}: these are of versions that ask in different ways."
        key = _prompt_for(later.survey, values) or key
    return {
        "title": "What changed",
        "chart": {"kind": "summary", "summary": pairs, "key": key},
        "remarks": [],
    }


# Figures over time, as the page's script draws them: in percents of the picture


@dataclass(frozen=True)
class _Scale:
    low: float
    high: float
    step: float

    @classmethod
    def around(cls, low: float, high: float) -> "_Scale":
        rough = (high - low or abs(high) or 1) / 5
        power = 10 ** floor(log10(rough))
        step = next(size * power for size in (1, 2, 5, 10) if size * power >= rough)
        first = floor(low / step)
        return cls(step * first, step * max(ceil(high / step), first + 1), step)

    def percent(self, value: float) -> float:
        share = (value - self.low) / (self.high - self.low)
        return round(100 * min(max(share, 0), 1), 2)

    def ticks(self, is_share: bool) -> list[tuple[float, str]]:
        marks = [
            self.low + i * self.step for i in range(round((self.high - self.low) / self.step) + 1)
        ]
        return [(self.percent(m), f"{100 * m:.10g}%" if is_share else _short(m)) for m in marks]


def _short(value: float) -> str:
    for size, letter in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if abs(value) >= size:
            return f"{value / size:.10g}{letter}"
    return f"{value:z,.10g}"


def _chart(
    periods: list[Period], lines: dict[str, list[_Spot | None]], is_dated: bool, is_share: bool
) -> dict[str, Any]:
    """A line is broken where a round is missing, or says nothing."""
    steps = [period.round for period in periods] if is_dated else list(range(len(periods)))
    across = [
        round(100 * (step - steps[0] + 0.5) / (steps[-1] - steps[0] + 1), 3) for step in steps
    ]
    spots = [spot for line in lines.values() for spot in line if spot]
    scale = _scale_of(spots, is_share)
    drawn = []
    for name, line in zip(shortened(list(lines), 70), lines.values(), strict=True):
        runs: list[list[list[float]]] = []
        for place, spot in enumerate(line):
            if spot is None:
                continue
            follows_on = runs and line[place - 1] and steps[place] == steps[place - 1] + 1
            if not follows_on:
                runs.append([])
            runs[-1].append([across[place], *map(scale.percent, spot)])
        drawn.append({"name": name, "runs": runs})
    marks = set()
    for date in range(_DATES):
        goal = 100 * (date + 0.5) / _DATES
        distances = [abs(position - goal) for position in across]
        marks.add(distances.index(min(distances)))
    return {
        "kind": "trend",
        "lines": drawn,
        "up": scale.ticks(is_share),
        "across": [(across[place], periods[place].title) for place in sorted(marks)],
    }


def _scale_of(spots: list[_Spot], is_share: bool) -> _Scale:
    """A round of a few reports is cut off at the edge, or it would flatten all the others."""
    if not spots:
        return _Scale.around(0, 1)
    usual = sorted(high - low for _, low, high in spots)[len(spots) // 2]
    steady = [spot for spot in spots if spot[2] - spot[1] <= 4 * usual]
    low, high = min(spot[1] for spot in steady), max(spot[2] for spot in steady)
    if is_share:
        return _Scale.around(0, min(max(high, 1e-9), 1))
    return _Scale.around(min(low, 0), high)


def _table(head: list[str], rows: list[list[str]]) -> dict[str, Any]:
    return {"head": head, "rows": rows[::-1], "faint": "", "items": len(rows)}


def _trend_section(title: str, series: Series, is_dated: bool) -> Section:
    lines: dict[str, list[_Spot | None]] = {}
    rows = [[period.title, f"{period.n:,}"] for period in series.periods]
    sizes = sorted(period.n for period in series.periods if period.n) or [0]
    is_small = [_SMALL * period.n < sizes[len(sizes) // 2] for period in series.periods]
    for name in series.names:
        line: list[_Spot | None] = []
        lines[printable(name)] = line
        for row, points, small in zip(rows, series.points, is_small, strict=True):
            estimate = points[name].estimate if name in points else None
            line.append((estimate.value, *estimate.interval()) if estimate and not small else None)
            row.append(estimate.phrase() if estimate else "")
    what = "Shares of each round's reports" if series.is_shares else "Each round's figures"
    key = f"{what}. Bands are 95% intervals." if lines else "There are too few reports so far."
    if any(small and period.n for small, period in zip(is_small, series.periods, strict=True)):
        key += " Rounds with far fewer reports than usual are only in the table."
    return {
        "title": printable(title),
        "chart": _chart(series.periods, lines, is_dated, series.is_shares) | {"key": key},
        "remarks": [],
        "table": _table(["round", "reports", *map(printable, series.names)], rows),
    }


def _reports_section(periods: list[Period], is_dated: bool, remarks: list[str]) -> Section:
    line: list[_Spot | None] = [(period.n, period.n, period.n) for period in periods]
    total = sum(period.n for period in periods)
    rounds = "rounds" if len(periods) > 1 else "round"
    key = f"{total:,} reports in {len(periods):,} {rounds}."
    return {
        "title": "Reports a round",
        "chart": _chart(periods, {"reports": line}, is_dated, False) | {"key": key},
        "remarks": remarks,
        "table": _table(["round", "reports"], [[p.title, f"{p.n:,}"] for p in periods]),
    }


def _is_comparable(before: Survey, after: Survey, name: str | None) -> bool:
    """Whether both ask the later one's question of this name, and in the same way."""
    earlier = before.domain.trackers().get(name)
    return earlier is not None and after.domain.trackers()[name].is_comparable(earlier)


def _prompt_for(survey: Survey, typed: list[str]) -> str | None:
    """What the reader must do before this survey's rounds can be compared, if anything."""
    for tracker in survey.domain.trackers().values():
        prompt = tracker.prompt(typed)
        if prompt:
            return prompt
    return None


def _clear_changes(before: Tally, after: Tally, typed: list[str]) -> list[ClearChange]:
    """A question that either side lacks, asks otherwise, or has too few reports for, is left out."""
    trackers = after.survey.domain.trackers()
    found = []
    for name, tracker in trackers.items():
        if not _is_comparable(before.survey, after.survey, name):
            continue
        values = tracker.compared_values(typed)
        prefix = f"{printable(name)}: " if name else ""
        with suppress(HushcountError):
            earlier = before.estimate(values, question=name)
            later = after.estimate(values, question=name)
            for change in tracker.changes(earlier, later, _RISK / len(trackers)):
                found.append(replace(change, name=prefix + change.name))
    return found
