"""Workbooks: which sheet is meant, and which of its rows are users.

Calamine runs in a process of its own, with limits on its memory and its time. A file of a kilobyte
can make it ask for a hundred gigabytes, and it aborts if it gets none. Here, whatever it does ends
in a refusal. True values pass only through pipes.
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
from typing import Any, BinaryIO

from hushcount.base.atomic import reason
from hushcount.base.errors import HushcountError, quote
from hushcount.base.limits import free_memory
from hushcount.ingest.converting import typed_column
from hushcount.ingest.layout import Layout, lay_out, text_rows
from hushcount.ingest.margins import is_total
from hushcount.ingest.model import Cells, Context, Spelling, row_from
from hushcount.ingest.names import answer_columns, find, key, wanted_names
from hushcount.ingest.workbook_process import Flaws

# What any workbook may take, and what each byte of its file adds. An ordinary one needs far less.
_MEMORY, _MEMORY_A_BYTE = 2**31, 500
_SECONDS, _SECONDS_A_BYTE = 60, 20e-6
_TICK = 0.1  # seconds between two looks at the process
_POLLS_MEMORY = sys.platform not in ("linux", "win32")  # macOS does not hold to RLIMIT_AS

# The packages above `workbook_process` stand in as bare folders, since they import NumPy and Arrow.
_START = """
import sys, types
memory, seconds, folder, *sys.path = sys.argv[1:]
for name in ("hushcount", "hushcount.ingest"):
    sys.modules[name] = types.ModuleType(name)
    sys.modules[name].__path__ = [folder + "/" + name.replace(".", "/")]
from hushcount.ingest.workbook_process import main
main(int(memory), int(seconds))
"""


@dataclass(frozen=True)
class Sheet:
    rows: list[list[Any]]
    merged: list[tuple[tuple[int, int], tuple[int, int]]]  # the corners, as (row, column)
    flaws: Flaws


@contextmanager
def open_workbook(content: bytes, spell: Spelling = str) -> Iterator["Workbook"]:
    """Its process is gone when the block ends, however it ends."""
    memory = min(_MEMORY + _MEMORY_A_BYTE * len(content), max(free_memory(), 0) * 3 // 4)
    seconds = _SECONDS + _SECONDS_A_BYTE * len(content)
    process = _start(memory, seconds)
    book = Workbook(process, content, memory, seconds, spell)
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
        "a workbook is read by a second Python process, "
        f"which did not start ({cause}); save it as CSV"
    )


class Workbook:
    """This end of the exchange in `workbook_process.py`. Call `sheet_names`, and then `sheets`."""

    def __init__(
        self,
        process: "subprocess.Popen[bytes]",
        content: bytes,
        memory: int,
        seconds: float,
        spell: Spelling,
    ) -> None:
        assert process.stdin is not None
        assert process.stdout is not None
        self._process = process
        self._requests = process.stdin
        self._replies = process.stdout
        self._content = content
        self._memory = memory
        self._seconds = seconds
        self._spell = spell
        self._closed = threading.Event()
        self._is_ready = False
        self._is_late = False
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
        subject = "it"
        other = ""
        if self._sheet is not None:
            subject = f"the sheet {quote(self._sheet)}"
            other = f", choose another sheet with {self._spell('sheet')}"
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
            f"{subject} could not be loaded in the "
            f"{self._memory / 1e9:.1f} GB of memory that it may "
            f"take. It is too large, is damaged, or has a cell far from the others; {cure}"
        )


def _resident_bytes(pid: int) -> int:
    """0 if that cannot be found out."""
    try:
        command = ["/bin/ps", "-o", "rss=", "-p", str(pid)]
        return 1024 * int(subprocess.run(command, capture_output=True, timeout=5).stdout)
    except (OSError, ValueError, subprocess.TimeoutExpired):
        return 0


def read(file: BinaryIO, context: Context) -> Iterator[Cells]:
    sheet = _chosen(file, context)
    rows = sheet.rows
    context.is_typed = True
    below = range(context.options.skip or 0, len(rows))
    top = next((i for i in below if any(cell != "" for cell in rows[i])), len(rows))
    layout = lay_out(rows[top:], context)
    start = top + layout.start if layout else 0
    _name_flaws(sheet.flaws, start, layout, context)
    if layout is None:
        return
    if not context.is_labels:
        _fill_merged(sheet, start, layout, context)
    kept = [i for i in range(start, len(rows)) if layout.is_data(rows[i], "row", i + 1, context)]
    if kept and is_total(text_rows([rows[kept[-1]]])[0], context):
        total = kept.pop()
        context.note(f"skipped the total in row {total + 1:,}")
    yield Cells.of(
        layout.picks,
        lambda column: typed_column([rows[i][column] for i in kept], context),
        lambda row: row_from(1, kept[row]),
    )


def _fill_merged(sheet: Sheet, start: int, layout: Layout, context: Context) -> None:
    """A value that is merged down several rows is that of each row which has cells of its own."""
    wanted = answer_columns(layout.picks)
    count = layout.picks[1]
    rows = sheet.rows
    for (first, column), (last, _) in sheet.merged:
        if column not in wanted or not start <= first < len(rows):
            continue
        for row in rows[first + 1 : last + 1]:
            own = row if count is None else [row[count]]
            if any(cell != "" for cell in own):
                row[column] = rows[first][column]
                context.note("gave a merged cell's value to each of its rows")


def _name_flaws(flaws: Flaws, start: int, layout: Layout | None, context: Context) -> None:
    for (kind, column), cells in flaws.items():
        own = [name for row, name in cells if row >= start]
        if own and (layout is None or column in layout.picks):
            more = f", and {len(own) - 1:,} more in its column" if len(own) > 1 else ""
            context.note(f"{own[0]} {kind}{more}; such cells count as empty")


def _chosen(file: BinaryIO, context: Context) -> Sheet:
    wanted = context.options.sheet
    column = next(iter(wanted_names(context)), None)
    with open_workbook(file.read(), context.spell) as book:
        every = book.sheet_names()
        names = [name for name in every if wanted is None or key(name) == key(wanted)]
        sheets = book.sheets(names)
    filled = [name for name in names if sheets[name].rows] or names[:1]
    if len(filled) > 1 and column:
        filled = [
            name
            for name in filled
            if any(find(row, column) for row in text_rows(sheets[name].rows[:20]))
        ] or filled
    if len(filled) != 1:
        choices = ", ".join(map(quote, every))
        raise HushcountError(f"choose one of its sheets with {context.spell('sheet')}: {choices}")
    if len(names) > 1:
        context.note(f"read the sheet {quote(filled[0])}")
    return sheets[filled[0]]
