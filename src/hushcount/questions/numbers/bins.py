"""The bins of a number. Bin i holds the values from edge i up to, but not including, edge i + 1."""

from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass
from decimal import ROUND_HALF_EVEN, Context, Decimal
from fractions import Fraction
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from hushcount.base.arrays import Floats, Ints
from hushcount.base.errors import BadEntryError, HushcountError, check_integer, flag, quote
from hushcount.base.narrow import Narrow
from hushcount.questions.grids.axes import Axis
from hushcount.questions.grids.columns import Column, estimates_of
from hushcount.questions.grids.pooling import Part
from hushcount.questions.inputs import column
from hushcount.questions.numbers.values import Numeric, bound, bounds, floats, from_text, settled
from hushcount.questions.question import Domain
from hushcount.results.bins import Bins
from hushcount.results.distribution import Distribution
from hushcount.results.subject import Subject

MAX_BINS = 2**16
_USUAL_BINS = 256


@dataclass(frozen=True)
class Numbers(Domain[Distribution]):
    """A number, in `bins` bins from `low` to `high`: equal ones, or with `log` of equal ratio.

    Or give the `edges` yourself. Values out of range go to the end bins. With `log`, the inner
    edges are rounded to 12 significant digits, so 2^40 is just below its edge, 1.09951162778e12.
    """

    low: float | None = None
    high: float | None = None
    _: KW_ONLY
    bins: int = _USUAL_BINS
    log: bool = False
    edges: tuple[float, ...] | None = None

    def __post_init__(self) -> None:
        if self.edges is None:
            if self.low is None and self.high is None:
                raise HushcountError("Numbers needs low and high, or edges")
            low, high = bounds(self.low, self.high)
            checked = {
                "low": low,
                "high": high,
                "bins": check_integer("bins", self.bins, 2, MAX_BINS),
            }
            if flag("log", self.log) and low <= 0:
                raise HushcountError(
                    f"a log scale cannot reach 0, and low is {low:g}; make it the least positive "
                    "value of interest, as smaller ones go to the first bin"
                )
            vars(self).update(checked, log=bool(self.log))
            check_edges(self.all_edges())
        elif (self.low, self.high, self.bins, self.log) != (None, None, _USUAL_BINS, False):
            raise HushcountError("give Numbers either edges, or low and high with bins and log")
        elif isinstance(self.edges, str) or not isinstance(self.edges, Iterable):
            raise HushcountError(f"edges must be a list of numbers, not {quote(self.edges)}")
        else:
            edges = [bound("an edge", edge) for edge in column(self.edges).rows()]
            vars(self).update(edges=tuple(check_edges(edges)))

    def all_edges(self) -> list[float]:
        """Worked out in decimal, so that 0.3 is an edge where it should be, on every machine."""
        if self.edges is not None:
            return list(self.edges)
        assert self.low is not None
        assert self.high is not None
        if not self.log:
            low, high = Fraction(repr(self.low)), Fraction(repr(self.high))
            scale = low.denominator * high.denominator
            start, span = int(low * scale) * self.bins, int((high - low) * scale)
            return [(start + span * i) / (scale * self.bins) for i in range(self.bins + 1)]
        fine, rough = (Context(digits, ROUND_HALF_EVEN, -999, 999, traps=[]) for digits in (40, 12))
        first = Decimal(repr(self.low))
        growth = fine.ln(fine.divide(Decimal(repr(self.high)), first))
        ratio = fine.exp(fine.divide(growth, self.bins))
        inner = list(accumulate([ratio] * (self.bins - 1), fine.multiply, initial=first))[1:]
        return [self.low, *(float(rough.plus(edge)) for edge in inner), self.high]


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


class NumberColumn(Numeric, Column):
    """Its cells are the bins, and then one for missing values."""

    labels: Bins

    def __init__(self, edges: list[float]) -> None:
        self.edges: Floats = np.array(edges)
        self.axis = Axis(len(edges) - 1, is_number=True)
        self.labels = Bins(self.edges)

    @classmethod
    def restore(cls, described: dict[str, Any]) -> "NumberColumn":
        edges = described.get("edges")
        if not isinstance(edges, list):
            raise HushcountError(f"edges must be a list, not {quote(edges)}")
        return cls(check_edges([from_text("an edge", edge) for edge in edges]))

    def describe(self) -> dict[str, Any]:
        return {"type": "numbers", "edges": list(map(repr, self.edges.tolist()))}

    def cells(self, values: object) -> Ints:
        numbers = floats(values, self.edges)
        cells = self.edges[1:-1].searchsorted(numbers, "right")
        cells[np.isnan(numbers)] = self.axis.size
        return cells

    def named_cells(self, labels: object) -> Ints:
        rows = column(labels).rows()
        named = [settled(row, self.edges) if isinstance(row, Narrow) else row for row in rows]
        cells = [self.labels.find(label) for label in named]
        if None in cells:
            position = cells.index(None)
            problem = "is neither a number nor the label of a bin"
            raise BadEntryError(f"value {quote(rows[position])}", position, problem)
        return np.array(cells, np.int64)

    def settle(self, value: object) -> object:
        return settled(value, self.edges)

    def examples(self) -> list[Any]:
        return self.edges[[0, -1]].tolist()  # type: ignore[no-any-return]

    def result(self, subject: Subject, part: Part, is_slice: bool) -> Distribution:
        estimates = estimates_of(part, slice(self.axis.size), whole=False)
        return Distribution(subject, estimates, self.labels, part, is_slice)
