"""Unbiased counts, with what is needed to work out their noise when it is asked for."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from hushcount.base.arrays import Floats, Ints
from hushcount.mechanisms.moments import Blocks, Moments


class Estimates(ABC):
    """Unbiased counts, and their noise on demand. `rows` are positions in `counts`."""

    counts: Floats
    n: int
    lumpy = False  # whether the noise can be that of a handful of users, who were asked or not

    @property
    def complete(self) -> bool:
        """Whether these are all of the items, so that their true counts add up to n."""
        return False

    @abstractmethod
    def p_values(self) -> Floats:
        """For each item, the chance of so large an estimate if nobody held it."""

    @abstractmethod
    def noise_floor(self, risk: float) -> float:
        """The estimate that an empty item exceeds with at most that risk."""

    @abstractmethod
    def null_variance(self, rows: Ints) -> Floats:
        """The variance that each estimate would have if nobody held its item."""

    @property
    @abstractmethod
    def slope(self) -> float:
        """What each holder of an item adds to that."""

    @property
    @abstractmethod
    def step(self) -> float:
        """What one hit adds to an estimate."""

    @property
    def tested(self) -> int:
        """How many items were looked at to get these."""
        return len(self.counts)

    def variance(self, rows: Ints) -> Floats:
        return self.variance_at(rows, np.clip(self.counts[rows], 0, self.n))

    def variance_at(self, rows: Ints, held: Floats) -> Floats:
        """The variance that each estimate would have if so many users held its item."""
        return np.maximum(self.null_variance(rows) + self.slope * held, 0)


def tail(excess: Floats, variance: Floats, step: float) -> Floats:
    """About the chance that noise made of jumps up to `step` reaches `excess`, or a little more.

    It is a normal tail with the wider variance of Bernstein's inequality, which allows for skew.
    """
    from scipy.special import ndtr

    beyond = np.maximum(excess - step / 2, 0)
    wider = np.maximum(variance + step * beyond / 3, 1e-300)
    return np.asarray(ndtr(-beyond / np.sqrt(wider)))


@dataclass(frozen=True)
class ItemEstimates(Estimates):
    counts: Floats
    n: int
    items: Ints | None  # the item of each row; None if the rows are all items, in order
    moments: Moments
    blocks: Blocks
    block_reports: Ints

    @property
    def complete(self) -> bool:
        return self.items is None

    @property
    def slope(self) -> float:
        own, near, _ = self.moments.variances()
        return float(own - near)

    @property
    def step(self) -> float:
        return float(1 / self.moments.scale)

    def _block_of(self, rows: Ints) -> Ints:
        return self.blocks.of(rows if self.items is None else self.items[rows])

    def null_variance(self, rows: Ints) -> Floats:
        by_block = self.moments.null_variance(self.block_reports, self.n)
        return by_block[self._block_of(rows)]

    def p_values(self) -> Floats:
        from scipy.special import betainc

        rows = np.flatnonzero(self.counts > 0)
        blocks = self._block_of(rows)
        shift = self.moments.shift(self.block_reports, self.n)[blocks]
        hits = np.rint(self.counts[rows] * float(self.moments.scale) + shift).astype(np.uint64)

        # Few pairs of block and hits are distinct, and the tail is slow to evaluate.
        span = np.uint64(hits.max(initial=0) + 1)
        pairs, codes = np.unique(blocks.astype(np.uint64) * span + hits, return_inverse=True)
        pair_blocks = (pairs // span).astype(np.int64)
        pair_hits = (pairs % span).astype(np.int64)

        by_block = self.moments.null_hits(self.block_reports, self.n)
        trials, chance, stretch = (part[pair_blocks] for part in by_block)
        expected = trials * chance
        level = expected + (pair_hits - expected) / stretch
        p_values = np.ones(len(self.counts))
        p_values[rows] = betainc(np.maximum(level, 1e-9), trials - level + 1, chance)[codes]
        return p_values

    def noise_floor(self, risk: float) -> float:
        return self.moments.noise_floor(self.block_reports, self.n, risk)
