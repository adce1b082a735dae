"""Estimates a table from all the views that know something of it.

A table is the sum of its terms: what one more level of detail adds in each column. Each term is the
average of the views that contain it, weighted by their users and their information. All tables use
the same averages, so they agree with each other. So each view adds a linear function of its own
estimate. With `spread(t)` for a table that is summed to the levels t and shared out evenly again,

    table = constant + Σ_views Σ_t coefficient(view, t)·spread(t)(the view's estimate).

A view's users are a random sample of all users, and the variances count that too.
"""

from dataclasses import dataclass
from functools import cached_property
from math import prod, sqrt
from typing import Any

import numpy as np

from hushcount.base.arrays import Array, Floats, Ints, Places
from hushcount.mechanisms.mechanism import Mechanism
from hushcount.mechanisms.moments import second_moment_terms
from hushcount.questions.grids.grid import Axis, Grid, Table
from hushcount.results.estimate import (
    COUNT,
    LUMPY_HITS,
    ContinuityCorrection,
    Estimate,
    sampling_of_total,
    sampling_variance,
)
from hushcount.results.variances import KnownEstimates

_FEWEST = 2  # users of a view, for its variance to show


@dataclass(frozen=True)
class _View:
    mechanism: Mechanism
    counters: Ints
    users: int
    levels: Ints
    shape: list[int]  # its cells in every column
    information: float
    decoder: str

    @cached_property
    def counts(self) -> Floats:
        return self.mechanism.estimate(self.counters, self.users, None, self.decoder).counts

    def _asked(self, table: Table) -> list[int]:
        """The columns that it asks, and those of the table."""
        return [column for column, cells in enumerate(self.shape) if cells > 1 or column in table]

    def margin(self, table: Table) -> Floats:
        """Its shares, summed over the other columns."""
        asked = self._asked(table)
        shares = self.counts.reshape([self.shape[column] for column in asked]) / self.users
        others = [place for place, column in enumerate(asked) if column not in table]
        summed = shares.sum(axis=tuple(others))
        return np.asarray(summed.transpose([sorted(table).index(column) for column in table]))

    def mean_variance(self, table: Table, weights: Floats) -> float:
        """Of Σ weights·margin, from one sample of a population to the next."""
        asked = self._asked(table)
        others = [place for place, column in enumerate(asked) if column not in table]
        in_order = np.expand_dims(weights.transpose(np.argsort(table)), others)
        each = np.broadcast_to(in_order, [self.shape[column] for column in asked]).ravel()
        if not each.any():
            return 0.0
        noise = self.mechanism.estimator.total_variance(
            self.counters, self.users, np.arange(len(each)), each, self.counts
        )
        sampling = float(each**2 @ self.counts - (each @ self.counts) ** 2 / self.users)
        return max(noise + sampling, 0) / self.users / (self.users - 1)


@dataclass(frozen=True)
class _Noise:
    """For each cell of a table."""

    variance: Floats
    null_variance: Floats  # if its users were elsewhere
    slope: Floats  # what the first of them adds to that


class Pool:
    """A tally's views. Each is decoded once, when a table first needs it.

    The figures are about n users, some of whom may have answered another section.
    """

    def __init__(self, grid: Grid, counters: Ints, n: int, decoder: str) -> None:
        self.axes = grid.axes
        self.n = n
        self.views = []
        for index, own in enumerate(grid.split(counters.copy())):
            levels = grid.levels[index]
            shape = [axis.cells[level] for axis, level in zip(grid.axes, levels, strict=True)]
            mechanism = grid.mechanisms[index]
            how = decoder if decoder in mechanism.decoders else "auto"
            view = _View(
                mechanism, own, int(own.sum()), levels, shape, grid.information[index], how
            )
            if view.users >= _FEWEST:
                self.views.append(view)


class Pooled:
    """One table's counts, in row-major order, and their errors among these users."""

    def __init__(self, pool: Pool, table: Table) -> None:
        self.n, self._table = pool.n, table
        self._axes: list[Axis] = [pool.axes[column] for column in table]
        self.shape = tuple(axis.cells[-1] for axis in self._axes)
        self._depth = len(table)
        self._nodes = [[axis.nodes(level) for level in range(axis.top + 1)] for axis in self._axes]
        self._starts = [
            [axis.starts(level) for level in range(axis.top + 1)] for axis in self._axes
        ]
        self._even = 1 / self._sums(np.ones(self.shape), self._tops)

        views = [view for view in pool.views if view.levels[list(table)].any()]
        learnt = np.zeros([top + 1 for top in self._tops])
        for view in views:
            learnt[self._up_to(self._levels(view))] += view.users * view.information
        self._is_blind = not learnt.all()  # some detail was asked of next to nobody
        self._views = [(view, self._coefficients(view, learnt)) for view in views]

        shares = np.full(self.shape, 1 / prod(self.shape))
        for view, coefficients in self._views:
            levels = self._levels(view)
            parts = coefficients * self._even[self._up_to(levels)]
            shares += self._over_levels(parts * self._sums(view.margin(table), levels))
        self.counts: Floats = self.n * shares.ravel()

    @property
    def _tops(self) -> list[int]:
        return [axis.top for axis in self._axes]

    def _levels(self, view: _View) -> list[int]:
        return [int(view.levels[column]) for column in self._table]

    @staticmethod
    def _up_to(levels: list[int]) -> tuple[slice, ...]:
        return tuple(slice(level + 1) for level in levels)

    def _over_levels(self, array: Floats) -> Floats:
        return np.asarray(array.sum(axis=tuple(range(self._depth))))

    def _coefficients(self, view: _View, learnt: Floats) -> Floats:
        """A term is a difference of levels, so these are the differences of its share of each."""
        parts = view.users * view.information / learnt[self._up_to(self._levels(view))]
        parts.flat[0] = 0  # the total is known
        for axis in range(self._depth):
            parts = -np.diff(parts, axis=axis, append=0)
        return parts.reshape(parts.shape + (1,) * self._depth)

    def _sums(self, cells: Floats, levels: list[int]) -> Floats:
        """[t…, finest cell…]: the sum of `cells`, at `levels`, over the cell's ancestor at levels t."""
        for column in reversed(range(self._depth)):
            place = column - self._depth
            nodes, starts = self._nodes[column], self._starts[column]
            own = nodes[levels[column]]
            by_level = [
                np.add.reduceat(cells, own[starts[level]], axis=place).take(
                    nodes[level], axis=place
                )
                for level in range(levels[column] + 1)
            ]
            cells = np.stack(by_level)
        return cells

    @cached_property
    def step(self) -> float:
        """About the most that one report adds to a count."""
        steps = []
        for view, coefficients in self._views:
            parts = coefficients * self._even[self._up_to(self._levels(view))]
            weight = float(self._over_levels(parts).max())
            scale = float(view.mechanism.estimator.moments.scale)
            steps.append(weight / scale / view.users)
        return self.n * max(steps, default=0)

    def estimates(self, cells: Array, whole: bool = False) -> KnownEstimates:
        return KnownEstimates(
            counts=self.counts[cells],
            n=self.n,
            variances=self._noise.variance[cells],
            null_variances=self._noise.null_variance[cells],
            jump=self.step,
            growth=float(self._noise.slope.max(initial=0)),
            whole=whole,
        )

    @cached_property
    def _noise(self) -> _Noise:
        """Of every count at once. That takes a view's cells to be alike, as spreading makes them."""
        if self._is_blind:
            widest = np.full(len(self.counts), self.n**2 / 4)
            return _Noise(widest, widest, np.zeros(len(self.counts)))
        sampled, null, slope = np.zeros((3, len(self.counts)))
        for view, coefficients in self._views:
            noise = self._sampled(view, coefficients)
            sampled += noise.variance.ravel()
            null += noise.null_variance.ravel()
            slope += noise.slope.ravel()
        known = sampling_variance(self.counts, self.n) * self.n / (self.n - 1)
        variance = np.maximum(self.n**2 * sampled - known, 0)
        null_variance = self.n**2 * null
        # A negative estimate has the noise of an empty cell, and no less.
        variance = np.where(self.counts < 0, null_variance, variance)
        return _Noise(variance, null_variance, self.n * slope - 1)

    def _sampled(self, view: _View, coefficients: Floats) -> _Noise:
        """The noise of the view's part of each share: Σ c·estimate, for that share's own c."""
        levels = self._levels(view)
        parts = coefficients * self._even[self._up_to(levels)]
        # A cell's c depends only on the levels down to which it has the share's ancestors.
        squares = parts
        for axis in range(self._depth):
            squares = squares.cumsum(axis=axis)
        squares = squares**2
        for axis in range(self._depth):
            squares = np.diff(squares, axis=axis, prepend=0)

        margin = view.margin(self._table)
        held = self._sums(margin, levels)
        cells = self._sums(np.full(margin.shape, view.mechanism.k / margin.size), levels)
        total = self._over_levels(parts * cells)
        total_of_squares = self._over_levels(squares * cells)
        mean = self._over_levels(parts * held)
        mean_square = self._over_levels(squares * held)
        alone, pairs, with_own, own = second_moment_terms(
            view.mechanism.item_variances(), view.mechanism.outputs
        )

        def variance(mean: Floats, mean_square: Floats) -> Floats:
            second = alone * total_of_squares + pairs * total**2 + with_own * total * mean
            spread = np.maximum(second + own * mean_square - mean**2, 0)
            return np.asarray(spread / (view.users - 1))

        # What a user adds to the two means by being in the cell, and not in one far from it.
        farthest = (0,) * self._depth
        to_mean = self._over_levels(parts) - parts[farthest]
        to_square = self._over_levels(squares) - squares[farthest]
        shares = self.counts.reshape(self.shape) / self.n
        null_mean = mean - shares * to_mean
        null_variance = variance(null_mean, mean_square - shares * to_square)
        slope = (with_own * total - 2 * null_mean) * to_mean + own * to_square
        return _Noise(variance(mean, mean_square), null_variance, slope / (view.users - 1))

    def variance(self, cells: Places, weights: Floats) -> float:
        """Of Σ weights·counts[cells], from each view's own reports."""
        full = np.zeros(len(self.counts))
        full[cells] = weights
        if self._is_blind:
            return float(np.ptp(full) * self.n) ** 2 / 4
        averaged = self._even * self._sums(full.reshape(self.shape), self._tops)
        sampled = 0.0
        for view, coefficients in self._views:
            levels = self._levels(view)
            firsts = np.ix_(*(self._starts[c][level] for c, level in enumerate(levels)))
            places: tuple[Any, ...] = (*self._up_to(levels), *firsts)
            coarse = averaged[places]
            sampled += view.mean_variance(self._table, self._over_levels(coefficients * coarse))
        known = sampling_of_total(full, self.counts, self.n) * self.n / (self.n - 1)
        return max(self.n**2 * sampled - known, 0)


@dataclass(frozen=True)
class Part:
    """Some cells of a table, as rows of their own."""

    table: Pooled
    cells: Array

    @property
    def n(self) -> int:
        return self.table.n

    @property
    def counts(self) -> Floats:
        return self.table.counts[self.cells]

    @property
    def step(self) -> float:
        return self.table.step

    def variance(self, rows: Places, weights: Floats) -> float:
        return self.table.variance(self.cells[rows], weights)

    def count(self, row: int) -> Estimate:
        rows = np.array([row])
        cell = self.table.estimates(self.cells[rows])
        # The reports show no noise in a cell that none of them happened to hit.
        variance = max(self.variance(rows, np.ones(1)), float(cell.variances[0]))
        continuity = ContinuityCorrection(cell.step, cell.slope, LUMPY_HITS)
        return Estimate(float(cell.counts[0]), sqrt(variance), unit=COUNT, continuity=continuity)
