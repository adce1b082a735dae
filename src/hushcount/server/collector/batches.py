"""The routes by which a shuffler delivers a round. They need the upload token."""

from typing import Annotated

from fastapi import APIRouter, Path, Request
from pydantic import BaseModel

from hushcount.server.collector.opening import Openers
from hushcount.server.collector.store import Counts
from hushcount.server.http.managing import Id, OpenRound, guarded
from hushcount.server.http.problems import ProblemError, documented
from hushcount.server.http.state import Service
from hushcount.server.http.uploads import MAX_BODY, PACKED, received
from hushcount.survey import Survey

Round = Annotated[int, Path(ge=1, lt=10**15)]
Key = Annotated[str, Path(pattern="^[0-9a-fA-F]{32}$")]
_BODY = {"requestBody": {"content": {PACKED: {"schema": {"type": "string", "format": "binary"}}}}}


class Receipt(BaseModel):
    new: bool
    counted: int
    rejected: int


def router(service: Service[Counts], openers: Openers | None) -> APIRouter:
    routes, store = guarded(service, "upload"), service.store

    def expected(id: str, round: int) -> Survey:
        served = service.served(id)
        if openers is None:
            raise ProblemError(
                409, "this collector has no key to open reports; start it with --key"
            )
        if served.survey.schedule and round >= store.calendar.window(served).stop:
            raise ProblemError(404, f"there is no round {round} yet")
        return served.survey

    @routes.put(
        "/v1/surveys/{id}/rounds/{round}/batches/{key}",
        responses=documented(400, 408, 409, 413),
        openapi_extra=_BODY,
    )
    async def batch(id: Id, round: Round, key: Key, request: Request) -> Receipt:
        """Count sealed reports, given end to end. A repeated key counts once."""
        survey = expected(id, round)
        assert openers
        async with received(service, request, MAX_BODY) as body:
            opened = await openers.open(survey, round, bytes(body))
            n = await service.writer.call(
                store.add_batch, survey, round, bytes.fromhex(key), opened
            )
        if n is None:
            return Receipt(new=False, counted=0, rejected=0)
        service.writer.stored[id] += n
        return Receipt(new=True, counted=n, rejected=opened.size - n)

    @routes.put("/v1/surveys/{id}/rounds/{round}/delivered", responses=documented(409))
    async def delivered(id: Id, round: Round) -> OpenRound:
        """Close a round whose last batch has been counted."""
        await service.writer.call(store.complete, expected(id, round), round)
        return OpenRound(round=store.calendar.current(service.served(id)))

    return routes
