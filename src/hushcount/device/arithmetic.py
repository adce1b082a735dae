"""Finite fields and SplitMix64, on one number at a time. Nothing here is random.

An element of GF(p^e) is the integer whose base-p digits are its polynomial's coefficients.
"""

from functools import lru_cache
from itertools import pairwise
from math import isqrt
from operator import mul

from .errors import HushcountError, check_integer

GAMMA = 0x9E3779B97F4A7C15
FIRST_MIXER = 0xBF58476D1CE4E5B9
SECOND_MIXER = 0x94D049BB133111EB
_WORD = 2**64 - 1
_LARGEST_EXTENSION = 256
_BAD_POLYNOMIAL = "the survey is not valid: see its polynomial"


def splitmix_word(seed: int, index: int) -> int:
    """Output number `index`, counted from 1, of SplitMix64. No privacy rests on its quality."""
    z = (seed + index * GAMMA) & _WORD
    z = (z ^ z >> 30) * FIRST_MIXER & _WORD
    z = (z ^ z >> 27) * SECOND_MIXER & _WORD
    return z ^ z >> 31


def fingerprints_at(tokens: bytes, lengths: list[int]) -> list[int]:
    """After each of these rising numbers of tokens. From 0, f becomes splitmix_word(f xor token, 1).

    That step is written out, since a call for each token would slow the longest strings.
    """
    fingerprints = []
    fingerprint = 0
    for start, stop in pairwise([0, *lengths]):
        for token in tokens[start:stop]:
            z = ((fingerprint ^ token) + GAMMA) & _WORD
            z = (z ^ z >> 30) * FIRST_MIXER & _WORD
            z = (z ^ z >> 27) * SECOND_MIXER & _WORD
            fingerprint = z ^ z >> 31
        fingerprints.append(fingerprint)
    return fingerprints


def digits(number: int, base: int, length: int) -> list[int]:
    """Least significant first."""
    found = []
    for _ in range(length):
        number, digit = divmod(number, base)
        found.append(digit)
    return found


class PrimeField:
    def __init__(self, p: int) -> None:
        self.p = p

    def negate(self, a: int) -> int:
        return -a % self.p

    def divide(self, a: int, b: int) -> int:
        return a * pow(b, -1, self.p) % self.p

    def dot(self, u: list[int], v: list[int]) -> int:
        return int(sum(map(mul, u, v))) % self.p


class ExtensionField:
    """GF(p^e) for e > 1. It multiplies by tables of the powers of a generator."""

    def __init__(self, p: int, polynomial: tuple[int, ...]) -> None:
        self.p = p
        self.q: int = p ** (len(polynomial) - 1)
        self._lower_terms = sum(c * p**degree for degree, c in enumerate(polynomial[:-1]))
        self._powers = self._powers_of_a_generator()
        self._logarithms = {power: exponent for exponent, power in enumerate(self._powers)}

    def _add(self, a: int, b: int, times: int = 1) -> int:
        """a + times·b, digit by digit."""
        if self.p == 2:
            return a ^ b if times % 2 else a
        total = 0
        unit = 1
        while a or b:
            total += (a + times * b) % self.p * unit
            a //= self.p
            b //= self.p
            unit *= self.p
        return total

    def _long_product(self, a: int, b: int) -> int:
        product = 0
        while b:
            b, digit = divmod(b, self.p)
            product = self._add(product, a, digit)
            overflow, shifted = divmod(a * self.p, self.q)
            a = self._add(shifted, self._lower_terms, -overflow)
        return product

    def _powers_of_a_generator(self) -> list[int]:
        """Only a field has one. That is checked here: a failure on some items would leak them."""
        for candidate in range(self.p, self.q):
            powers = [1]
            power = candidate
            while power != 1 and len(powers) < self.q:
                powers.append(power)
                power = self._long_product(power, candidate)
            if power != 1:  # it has no inverse
                break
            if len(powers) == self.q - 1:
                return powers
        raise HushcountError(_BAD_POLYNOMIAL)

    def _multiply(self, a: int, b: int) -> int:
        if a == 0 or b == 0:
            return 0
        return self._powers[(self._logarithms[a] + self._logarithms[b]) % (self.q - 1)]

    def negate(self, a: int) -> int:
        return self._add(0, a, -1)

    def divide(self, a: int, b: int) -> int:
        return self._multiply(a, self._powers[-self._logarithms[b]])

    def dot(self, u: list[int], v: list[int]) -> int:
        total = 0
        for a, b in zip(u, v, strict=True):
            total = self._add(total, self._multiply(a, b))
        return total


def finite_field(q: int, polynomial: object) -> PrimeField | ExtensionField:
    """GF(q), modulo a survey's polynomial, whose constant term is first."""
    if not isinstance(polynomial, list) or not 2 <= len(polynomial) <= 9:
        raise HushcountError(_BAD_POLYNOMIAL)
    return _field(q, tuple(check_integer("a coefficient", c, 0, q - 1) for c in polynomial))


@lru_cache(maxsize=64)  # a survey's views share a few fields
def _field(q: int, polynomial: tuple[int, ...]) -> PrimeField | ExtensionField:
    p = next((factor for factor in range(2, isqrt(q) + 1) if q % factor == 0), q)
    is_power = p ** q.bit_length() % q == 0
    if not is_power or (p < q and q > _LARGEST_EXTENSION):
        raise HushcountError(f"q must be a prime, or a prime power up to 256, not {q}")
    if p ** (len(polynomial) - 1) != q or polynomial[-1] != 1 or max(polynomial) >= p:
        raise HushcountError(_BAD_POLYNOMIAL)
    return PrimeField(p) if p == q else ExtensionField(p, polynomial)
