"""Runs the workbook library in a process of its own, with limits on its memory and its time.

A file of a kilobyte can make Calamine ask for a hundred gigabytes, and it aborts if it gets none.
Here, whatever it does ends in a refusal. True values pass only through pipes.
"""

import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hushcount.base.atomic import reason
from hushcount.base.errors import HushcountError, quote
from hushcount.base.limits import free_memory
from hushcount.ingest.flaws import Flaws

# What any workbook may take, and what each byte of its file adds. An ordinary one needs far less.
_MEMORY, _MEMORY_A_BYTE = 2**31, 500
_SECONDS, _SECONDS_A_BYTE = 60, 20e-6
_TICK = 0.1  # seconds between two looks at the process
_POLLS_MEMORY = sys.platform not in ("linux", "win32")  # macOS does not hold to RLIMIT_AS

# The packages above `loading` stand in as bare folders, since their own code imports NumPy and Arrow.
_START = """
import sys, types
memory, seconds, folder, *sys.path = sys.argv[1:]
for name in ("hushcount", "hushcount.ingest"):
    sys.modules[name] = types.ModuleType(name)
    sys.modules[name].__path__ = [folder + "/" + name.replace(".", "/")]
from hushcount.ingest.loading import main
main(int(memory), int(seconds))
"""


@dataclass(frozen=True)
class Sheet:
    rows: list[list[Any]]
    merged: list[tuple[tuple[int, int], tuple[int, int]]]  # the corners, as (row, column)
    flaws: Flaws


@contextmanager
def open_workbook(content: bytes) -> Iterator["Workbook"]:
    """Its process is gone when the block ends, however it ends."""
    memory = min(_MEMORY + _MEMORY_A_BYTE * len(content), max(free_memory(), 0) * 3 // 4)
    seconds = _SECONDS + _SECONDS_A_BYTE * len(content)
    process = _start(memory, seconds)
    book = Workbook(process, content, memory, seconds)
    try:
        threading.Thread(target=book.watch, daemon=True).start()
        yield book
    finally:
        book.close()


def _start(memory: int, seconds: float) -> "subprocess.Popen[bytes]":
    if not sys.executable or getattr(sys, "frozen", False):
        raise _cannot_start("there is no interpreter to run")
    folder = Path(__file__).parents[2]  # or a zip archive, as on Spark's workers
    arguments = [memory, int(seconds) + 5, folder, *sys.path]
    try:
        return subprocess.Popen(
            [sys.executable, "-S", "-P", "-c", _START, *map(str, arguments)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,  # a panic's message may hold a cell
            env=os.environ | {"RUST_BACKTRACE": "0"},  # a backtrace needs memory
        )
    except OSError as error:
        raise _cannot_start(reason(error)) from None


def _cannot_start(cause: str) -> HushcountError:
    return HushcountError(
        f"a workbook is read by a second Python process, which did not start ({cause}); save it as CSV"
    )


class Workbook:
    """This end of the exchange that `loading.py` describes. Call `sheet_names`, and then `sheets`."""

    def __init__(
        self, process: "subprocess.Popen[bytes]", content: bytes, memory: int, seconds: float
    ) -> None:
        assert process.stdin is not None
        assert process.stdout is not None
        self._process, self._requests, self._replies = process, process.stdin, process.stdout
        self._content, self._memory, self._seconds = content, memory, seconds
        self._closed = threading.Event()
        self._is_ready = self._is_late = False
        self._sheet: str | None = None  # the one that is loading

    def sheet_names(self) -> list[str]:
        self._receive()
        self._is_ready = True
        self._send(self._content)
        _, names = self._receive()
        return list(names)

    def sheets(self, names: list[str]) -> dict[str, Sheet]:
        self._send(names)
        rows: dict[str, list[list[Any]]] = {name: [] for name in names}
        while True:
            kind, content = self._receive()
            if kind == "loading":
                self._sheet = content
            elif kind == "rows":
                name, some = content
                rows[name] += some
            else:
                merged, flaws = content
                return {name: Sheet(rows[name], merged[name], flaws.get(name, {})) for name in rows}

    def watch(self) -> None:
        """Kills the process at a limit. It counts ticks, so that a machine's sleep takes no time."""
        ticks = 0
        while not self._closed.wait(_TICK):
            ticks += 1
            self._is_late = ticks * _TICK > self._seconds
            is_swollen = _POLLS_MEMORY and _resident_bytes(self._process.pid) > self._memory
            if self._is_late or is_swollen:
                self._process.kill()
                return

    def close(self) -> None:
        self._closed.set()
        self._process.kill()
        self._process.wait()
        self._replies.close()
        with suppress(OSError):  # it may have died with a request unread
            self._requests.close()

    def _send(self, request: object) -> None:
        with suppress(OSError):  # it has died, which `_receive` finds out
            pickle.dump(request, self._requests, pickle.HIGHEST_PROTOCOL)
            self._requests.flush()

    def _receive(self) -> tuple[str, Any]:
        try:
            kind, content = pickle.load(self._replies)
        except (EOFError, pickle.UnpicklingError):
            kind, content = "died", None
        if kind in ("damaged", "vast", "memory", "died"):
            raise self._refusal(kind, content)
        return kind, content

    def _refusal(self, kind: str, cause: str | None) -> HushcountError:
        subject = "it" if self._sheet is None else f"the sheet {quote(self._sheet)}"
        other = "" if self._sheet is None else ", choose another sheet with --sheet"
        cure = f"delete any such cell{other}, or save it as CSV, which is read a piece at a time"
        if kind == "damaged":
            return HushcountError(
                f"it is truncated, corrupt or not a workbook: {reason(Exception(cause))}"
            )
        if kind == "vast":
            return HushcountError(
                f"{subject} has a cell so far from the others that it is too large to load; {cure}"
            )
        if self._is_late:
            return HushcountError(
                f"{subject} did not load within {self._seconds:,.0f} s, far longer than a workbook "
                "of its size takes; it may be damaged, so save it again, or as CSV"
            )
        if not self._is_ready:
            return _cannot_start("is python-calamine installed?")
        # A failed allocation aborts the process, and cannot be told from another crash.
        return HushcountError(
            f"{subject} could not be loaded in the {self._memory / 1e9:.1f} GB of memory that it may "
            f"take. It is too large, is damaged, or has a cell far from the others; {cure}"
        )


def _resident_bytes(pid: int) -> int:
    """0 if that cannot be found out."""
    try:
        command = ["/bin/ps", "-o", "rss=", "-p", str(pid)]
        return 1024 * int(subprocess.run(command, capture_output=True, timeout=5).stdout)
    except (OSError, ValueError, subprocess.TimeoutExpired):
        return 0
