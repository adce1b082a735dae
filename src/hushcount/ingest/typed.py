"""Columns from cells that have types, as those of workbooks and JSON do."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from hushcount.base.atomic import reason
from hushcount.base.errors import BadEntryError, HushcountError, quote
from hushcount.base.text import as_text
from hushcount.questions import inputs

NO_LIST = "is neither text nor a number; a list needs a survey made with --several"


def texts(values: Sequence[Any], plural: bool = False) -> pa.Array:
    """Python values as a column of text, still in bytes; missing ones are null."""
    if plural and any(type(value) is list for value in values):
        return _lists(values)
    if _is_fractions(values):
        return pa.array([None if value == "" else value for value in values], pa.float64())
    column = []
    for position, value in enumerate(values):
        text = as_text(value)
        if text is None and value is not None and value == value:
            problem = NO_LIST if type(value) is list else "is neither text nor a number"
            raise BadEntryError(f"value {quote(value)}", position, problem)
        try:
            column.append(None if text is None else text.encode(errors="surrogateescape"))
        except UnicodeEncodeError:
            raise BadEntryError(
                f"value {quote(value)}", position, "holds a lone surrogate"
            ) from None
    array = pa.array(column, pa.binary())
    if isinstance(array, pa.ChunkedArray):  # which Arrow makes of more than one array holds
        raise HushcountError("one column holds over 2 GiB of text; save it as CSV")
    return array


def _is_fractions(values: Sequence[Any]) -> bool:
    """Such a column stays one of numbers, so that 0.5 can match the label 0.50."""
    filled = [value for value in values if value is not None and value != ""]
    if not all(type(value) in (int, float) and abs(value) < 2**53 for value in filled):
        return False
    return any(value != int(value) for value in filled)


def _lists(values: Sequence[Any]) -> pa.Array:
    """A value that is no list stands for a list of one."""
    rows = [value if type(value) is list else [] if value is None else [value] for value in values]
    starts = np.cumsum([0, *map(len, rows)], dtype=np.int32)
    entries = [entry if type(entry) is not list else tuple(entry) for row in rows for entry in row]
    try:
        flat = texts(entries).cast(pa.string())
    except BadEntryError as error:
        position = int(starts.searchsorted(error.position, "right")) - 1
        raise BadEntryError(error.subject, position, error.problem) from None
    return pa.ListArray.from_arrays(starts, flat)


def convertible(values: pa.Array) -> pa.Array:
    """A column whose cells all have a Python value, or a refusal."""
    if pa.types.is_time64(values.type):
        values = values.cast(pa.time64("us"), safe=False)  # as with timestamps
    if pa.types.is_temporal(values.type) or pa.types.is_nested(values.type):
        try:
            inputs.column(values)
        except (ValueError, OverflowError, KeyError) as error:  # the last for an unknown time zone
            raise HushcountError(
                f"its values of type {quote(str(values.type))} cannot be read: {reason(error)}"
            ) from None
    return values


def row_from(first: int, row: int) -> str:
    return f"row {first + row:,}"
