"""The question of how often something happened: a whole number from 0, which is never missing."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from math import floor, isnan
from typing import Any, Self

import numpy as np

from hushcount.base.arrays import Ints
from hushcount.base.errors import HushcountError, check_integer
from hushcount.questions.grid_question import ColumnPlanner, ColumnQuestion
from hushcount.questions.grids.grid import Axis
from hushcount.questions.grids.pooling import Part
from hushcount.questions.numbers.edges import MAX_BINS
from hushcount.questions.numbers.question import BinnedColumn
from hushcount.questions.numbers.values import Numeric, are_fractions, floats, refuse_first, settled
from hushcount.questions.question import Caps, Domain, Planner
from hushcount.results.distribution import BinnedNumber, Distribution
from hushcount.results.whole import CountBins, CountedNumber

_NEGATIVE = (
    "is negative, and a count is a whole number from 0; make it 0, or collect with Numbers and "
    "whole, whose range can go below 0"
)
_FRACTION = "is a fraction, and a count is a whole number; round it, or collect with Numbers"


@dataclass(frozen=True)
class Count(Domain[Distribution]):
    """How often something happened, such as a day's crashes: a whole number from 0 to `most`.

    No answer is 0, so the figures are about all users. The result is a `Distribution`, with a row
    for each count, a mean, quantiles and `below`. `randomize` refuses a negative number or a
    fraction. A device never refuses: it takes the nearest count, or 0 for what is no number.

    Args:
        most: The greatest count that is told apart, from 1 to 65,535. Larger ones count as this, in
            the mean too. The mean's error grows with it, so choose the least that few users pass.

    >>> import hushcount as hc
    >>> survey = hc.Survey(hc.Count(2), epsilon=8)
    >>> tally = hc.Tally(survey)
    >>> tally.add(survey.randomize([0, None, 1, 1, 7] * 2000, seed=0))
    >>> crashes = tally.estimate()
    >>> crashes.labels.tolist()
    ['0', '1', '2 or more']
    >>> round(crashes.mean().value, 1), crashes.quantile(0.5).value
    (0.8, 1.0)
    """

    most: int

    def __post_init__(self) -> None:
        try:
            most = check_integer("most", self.most, 1, MAX_BINS - 1)
        except HushcountError as error:
            raise HushcountError(
                f"{error}; give the greatest count to tell apart, or for a wider range collect "
                "with Numbers and whole"
            ) from None
        vars(self).update(most=most)


class _CountAxis(Axis):
    """It has no cell for a missing value, and so no level with one group."""

    @cached_property
    def groups(self) -> list[int]:
        doublings = (self.size - 1).bit_length()
        return [0, *(2**power for power in range(1, doublings)), self.size]

    @cached_property
    def cells(self) -> list[int]:
        return [1, *self.groups[1:]]

    @cached_property
    def importance(self) -> list[float]:
        """That of the cumulative shares, as for any number, and that of one count, such as 0."""
        importance = [1.0]
        for level, (coarser, finer) in enumerate(pairwise(self.cells), 1):
            cumulative = 1 / 2 ** (level + 1)
            one_count = (finer - coarser) / (self.size * self.size)
            importance.append(cumulative + one_count)
        return importance


class CountColumn(BinnedColumn):
    """Its cells are the counts."""

    unnamed = "is neither a whole number from 0 nor the label of a count"

    def __init__(self, most: int) -> None:
        self.most = most
        self.axis = _CountAxis(most + 1, is_number=True)
        self.labels = CountBins(np.arange(most + 2.0), has_missing=False)

    @classmethod
    def create(cls, argument: Count, other: object) -> Self:
        return cls(argument.most)

    @classmethod
    def restore(cls, described: dict[str, Any]) -> Self:
        return cls(check_integer("most", described.get("most"), 1, MAX_BINS - 1))

    def describe(self) -> dict[str, Any]:
        return {"type": "count", "most": self.most}

    def cells(self, values: object) -> Ints:
        numbers = floats(values)
        is_negative = numbers < 0
        is_bad = is_negative | are_fractions(numbers)
        if is_bad.any():
            refuse_first(numbers, is_bad, _NEGATIVE if is_negative[is_bad][0] else _FRACTION)
        counts = np.where(np.isnan(numbers), 0, np.minimum(numbers, self.most))
        return counts.astype(np.int64)

    def settle(self, value: object) -> object:
        number = settled(value)
        if isnan(number):
            return 0
        return floor(min(max(number, 0), self.most) + 0.5)

    def examples(self) -> list[Any]:
        return [0, self.most]

    def number(self, part: Part) -> BinnedNumber:
        return CountedNumber(self.labels, part)


class CountQuestion(Numeric, ColumnQuestion):
    argument = Count
    types = ("count",)
    column_type = CountColumn
    requirement = ("not a whole number from 0", "round the column, and make negative values 0")

    column: CountColumn

    @property
    def summary(self) -> str:
        return f"a count from 0 to {self.column.most:,}"

    @classmethod
    def planner(cls, size: Count, caps: Caps) -> Planner:
        planner = ColumnPlanner(size, CountColumn(size.most), caps)
        planner.counted = f"A count from 0 to {size.most:,}"
        planner.arguments = {"count": size.most}
        return planner
