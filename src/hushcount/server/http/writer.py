"""The one thread that writes. Uploads that arrive during a commit share the next one."""

import asyncio
import sqlite3
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import TypeVar

from hushcount.server.http.problems import ProblemError
from hushcount.server.http.sets import AT_ONCE
from hushcount.server.http.store import Chore, Store, Upload

T = TypeVar("T")

MAX_WAITING = 10_000  # uploads
_TOO_MANY = "too many uploads are waiting"
_CHORE_REPORTS = 2**23  # so many bring the chores forward


@dataclass(frozen=True)
class _Failure:
    cause: str
    upload: Upload | None = None  # to try again with


class Writer:
    def __init__(self, store: Store) -> None:
        self._store, self._thread = store, ThreadPoolExecutor(1)
        self._preparer = ThreadPoolExecutor(1)  # one, since each thread keeps the memory it frees
        self._waiting: list[tuple[Upload, asyncio.Future[bool]]] = []
        self._wake, self._stopping = asyncio.Event(), False
        self._chores_due = asyncio.Event()
        self._recent = 0  # reports since the last chores
        self.stored = Counter[str]()  # reports by survey id, since the start
        self._chore_trouble: str | None = None  # why the last chores failed
        # By the survey and round of an upload, and under None for any other write.
        self._failures: dict[tuple[str, int] | None, _Failure] = {}

    @property
    def trouble(self) -> str | None:
        """Why uploads are refused, or the database cannot be kept up."""
        if len(self._waiting) >= MAX_WAITING:
            return _TOO_MANY
        causes = (failure.cause for failure in self._failures.values())
        return next(causes, self._chore_trouble)

    async def call(self, work: Callable[..., T], *arguments: object) -> T:
        """Run one of the store's methods, in its turn."""
        try:
            return await self._in_turn(work, *arguments)
        except ProblemError as problem:
            if problem.status == 503:
                self._failures[None] = _Failure(problem.detail)
            raise

    async def _in_turn(self, work: Callable[..., T], *arguments: object) -> T:
        try:
            return await asyncio.get_running_loop().run_in_executor(self._thread, work, *arguments)
        except (sqlite3.Error, MemoryError) as error:
            owner = self._store.schema.owner
            raise ProblemError(503, f"the {owner} cannot store anything now: {error}") from None

    async def add(self, upload: Upload) -> bool:
        """Returns once the upload is on disk: True if it was new."""
        if len(self._waiting) >= MAX_WAITING:
            raise ProblemError(503, _TOO_MANY)
        done: asyncio.Future[bool] = asyncio.get_running_loop().create_future()
        self._waiting.append((upload, done))
        self._wake.set()
        return await done

    def stop(self) -> None:
        """Makes `run` finish what is waiting, do the chores, and return."""
        self._stopping = True
        self._wake.set()

    async def run(self) -> None:
        tending = asyncio.create_task(self._tend())
        while self._waiting or not self._stopping:
            if not self._waiting:
                self._wake.clear()
                await self._wake.wait()
            await self._commit()
        self._chores_due.set()
        await tending
        await self._do_chores()
        self._thread.shutdown()

    async def _tend(self) -> None:
        """At the start too: an earlier run may have left work, or traces in the log."""
        while not self._stopping:
            self._chores_due.clear()
            await self._do_chores()
            with suppress(TimeoutError):
                async with asyncio.timeout(self._store.tick):
                    await self._chores_due.wait()

    async def _commit(self) -> None:
        group, self._waiting = self._waiting[:AT_ONCE], self._waiting[AT_ONCE:]
        if not group:
            return
        results: Sequence[bool | Exception]
        try:
            results = await self._in_turn(self._store.add, [upload for upload, _ in group])
        except Exception as error:  # each request reports it, and the writer lives on
            results = [error] * len(group)
            for upload, _ in group:
                self._failures[upload.survey.id, upload.round] = _Failure(_cause(error), upload)
        for (upload, done), result in zip(group, results, strict=True):
            if result is True:
                if self._failures:
                    self._failures.pop((upload.survey.id, upload.round), None)
                self._recent += len(upload.reports)
                self.stored[upload.survey.id] += len(upload.reports)
            if done.cancelled():
                continue
            if isinstance(result, Exception):
                done.set_exception(result)
            else:
                done.set_result(result)
        if self._recent >= _CHORE_REPORTS:
            self._chores_due.set()

    async def _do_chores(self) -> None:
        self._recent = 0
        await self._retry_failures()
        troubles: list[str] = []
        chores = []
        with _noting(troubles):
            chores = await self._in_turn(self._store.chores)
        for chore in [*chores, Chore(self._store.database.scrub)]:
            with _noting(troubles):
                await asyncio.wrap_future(self._preparer.submit(chore.prepare))
                while await self._in_turn(chore.write) is True:
                    pass
        self._chore_trouble = troubles[0] if troubles else None

    async def _retry_failures(self) -> None:
        """A server that fails its health check may be sent no upload to show that it is well."""
        for place, failure in list(self._failures.items()):
            try:
                await self._in_turn(self._store.rehearse, failure.upload)
            except Exception:
                return
            if self._failures.get(place) is failure:
                del self._failures[place]


def _cause(error: Exception) -> str:
    if isinstance(error, ProblemError):
        return error.detail
    return f"the stored counts are damaged, or cannot be read: {error}"


@contextmanager
def _noting(troubles: list[str]) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        troubles.append(_cause(error))
