"""Finds the cells of an .xlsx file that Calamine reads as empty, though they are not.

Those are errors, and formulas that were never worked out. This runs in the process of `loading.py`.
"""

import re
import zipfile
from collections.abc import Iterator
from functools import lru_cache
from pathlib import PurePosixPath
from typing import IO, BinaryIO
from xml.etree import ElementTree

from hushcount.base.errors import quote

_BLOCK = 2**20
_CELL = re.compile(rb"<(?:\w+:)?c( [^<>]*[^/<>])>((?:[^<]*+<(?!/?(?:\w+:)?c[ >]))*+)")
# By kind and column: each row, and a name for it.
Flaws = dict[tuple[str, int], list[tuple[int, str]]]


def find_flaws(file: BinaryIO, sheets: list[str]) -> dict[str, Flaws]:
    """Those of each of these sheets."""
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
