"""The client's only source of private randomness, and exact sampling from it.

Every draw is a function of a stream of bytes, so test vectors pin each client to the same reports.
No float and no bare modulo takes part.
"""

import os
from collections.abc import Callable
from decimal import Context, Decimal
from fractions import Fraction
from functools import lru_cache

ONE = 2**64  # probabilities are integers over this
MIN_EPSILON = 0.01
MAX_EPSILON = 20.0

Random = Callable[[int], bytes]  # gives so many random bytes


def secure(count: int) -> bytes:
    """The operating system's CSPRNG. Nothing is buffered, so a fork shares none with its parent."""
    return os.urandom(count)


def coin(random: Random, threshold: int) -> bool:
    """True with probability exactly threshold / 2^64.

    A uniform 64-bit number is compared with the threshold from its top byte down.
    """
    for byte in threshold.to_bytes(8, "big"):
        drawn = random(1)[0]
        if drawn != byte:
            return drawn < byte
    return False


def below(random: Random, bound: int) -> int:
    """Exactly uniform on range(bound), by rejection."""
    size = 4 if bound < 2**32 else 8
    words = 1 << 8 * size
    accepted = words - words % bound  # these words hold each remainder equally often
    while True:
        word = int.from_bytes(random(size), "little")
        if word < accepted:
            return word % bound


@lru_cache(maxsize=256)
def exp_below(epsilon: float) -> Fraction:
    """A rational just below e^ε, whether ε means the float or the decimal that prints it."""
    context = Context(prec=50, Emin=-99, Emax=99, traps=[])  # whatever the app has set
    exponent = min(Decimal.from_float(epsilon), Decimal(repr(epsilon)))
    # Decimal's exp is correctly rounded, so one step down is certainly below the true value.
    return Fraction(context.next_minus(context.exp(exponent)))
