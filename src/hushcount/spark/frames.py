"""What the Spark jobs share: the survey, the session, columns by name, and executors' refusals."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache

from pyspark.errors import AnalysisException
from pyspark.sql import Column, DataFrame, SparkSession, functions, types

from hushcount.base.errors import HushcountError, check_integer, quote
from hushcount.survey import Survey


@lru_cache(maxsize=2)
def load_survey(text: str) -> Survey:
    """Surveys travel as their JSON."""
    return Survey.from_json(text)


def task_count(session: SparkSession, tasks: int | None) -> int:
    return cores(session) if tasks is None else check_integer("tasks", tasks, 1, 10**6)


def cores(session: SparkSession) -> int:
    """How many tasks the cluster runs at once."""
    if hasattr(session, "sparkContext"):
        return session.sparkContext.defaultParallelism
    # Spark Connect does not say. But a range has a partition a core, and a lone row is in the last.
    (row,) = session.range(1).select(functions.spark_partition_id()).collect()
    return int(row[0]) + 1


def checkpointed(df: DataFrame) -> DataFrame:
    """The frame, evaluated now and never again."""
    # Spark Connect gives a checkpoint to the thread's active session, even if the frame is another's.
    thread = getattr(type(df.sparkSession), "_active_session", None)
    if thread is None:
        return df.localCheckpoint()
    active = getattr(thread, "session", None)
    thread.session = df.sparkSession
    try:
        return df.localCheckpoint()
    finally:
        thread.session = active


def named(df: DataFrame, name: str) -> Column:
    if name not in df.columns:
        raise HushcountError(
            f"there is no column {quote(name)}; the columns are {quote(df.columns)}"
        )
    return functions.col(f"`{name.replace('`', '``')}`")


def carried(
    df: DataFrame, names: Sequence[str], reserved: Sequence[str]
) -> dict[str, types.StructField]:
    """The user's own columns, each with a plain name for the trip: Arrow jobs stumble over dots."""
    fields = {}
    for index, name in enumerate([names] if isinstance(names, str) else dict.fromkeys(names or ())):
        if name.lower() in map(str.lower, reserved):
            raise HushcountError(f"the column {quote(name)} cannot be carried beside the reports")
        named(df, name)
        fields[name] = types.StructField(f"_carried{index}", df.schema[name].dataType)
    return fields


@contextmanager
def refusals() -> Iterator[None]:
    """Raises an executor's refusal on the driver, as itself."""
    try:
        yield
    except HushcountError:
        raise
    except Exception as error:
        if found := re.findall(r"hushcount\.base\.errors\.\w+: (.*)", str(error)):
            raise HushcountError(found[-1]) from None
        if isinstance(error, AnalysisException) and "PATH_ALREADY_EXISTS" in str(error):
            raise HushcountError(
                "the folder exists already; randomising the same rows again would spend ε twice"
            ) from None
        raise
