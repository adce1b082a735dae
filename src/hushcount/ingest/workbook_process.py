"""The process in which Calamine loads a workbook. `workbook.py` starts it, and is its other end.

It imports nothing heavy, not even NumPy, so that it starts quickly. The two exchange pickles:

    to it                               from it
                                        ("ready", None)
    the bytes of the file               ("names", those of all sheets)
    the names of the wanted sheets      ("loading", a name), for each
                                        ("rows", (a name, some of its rows)), many times
                                        ("done", the merged ranges and the flaws, by name)

At any point it may send ("damaged", why), ("vast", None) or ("memory", None) instead, or just die.
"""

import gc
import io
import pickle
import re
import sys
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from pathlib import Path, PurePosixPath
from typing import IO, Any, BinaryIO
from xml.etree import ElementTree

from hushcount.base.errors import quote

_MOST_ROWS, _MOST_COLUMNS = 2**20, 2**14  # Excel's own limits
_SPARSEST = 100  # cells of a sheet past those limits, for each that is filled
_CELLS_A_MESSAGE = 2**14
_PR_SET_DUMPABLE = 4
_BLOCK = 2**20
_CELL = re.compile(rb"<(?:\w+:)?c( [^<>]*[^/<>])>((?:[^<]*+<(?!/?(?:\w+:)?c[ >]))*+)")
# By kind and column: each row, and a name for it.
Flaws = dict[tuple[str, int], list[tuple[int, str]]]


def main(memory: int, seconds: int) -> None:
    from python_calamine import CalamineWorkbook

    gc.disable()  # rows hold no cycles
    _limit_self(memory, seconds)
    _send("ready")
    try:
        _serve(CalamineWorkbook)
    except MemoryError:
        _send("memory")
    except BaseException as error:  # a panic in Rust is no Exception
        if "pointer is null" in str(error):  # PyO3's panic when Python has no memory for a cell
            _send("memory")
        else:
            _send("damaged", str(error).strip() or type(error).__name__)


def _limit_self(memory: int, seconds: int) -> None:
    """As far as the system allows. The limit on time ends this process if its parent is killed."""
    if sys.platform != "win32":
        import resource

        limits = {resource.RLIMIT_AS: memory, resource.RLIMIT_CPU: seconds, resource.RLIMIT_CORE: 0}
        for kind, most in limits.items():
            inherited = [cap for cap in resource.getrlimit(kind) if cap != resource.RLIM_INFINITY]
            lowest = min([most, *inherited])
            with suppress(ValueError, OSError):  # macOS may refuse the first
                resource.setrlimit(kind, (lowest, lowest))
    if sys.platform == "linux":
        with suppress(OSError):  # if the machine runs out of memory, this process goes first
            Path("/proc/self/oom_score_adj").write_text("1000")
        # A core dump would store true values, and one that goes to a program ignores RLIMIT_CORE.
        with suppress(ImportError, OSError):
            import ctypes

            ctypes.CDLL(None).prctl(_PR_SET_DUMPABLE, 0, 0, 0, 0)


def _send(kind: str, content: object = None) -> None:
    sys.stdout.buffer.write(pickle.dumps((kind, content), pickle.HIGHEST_PROTOCOL))
    sys.stdout.buffer.flush()


def _serve(workbooks: Any) -> None:
    file = io.BytesIO(pickle.load(sys.stdin.buffer))
    book = workbooks.from_filelike(file)
    _send("names", book.sheet_names)
    names = pickle.load(sys.stdin.buffer)

    # All rows are made before any is sent, so the limit here also bounds what the parent holds.
    sheets, merged = {}, {}
    for name in names:
        _send("loading", name)
        sheet = book.get_sheet_by_name(name)
        sheets[name] = sheet.to_python(skip_empty_area=False)
        merged[name] = sheet.merged_cell_ranges or []
        del sheet
        if _is_vast(sheets[name]):
            _send("vast")
            return
    flaws = find_flaws(file, names)

    for name, rows in sheets.items():
        _send_rows(name, rows)
    _send("done", (merged, flaws))


def _is_vast(rows: list[list[Any]]) -> bool:
    """Whether a stray cell lies beyond any spreadsheet's edge. The gap would take long to read."""
    width = len(rows[0]) if rows else 0
    if len(rows) <= _MOST_ROWS and width <= _MOST_COLUMNS:
        return False
    filled = sum(width - row.count("") for row in rows)
    return len(rows) * width > _SPARSEST * filled


def _send_rows(name: str, rows: list[list[Any]]) -> None:
    """Empties `rows` as it goes, so that the two processes do not both hold all of them."""
    rows.reverse()
    while rows:
        count = min(_CELLS_A_MESSAGE // (len(rows[-1]) + 1) + 1, len(rows))
        _send("rows", (name, [rows.pop() for _ in range(count)]))


def find_flaws(file: BinaryIO, sheets: list[str]) -> dict[str, Flaws]:
    """The cells of these .xlsx sheets that Calamine reads as empty, though they are not.

    Those are errors, and formulas that were never worked out.
    """
    if not zipfile.is_zipfile(file):
        return {}
    with zipfile.ZipFile(file) as archive:
        parts = [part for part in archive.infolist() if _may_be_sheet(part.filename)]
        named = [(_sheet_name(archive, part.filename), part) for part in parts]
        return {name: _scan(archive, part) for name, part in named if name and name in sheets}


def _may_be_sheet(part: str) -> bool:
    return part.lower().endswith(".xml") and "sharedstrings" not in part.lower()


def _blocks(xml: IO[bytes]) -> Iterator[bytes]:
    """Cut before a row, or at least before a tag."""
    rest = b""
    while block := xml.read(_BLOCK):
        block = rest + block
        cut = block.rfind(b"<row ") if b"<row " in block[1:] else max(block.rfind(b"<"), 0)
        yield block[:cut]
        rest = block[cut:][: 4 * _BLOCK]
    yield rest


@lru_cache(maxsize=2**14)
def _column(letters: bytes) -> int:
    number = 0
    for letter in letters.upper():
        number = 26 * number + letter - ord("A") + 1
    return number


def _scan(archive: zipfile.ZipFile, part: zipfile.ZipInfo) -> Flaws:
    flaws: Flaws = {}
    with archive.open(part) as xml:
        for block in _blocks(xml):
            for kind, column, row, cell in _flaws_in(block):
                flaws.setdefault((kind, column), []).append((row, cell))
    return flaws


def _flaws_in(block: bytes) -> Iterator[tuple[str, int, int, str]]:
    """(what is wrong, the column, the row, the cell's name)"""
    if not re.search(rb"""t=["']e["']|[<:]f[ >/]""", block):
        return
    for attributes, content in _CELL.findall(block):
        place = re.search(rb"""\br=["']([A-Z]{1,3})([0-9]{1,7})["']""", attributes)
        kind = re.search(rb"""\bt=["'](\w+)""", attributes)
        value = re.search(rb"[<:]v>([^<]+)", content)
        if place is None:
            continue
        where = _column(place[1]) - 1, int(place[2]) - 1
        cell = (place[1] + place[2]).decode()
        if kind and kind[1] == b"e":
            error = quote(value[1].decode(errors="replace")) if value else "an error"
            yield "is an error", *where, f"{error} in {cell}"
        elif re.search(rb"[<:]f[ >/]", content) and not value and not (kind and kind[1] == b"str"):
            yield "is a formula with no value, which a spreadsheet program would save", *where, cell


def _sheet_name(archive: zipfile.ZipFile, part: str) -> str | None:
    """The name of the sheet that a part of the archive holds."""

    def elements(ending: str) -> Iterator[ElementTree.Element]:
        for name in archive.namelist():
            if name.lower().endswith(ending):
                yield from ElementTree.fromstring(archive.read(name)).iter()

    def base(path: str) -> str:
        return PurePosixPath(path.lower().replace("\\", "/")).name

    links = elements("workbook.xml.rels")
    ids = {link.get("Id") for link in links if base(link.get("Target", "")) == base(part)}
    for sheet in elements("workbook.xml"):
        if any(name.endswith("}id") and value in ids for name, value in sheet.items()):
            return sheet.get("name")
    return None
