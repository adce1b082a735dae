"""What the Spark jobs share: columns by name, the survey, and refusals from executors."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache

from pyspark.errors import AnalysisException
from pyspark.sql import Column, DataFrame, functions, types

from hushcount.errors import HushcountError, quote
from hushcount.survey import Survey


@lru_cache(maxsize=2)
def load_survey(text: str) -> Survey:
    """Surveys travel as their JSON."""
    return Survey.from_json(text)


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
        if found := re.findall(r"hushcount\.errors\.\w+: (.*)", str(error)):
            raise HushcountError(found[-1]) from None
        if isinstance(error, AnalysisException) and "PATH_ALREADY_EXISTS" in str(error):
            raise HushcountError(
                "the folder exists already; randomising the same rows again would spend ε twice"
            ) from None
        raise
