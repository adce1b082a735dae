"""Reads one column of a user's file: a plain list, CSV or Parquet."""

import csv
import io
import sys
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from hushcount.errors import HushcountError, quote
from hushcount.files.atomic import reason


def read_column(path: Path, column: str | None) -> tuple[list[object], list[int]]:
    """The non-empty cells of a column, and the line of each."""
    try:
        if path.suffix.lower() == ".parquet":
            table = pq.read_table(path)
            cells = list(enumerate(table[_pick(table.column_names, column)].to_pylist(), 1))
        else:
            data = sys.stdin.buffer.read() if str(path) == "-" else path.read_bytes()
            text = io.StringIO(data.decode("utf-8-sig"), newline=None)
            if column is None and path.suffix.lower() != ".csv":
                cells = [(line, cell.rstrip("\n")) for line, cell in enumerate(text, 1)]
            else:
                rows = csv.reader(text)
                index = _pick(next(rows, []), column)
                cells = [(rows.line_num, row[index]) for row in rows if len(row) > index]
    except (OSError, UnicodeError, csv.Error, pa.ArrowException) as error:
        raise HushcountError(f"cannot read {path}: {reason(error)}") from None
    kept = [(line, cell) for line, cell in cells if cell not in ("", None)]
    return [cell for _, cell in kept], [line for line, _ in kept]


def _pick(names: list[str], column: str | None) -> int:
    if column in names:
        return names.index(column)
    if column is None and len(names) == 1:
        return 0
    raise HushcountError(f"choose one of the columns {quote(names)} with --column")
