"""What the parts of the reader hand to each other."""

import codecs
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from hushcount.base.arrays import Ints
from hushcount.base.errors import BadEntryError, HushcountError, quote
from hushcount.questions.inputs import column
from hushcount.questions.vocabulary import CellType, Vocabulary

FORMATS = (
    "list",
    "csv",
    "tsv",
    "json",
    "jsonl",
    "parquet",
    "xlsx",
    "feather",
    "counts",
    "printout",
)
_ESCAPE = re.compile(r"\\([tnrvf\\]|x[0-9a-fA-F]{2}|u[0-9a-fA-F]{4})")
_NAMED = {"tab": "\t", "newline": "\n"}


# How the caller's users write an option, such as `count_column` or `no_header`, in a message.
Spelling = Callable[[str], str]


def number_of(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def and_more(first: str, others: int) -> str:
    return f"{first} and {others:,} more" if others else first


def _unescaped(typed: str) -> str:
    """The characters that an option's text stands for. A shell passes `\\n` on as two."""
    if typed in _NAMED:
        return _NAMED[typed]
    return _ESCAPE.sub(lambda found: found[0].encode().decode("unicode_escape"), typed)


def _may_delimit(text: str) -> bool:
    return len(text) == 1 and text.isascii() and text not in '"\r\n\0'


def _with_newlines(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n")


@dataclass(frozen=True)
class Options:
    """What the user says of a file. None means: work it out."""

    column: str | None = None
    count_column: str | None = None
    user_column: str | None = None
    header: bool | None = None
    format: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    quotes: bool | None = None
    sheet: str | None = None
    skip: int | None = None
    skip_below: int | None = None
    short_rows: bool = False
    keep_empty: bool = False
    decimal: str | None = None
    split: str | None = None
    more_columns: tuple[str, ...] = ()  # further ones, whose cells may be empty
    by_name: bool = False  # whether a wanted column is a name, even if it looks like a number
    rows_are_users: bool = False  # so a column of counts that goes unused is worth a note
    spell: Spelling = str

    def __post_init__(self) -> None:
        spell = self.spell
        if (self.skip_below or 0) > 100:
            raise HushcountError(f"{spell('skip_below')} takes at most 100 rows")
        if self.format not in (None, *FORMATS):
            raise HushcountError(
                f"{spell('format')} takes {', '.join(FORMATS)}, not {quote(self.format)}"
            )
        if self.delimiter is not None:
            object.__setattr__(self, "delimiter", _unescaped(self.delimiter))
        if self.delimiter is not None and not _may_delimit(self.delimiter):
            raise HushcountError(
                f"{spell('delimiter')} takes one character or 'tab', not {quote(self.delimiter)}"
            )
        if self.decimal not in (None, ".", ","):
            raise HushcountError(f"{spell('decimal')} takes . or , and not {quote(self.decimal)}")
        if self.split == "":
            raise HushcountError(
                f"{spell('split')} takes the text between a cell's labels, such as ';'"
            )
        try:
            "".encode(codecs.lookup(self.encoding or "utf-8").name)
        except (LookupError, ValueError):
            raise HushcountError(
                f"there is no encoding {quote(self.encoding)}; try cp1252"
            ) from None

    @cached_property
    def separator(self) -> str | None:
        """What `split` stands for. Any kind of line break is a newline."""
        return None if self.split is None else _with_newlines(_unescaped(self.split))

    def split_cell(self, cell: str) -> list[str]:
        """By the separator; or by its escape, which databases write in its place."""
        if self.split is None or self.separator is None:
            return [cell]
        text = _with_newlines(cell) if "\n" in self.separator else cell
        if self.separator in text or self.split in _NAMED:
            return text.split(self.separator)
        return cell.split(self.split)

    @property
    def wanted(self) -> tuple[str | None, ...]:
        return self.column, self.count_column, self.user_column, *self.more_columns


@dataclass
class Context:
    """What is known of one file so far."""

    options: Options
    vocabulary: Vocabulary
    is_labels: bool = False  # the file is to give a survey its labels
    notes: list[str] = field(default_factory=list)
    code_page: str | None = None  # the one that labels have confirmed
    is_typed: bool = False  # the format has numbers of its own, which always have a point
    own_results: bool = False  # the table is one that `estimate` or `discover` wrote
    is_table: bool = False  # the text is meant to have columns
    is_guarded: bool = False  # the format is one in which we guard formulas

    @property
    def cell_type(self) -> CellType:
        return self.vocabulary.cell_type

    @property
    def is_closed(self) -> bool:
        """Whether there are labels to settle a doubt."""
        return self.vocabulary.closed

    @property
    def is_strict(self) -> bool:
        """Whether a text that is no label cannot be a value."""
        return self.vocabulary.strict

    @property
    def spell(self) -> Spelling:
        return self.options.spell

    @property
    def is_literal(self) -> bool:
        """Whether every line is a value. A list of labels is, so that it always makes the same survey."""
        is_list = not self.is_table and self.options.format != "counts"
        return self.options.format == "list" or (self.is_labels and is_list)

    def assume(self, **options: Any) -> None:
        self.options = replace(self.options, **options)

    def knows(self, text: str) -> bool:
        return self.vocabulary.knows(text)

    @cached_property
    def keeps_missing(self) -> bool:
        return self.cell_type.keeps_missing

    def has_nulls(self) -> None:
        """In a format that can say "missing", an empty string is meant as one."""
        self.is_typed = True
        if self.cell_type is CellType.TEXT:
            self.assume(keep_empty=True)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)


@dataclass(frozen=True)
class Cells:
    """A run of rows as the file has them. Text of unknown encoding is still binary."""

    values: pa.Array
    counts: pa.Array | None
    users: pa.Array | None
    cuts: pa.Array | None
    place: Callable[[int], str]
    more: Sequence[pa.Array] = ()

    @classmethod
    def of(
        cls, picks: Sequence[Any], column: Callable[[Any], Any], place: Callable[[int], str]
    ) -> "Cells":
        try:
            columns = [None if pick is None else column(pick) for pick in picks]
        except BadEntryError as error:
            raise error.at(place(error.position)) from None
        values, counts, users, cuts, *more = columns
        return cls(values, counts, users, cuts, place, more)


def place_of(unit: str, numbers: Sequence[int], row: int) -> str:
    return f"{unit} {numbers[row]:,}"


def row_from(first: int, row: int) -> str:
    return f"row {first + row:,}"


def text_column(rows: Sequence[Sequence[str]], index: int) -> pa.Array:
    """As the bytes that the file has."""
    cells = [
        row[index].encode(errors="surrogateescape") if index < len(row) else b"" for row in rows
    ]
    return pa.array(cells, pa.binary())


@dataclass(frozen=True)
class Batch:
    """A run of users' values. `place` says where in its file each one stands."""

    values: Any
    counts: Ints | None
    users: Ints | None
    place: Callable[[int], str]
    more: Sequence[pa.Array] = ()
    spell: Spelling = str

    @classmethod
    def joined(cls, batches: Sequence["Batch"]) -> "Batch":
        """Without users or more columns. The values stay in Arrow if they are all of one type there."""
        parts = [batch.values for batch in batches]
        types = {getattr(part, "type", None) for part in parts}
        if len(types) == 1 and isinstance(parts[0], pa.Array):
            values = pa.chunked_array(parts)
        else:
            values = [value for part in parts for value in column(part).rows()]
        counts = None
        if any(batch.counts is not None for batch in batches):  # perhaps in only some files
            counts = np.concatenate([batch._counts_or_ones() for batch in batches])
        starts = np.cumsum([0, *map(len, parts)])

        def place(position: int) -> str:
            index = int(starts.searchsorted(position, "right")) - 1
            return batches[index].place(position - int(starts[index]))

        spell = batches[0].spell if batches else str
        return cls(values, counts, None, place, spell=spell)

    def _counts_or_ones(self) -> Ints:
        return np.ones(len(self.values), np.int64) if self.counts is None else self.counts

    @contextmanager
    def placing_errors(self) -> Iterator[None]:
        """Refusals of an entry name its file and line."""
        try:
            yield
        except BadEntryError as error:
            place = self.place(error.position)
            message = str(error.at(place))
            if place.endswith(", line 1"):
                message += f"; if it is a header, pass {self.spell('header')}"
            raise HushcountError(message) from None
