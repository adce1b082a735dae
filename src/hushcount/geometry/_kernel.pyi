"""The C extension, from `src/kernel/`. Every array has two axes. A call does share `index` of `count`."""

import numpy as np
from numpy.typing import NDArray

from hushcount.base.arrays import Floats, Ints

_Table = NDArray[np.uint32]

def choose(name: str | None, /) -> str | None:
    """Use that build, or the quickest. Returns its name, or None if this processor cannot run it."""

def radon(
    stage: int,
    index: int,
    count: int,
    q: int,
    lows: int,
    y: Ints,
    marginal: Ints,
    front: Floats,
    rows: Floats,
    multiples: _Table,
    scaled_highs: _Table,
    scaled_lows: _Table | None,
    lines: _Table | None,
    spare: _Table | None,
    /,
) -> float:
    """One stage of src/kernel/radon.h: 0 loads, and returns Σ|y|; the last places; the others mix."""

def hadamard(index: int, count: int, length: int, y: Floats, /) -> float:
    """In place, with each row taken as `length` stretches, and transformed across them."""

def transpose(index: int, count: int, y: Floats, out: Floats, /) -> float:
    """Copy y's columns to the rows of `out`."""

def count_salted(q: int, reports: Ints, weights: Ints | None, hits: Ints, /) -> float:
    """Add to each label's hits. Each array is one row."""
