"""The unbiased estimator that every mechanism shares, and its exact variance.

The outputs fall into h equal blocks. Item i favours a set S(i) inside its own block; S(i) is the
share `density` of all outputs, and two sets of one block have the share `overlap` in common. A
device sends a member of S(i) with probability θ, and otherwise any output. With hits(i) the
number of reports in S(i),

    estimate(i) = (hits(i) - overlap·reports_in_block - n·offset) / scale.

The formulas take exact fractions, or arrays of floats when many candidates are compared.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from hushcount.arrays import Floats, Ints, spans
from hushcount.geometry import parallel


@dataclass(frozen=True)
class Estimator:
    theta: Any
    density: Any
    overlap: Any
    blocks: Any

    @classmethod
    def ideal(cls, epsilon: float, density: Any, overlap: Any, blocks: Any = 1) -> "Estimator":
        """In floats, with the θ that gives exactly ε."""
        odds = np.expm1(epsilon) * density
        return cls(odds / (1 + odds), density, overlap, blocks)

    @property
    def scale(self) -> Any:
        return self.theta * (1 - self.overlap)

    @property
    def offset(self) -> Any:
        return (1 - self.theta) * (self.density - self.overlap / self.blocks)

    def variances(self) -> tuple[Any, Any, Any]:
        """What one user adds to an item's variance: holding it, another of its block, or neither."""
        theta, overlap = self.theta, self.overlap
        stray_hit = (1 - theta) * self.density
        stray_miss = (1 - theta) / self.blocks - stray_hit
        elsewhere = (1 - theta) * (self.blocks - 1) / self.blocks

        def variance(hit: Any, miss: Any, outside: Any) -> Any:
            # A report adds 1 - overlap, -overlap or 0. Summing over pairs avoids cancellation.
            spread = hit * miss + outside * (hit * (1 - overlap) ** 2 + miss * overlap**2)
            return spread / self.scale**2

        return (
            variance(stray_hit + theta, stray_miss, elsewhere),
            variance(stray_hit + theta * overlap, stray_miss + self.scale, elsewhere),
            variance(stray_hit, stray_miss, elsewhere + theta),
        )

    def mse(self, k: Any, in_block: Any) -> Any:
        """The mean squared error per item from one user whose block has `in_block` items."""
        own, near, far = self.variances()
        return (own + (in_block - 1) * near + (k - in_block) * far) / k

    def shift(self, block_reports: Ints, n: int) -> Floats:
        """For each block, the hits to expect of an item that nobody holds."""
        return block_reports.astype(np.float64) * float(self.overlap) + float(n * self.offset)

    def debias(self, hits: Floats, shift: Floats) -> Floats:
        """Turn hits into estimates, in place."""
        shift = np.broadcast_to(shift, hits.shape)
        factor = float(1 / self.scale)

        def work(rows: slice) -> None:
            hits[rows] -= shift[rows]
            hits[rows] *= factor

        parallel.run(work, spans(len(hits), parallel.TILE))
        return hits


class Estimates(ABC):
    """Unbiased counts, and their noise on demand. `rows` are positions in `counts`."""

    counts: Floats
    n: int

    @abstractmethod
    def null_variance(self, rows: Ints) -> Floats:
        """The variance that each estimate would have if nobody held its item."""

    @property
    @abstractmethod
    def slope(self) -> float:
        """What each holder of an item adds to that."""

    def variance(self, rows: Ints) -> Floats:
        held = np.clip(self.counts[rows], 0, self.n)
        return np.maximum(self.null_variance(rows) + self.slope * held, 0)


@dataclass(frozen=True)
class ItemEstimates(Estimates):
    counts: Floats
    n: int
    estimator: Estimator
    block_reports: Ints
    block_of: Callable[[Ints], Ints]  # row → block

    @property
    def slope(self) -> float:
        own, near, _ = self.estimator.variances()
        return float(own - near)

    def null_variance(self, rows: Ints) -> Floats:
        theta, blocks = self.estimator.theta, self.estimator.blocks
        _, near, far = map(float, self.estimator.variances())
        strays = float(self.n * (1 - theta) / blocks)
        neighbours = np.clip((self.block_reports - strays) / float(theta), 0, self.n)
        by_block: Floats = near * neighbours + far * (self.n - neighbours)
        return by_block[self.block_of(rows)]
