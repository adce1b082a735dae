"""Takes columns of values from lists, dicts, NumPy, pandas, Polars or Arrow, importing none of them."""

from collections.abc import Collection, Iterable, Mapping, Set
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from hushcount.base.arrays import Array, Ints, check_not_lazy, is_masked
from hushcount.base.errors import BadEntryError, HushcountError, quote
from hushcount.device.text_rules import is_missing as is_missing

if TYPE_CHECKING:
    import pyarrow as pa


@dataclass(frozen=True)
class EncodedColumn:
    """The rows are entries[codes]; or `entries` itself if there are no codes.

    Repeats are merged where the source can do that quickly, so each is looked up just once.
    """

    entries: list[Any]
    codes: Ints | None = None

    def __len__(self) -> int:
        return len(self.entries if self.codes is None else self.codes)

    def expand(self, by_entry: Array) -> Array:
        return by_entry if self.codes is None else by_entry[self.codes]

    def rows(self) -> list[Any]:
        if self.codes is None:
            return self.entries
        return [self.entries[code] for code in self.codes.tolist()]

    def first(self, flags: Array) -> tuple[int, Any]:
        """The position and value of the first row whose entry is flagged."""
        position = int(np.argmax(self.expand(flags)))
        code = position if self.codes is None else self.codes[position]
        return position, self.entries[code]

    def refuse(self, flags: Array, problem: str) -> BadEntryError:
        position, value = self.first(flags)
        return BadEntryError(f"value {quote(value)}", position, problem)


def _library(values: object) -> str:
    return type(values).__module__.partition(".")[0]


def _check_flat(values: Any) -> None:
    check_not_lazy(values)
    if isinstance(values, Mapping):
        raise HushcountError("values must be one column, not a mapping")
    if len(getattr(values, "shape", ())) > 1:
        raise HushcountError(f"values must be one column, not a table of shape {values.shape}")


def integer_array(values: Any) -> Array | None:
    """The values as a NumPy array, if they are all integers and that is cheap to tell."""
    _check_flat(values)
    if is_masked(values):
        return None
    if isinstance(values, list | tuple):
        if set(map(type, values)) != {int}:
            return None
    elif _library(values) == "pyarrow":
        if str(getattr(values, "type", "")) == "string" and hasattr(values, "null_count"):
            import pyarrow.compute as pc

            plain = pc.all(pc.match_substring_regex(values, r"^(0|[1-9][0-9]{0,17})\z")).as_py()
            values = values.cast("int64") if plain else values
        if "int" not in str(getattr(values, "type", ""))[:4] or not hasattr(values, "null_count"):
            return None
    elif not isinstance(values, range) and "int" not in str(getattr(values, "dtype", "")).lower():
        return None
    array = np.atleast_1d(np.asarray(values))
    return array if array.dtype.kind in "iu" else None


def arrow_text(values: Any, at_least: int) -> "pa.ChunkedArray | None":
    """The values in Arrow, if they are a column of at least so many texts that is held that way."""
    check_not_lazy(values)
    library = _library(values)
    if library not in ("pyarrow", "polars", "pandas") or not hasattr(values, "__len__"):
        return None
    if len(getattr(values, "shape", ())) > 1 or len(values) < at_least:
        return None
    if library == "pandas" and getattr(values.dtype, "storage", None) != "pyarrow":
        return None
    if library == "polars" and str(values.dtype) == "Object":
        return None
    import pyarrow as pa

    if library != "pyarrow":
        values = values.to_arrow() if library == "polars" else pa.array(values)
    if not isinstance(values, pa.Array | pa.ChunkedArray):
        return None
    if values.type not in (pa.string(), pa.large_string()):
        return None
    return pa.chunked_array([values]) if isinstance(values, pa.Array) else values


def column(values: Any) -> EncodedColumn:
    """A bare string or number is one value."""
    _check_flat(values)
    library = _library(values)
    if library == "polars":
        return column(values.to_list() if str(values.dtype) == "Object" else values.to_arrow())
    if library == "pyarrow":
        return (
            EncodedColumn([_from_scalar(values)])
            if hasattr(values, "as_py")
            else _from_arrow(values)
        )
    if library == "pandas" and hasattr(values, "to_numpy") and hasattr(values, "shape"):
        values = values.to_numpy()
    if isinstance(values, np.ndarray):
        values = np.atleast_1d(values)
        if values.dtype.kind in "iufb" and not is_masked(values):
            return _of_numbers(values)
        if values.dtype.kind == "M":
            values = values.astype("datetime64[us]")  # finer units would come out as integers
        return EncodedColumn(values.tolist())
    if isinstance(values, str | bytes | bytearray) or not isinstance(values, Iterable):
        return EncodedColumn([values])
    return EncodedColumn(values if isinstance(values, list) else list(values))


def _of_numbers(values: Array) -> EncodedColumn:
    if values.dtype.kind in "ib" and len(values) > 2**10:
        least = int(values.min())
        if int(values.max()) - least < len(values):  # so counting is quicker than sorting
            offsets = values.astype(np.int64) - least
            used = np.bincount(offsets) > 0
            entries = (np.flatnonzero(used) + least).astype(values.dtype)
            return EncodedColumn(list(entries), (np.cumsum(used) - 1)[offsets])
    entries, codes = np.unique(values, return_inverse=True)
    return EncodedColumn(list(entries), codes)


def _from_scalar(scalar: Any) -> Any:
    """An Arrow scalar's value. A narrow float stays narrow, and so keeps its own shortest decimal."""
    value = scalar.as_py()
    narrow = {"float": np.float32, "halffloat": np.float16}.get(str(scalar.type))
    return value if narrow is None or value is None else narrow(value)


def _from_arrow(values: Any) -> EncodedColumn:
    import pyarrow as pa

    if pa.types.is_dictionary(values.type):
        values = values.cast(values.type.value_type)
    if pa.types.is_timestamp(values.type):
        values = values.cast(pa.timestamp("us", values.type.tz), safe=False)  # what Python can hold
    if isinstance(values.type, pa.BaseExtensionType):  # such as UUIDs
        return EncodedColumn(values.to_pylist())
    if not len(values) or pa.types.is_nested(values.type) or pa.types.is_null(values.type):
        return EncodedColumn(values.to_pylist())
    encoded = values.dictionary_encode(null_encoding="encode")
    if isinstance(encoded, pa.ChunkedArray):
        encoded = encoded.combine_chunks()
    entries = encoded.dictionary
    # Through NumPy, text converts faster and a float32 keeps its own shortest decimal.
    by_numpy = pa.types.is_floating(entries.type) or "string" in str(entries.type)
    listed = list(entries.to_numpy(zero_copy_only=False)) if by_numpy else entries.to_pylist()
    return EncodedColumn(listed, encoded.indices.to_numpy().astype(np.int64))


def named_columns(values: Any, names: list[str], collections: Collection[str] = ()) -> list[Any]:
    """`collections` are the names under which one user's answer is itself a list or a set."""
    check_not_lazy(values)
    if isinstance(values, Mapping):
        return _of_mapping(values, names, collections)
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


def _is_column_of_collections(value: Any) -> bool:
    """A flat list of labels is one user's, since a report for each label would spend ε many times."""
    if not _is_column(value) or isinstance(value, Set) or not hasattr(value, "__len__"):
        return False
    entries = column(value).entries
    if not entries:
        return not isinstance(value, list | tuple)
    return any(map(_is_column, entries)) or all(map(is_missing, entries))


def _of_mapping(
    values: Mapping[Any, Any], names: list[str], collections: Collection[str]
) -> list[Any]:
    given = [name for name in names if name in values]
    kinds = {_is_column(values[name]) for name in given if name not in collections}
    if not kinds:  # there are only collections to tell by
        kinds = {any(_is_column_of_collections(values[name]) for name in given)}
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
