"""The question of a number's distribution.

Bin i holds the values from edge i up to, but not including, edge i + 1.
"""

from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass
from decimal import ROUND_HALF_EVEN, Context, Decimal
from fractions import Fraction
from itertools import pairwise
from typing import Any, Self

import numpy as np

from hushcount.base.arrays import Floats, Ints
from hushcount.base.errors import BadEntryError, HushcountError, check_integer, flag, quote
from hushcount.base.narrow import Narrow
from hushcount.mechanisms.channel import Channel
from hushcount.questions.grid_question import ColumnPlanner, ColumnQuestion
from hushcount.questions.grids.columns import Column, estimates_of
from hushcount.questions.grids.grid import Axis
from hushcount.questions.grids.pooling import Part
from hushcount.questions.inputs import column
from hushcount.questions.numbers.values import (
    REQUIREMENT,
    Numeric,
    bound,
    bounds,
    floats,
    from_text,
    settled,
)
from hushcount.questions.question import Caps, Domain, Planner
from hushcount.questions.trends import FigureTracker, Tracker
from hushcount.results.distribution import Distribution
from hushcount.results.labels import Bins
from hushcount.results.result import Subject

MAX_BINS = 2**16
_USUAL_BINS = 256


@dataclass(frozen=True)
class Numbers(Domain[Distribution]):
    """A number, of which the distribution is wanted: its quantiles, its mean and its bins.

    Values out of range go to the end bins.

    Args:
        low: The least value of interest.
        high: The greatest.
        bins: How many bins lie between them, from 2 to 65,536.
        log: Bins of equal ratio, not of equal width. The inner edges are rounded to 12 significant
            digits, so 2^40 is just below its edge, 1.09951162778e12.
        edges: The rising edges of your own bins, in place of all the other arguments.

    >>> import hushcount as hc
    >>> hc.Survey(hc.Numbers(0, 100, bins=20), epsilon=2).domain.summary
    'a number from 0 to 100 in 20 bins'
    """

    low: float | None = None
    high: float | None = None
    _: KW_ONLY
    bins: int = _USUAL_BINS
    log: bool = False
    edges: tuple[float, ...] | None = None

    def __post_init__(self) -> None:
        if self.edges is None:
            self._check_range()
        else:
            self._check_own_edges()

    def _check_range(self) -> None:
        if self.low is None and self.high is None:
            raise HushcountError("Numbers needs low and high, or edges")
        low, high = bounds(self.low, self.high)
        bins = check_integer("bins", self.bins, 2, MAX_BINS)
        log = flag("log", self.log)
        if log and low <= 0:
            raise HushcountError(
                f"a log scale cannot reach 0, and low is {low:g}; make it the least positive "
                "value of interest, as smaller ones go to the first bin"
            )
        vars(self).update(low=low, high=high, bins=bins, log=log)
        check_edges(self.all_edges())

    def _check_own_edges(self) -> None:
        if (self.low, self.high, self.bins, self.log) != (None, None, _USUAL_BINS, False):
            raise HushcountError("give Numbers either edges, or low and high with bins and log")
        if isinstance(self.edges, str) or not isinstance(self.edges, Iterable):
            raise HushcountError(f"edges must be a list of numbers, not {quote(self.edges)}")
        edges = [bound("an edge", edge) for edge in column(self.edges).rows()]
        vars(self).update(edges=tuple(check_edges(edges)))

    def all_edges(self) -> list[float]:
        """The edges of the bins, from the first to the last.

        They are worked out in decimal, so that 0.3 is an edge where it should be, on every machine.

        >>> Numbers(0, 0.4, bins=4).all_edges()
        [0.0, 0.1, 0.2, 0.3, 0.4]
        """
        if self.edges is not None:
            return list(self.edges)
        assert self.low is not None
        assert self.high is not None
        if self.log:
            return _log_edges(self.low, self.high, self.bins)
        return _linear_edges(self.low, self.high, self.bins)


def _linear_edges(low: float, high: float, bins: int) -> list[float]:
    first = Fraction(repr(low))
    last = Fraction(repr(high))
    scale = first.denominator * last.denominator
    start = int(first * scale) * bins
    span = int((last - first) * scale)
    return [(start + span * i) / (scale * bins) for i in range(bins + 1)]


def _log_edges(low: float, high: float, bins: int) -> list[float]:
    fine = Context(40, ROUND_HALF_EVEN, -999, 999, traps=[])
    rough = Context(12, ROUND_HALF_EVEN, -999, 999, traps=[])
    edge = Decimal(repr(low))
    growth = fine.ln(fine.divide(Decimal(repr(high)), edge))
    ratio = fine.exp(fine.divide(growth, bins))
    edges = [low]
    for _ in range(bins - 1):
        edge = fine.multiply(edge, ratio)
        edges.append(float(rough.plus(edge)))
    return [*edges, high]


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

    may_refuse = False

    labels: Bins

    def __init__(self, edges: list[float]) -> None:
        self.edges: Floats = np.array(edges)
        self.axis = Axis(len(edges) - 1, is_number=True)
        self.labels = Bins(self.edges)

    @classmethod
    def create(cls, argument: Numbers, other: object) -> Self:
        return cls(argument.all_edges())

    @classmethod
    def restore(cls, described: dict[str, Any]) -> Self:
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
        return [float(self.edges[0]), float(self.edges[-1])]

    def result(self, subject: Subject, part: Part, is_slice: bool) -> Distribution:
        estimates = estimates_of(part, slice(self.axis.size), whole=False)
        return Distribution(subject, estimates, self.labels, part, is_slice)

    def tracker(self) -> Tracker:
        return FigureTracker(basis=self.edges.tobytes())


class NumberQuestion(Numeric, ColumnQuestion):
    argument = Numbers
    types = ("numbers",)
    column_type = NumberColumn
    requirement = REQUIREMENT

    @property
    def summary(self) -> str:
        low, high = self.column.examples()
        return f"a number from {low:g} to {high:g} in {self.column.axis.size:,} bins"

    @classmethod
    def planner(cls, size: Numbers, caps: Caps) -> Planner:
        return _NumberPlanner(size, caps)


class _NumberPlanner(ColumnPlanner):
    def __init__(self, numbers: Numbers, caps: Caps) -> None:
        column = NumberColumn(numbers.all_edges())
        super().__init__(numbers, column, caps)
        self.counted = f"A number in {column.axis.size:,} bins"
        if numbers.edges is not None:
            self.arguments = {"edges": list(numbers.edges)}
        else:
            limits = (numbers.low, numbers.high)
            self.arguments = {"numbers": limits, "bins": numbers.bins, "log": numbers.log}

    def explain(self, mechanism: Channel, n: int) -> list[tuple[str, str]]:
        return [(f"the users {figure}", error) for figure, error in super().explain(mechanism, n)]
