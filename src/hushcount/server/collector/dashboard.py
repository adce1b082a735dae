"""The collector's page, and the routes that give it what to draw."""

import json
from collections.abc import Callable
from dataclasses import replace
from typing import Annotated, Any

from fastapi import APIRouter, Query, Response
from fastapi.responses import HTMLResponse

from hushcount.render.page import asset, document, page_data
from hushcount.results.result import Section
from hushcount.server.collector.changes import RISK, changes, is_comparable, names_of
from hushcount.server.collector.history import (
    Focus,
    History,
    Period,
    Range,
    addable,
    largest,
    portion_of,
)
from hushcount.server.collector.results import Focused, Ranged, Round, Values
from hushcount.server.collector.series import Trends, Wanted
from hushcount.server.collector.store import Counts
from hushcount.server.collector.trend_chart import reports_section, trend_section
from hushcount.server.http.catalogue import Served
from hushcount.server.http.managing import Id, guarded
from hushcount.server.http.state import Service

_ROWS = 100


def routers(service: Service[Counts], history: History, trends: Trends) -> list[APIRouter]:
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
            return page_data(history.result(portion, tuple(values), _ROWS, Focus()))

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
            return trend_section(title, series, served.survey.every is not None)

        return await drawn(work)

    return [public, routes]


def _titled(periods: list[Period]) -> str:
    first, last = periods[0].title, periods[-1].title
    return first if first == last else f"{first} to {last}"


def _range_data(
    history: History, served: Served, asked: Range, values: list[str], span: int
) -> dict[str, Any]:
    periods = history.periods(served, asked)
    shown = addable(periods)
    portion = portion_of(served, shown)
    if not portion.n:
        portion = largest(shown)
    candidates = values if served.survey.domain.needs_values else []
    data = page_data(history.result(portion, tuple(candidates), _ROWS, Focus()))
    covered = _titled([period for period in shown if portion_of(portion.served, [period]).rounds])
    for section in data["sections"]:
        section["title"] += f", {covered}"
    data["caption"] = f"{covered}: {data['caption']}"
    is_dated = served.survey.every is not None
    return data | {
        "changes": _changes_section(
            history, served, asked, values if served.survey.domain.verbatim else [], span
        ),
        "reports": reports_section(periods, is_dated, _remarks(history, served, periods)),
    }


def _remarks(history: History, served: Served, periods: list[Period]) -> list[str]:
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
    if rejected := sum(row["rejected"] for row in rows if row["round"] in own):
        remarks.append(f"A further {rejected:,} from the shuffler were rejected.")
    return remarks


def _sides(
    history: History, served: Served, asked: Range, span: int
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
    history: History, served: Served, asked: Range, values: list[str], span: int
) -> Section:
    before, after = _sides(history, served, asked, 1 if served.survey.remember else span)
    pairs, key = [], "There are no earlier rounds to compare with."
    if before and after:
        before, after = addable(before), addable(after)
        earlier, later = (history.tally(largest(side)) for side in (before, after))
        compared = f"{_titled(after)}, against {_titled(before)}"
        pairs = [(found.name, found.phrase) for found in changes(earlier, later, values)]
        key = f"{compared}: no change stands clear of the noise."
        if pairs:
            key = (
                f"{compared}, with 95% intervals. Shares change by percentage points. Noise alone "
                f"would put something here about once in {1 / RISK:.0f} times, at most."
            )
        if not any(
            is_comparable(earlier.survey, later.survey, name) for name in names_of(later.survey)
        ):
            key = f"{compared}: these are of versions that ask in different ways."
        if later.survey.domain.verbatim and not values:
            key = "Type some strings, to see whether they changed."
    return {
        "title": "What changed",
        "chart": {"kind": "summary", "summary": pairs, "key": key},
        "remarks": [],
    }
