"""The admin's routes that both servers have: surveys, rounds, the clock and metrics."""

import asyncio
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Path, Query, Request, Response
from fastapi.security import HTTPBearer
from pydantic import BaseModel, ConfigDict

from hushcount.base.errors import HushcountError
from hushcount.base.notes import describe_notes
from hushcount.server.calendar import date_and_time
from hushcount.server.http.problems import ProblemError, documented, problem_for
from hushcount.server.http.service import ASKER, Service
from hushcount.server.http.uploads import JSON, received
from hushcount.server.sqlite.rounds import Served
from hushcount.server.store import Store, check_servable
from hushcount.survey import Survey

Id = Annotated[str, Path()]

# Past these, adding a survey could stall or exhaust a server that is at work.
MAX_SURVEY_BYTES = 24 * 2**20
MAX_SURVEY_COUNTERS = 2**26
_SURVEY_BODY = {
    "requestBody": {"required": True, "content": {JSON: {"schema": {"type": "object"}}}}
}


class OpenRound(BaseModel):
    round: int


class SurveyEntry(BaseModel):
    id: str
    name: str | None
    round: int
    needs_values: bool
    takes_values: bool
    questions: list[str]
    every: str | None
    remember: bool
    retired: bool
    notes: dict[str, dict[str, str]]


class StoredRound(BaseModel):
    model_config = ConfigDict(extra="allow")

    round: int
    date: str | None
    n: int
    open: bool


class Time(BaseModel):
    system: str
    reckoned: str
    trusted: bool


def guarded(service: Service[Any], role: str) -> APIRouter:
    """For routes that need a token."""

    async def authorize(
        request: Request, _: Annotated[object, Depends(HTTPBearer(auto_error=False))]
    ) -> None:
        service.tokens.require(role, request.headers.get("authorization"))
        ASKER.set(request)

    return APIRouter(
        dependencies=[Depends(authorize)], responses=documented(401, 403, 404, 422, 503)
    )


def router(service: Service[Any]) -> APIRouter:
    routes = guarded(service, "admin")
    store = service.store
    writer = service.writer

    def listed(served: Served) -> SurveyEntry:
        survey = served.survey
        return SurveyEntry(
            id=survey.id,
            name=survey.name,
            round=store.calendar.current(served),
            needs_values=survey.domain.needs_values,
            takes_values=survey.domain.takes_values,
            questions=survey.domain.question_names,
            every=survey.every,
            remember=survey.remember,
            retired=served.retired,
            notes=describe_notes(survey.notes),
        )

    @routes.get("/v1/surveys")
    async def surveys() -> list[SurveyEntry]:
        """The stored surveys, oldest first, with their current rounds."""
        return [listed(served) for served in store.served.values()]

    @routes.post(
        "/v1/surveys",
        status_code=201,
        responses=documented(400, 408, 413) | {200: {"model": SurveyEntry}},
        openapi_extra=_SURVEY_BODY,
    )
    async def add_survey(request: Request, response: Response) -> SurveyEntry:
        """Serve a survey file, or a retired survey again. 200 if it is served already.

        The file's descriptions and units replace those that the server has for its id.
        """
        try:
            async with received(service, request, MAX_SURVEY_BYTES) as body:
                survey, first_round = await asyncio.to_thread(_checked, bytes(body), store)
        except ProblemError as problem:
            if problem.status != 413:
                raise
            raise _too_large(f"{MAX_SURVEY_BYTES // 2**20} MiB") from None
        if not await writer.call(store.register, survey, first_round):
            response.status_code = 200
        return listed(service.served(survey.id))

    @routes.delete("/v1/surveys/{id}")
    async def retire(id: Id) -> SurveyEntry:
        """Close the survey's rounds, and take no more reports. Its results stay."""
        await writer.call(store.retire, service.served(id).survey)
        return listed(service.served(id))

    @routes.get("/v1/surveys/{id}/rounds")
    async def rounds(id: Id) -> list[StoredRound]:
        """The stored rounds, oldest first."""
        rows = await asyncio.to_thread(store.listing, service.served(id))
        return [StoredRound(**row) for row in rows]

    @routes.post("/v1/surveys/{id}/rounds", responses=documented(409))
    async def close_round(id: Id, closing: Annotated[int, Query(ge=0, lt=10**15)] = 0) -> OpenRound:
        """Close the open round and open the next. With `closing`, only if that one is open."""
        survey = service.served(id).survey
        return OpenRound(round=await writer.call(store.close_round, survey, closing or None))

    @routes.get("/v1/clock")
    async def clock() -> Time:
        """The system's time, the server's own reckoning, and whether they agree."""
        return Time(
            system=date_and_time(store.clock.system()),
            reckoned=date_and_time(store.clock.reckoned()),
            trusted=store.clock.is_trusted(),
        )

    @routes.post("/v1/clock")
    async def trust_clock() -> Time:
        """Confirm that the system's clock is right. Rounds that are over by it then close."""
        await writer.call(store.trust_clock)
        return await clock()

    @routes.get(
        "/metrics", response_class=Response, responses={200: {"content": {"text/plain": {}}}}
    )
    async def metrics() -> Response:
        """Prometheus counters, since the process started."""
        stored = {id: writer.stored[id] for id in store.served}
        current = {id: store.calendar.current(served) for id, served in store.served.items()}
        times = {"system": int(store.clock.system()), "reckoning": int(store.clock.reckoned())}
        families = (
            _family("uploads_total", "counter", "Uploads answered.", "status", service.answers),
            _family("reports_total", "counter", "Reports stored.", "survey", stored),
            _family("open_round", "gauge", "The open round.", "survey", current),
            _family("time_seconds", "gauge", "The time, since 1970.", "by", times),
        )
        return Response("".join(families), media_type="text/plain; version=0.0.4")

    return routes


def _too_large(limit: str) -> ProblemError:
    return ProblemError(
        413,
        f"a survey of more than {limit} is too large to add while the server runs; "
        "name its file when you start the server",
    )


def _checked(text: bytes, store: Store[Any]) -> tuple[Survey, int]:
    """The survey, and its first round."""
    try:
        survey = Survey.from_json(text)
        check_servable(survey)
        if survey.mechanism.counters > MAX_SURVEY_COUNTERS:
            raise _too_large(f"{MAX_SURVEY_COUNTERS:,} counters")
        return survey, store.first_round(survey)
    except HushcountError as error:
        raise problem_for(error) from None


def _family(name: str, kind: str, meaning: str, label: str, values: dict[Any, int]) -> str:
    lines = [f"# HELP hushcount_{name} {meaning}", f"# TYPE hushcount_{name} {kind}"]
    lines += [f'hushcount_{name}{{{label}="{key}"}} {value}' for key, value in values.items()]
    return "".join(f"{line}\n" for line in lines)
