"""e^x with the same bits on every machine, for the choices that enter a survey's id.

IEEE 754 fixes the result of +, -, *, / and sqrt, and Decimal's exp and ln are correctly rounded.
The last bit of `math.exp`, `numpy.exp`, their kin and a float's `**` depends on the CPU and the C
library, and so does the order of a sum in BLAS. Where two candidates tie, that bit would choose.
"""

from decimal import ROUND_HALF_EVEN, Context, Decimal
from fractions import Fraction
from functools import lru_cache

# Ends each refusal of another survey's data. That names its survey by id alone, which does not show
# whether the two differ in a choice that an earlier release made on another machine.
LOAD_THE_SAVED_SURVEY = (
    "load the saved survey file that the reports were made with, as a survey that is made again "
    "may choose other parameters"
)


def _context() -> Context:
    return Context(50, ROUND_HALF_EVEN, -999, 999, traps=[])  # whatever the app has set


_LN_2 = Fraction(_context().ln(2))
LOG2_E = float(1 / _LN_2)


def _exp(x: float) -> Fraction:
    return Fraction(_context().exp(Decimal.from_float(x)))


@lru_cache(maxsize=256)
def exp(x: float) -> float:
    """The float nearest e^x."""
    return float(_exp(x))


@lru_cache(maxsize=256)
def expm1(x: float) -> float:
    """e^x - 1 for x > 0, within one unit in the last place.

    With x = n·ln 2 + r it is 2^n·(1 - 2^-n + r + r²/2 + the rest), added in floats from the
    smallest term up. Ids depend on that order: ties between mechanisms were first settled by
    glibc, which rounds at these steps, and the nearest float would settle some the other way.
    """
    n = round(Fraction(x) / _LN_2)
    r = float(Fraction(x) - n * _LN_2)
    scale = 1 << n
    rest = _exp(x) / scale - 1 - Fraction(r) - Fraction(r) ** 2 / 2
    curve = r * r / 2 + float(rest)
    return scale * ((1 - 1 / scale) + (r + curve))
