"""Averages over a group whose size is itself an estimate: a slice, or the users who gave a number.

Such an average is refused unless the size stands clear of its noise. A small group gets past that
only when noise has inflated it, so just beyond the refusal the errors are widened.
"""

from math import sqrt
from typing import Protocol

import numpy as np

from hushcount.base.arrays import Floats, Places
from hushcount.base.errors import TooFewError
from hushcount.results.estimate import Estimate, deviations, sampling_of_total

_CLEAR = 3  # standard errors that a number of users must have, to be divided by
_SAFE = 7.5  # and from which luck plays no part in that. Found by simulation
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
    return size < _SAFE * size_error


def widened(variance: float, size: float, size_error: float, farthest: float) -> float:
    """An average's first-order variance, made to hold among the groups that are not refused.

    Only a part of the size is trusted: none at the refusal, and all once it is safe. The noise is
    shared among that part alone, and the rest may pull the average by as much as `farthest`, the
    most that it can be off. No 95% interval is made to reach further than that.
    """
    if not is_borderline(size, size_error):
        return variance
    widest = farthest / deviations(0.95)
    if not is_clear(size, size_error):
        return max(variance, widest**2)
    trusted = (1 - _CLEAR * size_error / size) / (1 - _CLEAR / _SAFE)
    stderr = sqrt(variance) / trusted + (1 - trusted) * widest
    return max(variance, min(stderr, widest) ** 2)


class LinearCounts(Protocol):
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

    def __init__(self, cells: LinearCounts, rows: slice = slice(None)) -> None:
        self._cells = cells
        self._rows = rows
        self._counts = cells.counts[rows]
        self.size = float(self._counts.sum())
        self._error = 0.0
        if cells.n:
            self._error = sqrt(cells.variance(rows, np.ones(len(self._counts))))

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
