"""A device's requests to a collector: retried with jitter, and bounded in size and time."""

import random
import time
import urllib.error
import urllib.request
import zlib
from contextlib import suppress
from http.client import HTTPException, HTTPResponse
from urllib.parse import urlsplit

from hushcount.errors import HushcountError, quote

_MAX_DOWNLOAD = 2**28
_LONGEST_WAIT = 60.0


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    def redirect_request(self, *_: object) -> None:
        return None


def _is_url(url: object) -> bool:
    if isinstance(url, str) and all("!" <= c <= "~" for c in url):
        with suppress(ValueError):
            parts = urlsplit(url)
            return parts.scheme in ("http", "https") and bool(parts.hostname) and parts.port != 0
    return False


class Transport:
    def __init__(self, url: str, attempts: int, backoff: float, timeout: float) -> None:
        if not _is_url(url):
            raise HushcountError(
                f"the collector's url must be like https://host:port/path, in ASCII, not {quote(url)}"
            )
        self._url, self._attempts = url.rstrip("/"), attempts
        self._backoff, self._timeout = backoff, timeout
        self._opener = urllib.request.build_opener(_NoRedirects)
        self._opener.addheaders = [("User-Agent", "hushcount"), ("Accept-Encoding", "gzip")]
        self.last_error: str | None = None

    def request(self, path: str, message: bytes | None = None) -> tuple[int, bytes] | None:
        """The status and body of a 2xx or 409 answer; None if there was none after every attempt."""
        headers = {"Content-Type": "application/octet-stream"} if message else {}
        request = urllib.request.Request(
            f"{self._url}/v1/surveys/{path}", message, headers, method="PUT" if message else "GET"
        )
        asked = 0.0
        for attempt in range(self._attempts):
            if attempt:  # with jitter, so that devices do not all come back at once
                spread = min(self._backoff * 2**attempt, _LONGEST_WAIT)
                time.sleep(min(asked, _LONGEST_WAIT) + random.SystemRandom().uniform(0, spread))
            # Each try gets longer, so that a large survey gets through a slow link in the end.
            allowed = self._timeout * (attempt + 1)
            deadline, asked, self.last_error = time.monotonic() + allowed, 0, None
            try:
                with self._opener.open(request, timeout=allowed) as response:
                    return response.status, _body(response, deadline)
            except urllib.error.HTTPError as error:
                error.close()
                if error.code == 409:
                    return error.code, b""
                self.last_error = f"the collector answered {error.code} to {request.full_url}"
                if error.code < 500 and error.code not in (408, 429):
                    raise HushcountError(self.last_error) from None
                wait = error.headers.get("Retry-After", "")
                asked = float(wait) if wait.isdecimal() else 0
            except (OSError, HTTPException, zlib.error) as error:
                self.last_error = str(error) or type(error).__name__
        return None


def _body(response: HTTPResponse, deadline: float) -> bytes:
    data = bytearray()
    while len(data) <= _MAX_DOWNLOAD and (chunk := response.read1(2**16)):
        if time.monotonic() > deadline:
            raise TimeoutError("the answer came too slowly")
        data += chunk
    if response.length or len(data) > _MAX_DOWNLOAD:
        raise ConnectionError("the answer was cut short, or is too long")
    if response.headers.get("Content-Encoding") != "gzip":
        return bytes(data)
    return zlib.decompressobj(16 + zlib.MAX_WBITS).decompress(data, _MAX_DOWNLOAD)
