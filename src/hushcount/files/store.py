"""Writes report files and tally files, both Parquet. docs/formats.md specifies them."""

import secrets
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from hushcount.arrays import spans
from hushcount.errors import HushcountError, quote
from hushcount.files.atomic import atomic
from hushcount.files.binary import to_binary
from hushcount.survey import Survey, check_survey
from hushcount.tally import Tally

VERSION = 1
GROUP_ROWS = 2**20

TOTAL = -1  # the `counter` whose count is n

Columns = dict[str, Any]


def batch_rows(survey: Survey) -> int:
    """How many reports to hold at a time: a million, or fewer if they are wide."""
    return max(1, min(GROUP_ROWS, 2**25 // survey.mechanism.form.row_bytes))


@contextmanager
def _writer(
    file: BinaryIO, survey: Survey, kind: str, empty: Columns, notes: dict[str, str]
) -> Iterator[Callable[[Columns], None]]:
    """Writes batches of the columns that `empty` has, beside the survey's id."""
    ids = pa.array([survey.id])

    def table(columns: Columns) -> pa.Table:
        rows = len(next(iter(columns.values())))
        return pa.table(
            {"survey": pa.DictionaryArray.from_arrays(np.zeros(rows, np.int8), ids), **columns}
        )

    with pq.ParquetWriter(
        file,
        table(empty).schema,
        compression="zstd",
        use_dictionary=["survey"],
        column_encoding={
            name: "DELTA_BINARY_PACKED"
            if isinstance(column, np.ndarray)
            else "DELTA_LENGTH_BYTE_ARRAY"
            for name, column in empty.items()
        },
        write_page_checksum=True,
        write_statistics=False,
        store_schema=False,  # so that every reader sees `survey` as plain text
    ) as writer:
        yield lambda columns: writer.write_table(
            table(columns), batch_rows(survey) if kind == "reports" else GROUP_ROWS
        )
        writer.add_key_value_metadata(
            {
                "hushcount.version": str(VERSION),
                "hushcount.kind": kind,
                "hushcount.survey": survey.id,
                **notes,
            }
        )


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


@contextmanager
def report_writer(
    survey: Survey, path: Path, seeded: bool = False
) -> Iterator[Callable[[object, object], None]]:
    """A function that appends reports and users to a file, which appears when the block ends well."""
    check_survey(survey)
    empty = report_columns(survey, [], None)
    with (
        atomic(path) as file,
        _writer(file, survey, "reports", empty, {} if seeded else _nonce()) as write,
    ):
        yield lambda reports, users: write(report_columns(survey, reports, users))


def save_tally(tally: Tally, path: Path) -> None:
    if not isinstance(tally, Tally):
        raise HushcountError(f"expected a Tally, not {quote(tally)}")
    with atomic(path) as file:
        dump_tally(tally, file)


def dump_tally(tally: Tally, file: BinaryIO) -> None:
    counters, none = tally.counters, np.zeros(0, np.int64)
    stand_ins = tally.survey.mechanism.stand_ins
    notes = _nonce() | {"hushcount.sources": " ".join(sorted(tally._sources))}
    key = "counter" if stand_ins(none) is None else "report"
    with (
        _writer(file, tally.survey, "tally", {key: none, "count": none}, notes) as write,
    ):
        if key == "counter" and tally.n:
            write({key: np.array([TOTAL]), "count": np.array([tally.n])})
        for part in spans(len(counters), 4 * GROUP_ROWS):
            used = np.flatnonzero(counters[part]) + part.start
            write({key: used if key == "counter" else stand_ins(used), "count": counters[used]})
