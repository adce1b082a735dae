"""What a running server's routes share: its store, its tokens, and a thread for slow reading."""

import asyncio
import hashlib
import hmac
import os
import secrets
import threading
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Sequence, Sized
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar, copy_context
from typing import Any, Generic, TypeVar

from fastapi import APIRouter
from starlette.requests import Request

from hushcount.base.errors import HushcountError
from hushcount.server.http.problems import ProblemError, problem_for
from hushcount.server.refusals import StorageError, UnavailableError
from hushcount.server.sqlite.database import Database, DatabaseError
from hushcount.server.sqlite.rounds import Served
from hushcount.server.store import Store
from hushcount.server.writer import Writer
from hushcount.survey import Survey

S = TypeVar("S", bound=Store[Any])
T = TypeVar("T")

_MOST_WAITING = 16
ASKER = ContextVar[Request]("asker")  # the request that is being answered
_ABANDONED = ContextVar[threading.Event]("abandoned")
VARIABLES = {"admin": "HUSHCOUNT_ADMIN_TOKEN", "upload": "HUSHCOUNT_UPLOAD_TOKEN"}


def _digest(token: str) -> bytes:
    return hashlib.sha256(token.encode()).digest()


def _digest_in_use(database: Database, variable: str, show: Callable[[str], None]) -> bytes:
    token = os.environ.get(variable)
    if token is not None:
        if not (token and all("!" <= character <= "~" for character in token)):
            raise HushcountError(
                f"{variable} must be printable ASCII with no spaces, and not empty"
            )
        return _digest(token)
    stored = database.setting(variable)
    if stored is not None:
        return stored
    token = secrets.token_urlsafe(32)
    database.set(variable, _digest(token))
    show(f"{variable}={token}")
    return _digest(token)


class Tokens:
    """Bearer tokens. Only their SHA-256 digests are kept, and those are compared in constant time."""

    def __init__(
        self, database: Database, roles: Sequence[str], show: Callable[[str], None]
    ) -> None:
        """Takes each token from the environment or the database; a new one is made and shown once."""
        self._digests = {role: _digest_in_use(database, VARIABLES[role], show) for role in roles}
        if len(set(self._digests.values())) < len(roles):
            raise HushcountError("the admin token and the upload token must differ")
        for role in roles:
            if VARIABLES[role] in os.environ:
                database.unset(VARIABLES[role])  # or a token that was replaced would come back

    def role_of(self, authorization: str | None) -> str | None:
        """Whose token a header holds, if it is one of this server's."""
        scheme, _, token = (authorization or "").partition(" ")
        digest = _digest(token.strip())
        held = [role for role, own in self._digests.items() if hmac.compare_digest(digest, own)]
        return held[0] if held and scheme.lower() == "bearer" else None

    def require(self, role: str, authorization: str | None) -> None:
        held = self.role_of(authorization)
        if held is None:
            raise ProblemError(401, f"this needs the {role} token, as `Authorization: Bearer …`")
        if held != role:
            raise ProblemError(403, f"this needs the {role} token, not the {held} token")


def check_wanted() -> None:
    """Between the steps of a long job: give up, if whoever asked has gone."""
    if _ABANDONED.get(threading.Event()).is_set():
        raise UnavailableError("the request was abandoned")


class ReadQueue:
    """Slow reading has a thread of its own, one job at a time, so that uploads never wait for it."""

    def __init__(self) -> None:
        self._thread = ThreadPoolExecutor(1)
        self._waiting = 0

    async def run(self, work: Callable[[], T]) -> T:
        if self._waiting >= _MOST_WAITING:
            raise UnavailableError("too many decodes are waiting")
        self._waiting += 1
        abandoned = threading.Event()
        _ABANDONED.set(abandoned)
        try:
            job = asyncio.wrap_future(self._thread.submit(copy_context().run, work))
            while not job.done():
                await asyncio.wait([job], timeout=0.25)
                if not job.done() and await ASKER.get().is_disconnected():
                    abandoned.set()
            return job.result()
        except HushcountError as error:
            raise problem_for(error) from None
        except (DatabaseError, MemoryError) as error:
            raise StorageError(f"the server cannot read its data now: {error}") from None
        finally:
            abandoned.set()
            self._waiting -= 1


class Service(ABC, Generic[S]):
    def __init__(self, store: S, tokens: Tokens, timeout: float) -> None:
        self.store, self.tokens = store, tokens
        self.name = store.schema.owner
        self.writer = Writer(store)
        self.timeout = timeout  # seconds that a connection may stall
        self.answers = Counter[int]()  # to uploads, by status
        self.buffered = 0  # bytes of the uploads in progress
        self.read = ReadQueue().run

    def served(self, survey_id: str) -> Served:
        if survey_id not in self.store.served:
            raise ProblemError(404, f"this {self.name} has no survey with that id")
        return self.store.served[survey_id]

    def check_uploads(self) -> None:
        """Refuse, if devices are not to upload here."""

    @abstractmethod
    def parse(self, survey: Survey, kind: str, body: bytearray, trusted: bool) -> Sized:
        """The checked reports in an upload's body."""

    @abstractmethod
    def routes(self) -> list[APIRouter]:
        """Those that only this kind of server has."""

    async def run(self) -> None:
        """Work in the background, until it is cancelled."""
