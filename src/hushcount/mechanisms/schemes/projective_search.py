"""Chooses the (q, t, h) of PGR and HPGR with the least exact MSE."""

from math import isqrt
from typing import Any

import numpy as np

from hushcount.base.arrays import Array, Floats, Ints
from hushcount.base.errors import HushcountError, check_integer
from hushcount.base.limits import MAX_COUNTERS
from hushcount.geometry.field import check_order, next_order, orders
from hushcount.geometry.space import size
from hushcount.mechanisms.moments import Moments

MAX_DIMENSION = 29
_WINDOW = np.arange(-3, 4)

Shape = tuple[int, int, int]


def capacity(points: Any, set_size: Any, public: bool) -> Any:
    """Items a block. Public coins rule out the hyperplane of points whose last entry is 0."""
    return points - set_size if public else points


def search(
    k: int,
    epsilon: float,
    budget: int,
    public: bool = False,
    q: object = None,
    t: object = None,
    h: object = None,
    bits: int | None = None,
) -> Shape:
    """The best (q, t, h) within `budget` counters; if the given ones rule that out, the smallest."""
    if bits is not None:  # a hard cap: there is no second try
        capped = _best(k, epsilon, budget, public, None, None, 1 if h else None, bits)
        if capped is None:
            raise HushcountError(f"no projective space fits {budget:,} counters and {bits} bits")
        return capped
    given: dict[str, Any] = {
        "q": None if q is None else check_order(q),
        "t": None if t is None else check_integer("t", t, 2, MAX_DIMENSION),
        "h": None if h is None else check_integer("h", h, 1, MAX_COUNTERS),
    }
    found = _best(k, epsilon, budget, public, **given) or _best(k, epsilon, None, public, **given)
    if found:
        return found
    asked = ", ".join(f"{name}={value}" for name, value in given.items() if value)
    problem = f"would need more than the limit of 2^29 counters for {k:,} items"
    if given["q"] and given["t"] and given["h"]:
        b, s = size(given["q"], given["t"]), size(given["q"], given["t"] - 1)
        room = given["h"] * capacity(b, s, public)
        if room < k:
            problem = f"has room for only {room:,} of the {k:,} items"
    fit = _best(k, epsilon, budget, public, None, None, 1 if h == 1 else None)
    advice = "; q={}, t={}, h={} would fit".format(*fit) if fit else ""
    raise HushcountError(f"{asked} {problem}{advice}")


def _best(
    k: int,
    epsilon: float,
    budget: int | None,
    public: bool,
    q: int | None,
    t: int | None,
    h: int | None,
    bits: int = 30,
) -> Shape | None:
    limit = budget or MAX_COUNTERS
    if q:
        fields = np.array([q])
    else:
        # Only a line, t = 2, allows a q past √limit. It has q + 1 points, and public coins cost one.
        in_block = -(-k // (h or 1))
        shortest_line = next_order(in_block if public else in_block - 1)
        fields = np.union1d(orders(isqrt(limit)), shortest_line)
    qs, ts, b, s, c = _spaces(fields, limit)
    fewest, most = -(-k // capacity(b, s, public)), limit // b
    most = np.minimum(most, 2**bits // (qs if public else b))
    fits = (fewest <= (h or most)) & ((h or 1) <= most) & (ts == (t or ts))
    if not fits.any():
        return None
    qs, ts, b, s, c, fewest, most = (a[fits, None] for a in (qs, ts, b, s, c, fewest, most))

    def mse(blocks: Array, fullest: Array) -> Floats:
        return np.asarray(Moments.ideal(epsilon, s / (blocks * b), c / s, blocks).mse(k, fullest))

    if h or not budget:
        hs = np.full_like(fewest, h) if h else fewest
    else:
        # With k/h items a block the error is convex in h, so bisect on its slope. Truly the
        # fullest block has ⌈k/h⌉, and of all h that give the same ⌈k/h⌉ the least is best.
        low, high = fewest.astype(float), np.minimum(most, k).astype(float)
        for _ in range(24):
            middle = np.sqrt(low * high)
            falling = mse(middle * 1.001, k / middle / 1.001) < mse(middle, k / middle)
            low, high = np.where(falling, middle, low), np.where(falling, high, middle)
        near = np.rint(low).astype(np.int64)
        hs = np.hstack([near + _WINDOW, -(-k // np.maximum(k // near + _WINDOW, 1))])
        hs = np.clip(hs, fewest, most)
        hs = -(-k // -(-k // hs))
    counters, errors = hs * b, mse(hs, -(-k // hs))
    ranked = np.where(errors <= errors.min() * (1 + 1e-9), counters, np.inf) if budget else counters
    row, column = np.unravel_index(np.argmin(ranked), hs.shape)
    return int(qs[row, 0]), int(ts[row, 0]), int(hs[row, column])


def _spaces(q: Ints, limit: int) -> Ints:
    """The rows q, t, |P(q, t)|, |P(q, t-1)|, |P(q, t-2)| of each space with at most `limit` points."""
    ones = np.ones_like(q)
    rows = np.array([q, 2 * ones, q + 1, ones, 0 * ones])  # the lines, t = 2
    levels = []
    while rows.size:
        rows = rows[:, rows[2] <= limit]
        levels.append(rows)
        q, t, b, s, _ = rows
        rows = np.array([q, t + 1, b * q + 1, b, s])
    return np.hstack(levels)
