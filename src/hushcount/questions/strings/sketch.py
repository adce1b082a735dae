"""Counts strings from the decoded buckets of several hash functions, despite collisions.

A string has one *cell* in each view: its bucket's estimate. A cell far from the median of the
string's cells shares its bucket with some heavy string, and is dropped. Lighter collisions stay
in, and are measured: a string that nobody holds lands on uniformly random cells, so the cells
themselves show the mean, variance and tail of its error.
"""

from dataclasses import dataclass

import numpy as np

from hushcount.base.arrays import Array, Floats, Ints, Places, Words, spans
from hushcount.geometry import parallel
from hushcount.mechanisms.estimates import Estimates
from hushcount.questions.strings.hashes import Hashes

_WINDOW = 4.5  # standard deviations; noise alone drops about one cell in 100,000
_SKEW = 3  # hits more, for when a cell expects so few that its noise is lopsided
_HALFWAY = 0.8  # deviations; after half of the views, four absent strings in five are below this
_GRID = 2**15
_SPAN = 24  # the grid covers this many deviations of a sum, and as many of its largest terms


class Sketch:
    def __init__(self, hashes: Hashes, counters: Ints, decoder: str = "auto") -> None:
        self._buckets = hashes.buckets
        self._tails: dict[tuple[int, int | None], tuple[Floats, Floats]] = {}
        levels = len(hashes.hashes)
        self.starts = np.searchsorted(hashes.level_of, np.arange(levels + 1))  # of each level

        inner, moments = hashes.inner, hashes.inner.estimator.moments
        own, near, far = map(float, moments.variances())
        self.slope = own - (near if moments.blocks == 1 else far)
        self.step = float(1 / moments.scale)

        by_view = hashes.split(counters)
        self.users = np.array([row.sum() for row in by_view])
        self.n = int(self.users.sum())
        self.variance = self.users * float(moments.mse(inner.k, inner.k // moments.blocks))
        self.cells = np.empty((len(by_view), inner.k), np.float32)
        for view, row in enumerate(by_view):
            self.cells[view] = inner.estimate(row, int(self.users[view]), None, decoder).counts
            self._centre(view)

    def _centre(self, view: int) -> None:
        """Shift a view's ordinary cells to the mean 0, and measure their variance."""
        row = self.cells[view]
        centre = float(np.median(row))
        for _ in range(3):
            ordinary = row[np.abs(row - centre) <= self._window(self.variance[view])]
            centre = float(ordinary.mean())
            self.variance[view] = ordinary.var()
        row -= centre

    def _window(self, variance: Array) -> Array:
        return np.asarray(_WINDOW * np.sqrt(variance) + _SKEW * self.step)

    def views(self, first: int, last: int | None = None) -> Ints:
        """Those of the levels from `first` to `last`, or to the end."""
        return np.arange(self.starts[first], self.starts[-1 if last is None else last + 1])

    def screen(self, fingerprints: Words, views: Ints, deviations: float) -> Ints:
        """A quick first cut: which strings have a sum of clipped cells that many deviations up."""
        rows = np.arange(len(fingerprints))
        total = np.zeros(len(fingerprints), np.float32)
        half = len(views) // 2
        for start, stop, needed in ((0, half, _HALFWAY), (half, len(views), deviations)):
            for view in views[start:stop]:
                buckets = self._buckets(fingerprints, np.array([view]))
                ceiling = np.float32(self._window(self.variance[view] / 2))
                total += np.minimum(self.cells[view].take(buckets, mode="clip"), ceiling)
            variance = self.variance[views[:stop]].sum()
            ahead = np.flatnonzero(total >= needed * np.sqrt(variance))
            rows, total, fingerprints = rows[ahead], total[ahead], fingerprints[ahead]
        return rows[total > 0]

    def pool(self, fingerprints: Words, views: Ints) -> Floats:
        """For each string, over the cells that it keeps: the rows (sum, users, variance)."""
        out = np.empty((3, len(fingerprints)))
        weights = np.array([self.users[views], self.variance[views]]).T
        typical, offsets = self.variance[views].max(), views * self.cells.shape[1]

        def work(part: slice) -> None:
            cells = self.cells.take(self._buckets(fingerprints[part, None], views) + offsets)
            median = np.sort(cells, axis=1)[:, (len(views) - 1) // 2, None]
            # Holders add their own noise, and fall into views at random.
            window = self._window(typical + (max(self.slope, 0) + 1) * np.maximum(median, 0))
            kept = np.abs(cells - median) <= window
            out[0, part] = (cells * kept).sum(axis=1, dtype=np.float64)
            out[1:, part] = (kept @ weights).T

        parallel.run(work, spans(len(fingerprints), 2**16 // len(views)))
        return out

    def estimates(self, fingerprints: Words, levels: Ints, tested: int = 0) -> "SketchEstimates":
        """Each string is pooled over all levels from the one that sees its end."""
        pooled = np.empty((3, len(levels)))
        for level in np.unique(levels):
            pooled[:, levels == level] = self.pool(fingerprints[levels == level], self.views(level))
        sums, users, variance = pooled
        weight = self.n / np.maximum(users, 1)
        return SketchEstimates(sums * weight, self.n, self, levels, weight, variance, tested)

    def tail(self, level: int, last: int | None = None) -> tuple[Floats, Floats]:
        """(sums, the chance that an absent string's sum is at least that)"""
        if (level, last) not in self._tails:
            self._tails[level, last] = self._convolve(level, last)
        return self._tails[level, last]

    def _convolve(self, level: int, last: int | None) -> tuple[Floats, Floats]:
        views = self.views(level, last)
        window = float(self._window(self.variance[views].max()))
        spacing = _SPAN * (np.sqrt(self.variance[views].sum()) + window) / _GRID
        spectrum = np.ones(_GRID // 2 + 1, complex)
        for each in range(level, len(self.starts) - 1 if last is None else last + 1):
            rows = self.cells[self.starts[each] : self.starts[each + 1]]
            places = np.where(np.abs(rows) <= window, rows, 0).ravel() / spacing
            below = np.floor(places).astype(np.int64)
            mass = np.bincount(below % _GRID, 1 - (places - below), _GRID)
            mass += np.bincount((below + 1) % _GRID, places - below, _GRID)
            spectrum *= np.fft.rfft(mass / rows.size) ** len(rows)
        chances = np.maximum(np.fft.fftshift(np.fft.irfft(spectrum)), 1e-18)
        # Sums lie near a lattice of whole hits, which the half step keeps from being split.
        sums = (np.arange(_GRID) - _GRID // 2) * spacing + self.step / 2
        return sums, np.minimum(np.cumsum(chances[::-1])[::-1], 1)


@dataclass(frozen=True)
class SketchEstimates(Estimates):
    counts: Floats
    n: int
    sketch: Sketch
    levels: Ints
    weight: Floats  # n over the users of the cells that were kept
    cell_variance: Floats
    searched: int  # how many strings these were picked from, if they were

    @property
    def tested(self) -> int:
        return self.searched or len(self.counts)

    @property
    def step(self) -> float:
        return self.sketch.step

    @property
    def slope(self) -> float:
        typical_weight = float(np.median(self.weight)) if len(self.weight) else 1.0
        return (self.sketch.slope + 1) * typical_weight - 1

    def null_variance(self, rows: Places) -> Floats:
        return self.cell_variance[rows] * self.weight[rows] ** 2

    def total_variance(self, rows: Places, weights: Floats) -> float:
        """That of Σ weights·counts. Hashing makes different strings' noise all but independent.

        But the users who were counted are one sample, which all strings of a level share.
        """
        held, weight = self.counts[rows], self.weight[rows]
        each = self.null_variance(rows) + held * ((self.sketch.slope + 1) * weight - 1)
        variance = float(weights**2 @ each)
        # Each level's users include those of all later levels.
        excess_before = 0.0
        for level in np.unique(self.levels[rows]):
            users = self.sketch.users[self.sketch.views(level)].sum()
            excess = self.n / max(users, 1) - 1
            from_here = float((weights * held)[self.levels[rows] >= level].sum())
            variance -= (excess - excess_before) * from_here**2 / self.n
            excess_before = excess
        return variance

    def variance_at(self, rows: Ints, held: Floats) -> Floats:
        weight = self.weight[rows]
        sampling = (weight - 1) * (1 - held / max(self.n, 1))  # only some users were counted
        return np.maximum(
            self.null_variance(rows) + held * (self.sketch.slope * weight + sampling), 0
        )

    def p_values(self) -> Floats:
        p_values = np.ones(len(self.counts))
        if not self.n:
            return p_values
        for level in np.unique(self.levels):
            rows = self.levels == level
            p_values[rows] = np.interp(
                self.counts[rows] / self.weight[rows], *self.sketch.tail(int(level))
            )
        return p_values

    def noise_floor(self, risk: float) -> float:
        """That of the longest strings among these."""
        if not self.n:
            return 0.0
        level = int(self.levels.max(initial=0))
        sums, chances = self.sketch.tail(level)
        users = max(self.sketch.users[self.sketch.views(level)].sum(), 1)
        return float(sums[min(int(np.sum(chances > risk)), _GRID - 1)] * self.n / users)
