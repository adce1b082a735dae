"""Turns a file's cells into values, in the way that the question's `cell_type` names."""

import ast
import json
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hushcount.base.arrays import Flags
from hushcount.base.atomic import reason
from hushcount.base.errors import BadEntryError, HushcountError, quote
from hushcount.base.limits import MAX_REPORTS
from hushcount.base.text import BLANKS, FORMULA, as_text, normal
from hushcount.base.textlist import first_bytes
from hushcount.ingest.decoding import decode, is_text
from hushcount.ingest.model import Batch, Cells, Context, Options, Spelling
from hushcount.ingest.numerals import CountCheck, Decimals, whole_numbers
from hushcount.questions.inputs import column, is_missing
from hushcount.questions.vocabulary import CellType, Vocabulary
from hushcount.results.labels import Cut

_ENTRY = re.compile(r"""("(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')|([^,\s][^,]*)""")
_NEITHER = "is neither text nor a number"


class Converter(ABC):
    """Turns the cells of one column of one file into what a question's `items` takes."""

    def __init__(self, context: Context) -> None:
        self._context = context

    @abstractmethod
    def convert(self, columns: Sequence[pa.Array]) -> Any:
        """`columns` are that of the values, and then any more that were asked for."""

    def as_field(self, cells: pa.Array) -> pa.Array:
        """The same for one column of a row, which holds only Arrow's arrays."""
        _check_no_lists(cells, self._context.spell)
        return self.convert([cells])

    def _decoded(self, cells: pa.Array) -> pa.Array:
        return _convertible(decode(cells, self._context))


class _LabelCells(Converter):
    def convert(self, columns: Sequence[pa.Array]) -> pa.Array:
        return self._decoded(columns[0])


class _TextCells(Converter):
    def convert(self, columns: Sequence[pa.Array]) -> pa.Array:
        """A typed column becomes the text that a workbook or JSON would give."""
        values = self._decoded(columns[0])
        if is_text(values) or (pa.types.is_list(values.type) and len(values)):
            return values
        source = column(values)
        texts = _texts(source.entries, self._context.spell)
        if source.codes is not None:
            texts = texts.take(source.codes)
        return texts.cast(pa.string())


class _NumberCells(Converter):
    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._decimals = Decimals(context.options.decimal, context.spell)

    def convert(self, columns: Sequence[pa.Array]) -> pa.Array:
        values = self._decoded(columns[0])
        if is_text(values):
            return self._decimals.read(values, self._context.is_typed)
        if pa.types.is_floating(values.type):
            return values.fill_null(np.nan)
        return values


class _CollectionCells(Converter):
    def convert(self, columns: Sequence[pa.Array]) -> list[list[object]]:
        source = column(self._decoded(columns[0]))
        vocabulary, options = self._context.vocabulary, self._context.options
        sets = []
        for code, cell in enumerate(source.entries):
            labels = _labels_in(cell, vocabulary, options)
            if isinstance(labels, str):
                problem = f"seems to be several labels; pass {options.spell('split')} {labels!r}"
                raise source.refuse(np.arange(len(source.entries)) == code, problem)
            sets.append(labels)
        if source.codes is None:
            return sets
        return [sets[code] for code in source.codes.tolist()]

    def as_field(self, cells: pa.Array) -> pa.Array:
        """Labels of one type keep it, so that 0.5 can match the label 0.50."""
        sets = self.convert([cells])
        if len({type(label) for labels in sets for label in labels}) == 1:
            with suppress(pa.ArrowException, OverflowError, UnicodeError):
                return pa.array(sets)
        return _lists(sets, self._context.spell)


class _RowCells(Converter):
    """Each column is read as its own question says. They share the file's code page."""

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._parts = {
            name: _converter(replace(context, vocabulary=part))
            for name, part in context.vocabulary.parts.items()
        }

    def convert(self, columns: Sequence[pa.Array]) -> pa.Array:
        answers = []
        for (name, part), cells in zip(self._parts.items(), columns, strict=True):
            part._context.is_typed = self._context.is_typed
            part._context.code_page = self._context.code_page
            try:
                answers.append(part.as_field(cells))
            except BadEntryError as error:
                subject = f"{error.subject} of {quote(name)}"
                raise BadEntryError(subject, error.position, error.problem) from None
            self._context.code_page = part._context.code_page
        return pa.StructArray.from_arrays(answers, list(self._parts))


_CONVERTERS: dict[CellType, Callable[[Context], Converter]] = {
    CellType.LABEL: _LabelCells,
    CellType.TEXT: _TextCells,
    CellType.NUMBER: _NumberCells,
    CellType.COLLECTION: _CollectionCells,
    CellType.ROW: _RowCells,
}


def _converter(context: Context) -> Converter:
    return _CONVERTERS[context.cell_type](context)


class Batcher:
    """Turns one file's cells into batches of values, with their counts and users."""

    def __init__(self, name: str, context: Context) -> None:
        self.skipped = 0  # rows with no value
        self._name = name
        self._context = context
        self._converter = _converter(context)
        self._count_check = CountCheck(context)

    def batches(self, runs: Iterable[Cells]) -> Iterator[Batch]:
        to_batch = self._every_row if self._context.keeps_missing else self._filled_rows
        for cells in runs:
            try:
                yield to_batch(cells)
            except BadEntryError as error:
                raise error.at(cells.place(error.position)) from None
        self._count_check.finish()

    def _every_row(self, cells: Cells) -> Batch:
        context = self._context
        rows = np.arange(len(cells.values))
        counts = whole_numbers(cells.counts, rows, "count", MAX_REPORTS + 1, context)
        if counts is not None:
            self._count_check.see(decode(cells.values, context), counts, cells.place)
        values = self._converter.convert([cells.values, *cells.more])

        def place(row: int) -> str:
            return f"{self._name}, {cells.place(row)}"

        return Batch(values, counts, None, place, spell=context.spell)

    def _filled_rows(self, cells: Cells) -> Batch:
        context = self._context
        values = self._converter.convert([cells.values])
        _check_no_lists(values, context.spell)
        if context.own_results and context.is_guarded:
            values = pc.replace_substring_regex(values, f"^'({FORMULA})", r"\1")
        kept = present(values, context.options.keep_empty or context.own_results)
        rows = np.flatnonzero(kept)
        if len(rows) < len(values):
            self.skipped += len(values) - len(rows)
            values = values.take(rows)

        counts = whole_numbers(cells.counts, rows, "count", MAX_REPORTS + 1, context)
        if counts is not None and cells.counts is not None:
            self._count_check.skip(cells.counts.filter(~kept))
            self._count_check.see(values, counts, lambda row: cells.place(int(rows[row])))
        if cells.cuts is not None and context.vocabulary.cuts:
            values = _with_cuts(values, cells.cuts.take(rows))
        users = whole_numbers(cells.users, rows, "user", 2**63, context)
        more = [_convertible(decode(each, context)).take(rows) for each in cells.more]

        def place(position: int) -> str:
            return f"{self._name}, {cells.place(int(rows[position]))}"

        return Batch(values, counts, users, place, more, context.spell)


def _check_no_lists(values: pa.Array, spell: Spelling) -> None:
    if pa.types.is_list(values.type) and len(values):
        lengths = pc.list_value_length(values).fill_null(1).to_numpy()
        row = int(np.argmax(lengths != 1))
        raise BadEntryError(f"value {quote(values[row].as_py())}", row, _no_list(spell))


def _with_cuts(values: pa.Array, marks: pa.Array) -> list[str]:
    """A table of results marks the prefixes that stand for longer strings."""
    words = pc.utf8_lower(marks.cast(pa.string())).to_pylist()
    pairs = zip(values.to_pylist(), words, strict=True)
    return [Cut(text) if word == "true" and text.endswith("…") else text for text, word in pairs]


def present(values: pa.Array, keep_empty: bool) -> Flags:
    """Which cells are neither null nor NaN nor, unless `keep_empty`, blank text."""
    kept: Flags = np.ones(len(values), bool)
    if values.null_count or not is_text(values):
        kept = ~values.is_null(nan_is_null=True).to_numpy(zero_copy_only=False)
    if is_text(values) and not keep_empty:
        firsts = first_bytes(values)
        doubtful = np.flatnonzero(kept & ((firsts <= 0x20) | (firsts >= 0x80)))
        trimmed = pc.utf8_trim(values.take(doubtful), BLANKS)
        kept[doubtful] = pc.binary_length(trimmed).to_numpy() > 0
    return kept


def _labels_in(cell: object, question: Vocabulary, options: Options) -> list[object] | str:
    """The cell's labels; or, if it seems to need splitting, the text to split it by."""
    if isinstance(cell, list):
        return _as_labels(cell, options)
    if not isinstance(cell, str):
        return [] if is_missing(cell) else [cell]
    text = normal(cell)
    if question.knows(text):
        return [text]
    if text[:1] + text[-1:] in ("[]", "{}", "()") or text == "set()":
        return _literal(text)
    if options.split is None:
        for mark in ";,|\n\t":
            if mark in text and any(map(question.knows, text.split(mark))):
                return mark
    return _as_labels([text], options)


def _as_labels(entries: list[object], options: Options) -> list[object]:
    if len(entries) == 1 and isinstance(entries[0], str):
        entries = list(options.split_cell(entries[0]))
    return [entry for entry in entries if not isinstance(entry, str) or normal(entry)]


def _literal(text: str) -> list[object]:
    """A list or a set as JSON, Python, NumPy or PostgreSQL writes one into a cell."""
    with suppress(ValueError, RecursionError):
        found = json.loads(text)
        if isinstance(found, list):
            return found
    entries: list[object] = []
    for quoted, bare in _ENTRY.findall(text.removeprefix("set")[1:-1]):
        try:
            entries.append(ast.literal_eval(quoted) if quoted else bare)
        except (ValueError, SyntaxError):
            entries.append(quoted[1:-1])
    return entries


def _no_list(spell: Spelling) -> str:
    return f"{_NEITHER}; a list needs a survey made with {spell('several')}"


def typed_column(values: Sequence[Any], context: Context) -> pa.Array:
    """A column from cells that have types, as those of workbooks and JSON do."""
    parts = [context.vocabulary, *context.vocabulary.parts.values()]
    takes_lists = any(part.cell_type is CellType.COLLECTION for part in parts)
    if takes_lists and any(type(value) is list for value in values):
        return _lists(values, context.spell)
    return _texts(values, context.spell)


def _texts(values: Sequence[Any], spell: Spelling) -> pa.Array:
    """Python values as a column of text, still in bytes; missing ones are null."""
    if _is_fractions(values):
        return pa.array([None if value == "" else value for value in values], pa.float64())
    encoded = []
    for position, value in enumerate(values):
        text = as_text(value)
        if text is None and value is not None and value == value:
            problem = _no_list(spell) if type(value) is list else _NEITHER
            raise BadEntryError(f"value {quote(value)}", position, problem)
        try:
            encoded.append(None if text is None else text.encode(errors="surrogateescape"))
        except UnicodeEncodeError:
            raise BadEntryError(
                f"value {quote(value)}", position, "holds a lone surrogate"
            ) from None
    array = pa.array(encoded, pa.binary())
    if isinstance(array, pa.ChunkedArray):  # which Arrow makes of more than one array holds
        raise HushcountError("one column holds over 2 GiB of text; save it as CSV")
    return array


def _is_fractions(values: Sequence[Any]) -> bool:
    """Such a column stays one of numbers, so that 0.5 can match the label 0.50."""
    filled = [value for value in values if value is not None and value != ""]
    if not all(type(value) in (int, float) and abs(value) < 2**53 for value in filled):
        return False
    return any(value != int(value) for value in filled)


def _lists(values: Sequence[Any], spell: Spelling) -> pa.Array:
    rows = [_as_list(value) for value in values]
    starts = np.cumsum([0, *map(len, rows)], dtype=np.int32)
    entries = [entry if type(entry) is not list else tuple(entry) for row in rows for entry in row]
    try:
        flat = _texts(entries, spell).cast(pa.string())
    except BadEntryError as error:
        position = int(starts.searchsorted(error.position, "right")) - 1
        raise BadEntryError(error.subject, position, error.problem) from None
    return pa.ListArray.from_arrays(starts, flat)


def _as_list(value: object) -> list[Any]:
    """A value that is no list stands for a list of one."""
    if type(value) is list:
        return value
    return [] if value is None else [value]


def _convertible(values: pa.Array) -> pa.Array:
    """A column whose cells all have a Python value, or a refusal."""
    if pa.types.is_time64(values.type):
        values = values.cast(pa.time64("us"), safe=False)  # as with timestamps
    if pa.types.is_temporal(values.type) or pa.types.is_nested(values.type):
        try:
            column(values)
        except (ValueError, OverflowError, KeyError) as error:  # the last for an unknown time zone
            raise HushcountError(
                f"its values of type {quote(str(values.type))} cannot be read: {reason(error)}"
            ) from None
    return values
