"""A device's requests to a collector: retried with jitter, and bounded in size and time.

A proxy or a captive portal can answer in the collector's place, with any status. So an answer
counts only if its body is what the collector sends.
"""

import json
import os
import re
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from math import inf
from os import urandom
from typing import Any, Literal, NamedTuple
from urllib.parse import urlsplit

from .errors import HushcountError, check_integer, quote
from .loaded import FORMAT

_LONGEST_WAIT = 60.0
_CREATED, _CLOSED = 201, 409
_HEADERS = {"User-Agent": "hushcount", "Accept-Encoding": "gzip"}

# The HTTP modules are slow to import, so that is left to the first request, which may be on the
# background thread. A fork waits for it: the child would inherit the modules locked, and half made.
_importing = threading.RLock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_importing.acquire,
        after_in_parent=_importing.release,
        after_in_child=_importing.release,
    )


class RefusedError(HushcountError):
    """The collector answered, and the same request would fail again now."""


class NotFoundError(RefusedError):
    """The collector has no such survey, or the round has not begun there."""


class _Answer(NamedTuple):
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
        if authorization is not None:
            _check_authorization(authorization)
        self.url, self._attempts = url.rstrip("/"), attempts
        self._backoff, self._timeout = backoff, timeout
        self._authorization = authorization
        self._deadline = inf
        self.last_error: str | None = None

    def until(self, deadline: float) -> "Transport":
        """A copy whose requests all end by then, on the monotonic clock."""
        copy = Transport(
            self.url, self._attempts, self._backoff, self._timeout, self._authorization
        )
        copy._deadline = deadline
        return copy

    def survey(self, survey_id: str) -> bytes | None:
        answer = self._request(survey_id, _is_survey)
        return None if answer is None else answer.body

    def open_round(self, survey_id: str) -> int | None:
        answer = self._request(f"{survey_id}/round", _is_round)
        if answer is None:
            return None
        return check_integer("the collector's round", answer.fields["round"], 1, 2**53 - 1)

    def upload(
        self, survey_id: str, round: int, key: str, message: bytes, is_wanted: Callable[[], bool]
    ) -> Literal["sent", "closed"] | None:
        """`is_wanted` is asked before each further try."""
        path = f"{survey_id}/rounds/{round}/uploads/{key}"
        answer = self._request(path, _is_receipt, message, is_wanted)
        if answer is None:
            return None
        if answer.status == _CLOSED:
            self.last_error = f"the collector refused the report for round {round}, which is closed"
            return "closed"
        return "sent"

    def _request(
        self,
        path: str,
        genuine: Callable[[_Answer], bool],
        message: bytes | None = None,
        is_wanted: Callable[[], bool] = lambda: True,
    ) -> _Answer | None:
        with _importing:
            from .exchange import NoAnswerError, fetch

        path = f"/v1/surveys/{path}"
        headers = _HEADERS if message is None else self._upload_headers()
        asked = 0.0
        for attempt in range(self._attempts):
            if attempt and not self._pause(attempt, asked):
                break
            if attempt and not is_wanted():
                break
            # Each try gets longer, so that a large survey gets through a slow link in the end.
            deadline = min(time.monotonic() + self._timeout * (attempt + 1), self._deadline)
            try:
                status, body, asked = fetch(self.url, path, headers, message, deadline)
            except NoAnswerError as error:
                self.last_error, asked = str(error), 0
                continue
            answer = _Answer(status, body, _fields(body))
            if 200 <= status < 300 or status == _CLOSED:
                if genuine(answer):
                    self.last_error = None
                    return answer
                self.last_error = (
                    f"the answer {status} to {self.url}{path} is not a collector's; "
                    "is a proxy in the way?"
                )
            else:
                self._note_failure(status, path)
        return None

    def _upload_headers(self) -> dict[str, str]:
        headers = {**_HEADERS, "Content-Type": "application/octet-stream"}
        if self._authorization is not None:
            headers["Authorization"] = self._authorization
        return headers

    def _pause(self, attempt: int, asked: float) -> bool:
        """With jitter, so that devices do not all come back at once. False if time would run out."""
        spread = min(self._backoff * 2**attempt, _LONGEST_WAIT)
        pause = min(asked, _LONGEST_WAIT) + jitter(0, spread)
        if time.monotonic() + pause >= self._deadline:
            return False
        time.sleep(pause)
        return True

    def _note_failure(self, status: int, path: str) -> None:
        """Raises if another try cannot help."""
        self.last_error = f"the collector answered {status} to {self.url}{path}"
        if 300 <= status < 400:
            self.last_error += ", and a device follows no redirect"
        if status == 404:
            raise NotFoundError(self.last_error)
        if status < 500 and status not in (408, 429):
            raise RefusedError(self.last_error)


def jitter(least: float, most: float) -> float:
    """A uniform time between the two, which neither a seed nor a fork makes devices share."""
    return least + (most - least) * int.from_bytes(urandom(6), "big") / 2**48


def check_url(url: object) -> None:
    if isinstance(url, str) and re.match(r"[^/?#]*//[^/?#]*@", url):
        raise HushcountError(
            "the collector's url must hold no name or password; use the option authorization"
        )
    if not _is_url(url):
        has_secret = "@" in (url if isinstance(url, str) else repr(url))
        shown = "" if has_secret else f", not {quote(url)}"
        raise HushcountError(
            f"the collector's url must be like https://host:port/path, in ASCII{shown}"
        )


def _is_url(url: object) -> bool:
    if isinstance(url, str) and all("!" <= c <= "~" for c in url):
        with suppress(ValueError):
            parts = urlsplit(url)
            return parts.scheme in ("http", "https") and bool(parts.hostname) and parts.port != 0
    return False


def _check_authorization(header: object) -> None:
    """The refusal does not quote it, as http.client's would."""
    if not isinstance(header, str) or not re.fullmatch(r"[!-~]([ -~]*[!-~])?", header):
        raise HushcountError(
            "authorization must be a header's value, like 'Bearer abc': one line of ASCII, "
            "with no space at either end"
        )


def _fields(body: bytes) -> dict[str, Any]:
    try:
        content = json.loads(body)
    except (ValueError, RecursionError):
        return {}
    return content if isinstance(content, dict) else {}
