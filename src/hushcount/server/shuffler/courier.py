"""Delivers closed rounds to the collector, and tries again until each has arrived."""

import asyncio
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

from hushcount.base.errors import HushcountError, warn
from hushcount.base.web import Remote
from hushcount.server.refusals import RefusalError
from hushcount.server.shuffler import mixing
from hushcount.server.shuffler.store import Due, ShufflerStore
from hushcount.server.sqlite.database import DatabaseError
from hushcount.server.writer import Writer

T = TypeVar("T")

_LOOK_SECONDS = 0.2
_FIRST_WAIT = 0.5
_LONGEST_WAIT = 30.0
_FAILURES = (HushcountError, RefusalError, DatabaseError, MemoryError)


async def _on_daemon_thread(work: Callable[..., T], *arguments: object) -> T:
    """A stop does not wait for it, since a request to the collector may hang."""
    done: Future[T] = Future()
    done.set_running_or_notify_cancel()

    def run() -> None:
        try:
            done.set_result(work(*arguments))
        except Exception as error:
            done.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return await asyncio.wrap_future(done)


class Courier:
    def __init__(self, store: ShufflerStore, writer: Writer, collector: Remote) -> None:
        self._store, self._writer, self._collector = store, writer, collector
        self._retries: dict[tuple[str, int], tuple[float, float]] = {}  # (when, the last wait)
        self.troubles: dict[tuple[str, int], str] = {}  # by survey and round

    async def run(self) -> None:
        while True:
            try:
                rounds = await asyncio.to_thread(self._store.due)
            except DatabaseError:  # the health check shows that
                rounds = []
            for due in rounds:
                await self._attempt(due)
            await asyncio.sleep(_LOOK_SECONDS)

    async def _attempt(self, due: Due) -> None:
        place = due.served.survey.id, due.round
        when, wait = self._retries.get(place, (0, _FIRST_WAIT / 2))
        if time.monotonic() < when:
            return
        try:
            await self._deliver(due)
        except _FAILURES as error:
            wait = min(2 * wait, _LONGEST_WAIT)
            self._retries[place] = time.monotonic() + wait, wait
            if self.troubles.get(place) != str(error):
                warn(f"round {due.round} of survey {place[0][:12]}… will be sent again: {error}")
            self.troubles[place] = str(error)
        else:
            self._retries.pop(place, None)
            self.troubles.pop(place, None)

    async def _deliver(self, due: Due) -> None:
        """Each step is safe to repeat, so a crash between any two loses and doubles nothing."""
        path = f"/v1/surveys/{due.served.survey.id}/rounds/{due.round}"
        if due.slot is not None:
            released = await _on_daemon_thread(self._send, due, path)
            await self._writer.call(self._store.erase, due, released)
        await _on_daemon_thread(self._put, f"{path}/delivered", b"", "round")
        await self._writer.call(self._store.finish, due)

    def _send(self, due: Due, path: str) -> int:
        released = 0
        rejected = 0
        for part in mixing.parts(self._store, due):
            rejected += self._put(f"{path}/batches/{part.key}", part.body, "rejected")
            released += part.n
        if 2 * rejected > released:
            warn(
                f"the collector rejected {rejected:,} of the {released:,} reports of round "
                f"{due.round} of survey {due.served.survey.id[:12]}…; does it have their key?"
            )
        return released

    def _put(self, path: str, body: bytes, field: str) -> int:
        """Only the collector's own receipt will do: a proxy may answer 200 in its place."""
        answer: Any = self._collector.json("PUT", path, body)
        if not (isinstance(answer, dict) and isinstance(answer.get(field), int)):
            raise HushcountError(f"the answer of {self._collector.url} is not a collector's")
        return int(answer[field])
