"""Counts a frame that is only a scan of Parquet files, with no row passing through Java.

Spark's own scan takes longer than all of our counting, and its conversion to Arrow longer still.
This route judges nothing: at any doubt or fault it gives no answer, and the frame's rows are counted.
"""

import re
from collections.abc import Iterator
from math import ceil
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from pyspark.sql import DataFrame, types

from hushcount.base.errors import HushcountError
from hushcount.spark.dataframes import explained, load_survey, pack_survey, task_count
from hushcount.spark.pieces import assemble, gather, pack_counts, pieces_of, sum_counts
from hushcount.storage.loading import RowReader
from hushcount.storage.writing import batch_rows
from hushcount.survey import Survey
from hushcount.tally import Tally

_ROWS = -2  # the piece that holds how many rows were read
_PARTS_A_TASK = 4  # few files are split, to even out the tasks
_COLUMNS = r"\w+#\d+L?(?:, ?\w+#\d+L?)*"
# A table format, such as Delta Lake, has an index of its own, and may hide some of a file's rows.
_PLAIN_PLAN = re.compile(
    r"== Optimized Logical Plan ==\n"
    rf"(?:Project \[(?P<chosen>{_COLUMNS})\]\n\+- )?Relation \[(?P<stored>{_COLUMNS})\] parquet\n\n"
    r"== Physical Plan ==\n(?:.+\n)*?.*FileScan parquet .* Location: InMemoryFileIndex\(.*\s*\Z"
)
_MOUNTED = re.compile(r"file:(?://)?(/(?!/).*)")
# The stored types that Spark and Arrow read alike.
_ALIKE: dict[types.DataType, tuple[pa.DataType, ...]] = {
    types.LongType(): (pa.int64(),),
    types.IntegerType(): (pa.int32(),),
    types.BooleanType(): (pa.bool_(),),
    types.StringType(): (pa.string(), pa.large_string()),
    types.BinaryType(): (pa.binary(), pa.large_binary()),
}

Fields = dict[str, types.StructField]  # by role
Part = tuple[str, slice]  # a file, and which of its row groups


def count_scan(
    df: DataFrame, survey: Survey, roles: dict[str, str], tasks: int | None
) -> Tally | None:
    """The frame's tally, or None if its files cannot stand in for its rows."""
    if not _is_plain_scan(df):
        return None
    fields = {role: df.schema[name] for role, name in roles.items()}
    # Metadata may give a column a default, or find it by a number instead of its name.
    if any(field.metadata or field.dataType not in _ALIKE for field in fields.values()):
        return None
    files = _mounted_files(df, list(roles.values()))
    if not files:
        return None
    shares = _dealt(files, task_count(df.sparkSession, tasks))
    packed = pack_survey(survey)
    pieces = gather(
        df.sparkSession, len(shares), lambda task: _count(load_survey(packed), shares[task], fields)
    )
    is_rows = pc.equal(pieces["_piece"], _ROWS)
    rows = int(sum_counts(pieces.filter(is_rows)["_data"]).sum())
    # Rows are missing if a task gave up, or if the frame was given one file twice.
    if not rows or rows != df.count():
        return None
    return assemble(survey, pieces.filter(pc.invert(is_rows)))


def _is_plain_scan(df: DataFrame) -> bool:
    """Whether the frame is all the rows of some Parquet files, with columns at most dropped."""
    plan = _PLAIN_PLAN.search(explained(df, "extended"))
    if plan is None:
        return False
    stored = plan["stored"].split(",")
    chosen = plan["chosen"].split(", ") if plan["chosen"] else stored
    return set(chosen) <= set(stored) and [name.partition("#")[0] for name in chosen] == df.columns


def _mounted_files(df: DataFrame, names: list[str]) -> list[str]:
    """The paths of the frame's files. None of them, if any is remote or has a column in its path."""
    files = []
    for url in sorted(df.inputFiles()):
        mounted = _MOUNTED.fullmatch(url)
        if mounted is None:
            return []
        path = unquote(mounted[1])
        # A partition's folder overrides the file's column of that name.
        folders = unquote(path).lower()
        if any(f"/{name.lower()}=" in folders for name in names):
            return []
        files.append(path)
    return files


def _dealt(files: list[str], tasks: int) -> list[list[Part]]:
    """Each task's parts. Sizes play no role, since a Connect client cannot see the files."""
    splits = min(tasks, ceil(_PARTS_A_TASK * tasks / len(files)))
    parts = [(file, slice(first, None, splits)) for first in range(splits) for file in files]
    return [parts[task::tasks] for task in range(min(tasks, len(parts)))]


def _count(survey: Survey, share: list[Part], fields: Fields) -> dict[int, bytes]:
    """The pieces of the share's tally, or none if anything is amiss."""
    tally = Tally(survey)
    reader = RowReader(tally)
    rows = 0
    try:
        for part in share:
            for batch in _batches(part, fields, batch_rows(survey)):
                reader.add(batch)
                rows += len(batch)
    except (HushcountError, OSError, pa.ArrowException, UnicodeError):
        return {}
    return pieces_of(*reader.unchecked(), tally.seeded) | {_ROWS: pack_counts(np.array([rows]))}


def _batches(part: Part, fields: Fields, rows: int) -> Iterator[pa.RecordBatch]:
    """The part's rows, with columns named by role."""
    path, chosen_groups = part
    names = [field.name for field in fields.values()]
    with Path(path).open("rb") as handle:
        footer = pq.read_metadata(handle)
        schema = footer.schema.to_arrow_schema()
        if not all(_is_read_alike(field, schema) for field in fields.values()):
            raise HushcountError("the file's columns are not the frame's")
        file = pq.ParquetFile(
            handle,
            metadata=footer,
            read_dictionary=[fields["survey"].name],
            page_checksum_verification=True,
            pre_buffer=False,
            buffer_size=2**20,
        )
        for group in range(footer.num_row_groups)[chosen_groups]:
            for batch in file.iter_batches(rows, [group], names, use_threads=False):
                yield batch.select(names).rename_columns(list(fields))


def _is_read_alike(field: types.StructField, schema: pa.Schema) -> bool:
    namesakes = [name for name in schema.names if name.lower() == field.name.lower()]
    return namesakes == [field.name] and schema.field(field.name).type in _ALIKE[field.dataType]
