"""The Walsh-Hadamard transform: out[row, v] = Σ_u y[row, u]·(-1)^popcount(u & v)."""

import numpy as np

from hushcount.base.arrays import Floats, spans
from hushcount.geometry import kernel, parallel
from hushcount.geometry.field import parity

_STEP_BITS = 4


def _product(x: Floats) -> Floats:
    """Transform the middle axis of a three-axis tile, a few bits at a time."""
    rows, length, inner = x.shape
    while length > 1:
        step = min(length, 2**_STEP_BITS)
        matrix = 1.0 - 2.0 * parity(np.arange(step)[:, None], np.arange(step))
        x = x.reshape(-1, step) @ matrix if inner == 1 else matrix @ x.reshape(-1, step, inner)
        length, inner = length // step, inner * step
    return x.reshape(rows, -1)


def hadamard(y: Floats) -> Floats:
    """Transform each row of a contiguous array in place. Exact while Σ|y| < 2^53."""
    if kernel.hadamard(y):
        return y
    flat = y.reshape(-1, min(y.shape[1], 2 ** (4 * _STEP_BITS)))

    def within(rows: slice) -> None:
        flat[rows] = _product(flat[rows, :, None])

    parallel.run(within, spans(len(flat), parallel.TILE // flat.shape[1]))
    done = flat.shape[1]
    while done < y.shape[1]:
        step = min(y.shape[1] // done, 2 ** (2 * _STEP_BITS))
        _across(y.reshape(-1, step, done))
        done *= step
    return y


def _across(y: Floats) -> None:
    def work(tile: parallel.Tile) -> None:
        part = y[tile[0], :, tile[1]]
        part[...] = _product(np.ascontiguousarray(part)).reshape(part.shape)

    parallel.run(work, parallel.tiles(len(y), y.shape[2], y.shape[1]))
