"""Hadamard response (HR) and recursive Hadamard response (RHR).

H is the Hadamard matrix of order `width`, with H[u, v] = (-1)^popcount(u & v), and there are h
blocks. Two items of one block have half of their favoured sets in common.
"""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from math import ceil

import numpy as np

from hushcount.base import exact
from hushcount.base.arrays import Floats, Ints, divide, spans
from hushcount.base.errors import HushcountError
from hushcount.geometry import parallel
from hushcount.geometry.decoders import deal
from hushcount.geometry.field import parity
from hushcount.geometry.hadamard import even_sums, hadamard
from hushcount.mechanisms.estimator import SetEstimator
from hushcount.mechanisms.moments import Blocks
from hushcount.mechanisms.randomiser import Randomiser
from hushcount.mechanisms.scheme import Parameters, Scheme


@dataclass(frozen=True, kw_only=True)
class _Hadamard(Randomiser):
    h: int
    width: int

    def _check_room(self, room: int) -> None:
        if self.width & (self.width - 1):
            raise HushcountError(f"width must be a power of two, not {self.width}")
        if room < self.k:
            raise HushcountError(
                f"h={self.h}, width={self.width} has room for {room:,} items, not {self.k:,}"
            )


@dataclass(frozen=True, kw_only=True)
class HadamardRows(_Hadamard):
    """HR: Acharya, Sun and Zhang, 2019. Item i is row 1 + i // h of H in block j = i mod h, and
    favours the reports j·width + u with H[row, u] = +1.
    """

    def check_parameters(self) -> None:
        self._check_room(self.h * (self.width - 1))

    @property
    def outputs(self) -> int:
        return self.h * self.width

    @property
    def set_size(self) -> int:
        return self.width // 2

    def members(self, items: Ints, ranks: Ints) -> Ints:
        # The rank gives every bit of u but the one at the row's lowest 1, which sets the parity.
        rows, blocks = divide(items + self.h, self.h)
        lowest = rows & -rows
        u = ranks + (ranks & -lowest)
        return blocks * self.width + u + parity(u, rows) * lowest


@dataclass(frozen=True, kw_only=True)
class HadamardSigns(_Hadamard):
    """RHR: Chen, Kairouz and Özgür, 2020. Item i is position i mod width of block j = i // width.
    For each column r it favours (2j + sign)·width + r, sign being 1 where H[r, position] = -1.
    """

    def check_parameters(self) -> None:
        self._check_room(self.h * self.width)

    @property
    def outputs(self) -> int:
        return 2 * self.h * self.width

    @property
    def set_size(self) -> int:
        return self.width

    def members(self, items: Ints, ranks: Ints) -> Ints:
        blocks, positions = divide(items, self.width)
        return (2 * blocks + parity(ranks, positions)) * self.width + ranks


class RowsEstimator(SetEstimator[HadamardRows]):
    overlap = Fraction(1, 2)

    @cached_property
    def blocks(self) -> Blocks:
        return Blocks(self.k, self.randomiser.h)

    def all_hits(self, counters: Ints, decoder: str) -> Floats:
        sums = even_sums(counters.reshape(self.blocks.h, -1))
        return deal(sums[:, 1:], self.k)

    def cover_by_transform(self, items: Ints, weights: Ints) -> Floats:
        rows, blocks = divide(items + self.blocks.h, self.blocks.h)
        halves = np.zeros((self.blocks.h, self.randomiser.width))
        halves[blocks, rows] = weights / 2
        halves[:, 0] = halves.sum(axis=1)  # row 0 is all +1, so this turns ±1/2 into 1 or 0
        return hadamard(halves)


@dataclass(frozen=True)
class FilledBlocks(Blocks):
    """Each block takes `width` items before the next takes any."""

    width: int = 1

    @property
    def fullest(self) -> int:
        return min(self.k, self.width)

    @property
    def used(self) -> int:
        return -(-self.k // self.width)

    def of(self, items: Ints) -> Ints:
        return items // self.width

    def by_item(self, by_block: Floats, items: slice) -> Floats:
        return by_block[self.of(np.arange(items.start, items.stop))]


class SignsEstimator(SetEstimator[HadamardSigns]):
    overlap = Fraction(1, 2)

    @cached_property
    def blocks(self) -> FilledBlocks:
        return FilledBlocks(self.k, self.randomiser.h, self.randomiser.width)

    def all_hits(self, counters: Ints, decoder: str) -> Floats:
        y = counters.reshape(self.blocks.h, 2, -1)[: self.blocks.used]
        sums = np.empty((len(y), y.shape[2]))

        def work(blocks: slice) -> None:
            some = np.subtract(y[blocks, 0], y[blocks, 1], out=sums[blocks])
            hadamard(some)
            some += y[blocks].sum(axis=(1, 2))[:, None]
            some *= 0.5

        parallel.run(work, spans(len(y), parallel.TILE // 2 // y.shape[2]))
        return sums.reshape(-1)[: self.k]

    def cover_by_transform(self, items: Ints, weights: Ints) -> Floats:
        halves = np.zeros((self.blocks.h, self.randomiser.width))
        halves.reshape(-1)[items] = weights / 2
        totals = halves.sum(axis=1, keepdims=True)
        signed = hadamard(halves)
        return np.stack([totals + signed, totals - signed], axis=1)


def choose_rows(k: int, epsilon: float, budget: int) -> Parameters:
    most_blocks = int(min(exact.exp(epsilon), 2 * k))
    h = 2 ** (most_blocks.bit_length() - 1)
    in_block = -(-k // h)
    return {"h": h, "width": 2 ** in_block.bit_length()}


def choose_signs(k: int, epsilon: float, budget: int) -> Parameters:
    item_bits = (k - 1).bit_length()
    block_bits = min(ceil(epsilon * exact.LOG2_E), item_bits) - 1
    return {"h": 2**block_bits, "width": 2 ** (item_bits - block_bits)}


HR = Scheme("hr", HadamardRows, RowsEstimator, choose=choose_rows, proved=True)
RHR = Scheme("rhr", HadamardSigns, SignsEstimator, choose=choose_signs, proved=True)
