"""ProjectiveGeometryResponse (PGR) and its hybrid (HPGR).

Feldman, Nelson, Nguyen and Talwar, "Private Frequency Estimation via Projective Geometry", 2022.

There are h blocks, each a copy of the b points of P(q, t). Item i is point i // h of block
i mod h, and favours the s points of that block that are orthogonal to it. Two such sets share c
points. The report for point u of block j is j·b + u. PGR is the case h = 1.
Spreading gives the items of a block other points of it.
"""

from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from math import isqrt
from typing import Any, TypeVar

import numpy as np

from hushcount.base import threads
from hushcount.base.arrays import Array, Floats, Ints, divide, spans
from hushcount.base.errors import HushcountError, check_integer
from hushcount.base.limits import MAX_COUNTERS, check_counters
from hushcount.geometry.decoders import DECODERS, all_sums, deal
from hushcount.geometry.field import check_order, next_order, orders
from hushcount.geometry.space import Space, size
from hushcount.mechanisms.estimator import SetEstimator
from hushcount.mechanisms.moments import Blocks, Moments
from hushcount.mechanisms.scheme import Parameters, Scheme
from hushcount.mechanisms.spreading import Spreadable, unspread

MAX_DIMENSION = 29
_WINDOW = np.arange(-3, 4)

Shape = tuple[int, int, int]  # q, t, h


@dataclass(frozen=True, kw_only=True)
class Hyperplanes(Spreadable):
    q: int
    t: int
    h: int

    def check_parameters(self) -> None:
        check_order(self.q)
        check_integer("t", self.t, 2, MAX_DIMENSION)
        check_integer("h", self.h, 1, MAX_COUNTERS)
        room = self.h * self.places
        if room < self.k:
            raise HushcountError(
                f"q={self.q}, t={self.t}, h={self.h} has room for {room:,} items, not {self.k:,}"
            )
        check_counters(self.outputs)
        self.check_multiplier()

    @cached_property
    def space(self) -> Space:
        return Space(self.q, self.t)

    @property
    def outputs(self) -> int:
        return self.h * size(self.q, self.t)

    @property
    def set_size(self) -> int:
        return size(self.q, self.t - 1)

    @property
    def places(self) -> int:
        return int(capacity(size(self.q, self.t), self.set_size, self.public_coin))

    def points(self, places: Ints) -> Ints:
        """The point at each place of a block."""
        return places

    def locate(self, items: Ints) -> tuple[Ints, Ints]:
        """Each item's block and point."""
        numbers, blocks = divide(items, self.h)
        return blocks, self.points(self.spread(numbers))

    def members(self, items: Ints, ranks: Ints) -> Ints:
        blocks, points = self.locate(items)
        return blocks * self.space.size + self.space.orthogonal(points, ranks)


@dataclass(frozen=True, kw_only=True)
class OneBlock(Hyperplanes):
    def check_parameters(self) -> None:
        _check_one_block(self.h)
        super().check_parameters()


def _check_one_block(h: object) -> None:
    if check_integer("h", h, 1, MAX_COUNTERS) != 1:
        raise HushcountError(f"pgr has one block; for h={h} use mechanism 'hpgr'")


H = TypeVar("H", bound=Hyperplanes)


class HyperplaneEstimator(SetEstimator[H]):
    decoders = DECODERS

    @cached_property
    def blocks(self) -> Blocks:
        return Blocks(self.k, self.randomiser.h)

    @cached_property
    def overlap(self) -> Fraction:
        q, t = self.randomiser.q, self.randomiser.t
        return Fraction(size(q, t - 2), size(q, t - 1))

    @property
    def conserves(self) -> bool:
        return self.k == self.randomiser.outputs

    def all_hits(self, counters: Ints, decoder: str) -> Floats:
        by_point = all_sums(self.randomiser.space, counters.reshape(self.blocks.h, -1), decoder)
        if self.randomiser.multiplier == 1:
            return deal(self.by_place(by_point), self.k)
        return unspread(self.randomiser, self.by_place(by_point), self.k)

    def cover_by_transform(self, items: Ints, weights: Ints) -> Floats:
        """Orthogonality is symmetric, so this is the decoder's transform again."""
        space = self.randomiser.space
        by_point = np.zeros((self.blocks.h, space.size), np.int64)

        def place(part: slice) -> None:
            blocks, points = self.randomiser.locate(items[part])
            by_point.reshape(-1)[blocks * space.size + points] = weights[part]

        threads.run(place, spans(len(items), 2**16))
        return all_sums(space, by_point, "auto")

    def by_place(self, by_point: Floats) -> Floats:
        """[block, point] as [block, an item's place in it]."""
        return by_point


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
    fewest = -(-k // capacity(b, s, public))
    reports_a_block = qs if public else b
    most = np.minimum(limit // b, 2**bits // reports_a_block)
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
        low = fewest.astype(float)
        high = np.minimum(most, k).astype(float)
        for _ in range(24):
            middle = np.sqrt(low * high)
            falling = mse(middle * 1.001, k / middle / 1.001) < mse(middle, k / middle)
            low = np.where(falling, middle, low)
            high = np.where(falling, high, middle)
        near = np.rint(low).astype(np.int64)
        hs = np.hstack([near + _WINDOW, -(-k // np.maximum(k // near + _WINDOW, 1))])
        hs = np.clip(hs, fewest, most)
        hs = -(-k // -(-k // hs))
    ranked = hs * b  # the fewest counters win: within a budget, of those with the least error
    if budget:
        errors = mse(hs, -(-k // hs))
        ranked = np.where(errors <= errors.min() * (1 + 1e-9), ranked, np.inf)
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


def choose(k: int, epsilon: float, budget: int, public: bool = False, **options: Any) -> Parameters:
    q, t, h = search(k, epsilon, budget, public, **options)
    return {"q": q, "t": t, "h": h}


def choose_one_block(k: int, epsilon: float, budget: int, **options: Any) -> Parameters:
    _check_one_block(options.setdefault("h", 1))
    return choose(k, epsilon, budget, **options)


def cap(k: int, epsilon: float, budget: int, bits: int) -> Parameters:
    return {"bits": min(bits, 30)}


def notes(randomiser: Hyperplanes) -> dict[str, Any]:
    return {"polynomial": randomiser.space.field.polynomial}


HPGR = Scheme(
    "hpgr",
    Hyperplanes,
    HyperplaneEstimator,
    options=("q", "t", "h"),
    choose=choose,
    cap=cap,
    notes=notes,
    proved=True,
)
PGR = replace(HPGR, name="pgr", randomiser=OneBlock, choose=choose_one_block)
