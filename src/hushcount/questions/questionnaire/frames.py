"""Takes named columns from a frame, a dict of columns, a list of dicts, or one device's dict."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from hushcount.base.arrays import check_not_lazy
from hushcount.base.errors import BadEntryError, HushcountError, quote


def named_columns(values: Any, names: list[str]) -> list[Any]:
    check_not_lazy(values)
    if isinstance(values, Mapping):
        return _of_mapping(values, names)
    if str(getattr(values, "type", "")).startswith("struct"):  # Arrow
        present = [field.name for field in values.type]
        columns = dict(zip(present, values.flatten(), strict=True))
        return _picked(columns, present, names)
    if hasattr(type(values), "column_names"):  # Arrow
        return _picked(values, values.column_names, names)
    if hasattr(type(values), "columns"):  # pandas and Polars
        return _picked(values, list(values.columns), names)
    if isinstance(values, np.ndarray) and values.dtype.names:
        return _picked(values, list(values.dtype.names), names)
    if hasattr(values, "to_dict") and hasattr(values, "index"):  # one row of pandas
        return _of_records([_row_as_dict(values)], names)
    if isinstance(values, Iterable) and not isinstance(values, str | bytes):
        return _of_records(list(values), names)
    raise HushcountError(
        f"this survey takes a frame, a dict of columns or one device's dict, not {quote(values)}"
    )


def _row_as_dict(row: Any) -> Any:
    if hasattr(row, "array"):  # pandas' own `to_dict` would widen a float32
        return dict(zip(row.index, row.array, strict=True))
    return row.to_dict()


def _is_column(value: object) -> bool:
    is_text = isinstance(value, str | bytes)
    return isinstance(value, Iterable) and not is_text and getattr(value, "shape", None) != ()


def _of_mapping(values: Mapping[Any, Any], names: list[str]) -> list[Any]:
    kinds = {_is_column(values[name]) for name in names if name in values}
    if len(kinds) > 1:
        raise HushcountError("the dict mixes columns and single answers; give one or the other")
    if kinds == {True}:
        return _picked(values, list(values), names)
    return _of_records([values], names)


def _picked(table: Any, present: list[Any], names: list[str]) -> list[Any]:
    for name in names:
        if name not in present:
            raise _no_column(name, present)
        if present.count(name) > 1:
            raise HushcountError(f"two columns are named {quote(name)}; rename one")
    return [table[name] for name in names]


def _no_column(name: str, present: list[Any]) -> HushcountError:
    return HushcountError(
        f"there is no column {quote(name)} among {quote(present)}; "
        "name a column after each question, and fill it with None if nobody answered"
    )


def _of_records(records: list[Any], names: list[str]) -> list[Any]:
    """A record may leave an answer out. But if all do, and have other keys, the name is a slip."""
    keys: dict[Any, None] = {}
    for position, record in enumerate(records):
        if not isinstance(record, Mapping):
            problem = "is not a dict from the questions' names to answers"
            raise BadEntryError(f"value {quote(record)}", position, problem)
        keys.update(dict.fromkeys(record))
    for name in names:
        if name not in keys and keys.keys() - set(names):
            raise _no_column(name, list(keys))
    return [[record.get(name) for record in records] for name in names]
