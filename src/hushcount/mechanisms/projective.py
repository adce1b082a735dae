"""ProjectiveGeometryResponse (PGR) and its hybrid (HPGR).

Feldman, Nelson, Nguyen and Talwar, "Private Frequency Estimation via Projective Geometry", 2022.

There are h blocks, each a copy of the b points of P(q, t). Item i is point i // h of block
i mod h, and favours the s points of that block that are orthogonal to it. Two such sets share c
points. The report for point u of block j is j·b + u. PGR is the case h = 1.
"""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any, Self

import numpy as np

from hushcount.arrays import Array, Floats, Ints, divide, spans
from hushcount.errors import HushcountError, whole
from hushcount.geometry import parallel
from hushcount.geometry.field import check_order
from hushcount.geometry.radon import radon
from hushcount.geometry.space import Space, size
from hushcount.limits import MAX_COUNTERS
from hushcount.mechanisms.base import Mechanism
from hushcount.mechanisms.projective_search import MAX_DIMENSION, search
from hushcount.randomness import Source

_DIRECT_COST = 4  # one term of a direct sum takes about as long as this many counters of a decode


@dataclass(frozen=True, kw_only=True)
class HPGR(Mechanism):
    name = "hpgr"
    options = fields = ("q", "t", "h")

    q: int
    t: int
    h: int

    @classmethod
    def choose(cls, k: int, epsilon: float, budget: int, **options: Any) -> Self:
        q, t, h = search(k, epsilon, budget, **options)
        return cls(k=k, epsilon=epsilon, q=q, t=t, h=h)

    def _check_parameters(self) -> None:
        check_order(self.q)
        whole("t", self.t, 2, MAX_DIMENSION)
        whole("h", self.h, 1, MAX_COUNTERS)
        if self.outputs < self.k:
            raise HushcountError(f"{self} has room for {self.outputs:,} items, not {self.k:,}")

    @cached_property
    def space(self) -> Space:
        return Space(self.q, self.t)

    @property
    def blocks(self) -> int:
        return self.h

    @property
    def outputs(self) -> int:
        return self.h * size(self.q, self.t)

    @property
    def density(self) -> Fraction:
        return Fraction(size(self.q, self.t - 1), self.outputs)

    @property
    def overlap(self) -> Fraction:
        return Fraction(size(self.q, self.t - 2), size(self.q, self.t - 1))

    def _members(self, items: Ints, ranks: Ints) -> Ints:
        points, blocks = divide(items, self.h)
        return blocks * self.space.size + self.space.orthogonal(points, ranks)

    def _favoured(self, items: Ints, source: Source) -> Ints:
        return self._members(items, source.below(size(self.q, self.t - 1), len(items)))

    def _is_favoured(self, item: int) -> Array:
        flags = np.zeros(self.outputs, bool)
        flags[self._members(np.array([item]), np.arange(size(self.q, self.t - 1)))] = True
        return flags

    def hits(self, counters: Ints, items: Ints | None, decoder: str) -> Floats:
        y = counters.reshape(self.h, -1)
        if items is None:
            return deal(radon(y, self.q, self.t), self.k)
        points, blocks = divide(items, self.h)
        if len(items) * self.density * _DIRECT_COST < 1:
            return self.space.hyperplane_sums(y, blocks, points).astype(np.float64)
        return radon(y, self.q, self.t)[blocks, points]

    def describe(self) -> dict[str, Any]:
        return super().describe() | {"polynomial": self.space.field.polynomial}


@dataclass(frozen=True, kw_only=True)
class PGR(HPGR):
    name = "pgr"

    @classmethod
    def choose(cls, k: int, epsilon: float, budget: int, **options: Any) -> Self:
        cls._check_one_block(options.setdefault("h", 1))
        return super().choose(k, epsilon, budget, **options)

    def _check_parameters(self) -> None:
        self._check_one_block(self.h)
        super()._check_parameters()

    @staticmethod
    def _check_one_block(h: object) -> None:
        if whole("h", h, 1, MAX_COUNTERS) != 1:
            raise HushcountError(f"pgr has one block; for h={h} use mechanism 'hpgr'")


def deal(by_block: Floats, k: int) -> Floats:
    """by_block[i mod h, i // h] for each i < k."""
    h = len(by_block)
    if h == 1:
        return by_block[0, :k] if 2 * k > by_block.size else by_block[0, :k].copy()
    used = by_block.T[: -(-k // h)]
    out = np.empty(used.shape)
    parallel.run(lambda rows: np.copyto(out[rows], used[rows]), spans(len(out), parallel.TILE // h))
    return out.reshape(-1)[:k]
