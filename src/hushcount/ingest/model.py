"""What the parts of the reader hand to each other."""

import codecs
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from hushcount.base.arrays import Ints
from hushcount.base.errors import BadEntryError, HushcountError, quote
from hushcount.questions.inputs import column
from hushcount.questions.vocabulary import Vocabulary

if TYPE_CHECKING:
    import pyarrow as pa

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


def _unescaped(typed: str) -> str:
    """The characters that a flag's text stands for. A shell passes `\\n` on as two."""
    if typed in _NAMED:
        return _NAMED[typed]
    return _ESCAPE.sub(lambda found: found[0].encode().decode("unicode_escape"), typed)


def _with_newlines(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n")


@dataclass(frozen=True)
class Options:
    """The user's flags. None means: work it out."""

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

    def __post_init__(self) -> None:
        if (self.skip_below or 0) > 100:
            raise HushcountError("--skip-below takes at most 100 rows")
        if self.format not in (None, *FORMATS):
            raise HushcountError(f"--format takes {', '.join(FORMATS)}, not {quote(self.format)}")
        if self.delimiter is not None:
            object.__setattr__(self, "delimiter", _unescaped(self.delimiter))
        if self.delimiter is not None and not (
            len(self.delimiter) == 1
            and self.delimiter.isascii()
            and self.delimiter not in '"\r\n\0'
        ):
            raise HushcountError(
                f"--delimiter takes one character or 'tab', not {quote(self.delimiter)}"
            )
        if self.decimal not in (None, ".", ","):
            raise HushcountError(f"--decimal takes . or , and not {quote(self.decimal)}")
        if self.split == "":
            raise HushcountError("--split takes the text between a cell's labels, such as ';'")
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
    options: Options
    domain: Vocabulary | None
    notes: list[str] = field(default_factory=list)
    code_page: str | None = None  # the one that labels have confirmed
    is_typed: bool = False  # the format has numbers of its own, which always have a point
    own_results: bool = False  # the table is one that `estimate` or `discover` wrote
    is_table: bool = False  # the text is meant to have columns
    is_guarded: bool = False  # the format is one in which we guard formulas

    @property
    def is_closed(self) -> bool:
        """Whether there are labels to settle a doubt."""
        return self.domain is not None and self.domain.closed

    @property
    def is_strict(self) -> bool:
        """Whether a text that is no label cannot be a value."""
        return self.domain is not None and self.domain.strict

    @property
    def is_numeric(self) -> bool:
        return self.domain is not None and self.domain.numeric

    @property
    def is_plural(self) -> bool:
        return self.domain is not None and self.domain.plural

    @property
    def is_labels(self) -> bool:
        """Whether the file is to give a survey its labels."""
        return self.domain is None and not self.options.rows_are_users

    @property
    def is_literal(self) -> bool:
        """Whether every line is a value. A list of labels is, so that it always makes the same survey."""
        is_list = not self.is_table and self.options.format != "counts"
        return self.options.format == "list" or (self.is_labels and is_list)

    def assume(self, **options: Any) -> None:
        self.options = replace(self.options, **options)

    def knows(self, text: str) -> bool:
        return self.domain is not None and self.domain.knows(text)

    @property
    def keeps_missing(self) -> bool:
        return self.domain is not None and self.domain.keeps_missing

    def has_nulls(self) -> None:
        """In a format that can say "missing", an empty string is meant as one."""
        self.is_typed = True
        if self.domain is not None and self.domain.verbatim:
            self.assume(keep_empty=True)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)


@dataclass(frozen=True)
class Cells:
    """A run of rows as the file has them. Text of unknown encoding is still binary."""

    values: "pa.Array"
    counts: "pa.Array | None"
    users: "pa.Array | None"
    cuts: "pa.Array | None"
    place: Callable[[int], str]
    more: Sequence["pa.Array"] = ()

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


def text_column(rows: Sequence[Sequence[str]], index: int) -> "pa.Array":
    """As the bytes that the file has."""
    import pyarrow as pa

    cells = [
        row[index].encode(errors="surrogateescape") if index < len(row) else b"" for row in rows
    ]
    return pa.array(cells, pa.binary())


@dataclass(frozen=True)
class Batch:
    values: Any
    counts: Ints | None
    users: Ints | None
    place: Callable[[int], str]
    more: Sequence["pa.Array"] = ()

    @classmethod
    def joined(cls, batches: Sequence["Batch"]) -> "Batch":
        """Without users or more columns. The values stay in Arrow if they are all of one type there."""
        import pyarrow as pa

        parts = [batch.values for batch in batches]
        if len({getattr(part, "type", None) for part in parts}) == 1 and isinstance(
            parts[0], pa.Array
        ):
            values = pa.chunked_array(parts)
        else:
            values = [value for part in parts for value in column(part).rows()]
        counts = None
        if any(batch.counts is not None for batch in batches):  # perhaps in only some files
            ones = (
                np.ones(len(b.values), np.int64) if b.counts is None else b.counts for b in batches
            )
            counts = np.concatenate(list(ones))
        starts = np.cumsum([0, *map(len, parts)])

        def place(position: int) -> str:
            index = int(starts.searchsorted(position, "right")) - 1
            return batches[index].place(position - int(starts[index]))

        return cls(values, counts, None, place)

    @contextmanager
    def placing_errors(self) -> Iterator[None]:
        """Refusals of an entry name its file and line."""
        try:
            yield
        except BadEntryError as error:
            place = self.place(error.position)
            cure = "; if it is a header, pass --header" if place.endswith(", line 1") else ""
            raise HushcountError(f"{error.at(place)}{cure}") from None
