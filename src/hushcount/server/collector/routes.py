"""The admin's routes for results: of one round, of a range of rounds, and round by round."""

import io
from typing import Annotated, Any, Literal

import pyarrow as pa
from fastapi import APIRouter, Depends, Path, Query, Response
from pydantic import BaseModel, ConfigDict

from hushcount.privacy.claim import DELTA, claimed_epsilon
from hushcount.questions.questionnaire.focus import Focus
from hushcount.render.export import write_csv
from hushcount.results.estimate import Figures
from hushcount.results.operations import facts, subject_of
from hushcount.server.calendar import ROUND_PATTERN
from hushcount.server.collector.history import Portion, RoundHistory, RoundRange
from hushcount.server.collector.series import Series, Trends, Wanted
from hushcount.server.collector.store import CollectorStore
from hushcount.server.http.admin import Id, guarded
from hushcount.server.http.service import Service
from hushcount.storage.writing import dump_tally

Round = Annotated[str, Path(pattern=ROUND_PATTERN, description="A number, or a date.")]
Top = Annotated[int | None, Query(ge=1, le=10_000, description="By default 20, or every `value`.")]
Values = Annotated[
    list[str], Query(alias="value", default_factory=list, description="Estimate only these.")
]
Names = Annotated[
    list[str],
    Query(
        alias="question", default_factory=list, description="One question; repeated, a cross-tab."
    ),
]
Where = Annotated[list[str], Query(default_factory=list, description="A slice: NAME=LABEL.")]
Numbers = Annotated[list[float], Query(default_factory=list, max_length=100)]
_PARQUET = "application/vnd.apache.parquet"
_SERIES = pa.schema(
    {"round": pa.int64(), "period": pa.string(), "n": pa.int64()}
    | {"question": pa.string(), "value": pa.string()}
    | dict.fromkeys(["estimate", "stderr", "low", "high", "count"], pa.float64())
)


class Row(BaseModel):
    """A cross-tab has a field for each question in place of `value`; a mean has `estimate`."""

    model_config = ConfigDict(extra="allow")

    value: int | str | None = None
    count: float | None = None
    stderr: float
    low: float
    high: float
    cut: bool | None = None


class Shuffled(BaseModel):
    """`remarks` says what it assumes."""

    crowd: int
    epsilon: float
    delta: float


class EstimateResponse(BaseModel):
    survey: str
    round: int  # the last, of a range
    rounds: list[int]
    epsilon: float
    n: int
    noise_floor: float | None = None
    rows: list[Row]
    summary: dict[str, dict[str, float]] | None = None
    shuffled: Shuffled | None = None
    remarks: list[str]


class SeriesRow(BaseModel):
    """`estimate` is a value's share of the round's reports, or else the figure that `value` names."""

    round: int
    period: str
    n: int
    question: str | None
    value: str
    estimate: float
    stderr: float
    low: float
    high: float
    count: float | None


class Trend(BaseModel):
    survey: str
    versions: list[str]
    population: bool
    rows: list[SeriesRow]


async def _range(
    first: Annotated[str | None, Query(alias="from", pattern=ROUND_PATTERN)] = None,
    to: Annotated[str | None, Query(pattern=ROUND_PATTERN)] = None,
    last: Annotated[int | None, Query(ge=1, lt=10**15, description="The latest so many.")] = None,
) -> RoundRange:
    return RoundRange(first, to, last)


async def _focus(names: Names, where: Where) -> Focus:
    return Focus(tuple(names), tuple(where))


Ranged = Annotated[RoundRange, Depends(_range)]
Focused = Annotated[Focus, Depends(_focus)]


def results_router(
    service: Service[CollectorStore], history: RoundHistory, trends: Trends
) -> APIRouter:
    routes = guarded(service, "admin")
    parquet: dict[int | str, dict[str, Any]] = {200: {"content": {_PARQUET: {}}}}

    def estimated(
        portion: Portion, values: list[str], top: int | None, focus: Focus
    ) -> EstimateResponse:
        found = history.result(portion, tuple(values), top or len(values) or 20, focus)
        survey, crowd = portion.served.survey, subject_of(found).crowd
        shuffled = None
        epsilon = claimed_epsilon(survey, crowd) if crowd else None
        if crowd and epsilon is not None:
            shuffled = Shuffled(crowd=crowd, epsilon=epsilon, delta=DELTA)
        return EstimateResponse(
            survey=survey.id,
            round=portion.rounds[-1],
            rounds=list(portion.rounds),
            epsilon=survey.epsilon,
            n=found.n,
            noise_floor=getattr(found, "noise_floor", None),
            summary=facts(found, 0.95).get("summary"),
            rows=found.to_arrow().to_pylist(),
            shuffled=shuffled,
            remarks=found.remarks,
        )

    def tally_file(portion: Portion) -> Response:
        file = io.BytesIO()
        dump_tally(history.tally(portion), file)
        return Response(file.getvalue(), media_type=_PARQUET)

    @routes.get("/v1/surveys/{id}/rounds/{round}/estimate", response_model_exclude_none=True)
    async def estimate(
        id: Id, round: Round, values: Values, focus: Focused, top: Top = None
    ) -> EstimateResponse:
        """The largest counts. A survey of strings discovers them, or needs `value`."""
        served = service.served(id)
        return await service.read(
            lambda: estimated(history.one_round(served, round), values, top, focus)
        )

    @routes.get("/v1/surveys/{id}/estimate", response_model_exclude_none=True)
    async def estimate_range(
        id: Id, asked: Ranged, values: Values, focus: Focused, top: Top = None
    ) -> EstimateResponse:
        """The same, of the sum of a range of rounds."""
        served = service.served(id)
        return await service.read(
            lambda: estimated(history.in_range(served, asked), values, top, focus)
        )

    @routes.get("/v1/surveys/{id}/rounds/{round}/tally", response_class=Response, responses=parquet)
    async def tally(id: Id, round: Round) -> Response:
        """The round's tally file."""
        served = service.served(id)
        return await service.read(lambda: tally_file(history.one_round(served, round)))

    @routes.get("/v1/surveys/{id}/tally", response_class=Response, responses=parquet)
    async def tally_range(id: Id, asked: Ranged) -> Response:
        """The tally file of the sum of a range of rounds."""
        served = service.served(id)
        return await service.read(lambda: tally_file(history.in_range(served, asked)))

    @routes.get(
        "/v1/surveys/{id}/series",
        response_model=Trend,
        responses={200: {"content": {"text/csv": {}}}},
    )
    async def series(
        id: Id,
        asked: Ranged,
        values: Values,
        focus: Focused,
        quantile: Numbers,
        below: Numbers,
        mean: bool = False,
        population: bool = False,
        format: Literal["json", "csv"] = "json",
    ) -> Response:
        """Each round's figures, over all versions. By default, of the five commonest values."""
        served = service.served(id)
        figures = (
            Figures(mean, tuple(quantile), tuple(below)) if mean or quantile or below else None
        )
        wanted = Wanted(focus, tuple(values), figures, population)

        def work() -> Response:
            found = trends.series(served, history.periods(served, asked), wanted)
            rows = _points(found, focus)
            if format == "csv":
                file = io.BytesIO()
                table = pa.Table.from_pylist([dict(row) for row in rows], _SERIES)
                write_csv(table, file, guard=True)
                return Response(file.getvalue(), media_type="text/csv")
            versions = [version.survey.id for version in history.versions(served)]
            trend = Trend(survey=id, versions=versions, population=population, rows=rows)
            return Response(trend.model_dump_json(), media_type="application/json")

        return await service.read(work)

    return routes


def _points(series: Series, focus: Focus) -> list[SeriesRow]:
    rows = []
    for period, points in zip(series.periods, series.points, strict=True):
        for name, point in points.items():
            low, high = point.estimate.interval()
            row = SeriesRow(
                round=period.round,
                period=period.title,
                n=round(point.users),
                question=next(iter(focus.questions), None),
                value=name,
                estimate=point.estimate.value,
                stderr=point.estimate.stderr,
                low=low,
                high=high,
                count=point.estimate.value * point.users if series.is_shares else None,
            )
            rows.append(row)
    return rows
