"""The shapes that a report can have: how a batch is checked, turned into bits, and counted."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from math import comb

import numpy as np

from hushcount.base.arrays import Array, Bytes, Ints, integer_column, integers
from hushcount.base.errors import BadEntryError, HushcountError


def to_digits(numbers: Array, width: int) -> Bytes:
    """Each number as `width` bits, most significant first, along a new last axis."""
    size = next(size for size in (1, 2, 4, 8) if 8 * size >= width)
    bits = np.unpackbits(numbers.astype(f">u{size}", order="C").view(np.uint8))
    return bits.reshape(*numbers.shape, 8 * size)[..., 8 * size - width :]


def from_digits(bits: Bytes) -> Ints:
    size = next(size for size in (1, 2, 4, 8) if 8 * size >= bits.shape[-1])
    padded = np.zeros((*bits.shape[:-1], 8 * size), np.uint8)
    padded[..., 8 * size - bits.shape[-1] :] = bits
    return np.packbits(padded).view(f">u{size}").reshape(bits.shape[:-1]).astype(np.int64)


class Form(ABC):
    """A batch is an array with one row a report."""

    @property
    @abstractmethod
    def bits(self) -> int: ...

    @abstractmethod
    def empty(self, n: int) -> Array:
        """An uninitialised batch of n reports."""

    @abstractmethod
    def check(self, reports: object) -> Array:
        """`reports` as a batch, or a refusal that names the first invalid one."""

    @abstractmethod
    def to_bits(self, reports: Array) -> Bytes:
        """One row of `bits` zeros and ones for each report."""

    @abstractmethod
    def from_bits(self, bits: Bytes) -> Array:
        """The reverse of `to_bits`. The result still needs `check`."""

    def has_at_most(self, count: int) -> bool:
        """Whether there are so few different reports. Counting them all could take very long."""
        return self.bits < count.bit_length()

    @property
    def row_bytes(self) -> int:
        return self.empty(1).nbytes

    @property
    def wide(self) -> bool:
        """Whether a report is a row of numbers rather than one."""
        return self.empty(0).ndim > 1

    @property
    def chunk(self) -> int:
        """How many reports to work on at a time."""
        return max(1, min(2**15, 2**22 // self.bits))


@dataclass(frozen=True)
class Number(Form):
    """One integer in range(bound)."""

    bound: int

    @property
    def bits(self) -> int:
        return (self.bound - 1).bit_length()

    def empty(self, n: int) -> Ints:
        return np.empty(n, np.int64)

    def check(self, reports: object) -> Ints:
        return integer_column(reports, "report", self.bound)

    def to_bits(self, reports: Array) -> Bytes:
        return to_digits(reports, self.bits)

    def from_bits(self, bits: Bytes) -> Ints:
        return from_digits(bits)


def _rows(reports: object, noun: str, width: int, bound: int, shape: str) -> Array:
    batch = integers(reports, noun, bound)
    if batch.shape in ((0,), (width,)):  # an empty list, or one bare report
        batch = batch.reshape(-1, width)
    if batch.ndim != 2 or batch.shape[1] != width:
        raise HushcountError(f"each report must be {shape}, but the batch has shape {batch.shape}")
    return batch


def _require(good: Array | np.bool_, problem: str) -> None:
    if not good.all():
        raise BadEntryError("the report", int(np.argmin(good)), problem)


@dataclass(frozen=True)
class Subset(Form):
    """d different items of k, in rising order. As bits: the items, or k flags if that is shorter."""

    k: int
    d: int

    @property
    def bits(self) -> int:
        return min(self.k, self.d * (self.k - 1).bit_length())

    def has_at_most(self, count: int) -> bool:
        return min(self.d, self.k - self.d) < count.bit_length() and comb(self.k, self.d) <= count

    def empty(self, n: int) -> Array:
        return np.empty((n, self.d), np.int32)

    def check(self, reports: object) -> Array:
        sets = _rows(reports, "a report's item", self.d, self.k, f"{self.d:,} items")
        _require((sets[:, 1:] > sets[:, :-1]).all(axis=1), "has a repeated item, or is not sorted")
        return sets

    def to_bits(self, reports: Array) -> Bytes:
        if self.bits < self.k:
            return to_digits(reports, self.bits // self.d).reshape(-1, self.bits)
        flags = np.zeros((len(reports), self.k), np.uint8)
        np.put_along_axis(flags, reports.astype(np.int64), 1, axis=1)
        return flags

    def from_bits(self, bits: Bytes) -> Array:
        if self.bits < self.k:
            return from_digits(bits.reshape(len(bits), self.d, self.bits // self.d))
        _require(bits.sum(axis=1) == self.d, f"does not have exactly {self.d:,} bits set")
        return np.nonzero(bits)[1].reshape(-1, self.d)


@dataclass(frozen=True)
class BitVector(Form):
    """k bits, packed eight to a byte with item 0 in the top bit, and padded with zeros."""

    k: int

    @property
    def bits(self) -> int:
        return self.k

    def empty(self, n: int) -> Array:
        return np.empty((n, -(-self.k // 8)), np.uint8)

    def check(self, reports: object) -> Array:
        width = -(-self.k // 8)
        shape = f"{self.k:,} bits packed into {width:,} bytes"
        vectors = _rows(reports, "a report's byte", width, 256, shape).astype(np.uint8, copy=False)
        _require(vectors[:, -1] % 2 ** (-self.k % 8) == 0, "has padding bits set")
        return vectors

    def to_bits(self, reports: Array) -> Bytes:
        return np.unpackbits(reports, axis=1, count=self.k)

    def from_bits(self, bits: Bytes) -> Array:
        return np.packbits(bits, axis=1)


class Counting:
    """How reports are added to a tally. By default each is a number, with a counter of its own."""

    def __init__(self, size: int) -> None:
        self.size = size

    def count(
        self, counters: Ints, reports: Array, weights: Ints | None, users: Ints | None
    ) -> None:
        """Add checked reports to `counters`, each `weights` times."""
        np.add.at(counters, reports, 1 if weights is None else weights)

    def stand_ins(self, places: Ints) -> Ints | None:
        """For each counter's place, a report that adds 1 to it alone; None if there are none."""
        return places

    def check(self, counters: Ints, n: int) -> None:
        """Refuse non-negative counts that n reports cannot have made."""
        if counters.sum(dtype=np.float64) != n:
            raise HushcountError(f"the counts add up to {counters.sum():,}, not to n = {n:,}")
