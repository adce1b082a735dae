"""Puts the collector together, with the two ways that reports come in: uploads, and batches."""

import pathlib
from collections.abc import Sequence, Sized
from typing import Annotated, Any

from fastapi import APIRouter, Path, Request
from pydantic import BaseModel

from hushcount.base.arrays import Array
from hushcount.base.errors import HushcountError
from hushcount.mechanisms.forms import Number
from hushcount.server.collector import dashboard
from hushcount.server.collector.history import RoundHistory
from hushcount.server.collector.keyring import keys_in_use, read_keys
from hushcount.server.collector.opening import Openers
from hushcount.server.collector.routes import results_router
from hushcount.server.collector.series import Trends
from hushcount.server.collector.store import CollectorStore
from hushcount.server.http import server
from hushcount.server.http.admin import Id, OpenRound, guarded
from hushcount.server.http.problems import ProblemError, documented, problem_for
from hushcount.server.http.service import Service, Tokens
from hushcount.server.http.uploads import MAX_BODY, PACKED, needs_token, parse_json, received
from hushcount.server.refusals import NoKeyError, NoSuchRoundError
from hushcount.server.sqlite.database import explaining_failures
from hushcount.survey import Survey
from hushcount.wire import HEADER, unpack_reports

MAX_BATCH = 2**20  # reports

Round = Annotated[int, Path(ge=1, lt=10**15)]
Key = Annotated[str, Path(pattern="^[0-9a-fA-F]{32}$")]
_BODY = {"requestBody": {"content": {PACKED: {"schema": {"type": "string", "format": "binary"}}}}}


class Receipt(BaseModel):
    new: bool
    counted: int
    rejected: int


def _batches_router(service: Service[CollectorStore], openers: Openers | None) -> APIRouter:
    """The routes by which a shuffler delivers a round."""
    routes = guarded(service, "upload")
    store = service.store

    def expected(id: str, round: int) -> Survey:
        served = service.served(id)
        if openers is None:
            raise NoKeyError("this collector has no key to open reports")
        if served.survey.schedule and round >= store.calendar.window(served).stop:
            raise NoSuchRoundError(f"there is no round {round} yet")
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


def _check_count(n: int, trusted: bool) -> None:
    if n > 1 and not trusted:
        raise needs_token()
    if n > MAX_BATCH:
        raise ProblemError(413, f"an upload holds at most {MAX_BATCH:,} reports")


def parse(survey: Survey, kind: str, body: bytearray, trusted: bool) -> Array | list[int]:
    """The checked reports in an upload's body of this media type."""
    try:
        if kind == PACKED:
            return _from_packed(survey, body, trusted)
        return _from_json(survey, body, trusted)
    except HushcountError as error:
        raise problem_for(error) from None
    except (ValueError, RecursionError):
        raise ProblemError(400, "the body is not valid JSON") from None


def _from_packed(survey: Survey, body: bytearray, trusted: bool) -> Array:
    if len(body) >= HEADER.size:
        n = HEADER.unpack_from(body)[2]
        length = HEADER.size + (n * survey.mechanism.form.bits + 7) // 8
        if len(body) == length:  # if not, unpacking says so before it allocates
            _check_count(n, trusted)
    return unpack_reports(survey, bytes(body))


def _from_json(survey: Survey, body: bytearray, trusted: bool) -> Array | list[int]:
    form = survey.mechanism.form
    content = parse_json(body)
    has_one_field = isinstance(content, dict) and list(content) == ["reports"]
    if not (has_one_field and isinstance(content["reports"], list)):
        raise ProblemError(422, 'the body must be {"reports": [...]}')
    reports: list[Any] = content["reports"]
    _check_count(len(reports), trusted)
    is_one_number = len(reports) == 1 and type(reports[0]) is int
    if is_one_number and isinstance(form, Number) and 0 <= reports[0] < form.bound:
        return reports  # the common case, without NumPy's overhead
    if form.wide and not all(map(_is_row, reports)):
        raise ProblemError(422, "each report of this survey is a list of whole numbers")
    batch = form.check(reports)
    if len(batch) != len(reports):
        raise ProblemError(422, "each report of this survey is one whole number")
    return batch


def _is_row(report: object) -> bool:
    return isinstance(report, list) and len(report) > 0 and bool not in map(type, report)


class Collector(Service[CollectorStore]):
    openers: Openers | None = None  # if it takes sealed reports

    def check_uploads(self) -> None:
        if self.openers:
            raise ProblemError(
                403, "this survey is served as sealed, so reports come only through its shuffler"
            )

    def parse(self, survey: Survey, kind: str, body: bytearray, trusted: bool) -> Sized:
        return parse(survey, kind, body, trusted)

    def routes(self) -> list[APIRouter]:
        history = RoundHistory(self.store)
        trends = Trends(history)
        return [
            results_router(self, history, trends),
            *dashboard.routers(self, history, trends),
            _batches_router(self, self.openers),
        ]


def serve(
    setup: server.Setup, retain: int | None, key_paths: Sequence[pathlib.Path] | None
) -> None:
    """An option that is None stays as it was at the last start."""
    read_keys(key_paths or [])  # before anything is stored
    with (
        explaining_failures(setup.folder),
        server.started(setup, CollectorStore, retain=retain) as (store, listener),
    ):
        keys = keys_in_use(store.database, key_paths)
        tokens = Tokens(store.database, ["admin", "upload"], setup.show)
        collector = Collector(store, tokens, setup.timeout)
        for key in keys:
            setup.show(f"taking reports sealed for {key.public.hex()}")
        if store.retain:
            setup.show(f"keeping the last {store.retain:,} closed rounds of each survey")
        collector.openers = Openers(keys) if keys else None
        try:
            server.run(setup, collector, listener)
        finally:
            if collector.openers:
                collector.openers.close()
