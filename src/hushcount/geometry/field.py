"""Finite fields GF(q), q = p^e, with arithmetic on whole arrays.

An element is the integer whose base-p digits are its polynomial's coefficients. A vector over
the field is held as its *code*: the integer whose base-q digits are its entries.
"""

from functools import cached_property, lru_cache
from math import isqrt

import numpy as np

from hushcount.base.arrays import Ints, divide
from hushcount.base.errors import HushcountError, check_integer
from hushcount.base.limits import MAX_COUNTERS

MAX_EXTENSION = 256  # above this, primes lie so close together that prime powers gain nothing
_MAX_INVERSE_TABLE = 2**16


def _least_factor(number: int) -> int:
    return next((p for p in range(2, isqrt(number) + 1) if number % p == 0), number)


def is_order(q: int) -> bool:
    """Whether q is a prime, or a prime power up to 256."""
    if q < 2:
        return False
    p = _least_factor(q)
    return p == q or (q <= MAX_EXTENSION and p**8 % q == 0)


def next_order(q: int, step: int = 1) -> int:
    """The first supported field size from q upward, or downward if step is -1."""
    q = max(q, 2)
    while not is_order(q):
        q += step
    return q


def orders(limit: int) -> Ints:
    """All supported field sizes up to `limit`."""
    sieve = np.ones(max(limit, MAX_EXTENSION) + 1, bool)
    for p in range(2, isqrt(len(sieve)) + 1):
        sieve[p * p :: p] = False
    sieve[: MAX_EXTENSION + 1] = [is_order(q) for q in range(MAX_EXTENSION + 1)]
    return np.flatnonzero(sieve[: limit + 1])


def check_order(value: object) -> int:
    q = check_integer("q", value, 2, MAX_COUNTERS)
    if not is_order(q):
        raise HushcountError(
            f"q must be a prime, or a prime power up to {MAX_EXTENSION}, not {q}; "
            f"the nearest are {next_order(q, -1)} and {next_order(q)}"
        )
    return q


def parity(u: Ints, v: Ints) -> Ints:
    """0 where the Hadamard matrix has +1 at (u, v), and 1 where it has -1."""
    return np.asarray(np.bitwise_count(u & v) & 1, np.int64)


class Field:
    """GF(q). `polynomial` is the first monic irreducible one of degree e, constant term first."""

    def __init__(self, q: int) -> None:
        self.q = check_order(q)
        self.p = _least_factor(q)
        self.e = next(e for e in range(1, 9) if self.p**e == q)
        self.polynomial = [0, 1]
        if self.e > 1:
            self._build_tables()

    def _build_tables(self) -> None:
        p, places = self.p, self.p ** np.arange(self.e)
        digits = np.arange(self.q)[:, None] // places % p
        self._sums: Ints = ((digits[:, None] + digits) % p @ places).ravel()
        for tail in digits[digits[:, 0] != 0]:
            shifted = [digits]  # each element times 1, x, x², …, reduced by x^e = -tail
            for _ in range(self.e - 1):
                last = shifted[-1]
                shifted.append((np.pad(last[:, :-1], ((0, 0), (1, 0))) - last[:, -1:] * tail) % p)
            products = np.tensordot(digits, shifted, 1) % p @ places
            if products[1:, 1:].all():  # no zero divisors, so the polynomial is irreducible
                self._products: Ints = products.ravel()
                self.polynomial = [*tail.tolist(), 1]
                return

    def add(self, a: Ints, b: Ints) -> Ints:
        return divide(a + b, self.q)[1] if self.e == 1 else self._sums[a * self.q + b]

    def multiply(self, a: Ints, b: Ints | int) -> Ints:
        return divide(a * b, self.q)[1] if self.e == 1 else self._products[a * self.q + b]

    def negative(self, a: Ints) -> Ints:
        return self.multiply(a, self.p - 1)

    def inverse(self, a: Ints) -> Ints:
        """1/a, and 0 for 0."""
        return self._inverses[a] if self.q <= _MAX_INVERSE_TABLE else self._fermat(a)

    @cached_property
    def _inverses(self) -> Ints:
        return self._fermat(np.arange(self.q))

    def _fermat(self, a: Ints) -> Ints:
        result = np.minimum(a, 1)
        for bit in bin(self.q - 2)[:1:-1]:
            if bit == "1":
                result = self.multiply(result, a)
            a = self.multiply(a, a)
        return result

    def dot(self, u: Ints, v: Ints, length: int) -> Ints:
        """⟨u, v⟩ for codes of vectors with `length` entries."""
        if self.q == 2:
            return parity(u, v)
        total = np.zeros(np.broadcast_shapes(u.shape, v.shape), np.int64)
        for _ in range(length):
            (u, a), (v, b) = divide(u, self.q), divide(v, self.q)
            total = total + a * b if self.e == 1 else self.add(total, self.multiply(a, b))
        return divide(total, self.q)[1]

    def scale(self, factor: Ints, v: Ints, length: int, rename: Ints | None = None) -> Ints:
        """The code of factor·v. With `rename`, each entry a is written as rename[a]."""
        total = np.zeros(np.broadcast_shapes(factor.shape, v.shape), np.int64)
        for place in range(length):
            v, entry = divide(v, self.q)
            product = self.multiply(factor, entry)
            total += (product if rename is None else rename[product]) * self.q**place
        return total


@lru_cache(maxsize=32)
def field(q: int) -> Field:
    return Field(q)
