"""Slow reading has a thread of its own, one job at a time, so that uploads never wait for it."""

import asyncio
import sqlite3
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar, copy_context
from typing import TypeVar

from starlette.requests import Request

from hushcount.base.errors import HushcountError, MixedRoundsError, NoCandidatesError
from hushcount.server.http.problems import ProblemError

T = TypeVar("T")

_MOST_WAITING = 16
ASKER = ContextVar[Request]("asker")  # the request that is being answered
_ABANDONED = ContextVar[threading.Event]("abandoned")


def check_wanted() -> None:
    """Between the steps of a long job: give up, if whoever asked has gone."""
    if _ABANDONED.get(threading.Event()).is_set():
        raise ProblemError(503, "the request was abandoned")


class Reader:
    def __init__(self) -> None:
        self._thread, self._waiting = ThreadPoolExecutor(1), 0

    async def run(self, work: Callable[[], T]) -> T:
        if self._waiting >= _MOST_WAITING:
            raise ProblemError(503, "too many decodes are waiting")
        self._waiting += 1
        abandoned = threading.Event()
        _ABANDONED.set(abandoned)
        try:
            job = asyncio.wrap_future(self._thread.submit(copy_context().run, work))
            while not (await asyncio.wait([job], timeout=0.25))[0]:
                if await ASKER.get().is_disconnected():
                    abandoned.set()
            return job.result()
        except NoCandidatesError as error:
            raise ProblemError(422, error.with_cure("name candidates (?value=…)")) from None
        except MixedRoundsError as error:
            raise ProblemError(422, error.with_cure("estimate each round alone")) from None
        except HushcountError as error:
            raise ProblemError(422, str(error)) from None
        except (sqlite3.Error, MemoryError) as error:
            raise ProblemError(503, f"the server cannot read its data now: {error}") from None
        finally:
            abandoned.set()
            self._waiting -= 1
