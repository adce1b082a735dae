"""Finds the entries of JSON: in lines, in an array or a stream, or within one object."""

import codecs
import json
import re
from collections.abc import Iterator
from typing import Any

from hushcount.base.errors import HushcountError, quote
from hushcount.ingest.jsonrecords import Records, cells, has_field
from hushcount.ingest.model import Cells, Context
from hushcount.ingest.names import find, wanted_names
from hushcount.ingest.stream import MAX_LINE, whole_lines

_MAX_OBJECT = 2**26
_BLANK = re.compile(r"\s*")
_DECODER = json.JSONDecoder()
_NOT_JSON = (ValueError, RecursionError)


def looks_like_json(head: bytes) -> bool:
    return bool(
        re.match(rb'\s*(\{\s*"[^\n]*?"\s*:|\[[\s\[]*["{]|\[\s*[-\d.]+\s*,|\[\n|\[\]\s*\Z)', head)
    )


def read(
    head: bytes, blocks: Iterator[bytes], kind: str | None, context: Context
) -> Iterator[Cells]:
    start = head.lstrip()
    if kind != "jsonl" and start.startswith(b"["):
        return cells(enumerate(_Text(blocks).array(), 1), "entry", context)
    if start.startswith(b"{"):
        first, is_one_line, has_more = _first_object(start)
        if has_more and not is_one_line:
            return cells(enumerate(_Text(blocks).stream(), 1), "entry", context)
        is_record = is_one_line and (has_more or _is_lone_record(first, context))
        if kind != "jsonl" and not is_record:
            return cells(enumerate(_object(blocks, context), 1), "entry", context)
    return cells(_lines(blocks, context.keeps_missing), "line", context)


def _first_object(start: bytes) -> tuple[dict[str, Any], bool, bool]:
    """(the object, whether it is the whole first line, whether more follows), if it ends soon"""
    text = start.decode(errors="replace")
    try:
        first, end = _DECODER.raw_decode(text)
    except _NOT_JSON:
        return {}, False, False
    return first, text[:end] == text.partition("\n")[0].rstrip(), bool(text[end:].strip())


def _is_lone_record(content: dict[str, Any], context: Context) -> bool:
    return _is_flat(content) and not (_is_series(content) or _is_counts(content, context))


def _is_counts(content: dict[str, Any], context: Context) -> bool:
    """Whether it gives each value's number of users, as `Counter` and `value_counts` do."""
    keys, options = list(content), context.options
    if not all(type(count) in (int, float) for count in content.values()) or options.by_name:
        return False
    if options.user_column or any(find(keys, name) for name in options.wanted if name):
        return False
    if _is_numbered(content) or options.column:  # which may be an index, or ask for one
        return False
    return any(map(context.knows, keys)) if context.is_closed else len(keys) > 1


def _is_flat(content: dict[str, Any]) -> bool:
    return not any(isinstance(value, list | dict) for value in content.values())


def _is_numbered(content: dict[str, Any]) -> bool:
    return all(map(str.isdecimal, content))


def _is_series(content: dict[str, Any]) -> bool:
    return len(content) > 1 and _is_flat(content) and _is_numbered(content)


def _lines(blocks: Iterator[bytes], skips_blanks: bool) -> Records:
    for first, block in whole_lines(blocks):
        for line, text in enumerate(block.decode(errors="surrogateescape").split("\n")[:-1], first):
            if skips_blanks and not text.strip():
                continue
            try:
                yield line, json.loads(text) if text.strip() else None
            except _NOT_JSON as error:
                raise HushcountError(
                    f"line {line:,} is not valid JSON: {getattr(error, 'msg', error)}"
                ) from None


class _Text:
    """Gives the entries of a long text, holding a block or two of it at a time."""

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

    def _entry(self) -> Any:
        try:
            entry, self._at = _DECODER.raw_decode(self._text, self._at)
        except _NOT_JSON as error:
            raise self._refuse(
                getattr(error, "msg", error), getattr(error, "pos", self._at)
            ) from None
        return entry

    def stream(self) -> Iterator[Any]:
        """One after another, as jq prints them."""
        while self._next_character():
            yield self._entry()

    def array(self) -> Iterator[Any]:
        mark = self._next_character()
        while mark != "]":
            self._at += 1
            if self._next_character() == "]" and mark == "[":
                break
            entry = self._entry()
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
    return _records(content, context)


def _records(content: dict[str, Any], context: Context) -> list[Any]:
    """The table that an object holds, in any of the ways that pandas writes one."""
    keys, values, wanted = list(content), list(content.values()), "".join(wanted_names(context)[:1])
    if _is_series(content):  # numbers there may be values, or the counts of the index
        if all(isinstance(value, str | None) for value in values):
            return values
        return [{"index": index, "value": value} for index, value in content.items()]
    if _is_counts(content, context):
        context.note("read each key as a value, and its number as a count")
        context.assume(column="value", count_column="count")
        return [{"value": value, "count": count} for value, count in content.items()]
    is_nested = "." in wanted and not find(keys, wanted) and has_field(content, wanted)
    if is_nested or any(not isinstance(values[i], list | dict) for i in find(keys, wanted)):
        return [content]  # one record, some of whose other fields are nested
    if values and all(isinstance(v, dict) and v.keys() == values[0].keys() for v in values):
        index = not _is_numbered(values[0])  # then it may hold the values
        by_row = index and _is_numbered(content)
        if not find(keys, wanted) and (by_row or find(list(values[0]), wanted)):
            return values
        return [
            ({"index": row} if index else {}) | {name: content[name][row] for name in keys}
            for row in values[0]
        ]
    arrays = {name: value for name, value in content.items() if isinstance(value, list)}
    if {"columns", "data"} <= set(arrays) and all(
        isinstance(row, list) and len(row) == len(arrays["columns"]) for row in arrays["data"]
    ):
        return [dict(zip(map(str, arrays["columns"]), row, strict=True)) for row in arrays["data"]]
    tables = [name for name, value in arrays.items() if value and isinstance(value[0], dict | list)]
    if len(tables) > 1 or (not tables and len(set(map(len, arrays.values()))) != 1):
        raise HushcountError(
            "a JSON object must hold one array of records, or columns of one length"
        )
    if len(tables or arrays) < len(content):
        context.note(f"read only {', '.join(map(quote, tables or arrays))} of the object")
    if tables:
        return arrays[tables[0]]
    return [dict(zip(arrays, row, strict=True)) for row in zip(*arrays.values(), strict=True)]
