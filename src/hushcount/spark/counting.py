"""Tallies and estimates of a frame of reports."""

import os
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from pyspark.errors import PySparkRuntimeError
from pyspark.sql import DataFrame, SparkSession, types

from hushcount.base.atomic import PathLike, as_path
from hushcount.base.errors import HushcountError, TooFewError, check_integer, flag, quote, warn
from hushcount.results.rows import HEADERS
from hushcount.spark.frames import carried, load_survey, refusals
from hushcount.spark.pieces import assemble
from hushcount.spark.roles import by_role
from hushcount.spark.scanning import count_pieces
from hushcount.spark.whole_files import count_files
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
    """The tally of a frame of reports or of tally rows; or, much faster, of a file or folder.

    A path is counted in `session`, by default the active one. `tasks` defaults to its cores.
    """
    _check(survey)
    with refusals():
        if isinstance(df, str | os.PathLike):
            return _tally_of_path(session or _active_session(), df, survey, tasks)
        pieces = count_pieces(by_role(df, survey, {}), survey, [], tasks)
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

    Each group is decoded on an executor. `top` keeps its largest counts; `values` names the only
    ones to estimate. A survey of strings needs `values`, or else discovers the common ones.
    `question` and `where` are those of `Tally.estimate`. A group too small for them has no rows.
    With `shares` or `population`, the column `share` takes the place of `count`.
    If the frame has the column `seeded`, so has the result: true if any row of the group is.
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
    chosen = None if values is None else [values] if isinstance(values, str) else list(values)
    with refusals():
        rows = by_role(df, survey, keys)
    marked = "seeded" in rows.columns
    text = survey.to_json()

    def results(total: Tally, top: int | None) -> pa.Table:
        result = overview(total, chosen, top, question, where)
        if shares:
            result = result.mapped(lambda histogram: histogram.shares())
        if population:
            result = result.of_population()
        table = result.to_arrow()
        table = table.append_column("n", [np.full(len(table), total.n)])
        if marked:
            table = table.append_column("seeded", [np.full(len(table), total.seeded)])
        return table

    shape = results(_example(survey), 1).schema
    for name in keys.keys() & set(shape.names):
        raise HushcountError(f"the column {quote(name)} cannot be carried beside the results")
    kinds = {
        pa.string(): types.StringType(),
        pa.int64(): types.LongType(),
        pa.float64(): types.DoubleType(),
        pa.bool_(): types.BooleanType(),
    }

    def decode(pieces: pa.Table) -> pa.Table:
        total = assemble(load_survey(text), pieces)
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
    tally, mechanism = Tally(survey), survey.mechanism
    if survey.domain.parts:
        tally.add(
            np.arange(mechanism.counters),
            counts=np.full(mechanism.counters, 2**39 // mechanism.counters),
        )
        return tally
    users = [0] if mechanism.public_coin else None
    tally.add(survey.randomize(survey.domain.examples()[:1], users=users), users=users)
    return tally
