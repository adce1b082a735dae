"""The views of a grid. Each takes some columns, each at some level, and reports their joint cell.

A column's *levels* are the nested ways to see it less finely. Level 0 does not ask the column. A
label has one more level: itself. A number has a level for each of 1, 2, 4, … groups of bins, and
last for the bins; each of those has one more cell, for "missing".
"""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from math import prod, sqrt
from statistics import NormalDist
from typing import Any

import numpy as np

from hushcount.base.arrays import Array, Ints, integers
from hushcount.base.errors import HushcountError, quote
from hushcount.base.limits import MAX_ITEMS
from hushcount.mechanisms import catalogue
from hushcount.mechanisms.mechanism import Mechanism
from hushcount.questions.sections import SectionChannel
from hushcount.questions.views import Views, described_views

Levels = tuple[int, ...]  # one for each column
Table = tuple[int, ...]  # the numbers of some columns


@dataclass(frozen=True)
class Axis:
    size: int  # labels, or bins
    is_number: bool

    @cached_property
    def groups(self) -> list[int]:
        """At each level."""
        doublings = (self.size - 1).bit_length() if self.is_number else 0
        return [0, *(2**power for power in range(doublings)), self.size]

    @property
    def top(self) -> int:
        return len(self.groups) - 1

    @cached_property
    def cells(self) -> list[int]:
        """At each level."""
        extra = 1 if self.is_number else 0
        return [1, *(groups + extra for groups in self.groups[1:])]

    def nodes(self, level: int) -> Ints:
        """For each finest cell, the cell that holds it at this level."""
        return np.arange(self.cells[-1]) * self.groups[level] // self.size

    def starts(self, level: int) -> Ints:
        """For each cell of this level, its first finest cell."""
        return np.searchsorted(self.nodes(level), np.arange(self.cells[level]))

    @cached_property
    def importance(self) -> list[float]:
        """What an error in each level's detail adds to the squared error of a result.

        For labels that is the sum over the cells. For numbers it is the mean over the cumulative
        shares, scaled so that the first split counts half as much as a yes-or-no question.
        """
        if not self.is_number:
            return [1 / self.size, (self.size - 1) / self.size]
        return [1.0, 1 / 16, *(1 / 2**level for level in range(2, self.top + 1))]


def cells_of(axes: Sequence[Axis], levels: Levels) -> int:
    return prod(axis.cells[level] for axis, level in zip(axes, levels, strict=True))


def finest(axes: Sequence[Axis], table: Table) -> Levels:
    return tuple(axis.top if column in table else 0 for column, axis in enumerate(axes))


def information(mechanism: Mechanism) -> float:
    """The weight with which one user informs each direction of the view's cells.

    The 1 is the price of asking only some users. Fractions make it the same on every machine.
    """
    k, estimator = mechanism.k, mechanism.estimator
    mse = estimator.moments.mse(k, estimator.blocks.fullest)
    return float(1 / (Fraction(k * k, k - 1) * mse + 1))


class Grid(Views, SectionChannel):
    name = "views"

    def __init__(
        self,
        axes: Sequence[Axis],
        tables: Sequence[Table],
        levels: Sequence[Levels],
        mechanisms: Sequence[Mechanism],
        weights: Sequence[int],
    ) -> None:
        super().__init__(mechanisms, weights)
        self.axes, self.tables = list(axes), list(tables)
        self.levels = np.array(levels, np.int64)  # [view, column]
        self.information = np.array([information(mechanism) for mechanism in mechanisms])
        self.k = sum(axis.size for axis in axes)
        self._groups = np.array(
            [np.take(axis.groups, self.levels[:, c]) for c, axis in enumerate(axes)]
        )
        self._cells = np.array(
            [np.take(axis.cells, self.levels[:, c]) for c, axis in enumerate(axes)]
        )
        for table in tables:
            if not (self.levels >= finest(axes, table)).all(axis=1).any():
                raise HushcountError("no view has all that one of the questions or tables needs")

    @classmethod
    def restore(
        cls,
        axes: Sequence[Axis],
        tables: Sequence[Table],
        described: dict[str, Any],
        epsilon: float,
    ) -> "Grid":
        views = described_views(described)
        levels = [_levels_of(axes, view.get("groups")) for view in views]
        mechanisms = [
            catalogue.restore(cells_of(axes, own), epsilon, view["mechanism"])
            for own, view in zip(levels, views, strict=True)
        ]
        for mechanism in mechanisms:
            if mechanism.name not in ("rr", "pgr", "hpgr"):
                raise HushcountError(f"a view needs rr, pgr or hpgr, not {mechanism}")
        return cls(axes, tables, levels, mechanisms, [view["weight"] for view in views])

    def describe(self) -> dict[str, Any]:
        parts = zip(self.weights.tolist(), self._groups.T.tolist(), self.mechanisms, strict=True)
        views = [
            {"weight": weight, "groups": groups, "mechanism": mechanism.describe()}
            for weight, groups, mechanism in parts
        ]
        return {"name": self.name, "views": views}

    def items(self, answers: Array, views: Ints) -> Ints:
        items = np.zeros(len(answers), np.int64)
        for column, axis in enumerate(self.axes):
            items *= self._cells[column].take(views)
            items += answers[:, column] * self._groups[column].take(views) // axis.size
        return items

    def check_answer(self, answer: Any) -> Array:
        row = integers(answer, "cell", MAX_ITEMS).astype(np.int64)
        if row.shape != (len(self.axes),) or (row >= [axis.cells[-1] for axis in self.axes]).any():
            raise HushcountError(f"an answer is one cell of each column, not {quote(answer)}")
        return row

    def table_mse(self, table: Table) -> float:
        """About what one user adds to the squared error of a count; with a number, a cumulative one."""
        axes = [self.axes[column] for column in table]
        learnt = self.asked * self.weights / self.weights.sum() * self.information
        total = 0.0
        for term in np.ndindex(*(axis.top + 1 for axis in axes)):
            if any(term):
                informed = learnt[(self.levels[:, table] >= term).all(axis=1)].sum()
                parts = zip(axes, term, strict=True)
                total += prod(axis.importance[level] for axis, level in parts) * (1 / informed - 1)
        return max(total, 0) / prod(3 if axis.is_number else axis.size for axis in axes)

    def mse(self, n: float) -> float:
        """That of the noisiest question or table."""
        return n * max(map(self.table_mse, self.tables))

    def item_variances(self) -> tuple[float, float]:
        return self.mse(1), self.mse(1)

    def noise_floor(self, n: int) -> float:
        return -NormalDist().inv_cdf(0.05 / self.k) * sqrt(self.mse(n))

    def __str__(self) -> str:
        count = len(self.mechanisms)
        return "1 view" if count == 1 else f"{count} views"


def _levels_of(axes: Sequence[Axis], groups: object) -> Levels:
    if isinstance(groups, list) and len(groups) == len(axes):
        pairs = list(zip(axes, groups, strict=True))
        if all(type(count) is int and count in axis.groups for axis, count in pairs):
            levels = tuple(axis.groups.index(count) for axis, count in pairs)
            if 2 <= cells_of(axes, levels) <= MAX_ITEMS:
                return levels
    raise HushcountError(f"{quote(groups)} are not the groups of a view of these questions")
