"""Writes a result in the format that a file name asks for."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet

from hushcount.base import threads
from hushcount.base.arrays import spans
from hushcount.base.atomic import PARQUET_MARK, atomic
from hushcount.base.errors import HushcountError, probability
from hushcount.base.text import FORMULA
from hushcount.base.textlist import first_bytes
from hushcount.render.drawings import PICTURES
from hushcount.results.operations import facts
from hushcount.results.result import Result

_PLAIN_STARTS = np.array([bytes([byte]).isalnum() for byte in range(256)])  # of no formula
_RESULT_STARTS = (b'{"survey": "', b"<!doctype html>", b"<?xml", b"\x89PNG")


def write_json(result: Result, file: BinaryIO, level: float = 0.95) -> None:
    """One object: the facts, and then `rows`, which are written a batch at a time."""
    table = result.to_arrow(level)
    unclosed = json.dumps(facts(result, level)).removesuffix("}")
    file.write(f'{unclosed}, "rows": ['.encode())
    for index, batch in enumerate(table.to_batches(2**16)):
        if index:
            file.write(b", ")
        without_brackets = json.dumps(batch.to_pylist())[1:-1]
        file.write(without_brackets.encode())
    file.write(b"]}\n")


def guarded(table: pa.Table) -> pa.Table:
    """With an apostrophe before each text, and each column's name, that looks like a formula."""
    columns = [_guarded_column(column.combine_chunks()) for column in table.columns]
    return pa.table(columns, _guarded_column(pa.array(table.column_names)).to_pylist())


def _guarded_column(values: pa.Array) -> pa.Array:
    if values.type != pa.string() or _PLAIN_STARTS[first_bytes(values)].all():
        return values
    return pc.replace_substring_regex(values, f"^({FORMULA})", r"'\1")


def write_csv(table: pa.Table, file: BinaryIO, guard: bool) -> None:
    """Printing the numbers is nearly all of the work, so every core prints some rows."""

    def printed(part: slice) -> pa.Buffer:
        rows = guarded(table[part]) if guard else table[part]
        sink = pa.BufferOutputStream()
        pyarrow.csv.write_csv(rows, sink, pyarrow.csv.WriteOptions(include_header=not part.start))
        return sink.getvalue()

    for text in threads.mapped(printed, spans(max(len(table), 1), 2**16), threads.cores()):
        file.write(text)


@dataclass(frozen=True)
class ExportSettings:
    level: float  # of the intervals
    guard: bool  # whether labels in a CSV file that look like formulas get a leading apostrophe


def _csv(result: Result, file: BinaryIO, settings: ExportSettings) -> None:
    write_csv(result.to_arrow(settings.level), file, settings.guard)


def _json(result: Result, file: BinaryIO, settings: ExportSettings) -> None:
    write_json(result, file, settings.level)


def _parquet(result: Result, file: BinaryIO, settings: ExportSettings) -> None:
    notes = {"hushcount.estimate": json.dumps(facts(result, settings.level))}
    table = result.to_arrow(settings.level).replace_schema_metadata(notes)
    pyarrow.parquet.write_table(table, file)


def _html(result: Result, file: BinaryIO, settings: ExportSettings) -> None:
    from hushcount.render.page import page

    file.write(page(result, settings.level).encode())


def _picture(kind: str, result: Result, file: BinaryIO, settings: ExportSettings) -> None:
    from hushcount.render import canvas, charts  # Matplotlib is slow to import

    axes = charts.picture(result, settings.level, vector=kind == "svg")
    canvas.render(axes, file, kind)


FORMATS: dict[str, Callable[[Result, BinaryIO, ExportSettings], None]] = {
    ".csv": _csv,
    ".json": _json,
    ".parquet": _parquet,
    ".html": _html,
    **{suffix: partial(_picture, kind) for suffix, kind in PICTURES.items()},
}


def check_suffix(path: Path) -> None:
    if path.suffix.lower() not in FORMATS:
        raise HushcountError(f"cannot tell what to write to {path}; end it in {', '.join(FORMATS)}")


def _is_result(path: Path) -> bool:
    """Whether a file is an earlier result, which its tally can give again."""
    with path.open("rb") as file:
        line = file.readline(2**16)
    if not line.startswith(PARQUET_MARK):
        return line.startswith(_RESULT_STARTS) or b',"stderr","low","high"' in line
    try:
        return b"hushcount.estimate" in (pyarrow.parquet.read_metadata(path).metadata or {})
    except (OSError, pa.ArrowException):
        return False


def export(result: Result, path: Path, level: float = 0.95, guard: bool = True) -> None:
    check_suffix(path)
    write = FORMATS[path.suffix.lower()]
    settings = ExportSettings(probability("level", level), guard)
    with atomic(path, keep=lambda old: not _is_result(old)) as file:
        write(result, file, settings)
