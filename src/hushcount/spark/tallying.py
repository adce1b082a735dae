"""Tallies and estimates of a frame of reports."""

import os
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from pyspark.errors import PySparkRuntimeError
from pyspark.sql import Column, DataFrame, SparkSession, functions, types

from hushcount.base.atomic import PathLike, as_path
from hushcount.base.errors import HushcountError, TooFewError, check_integer, flag, quote, warn
from hushcount.results.operations import apply_to_parts, of_population
from hushcount.results.rows import HEADERS
from hushcount.spark.dataframes import (
    carried,
    load_survey,
    pack_survey,
    refusals,
    warn_of_dead_files,
    warn_of_lost_columns,
)
from hushcount.spark.pieces import assemble, count_pieces
from hushcount.spark.scans import count_scan
from hushcount.spark.whole_files import count_files
from hushcount.storage.roles import SAMPLE_ROWS, WHOLE_TEXT, choose_columns, needs_sample
from hushcount.survey import Survey, check_survey
from hushcount.tally import Tally, overview

_RESULTS = (*HEADERS[0], "cut", "n")
_URL = re.compile(r"[A-Za-z][A-Za-z0-9+.-]+:/")


def tally(
    df: DataFrame | PathLike,
    survey: Survey,
    *,
    tasks: int | None = None,
    session: SparkSession | None = None,
) -> Tally:
    """The tally of a frame of reports or of tally rows, or of a file or folder.

    A path, or a frame that only scans mounted Parquet files, is counted much faster than others.

    Args:
        df: A frame of reports or of tally rows, or the path or URL of a file or folder of them.
        survey: The survey that they belong to.
        tasks: How many tasks count at once. By default, the cluster's cores.
        session: The session in which a path is counted. By default, the active one.

    >>> from hushcount.spark import randomize
    >>> survey = Survey(["cat", "dog"], epsilon=1)
    >>> visits = spark.createDataFrame([("cat",), ("dog",)], "pet string")
    >>> _ = randomize(visits, survey, "pet", folder)
    >>> tally(folder, survey).n
    2
    """
    _check(survey)
    with refusals():
        if isinstance(df, str | os.PathLike):
            return _tally_of_path(session or _active_session(), df, survey, tasks)
        roles = _roles(df, survey, {})
        scanned = count_scan(df, survey, roles, tasks)
        if scanned is not None:
            return scanned
        pieces = count_pieces(_by_role(df, roles, {}), survey, [], tasks)
        return assemble(survey, pieces.toArrow())


def _check(survey: Survey) -> None:
    check_survey(survey)
    if survey.remember:
        warn(
            "devices repeat their reports to this survey, and Spark cannot see rounds: an interval "
            "holds only for reports of one round, so filter or group by it"
        )


def _tally_of_path(
    session: SparkSession, path: PathLike, survey: Survey, tasks: int | None
) -> Tally:
    if isinstance(path, str) and _URL.match(path):  # only Spark has the settings to reach it
        return tally(session.read.parquet(path), survey, tasks=tasks)
    return count_files(session, as_path(path), survey, tasks)


def _active_session() -> SparkSession:
    try:
        return SparkSession.active()
    except PySparkRuntimeError:
        raise HushcountError("there is no active Spark session; pass one as `session`") from None


def estimate(
    df: DataFrame,
    survey: Survey,
    by: Sequence[str] = (),
    *,
    top: int | None = None,
    values: Sequence[Any] | None = None,
    question: object = None,
    where: object = None,
    shares: bool = False,
    population: bool = False,
    tasks: int | None = None,
) -> DataFrame:
    """A lazy frame of the columns `by`, then value, count, stderr, low, high and the group's n.

    Each group is decoded on an executor. If the frame has the column `seeded`, so has the result:
    true if any row of the group is.

    Args:
        df: A frame of reports or of tally rows.
        survey: The survey that they belong to.
        by: The flat columns to group by, such as a day.
        top: How many of each group's largest counts to keep. By default, all.
        values: The only values to estimate. Without them, a survey of strings discovers the common ones.
        question: As in `Tally.estimate`.
        where: As in `Tally.estimate`. A group too small for `question` and `where` has no rows.
        shares: Whether to give the column `share` in place of `count`.
        population: Whether to give shares of the population that the users were drawn from.
        tasks: How many tasks count at once. By default, the cluster's cores.

    >>> from hushcount.spark import randomize
    >>> survey = Survey(["cat", "dog"], epsilon=1)
    >>> visits = spark.createDataFrame([(1, "cat"), (2, "dog")], "day long, pet string")
    >>> _ = randomize(visits, survey, "pet", folder, keep=["day"])
    >>> estimate(spark.read.parquet(folder), survey, by=["day"]).columns
    ['day', 'value', 'count', 'stderr', 'low', 'high', 'n']
    """
    _check(survey)
    population = flag("population", population)
    shares = flag("shares", shares)
    keys = carried(df, by, (*_RESULTS, "survey", "report", "user", "counter"))
    for name, key in keys.items():
        if isinstance(key.dataType, types.StructType | types.ArrayType | types.MapType):
            raise HushcountError(
                f"the column {quote(name)} is nested; select its parts as columns, and group by those"
            )
    most = None if top is None else check_integer("top", top, 1, 2**62)
    if isinstance(values, str):
        values = [values]
    chosen = None if values is None else list(values)
    with refusals():
        rows = _by_role(df, _roles(df, survey, keys), keys)
    marked = "seeded" in rows.columns
    packed = pack_survey(survey)

    def results(total: Tally, top: int | None) -> pa.Table:
        result = overview(total, chosen, top, question, where)
        if shares:
            result = apply_to_parts(result, lambda histogram: histogram.shares())
        if population:
            result = of_population(result)
        table = result.to_arrow()
        table = table.append_column("n", [np.full(len(table), total.n)])
        if marked:
            table = table.append_column("seeded", [np.full(len(table), total.seeded)])
        return table

    shape = results(_example(survey), 1).schema
    for name in keys:
        if name in shape.names:
            raise HushcountError(f"the column {quote(name)} cannot be carried beside the results")
    kinds = {
        pa.string(): types.StringType(),
        pa.int64(): types.LongType(),
        pa.float64(): types.DoubleType(),
        pa.bool_(): types.BooleanType(),
    }

    def decode(pieces: pa.Table) -> pa.Table:
        total = assemble(load_survey(packed), pieces)
        try:
            table = results(total, most)
        except TooFewError:  # one small group must not fail the others
            table = shape.empty_table()
        if pa.types.is_large_binary(pieces["_data"].type):
            table = _with_large_text(table)
        group = pieces.select(range(len(keys))).take(np.zeros(len(table), np.int64))
        return pa.table(
            [*group.columns, *table.columns], [*group.column_names, *table.column_names]
        )

    pieces = count_pieces(rows, survey, list(keys.values()), tasks)
    schema = types.StructType(
        [*keys.values(), *(types.StructField(field.name, kinds[field.type]) for field in shape)]
    )
    decoded = pieces.groupBy(*(key.name for key in keys.values())).applyInArrow(decode, schema)
    return decoded.toDF(*keys, *shape.names)


def _with_large_text(table: pa.Table) -> pa.Table:
    """Under `useLargeVarTypes`, Spark sends the large types, and takes no others from a group."""
    fields = [
        field.with_type(pa.large_string()) if field.type == pa.string() else field
        for field in table.schema
    ]
    return table.cast(pa.schema(fields))


def _example(survey: Survey) -> Tally:
    """A tally that shows the columns of a result. With Questions, no slice of it is too small."""
    example = survey.domain.example_reports()
    tally = Tally(survey)
    tally.add(example.reports, counts=example.counts, users=example.users)
    return tally


def _roles(df: DataFrame, survey: Survey, keys: dict[str, types.StructField]) -> dict[str, str]:
    """The name of the column that plays each role."""
    roles = choose_columns(survey, _sample(survey, _by_position(df), df.columns, keys), keys)
    warn_of_dead_files(df)
    warn_of_lost_columns(df, [*roles, *keys])
    return roles


def _by_position(df: DataFrame) -> DataFrame:
    """Spark cannot tell apart names that differ only in case."""
    return df.toDF(*(f"_{place}" for place in range(len(df.columns))))


def _by_role(df: DataFrame, roles: dict[str, str], keys: dict[str, types.StructField]) -> DataFrame:
    """The keys under their plain names, then `survey`, then the other columns that play a role."""
    names = df.columns
    plain = _by_position(df)
    chosen = {key.name: name for name, key in keys.items()} | roles
    return plain.select(*(plain[names.index(name)].alias(new) for new, name in chosen.items()))


def _sample(
    survey: Survey, plain: DataFrame, names: list[str], keys: dict[str, types.StructField]
) -> pa.Table:
    """The first rows, or none if the columns' names settle everything."""
    rows = plain.select(*(_comparable(field).alias(field.name) for field in plain.schema))
    empty = rows.limit(0).toArrow().rename_columns(names)
    if not needs_sample(survey, empty.schema, keys):
        return empty
    # One task stops at the limit; many would each read that much, and shuffle it.
    return rows.coalesce(1).limit(SAMPLE_ROWS).toArrow().rename_columns(names)


def _comparable(field: types.StructField) -> Column:
    """Numbers, digits and flags as they are. Of the rest, it matters only which rows are equal."""
    column = functions.col(field.name)
    if isinstance(field.dataType, types.NumericType | types.BooleanType):
        return column
    if isinstance(field.dataType, types.BinaryType):
        return functions.md5(column).cast("binary")
    if isinstance(field.dataType, types.StringType | types.VarcharType | types.CharType):
        return functions.when(column.rlike(WHOLE_TEXT), column).otherwise(functions.md5(column))
    if isinstance(field.dataType, types.AtomicType):
        return functions.md5(column.cast("string")).cast("binary")
    return functions.lit("").cast("binary")
