"""Columns from JSON's entries, which are records, rows or bare values."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import chain, islice
from typing import Any

import pyarrow as pa

from hushcount.base.errors import BadEntryError, HushcountError, quote
from hushcount.ingest.layout import lay_out
from hushcount.ingest.model import Cells, Context, place_of
from hushcount.ingest.names import find, no_column, pick, wanted_names
from hushcount.ingest.typed import texts

Records = Iterator[tuple[int, Any]]
_ABSENT = object()


def cells(records: Records, unit: str, context: Context) -> Iterator[Cells]:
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
    if is_records:
        # A field may be nested, or first come later.
        unseen = {name for name in wanted_names(context) if not find(names, name)}
        every = [*names, *sorted(unseen)]
        found = pick(every, list(range(len(every))), context)
        picks, column = [None if i is None else every[i] for i in found], partial(_field, unseen)
    elif (
        not context.is_plural
        and all(isinstance(row, list) for row in rows)
        and (layout := lay_out(rows, context))
    ):
        widths = range(0 if context.options.short_rows else layout.width, layout.width + 1)
        picks, column, sample = layout.picks, partial(_cell, widths), sample[layout.start :]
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
            partial(_texts, column, some, context.is_plural),
            partial(place_of, unit, numbers),
        )
    if unseen:
        raise no_column(min(unseen), names, list(range(len(names))))


def _texts(
    column: Callable[..., Sequence[Any]], entries: tuple[Any, ...], is_plural: bool, wanted: object
) -> pa.Array:
    return texts(column(entries, wanted), is_plural)


def _bare_header(context: Context) -> int:
    options = context.options
    if options.count_column or options.user_column:
        raise HushcountError("it holds bare values, so it has no column of counts or users")
    if options.more_columns:
        raise HushcountError("it holds bare values, and a table of several columns is needed")
    if options.column and not options.header:
        context.note("it holds bare values, so --column was not needed")
    return int(bool(options.header))


def _bare(entries: tuple[Any, ...], _: str) -> Sequence[Any]:
    return entries


def _cell(widths: range, entries: tuple[Any, ...], index: int) -> Sequence[Any]:
    for position, entry in enumerate(entries):
        if entry is not None and not (isinstance(entry, list) and len(entry) in widths):
            raise BadEntryError(
                quote(entry),
                position,
                f"is not a row of {widths[-1]} cells like the others; see --short-rows",
            )
    return [entry[index] if index < len(entry or ()) else None for entry in entries]


def _field(unseen: set[str], entries: tuple[Any, ...], name: str) -> Sequence[Any]:
    values = []
    for position, entry in enumerate(entries):
        if entry is not None and not isinstance(entry, dict):
            raise BadEntryError(quote(entry), position, "is not an object like the others")
        value = look_up(entry or {}, name)
        if isinstance(value, dict):
            example = f"{name}.{next(iter(value), 'field')}"
            problem = f"is neither text nor a number; name a field, as in --column {quote(example)}"
            raise BadEntryError(f"value {quote(value)}", position, problem)
        if value is not _ABSENT:
            unseen.discard(name)
        values.append(None if value is _ABSENT else value)
    return values


def has_field(record: dict[str, Any], name: str) -> bool:
    return look_up(record, name) is not _ABSENT


def look_up(record: dict[str, Any], name: str) -> Any:
    """By its name, perhaps in another case; or else by a path such as `props.pet`."""
    if name in record:
        return record[name]
    keys = list(record)
    if found := find(keys, name):
        return record[keys[found[0]]]
    for dot in (place for place, character in enumerate(name) if character == "."):
        for inner in (record[keys[i]] for i in find(keys, name[:dot])):
            if isinstance(inner, dict) and has_field(inner, name[dot + 1 :]):
                return look_up(inner, name[dot + 1 :])
    return _ABSENT
