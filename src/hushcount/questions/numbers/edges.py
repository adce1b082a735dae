"""The edges of a number's bins. They enter a survey's id, so they are worked out exactly.

Bin i holds the values from edge i up to, but not including, edge i + 1.
"""

from bisect import bisect_left
from decimal import ROUND_HALF_EVEN, Context, Decimal
from fractions import Fraction
from itertools import pairwise

from hushcount.base.errors import HushcountError

MAX_BINS = 2**16
USUAL_BINS = 256
_MOST_SINGLE = 1024  # whole numbers that get a bin each, unless the user says otherwise


def linear_edges(low: float, high: float, bins: int) -> list[float]:
    first = Fraction(repr(low))
    last = Fraction(repr(high))
    scale = first.denominator * last.denominator
    start = int(first * scale) * bins
    span = int((last - first) * scale)
    return [(start + span * i) / (scale * bins) for i in range(bins + 1)]


def _fine() -> Context:
    return Context(40, ROUND_HALF_EVEN, -999, 999, traps=[])


def _growth(low: Decimal | int, high: Decimal | int) -> Decimal:
    fine = _fine()
    return fine.ln(fine.divide(high, low))


def _geometric(low: Decimal, high: Decimal, bins: int) -> list[Decimal]:
    """The inner edges of bins of equal ratio."""
    fine = _fine()
    ratio = fine.exp(fine.divide(_growth(low, high), bins))
    edge = low
    inner = []
    for _ in range(bins - 1):
        edge = fine.multiply(edge, ratio)
        inner.append(edge)
    return inner


def log_edges(low: float, high: float, bins: int) -> list[float]:
    rough = Context(12, ROUND_HALF_EVEN, -999, 999, traps=[])
    inner = _geometric(Decimal(repr(low)), Decimal(repr(high)), bins)
    return [low, *(float(rough.plus(edge)) for edge in inner), high]


def whole_edges(low: int, high: int, bins: int | None, log: bool) -> list[int]:
    """The least whole number of each bin, and then the one after `high`."""
    stop = high + 1
    if bins is None and stop - low <= (USUAL_BINS if log else _MOST_SINGLE):
        return list(range(low, stop + 1))
    if log:
        return _whole_log_edges(low, stop, bins or USUAL_BINS)
    if bins is None:
        # Values pile up at the ends, as at 0. In a wide bin they would count as its middle.
        return [low, *_even_edges(low + 1, high, USUAL_BINS - 2), stop]
    return _even_edges(low, stop, bins)


def _even_edges(low: int, stop: int, bins: int) -> list[int]:
    bins = min(bins, stop - low)
    return [low + (stop - low) * i // bins for i in range(bins + 1)]


def _whole_log_edges(low: int, stop: int, bins: int) -> list[int]:
    """A bin for each number at first, until bins of equal ratio are at least 1 wide."""
    bins = min(bins, stop - low)

    def is_wide_enough(singles: int) -> bool:
        start = low + singles
        if start == 0:
            return False
        return _fine().multiply(_growth(start, start + 1), bins - singles) <= _growth(start, stop)

    singles = bisect_left(range(bins - 1), True, key=is_wide_enough)
    start = low + singles
    inner = _geometric(Decimal(start), Decimal(stop), bins - singles)
    return [*range(low, start + 1), *map(round, inner), stop]


def check_edges(edges: list[float]) -> list[float]:
    if not 2 <= len(edges) - 1 <= MAX_BINS:
        raise HushcountError(f"there must be 3 to {MAX_BINS + 1:,} edges, not {len(edges):,}")
    for earlier, later in pairwise(edges):
        if earlier >= later:
            raise HushcountError(
                f"the edges must rise, and {later!r} follows {earlier!r}; "
                "sort them, or use fewer bins or a wider range"
            )
    return edges
