"""JSON Lines; a JSON array, which is streamed; or a JSON object that holds arrays."""

import codecs
import json
import re
from collections.abc import Iterator
from functools import partial
from itertools import chain, islice
from typing import Any

import pyarrow as pa

from hushcount.errors import BadEntryError, HushcountError, quote
from hushcount.files.tables.layout import find, pick
from hushcount.files.tables.model import Cells, Context
from hushcount.files.tables.stream import MAX_LINE, whole_lines
from hushcount.files.tables.typed import texts

_MAX_OBJECT = 2**26
_BLANK = re.compile(r"\s*")
_NOT_JSON = (ValueError, RecursionError)
Records = Iterator[tuple[int, Any]]


def looks_like_json(head: bytes) -> bool:
    return bool(
        re.match(rb'\s*(\{\s*"[^\n]*?"\s*:|\[\s*["{]|\[\s*[-\d.]+\s*,|\[\n|\[\]\s*\Z)', head)
    )


def read(
    head: bytes, blocks: Iterator[bytes], kind: str | None, context: Context
) -> Iterator[Cells]:
    start = head.lstrip()
    if kind != "jsonl" and start.startswith(b"["):
        return _cells(enumerate(_Array(blocks), 1), "entry", context)
    if kind != "jsonl" and start.startswith(b"{") and not _is_record(start):
        return _cells(enumerate(_object(blocks, context), 1), "entry", context)
    return _cells(_lines(blocks), "line", context)


def _is_record(start: bytes) -> bool:
    """Whether the first line is one record of JSON Lines."""
    line, _, rest = start.partition(b"\n")
    try:
        record = json.loads(line.decode(errors="replace"))
    except _NOT_JSON:
        return False
    return bool(rest.strip()) or not any(isinstance(value, list) for value in record.values())


def _lines(blocks: Iterator[bytes]) -> Records:
    for first, block in whole_lines(blocks):
        for line, text in enumerate(block.decode(errors="surrogateescape").split("\n")[:-1], first):
            try:
                yield line, json.loads(text) if text.strip() else None
            except _NOT_JSON as error:
                raise HushcountError(
                    f"line {line:,} is not valid JSON: {getattr(error, 'msg', error)}"
                ) from None


class _Array:
    """The entries of a top-level array, holding a block or two of it at a time."""

    def __init__(self, blocks: Iterator[bytes]) -> None:
        self._blocks = codecs.iterdecode(blocks, "utf-8", "surrogateescape")
        self._text, self._at, self._lines = "", 0, 1

    def _next_character(self) -> str:
        """Skips blanks, and keeps the longest allowed entry in view."""
        while True:
            self._at = _BLANK.match(self._text, self._at).end()  # type: ignore[union-attr]
            if len(self._text) - self._at > MAX_LINE or not (more := next(self._blocks, "")):
                return self._text[self._at : self._at + 1]
            self._lines += self._text.count("\n", 0, self._at)
            self._text, self._at = self._text[self._at :] + more, 0

    def _refuse(self, problem: object, at: int) -> HushcountError:
        line = self._lines + self._text.count("\n", 0, at)
        return HushcountError(
            f"line {line:,} is not valid JSON, or has an entry past the limit of 1 MiB: {problem}"
        )

    def __iter__(self) -> Iterator[Any]:
        decode, mark = json.JSONDecoder().raw_decode, self._next_character()
        while mark != "]":
            self._at += 1
            if self._next_character() == "]" and mark == "[":
                break
            try:
                entry, self._at = decode(self._text, self._at)
            except _NOT_JSON as error:
                raise self._refuse(
                    getattr(error, "msg", error), getattr(error, "pos", self._at)
                ) from None
            if (mark := self._next_character()) not in (",", "]"):
                raise self._refuse("expected a comma or the array's end", self._at)
            yield entry
        self._at += 1
        if self._next_character():
            raise self._refuse("there is more after the array; is it --format jsonl?", self._at)


def _object(blocks: Iterator[bytes], context: Context) -> list[Any]:
    data = bytearray()
    for block in blocks:
        data += block
        if len(data) > _MAX_OBJECT:
            raise HushcountError("a JSON object is limited to 64 MiB; use an array or JSON Lines")
    try:
        content = json.loads(data.decode(errors="surrogateescape"))
    except _NOT_JSON as error:
        raise HushcountError(f"it is not valid JSON: {error}") from None
    arrays = {name: value for name, value in content.items() if isinstance(value, list)}
    tables = [value for value in arrays.values() if value and isinstance(value[0], dict)]
    if len(tables) == 1:
        return tables[0]
    if tables or len(set(map(len, arrays.values()))) != 1:
        raise HushcountError(
            "a JSON object must hold one array of records, or columns of one length"
        )
    return [dict(zip(arrays, row, strict=True)) for row in zip(*arrays.values(), strict=True)]


def _cells(records: Records, unit: str, context: Context) -> Iterator[Cells]:
    sample = list(islice(records, 1000))
    names = list(
        dict.fromkeys(name for _, entry in sample if isinstance(entry, dict) for name in entry)
    )
    picks: list[str | None] = ["", None, None]
    if names:
        picks = [
            None if i is None else names[i] for i in pick(names, list(range(len(names))), context)
        ]
    elif context.options.count_column or context.options.user_column:
        raise HushcountError("it holds bare values, so it has no column of counts or users")
    records = chain(sample, records)
    while run := list(islice(records, 2**13)):
        numbers, entries = zip(*run, strict=True)
        yield Cells.of(
            picks,
            partial(_field, entries) if names else partial(_bare, entries),
            partial(_place, unit, numbers),
        )


def _place(unit: str, numbers: tuple[int, ...], row: int) -> str:
    return f"{unit} {numbers[row]:,}"


def _bare(entries: tuple[Any, ...], _: str) -> pa.Array:
    return texts(entries)


def _field(entries: tuple[Any, ...], name: str) -> pa.Array:
    values = []
    for position, entry in enumerate(entries):
        if entry is not None and not isinstance(entry, dict):
            raise BadEntryError(quote(entry), position, "is not an object like the others")
        record = entry or {}
        if name in record:
            values.append(record[name])
        else:  # perhaps in another case
            values.append(next((list(record.values())[i] for i in find(list(record), name)), None))
    return texts(values)
