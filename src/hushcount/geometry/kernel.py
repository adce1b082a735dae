"""The compiled arithmetic, where it was built. It gives the same integers as the NumPy path.

Each function here does its work on all cores, or hands it back by returning False or None.
"""

import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache
from threading import Lock

import numpy as np
from numpy.typing import NDArray

from hushcount.base import threads
from hushcount.base.arrays import Floats, Ints, spans
from hushcount.base.errors import HushcountError, quote
from hushcount.geometry.field import field

try:
    from hushcount.geometry import _kernel
except ImportError:
    IS_BUILT = False
else:
    IS_BUILT = True

Table = NDArray[np.uint32]

NUMPY = "numpy"
LARGEST_SMALL_FIELD = 81  # past these two, Fourier transforms are quicker
LARGEST_PRIME = 1021
_FIRST_LARGE_PRIME = 23  # whose ring fills most of its vectors
_EXACT_BELOW = 2**31  # Σ|y|, for sums in 32 bits
_WORK_A_SHARE = 2**17  # counters; less is not worth a thread
_HADAMARD_ROW = 2**15  # what is transformed within the cache; then so many rows at a time:
_HADAMARD_ROWS = 2**9


@cache
def in_use() -> str:
    """The build of the kernel (portable, avx2 or avx512), or else numpy."""
    wanted = os.environ.get("HUSHCOUNT_KERNEL") or None
    if wanted == NUMPY or (wanted is None and not IS_BUILT):
        return NUMPY
    chosen = _kernel.choose(wanted) if IS_BUILT else None
    if chosen is None:
        usable = f"{NUMPY}, portable or {_kernel.choose(None)}" if IS_BUILT else NUMPY
        raise HushcountError(f"HUSHCOUNT_KERNEL is {quote(wanted)}; here it can be {usable}")
    return chosen


def describe() -> str:
    if in_use() != NUMPY:
        return f"decodes with the compiled kernel ({in_use()})"
    if IS_BUILT:
        return "decodes with NumPy, as HUSHCOUNT_KERNEL asks"
    return "decodes with NumPy; for the quicker kernel, install again with a C compiler"


def _in_shares(work: Callable[[int, int], float], size: int) -> float:
    """The sum of work(index, count) over some shares of that many counters."""
    count = max(1, min(size // _WORK_A_SHARE, 8 * threads.cores()))
    results = [0.0] * count

    def do(index: int) -> None:
        results[index] = work(index, count)

    threads.run(do, range(count))
    return sum(results)


def _plain(integers: Ints) -> Ints:
    """Contiguous and aligned, as the kernel needs them."""
    return np.require(integers, np.int64, ["C", "A"])


def _is_large_prime(q: int) -> bool:
    return field(q).e == 1 and q >= _FIRST_LARGE_PRIME


def takes_field(q: int) -> bool:
    largest = LARGEST_PRIME if _is_large_prime(q) else LARGEST_SMALL_FIELD
    return q <= largest and in_use() != NUMPY


@dataclass(frozen=True)
class _FieldTables:
    """As src/kernel/kernel.h describes them."""

    multiples: Table
    lines: Table | None


@lru_cache(maxsize=8)
def _field_tables(q: int) -> _FieldTables:
    gf = field(q)
    elements = np.arange(q)
    multiples = gf.negative(gf.inverse(elements[1:])) - 1
    if _is_large_prime(q):
        return _FieldTables(multiples[None].astype(np.uint32), None)
    w, z, x = np.meshgrid(elements, elements, elements, indexing="ij", sparse=True)
    lines = x * q + gf.add(z, gf.negative(gf.multiply(w, x)))
    return _FieldTables(multiples[None].astype(np.uint32), lines.reshape(-1, q).astype(np.uint32))


@lru_cache(maxsize=32)
def _scaled(q: int, length: int) -> Table:
    """[λ - 1, v]: the code of λ·v, for each vector v of that length."""
    if not length:
        return np.zeros((q - 1, 1), np.uint32)
    factors = np.arange(1, q)[:, None]
    last = field(q).multiply(factors, np.arange(q)).astype(np.uint32)
    codes = _scaled(q, length - 1)[:, :, None] * np.uint32(q) + last[:, None, :]
    return codes.reshape(q - 1, -1)


def _low_axes(q: int, axes: int) -> int:
    """As many as make a long run, whose tile still fits the cache."""
    if _is_large_prime(q):
        return 1
    fitting = [
        count for count in range(1, axes + 1) if q**count <= 256 and q ** (count + 1) <= 8192
    ]
    return max(fitting, default=1)


def radon_step(y: Ints, front: Floats, rows: Floats, q: int, axes: int) -> Ints | None:
    """The step of src/kernel/radon.h, for vectors w with so many axes. Returns y summed along x0.

    If it hands the step back, only `rows` has been changed.
    """
    if not takes_field(q):
        return None
    if y.dtype != np.int64 or y.strides[1] != y.itemsize or not y.flags.aligned:
        y = _plain(y)
    tables = _field_tables(q)
    low_axes = _low_axes(q, axes)
    marginal = np.empty(front.shape, np.int64)
    scaled_highs = _scaled(q, axes - low_axes)
    layout: tuple[Table | None, Table | None, Table | None]  # scaled lows, lines, spare
    if _is_large_prime(q):
        mixes = axes
        layout = None, None, np.empty((len(y), 2 * q**axes), np.uint32)
    else:
        mixes = axes - low_axes
        layout = _scaled(q, low_axes), tables.lines, None
    step = (q, q**low_axes, y, marginal, front, rows, tables.multiples, scaled_highs, *layout)

    def run_stage(stage: int) -> float:
        return _in_shares(lambda index, count: _kernel.radon(stage, index, count, *step), y.size)

    if run_stage(0) >= _EXACT_BELOW:
        return None
    for stage in range(1, mixes + 2):
        run_stage(stage)
    return marginal


def hadamard(y: Floats) -> bool:
    """Transform each row of a contiguous array in place."""
    if in_use() == NUMPY or not y.size:
        return False
    done = 1
    while done < y.shape[1]:
        length = min(y.shape[1] // done, _HADAMARD_ROW if done == 1 else _HADAMARD_ROWS)
        _hadamard_across(y.reshape(-1, length * done), length)
        done *= length
    return True


def _hadamard_across(y: Floats, length: int) -> None:
    _in_shares(lambda index, count: _kernel.hadamard(index, count, length, y), y.size)


def transpose(y: Floats, out: Floats) -> bool:
    """Copy y's columns to the rows of `out`."""
    if in_use() == NUMPY or y.strides[1] != y.itemsize:
        return False
    _in_shares(lambda index, count: _kernel.transpose(index, count, y, out), y.size)
    return True


def salted_hits(reports: Ints, weights: Ints | None, q: int, labels: int) -> Ints | None:
    """For each label, the summed weights of the reports that are at its place under their salt."""
    if in_use() == NUMPY:
        return None
    total = np.zeros(labels, np.int64)
    lock = Lock()

    def count(part: slice) -> None:
        hits = np.zeros((1, labels), np.int64)
        own_weights = None if weights is None else _plain(weights[None, part])
        _kernel.count_salted(q, _plain(reports[None, part]), own_weights, hits)
        with lock:
            np.add(total, hits[0], out=total)

    threads.run(count, spans(len(reports), max(64, 2**21 // labels)))
    return total
