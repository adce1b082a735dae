"""Writes report files and tally files, both Parquet. docs/formats.md specifies them."""

import secrets
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from hushcount.base.arrays import Array, Ints, spans
from hushcount.base.atomic import atomic
from hushcount.base.errors import BadEntryError, HushcountError, counted_from
from hushcount.mechanisms.forms import Form
from hushcount.survey import Survey, check_survey
from hushcount.tally import Tally

VERSION = 1
GROUP_ROWS = 2**20

TOTAL = -1  # the `counter` whose count is n

Columns = dict[str, Any]


def batch_rows(survey: Survey) -> int:
    """How many reports to hold at a time: a million, or fewer if they are wide."""
    return max(1, min(GROUP_ROWS, 2**25 // survey.mechanism.form.row_bytes))


class _TableWriter:
    """Writes batches of the columns that `empty` has, beside the survey's id.

    The mark of a seed is a column as well as a note, because Spark drops notes.
    """

    def __init__(
        self, file: BinaryIO, survey: Survey, empty: Columns, notes: dict[str, str], seeded: bool
    ) -> None:
        self._ids = pa.array([survey.id])
        self._seeded = seeded
        encodings = {name: _encoding(column) for name, column in empty.items()}
        self._writer = pq.ParquetWriter(
            file,
            self._table(empty).schema,
            compression="zstd",
            use_dictionary=["survey"],
            column_encoding=encodings,
            write_page_checksum=True,
            write_statistics=False,
            store_schema=False,  # so that every reader sees `survey` as plain text
        )
        notes = {"hushcount.version": str(VERSION), "hushcount.survey": survey.id, **notes}
        if seeded:
            notes["hushcount.seeded"] = "true"
        self._writer.add_key_value_metadata(notes)

    def _table(self, columns: Columns) -> pa.Table:
        rows = len(next(iter(columns.values())))
        ids = pa.DictionaryArray.from_arrays(np.zeros(rows, np.int8), self._ids, safe=False)
        mark = {"seeded": np.ones(rows, bool)} if self._seeded else {}
        return pa.table({"survey": ids, **columns, **mark})

    def write(self, columns: Columns, group_rows: int = GROUP_ROWS) -> None:
        self._writer.write_table(self._table(columns), group_rows)

    def close(self) -> None:
        self._writer.close()


def _encoding(column: object) -> str:
    is_numbers = isinstance(column, np.ndarray)
    return "DELTA_BINARY_PACKED" if is_numbers else "DELTA_LENGTH_BYTE_ARRAY"


def _nonce() -> dict[str, str]:
    """Tells a copy of a file from another file that happens to hold the same rows."""
    return {"hushcount.nonce": secrets.token_hex(16)}


def report_columns(survey: Survey, reports: object, users: object) -> Columns:
    """A checked batch as the columns of a report file, without `survey`."""
    form = survey.mechanism.form
    batch = form.check(reports)
    numbers = survey.mechanism.check_users(users, len(batch))
    columns = {"report": to_binary(form, batch) if form.wide else batch}
    return columns if numbers is None else columns | {"user": numbers}


class ReportWriter:
    """Appends reports, and with public coins their users, to an open file."""

    def __init__(self, survey: Survey, file: BinaryIO, seeded: bool) -> None:
        self._survey, self._file, self._seeded = survey, file, seeded
        self._table = self._start()

    def _start(self) -> _TableWriter:
        notes = {"hushcount.kind": "reports"}
        if not self._seeded:  # a seed gives the same bytes each time
            notes |= _nonce()
        empty = report_columns(self._survey, [], None)
        return _TableWriter(self._file, self._survey, empty, notes, self._seeded)

    def write(self, reports: object, users: object) -> None:
        self._table.write(report_columns(self._survey, reports, users), batch_rows(self._survey))

    def take_back(self) -> Iterator[tuple[Array, Ints | None]]:
        """All that was written so far. After the last batch, the file starts again empty."""
        self._table.close()
        form = self._survey.mechanism.form
        written = pq.ParquetFile(self._file, read_dictionary=["survey"], pre_buffer=False)
        for batch in written.iter_batches(batch_rows(self._survey), use_threads=False):
            column = batch["report"]
            reports = from_binary(form, column) if form.wide else column.to_numpy()
            users = batch["user"].to_numpy() if "user" in batch.schema.names else None
            yield reports, users
        self._file.seek(0)
        self._file.truncate()
        self._table = self._start()

    def close(self) -> None:
        self._table.close()


@contextmanager
def report_writer(survey: Survey, path: Path, seeded: bool = False) -> Iterator[ReportWriter]:
    """Writes to a file that appears when the block ends well. No other file holds these reports."""
    check_survey(survey)
    with (
        atomic(path, keep=lambda old: True) as file,
        closing(ReportWriter(survey, file, seeded)) as writer,
    ):
        yield writer


def dump_tally(tally: Tally, file: BinaryIO) -> None:
    counters = tally.counters
    none = np.zeros(0, np.int64)
    stand_ins = tally.survey.mechanism.counting.stand_ins
    notes = {"hushcount.kind": "tally", **tally.origin.notes(tally.survey.remember)}
    key = "counter" if stand_ins(none) is None else "report"
    empty = {key: none, "count": none}
    with closing(_TableWriter(file, tally.survey, empty, notes | _nonce(), tally.seeded)) as table:
        if key == "counter" and tally.n:
            table.write({key: np.array([TOTAL]), "count": np.array([tally.n])})
        for part in spans(len(counters), 4 * GROUP_ROWS):
            used = np.flatnonzero(counters[part]) + part.start
            places = used if key == "counter" else stand_ins(used)
            table.write({key: places, "count": counters[used]})


def _width(form: Form) -> int:
    """The bytes of one report."""
    return (form.bits + 7) // 8


def to_binary(form: Form, reports: Array) -> pa.ChunkedArray:
    """Wide reports as a binary column: each report's wire bits, padded to whole bytes."""
    kind = pa.binary(_width(form))
    chunks = []
    for part in spans(len(reports), form.chunk):
        packed = np.packbits(form.to_bits(reports[part]), axis=1)
        data = pa.py_buffer(np.ascontiguousarray(packed))
        chunks.append(pa.Array.from_buffers(kind, len(packed), [None, data]).cast(pa.binary()))
    return pa.chunked_array(chunks, pa.binary())


def from_binary(form: Form, column: pa.Array) -> Array:
    if "binary" not in str(column.type):
        raise HushcountError(f"this survey's reports are binary, and the column is {column.type}")
    width = _width(form)
    reports = form.empty(len(column))
    if not len(column):
        return reports
    column = column.cast(pa.large_binary())
    wrong = pc.index(pc.equal(pc.binary_length(column), width), False).as_py()
    if wrong >= 0:
        raise BadEntryError(
            "the report", wrong, f"has {len(column[wrong].as_py()):,} bytes, not {width:,}"
        )
    start = np.frombuffer(column.buffers()[1], np.int64)[column.offset]
    data = np.frombuffer(column.buffers()[2], np.uint8, len(column) * width, start)
    packed = data.reshape(-1, width)
    padding_bits = 8 * width - form.bits
    padded = np.flatnonzero(packed[:, -1] % 2**padding_bits)
    if padded.size:
        raise BadEntryError("the report", int(padded[0]), "has padding bits set")
    for part in spans(len(column), form.chunk):
        with counted_from(part.start):
            reports[part] = form.from_bits(np.unpackbits(packed[part], axis=1, count=form.bits))
    return reports
