"""Finds which columns of a table hold its reports, and which their counts."""

from collections.abc import Collection

import pyarrow as pa

from hushcount.base.errors import HushcountError, quote
from hushcount.storage.grouping import may_hold_counts, unnamed_count
from hushcount.survey import Survey

COUNT_NAMES = ("count", "count_star", "counts", "cnt", "n", "sum")


def needs_sample(survey: Survey, schema: pa.Schema, keys: Collection[str] = ()) -> bool:
    """Whether `choose_columns` must see the table's first rows, and not just its columns."""
    columns = _named_roles(survey, schema, keys)
    if "count" in columns:
        return False
    used = [*keys, *columns.values()]
    return any(may_hold_counts(field.type) for field in schema if field.name not in used)


def choose_columns(survey: Survey, sample: pa.Table, keys: Collection[str] = ()) -> dict[str, str]:
    """The name of the column that plays each role. Others, such as a day, are ignored.

    `keys` are columns that the caller groups by, so they play none.
    """
    columns = _named_roles(survey, sample.schema, keys)
    if "count" in columns:
        return columns
    for name in sample.column_names:
        if name not in keys and name.lower().partition("(")[0] in COUNT_NAMES:
            raise HushcountError(f"the column {quote(name)} looks like a count; name it 'count'")
    if count := unnamed_count(survey, sample, columns, keys):
        columns["count"] = count
    return columns


def _named_roles(survey: Survey, schema: pa.Schema, keys: Collection[str]) -> dict[str, str]:
    names = [name for name in schema.names if name not in keys]
    if _named(names, "counter") and not _named(names, "report"):
        roles = ["survey", "counter", "count"]
    else:
        roles = ["survey", "report"]
        if survey.mechanism.public_coin:
            roles.append("user")
        if _named(names, "count"):
            roles.append("count")
    columns = {role: _only(names, role) for role in roles}
    for name in _named(names, "seeded"):
        if names.count(name) == 1 and pa.types.is_boolean(schema.field(name).type):
            columns["seeded"] = name
    return columns


def _named(names: list[str], role: str) -> list[str]:
    """Warehouses change the case of names, so it matters only where two differ in nothing else."""
    exact = [name for name in names if name == role]
    return exact or [name for name in names if name.lower() == role]


def _only(names: list[str], role: str) -> str:
    found = _named(names, role)
    if len(found) != 1:
        raise HushcountError(
            f"this survey's tables need one column {role!r}, and the columns are {quote(names)}"
        )
    return found[0]
