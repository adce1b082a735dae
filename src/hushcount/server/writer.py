"""The one thread that writes. Uploads that arrive during a commit share the next one."""

import asyncio
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any, TypeVar

from hushcount.server.refusals import RefusalError, StorageError, UnavailableError
from hushcount.server.sqlite.database import DatabaseError
from hushcount.server.sqlite.hashset import AT_ONCE
from hushcount.server.store import Store, Task, Upload

T = TypeVar("T")

MAX_WAITING = 10_000  # uploads
_TOO_MANY = "too many uploads are waiting"
_TASK_REPORTS = 2**23  # so many bring the tasks forward


@dataclass(frozen=True)
class _Failure:
    cause: str
    upload: Upload | None = None  # to try again with


class Writer:
    def __init__(self, store: Store[Any]) -> None:
        self._store = store
        self._thread = ThreadPoolExecutor(1)
        self._preparer = ThreadPoolExecutor(1)  # one, since each thread keeps the memory it frees
        self._waiting: list[tuple[Upload, asyncio.Future[bool]]] = []
        self._wake = asyncio.Event()
        self._stopping = False
        self._tasks_due = asyncio.Event()
        self._recent = 0  # reports since the last tasks
        self.stored = Counter[str]()  # reports by survey id, since the start
        self._task_trouble: str | None = None  # why the last tasks failed
        # By the survey and round of an upload, and under None for any other write.
        self._failures: dict[tuple[str, int] | None, _Failure] = {}

    @property
    def trouble(self) -> str | None:
        """Why uploads are refused, or the database cannot be kept up."""
        if len(self._waiting) >= MAX_WAITING:
            return _TOO_MANY
        causes = (failure.cause for failure in self._failures.values())
        return next(causes, self._task_trouble)

    async def call(self, work: Callable[..., T], *arguments: object) -> T:
        """Run one of the store's methods, in its turn."""
        try:
            return await self._in_turn(work, *arguments)
        except StorageError as error:
            self._failures[None] = _Failure(str(error))
            raise

    async def _in_turn(self, work: Callable[..., T], *arguments: object) -> T:
        try:
            return await asyncio.get_running_loop().run_in_executor(self._thread, work, *arguments)
        except (DatabaseError, MemoryError) as error:
            owner = self._store.schema.owner
            raise StorageError(f"the {owner} cannot store anything now: {error}") from None

    async def add(self, upload: Upload) -> bool:
        """Returns once the upload is on disk: True if it was new."""
        if len(self._waiting) >= MAX_WAITING:
            raise UnavailableError(_TOO_MANY)
        done: asyncio.Future[bool] = asyncio.get_running_loop().create_future()
        self._waiting.append((upload, done))
        self._wake.set()
        return await done

    def stop(self) -> None:
        """Makes `run` finish what is waiting, do the tasks, and return."""
        self._stopping = True
        self._wake.set()

    async def run(self) -> None:
        upkeep = asyncio.create_task(self._keep_up())
        while self._waiting or not self._stopping:
            if not self._waiting:
                self._wake.clear()
                await self._wake.wait()
            await self._commit()
        self._tasks_due.set()
        await upkeep
        await self._do_tasks()
        self._thread.shutdown()

    async def _keep_up(self) -> None:
        """At the start too: an earlier run may have left work, or traces in the log."""
        while not self._stopping:
            self._tasks_due.clear()
            await self._do_tasks()
            with suppress(TimeoutError):
                async with asyncio.timeout(self._store.tick):
                    await self._tasks_due.wait()

    async def _commit(self) -> None:
        group = self._waiting[:AT_ONCE]
        self._waiting = self._waiting[AT_ONCE:]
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
        if self._recent >= _TASK_REPORTS:
            self._tasks_due.set()

    async def _do_tasks(self) -> None:
        self._recent = 0
        await self._retry_failures()
        troubles: list[str] = []
        tasks = []
        with _noting(troubles):
            tasks = await self._in_turn(self._store.tasks)
        for task in [*tasks, Task(self._store.database.scrub)]:
            with _noting(troubles):
                await asyncio.wrap_future(self._preparer.submit(task.prepare))
                while await self._in_turn(task.write) is True:
                    pass
        self._task_trouble = troubles[0] if troubles else None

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
    if isinstance(error, RefusalError):
        return str(error)
    return f"the stored counts are damaged, or cannot be read: {error}"


@contextmanager
def _noting(troubles: list[str]) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        troubles.append(_cause(error))
