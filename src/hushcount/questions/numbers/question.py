"""The question of a number's distribution."""

from abc import abstractmethod
from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from hushcount.base.arrays import Floats, Ints
from hushcount.base.errors import BadEntryError, HushcountError, check_integer, flag, quote
from hushcount.base.narrow import Narrow
from hushcount.questions.grid_question import ColumnPlanner, ColumnQuestion
from hushcount.questions.grids.columns import Column, estimates_of
from hushcount.questions.grids.forecasts import Forecast, binned_mean_forecasts
from hushcount.questions.grids.grid import Axis, Grid
from hushcount.questions.grids.pooling import Part
from hushcount.questions.inputs import column
from hushcount.questions.numbers.edges import (
    MAX_BINS,
    USUAL_BINS,
    check_edges,
    linear_edges,
    log_edges,
    whole_edges,
)
from hushcount.questions.numbers.values import (
    REQUIREMENT,
    Numeric,
    are_fractions,
    bound,
    bounds,
    floats,
    from_text,
    refuse_first,
    settled,
)
from hushcount.questions.question import Caps, Domain, Planner
from hushcount.questions.trends import FigureTracker, Tracker
from hushcount.results.distribution import BinnedNumber, Distribution
from hushcount.results.labels import Bins
from hushcount.results.result import Subject
from hushcount.results.whole import WholeBins, WholeNumber

_LARGEST_WHOLE = 10**15  # a float still holds the halves on either side of it


class _LeftOut(int):
    """A default that can be told from the same number when it is given."""


_BINS_LEFT_OUT = _LeftOut(USUAL_BINS)


@dataclass(frozen=True)
class Numbers(Domain[Distribution]):
    """A number, of which the distribution is wanted: its quantiles, its mean and its bins.

    Values out of range go to the end bins.

    Args:
        low: The least value of interest.
        high: The greatest.
        bins: How many bins lie between them, from 2 to 65,536. By default 256; but up to 1,024 whole
            numbers get a bin each, and none gets more than one.
        log: Bins of equal ratio, not of equal width. The inner edges are rounded to 12 significant
            digits, so 2^40 is just below its edge, 1.09951162778e12.
        edges: The rising edges of your own bins, in place of `low`, `high`, `bins` and `log`.
        whole: The values are whole numbers, such as stars or ages, from `low` to `high`, both
            included. Without this, each counts as the middle of its bin, which shifts the mean and
            the quantiles. `randomize` then refuses a fraction, and a device rounds it. With `log`,
            `low` may be 0.

    >>> import hushcount as hc
    >>> hc.Survey(hc.Numbers(0, 100, bins=20), epsilon=2).domain.summary
    'a number from 0 to 100 in 20 bins'
    >>> hc.Survey(hc.Numbers(1, 5, whole=True), epsilon=2).domain.summary
    'a whole number from 1 to 5 in 5 bins'
    """

    low: float | None = None
    high: float | None = None
    _: KW_ONLY
    bins: int | None = _BINS_LEFT_OUT
    log: bool = False
    edges: tuple[float, ...] | None = None
    whole: bool = False

    def __post_init__(self) -> None:
        whole = flag("whole", self.whole)
        vars(self).update(whole=whole)
        if self.bins is None or self.bins is _BINS_LEFT_OUT:
            vars(self).update(bins=None if whole else USUAL_BINS)
        if self.edges is None:
            self._check_range()
        else:
            self._check_own_edges()

    def _check_range(self) -> None:
        if self.low is None and self.high is None:
            raise HushcountError("Numbers needs low and high, or edges")
        low, high = bounds(self.low, self.high)
        bins = None if self.bins is None else check_integer("bins", self.bins, 2, MAX_BINS)
        log = flag("log", self.log)
        if self.whole:
            low, high = _whole_bound("low", low), _whole_bound("high", high)
            if log and low < 0:
                raise HushcountError(
                    f"a log scale cannot go below 0, and low is {low}; make it 0, as smaller "
                    "values go to the first bin"
                )
        elif log and low <= 0:
            raise HushcountError(
                f"a log scale cannot reach 0, and low is {low:g}; make it the least positive "
                "value of interest, as smaller ones go to the first bin"
            )
        vars(self).update(low=low, high=high, bins=bins, log=log)
        check_edges(self.all_edges())

    def _check_own_edges(self) -> None:
        has_bins = self.bins not in (None, USUAL_BINS)
        if has_bins or (self.low, self.high, self.log) != (None, None, False):
            raise HushcountError("give Numbers either edges, or low and high with bins and log")
        if isinstance(self.edges, str) or not isinstance(self.edges, Iterable):
            raise HushcountError(f"edges must be a list of numbers, not {quote(self.edges)}")
        edges = [bound("an edge", edge) for edge in column(self.edges).rows()]
        if self.whole:
            edges = [_whole_bound("an edge", edge) for edge in edges]
        vars(self).update(edges=tuple(check_edges(edges)))

    def all_edges(self) -> list[float]:
        """The edges of the bins, from the first to the last. With `whole`, the last is one past.

        They are worked out in decimal, so that 0.3 is an edge where it should be, on every machine.

        >>> Numbers(0, 0.4, bins=4).all_edges()
        [0.0, 0.1, 0.2, 0.3, 0.4]
        >>> Numbers(0, 9, bins=2, whole=True).all_edges()
        [0.0, 5.0, 10.0]
        """
        if self.edges is not None:
            *starts, last = map(float, self.edges)
            return [*starts, last + 1 if self.whole else last]
        assert self.low is not None
        assert self.high is not None
        if self.whole:
            return list(map(float, whole_edges(int(self.low), int(self.high), self.bins, self.log)))
        assert self.bins is not None
        if self.log:
            return log_edges(self.low, self.high, self.bins)
        return linear_edges(self.low, self.high, self.bins)


def _whole_bound(name: str, number: float) -> int:
    if not number.is_integer():
        raise HushcountError(
            f"with whole, {name} must be a whole number, not {quote(number)}; round it, or leave "
            "out whole if the values can be fractions"
        )
    if abs(number) > _LARGEST_WHOLE:
        raise HushcountError(
            f"with whole, {name} must be within 10^15 of 0, not {quote(number)}; leave out whole, "
            "as a half makes no difference to such numbers"
        )
    return int(number)


class BinnedColumn(Numeric, Column):
    """What the columns of numbers and of counts share."""

    may_refuse = False

    labels: Bins
    unnamed: str  # what is wrong with a value that names no bin

    def named_cells(self, labels: object) -> Ints:
        rows = column(labels).rows()
        edges = self.labels.edges
        named = [settled(row, edges) if isinstance(row, Narrow) else row for row in rows]
        cells = [self.labels.find(label) for label in named]
        if None in cells:
            position = cells.index(None)
            raise BadEntryError(f"value {quote(rows[position])}", position, self.unnamed)
        return np.array(cells, np.int64)

    @abstractmethod
    def number(self, part: Part) -> BinnedNumber:
        """Its figures, from the counts of all its cells."""

    def result(self, subject: Subject, part: Part, is_slice: bool) -> Distribution:
        estimates = estimates_of(part, slice(self.axis.size), whole=False)
        return Distribution(subject, estimates, self.number(part), is_slice)

    def tracker(self) -> Tracker:
        return FigureTracker(basis=self.describe())

    def forecasts(self, grid: Grid, position: int, asked: float, missing: float) -> list[Forecast]:
        low, high = self.examples()
        edges = self.labels.edges
        middles = (edges[:-1] + edges[1:]) / 2  # a half too high if whole, which moves no error
        means = binned_mean_forecasts(grid, position, middles, high - low, asked, missing)
        return super().forecasts(grid, position, asked, missing) + means


class NumberColumn(BinnedColumn):
    """Its cells are the bins, and then one for missing values."""

    noun = "number"
    requirement = REQUIREMENT
    unnamed = "is neither a number nor the label of a bin"

    def __init__(self, edges: list[float]) -> None:
        self.edges: Floats = np.array(edges)
        self.axis = Axis(len(edges) - 1, is_number=True)
        self.labels = Bins(self.edges)

    @classmethod
    def create(cls, argument: Numbers, other: object) -> "NumberColumn":
        edges = argument.all_edges()
        if argument.whole:
            return WholeColumn([edge - 0.5 for edge in edges])
        return NumberColumn(edges)

    @classmethod
    def restore(cls, described: dict[str, Any]) -> "NumberColumn":
        texts = described.get("edges")
        if not isinstance(texts, list):
            raise HushcountError(f"edges must be a list, not {quote(texts)}")
        edges = check_edges([from_text("an edge", text) for text in texts])
        if described.get("type") != "whole":
            return NumberColumn(edges)
        if any(edge % 1 != 0.5 for edge in edges):
            raise HushcountError("the edges of whole numbers must lie halfway between them")
        return WholeColumn(edges)

    def describe(self) -> dict[str, Any]:
        return {"type": "numbers", "edges": list(map(repr, self.edges.tolist()))}

    @property
    def shifts_whole_numbers(self) -> bool:
        return bool((self.edges % 1 != 0.5).any())

    def _numbers(self, values: object) -> Floats:
        return floats(values, self.edges)

    def cells(self, values: object) -> Ints:
        numbers = self._numbers(values)
        cells = self.edges[1:-1].searchsorted(numbers, "right")
        cells[np.isnan(numbers)] = self.axis.size
        return cells

    def settle(self, value: object) -> object:
        return settled(value, self.edges)

    def examples(self) -> list[Any]:
        return [float(self.edges[0]), float(self.edges[-1])]

    def number(self, part: Part) -> BinnedNumber:
        return BinnedNumber(self.labels, part)


class WholeColumn(NumberColumn):
    """Its edges lie halfway between whole numbers, so a device bins a value as it does any number."""

    noun = "whole number"
    requirement = ("not a whole number", "round the column")
    unnamed = "is neither a whole number nor the label of a bin"

    def __init__(self, edges: list[float]) -> None:
        super().__init__(edges)
        self.labels = WholeBins(self.edges + 0.5)

    def describe(self) -> dict[str, Any]:
        return super().describe() | {"type": "whole"}

    def _numbers(self, values: object) -> Floats:
        numbers = super()._numbers(values)
        problem = "is not a whole number; round it, or make the survey without whole"
        refuse_first(numbers, are_fractions(numbers), problem)
        return numbers

    def settle(self, value: object) -> object:
        number = settled(value, self.edges)
        below = np.floor(number)
        return float(below + 1 if number >= below + 0.5 else below)

    def examples(self) -> list[Any]:
        return [int(self.edges[0] + 0.5), int(self.edges[-1] - 0.5)]

    def number(self, part: Part) -> BinnedNumber:
        return WholeNumber(self.labels, part)


class NumberQuestion(Numeric, ColumnQuestion):
    argument = Numbers
    types = ("numbers", "whole")
    column_type = NumberColumn

    column: NumberColumn

    @property
    def requirement(self) -> tuple[str, str]:
        return self.column.requirement

    @property
    def shifts_whole_numbers(self) -> bool:
        return self.column.shifts_whole_numbers

    @property
    def summary(self) -> str:
        low, high = self.column.examples()
        return f"a {self.column.noun} from {low:g} to {high:g} in {self.column.axis.size:,} bins"

    @classmethod
    def planner(cls, size: Numbers, caps: Caps) -> Planner:
        return _NumberPlanner(size, caps)


class _NumberPlanner(ColumnPlanner):
    def __init__(self, numbers: Numbers, caps: Caps) -> None:
        column = NumberColumn.create(numbers, False)
        super().__init__(numbers, column, caps)
        self.counted = f"A {column.noun} in {column.axis.size:,} bins"
        if numbers.edges is not None:
            self.arguments = {"edges": list(numbers.edges)}
        else:
            self.arguments = {"numbers": (numbers.low, numbers.high)}
            if numbers.bins is not None:
                self.arguments["bins"] = numbers.bins
            self.arguments["log"] = numbers.log
        if numbers.whole:
            self.arguments["whole"] = True
