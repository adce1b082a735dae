"""Averages over a group whose size is itself an estimate: a slice, or the users who gave a number.

Such an average is refused unless the size stands clear of its noise. A small group gets past that
only when noise has inflated it, so just beyond the refusal the errors are widened.
"""

from math import sqrt
from typing import Protocol

import numpy as np

from hushcount.base.arrays import Floats, Places
from hushcount.base.errors import TooFewError
from hushcount.results.estimate import Estimate
from hushcount.results.intervals import deviations, sampling_of_total

_CLEAR = 3  # standard errors that a number of users must have, to be divided by
# At a large ε the noise is a few stray reports, and a variance from those that came can be far too
# small. So some more are allowed for, as in Agresti and Coull's interval for a proportion.
_UNSEEN_STRAYS = 2

FEW_NUMBERS = (
    "The users who gave a number only just stand clear of the noise, so the intervals of figures "
    "about them are widened; collect more reports."
)


def is_clear(size: float, size_error: float) -> bool:
    return size > _CLEAR * size_error


def is_borderline(size: float, size_error: float) -> bool:
    """Whether luck may be what took it past the refusal."""
    return size < 2 * _CLEAR * size_error


def widened(variance: float, size: float, size_error: float, farthest: float) -> float:
    """An average's first-order variance, made to hold among the groups that are not refused.

    It is as if the group were smaller: empty at the refusal, and as estimated at twice that size.
    No 95% interval is made to reach further than `farthest`, the most that the average can be off.
    """
    if not is_borderline(size, size_error):
        return variance
    widest = max(variance, (farthest / deviations(0.95)) ** 2)
    if not is_clear(size, size_error):
        return widest
    cautious_size = 2 * (size - _CLEAR * size_error)
    return min(variance * (size / cautious_size) ** 2, widest)


class Linear(Protocol):
    """Counts, with the variance of any weighted total of them among these users."""

    @property
    def n(self) -> int: ...

    @property
    def counts(self) -> Floats: ...

    @property
    def step(self) -> float:
        """About the most that one report adds to a count."""

    def variance(self, rows: Places, weights: Floats) -> float: ...

    def count(self, row: int) -> Estimate:
        """One of the counts, with an interval that holds even if next to nobody is in it."""


class Group:
    """The users in some rows."""

    def __init__(self, cells: Linear, rows: slice = slice(None)) -> None:
        self._cells, self._rows = cells, rows
        self._counts = cells.counts[rows]
        self.size = float(self._counts.sum())
        self._error = sqrt(cells.variance(rows, np.ones(len(self._counts)))) if cells.n else 0.0

    @property
    def is_borderline(self) -> bool:
        return is_borderline(self.size, self._error)

    def check_size(self, noun: str) -> None:
        if not is_clear(self.size, self._error):
            raise TooFewError(
                f"{noun} is too small to tell from noise: {self.size:,.0f} users, with a standard "
                f"error of {self._error:,.0f}; collect more reports, or take a larger group"
            )

    def variance(self, values: Floats, population: bool) -> float:
        """Of the average of `values`, one for each row, over these users."""
        centred = values - values @ self._counts / self.size
        farthest = float(np.abs(centred).max())
        variance = self._cells.variance(self._rows, centred)
        variance += _UNSEEN_STRAYS * (self._cells.step * farthest) ** 2
        if population:
            variance += sampling_of_total(centred, self._counts, self._cells.n)
        return widened(variance / self.size**2, self.size, self._error, farthest)
