"""A float32 or float16 stands for the shortest decimal that prints it, as in a CSV of its column.

Merely widened, the float32 0.7 would be 0.699999988…, and so below 0.7.
"""

from math import ceil, log10

import numpy as np

from hushcount.base.arrays import Array, Floats, spans

Narrow = np.float32 | np.float16
_MOST_PLACES = 22  # powers of ten up to here are exact in a float64
_EXACT_PLACES = 12  # and up to here, so are their products with a float32
_POWERS = np.array([float(10**places) for places in range(_MOST_PLACES + 1)])
# For each exponent of a float32, the most decimal places whose unit exceeds the floats' spacing.
_PLACES = np.array([ceil((150 - exponent) * log10(2)) - 1 for exponent in range(256)])


def is_narrow(array: Array) -> bool:
    return array.dtype.kind == "f" and array.dtype.itemsize < 8


def as_printed(value: Narrow) -> float:
    return float(np.format_float_scientific(value, unique=True))


def all_as_printed(values: Array) -> Floats:
    """`as_printed` of each value of a flat array, but quicker."""
    if values.dtype.itemsize == 2:
        return _one_by_one(values.astype(np.float16))
    values = values.astype(np.float32, copy=False)
    printed = np.empty(len(values))
    for part in spans(len(values), 2**14):
        printed[part] = _by_arithmetic(values[part])
    left = np.flatnonzero(np.isnan(printed) & ~np.isnan(values))
    printed[left] = _one_by_one(values[left])
    return printed


def _one_by_one(values: Array) -> Floats:
    # Integers sort faster than small floats do.
    distinct, codes = np.unique(values.view(f"u{values.itemsize}"), return_inverse=True)
    printed = [as_printed(value) for value in distinct.view(values.dtype)]
    return np.array(printed, np.float64)[codes]


def _by_arithmetic(values: Array) -> Floats:
    """NaN where it cannot tell.

    At most one decimal of `_PLACES` places reads back as the value, and if one does, it is the
    shortest. Otherwise the nearest with one more place is.
    """
    bits = values.view(np.uint32)
    places = _PLACES[bits >> 23 & 0xFF]
    with np.errstate(invalid="ignore", over="ignore"):
        wide = values.astype(np.float64)
        short, _ = _rounded(wide, places)
        longer, excess = _rounded(wide, places + 1)
        printed = np.where(short.astype(np.float32) == values, short, longer)
        unsure = abs(places) >= _MOST_PLACES
        is_exact = (places >= -1) & (places < _EXACT_PLACES)
        unsure |= ~is_exact & (excess > 0.499999)  # about halfway between two decimals
        unsure |= printed.astype(np.float32) != values  # floats are closer below a power of two
    printed[unsure & (wide != 0)] = np.nan
    return printed


def _rounded(values: Floats, places: Array) -> tuple[Floats, Floats]:
    """The nearest decimals with so many places, and how far off they are, in their last place."""
    up = _POWERS.take(places, mode="clip")
    down = _POWERS.take(-places, mode="clip")
    scaled = values * up / down
    digits = np.rint(scaled)
    return digits * down / up, abs(digits - scaled)
