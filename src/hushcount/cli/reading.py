"""The flags that every command with a user's file takes."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from hushcount.cli.common import note
from hushcount.cli.signature import Option, gathering
from hushcount.questions.vocabulary import Vocabulary

if TYPE_CHECKING:
    from hushcount.ingest.model import Batch
    from hushcount.ingest.reader import Reader

Flags = dict[str, Any]
CountColumn = Annotated[
    str | None, Option(help="A column that says how many users a row stands for.")
]


def _flags(
    column: Annotated[
        str | None, Option(help="The column of values: a name, or a number from 1.")
    ] = None,
    header: Annotated[
        bool | None, Option("--header/--no-header", help="Whether there is a header row.")
    ] = None,
    skip: Annotated[int | None, Option(min=0, help="The lines above the table.")] = None,
    skip_below: Annotated[
        int | None, Option(min=0, help="The rows between header and data.")
    ] = None,
    short_rows: Annotated[
        bool, Option("--short-rows", help="Rows may lack their last cells.")
    ] = False,
    format: Annotated[
        str | None,
        Option(help="list, csv, tsv, json, jsonl, parquet, feather, xlsx, counts or printout."),
    ] = None,
    encoding: Annotated[str | None, Option(help="Such as cp1252.")] = None,
    delimiter: Annotated[str | None, Option(help="One character, or 'tab'.")] = None,
    quotes: Annotated[
        bool | None, Option("--quotes/--no-quotes", help="Whether quotes enclose cells.")
    ] = None,
    sheet: Annotated[str | None, Option(help="A workbook's sheet.")] = None,
    decimal: Annotated[str | None, Option(help="The decimal mark of numbers: . or ,")] = None,
    split: Annotated[
        str | None, Option(help=r"What parts a cell's labels, such as ';' or '\n'.")
    ] = None,
    keep_empty: Annotated[
        bool, Option("--keep-empty", help="An empty cell is the empty string.")
    ] = False,
) -> None:
    """Only its signature is used."""


reads_a_file = gathering(_flags, "reading")


def open_reader(
    path: Path | list[Path], flags: Flags, domain: Vocabulary | None = None
) -> "Reader":
    from hushcount.ingest.model import Options
    from hushcount.ingest.reader import Reader

    return Reader(path, Options(**flags), domain)


def read_whole(path: Path, flags: Flags, domain: Vocabulary | None = None) -> "Batch":
    reader = open_reader(path, flags, domain)
    batch = reader.whole()
    tell_notes(reader)
    return batch


def tell_notes(reader: "Reader") -> None:
    for line in reader.notes:
        note(line)
    if reader.skipped:
        note(f"{reader.name}: skipped {reader.skipped:,} empty cells")
