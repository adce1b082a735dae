"""What the Spark jobs share: the survey, the session, columns by name, and refusals and warnings.

The warnings are of files that Spark has read in a way that miscounts them. Only Spark looks at the
files, since a Connect client may have no way to reach them. They are not refusals because a frame
may be a join, and Spark does not say which files gave which rows.
"""

import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from typing import Any
from urllib.parse import unquote

from pyspark.errors import AnalysisException
from pyspark.sql import Column, DataFrame, SparkSession, functions, types

from hushcount.base.errors import HushcountError, check_integer, quote, warn
from hushcount.mechanisms.catalogue import register
from hushcount.mechanisms.scheme import OutsideScheme, Scheme
from hushcount.survey import Survey

_MOST_TABLES = 8
_MOST_FILES = 1000
# Table formats that leave replaced and deleted rows in their folders, and a file that marks each.
_TABLE_MARKS = {
    "_delta_log/*.json": "Delta Lake",
    "metadata/*.metadata.json": "Iceberg",
    ".hoodie/hoodie.properties": "Hudi",
    "snapshot/snapshot-[0-9]*": "Paimon",
}
_LOST = {
    "count": "so a grouped row counts as one report; read reports and tallies as separate frames",
    "seeded": "so the result is not marked as seeded; keep it, and read with the option mergeSchema",
}


PackedSurvey = tuple[str, Scheme | None]


def pack_survey(survey: Survey) -> PackedSurvey:
    """A survey travels as its JSON, with its scheme if that is not one of ours."""
    scheme = getattr(survey.mechanism, "scheme", None)
    return survey.to_json(), scheme if isinstance(scheme, OutsideScheme) else None


def load_survey(packed: PackedSurvey) -> Survey:
    text, scheme = packed
    if scheme is not None:
        register(scheme)
    return _parsed(text)


@lru_cache(maxsize=2)
def _parsed(text: str) -> Survey:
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


def explained(df: DataFrame, mode: str) -> str:
    """The frame's plan. `explain` would print it, where other threads' output could mix in."""
    frame: Any = df
    if hasattr(type(frame), "_explain_string"):  # Spark Connect
        return f"{frame._explain_string(mode=mode)}\n"
    helpers = frame._sc._jvm.PythonSQLUtils
    return f"{helpers.explainString(frame._jdf.queryExecution(), mode)}\n"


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
    if isinstance(names, str):
        names = [names]
    for index, name in enumerate(dict.fromkeys(names or ())):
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
        found = re.findall(r"hushcount\.[\w.]+Error: (.*)", str(error))
        if found:
            raise HushcountError(found[-1]) from None
        if isinstance(error, AnalysisException) and "PATH_ALREADY_EXISTS" in str(error):
            raise HushcountError(
                "the folder exists already; randomising the same rows again would spend ε twice"
            ) from None
        raise


def warn_of_dead_files(df: DataFrame) -> None:
    """Warn if the folder of a table format was read as plain Parquet."""
    folders = sorted({_table_folder(file) for file in _parquet_files(df)})
    if not folders or not _lists_folders(df):
        return
    for folder in folders[:_MOST_TABLES]:
        kind = _table_format(df, folder)
        if kind:
            warn(
                f"{folder} holds a table of {kind}, and seems to be read as plain Parquet, which "
                "takes its replaced and deleted rows too; read it through its own format"
            )


def warn_of_lost_columns(df: DataFrame, used: Collection[str]) -> None:
    """Warn if files have a column that matters and the frame has not.

    Spark takes one file's columns for all, so nobody need have dropped it.
    """
    absent = [name for name in _LOST if name not in used]
    files = _parquet_files(df)
    if not absent or not files:
        return
    step = 1 + (len(files) - 1) // _MOST_FILES
    reader = df.sparkSession.read.option("mergeSchema", True)
    try:
        stored = reader.parquet(*_not_alone([_literal(file) for file in files[::step]])).columns
    except Exception:  # files of unlike tables; a classic session raises Py4J's own error
        return
    for name in absent:
        if name in map(str.lower, stored):
            warn(f"some of the frame's files have a column {name!r} that it lacks, {_LOST[name]}")


def _parquet_files(df: DataFrame) -> list[str]:
    return sorted(unquote(file) for file in df.inputFiles() if file.endswith(".parquet"))


def _table_folder(file: str) -> str:
    """The file's folder, above any partitions and Iceberg's `data`."""
    return re.sub(r"(/data)?(/[^/]*=[^/]*)*/[^/]*$", "", file)


def _lists_folders(df: DataFrame) -> bool:
    """Whether Spark found files by listing. A table format brings an index of its own."""
    return "InMemoryFileIndex" in explained(df, "formatted")


def _table_format(df: DataFrame, folder: str) -> str | None:
    pattern = f"{_literal(folder)}/{{{','.join(_TABLE_MARKS)}}}"
    reader = df.sparkSession.read.format("binaryFile")
    try:
        found = reader.load(_not_alone([pattern])).inputFiles()
    except Exception:  # nothing matches, or the user may read the files but not list the folder
        return None
    for mark, kind in _TABLE_MARKS.items():
        if any(file.split("/")[-2] == mark.split("/")[0] for file in found):
            return kind
    return None


def _not_alone(patterns: list[str]) -> list[str]:
    """Spark first tries a lone path as a streaming job's folder, and logs a trace if none is there."""
    return patterns * 2 if len(patterns) == 1 else patterns


def _literal(path: str) -> str:
    """Spark takes every path for a pattern."""
    return re.sub(r"[\\*?\[\]{}]", r"\\\g<0>", path)
