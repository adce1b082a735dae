"""Names the columns of a frame of reports by their roles, by the same rules as for a file."""

import pyarrow as pa
from pyspark.sql import Column, DataFrame, functions, types

from hushcount.spark.sources import warn_of_dead_files, warn_of_lost_columns
from hushcount.storage.grouping import SAMPLE_ROWS, WHOLE_TEXT
from hushcount.storage.roles import choose_columns, needs_sample
from hushcount.survey import Survey


def by_role(df: DataFrame, survey: Survey, keys: dict[str, types.StructField]) -> DataFrame:
    """The keys under their plain names, then `survey`, then the other columns that play a role."""
    names = df.columns
    # By position, because Spark cannot tell apart names that differ only in case.
    plain = df.toDF(*(f"_{place}" for place in range(len(names))))
    roles = choose_columns(survey, _sample(survey, plain, names, keys), keys)
    warn_of_dead_files(df)
    warn_of_lost_columns(df, [*roles, *keys])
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
