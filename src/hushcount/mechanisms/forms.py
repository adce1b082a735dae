"""The shapes that a report can have: how a batch is checked, and how each report becomes bits."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from hushcount.arrays import Array, Bytes, Ints, integer_column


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

    @property
    def row_bytes(self) -> int:
        return self.empty(1).nbytes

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
