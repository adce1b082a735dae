"""What all HTTP clients here share: checked addresses, no redirects, and failures in plain words.

The environment's proxies are used, but never for this machine, and never where one could read a
token. Through a proxy, https is a tunnel, which shows it only the host and port.
"""

import encodings.idna  # noqa: F401 (the resolver would import it on use, perhaps during a fork)
import io
import ipaddress
import socket
import ssl
import time
import urllib.request
import zlib
from contextlib import suppress
from email.utils import mktime_tz, parsedate_tz
from http.client import (
    BadStatusLine,
    HTTPConnection,
    HTTPException,
    HTTPResponse,
    HTTPSConnection,
    IncompleteRead,
)
from typing import Any, NamedTuple
from urllib.error import URLError
from urllib.parse import unquote, urlsplit

from .errors import reason

# The resolver raises UnicodeError for a name such as a..b.
NETWORK_ERRORS = (OSError, HTTPException, UnicodeError)
_UNKNOWN_ISSUER = (18, 19, 20, 21)  # OpenSSL's codes for a chain that ends in no trusted root
_MAX_DOWNLOAD = 2**28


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


def opener(*handlers: urllib.request.BaseHandler) -> urllib.request.OpenerDirector:
    """Open each `Request` once. A proxy rewrites it, and by its third use https has become http."""
    return urllib.request.build_opener(_NoRedirects, _SafeProxies, *handlers)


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


class NoAnswerError(Exception):
    """No whole answer came, but one may the next time."""


class Reply(NamedTuple):
    status: int
    body: bytes  # read only for a 2xx or a 409
    retry_after: float  # in seconds


def fetch(
    server: str, path: str, headers: dict[str, str], message: bytes | None, deadline: float
) -> Reply:
    """A GET, or a PUT of `message`, which ends by `deadline` on the monotonic clock.

    Only the lookup of the host's name can take longer, since nothing can interrupt it.
    """
    method = "GET" if message is None else "PUT"
    request = urllib.request.Request(server + path, message, headers, method=method)
    try:
        with opener(_Deadline(deadline)).open(request) as response:
            has_content = 200 <= response.status < 300 or response.status == 409
            body = _body(response) if has_content else b""
            return Reply(response.status, body, _retry_after(response))
    except zlib.error as error:
        raise NoAnswerError(str(error)) from None
    except NETWORK_ERRORS as error:
        raise NoAnswerError(unreachable(server, request, error)) from None


def _body(response: HTTPResponse) -> bytes:
    data = bytearray()
    try:
        while len(data) <= _MAX_DOWNLOAD and (chunk := response.read1(2**16)):
            data += chunk
    except TimeoutError:
        raise NoAnswerError("the answer came too slowly") from None
    if response.length or len(data) > _MAX_DOWNLOAD:
        raise NoAnswerError("the answer was cut short, or is too long")
    if response.headers.get("Content-Encoding") != "gzip":
        return bytes(data)
    return zlib.decompressobj(16 + zlib.MAX_WBITS).decompress(data, _MAX_DOWNLOAD)


def _retry_after(response: HTTPResponse) -> float:
    """A date is measured from the answer's own, since the device's clock may be wrong."""
    text = response.headers.get("Retry-After", "").strip()
    if text.isdecimal():
        return float(text)
    then = _http_time(text)
    if then is None:
        return 0
    now = _http_time(response.headers.get("Date", "")) or time.time()
    return max(then - now, 0)


def _http_time(text: str) -> float | None:
    with suppress(ValueError, OverflowError, IndexError):
        if fields := parsedate_tz(text):
            return float(mktime_tz(fields))
    return None


class _Deadline(urllib.request.HTTPHandler, urllib.request.HTTPSHandler):
    """A socket's timeout is for one step, so a peer that drips bytes could hold it for ever.

    Here each step gets only the time that is left.
    """

    def __init__(self, deadline: float) -> None:
        urllib.request.AbstractHTTPHandler.__init__(self)  # a TLS context is made only for https
        self._deadline = deadline

    def http_open(self, request: urllib.request.Request) -> HTTPResponse:
        return self._open(HTTPConnection, request)

    def https_open(self, request: urllib.request.Request) -> HTTPResponse:
        return self._open(HTTPSConnection, request)

    def _open(self, kind: type[HTTPConnection], request: urllib.request.Request) -> HTTPResponse:
        def connection(host: str, *_: Any, **__: Any) -> HTTPConnection:
            made: Any = kind(host)
            made._create_connection = self._connect
            made.response_class = self._response
            return made  # type: ignore[no-any-return]

        return self.do_open(connection, request)

    def _connect(self, address: tuple[str, int], *_: Any) -> socket.socket:
        failure = OSError("the host name has no address")
        found = socket.getaddrinfo(*address, type=socket.SOCK_STREAM)
        for tried, (family, kind, protocol, _name, place) in enumerate(found):
            left = _left(self._deadline)
            if tried < len(found) - 1:
                left /= 2  # a silent address must leave time for the next
            try:
                with socket.socket(family, kind, protocol) as attempt:
                    attempt.settimeout(left)
                    attempt.connect(place)
                    attempt.settimeout(_left(self._deadline))
                    return attempt.dup()
            except OSError as error:
                failure = error
        raise failure

    def _response(self, peer: socket.socket, *rest: Any, **options: Any) -> HTTPResponse:
        response = HTTPResponse(peer, *rest, **options)
        response.fp = io.BufferedReader(_TimedReader(peer, response.fp.detach(), self._deadline))
        return response


class _TimedReader(io.RawIOBase):
    def __init__(self, peer: socket.socket, stream: io.RawIOBase, deadline: float) -> None:
        self._peer, self._stream, self._deadline = peer, stream, deadline

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int | None:
        self._peer.settimeout(_left(self._deadline))
        return self._stream.readinto(buffer)

    def close(self) -> None:
        self._stream.close()
        super().close()


def _left(deadline: float) -> float:
    left = deadline - time.monotonic()
    if left <= 0:
        raise TimeoutError("timed out")
    return left
