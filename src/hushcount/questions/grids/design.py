"""Chooses the views, and how often each is used.

A table splits into *terms*: one level of detail in each column. Every view at least that fine
estimates the term, so it is learnt with the weight I = Σ chance·information over those views. The
tables' summed squared error is then about Σ importance/I, which is convex in the chances. Starting
from the tables themselves, views are added while one would lower it.

The same arguments must make the same survey on every machine. So the only float operations here
are those that IEEE 754 rounds exactly, in a fixed order.
"""

from collections.abc import Sequence
from functools import lru_cache
from itertools import product
from math import fsum, prod

import numpy as np

from hushcount.base.arrays import Flags, Floats, Ints
from hushcount.base.errors import HushcountError
from hushcount.mechanisms.catalogue import MECHANISMS, best_of
from hushcount.mechanisms.mechanism import Mechanism
from hushcount.questions.grids.grid import Axis, Grid, Levels, Table, cells_of, finest, information
from hushcount.questions.views import MOST_VIEWS
from hushcount.randomness import exp_below

_MOST_CELLS = 2**16  # of a view that is no table itself
_ROUNDS = 12
_STEPS = 80
_WORTHWHILE = 1.02  # how much better than those in use a new view must be
_TICKETS = 2**16


@lru_cache(maxsize=4096)
def mechanism_for(cells: int, epsilon: float) -> Mechanism:
    """Blocks only where they clearly gain, since they make the errors of cells less alike."""
    budget = max(4 * cells, 2**18)
    plain = best_of([MECHANISMS["rr"], MECHANISMS["pgr"]], cells, epsilon, budget, 30)
    assert plain is not None  # RR always fits
    if information(plain) < 0.9 * _ideal_information(np.array([cells]), epsilon)[0]:
        hybrid = best_of([MECHANISMS["hpgr"]], cells, epsilon, budget, 30)
        if hybrid is not None and information(hybrid) > 1.1 * information(plain):
            return hybrid.spread_out()
    return plain.spread_out()


def _ideal_information(cells: Ints | Floats, epsilon: float) -> Floats:
    """That of subset selection, with subsets of any real size from 1."""
    e = float(exp_below(epsilon))
    size = np.maximum(cells / (e + 1), 1)
    favoured = size * e / (size * e + cells - size)
    other = (size - favoured) / (cells - 1)
    noise = favoured * (1 - favoured) + (cells - 1) * other * (1 - other)
    gap = favoured - other
    return np.asarray(1 / (cells / (cells - 1) * noise / (gap * gap) + 1))


class _Terms:
    def __init__(
        self, axes: Sequence[Axis], tables: Sequence[Table], weights: Sequence[float]
    ) -> None:
        importance: dict[tuple[tuple[int, int], ...], float] = {}
        for table, table_weight in zip(tables, weights, strict=True):
            for levels in product(*(range(axes[column].top + 1) for column in table)):
                pairs = list(zip(table, levels, strict=True))
                term = tuple(sorted((column, level) for column, level in pairs if level))
                weight = prod(axes[column].importance[level] for column, level in pairs)
                importance[term] = importance.get(term, 0) + table_weight * weight
        del importance[()]
        self.importance = np.array(list(importance.values()))
        width = max(map(len, importance))
        padded = np.zeros((len(importance), width, 2), np.int64)  # every view has level 0
        for row, term in enumerate(importance):
            padded[row, : len(term)] = term
        self._columns = padded[..., 0].T
        self._levels = padded[..., 1].T

    def within(self, views: Ints) -> Flags:
        """[view, term]"""
        flags = np.ones((len(views), len(self.importance)), bool)
        for columns, levels in zip(self._columns, self._levels, strict=True):
            flags &= views[:, columns] >= levels
        return flags


class _Mix:
    """Some views, and their chances."""

    def __init__(self, terms: _Terms, views: Ints, worth: Floats, chances: Floats) -> None:
        self.terms, self.views, self.worth = terms, views, worth
        self._view_of, self._term_of = np.nonzero(terms.within(views))
        self.chances = chances / fsum(chances)
        for _ in range(_STEPS):
            raised = self.chances * np.sqrt(self.gains())
            self.chances = raised / fsum(raised)

    def learnt(self) -> Floats:
        given = (self.chances * self.worth)[self._view_of]
        return np.asarray(np.bincount(self._term_of, given), np.float64)

    def prices(self) -> Floats:
        """What the error would fall by, for a little more information on each term."""
        learnt = self.learnt()
        return self.terms.importance / (learnt * learnt)

    def gains(self) -> Floats:
        return self.worth * np.bincount(self._view_of, self.prices()[self._term_of])

    def needed(self, least: float) -> Flags:
        """All views but the rare ones whose terms keep most of their information without them."""
        learnt = self.learnt()
        left = learnt.copy()
        kept = np.ones(len(self.views), bool)
        within = self.terms.within(self.views)
        for view in np.argsort(self.chances, kind="stable"):
            if self.chances[view] >= least:
                break
            without = left - within[view] * (self.chances[view] * self.worth[view])
            if (without >= 0.6 * learnt).all():
                left = without
                kept[view] = False
        return kept


class _ViewSearch:
    def __init__(self, axes: Sequence[Axis], terms: _Terms, epsilon: float) -> None:
        self._terms, self._epsilon = terms, epsilon
        self._cells = [np.array(axis.cells, np.float64) for axis in axes]
        self._tops = np.array([axis.top for axis in axes])

    def cells(self, views: Ints) -> Floats:
        cells = np.ones(len(views))
        for column, by_level in enumerate(self._cells):
            cells *= by_level[views[:, column]]
        return cells

    def worth(self, views: Ints) -> Floats:
        return _ideal_information(self.cells(views), self._epsilon)

    def _neighbours(self, view: Ints) -> Ints:
        """With one column a level or two finer, or one a level coarser, or both."""
        unit = np.eye(len(view), dtype=np.int64)
        none = np.zeros((1, len(view)), np.int64)
        ups = np.vstack([none, unit[view < self._tops], 2 * unit[view + 1 < self._tops]])
        downs = np.vstack([none, unit[view > 0]])
        views = (view + ups[:, None] - downs).reshape(-1, len(view))
        cells = self.cells(views)
        return np.asarray(views[(cells >= 2) & (cells <= _MOST_CELLS)])

    def better_views(self, mix: _Mix) -> list[Levels]:
        """The best neighbour of each view, if it would lower the error."""
        prices = mix.prices()
        unit = fsum(prices) / 2**52
        whole_prices = np.floor(prices / unit)  # whole numbers add up exactly, in any order
        bar = _WORTHWHILE * fsum(mix.chances * mix.gains()) / unit
        known = set(map(tuple, mix.views.tolist()))
        found = []
        for view in mix.views:
            neighbours = self._neighbours(view)
            gains = self.worth(neighbours) * (self._terms.within(neighbours) @ whole_prices)
            for best in np.argsort(-gains, kind="stable")[:3]:
                levels = tuple(neighbours[best].tolist())
                if gains[best] > bar and levels not in known:
                    known.add(levels)
                    found.append(levels)
                    break
        return found


def _start(axes: Sequence[Axis], tables: Sequence[Table]) -> list[Levels]:
    """Each table, and each of its coarser forms."""
    views: dict[Levels, None] = {}
    for table in tables:
        for levels in product(*(range(top + 1) for top in finest(axes, table))):
            if any(levels):
                views[levels] = None
    return list(views)


def design(axes: Sequence[Axis], tables: Sequence[Table], epsilon: float) -> Grid:
    grid, _ = design_with_error(axes, tables, [1.0] * len(tables), epsilon)
    return grid


def design_with_error(
    axes: Sequence[Axis], tables: Sequence[Table], table_weights: Sequence[float], epsilon: float
) -> tuple[Grid, float]:
    """With the error that it minimises: each table's for one user, times its weight, summed."""
    terms = _Terms(axes, tables, table_weights)
    search = _ViewSearch(axes, terms, epsilon)
    views = np.array(_start(axes, tables))
    mix = _Mix(terms, views, search.worth(views), np.ones(len(views)))
    for _ in range(_ROUNDS):
        kept = mix.needed(0.1 / len(mix.views))
        mix = _Mix(terms, mix.views[kept], mix.worth[kept], mix.chances[kept])
        new = search.better_views(mix)
        if not new:
            break
        views = np.vstack([mix.views, new])
        chances = np.concatenate([mix.chances, np.full(len(new), 0.3 / len(views))])
        mix = _Mix(terms, views, search.worth(views), chances)

    # Real mechanisms fall short of the ideal, each by its own amount.
    kept = mix.needed(0.1 / len(mix.views))
    views = mix.views[kept]
    mechanisms = [mechanism_for(cells_of(axes, view), epsilon) for view in views.tolist()]
    mix = _Mix(terms, views, np.array(list(map(information, mechanisms))), mix.chances[kept])
    kept = mix.needed(0.25 / len(views))
    mix = _Mix(terms, views[kept], mix.worth[kept], mix.chances[kept])
    if len(mix.views) > MOST_VIEWS:
        raise HushcountError(f"these tables would need more than {MOST_VIEWS:,} views; ask fewer")

    levels = [tuple(view) for view in mix.views.tolist()]
    weights = np.maximum(np.rint(mix.chances * _TICKETS), 1).astype(np.int64).tolist()
    mechanisms = [mechanism_for(cells_of(axes, view), epsilon) for view in levels]
    error = fsum(terms.importance / mix.learnt())
    return Grid(axes, tables, levels, mechanisms, weights), error
