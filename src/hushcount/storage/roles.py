"""Finds which columns of a table hold its reports, and which their counts.

A grouped table that passed for raw reports would count each of its rows once, so any column that
could be a count is taken, or named in a warning.
"""

import re
from collections.abc import Collection
from math import lgamma, log

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hushcount.base.arrays import Ints
from hushcount.base.errors import HushcountError, quote, warn
from hushcount.mechanisms.forms import Number
from hushcount.survey import Survey

COUNT_NAMES = ("count", "count_star", "counts", "cnt", "n", "sum")
SAMPLE_ROWS = 2**16
WHOLE_TEXT = r"^ *[0-9]{1,18}(\.0*)? *$"  # the same to Arrow and to Spark
_POLARS_COUNT = "len"
_LOG_RISK = log(1e-6)  # of taking raw reports for grouped
_FEW_REPEATS = 32  # rows for each different report: a month of daily tables
_TELLING_ROWS = 16  # counts may be all equal, or consecutive, by chance in fewer
_MOST_BITS = 32  # with more, no sample would be likely to repeat a report
# What people, pandas and SQL engines call a count that was given no name.
_COUNT_HINT = re.compile(
    r"(?i)(^|[^a-z])((row|record|report|user|head)?count(s|er)?|cnt|n|num|number|len|size|total|sum"
    r"|rows|freq|frequency|weight|times|reports|people|users)"
    r"($|[^a-z])|^(0|f\d+_|_c(ol)?\d+|col\d+|c)$"
)
_CAMEL_HUMP = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])")


def needs_sample(survey: Survey, schema: pa.Schema, keys: Collection[str] = ()) -> bool:
    """Whether `choose_columns` must see the table's first rows, and not just its columns."""
    columns = _named_roles(survey, schema, keys)
    if "count" in columns:
        return False
    used = [*keys, *columns.values()]
    return any(_may_hold_counts(field.type) for field in schema if field.name not in used)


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
    count = _unnamed_count(survey, sample, columns, keys)
    if count:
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


def _may_hold_counts(kind: pa.DataType) -> bool:
    if pa.types.is_dictionary(kind):
        kind = kind.value_type
    return _is_number(kind) or _is_text(kind)


def _unnamed_count(
    survey: Survey, sample: pa.Table, columns: dict[str, str], keys: Collection[str]
) -> str | None:
    """The column of counts, if one can be taken. `columns` has the roles that are filled."""
    names = sample.column_names
    used = [*keys, *columns.values()]
    others = [place for place, name in enumerate(names) if name not in used]
    candidates = {place: _as_counts(sample[place]) for place in others}
    possible = {place: counts for place, counts in candidates.items() if counts is not None}
    if not possible:
        return None
    rows = _SampleRows(sample, names.index(columns["report"]))
    suspects = []
    for place, counts in possible.items():
        name: str = names[place]
        hinted = _COUNT_HINT.search(_CAMEL_HUMP.sub("_", name))
        # With public coins each row has its own user, so how reports repeat shows nothing.
        by_repeats = "user" not in columns
        groups = rows.groups(place) if by_repeats else None
        takeable = name == _POLARS_COUNT and names.count(name) == 1
        takeable = takeable and _is_number(sample[place].type)
        if takeable and groups is not None and _log_chance_if_raw(survey, groups) < _LOG_RISK:
            warn(f"took the column {name!r} for each row's number of reports, as Polars names it")
            return name
        stacked = by_repeats and rows.may_be_stacked and not _is_label(counts)
        if hinted or stacked or groups is not None:
            suspects.append(name)
    for name in suspects:
        warn(
            f"each row was counted as one report, but the column {quote(name)} may be a count; "
            "if it is, these results are wrong: name it 'count'. If not, drop it"
        )
    return None


class _SampleRows:
    """Which rows of a sample agree with which."""

    def __init__(self, sample: pa.Table, report: int) -> None:
        self._reports = _codes(sample[report])
        self._keys = {}
        for place, column in enumerate(sample.columns):
            if place == report or pa.types.is_nested(column.type):
                continue
            codes = _codes(column)
            # A column that never repeats is an id or a measurement, and no key of a grouping.
            if codes.max() + 1 < len(codes):
                self._keys[place] = codes
        repeats = np.bincount(self._reports)
        even = len(repeats) > 1 and repeats.min() == repeats.max()
        # As in grouped tables joined end to end, or grouped by a column that was then dropped.
        self.may_be_stacked = bool(even or len(sample) <= _FEW_REPEATS * len(repeats))

    def groups(self, count: int) -> Ints | None:
        """The size of each set of rows that agree in all other keys, if none repeats a report."""
        rows = len(self._reports)
        groups = np.zeros(rows, np.int64)
        for place, codes in self._keys.items():
            if place != count:
                groups = np.unique(groups * rows + codes, return_inverse=True)[1]
        if len(np.unique(groups * rows + self._reports)) < rows:
            return None
        return np.bincount(groups)


def _codes(column: pa.ChunkedArray) -> Ints:
    """Numbers from 0 that are equal where the column's values are."""
    encoded = column.combine_chunks().dictionary_encode(null_encoding="encode")
    return np.unique(encoded.indices.fill_null(-1).to_numpy(), return_inverse=True)[1]


def _log_chance_if_raw(survey: Survey, groups: Ints) -> float:
    """Bounds the chance that raw reports repeat in no group. It is highest if they are uniform."""
    form = survey.mechanism.form
    if form.bits > _MOST_BITS:
        return 0.0
    outputs = form.bound if isinstance(form, Number) else 2**form.bits
    sizes = np.minimum(groups[groups > 1], outputs).tolist()
    return float(
        sum(lgamma(outputs + 1) - lgamma(outputs - n + 1) - n * log(outputs) for n in sizes)
    )


def _is_number(kind: pa.DataType) -> bool:
    tests = (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal)
    return any(test(kind) for test in tests)


def _is_text(kind: pa.DataType) -> bool:
    return kind in (pa.string(), pa.large_string(), pa.string_view())


def _as_counts(column: pa.ChunkedArray) -> Ints | None:
    """Its whole numbers, if as counts they would change the result."""
    if not _may_hold_counts(column.type):
        return None
    if pa.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    if _is_text(column.type):
        column = column.cast(pa.large_string())
        if not pc.all(pc.match_substring_regex(column, WHOLE_TEXT)).as_py():
            return None
        column = pc.replace_substring_regex(column, r" |\.0*", "")
    try:
        numbers: Ints = column.drop_null().cast(pa.int64()).to_numpy()
    except pa.ArrowInvalid:
        return None
    if np.any(numbers < 0):
        return None
    # Ones may be only the start of a table that is sorted by its counts.
    return numbers if len(column) >= SAMPLE_ROWS or np.any(numbers != 1) else None


def _is_label(numbers: Ints) -> bool:
    """Whether these are one constant, such as the day, or number the rows."""
    if len(numbers) < _TELLING_ROWS:
        return False
    steps = np.diff(np.sort(numbers))
    return bool(np.all(steps == 1) or (not steps.any() and numbers[0] != 1))
