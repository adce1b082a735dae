"""The results of whole numbers and of counts, whose labels and quantiles are whole numbers too.

A bin holds the whole numbers from its edge up to, but not including, the next. For the figures, each
number stands for the stretch from a half below it to a half above, so a bin's middle is its numbers' mean.
"""

from dataclasses import dataclass
from functools import cached_property
from math import ceil
from typing import TYPE_CHECKING

import numpy as np

from hushcount.base.arrays import Floats, Ints
from hushcount.results.cumulative import Cumulative, Quantile
from hushcount.results.distribution import BinnedNumber
from hushcount.results.estimate import SHARE, Estimate, Figures, Summary, Unit, deviations
from hushcount.results.labels import Bins
from hushcount.results.rows import Rows

if TYPE_CHECKING:
    import pyarrow as pa

_WHOLE = Unit("estimate", "value", 0)


class WholeBins(Bins):
    """`3`, or `5 to 9`."""

    names_edges = False

    def span_text(self, start: int, stop: int) -> str:
        least = int(self.edges[start])
        greatest = int(self.edges[stop]) - 1
        return str(least) if least == greatest else f"{least} to {greatest}"

    def holds(self, number: float) -> bool:
        return bool(np.floor(number) == number)

    def ends(self, rows: Ints) -> "dict[str, pa.Array]":
        import pyarrow as pa

        return {"from": pa.array(self.edges[rows]), "to": pa.array(self.edges[rows + 1] - 1)}

    def groups(self, most: int) -> Ints:
        """All but the last are equally long: a run of 4 numbers among runs of 3 would stand out."""
        step = ceil(self.count / most)
        return np.array([*range(0, self.count, step), self.count])


class CountBins(WholeBins):
    """`0`, `1`, and so on to `10 or more`."""

    def span_text(self, start: int, stop: int) -> str:
        return f"{start} or more" if stop == self.count else super().span_text(start, stop)

    def holds(self, number: float) -> bool:
        return number >= 0 and super().holds(number)

    def groups(self, most: int) -> Ints:
        """0 is a run of its own, since it often has most of the users."""
        step = ceil((self.count - 1) / (most - 1))
        return np.array([0, *range(1, self.count, step), self.count])


@dataclass(frozen=True, repr=False, kw_only=True)
class WholeQuantile(Quantile):
    def interval(self, level: float = 0.95) -> tuple[float, float]:
        """(low, high): two whole numbers, both included.

        Args:
            level: The least probability that the true quantile is among them.
        """
        low, high = self._reached(level)
        return low + 0.5, high - 0.5


@dataclass(frozen=True, repr=False, kw_only=True)
class CountQuantile(WholeQuantile):
    @property
    def may_be_beyond(self) -> bool:
        """Whether it reaches the last count, which stands for the larger ones too."""
        return bool(self._reached(0.95)[1] == self._edges[-1])


class WholeCumulative(Cumulative):
    """Its edges lie halfway between whole numbers."""

    quantile_type = WholeQuantile

    def _spans(self) -> Floats:
        return np.diff(self.edges) - 1

    def below(self, limit: float, population: bool) -> Estimate:
        edge = float(np.ceil(limit)) - 0.5
        if edge >= self.edges[-1]:
            return self.at_edge(len(self.edges) - 1, population)
        return super().below(edge, population)

    def _inverse(self, share: float) -> float:
        nearest = ceil(super()._inverse(share) - 0.5)
        return float(max(nearest, self.edges[0] + 0.5))

    def quantile(self, share: float, population: bool) -> Quantile:
        error = self._error_near(share, population)
        reach = deviations(0.95)
        value = self._inverse(share)
        # The least noise can move it by a whole step, so its error is that of its farther side.
        up = self._inverse(share + reach * error) - value
        down = value - self._inverse(share - reach * error)
        return self.quantile_type(
            value,
            max(up, down) / reach,
            population,
            _WHOLE,
            _share=share,
            _share_error=error,
            _edges=self.edges,
            _curve=self.rising,
        )


class CountCumulative(WholeCumulative):
    quantile_type = CountQuantile


class WholeNumber(BinnedNumber):
    cumulative_type = WholeCumulative

    @cached_property
    def cumulative(self) -> Cumulative:
        return self.cumulative_type(self.bins.edges - 0.5, self.cells)

    def range_remark(self) -> str:
        low, high = int(self.bins.edges[0]), int(self.bins.edges[-1]) - 1
        return f"Values beyond {low} and {high} count as those ends, in every figure."


class CountedNumber(WholeNumber):
    cumulative_type = CountCumulative

    def figures(self, rows: Rows, wanted: Figures, population: bool) -> Summary:
        summary = super().figures(rows, wanted, population)
        if wanted.quantiles is None:
            summary |= self._with_any(rows, population)
        return summary

    def summary(self, rows: Rows) -> Summary:
        return super().summary(rows) | self._with_any(rows, rows.errors.population)

    def _with_any(self, rows: Rows, population: bool) -> Summary:
        """The quantiles of a rare event are all 0, and this share still moves."""
        none = self.below(rows, 1, population)
        return {"share with 1 or more": Estimate(1 - none.value, none.stderr, population, SHARE)}

    def range_remark(self) -> str:
        most = self.bins.count - 1
        return f"No answer counts as 0, and more than {most} as {most}, in every figure."
