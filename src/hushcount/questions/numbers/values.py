"""Turns values into floats, with NaN for those that are missing.

A float32 or float16 is taken as the decimal that prints it, unless it is exactly one of `edges`:
those may well have come from the same column.
"""

import math
import re
from decimal import Decimal
from typing import Any

import numpy as np

from hushcount.base.arrays import Array, Flags, Floats, is_masked
from hushcount.base.errors import BadEntryError, HushcountError, quote, real
from hushcount.base.narrow import all_as_printed, is_narrow
from hushcount.base.text import BLANKS
from hushcount.device.text_rules import PLAIN_NUMBER, as_float
from hushcount.questions.inputs import column
from hushcount.questions.vocabulary import CellType, Vocabulary

PLAIN = PLAIN_NUMBER.pattern
REQUIREMENT = ("not a number", "cast the column to a numeric type")
_LOOKS_NUMERIC = re.compile(r"[-+−]?[.,]?[0-9][0-9.,'’\s]*(?:[eE][+-]?[0-9]+)?")
_NUMERIC_TYPE = re.compile(r"(u?int|float|halffloat|double)[0-9]*($|\[)|sparse\[float|>f[24]")
_NO_EDGES = np.array([math.nan])  # which no value equals
_LARGEST = 1e150  # of a bound, so that squares stay finite


class Numeric(Vocabulary):
    """A text that could be a number is a value, and so is no header."""

    closed = True
    cell_type = CellType.NUMBER

    def knows(self, text: str) -> bool:
        return bool(_LOOKS_NUMERIC.fullmatch(text.strip(BLANKS)))


def bound(name: str, value: object) -> float:
    number = float(value) if isinstance(value, Decimal) and value.is_finite() else real(value)
    if not abs(number) < _LARGEST:
        raise HushcountError(f"{name} must be a finite number below 1e150, not {quote(value)}")
    return number + 0.0  # which is never -0


def bounds(low: object, high: object) -> tuple[float, float]:
    lowest, highest = bound("low", low), bound("high", high)
    if lowest >= highest:
        raise HushcountError(
            f"low must be below high, and {quote(low)} is not below {quote(high)}; "
            "give the least and then the greatest value of interest"
        )
    return lowest, highest


def from_text(name: str, text: object) -> float:
    """A survey file has its floats as text, since languages print them differently."""
    if not isinstance(text, str) or not PLAIN_NUMBER.fullmatch(text):
        raise HushcountError(f"{name} must be a number in a string, not {quote(text)}")
    return bound(name, float(text))


def _is_edge(numbers: Any, edges: Floats) -> Any:
    return edges.take(edges.searchsorted(numbers), mode="clip") == numbers


def floats(values: Any, edges: Floats = _NO_EDGES) -> Floats:
    array = _numeric_array(values)
    if array is not None:
        return _widened(array, edges)
    source = column(values)
    numbers = [as_float(entry, edges) for entry in source.entries]
    if None in numbers:
        raise source.refuse(
            np.array([number is None for number in numbers]),
            "is not a number; convert it to one, with a point for decimals, or to None if it is missing",
        )
    return source.expand(np.array(numbers, np.float64))


def are_fractions(numbers: Floats) -> Flags:
    """A missing or infinite value is none."""
    return np.floor(numbers) < numbers


def refuse_first(numbers: Floats, flags: Flags, problem: str) -> None:
    if flags.any():
        position = int(flags.argmax())
        text = repr(float(numbers[position])).removesuffix(".0")
        raise BadEntryError(f"value {text}", position, problem)


def _widened(array: Array, edges: Floats) -> Floats:
    numbers = np.asarray(array, np.float64)
    if not is_narrow(array):
        return numbers
    printed = all_as_printed(array)
    # Only an edge that prints as a smaller number could lose its own value to the bin below.
    with np.errstate(over="ignore", under="ignore"):
        narrow_edges = edges.astype(array.dtype)
    if ((narrow_edges == edges) & (all_as_printed(narrow_edges) < edges)).any():
        return np.where(_is_edge(numbers, edges), numbers, printed)
    return printed


def _numeric_array(values: Any) -> Array | None:
    """The values, if their type says that they are all numbers."""
    kind = str(getattr(values, "dtype", getattr(values, "type", ""))).lower()
    if not _NUMERIC_TYPE.match(kind) or hasattr(values, "as_py") or np.ndim(values) != 1:
        return None
    if is_masked(values):
        return np.asarray(values.filled(np.nan)) if values.dtype.kind == "f" else None
    if kind.startswith("sparse"):
        return np.asarray(values, values.dtype.subtype)
    if hasattr(values, "isna"):  # pandas, whose missing values may be no floats
        own = np.dtype(getattr(values.dtype, "numpy_dtype", values.dtype))
        return np.asarray(values.to_numpy(own if own.kind == "f" else np.float64, na_value=np.nan))
    return np.asarray(values)


def settled(value: object, edges: Floats = _NO_EDGES) -> float:
    """On a device, whatever is no number counts as missing, so that the device still reports."""
    number = as_float(value, edges)
    return math.nan if number is None else number
