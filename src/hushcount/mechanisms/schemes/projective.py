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
from typing import Any, TypeVar

import numpy as np

from hushcount.base import threads
from hushcount.base.arrays import Floats, Ints, divide, spans
from hushcount.base.errors import HushcountError, check_integer
from hushcount.base.limits import MAX_COUNTERS, check_counters
from hushcount.geometry.decoders import DECODERS, all_sums, deal
from hushcount.geometry.field import check_order
from hushcount.geometry.space import Space, size
from hushcount.mechanisms.estimator import SetEstimator
from hushcount.mechanisms.moments import Blocks
from hushcount.mechanisms.scheme import Parameters, Scheme
from hushcount.mechanisms.schemes.projective_search import MAX_DIMENSION, capacity, search
from hushcount.mechanisms.spreading import Spreadable, unspread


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
