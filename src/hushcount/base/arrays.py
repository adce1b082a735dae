"""Array types, and the check that turns a user's numbers into integers."""

import sys
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hushcount.base.errors import BadEntryError, HushcountError, quote

Ints = NDArray[np.int64]
Words = NDArray[np.uint64]
Floats = NDArray[np.float64]
Bytes = NDArray[np.uint8]
Flags = NDArray[np.bool_]
Array = NDArray[Any]
Places = Ints | slice


def divide_up(number: int, divisor: int) -> int:
    """The quotient, rounded up."""
    return -(-number // divisor)


def spans(length: int, step: int) -> Iterator[slice]:
    """Consecutive slices of at most `step` (at least 1) that cover range(length)."""
    step = max(1, step)
    return (slice(start, min(start + step, length)) for start in range(0, length, step))


def divide(numbers: Ints, divisor: int) -> tuple[Ints, Ints]:
    """Quotient and remainder. NumPy vectorises `//` by a scalar, but not `%`."""
    quotient = numbers // divisor
    return quotient, numbers - quotient * divisor


def is_masked(data: object) -> bool:
    """Without importing `numpy.ma`, which is slow: no masked array exists unless someone has."""
    return "numpy.ma" in sys.modules and isinstance(data, np.ma.MaskedArray)


def check_not_lazy(data: object) -> None:
    library, kind = type(data).__module__.partition(".")[0], type(data).__name__
    if library == "polars" and kind not in ("Series", "DataFrame"):
        cure = "call .collect(), and" if kind == "LazyFrame" else "select it from a frame, and"
        raise HushcountError(
            f"a Polars {kind} holds no data yet; {cure} pass a column, or the frame"
        )
    if library == "pyspark" and kind in ("DataFrame", "Column"):
        raise HushcountError(f"a Spark {kind} holds no data here; use hushcount.spark")


def as_array(data: object, noun: str) -> Array:
    check_not_lazy(data)
    if isinstance(data, bytes | bytearray | memoryview):
        raise HushcountError(f"expected {noun}s, not bytes; `unpack_reports` reads a message")
    if isinstance(data, np.ndarray) and is_masked(data):
        data = data.tolist()  # masked entries become None, and are refused as missing
    try:
        array = np.asarray(data)
        # NumPy turns a list that mixes types into text or rounded floats; keep each entry as it is.
        if isinstance(data, list | tuple) and (
            array.dtype.kind not in "iu" or bool in map(type, data)
        ):
            return np.array(data, dtype=object)
    except ValueError:
        raise HushcountError(f"the {noun}s are rows of different lengths") from None
    return array


def integers(data: object, noun: str, bound: int) -> Array:
    """`data` as an integer array with entries in range(bound). A refusal names the first bad row."""
    array = np.atleast_1d(as_array(data, noun))
    if array.size == 0:
        return np.zeros(array.shape, np.int64)
    if array.dtype.kind in "iu":
        if array.min() >= 0 and array.max() < bound:
            return array
        good = (array >= 0) & (array < bound)
    elif array.dtype.kind == "f":
        good = (array >= 0) & (array < float(min(bound, 2**53))) & (array == np.floor(array))
    else:
        good = np.array([_is_below(entry, bound) for entry in array.flat]).reshape(array.shape)
    if not good.all():
        place = np.unravel_index(np.argmin(good), array.shape)
        raise BadEntryError(
            f"{noun} {quote(array[place])}",
            int(place[0]),
            f"is not a whole number from 0 to {bound - 1:,}",
        )
    return array.astype(np.int64)


def integer_column(data: object, noun: str, bound: int) -> Ints:
    """Like `integers`, for one number a row."""
    array = integers(data, noun, bound)
    if array.ndim != 1:
        raise HushcountError(
            f"each {noun} must be one number, but the batch has shape {array.shape}"
        )
    return array.astype(np.int64, copy=False)


def _is_below(entry: object, bound: int) -> bool:
    if isinstance(entry, float | np.floating):
        return float(entry).is_integer() and 0 <= float(entry) < min(bound, 2**53)
    is_integer = isinstance(entry, int | np.integer) and not isinstance(
        entry, bool | np.timedelta64
    )
    return is_integer and 0 <= int(entry) < bound  # type: ignore[call-overload]
