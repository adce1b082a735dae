"""Sends what is waiting, on a thread that never keeps the app from ending."""

import os
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from math import ceil, inf

from .errors import HushcountError
from .transport import jitter

# In seconds. Each wait is at most this, and at least half of it.
_FIRST_WAIT = 0.5
_FIRST_RETRY = 5.0
_LONGEST_WAIT = 3600.0


def first_try(called: float) -> float:
    """A random time soon after `called`, which was read before the value was seen."""
    wait = jitter(_FIRST_WAIT / 2, _FIRST_WAIT)
    waits = max(1, ceil((time.monotonic() - called) / wait))  # more on a very slow device
    return called + waits * wait


class Background:
    def __init__(self, flush: Callable[[], int]) -> None:
        self._flush = flush
        self._reset()

    def _reset(self) -> None:
        self._process = os.getpid()
        self._changed = threading.Condition()
        self._thread: threading.Thread | None = None
        self._due = inf

    def ask(self, called: float, hurry: bool) -> None:
        """Upload at the `first_try`. A thread that waits to try again is woken only with `hurry`."""
        due = first_try(called)
        if self._process != os.getpid():  # a fork copies the lock, and not the thread that holds it
            self._reset()
        with self._changed:
            if hurry or self._due == inf:
                self._due = min(self._due, due)
                self._changed.notify()
            if self._thread is None or not self._thread.is_alive():
                self._thread = threading.Thread(target=self._run, name="hushcount", daemon=True)
                with suppress(RuntimeError):  # as Python exits; the next run sends the report
                    self._thread.start()

    def _run(self) -> None:
        retry = _FIRST_RETRY
        while self._wait_until_due():
            try:
                waiting = self._flush()
            except HushcountError:  # a damaged record, which the app's next call raises
                waiting = 0
            if waiting:
                with self._changed:
                    self._due = min(self._due, time.monotonic() + jitter(retry / 2, retry))
                retry = min(4 * retry, _LONGEST_WAIT)
            else:
                retry = _FIRST_RETRY

    def _wait_until_due(self) -> bool:
        """False if no upload is due at any time, which ends the thread."""
        with self._changed:
            if self._due == inf:
                self._thread = None
                return False
            while (left := self._due - time.monotonic()) > 0:
                self._changed.wait(left)
            self._due = inf
            return True
