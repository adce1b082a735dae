"""JSON: finds its entries, in lines, an array, a stream or one object, and makes columns of them."""

import codecs
import json
import re
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import chain, islice
from typing import Any

import pyarrow as pa

from hushcount.base.errors import BadEntryError, HushcountError, quote
from hushcount.ingest.converting import typed_column
from hushcount.ingest.decoding import MAX_LINE, whole_lines
from hushcount.ingest.layout import lay_out
from hushcount.ingest.model import Cells, Context, Spelling, place_of
from hushcount.ingest.names import find, no_column, pick, wanted_names
from hushcount.questions.vocabulary import CellType

_MAX_OBJECT = 2**26
_BLANK = re.compile(r"\s*")
_DECODER = json.JSONDecoder()
_NOT_JSON = (ValueError, RecursionError)
Records = Iterator[tuple[int, Any]]
_ABSENT = object()


def looks_like_json(head: bytes) -> bool:
    return bool(
        re.match(rb'\s*(\{\s*"[^\n]*?"\s*:|\[[\s\[]*["{]|\[\s*[-\d.]+\s*,|\[\n|\[\]\s*\Z)', head)
    )


def read(
    head: bytes, blocks: Iterator[bytes], kind: str | None, context: Context
) -> Iterator[Cells]:
    start = head.lstrip()
    if kind != "jsonl" and start.startswith(b"["):
        return _cells(enumerate(_LongText(blocks, context.spell).array(), 1), "entry", context)
    if start.startswith(b"{"):
        first, is_one_line, has_more = _first_object(start)
        if has_more and not is_one_line:
            return _cells(enumerate(_LongText(blocks, context.spell).stream(), 1), "entry", context)
        is_record = is_one_line and (has_more or _is_lone_record(first, context))
        if kind != "jsonl" and not is_record:
            return _cells(enumerate(_object(blocks, context), 1), "entry", context)
    return _cells(_lines(blocks, context.keeps_missing), "line", context)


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


class _LongText:
    """Gives the entries of a long text, holding a block or two of it at a time."""

    def __init__(self, blocks: Iterator[bytes], spell: Spelling) -> None:
        self._spell = spell
        self._blocks = codecs.iterdecode(blocks, "utf-8", "surrogateescape")
        self._text = ""
        self._at = 0
        self._lines = 1  # the number of the line on which `_text` starts

    def _next_character(self) -> str:
        """Skips blanks, and keeps the longest allowed entry in view."""
        while True:
            self._at = _BLANK.match(self._text, self._at).end()  # type: ignore[union-attr]
            is_enough = len(self._text) - self._at > MAX_LINE
            more = "" if is_enough else next(self._blocks, "")
            if not more:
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
            mark = self._next_character()
            if mark not in (",", "]"):
                raise self._refuse("expected a comma or the array's end", self._at)
            yield entry
        self._at += 1
        if self._next_character():
            problem = f"there is more after the array; is it {self._spell('format')} jsonl?"
            raise self._refuse(problem, self._at)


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


def _with_sets(content: dict[str, Any], context: Context) -> list[Any] | None:
    """One user's answers, or a column for each question, where some answers are themselves lists."""
    parts = context.vocabulary.parts
    given = {name: _look_up(content, name) for name in parts if _has_field(content, name)}
    sets = [given[name] for name in given if parts[name].cell_type is CellType.COLLECTION]
    others = [given[name] for name in given if parts[name].cell_type is not CellType.COLLECTION]
    if not any(isinstance(value, list) for value in sets):
        return None
    if others:
        is_columns = any(isinstance(value, list) for value in others)
    else:
        lists = (value for value in sets if isinstance(value, list))
        is_columns = any(isinstance(entry, list) for entry in chain.from_iterable(lists))
    if not is_columns:
        return [content]
    lengths = {len(value) if isinstance(value, list) else None for value in given.values()}
    if len(lengths) != 1:
        raise HushcountError("a JSON object must hold one user's answers, or columns of one length")
    return [dict(zip(given, row, strict=True)) for row in zip(*given.values(), strict=True)]


def _records(content: dict[str, Any], context: Context) -> list[Any]:
    """The table that an object holds, in any of the ways that pandas writes one."""
    keys = list(content)
    values = list(content.values())
    wanted = next(iter(wanted_names(context)), "")
    if records := _with_sets(content, context):
        return records
    if _is_series(content):  # numbers there may be values, or the counts of the index
        if all(isinstance(value, str | None) for value in values):
            return values
        return [{"index": index, "value": value} for index, value in content.items()]
    if _is_counts(content, context):
        context.note("read each key as a value, and its number as a count")
        context.assume(column="value", count_column="count")
        return [{"value": value, "count": count} for value, count in content.items()]
    is_nested = "." in wanted and not find(keys, wanted) and _has_field(content, wanted)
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


def _cells(records: Records, unit: str, context: Context) -> Iterator[Cells]:
    sample = list(islice(records, 1000))
    entries = [entry for _, entry in sample]
    names = list(
        dict.fromkeys(name for entry in entries if isinstance(entry, dict) for name in entry)
    )
    is_records = bool(names) or ({} in entries and bool(wanted_names(context)))
    picks: Sequence[Any] = ["", None, None, None]
    column: Callable[..., Sequence[Any]] = _bare
    rows = [[] if entry is None else entry for entry in entries]
    unseen: set[str] = set()
    header = None
    layout = None
    is_rows = all(isinstance(row, list) for row in rows)
    if is_rows and not is_records and context.cell_type is not CellType.COLLECTION:
        layout = lay_out(rows, context)
    if is_records:
        # A field may be nested, or first come later.
        unseen = {name for name in wanted_names(context) if not find(names, name)}
        every = [*names, *sorted(unseen)]
        found = pick(every, list(range(len(every))), context)
        picks = [None if i is None else every[i] for i in found]
        column = partial(_field, context.spell, unseen)
    elif layout:
        widths = range(0 if context.options.short_rows else layout.width, layout.width + 1)
        picks = layout.picks
        column = partial(_cell, context.spell, widths)
        sample = sample[layout.start :]
        header = layout.header
    else:
        sample = sample[_bare_header(context) :]
    records = chain(sample, records)
    if header is not None and header.rows:
        records = (
            (number, row)
            for number, row in records
            if not (isinstance(row, list) and header.comes_again(row, unit, number, context))
        )
    while run := list(islice(records, 2**13)):
        numbers, some = zip(*run, strict=True)
        yield Cells.of(
            picks,
            partial(_texts, column, some, context),
            partial(place_of, unit, numbers),
        )
    if unseen:
        raise no_column(min(unseen), names, list(range(len(names))))


def _texts(
    column: Callable[..., Sequence[Any]], entries: tuple[Any, ...], context: Context, wanted: object
) -> pa.Array:
    return typed_column(column(entries, wanted), context)


def _bare_header(context: Context) -> int:
    options = context.options
    if options.count_column or options.user_column:
        raise HushcountError("it holds bare values, so it has no column of counts or users")
    if options.more_columns:
        raise HushcountError("it holds bare values, and a table of several columns is needed")
    if options.column and not options.header:
        context.note(f"it holds bare values, so {context.spell('column')} was not needed")
    return int(bool(options.header))


def _bare(entries: tuple[Any, ...], _: str) -> Sequence[Any]:
    return entries


def _cell(spell: Spelling, widths: range, entries: tuple[Any, ...], index: int) -> Sequence[Any]:
    for position, entry in enumerate(entries):
        if entry is not None and not (isinstance(entry, list) and len(entry) in widths):
            raise BadEntryError(
                quote(entry),
                position,
                f"is not a row of {widths[-1]} cells like the others; see {spell('short_rows')}",
            )
    return [entry[index] if index < len(entry or ()) else None for entry in entries]


def _field(spell: Spelling, unseen: set[str], entries: tuple[Any, ...], name: str) -> Sequence[Any]:
    values = []
    for position, entry in enumerate(entries):
        if entry is not None and not isinstance(entry, dict):
            raise BadEntryError(quote(entry), position, "is not an object like the others")
        value = _look_up(entry or {}, name)
        if isinstance(value, dict):
            example = f"{name}.{next(iter(value), 'field')}"
            problem = f"is neither text nor a number; name a field, as in {spell('column')} {quote(example)}"
            raise BadEntryError(f"value {quote(value)}", position, problem)
        if value is not _ABSENT:
            unseen.discard(name)
        values.append(None if value is _ABSENT else value)
    return values


def _has_field(record: dict[str, Any], name: str) -> bool:
    return _look_up(record, name) is not _ABSENT


def _look_up(record: dict[str, Any], name: str) -> Any:
    """By its name, perhaps in another case; or else by a path such as `props.pet`."""
    if name in record:
        return record[name]
    keys = list(record)
    found = find(keys, name)
    if found:
        return record[keys[found[0]]]
    for dot in (place for place, character in enumerate(name) if character == "."):
        for inner in (record[keys[i]] for i in find(keys, name[:dot])):
            if isinstance(inner, dict) and _has_field(inner, name[dot + 1 :]):
                return _look_up(inner, name[dot + 1 :])
    return _ABSENT
