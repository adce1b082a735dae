"""Errors as RFC 9457 problem documents, and the status and cure of each kind of refusal."""

import json
from http import HTTPStatus
from typing import Any

from starlette.responses import Response

from hushcount.base.errors import HushcountError, MendableError, MixedRoundsError, NoCandidatesError
from hushcount.server import refusals

MEDIA_TYPE = "application/problem+json"
SCHEMA = {
    "type": "object",
    "required": ["type", "title", "status", "detail"],
    "properties": {
        "type": {"type": "string"},
        "title": {"type": "string"},
        "status": {"type": "integer"},
        "detail": {"type": "string"},
    },
}
_HEADERS = {
    401: {"WWW-Authenticate": "Bearer"},
    408: {"Connection": "close"},
    503: {"Retry-After": "2"},
}
# An error takes the entry of the nearest class that it is one of.
_STATUS_AND_CURE: dict[type[Exception], tuple[int, str | None]] = {
    refusals.NoSuchRoundError: (404, None),
    refusals.RoundClosedError: (409, None),
    refusals.RoundFullError: (409, None),
    refusals.RoundNotBegunError: (
        409,
        "set the clock, or if it is right, confirm it with POST /v1/clock",
    ),
    refusals.NoKeyError: (409, "start it with --key"),
    refusals.MalformedBatchError: (422, None),
    refusals.LinkedRoundsError: (422, "give --min-batch in place of --epsilon"),
    NoCandidatesError: (422, "name candidates (?value=…)"),
    MixedRoundsError: (422, "estimate each round alone"),
    HushcountError: (422, None),
    refusals.UnprovenClockError: (503, None),
    refusals.StorageError: (503, None),
    refusals.UnavailableError: (503, None),
}


class ProblemError(Exception):
    """A fault of the request itself, or a refusal that has been given its status."""

    def __init__(self, status: int, detail: str, headers: dict[str, str] | None = None) -> None:
        super().__init__(detail)
        self.status, self.detail = status, detail
        self._headers = _HEADERS.get(status, {}) | (headers or {})

    def response(self) -> Response:
        title = HTTPStatus(self.status).phrase
        body = {"type": "about:blank", "title": title, "status": self.status, "detail": self.detail}
        return Response(json.dumps(body), self.status, self._headers, MEDIA_TYPE)


def problem_for(error: ProblemError | refusals.RefusalError | HushcountError) -> ProblemError:
    if isinstance(error, ProblemError):
        return error
    kind = next(kind for kind in type(error).__mro__ if kind in _STATUS_AND_CURE)
    status, cure = _STATUS_AND_CURE[kind]
    if cure is None:
        return ProblemError(status, str(error))
    if isinstance(error, MendableError):
        return ProblemError(status, error.with_cure(cure))
    return ProblemError(status, f"{error}; {cure}")


def documented(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """A route's error responses, for the OpenAPI schema."""
    content = {MEDIA_TYPE: {"schema": SCHEMA}}
    return {
        status: {"description": HTTPStatus(status).phrase, "content": content}
        for status in statuses
    }
