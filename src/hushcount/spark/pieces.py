"""Counts a frame on the executors, each task into a tally of its own.

Tallies travel in compressed pieces, which a shuffle adds up. So a task that runs twice counts once,
and what moves between machines is bounded by the number of tasks times the size of a tally.
"""

from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame, SparkSession, functions, types

from hushcount.base.arrays import Ints, spans
from hushcount.base.errors import BadEntryError, HushcountError
from hushcount.base.origin import Origin
from hushcount.spark.dataframes import load_survey, pack_survey, task_count
from hushcount.storage.loading import RowReader, foreign
from hushcount.survey import Survey
from hushcount.tally import Tally

_PIECE = 2**18  # counters
_HEAD = -1  # the piece that holds n, and the number of tasks that saw a seeded row
_FEW_TASKS = 8  # whose tallies the driver adds more quickly than a shuffle would
_FIELDS = [
    types.StructField("_piece", types.LongType()),
    types.StructField("_data", types.BinaryType()),
]


def pieces_of(counters: Ints, n: int, seeded: bool) -> dict[int, bytes]:
    """By number, all but those that hold only zeros."""
    pieces = {_HEAD: pack_counts(np.array([n, seeded]))}
    for number, part in enumerate(spans(len(counters), _PIECE)):
        if counters[part].any():
            pieces[number] = pack_counts(counters[part])
    return pieces


def _as_columns(pieces: dict[int, bytes]) -> dict[str, pa.Array]:
    return {"_piece": pa.array(pieces, pa.int64()), "_data": pa.array(pieces.values(), pa.binary())}


def _summed(pieces: DataFrame, groups: list[str]) -> DataFrame:
    """One row for each group and piece. A piece that only one task gave may hold any bytes."""

    def merge(same: pa.Table) -> pa.Table:
        if len(same) == 1:
            return same
        total = pa.array([pack_counts(sum_counts(same["_data"]))], same["_data"].type)
        return same.slice(0, 1).set_column(len(groups) + 1, "_data", total)

    return pieces.groupBy(*groups, "_piece").applyInArrow(merge, pieces.schema)


def gather(session: SparkSession, tasks: int, count: Callable[[int], dict[int, bytes]]) -> pa.Table:
    """The pieces that `count` gives on the executors, for each task's number."""

    def work(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for batch in batches:
            for task in batch["id"].to_pylist():
                yield pa.record_batch(_as_columns(count(task)))

    counted = session.range(tasks, numPartitions=tasks).mapInArrow(work, types.StructType(_FIELDS))
    return (counted if tasks <= _FEW_TASKS else _summed(counted, [])).toArrow()


def assemble(survey: Survey, pieces: pa.Table) -> Tally:
    head = np.zeros(2, np.int64)
    counters = np.zeros(survey.mechanism.counters, np.int64)
    for number, data in zip(pieces["_piece"].to_pylist(), pieces["_data"], strict=True):
        into = head if number == _HEAD else counters[number * _PIECE :][:_PIECE]
        into += _unpacked(data)
    n, seeded_tasks = head.tolist()
    total = Tally(survey)
    total.absorb(counters, n, Origin(seeded=seeded_tasks > 0))
    return total


def pack_counts(counts: Ints) -> bytes:
    """The bytes of a count and the number of counts, then the counts, compressed."""
    width = next(width for width in (1, 2, 4, 8) if int(counts.max()) < 256**width)
    shape = np.array([width, len(counts)], "<u4").tobytes()
    return shape + bytes(pa.compress(counts.astype(f"<u{width}").tobytes(), "lz4", asbytes=True))


def _unpacked(data: pa.Scalar) -> Ints:
    buffer = data.as_buffer()
    width, length = np.frombuffer(buffer[:8], "<u4").tolist()
    counts = pa.decompress(buffer[8:], width * length, "lz4")
    return np.frombuffer(counts, f"<u{width}").astype(np.int64)


def sum_counts(pieces: Iterable[pa.Scalar]) -> Ints:
    return np.asarray(sum(map(_unpacked, pieces)))


def count_pieces(
    df: DataFrame, survey: Survey, keys: list[types.StructField], tasks: int | None
) -> DataFrame:
    """One row for each group and piece of its tally. The frame's columns are named by role."""
    packed = pack_survey(survey)
    groups = [key.name for key in keys]
    # Only a wrong id crosses to Python: the right one would be most of the data.
    wrong = functions.when(
        ~df["survey"].eqNullSafe(survey.id),
        functions.coalesce(df["survey"].cast("string"), functions.lit("null")),
    )
    rows = df.withColumn("survey", wrong).coalesce(task_count(df.sparkSession, tasks))
    if groups:  # so that a task holds one tally at a time
        rows = rows.sortWithinPartitions(*groups)

    schema = types.StructType([*keys, *_FIELDS])
    counted = rows.mapInArrow(
        lambda batches: _count(load_survey(packed), batches, len(keys)), schema
    )
    return _summed(counted, groups)


def _count(
    survey: Survey, batches: Iterable[pa.RecordBatch], keys: int
) -> Iterator[pa.RecordBatch]:
    group = None
    tally = Tally(survey)
    reader = RowReader(tally)
    for batch in batches:
        wrong_ids = batch["survey"].drop_null()
        if len(wrong_ids):
            raise HushcountError(f"a report {foreign(survey, wrong_ids[0].as_py())}")
        for run in _runs(batch, keys):
            key = run.select(range(keys)).slice(0, 1)
            if group is not None and not key.equals(group):
                yield _emit(group, reader, tally)
                tally = Tally(survey)
                reader = RowReader(tally)
            group = key
            try:
                reader.add(run.select(range(keys + 1, run.num_columns)))
            except BadEntryError as error:
                raise error.at("a row is invalid") from None
    if group is not None:
        yield _emit(group, reader, tally)


def _runs(batch: pa.RecordBatch, keys: int) -> Iterator[pa.RecordBatch]:
    """The runs of rows that agree in the first `keys` columns."""
    starts = np.arange(len(batch)) == 0
    for column in batch.columns[:keys]:
        codes = pc.dictionary_encode(column, null_encoding="encode").indices.to_numpy()
        starts[1:] |= codes[1:] != codes[:-1]
    edges = [*np.flatnonzero(starts), len(batch)]
    return (batch[start:end] for start, end in pairwise(edges))


def _emit(group: pa.RecordBatch, reader: RowReader, tally: Tally) -> pa.RecordBatch:
    pieces = pieces_of(*reader.unchecked(), tally.seeded)
    keys = group.take(np.zeros(len(pieces), np.int64))
    return pa.record_batch(
        dict(zip(keys.schema.names, keys.columns, strict=True)) | _as_columns(pieces)
    )
