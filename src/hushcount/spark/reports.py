"""Randomises a frame into a folder of report files."""

from collections.abc import Iterable, Iterator, Sequence

import pyarrow as pa
from pyspark import TaskContext
from pyspark.sql import DataFrame, functions, types

from hushcount.base.arrays import Array, spans
from hushcount.base.atomic import PathLike
from hushcount.base.errors import BadEntryError, HushcountError, quote, warn
from hushcount.ingest.converting import present
from hushcount.questions.vocabulary import CellType
from hushcount.randomness import Source
from hushcount.spark.dataframes import (
    carried,
    checkpointed,
    load_survey,
    named,
    pack_survey,
    refusals,
    warn_of_dead_files,
)
from hushcount.storage.order import OrderChecks
from hushcount.storage.roles import COUNT_NAMES
from hushcount.storage.writing import batch_rows, report_columns
from hushcount.survey import Survey, check_survey

_PLACE_STREAMS = 2**31  # above every partition's number, so a seed's reports ignore `shuffle`
_WRITE_OPTIONS = {
    "compression": "zstd",
    "parquet.writer.version": "v2",
    # Version 1 shows no task's file until the whole job has committed.
    "mapreduce.fileoutputcommitter.algorithm.version": "1",
}
_MOST_CHECKS = 1000  # each is up to a few hundred kB, and the driver receives them all


def randomize(
    df: DataFrame,
    survey: Survey,
    column: str | None,
    path: PathLike,
    *,
    keep: Sequence[str] = (),
    user_column: str | None = None,
    seed: int | None = None,
    shuffle: bool | None = None,
) -> int:
    """Write one report for each non-empty value to a new folder, and return their number.

    This writes, rather than returning a frame, because Spark evaluates a frame anew for each
    action, and two reports of one row would spend ε twice.

    Args:
        df: The frame of true values, one row a user.
        survey: The survey that they answer.
        column: The column of values. For `Questions` it is a struct, or None, and then each
            question reads the column of its name.
        path: The folder to write, which must not exist.
        keep: Columns, such as a day, that are copied as they are, with no privacy.
        user_column: With public coins, the column of users' numbers. It is published.
        seed: For simulation only: anyone who knows it can undo the noise.
        shuffle: Whether to write in random order. By default the values are read once more, and it
            is done if the rows' order or partitions are tied to them.

    >>> survey = Survey(["cat", "dog"], epsilon=1)
    >>> visits = spark.createDataFrame([("cat",), ("dog",), (None,)], "pet string")
    >>> randomize(visits, survey, "pet", folder)
    2
    """
    check_survey(survey)
    if (user_column is not None) != survey.mechanism.public_coin:
        raise HushcountError("a survey with public coins needs user_column, and others take none")
    sources = _sources(df, survey, column)
    reserved = [*sources, "survey", "report", "user", "counter", *COUNT_NAMES]
    if seed is not None:
        reserved.append("seeded")
    kept = carried(df, keep, reserved)
    if user_column is not None and user_column.lower() in map(str.lower, sources):
        raise HushcountError("user_column is published, so it cannot be the column of values")
    if shuffle is not None and not isinstance(shuffle, bool):
        raise HushcountError(f"shuffle must be True, False or None, not {quote(shuffle)}")
    Source.from_seed(seed)

    columns = [named(df, name) for name in sources]
    value = functions.struct(*columns) if column is None else columns[0]
    inputs = [value.alias("_value")]
    published = list(kept)
    if user_column is not None:
        inputs.append(named(df, user_column).alias("_user"))
        published.append(user_column)
    inputs += [named(df, name).alias(field.name) for name, field in kept.items()]
    rows = df.select(*inputs)

    warn_of_dead_files(df)
    with refusals():
        tied = shuffle is None and _order_is_tied(rows.select("_value"), survey)
        reports = _reports(rows, survey, list(kept.values()), seed, shuffle or tied)
        reports = reports.withColumnsRenamed({field.name: name for name, field in kept.items()})
        reports = reports.select(functions.lit(survey.id).alias("survey"), "*")
        if seed is not None:  # a column, because Spark neither writes nor reads a file's notes
            reports = reports.withColumn("seeded", functions.lit(True))
        reports.write.options(**_WRITE_OPTIONS).parquet(str(path), mode="error")
    if tied:
        _warn_of_order(published)
    if seed is not None:
        warn("seeded reports are not private: anyone who knows the seed can undo the noise")
    return df.sparkSession.read.parquet(str(path)).count()


def _sources(df: DataFrame, survey: Survey, column: str | None) -> list[str]:
    """The columns of true values."""
    is_row = survey.domain.cell_type is CellType.ROW
    if column is not None:
        is_struct = column in df.columns and df.schema[column].dataType.typeName() == "struct"
        if is_row and not is_struct:
            raise HushcountError("for Questions, column is a struct, or None to find them by name")
        return [column]
    if not is_row:
        raise HushcountError("name the column of values; only Questions find their own")
    return survey.domain.question_names


def _reports(
    rows: DataFrame, survey: Survey, kept: list[types.StructField], seed: int | None, shuffle: bool
) -> DataFrame:
    """The columns `report`, `user` if there are public coins, and those that are kept."""
    packed = pack_survey(survey)
    wide = survey.mechanism.form.wide
    fields = [types.StructField("report", types.BinaryType() if wide else types.LongType())]
    if survey.mechanism.public_coin:
        fields.append(types.StructField("user", types.LongType()))
    fields += kept
    if shuffle:
        fields.append(types.StructField("_place", types.LongType()))

    def work(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        context = TaskContext.get()
        partition = context.partitionId() if context else 0
        source = Source.from_seed(seed, partition)
        places = Source.from_seed(seed, _PLACE_STREAMS + partition)
        for batch in batches:
            for table in _randomized(load_survey(packed), batch, source):
                if shuffle:
                    table = table.append_column("_place", [places.below(2**62, len(table))])
                yield from table.to_batches()

    reports = rows.mapInArrow(work, types.StructType(fields))
    if not shuffle:
        return reports
    # Spark replays lost shuffle output. If that drew new places, some rows would be written twice
    # and others never. From a checkpoint the same rows come again, or else the job fails.
    drawn = checkpointed(reports)
    return drawn.repartition("_place").sortWithinPartitions("_place").drop("_place")


def _randomized(survey: Survey, batch: pa.RecordBatch, source: Source) -> Iterator[pa.Table]:
    batch, items = _answered(survey, batch)
    kept_names = [name for name in batch.schema.names if name not in ("_value", "_user")]
    for part in spans(len(items), batch_rows(survey)):
        users = None
        if survey.mechanism.public_coin:
            users = batch["_user"][part].to_numpy(zero_copy_only=False)
        reports = survey.mechanism.randomize(items[part], source, users)
        kept = {name: batch[name][part] for name in kept_names}
        yield pa.table(report_columns(survey, reports, users) | kept)


def _warn_of_order(published: list[str]) -> None:
    message = (
        "the rows' order or partitions are tied to their values, so a report's place would give "
        "its value away: the reports were written in random order"
    )
    if published:
        message += (
            f". That does not protect the columns {quote(published)}: "
            "if they follow the rows' order, they still give the values away"
        )
    warn(message)


def _answered(survey: Survey, batch: pa.RecordBatch) -> tuple[pa.RecordBatch, Array]:
    """The rows that have a value in their first column, and the items of those values."""
    cell_type = survey.domain.cell_type
    if not cell_type.keeps_missing:
        batch = batch.filter(present(batch[0], keep_empty=cell_type is CellType.TEXT))
    try:
        return batch, survey.domain.items(batch[0])
    except BadEntryError:
        pass  # raised below, so that the value is in no traceback: those reach Spark's logs
    fault, cure = survey.domain.requirement
    raise HushcountError(
        f"a value is {fault} (it is not shown, as Spark logs errors); filter such rows out, or {cure}"
    )


def _order_is_tied(values: DataFrame, survey: Survey) -> bool:
    """Whether the order or the partitions of a frame of one column are tied to its values."""
    packed = pack_survey(survey)

    def work(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        check = OrderChecks()
        own = load_survey(packed)
        for batch in batches:
            rows, items = _answered(own, batch)
            check.see(own.domain.traits(items), rows[0])
        yield pa.record_batch({"state": [check.to_bytes()]})

    # The checks hold true counts, so they go straight to the driver and through no shuffle.
    checks = values.coalesce(_MOST_CHECKS).mapInArrow(work, "state binary").collect()
    total = OrderChecks()
    for row in checks:
        total.absorb(bytes(row.state))
    return total.tied
