"""The upload route. It reads its request by hand, since FastAPI's parsing would halve its rate."""

import asyncio
import json
import re
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

from starlette.datastructures import Headers
from starlette.requests import Request
from starlette.responses import Response
from starlette.types import Message

from hushcount.server.http.problems import ProblemError, documented, problem_for
from hushcount.server.http.service import Service
from hushcount.server.refusals import RefusalError
from hushcount.server.store import Upload

PATH = "/v1/surveys/{id}/rounds/{round}/uploads/{key}"
MAX_BODY = 2**23
MAX_BUFFERED = 2**26
JSON = "application/json"
PACKED = "application/octet-stream"
_KEY = re.compile("[0-9a-fA-F]{32}")
_ROUND = re.compile("[1-9][0-9]{0,14}")

ARRIVED = "hushcount.arrived"  # in the scope of a request whose whole body is here
_RECEIPTS = {
    True: Response(b'{"new":true}', 201, media_type=JSON),
    False: Response(b'{"new":false}', 200, media_type=JSON),
}

_INTEGER = {"type": "integer", "minimum": 0}
_STORED = {
    JSON: {
        "schema": {
            "type": "object",
            "required": ["new"],
            "properties": {"new": {"type": "boolean"}},
        }
    }
}
RESPONSES = documented(400, 401, 403, 404, 408, 409, 413, 415, 422, 503) | {
    200: {
        "description": "Nothing new: the key was stored before, or the batch is empty",
        "content": _STORED,
    },
    201: {"description": "Durably stored", "content": _STORED},
}
OPENAPI: dict[str, Any] = {
    "security": [{}, {"HTTPBearer": []}],
    "parameters": [
        {"name": name, "in": "path", "required": True, "schema": schema}
        for name, schema in {
            "id": {"type": "string"},
            "round": {"type": "integer", "minimum": 1, "maximum": 10**15 - 1},
            "key": {"type": "string", "pattern": f"^{_KEY.pattern}$"},
        }.items()
    ],
    "requestBody": {
        "required": True,
        "content": {
            JSON: {
                "schema": {
                    "type": "object",
                    "required": ["reports"],
                    "additionalProperties": False,
                    "properties": {
                        "reports": {
                            "type": "array",
                            "items": {"anyOf": [_INTEGER, {"type": "array", "items": _INTEGER}]},
                        }
                    },
                }
            },
            PACKED: {"schema": {"type": "string", "format": "binary"}},
        },
    },
}


async def upload(request: Request) -> Response:
    """Store one report; or, with the upload token, a batch. A repeated key counts once."""
    service: Service[Any] = request.app.state.service
    try:
        new = await _store(service, request)
    except (ProblemError, RefusalError) as error:
        problem = problem_for(error)
        service.answers[problem.status] += 1
        return problem.response()
    receipt = _RECEIPTS[new]
    service.answers[receipt.status_code] += 1
    return receipt


async def _store(service: Service[Any], request: Request) -> bool:
    path, headers = request.path_params, request.headers
    trusted = _has_token(service, headers)
    served = service.served(path["id"])
    service.check_uploads()
    if not (_ROUND.fullmatch(path["round"]) and _KEY.fullmatch(path["key"])):
        raise ProblemError(422, "the round must be a number from 1, and the key 32 hex digits")
    survey, round = served.survey, int(path["round"])
    calendar = service.store.calendar
    if not calendar.may_be_claimed(served, round):  # only a valid upload can do that
        calendar.check_open(served, round)
    kind = _media_type(headers)

    limit = MAX_BODY if trusted else min(4096 + 8 * survey.mechanism.report_bits, MAX_BODY)
    declared = _declared_length(headers)
    if declared > MAX_BODY:
        raise _too_large(limit)
    if declared > limit:
        raise needs_token()
    body = bytearray()  # as in `received`, whose context manager costs a few percent of the rate
    try:
        await _receive(service, request, body, limit)
        if len(body) < 2**14:
            reports = service.parse(survey, kind, body, trusted)
        else:
            reports = await asyncio.to_thread(service.parse, survey, kind, body, trusted)
        if not len(reports):
            calendar.check_open(served, round)
            return False
        return await service.writer.add(Upload(survey, round, bytes.fromhex(path["key"]), reports))
    finally:
        service.buffered -= len(body)


def _has_token(service: Service[Any], headers: Headers) -> bool:
    """Credentials that are not the server's count as none: a proxy may have passed its own on."""
    authorization = headers.get("authorization")
    if authorization is None or service.tokens.role_of(authorization) is None:
        return False
    service.tokens.require("upload", authorization)
    return True


def _media_type(headers: Headers) -> str:
    codings = ",".join(headers.getlist("content-encoding")).lower().split(",")
    if any(coding.strip() not in ("", "identity") for coding in codings):
        detail = "send the body as it is, with no Content-Encoding"
        raise ProblemError(415, detail, {"Accept-Encoding": "identity"})
    kind = headers.get("content-type", "").partition(";")[0].strip().lower()
    if kind not in (JSON, PACKED):
        raise ProblemError(415, f"send {JSON}, or the packed wire form as {PACKED}")
    return kind


def parse_json(body: bytearray) -> Any:
    try:
        return json.loads(body)
    except (ValueError, RecursionError):
        raise ProblemError(400, "the body is not valid JSON") from None


def needs_token() -> ProblemError:
    return ProblemError(401, "more than one report, or a body of this size, needs the upload token")


def _declared_length(headers: Headers) -> int:
    """Python refuses thousands of digits, even zeros. The parser has refused any larger number."""
    return int(headers.get("content-length", "").lstrip("0") or 0)


def _too_large(limit: int) -> ProblemError:
    detail = f"the body is past the limit of {limit:,} bytes"
    return ProblemError(413, detail if limit >= MAX_BODY else f"{detail} without a token")


async def _receive(service: Service[Any], request: Request, body: bytearray, limit: int) -> None:
    """Fill `body`, counting it in `service.buffered`. Any bytes must come at 64 KiB a timeout."""
    start = asyncio.get_running_loop().time()
    more = True
    while more:
        if ARRIVED in request.scope:  # as a report usually has, and a timer is costly
            message = await request.receive()
        else:
            deadline = start + service.timeout * (1 + len(body) // 2**16)
            message = await _receive_by(deadline, request)
        if message["type"] == "http.disconnect":
            raise ProblemError(400, "the body was cut short")
        chunk = message.get("body", b"")
        more = message.get("more_body", False)
        if len(body) + len(chunk) > limit:
            raise _too_large(limit)
        if service.buffered + len(chunk) > MAX_BUFFERED:
            raise ProblemError(503, "too many uploads are in progress")
        body += chunk
        service.buffered += len(chunk)


async def _receive_by(deadline: float, request: Request) -> Message:
    try:
        async with asyncio.timeout_at(deadline):
            return await request.receive()
    except TimeoutError:
        raise ProblemError(408, "the body came too slowly") from None


@asynccontextmanager
async def received(service: Service[Any], request: Request, limit: int) -> AsyncIterator[bytearray]:
    """A request's body, within the limits on size, speed and memory."""
    if _declared_length(request.headers) > limit:
        raise _too_large(limit)
    body = bytearray()
    try:
        await _receive(service, request, body, limit)
        yield body
    finally:
        service.buffered -= len(body)
