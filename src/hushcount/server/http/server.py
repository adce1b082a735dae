"""Runs a service on Uvicorn, with the limits on connections that Uvicorn lacks."""

import asyncio
import errno
import gc
import re
import socket
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from http import HTTPStatus
from pathlib import Path
from typing import Any, TypeVar

import uvicorn
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from hushcount.base.errors import HushcountError
from hushcount.device.exchange import network_reason
from hushcount.server.calendar import date_of
from hushcount.server.http.app import SURPLUS, TOO_MANY, build
from hushcount.server.http.problems import ProblemError
from hushcount.server.http.service import Service
from hushcount.server.http.uploads import ARRIVED, MAX_BODY
from hushcount.server.store import Store, check_servable
from hushcount.survey import Survey

S = TypeVar("S", bound=Store[Any])

_MAX_HEAD = 2**16  # bytes of request line and headers
_MAX_DRAINED = 4 * MAX_BODY  # bytes of one request that are read, even if it is refused
_HEAD_TOO_LARGE = f"the request's address and headers are past the limit of {_MAX_HEAD:,} bytes"


class _ClosedBy:
    """What Uvicorn uses of a transport to answer a request, with another way to close."""

    def __init__(self, transport: asyncio.Transport, close: Callable[[], None]) -> None:
        self.write = transport.write
        self.is_closing = transport.is_closing
        self.close = close


def _protocol(timeout: float, most_connections: int) -> type[HttpToolsProtocol]:
    class Guarded(HttpToolsProtocol):
        url = b""
        _in_body = False
        _draining = False  # the last answer is sent, and all that arrives is dropped
        _received = 0  # bytes of the current request
        _progress = object()

        def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
            super().connection_made(transport)
            self._watch()
            # Just past the limit the app refuses, in a form that browsers can read. Far past it, we do.
            if len(self.connections) > 2 * most_connections:
                self._refuse(503, TOO_MANY)
                self.transport.close()  # to drain it would take a file that cannot be spared
            elif len(self.connections) > most_connections:
                self.app_state = self.app_state | {SURPLUS: True}

        def connection_lost(self, exc: Exception | None) -> None:
            self._watchdog.cancel()
            super().connection_lost(exc)

        def _watch(self) -> None:
            """Drops a peer that has spent a whole timeout on one head, on 64 KiB of a refused
            body, or on reading nothing."""
            unsent = self.transport.get_write_buffer_size()
            is_peers_turn = self.cycle is None or self.cycle.response_complete or unsent > 0
            progress = object()  # equal to nothing, so a slow route drops nobody
            if is_peers_turn:
                progress = (self.cycle, unsent, self._received // 2**16)
            if progress == self._progress:
                self.transport.abort()
            self._progress = progress
            self._watchdog = self.loop.call_later(timeout, self._watch)

        def data_received(self, data: bytes) -> None:
            self._received += len(data)
            if self._draining:
                self._unset_keepalive_if_required()
            else:
                self._parse(data)
            if self._received > _MAX_DRAINED:
                self.transport.close()

        def _parse(self, data: bytes) -> None:
            if not self._in_body and b"h2c" in data:  # the parser would drop such a request's body
                head, gap, body = data.partition(b"\r\n\r\n")
                data = re.sub(rb"(?i)\r\nupgrade: *h2c(?=\r|$)", b"", head) + gap + body
            super().data_received(data)
            if self._in_body:  # so the answer may come before the body's end
                self.cycle.transport = _ClosedBy(self.transport, self._close)  # type: ignore[assignment]
            elif self._received > _MAX_HEAD:
                self._refuse(431, _HEAD_TOO_LARGE)

        def on_headers_complete(self) -> None:
            super().on_headers_complete()
            self._in_body = True

        def on_message_complete(self) -> None:
            self._in_body, self._received = False, 0
            self.scope[ARRIVED] = True  # type: ignore[literal-required]
            super().on_message_complete()

        def send_400_response(self, msg: str) -> None:
            if len(self.url) >= _MAX_HEAD:  # which the parser takes for a malformed one
                self._refuse(431, _HEAD_TOO_LARGE)
            else:
                self._refuse(400, "this is not valid HTTP")

        def _refuse(self, status: int, detail: str) -> None:
            response = ProblemError(status, detail).response()
            headers = b"".join(b"%s: %s\r\n" % pair for pair in response.raw_headers)
            line = (
                f"HTTP/1.1 {status} {HTTPStatus(status).phrase}\r\nconnection: close\r\n".encode()
            )
            if not (self._draining or self.transport.is_closing()):
                self.transport.write(line + headers + b"\r\n" + response.body)
                self._drain()

        def _close(self) -> None:
            if self._in_body:
                self._drain()
            else:
                self.transport.close()

        def _drain(self) -> None:
            """End our side, and read on until the peer ends its own, or passes a limit.

            To close with bytes unread resets the connection, and a peer that sends its whole body
            before it reads would never see the answer.
            """
            if self.pipeline or self.transport.is_closing():
                self.transport.close()
                return
            self._draining = True
            if self.cycle is not None:  # a route that is still at work has nobody left to answer
                self.cycle.disconnected = True
                self.cycle.response_complete = True
                self.cycle.message_event.set()
            self.flow.resume_reading()
            try:
                self.transport.write_eof()
            except OSError:  # the peer has gone
                self.transport.close()

    return Guarded


def _listen(host: str, port: int) -> socket.socket:
    try:
        family, *_, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        listener = socket.create_server(address, family=family, backlog=2048)
        # asyncio sets TCP_NODELAY only where the protocol is named. Without it, answers wait 40 ms.
        return socket.socket(family, socket.SOCK_STREAM, socket.IPPROTO_TCP, listener.detach())
    except (OSError, UnicodeError) as error:
        cause = network_reason(error)
        if getattr(error, "errno", None) == errno.EADDRNOTAVAIL:
            cause = "that is not an address of this machine"
        elif isinstance(error, PermissionError) and port < 1024:
            cause = "this user may not use a port below 1024"
        raise HushcountError(f"cannot listen on {host}, port {port}: {cause}") from None


def _allow_open_files(number: int) -> None:
    with suppress(ImportError, ValueError, OSError):  # Windows has no such limit
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        if 0 < soft < number:
            allowed = min(number, hard) if hard > 0 else number
            resource.setrlimit(resource.RLIMIT_NOFILE, (allowed, hard))


@dataclass(frozen=True)
class Setup:
    """What either server is started with."""

    surveys: Sequence[Survey]
    folder: Path
    host: str
    port: int
    timeout: float
    most_connections: int
    grace_hours: float | None
    show: Callable[[str], None]  # gets any new tokens, the surveys, and then the address


@contextmanager
def started(setup: Setup, kind: type[S], **options: Any) -> Iterator[tuple[S, socket.socket]]:
    """The loaded store, and a socket to serve on."""
    for survey in setup.surveys:
        check_servable(survey)
    if not (setup.surveys or (setup.folder / kind.schema.file_name).exists()):
        raise HushcountError(
            f"{setup.folder} holds no {kind.schema.owner}'s surveys; name a survey file the first time"
        )
    _allow_open_files(2 * setup.most_connections + 256)
    with (
        closing(kind(setup.folder, setup.grace_hours, **options)) as store,
        _listen(setup.host, setup.port) as listener,
    ):
        store.load(setup.surveys)
        yield store, listener


def run(setup: Setup, service: Service[Any], listener: socket.socket) -> None:
    """Serve until interrupted."""
    config = uvicorn.Config(
        build(service),
        http=_protocol(setup.timeout, setup.most_connections),
        ws="none",
        lifespan="on",
        access_log=False,
        log_level="error",
        proxy_headers=False,
        server_header=False,
        timeout_graceful_shutdown=10,
    )
    service.store.database.save_options()
    for served in service.store.served.values():
        current = service.store.calendar.current(served)
        date = date_of(served.survey, current)
        state = f"round {current} ({date})" if date else f"round {current}"
        setup.show(f"survey {served.survey.id}, {'retired' if served.retired else state}")
    host = f"[{setup.host}]" if ":" in setup.host else setup.host
    setup.show(f"listening on http://{host}:{listener.getsockname()[1]}")
    # The writer takes the GIL anew for each row, and must not wait long for a reader each time.
    sys.setswitchinterval(0.0005)
    gc.freeze()  # or each full collection would go through all that was imported
    uvicorn.Server(config).run([listener])
