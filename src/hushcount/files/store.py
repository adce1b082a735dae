"""Writes report files and tally files, both Parquet. docs/formats.md specifies them."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from hushcount.arrays import Array, spans
from hushcount.errors import HushcountError, quote
from hushcount.files.atomic import atomic
from hushcount.survey import Survey, check_survey
from hushcount.tally import Tally

VERSION = 1
GROUP_ROWS = 2**20

Columns = dict[str, Array]


@contextmanager
def _writer(
    file: BinaryIO, survey: Survey, kind: str, empty: Columns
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
        column_encoding=dict.fromkeys(empty, "DELTA_BINARY_PACKED"),
        write_page_checksum=True,
        store_schema=False,  # so that every reader sees `survey` as plain text
    ) as writer:
        yield lambda columns: writer.write_table(table(columns), GROUP_ROWS)
        writer.add_key_value_metadata(
            {
                "hushcount.version": str(VERSION),
                "hushcount.kind": kind,
                "hushcount.survey": survey.id,
            }
        )


@contextmanager
def report_writer(survey: Survey, path: Path) -> Iterator[Callable[[object], None]]:
    """A function that appends reports to a file, which appears when the block ends well."""
    check_survey(survey)
    form = survey.mechanism.form
    with atomic(path) as file, _writer(file, survey, "reports", {"report": form.empty(0)}) as write:
        yield lambda reports: write({"report": form.check(reports)})


def save_tally(tally: Tally, path: Path) -> None:
    if not isinstance(tally, Tally):
        raise HushcountError(f"expected a Tally, not {quote(tally)}")
    counters, none = tally.counters, np.zeros(0, np.int64)
    with (
        atomic(path) as file,
        _writer(file, tally.survey, "tally", {"report": none, "count": none}) as write,
    ):
        for part in spans(len(counters), 4 * GROUP_ROWS):
            used = np.flatnonzero(counters[part]) + part.start
            write({"report": used, "count": counters[used]})
