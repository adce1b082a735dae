"""The one reader of users' files. It gives a clean file's result, or says which flag settles a doubt."""

import gzip
import io
import os
import re
import sys
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hushcount.arrays import Flags, Ints
from hushcount.domain import Domain
from hushcount.errors import BadEntryError, HushcountError, quote
from hushcount.files.atomic import reason
from hushcount.files.tables import delimited, jsonish, stream, typed
from hushcount.files.tables.decoding import decode
from hushcount.files.tables.model import FORMATS, Batch, Cells, Context, Options
from hushcount.limits import MAX_REPORTS
from hushcount.text import BLANKS

_SUFFIXES = {"txt": "list", "tab": "tsv", "ndjson": "jsonl", "xls": "xlsx", "xlsm": "xlsx"}
_MAGIC = {b"PAR1": "parquet", b"PK\x03\x04": "xlsx", b"\xd0\xcf\x11\xe0": "xlsx"}


class Reader:
    """Iterates over the non-empty values of one column, in batches.

    `domain`, where there is one, settles doubts: a first line that is a label is no header.
    """

    def __init__(self, path: Path, options: Options, domain: Domain | None = None) -> None:
        self._path, self._context = path, Context(options, domain)
        self.name = "standard input" if str(path) == "-" else str(path)
        self.skipped = 0
        self.share_read: float | None = None  # unknown for a pipe

    @property
    def notes(self) -> list[str]:
        """What was inferred, for the user to check."""
        return [f"{self.name}: {note}" for note in self._context.notes]

    def __iter__(self) -> Iterator[Batch]:
        try:
            with ExitStack() as stack:
                file = (
                    sys.stdin.buffer
                    if str(self._path) == "-"
                    else stack.enter_context(self._path.open("rb"))
                )
                size = os.fstat(file.fileno()).st_size if file.seekable() else 0
                for cells in self._cells(file):
                    self.share_read = min(file.tell() / size, 1) if size else None
                    try:
                        yield self._clean(cells)
                    except BadEntryError as error:
                        raise error.at(cells.place(error.position)) from None
        except HushcountError as error:
            placed = str(error).startswith(("line ", "row ", "entry "))
            raise HushcountError(f"{self.name}{',' if placed else ':'} {error}") from None
        except (OSError, EOFError, zlib.error, pa.ArrowException) as error:
            raise HushcountError(f"cannot read {self.name}: {reason(error)}") from None

    def _cells(self, file: BinaryIO) -> Iterator[Cells]:
        context = self._context
        head, source = stream.peek(file)
        zipped = head.startswith(b"\x1f\x8b")
        if zipped:
            head, source = stream.peek(gzip.GzipFile(fileobj=source))  # type: ignore[arg-type]
        suffix = Path(self._path.name.lower().removesuffix(".gz")).suffix[1:]
        named = _SUFFIXES.get(suffix, suffix if suffix in FORMATS else None)
        # A text file may begin with "PAR1" too, but holds no control bytes.
        magic = (
            _MAGIC.get(head[:4]) if min(head[4:12], default=0) < 9 or b"\x15" in head[:5] else None
        )
        kind = context.options.format or magic or named
        if kind == "parquet":
            context.has_nulls()
        if kind in ("parquet", "xlsx"):
            if file.seekable() and not zipped:
                file.seek(0)
            else:  # in memory, since true values must not reach a temporary file
                file = io.BytesIO(source.read())
            return (typed.parquet if kind == "parquet" else typed.workbook)(file, context)
        first, blocks = stream.first_of(stream.utf8_blocks(source, head, context))
        if kind in ("json", "jsonl") or (kind is None and jsonish.looks_like_json(first)):
            context.has_nulls()
            return jsonish.read(first, blocks, kind, context)
        return delimited.read(stream.whole_lines(blocks), kind, context)

    def _clean(self, cells: Cells) -> Batch:
        values = decode(cells.values, self._context)
        rows = np.flatnonzero(present(values, self._context.options.keep_empty))
        self.skipped += len(values) - len(rows)
        return Batch(
            values if len(rows) == len(values) else values.take(rows),
            _whole_numbers(cells.counts, rows, "count", MAX_REPORTS + 1),
            _whole_numbers(cells.users, rows, "user", 2**63),
            lambda position: f"{self.name}, {cells.place(int(rows[position]))}",
        )

    def whole(self) -> Batch:
        """All values as one batch: a list, each as many times as its count says."""
        batches = list(self)
        ends = np.cumsum([len(batch.values) for batch in batches])
        values = [value for batch in batches for value in batch.values.to_pylist()]
        counts = [batch.counts for batch in batches if batch.counts is not None]

        def place(position: int) -> str:
            index = int(ends.searchsorted(position, "right"))
            return batches[index].place(position - int(ends[index]) + len(batches[index].values))

        return Batch(values, np.concatenate(counts) if counts else None, None, place)


def present(values: pa.Array, keep_empty: bool) -> Flags:
    """Which cells are neither null nor NaN nor, unless `keep_empty`, blank text."""
    kept = pc.invert(values.is_null(nan_is_null=True))
    if "string" in str(values.type)[:12] and not keep_empty:
        kept = pc.greater(pc.binary_length(pc.utf8_trim(values, BLANKS)), 0).fill_null(False)
    return np.asarray(kept.to_numpy(zero_copy_only=False))


def _whole_numbers(column: pa.Array | None, rows: Ints, noun: str, bound: int) -> Ints | None:
    if column is None:
        return None
    if pa.types.is_floating(column.type):
        column = pa.array(
            [
                None if x is None else f"{x:f}" if x.is_integer() else repr(x)
                for x in column.to_pylist()
            ],
            pa.string(),
        )
    text = column.take(rows).cast(pa.string(), safe=False).cast(pa.binary()).fill_null(b"")
    # 1.000 and 1,000 are one in some countries and a thousand in others, so neither passes.
    digits = pc.extract_regex(text, r"^\s*(?P<n>\d{1,19})(?:\.(?:0|00|0{4,}))?\s*$")
    numbers = (
        pc.struct_field(digits, "n").fill_null(b"0").cast(pa.string()).cast(pa.uint64()).to_numpy()
    )
    good = digits.is_valid().to_numpy(zero_copy_only=False) & (numbers < bound)
    numbers = numbers.copy()
    for index in np.flatnonzero(~good).tolist():  # a spreadsheet's 1.2E+03
        cell = text[index].as_py().strip()
        if (
            re.fullmatch(rb"\d(\.\d+)?[eE]\+?\d\d?", cell)
            and float(cell).is_integer()
            and float(cell) < 2**40
        ):
            numbers[index], good[index] = int(float(cell)), True
    if not good.all():
        index = int(np.argmin(good))
        found = quote(text[index].as_py().decode(errors="replace"))
        raise BadEntryError(
            f"{noun} {found}",
            int(rows[index]),
            f"is not a plain whole number from 0 to {bound - 1:,}",
        )
    return np.asarray(numbers, np.int64)
