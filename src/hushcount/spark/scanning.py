"""Counts the rows of a frame on the executors: each task its share, into a local tally."""

from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame, functions, types

from hushcount.base.errors import BadEntryError, HushcountError
from hushcount.spark.frames import load_survey, task_count
from hushcount.spark.pieces import FIELDS, as_columns, pieces_of, summed
from hushcount.storage.rows import RowReader, foreign
from hushcount.survey import Survey
from hushcount.tally import Tally


def count_pieces(
    df: DataFrame, survey: Survey, keys: list[types.StructField], tasks: int | None
) -> DataFrame:
    """One row for each group and piece of its tally. The frame is one that `by_role` made."""
    text, groups = survey.to_json(), [key.name for key in keys]
    # Only a wrong id crosses to Python: the right one would be most of the data.
    wrong = functions.when(
        ~df["survey"].eqNullSafe(survey.id),
        functions.coalesce(df["survey"].cast("string"), functions.lit("null")),
    )
    rows = df.withColumn("survey", wrong).coalesce(task_count(df.sparkSession, tasks))
    if groups:  # so that a task holds one tally at a time
        rows = rows.sortWithinPartitions(*groups)

    schema = types.StructType([*keys, *FIELDS])
    counted = rows.mapInArrow(lambda batches: _count(load_survey(text), batches, len(keys)), schema)
    return summed(counted, groups)


def _count(
    survey: Survey, batches: Iterable[pa.RecordBatch], keys: int
) -> Iterator[pa.RecordBatch]:
    group, tally = None, Tally(survey)
    reader = RowReader(tally)
    for batch in batches:
        for found in batch["survey"].drop_null()[:1]:
            raise HushcountError(f"a report {foreign(survey, found.as_py())}")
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
        dict(zip(keys.schema.names, keys.columns, strict=True)) | as_columns(pieces)
    )
