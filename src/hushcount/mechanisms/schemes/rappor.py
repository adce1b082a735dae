"""RAPPOR, in its asymmetric form (also called optimised unary encoding).

The report has one bit for each item. The device's own bit is 1 with probability 1/2, and each
other bit with probability p = threshold / 2^64, just above 1/(E + 1). That is the usual mixture:
a stray has independent bits, and with probability θ the item's own bit is forced to 1.
"""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from hushcount.base.arrays import Array, Flags, Floats, Ints, spans
from hushcount.base.errors import HushcountError
from hushcount.mechanisms.estimator import ItemEstimator
from hushcount.mechanisms.forms import BitVector, Counting, Form
from hushcount.mechanisms.randomiser import Mixture
from hushcount.mechanisms.scheme import Scheme
from hushcount.randomness import ONE, Source

_PIECE = 2**18  # bytes of reports that are drawn or counted at a time


@dataclass(frozen=True, kw_only=True)
class Unary(Mixture):
    def check_parameters(self) -> None:
        if self.threshold >= ONE // 2:
            raise HushcountError("rappor's threshold must be below 2^63")

    @property
    def density(self) -> Fraction:
        return Fraction(self.threshold, ONE)

    @property
    def theta(self) -> Fraction:
        p = self.density
        return (Fraction(1, 2) - p) / (1 - p)

    @property
    def ratio(self) -> Fraction:
        """Two items differ in two bits, so it is (½/p)·((1-p)/½)."""
        p = self.density
        return (1 - p) / p

    def best_threshold(self, limit: Fraction) -> int:
        return -(-ONE // (limit + 1))  # the ratio falls as p grows, so round p up

    def sample(self, items: Ints, source: Source, users: Ints | None) -> Array:
        reports = self.draw_strays(len(items), source)
        own = source.coins(ONE // 2, len(items))
        return _with_bits(reports, items, own)

    def draw_favoured(self, items: Ints, source: Source) -> Array:
        strays = self.draw_strays(len(items), source)
        return _with_bits(strays, items, np.ones(len(items), bool))

    def draw_strays(self, n: int, source: Source) -> Array:
        reports = self.form.empty(n)
        flat = reports.reshape(-1)
        for part in spans(len(flat), _PIECE):
            bits = source.coins(self.threshold, 8 * (part.stop - part.start))
            flat[part] = np.packbits(bits)
        padding = -self.k % 8
        reports[:, -1] &= (0xFF << padding) & 0xFF
        return reports

    def favours(self, item: int, reports: Array, users: Ints | None) -> Flags:
        byte, bit = divmod(item, 8)
        return np.asarray((reports[:, byte] & (128 >> bit)) != 0)

    def probabilities(self, item: int) -> Floats:
        p = self.density
        own_bit = 1 << (self.k - 1 - item)
        other_ones = np.bitwise_count(np.arange(self.outputs) & ~own_bit)
        by_ones = [float(p**ones * (1 - p) ** (self.k - 1 - ones) / 2) for ones in range(self.k)]
        return np.asarray(np.take(by_ones, other_ones))

    @cached_property
    def form(self) -> Form:
        return BitVector(self.k)

    @property
    def outputs(self) -> int:
        return 1 << self.k


def _with_bits(reports: Array, items: Ints, bits: Flags) -> Array:
    """Set each report's bit for its item, in place."""
    place = np.arange(len(items)), items >> 3
    mask = (128 >> (items & 7)).astype(np.uint8)
    reports[place] = (reports[place] & ~mask) | (mask * bits)
    return reports


class BitCounting(Counting):
    """One counter an item: the reports with its bit set."""

    def count(
        self, counters: Ints, reports: Array, weights: Ints | None, users: Ints | None
    ) -> None:
        rows = min(_PIECE // reports.shape[1], 2**16 - 1)  # so that a sum fits in 16 bits
        for part in spans(len(reports), rows):
            bits = BitVector(self.size).to_bits(reports[part])
            if weights is None:
                counters += bits.sum(axis=0, dtype=np.uint16)
            else:
                counters += weights[part] @ bits

    def stand_ins(self, places: Ints) -> None:
        return None

    def check(self, counters: Ints, n: int) -> None:
        if counters.max() > n:
            raise HushcountError(f"a count of {counters.max():,} cannot come from {n:,} reports")


class UnaryEstimator(ItemEstimator[Unary]):
    covariances = (Fraction(0), Fraction(0))  # the bits are independent

    @cached_property
    def counting(self) -> Counting:
        return BitCounting(self.k)

    @property
    def overlap(self) -> Fraction:
        return self.randomiser.density


RAPPOR = Scheme("rappor", Unary, UnaryEstimator, proved=True)
