"""What all HTTP clients here share: checked addresses, no redirects, and failures in plain words.

The environment's proxies are used, but never for this machine, and never where one could read a
token. Through a proxy, https is a tunnel, which shows it only the host and port.
"""

import ipaddress
import json
import re
import socket
import ssl
import urllib.request
from contextlib import suppress
from dataclasses import dataclass
from http.client import BadStatusLine, HTTPException, HTTPResponse, IncompleteRead
from typing import Any
from urllib.error import URLError
from urllib.parse import unquote, urlsplit

from hushcount.base.atomic import reason
from hushcount.base.errors import HushcountError, quote

# The resolver raises UnicodeError for a name such as a..b.
NETWORK_ERRORS = (OSError, HTTPException, UnicodeError)
_HUNG_UP = (BrokenPipeError, ConnectionResetError, ssl.SSLEOFError)
_UNKNOWN_ISSUER = (18, 19, 20, 21)  # OpenSSL's codes for a chain that ends in no trusted root


class _NoRedirects(urllib.request.HTTPErrorProcessor):
    """Hands back every answer as it came. A redirect's address could carry a tag, or take a token."""

    def http_response(
        self, request: urllib.request.Request, response: HTTPResponse
    ) -> HTTPResponse:
        return response

    https_response = http_response


class _SafeProxies(urllib.request.ProxyHandler):
    def proxy_open(self, request: urllib.request.Request, proxy: str, type: str) -> Any:
        if _is_local(request) or _shows_token(request):
            return None
        try:
            return super().proxy_open(request, proxy, type)
        except UnicodeError:
            raise
        except ValueError:  # whose message would quote the proxy's password
            raise URLError(f"{type}_proxy must be like http://host:port") from None


def _is_local(request: urllib.request.Request) -> bool:
    host = unquote(urlsplit(request.full_url).hostname or "").lower().rstrip(".")
    if host == "localhost" or host.endswith(".localhost"):
        return True
    with suppress(OSError, ValueError):
        host = socket.inet_ntoa(socket.inet_aton(host))  # 127.1 is 127.0.0.1
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        return False
    address = getattr(address, "ipv4_mapped", None) or address
    return address.is_loopback or address.is_unspecified


def _shows_token(request: urllib.request.Request) -> bool:
    return request.type != "https" and request.has_header("Authorization")


def opener() -> urllib.request.OpenerDirector:
    """Open each `Request` once. A proxy rewrites it, and by its third use https has become http."""
    return urllib.request.build_opener(_NoRedirects, _SafeProxies)


def network_reason(error: BaseException) -> str:
    """One line on why a connection failed. The numbers of TLS and resolver errors are no errno."""
    if isinstance(error, URLError):
        cause = error.reason
        return cause if isinstance(cause, str) else network_reason(cause)
    if isinstance(error, ssl.SSLError):
        return _tls_reason(error)
    if isinstance(error, socket.gaierror):
        return f"the host name could not be looked up ({error.strerror})"
    if isinstance(error, UnicodeError):
        return "the host name is malformed"
    if isinstance(error, IncompleteRead):
        return "the answer was cut short"
    if isinstance(error, BadStatusLine) and not isinstance(error, ConnectionError):
        return "the answer is not HTTP"
    return reason(error)


def _tls_reason(error: ssl.SSLError) -> str:
    if isinstance(error, ssl.SSLCertVerificationError):
        problem = f"its TLS certificate was refused: {error.verify_message.rstrip('.')}"
        if error.verify_code in _UNKNOWN_ISSUER:
            problem += "; to trust a private authority, name its certificate in SSL_CERT_FILE"
        return problem
    code = getattr(error, "reason", None)
    if code in ("WRONG_VERSION_NUMBER", "RECORD_LAYER_FAILURE"):
        return "it does not speak TLS on that port"
    words = code.lower().replace("_", " ") if code else str(error)
    return f"the TLS connection failed: {words}"


def unreachable(url: str, request: urllib.request.Request, error: BaseException) -> str:
    """Why a request to the server at `url` got no answer, and what part a proxy had in that."""
    cause = network_reason(error)
    if request.host != unquote(urlsplit(url).netloc):
        return f"cannot reach {url} through the proxy {request.host}: {cause}"
    if _shows_token(request) and not _is_local(request) and "http" in urllib.request.getproxies():
        cause += "; http_proxy is not used, since it could read the token: use https"
    return f"cannot reach {url}: {cause}"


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
