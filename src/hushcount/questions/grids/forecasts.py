"""The errors that a plan foresees, before there are any reports.

A mean's error depends on the values. So it is worked out for two *populations*: one that is spread
evenly over the range, and the worst of those that hold at most two values. A population is the share
of the users at each of some values. Values are scaled to a range of 1.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hushcount.base.arrays import Floats
from hushcount.mechanisms.mechanism import Mechanism
from hushcount.mechanisms.moments import second_moment_terms
from hushcount.questions.grids.grid import Grid

_TRIED = 17  # populations of each shape, in the search for the worst


@dataclass(frozen=True)
class Forecast:
    """With n users, the figure's standard error is √(variance / n), as a share of them or of `span`."""

    figure: str
    variance: float
    span: float | None = None  # for a mean, the width of its range. A count of users has none
    question: str | None = None  # its name, or its table's, inside `Questions`


def mean_forecasts(variance: Callable[[Floats], float], size: int, span: float) -> list[Forecast]:
    """From the variance for any population of so many rising values."""
    worst = 0.0
    for part in np.linspace(0, 1, _TRIED):
        at_ends = np.zeros(size)
        at_ends[[0, -1]] = 1 - part, part
        worst = max(worst, variance(at_ends))
    across = np.linspace(0, size - 1, _TRIED).astype(int)
    for held in {*across, *range(size)[-_TRIED:]}:  # rounding is worst within its last step
        worst = max(worst, variance((np.arange(size) == held).astype(float)))
    even = variance(np.full(size, 1 / size))
    return [
        Forecast("the mean, at worst", max(worst, even), span),
        Forecast("the mean, of even values", even, span),
    ]


def report_variance(mechanism: Mechanism, weights: Floats, shares: Floats) -> float:
    """Of one report's part in Σ weights·estimate, if its user is drawn by these shares.

    Each weight stands for equally many of the mechanism's items.
    """
    copies = mechanism.k / len(weights)
    total = copies * weights.sum()
    mean = weights @ shares
    alone, pairs, with_own, own = second_moment_terms(mechanism.item_variances(), mechanism.outputs)
    second = alone * copies * (weights @ weights) + pairs * total**2 + with_own * total * mean
    return float(second + own * (weights**2 @ shares) - mean**2)


class _BinnedMean:
    """The mean of a grid's column, as `pooling` estimates it."""

    def __init__(self, grid: Grid, column: int, values: Floats, asked: float, missing: float):
        self._axis = grid.axes[column]
        self._values = values
        self._has_missing = self._axis.cells[-1] > len(values)
        self._present = 1 - missing if self._has_missing else 1.0
        self._nodes = [self._axis.nodes(level) for level in range(self._axis.top + 1)]

        levels = grid.levels[:, column]
        users = asked * grid.weights / grid.weights.sum()
        learnt = users * grid.information
        self._learnt = np.array([learnt[levels >= at].sum() for at in range(len(self._nodes))])
        self._views = [
            (grid.mechanisms[view], int(levels[view]), users[view], learnt[view])
            for view in np.flatnonzero(levels)
        ]

    def _averaged(self, cells: Floats, level: int) -> Floats:
        """For each finest cell, the average over the cell that holds it at this level."""
        nodes = self._nodes[level]
        return np.asarray((np.bincount(nodes, cells) / np.bincount(nodes))[nodes])

    def variance(self, population: Floats) -> float:
        """To first order, a ratio's error is that of the total of the centred values."""
        centred = self._values - self._values @ population
        shares = self._present * population
        if self._has_missing:
            centred = np.append(centred, 0)
            shares = np.append(shares, 1 - self._present)
        averages = [self._averaged(centred, level) for level in range(len(self._nodes))]
        terms = np.diff(averages, axis=0) / self._learnt[1:, None]
        up_to = terms.cumsum(axis=0)

        sampled = 0.0
        for mechanism, level, users, learnt in self._views:
            weights = learnt * up_to[level - 1][self._axis.starts(level)]
            held = np.bincount(self._nodes[level], shares).astype(np.float64)
            sampled += report_variance(mechanism, weights, held) / users
        among_these = max(sampled - float(centred**2 @ shares), 0)
        return among_these / self._present**2


def binned_mean_forecasts(
    grid: Grid, column: int, values: Floats, span: float, asked: float, missing: float
) -> list[Forecast]:
    """For a column whose bins count as these values.

    `asked` is the share of the users who answer the grid. `missing` is the share with no value, and
    matters only if the column has a cell for them.
    """
    mean = _BinnedMean(grid, column, (values - values[0]) / span, asked, missing)
    return mean_forecasts(mean.variance, len(values), span)
