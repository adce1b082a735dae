"""The Walsh-Hadamard transform: out[row, v] = Σ_u y[row, u]·(-1)^popcount(u & v)."""

import numpy as np

from hushcount.base import threads
from hushcount.base.arrays import Floats, Ints, spans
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


def even_sums(y: Ints, shift: int = 0) -> Floats:
    """out[row, v] = Σ y[row, u - shift] over the u with an even number of bits in common with v.

    That is (Σ y + its transform) / 2. Each row, with `shift` zeros before it, is a power of two long.
    """
    out = np.empty((len(y), shift + y.shape[1]))

    def work(rows: slice) -> None:
        _fill_even_sums(y[rows], out[rows], shift)

    # Short rows go through all the steps while they are in the cache. A long one is shared within.
    if out.shape[1] <= parallel.TILE:
        parallel.run(work, spans(len(y), parallel.TILE // 2 // out.shape[1]))
    else:
        work(slice(None))
    return out


def _fill_even_sums(y: Ints, out: Floats, shift: int) -> None:
    out[:, :shift] = 0
    counts = out[:, shift:]

    def halve(tile: parallel.Tile) -> None:
        np.multiply(y[tile], 0.5, out=counts[tile])

    threads.run(halve, parallel.tiles(len(y), y.shape[1], 1))
    hadamard(out)
    half_totals = out[:, :1].copy()

    def add_half_total(tile: parallel.Tile) -> None:
        out[tile] += half_totals[tile[0]]

    threads.run(add_half_total, parallel.tiles(len(out), out.shape[1], 1))
