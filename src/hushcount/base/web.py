"""Asking one of hushcount's servers with a token."""

import json
import re
import ssl
import urllib.request
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from hushcount.base.errors import HushcountError
from hushcount.device.exchange import NETWORK_ERRORS, opener, unreachable
from hushcount.device.transport import check_url

_HUNG_UP = (BrokenPipeError, ConnectionResetError, ssl.SSLEOFError)


@dataclass(frozen=True, repr=False)
class Remote:
    """A server that is asked with a token."""

    url: str
    token: str
    timeout: float = 600

    def __post_init__(self) -> None:
        check_url(self.url)
        if not re.fullmatch("[!-~]+", self.token):
            raise HushcountError("a token must be printable ASCII with no spaces, and not empty")

    def ask(self, method: str, path: str, body: bytes | None = None) -> bytes:
        """The answer's body, or a refusal that says what went wrong."""
        headers = {
            "Authorization": f"Bearer {self.token}",
            "Content-Type": "application/octet-stream",
        }
        request = urllib.request.Request(self.url.rstrip("/") + path, body, headers, method=method)
        try:
            with opener().open(request, timeout=self.timeout) as response:
                status, answer = response.status, bytes(response.read())
        except NETWORK_ERRORS as error:
            problem = unreachable(self.url, request, error)
            hung_up = isinstance(getattr(error, "reason", error), _HUNG_UP)
            if hung_up and body and len(body) > 2**20:
                problem += f"; a body of {len(body):,} bytes may be more than it takes"
            raise HushcountError(problem) from None
        if not 200 <= status < 300:
            detail = ", and no redirect is followed" if 300 <= status < 400 else ""
            with suppress(ValueError, TypeError, KeyError):
                detail = f": {json.loads(answer)['detail']}"
            raise HushcountError(f"{self.url} answered {status}{detail}")
        return answer

    def json(self, method: str, path: str, body: bytes | None = None) -> Any:
        try:
            return json.loads(self.ask(method, path, body))
        except (json.JSONDecodeError, UnicodeError):
            raise HushcountError(f"the answer of {self.url} is not hushcount's") from None
