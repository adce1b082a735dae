"""The flags that every command with a user's file takes."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from hushcount.cli.common import note
from hushcount.cli.signature import Flag, gathering
from hushcount.questions.vocabulary import Vocabulary

if TYPE_CHECKING:
    from hushcount.ingest.model import Batch
    from hushcount.ingest.reader import TableReader

FlagValues = dict[str, Any]
CountColumn = Annotated[
    str | None, Flag(help="A column that says how many users a row stands for.")
]


def _flags(
    column: Annotated[
        str | None, Flag(help="The column of values: a name, or a number from 1.")
    ] = None,
    header: Annotated[
        bool | None, Flag("--header/--no-header", help="Whether there is a header row.")
    ] = None,
    skip: Annotated[int | None, Flag(min=0, help="The lines above the table.")] = None,
    skip_below: Annotated[int | None, Flag(min=0, help="The rows between header and data.")] = None,
    short_rows: Annotated[
        bool, Flag("--short-rows", help="Rows may lack their last cells.")
    ] = False,
    format: Annotated[
        str | None,
        Flag(help="list, csv, tsv, json, jsonl, parquet, feather, xlsx, counts or printout."),
    ] = None,
    encoding: Annotated[str | None, Flag(help="Such as cp1252.")] = None,
    delimiter: Annotated[str | None, Flag(help="One character, or 'tab'.")] = None,
    quotes: Annotated[
        bool | None, Flag("--quotes/--no-quotes", help="Whether quotes enclose cells.")
    ] = None,
    sheet: Annotated[str | None, Flag(help="A workbook's sheet.")] = None,
    decimal: Annotated[str | None, Flag(help="The decimal mark of numbers: . or ,")] = None,
    split: Annotated[
        str | None, Flag(help=r"What parts a cell's labels, such as ';' or '\n'.")
    ] = None,
    keep_empty: Annotated[
        bool, Flag("--keep-empty", help="An empty cell is the empty string.")
    ] = False,
) -> None:
    """Only its signature is used."""


reads_a_file = gathering(_flags, "reading")


def as_flag(option: str) -> str:
    """How the reader's messages name one of its options."""
    return "--" + option.replace("_", "-")


def open_reader(
    path: Path | list[Path], flags: FlagValues, domain: Vocabulary | None = None
) -> "TableReader":
    from hushcount.ingest.model import Options
    from hushcount.ingest.reader import TableReader

    return TableReader(path, Options(**flags, spell=as_flag), domain)


def read_whole(path: Path, flags: FlagValues, domain: Vocabulary | None = None) -> "Batch":
    reader = open_reader(path, flags, domain)
    batch = reader.whole()
    tell_notes(reader)
    return batch


def tell_notes(reader: "TableReader") -> None:
    for line in reader.notes:
        note(line)
    if reader.skipped:
        note(f"{reader.name}: skipped {reader.skipped:,} empty cells")
