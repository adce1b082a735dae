"""A device's requests to a collector: retried with jitter, and bounded in size and time.

A proxy or a captive portal can answer in the collector's place, with any status. So an answer
counts only if its body is what the collector sends.
"""

import json
import random
import re
import time
import urllib.request
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from http.client import HTTPResponse
from typing import Any, Literal

from hushcount.base.errors import HushcountError, check_integer
from hushcount.base.web import NETWORK_ERRORS, check_url, opener, unreachable
from hushcount.survey import FORMAT

_MAX_DOWNLOAD = 2**28
_LONGEST_WAIT = 60.0
_CREATED, _CLOSED = 201, 409


class RefusedError(HushcountError):
    """The collector answered, and the same request would fail again now."""


class _TryAgainError(Exception):
    """An answer came that is of no use, but the next one may be."""


@dataclass(frozen=True)
class _Answer:
    status: int
    body: bytes
    fields: dict[str, Any]  # empty unless the body is a JSON object


def _is_survey(answer: _Answer) -> bool:
    return answer.status != _CLOSED and answer.fields.get("format") == FORMAT


def _is_round(answer: _Answer) -> bool:
    return answer.status != _CLOSED and "round" in answer.fields


def _is_receipt(answer: _Answer) -> bool:
    if answer.status in (_CREATED, _CLOSED) and not answer.body:
        return True  # a gateway may drop the body, and no login page looks like this
    if answer.status == _CLOSED:
        return answer.fields.get("status") == _CLOSED and "detail" in answer.fields
    return isinstance(answer.fields.get("new"), bool)


class Transport:
    """Each request gives None if the collector did not answer in any attempt."""

    def __init__(
        self, url: str, attempts: int, backoff: float, timeout: float, authorization: str | None
    ) -> None:
        check_url(url)
        self._upload_headers = {"Content-Type": "application/octet-stream"}
        if authorization is not None:
            _check_authorization(authorization)
            self._upload_headers["Authorization"] = authorization
        self.url, self._attempts = url.rstrip("/"), attempts
        self._backoff, self._timeout = backoff, timeout
        self._opener = opener()
        self._opener.addheaders = [("User-Agent", "hushcount"), ("Accept-Encoding", "gzip")]
        self.last_error: str | None = None

    def survey(self, survey_id: str) -> bytes | None:
        answer = self._request(survey_id, _is_survey)
        return None if answer is None else answer.body

    def open_round(self, survey_id: str) -> int | None:
        answer = self._request(f"{survey_id}/round", _is_round)
        if answer is None:
            return None
        return check_integer("the collector's round", answer.fields["round"], 1, 2**53 - 1)

    def upload(
        self, survey_id: str, round: int, key: str, message: bytes
    ) -> Literal["sent", "closed"] | None:
        answer = self._request(f"{survey_id}/rounds/{round}/uploads/{key}", _is_receipt, message)
        if answer is None:
            return None
        return "closed" if answer.status == _CLOSED else "sent"

    def _request(
        self, path: str, genuine: Callable[[_Answer], bool], message: bytes | None = None
    ) -> _Answer | None:
        url = f"{self.url}/v1/surveys/{path}"
        method, headers = ("GET", {}) if message is None else ("PUT", self._upload_headers)
        asked = 0.0
        for attempt in range(self._attempts):
            if attempt:  # with jitter, so that devices do not all come back at once
                spread = min(self._backoff * 2**attempt, _LONGEST_WAIT)
                time.sleep(min(asked, _LONGEST_WAIT) + random.SystemRandom().uniform(0, spread))
            # Each try gets longer, so that a large survey gets through a slow link in the end.
            allowed = self._timeout * (attempt + 1)
            deadline = time.monotonic() + allowed
            asked = 0
            request = urllib.request.Request(url, message, headers, method=method)
            try:
                with self._opener.open(request, timeout=allowed) as response:
                    asked = _retry_after(response)
                    answer = self._read(response, url, deadline)
            except (_TryAgainError, zlib.error) as error:
                self.last_error = str(error)
                continue
            except NETWORK_ERRORS as error:
                self.last_error = unreachable(self.url, request, error)
                continue
            if genuine(answer):
                self.last_error = None
                return answer
            self.last_error = (
                f"the answer {answer.status} to {url} is not a collector's; is a proxy in the way?"
            )
        return None

    def _read(self, response: HTTPResponse, url: str, deadline: float) -> _Answer:
        """Raises _TryAgainError if another try may help, and HushcountError if none will."""
        status = response.status
        if 200 <= status < 300 or status == _CLOSED:
            body = _body(response, deadline)
            return _Answer(status, body, _fields(body))
        problem = f"the collector answered {status} to {url}"
        if status >= 500 or status in (408, 429):
            raise _TryAgainError(problem)
        if 300 <= status < 400:
            problem += ", and a device follows no redirect"
        self.last_error = problem
        raise RefusedError(problem)


def _check_authorization(header: object) -> None:
    """The refusal does not quote it, as http.client's would."""
    if not isinstance(header, str) or not re.fullmatch(r"[!-~]([ -~]*[!-~])?", header):
        raise HushcountError(
            "authorization must be a header's value, like 'Bearer abc': one line of ASCII, "
            "with no space at either end"
        )


def _retry_after(response: HTTPResponse) -> float:
    wait = response.headers.get("Retry-After", "")
    return float(wait) if wait.isdecimal() else 0


def _body(response: HTTPResponse, deadline: float) -> bytes:
    data = bytearray()
    while len(data) <= _MAX_DOWNLOAD and (chunk := response.read1(2**16)):
        if time.monotonic() > deadline:
            raise _TryAgainError("the answer came too slowly")
        data += chunk
    if response.length or len(data) > _MAX_DOWNLOAD:
        raise _TryAgainError("the answer was cut short, or is too long")
    if response.headers.get("Content-Encoding") != "gzip":
        return bytes(data)
    return zlib.decompressobj(16 + zlib.MAX_WBITS).decompress(data, _MAX_DOWNLOAD)


def _fields(body: bytes) -> dict[str, Any]:
    try:
        content = json.loads(body)
    except (ValueError, RecursionError):
        return {}
    return content if isinstance(content, dict) else {}
