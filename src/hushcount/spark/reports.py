"""Randomises a frame into a folder of report files."""

from collections.abc import Iterable, Iterator, Sequence

import pyarrow as pa
from pyspark import TaskContext
from pyspark.sql import DataFrame, functions, types

from hushcount.arrays import spans
from hushcount.errors import BadEntryError, HushcountError
from hushcount.files.atomic import PathLike
from hushcount.files.rows import COUNT_NAMES
from hushcount.files.store import batch_rows, report_columns
from hushcount.files.tables import present
from hushcount.limits import MAX_LABEL_BYTES
from hushcount.randomness import Source
from hushcount.spark.frames import carried, load_survey, named, refusals
from hushcount.survey import Survey, check_survey


def randomize(
    df: DataFrame,
    survey: Survey,
    column: str,
    path: PathLike,
    *,
    keep: Sequence[str] = (),
    user_column: str | None = None,
    seed: int | None = None,
) -> int:
    """Write one report for each non-empty value to a new folder, and return their number.

    This writes, rather than returning a frame, because Spark evaluates a frame anew for each
    action, and two reports of one row would spend ε twice. The columns in `keep`, such as a day,
    are copied as they are, with no privacy.
    """
    check_survey(survey)
    if (user_column is not None) != survey.mechanism.public_coin:
        raise HushcountError("a survey with public coins needs user_column, and others take none")
    kept = carried(df, keep, (column, "survey", "report", "user", "counter", *COUNT_NAMES))
    if user_column is not None and user_column.lower() == column.lower():
        raise HushcountError("user_column is published, so it cannot be the column of values")
    Source.from_seed(seed)
    text, wide = survey.to_json(), survey.mechanism.form.wide
    inputs = [
        named(df, name).alias(f"_{i}")
        for i, name in enumerate([column, user_column])
        if name is not None
    ]
    schema = [types.StructField("report", types.BinaryType() if wide else types.LongType())]
    schema += [types.StructField("user", types.LongType())] * (user_column is not None)

    def work(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        context = TaskContext.get()
        source = Source.from_seed(seed, context.partitionId() if context else 0)
        for batch in batches:
            yield from _randomized(load_survey(text), batch, source, 1 + (user_column is not None))

    frame = df.select(*inputs, *(named(df, name).alias(field.name) for name, field in kept.items()))
    reports = frame.mapInArrow(work, types.StructType([*schema, *kept.values()]))
    reports = reports.toDF(*(field.name for field in schema), *kept)
    with refusals():
        reports.select(functions.lit(survey.id).alias("survey"), "*").write.options(
            **{
                "compression": "zstd",
                "parquet.writer.version": "v2",
                # Version 1 shows no task's file until the whole job has committed.
                "mapreduce.fileoutputcommitter.algorithm.version": "1",
            }
        ).parquet(str(path), mode="errorifexists")
    return df.sparkSession.read.parquet(str(path)).count()


def _randomized(
    survey: Survey, batch: pa.RecordBatch, source: Source, inputs: int
) -> Iterator[pa.RecordBatch]:
    batch = batch.filter(present(batch[0], keep_empty=not survey.domain.has_labels))
    try:
        items = survey.domain.items(batch[0])
    except BadEntryError:
        items = None  # raised below, so that the value is in no traceback: those reach Spark's logs
    if items is None:
        fault, cure = (
            ("not in the survey's domain", "give the survey other=True")
            if survey.domain.has_labels
            else (f"not a string of at most {MAX_LABEL_BYTES:,} bytes", "cast or shorten them")
        )
        raise HushcountError(
            f"a value is {fault} (it is not shown, as Spark logs errors); filter such rows out, or {cure}"
        )
    for part in spans(len(items), batch_rows(survey)):
        users = batch[1][part].to_numpy(zero_copy_only=False) if inputs > 1 else None
        columns = report_columns(
            survey, survey.mechanism.randomize(items[part], source, users), users
        )
        kept = {name: batch[name][part] for name in batch.schema.names[inputs:]}
        yield from pa.table(columns | kept).to_batches()
