"""Labelled rows of figures with their errors, as plain data."""

from abc import abstractmethod
from copy import copy
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np

from hushcount.base.arrays import Array, Flags, Floats, Ints
from hushcount.base.errors import UnknownLabelError, check_integer, probability, quote
from hushcount.results.estimate import Estimate, no_interval
from hushcount.results.intervals import ContinuityCorrection
from hushcount.results.labels import Cut, Labels
from hushcount.results.result import Result
from hushcount.results.subject import Subject
from hushcount.results.units import CHANGE, COUNT, SHARE, Unit

if TYPE_CHECKING:
    import pyarrow as pa

ERRORS = ["stderr", "low", "high"]
HEADERS = [["value", unit.column, *ERRORS] for unit in (COUNT, SHARE, CHANGE)]
Figure = tuple[float, float, tuple[float, float] | None]  # a value, its error and its interval


class Rows(Result):
    """Some or all of the rows that were estimated together. Labels and errors are made on use."""

    unit: Unit

    def __init__(self, subject: Subject, labels: Labels, figures: Floats) -> None:
        super().__init__(subject)
        self.all_labels = labels
        self.all_figures = figures
        self.chosen: Ints | None = None

    @abstractmethod
    def variance(self, rows: Ints) -> Floats:
        """Of the unbiased figures at these places among all rows."""

    @property
    @abstractmethod
    def continuity(self) -> ContinuityCorrection: ...

    @property
    def floor(self) -> float | None:
        """The level below which a figure may be noise alone, if there is one."""
        return None

    @property
    def doubtful(self) -> Flags:
        """Which figures may be noise alone."""
        return self.figures < (self.floor or 0)

    @property
    def rows(self) -> Ints:
        """The places of these rows among all."""
        return np.arange(len(self)) if self.chosen is None else self.chosen

    @cached_property
    def figures(self) -> Floats:
        return self.all_figures if self.chosen is None else self.all_figures[self.chosen]

    @cached_property
    def labels(self) -> Array:
        return self.all_labels.take(self.rows)

    @property
    def cut(self) -> Flags:
        """Which labels stand for all strings that go on past a prefix. They end in "…"."""
        return np.array([isinstance(label, Cut) for label in self.labels], bool)

    @cached_property
    def stderr(self) -> Floats:
        """The standard errors, taken at the estimated figures; NaN if these are biased."""
        if self.biased:
            return np.full(len(self), np.nan)
        return np.sqrt(self.variance(self.rows))

    def interval(self, level: float = 0.95) -> tuple[Floats, Floats]:
        """(low, high): each true figure lies in its own interval with probability `level`."""
        level = probability("level", level)
        if self.biased:
            raise no_interval(self.method)
        return self.continuity.ends(self.figures, self.stderr, level)

    def listed(self, level: float) -> list[Figure]:
        """For printing. A biased figure is rounded by the error that it had before."""
        errors = np.sqrt(self.variance(self.rows)).tolist()
        ends: list[tuple[float, float] | None] = [None] * len(self)
        if not self.biased:
            low, high = self.interval(level)
            ends = list(zip(low.tolist(), high.tolist(), strict=True))
        return list(zip(self.figures.tolist(), errors, ends, strict=True))

    def select(self, positions: Ints) -> Self:
        return self._with(chosen=self.rows[positions] if self.chosen is not None else positions)

    def _with(self, **changes: object) -> Self:
        changed = copy(self)
        for cached in ("figures", "labels", "stderr"):
            vars(changed).pop(cached, None)
        vars(changed).update(changes)
        return changed

    def top(self, m: int = 10) -> Self:
        """The m largest figures, largest first; equal ones keep their order."""
        m = min(check_integer("the number of top items", m, 0, 2**62), len(self))
        sizes = np.abs(self.figures) if self.unit.signed else self.figures
        least = np.partition(sizes, -m)[-m] if m else np.inf
        tied = np.flatnonzero(sizes == least)[:m]
        kept = np.concatenate([np.flatnonzero(sizes > least), tied])
        return self.select(kept[np.argsort(-sizes[kept], kind="stable")][:m])

    def drawn(self, most: int) -> Self:
        """The largest rows: largest first; but if all fit and their labels have an order, in that."""
        largest = self.top(most)
        if not self.all_labels.ordered or len(self) > most:
            return largest
        return largest.select(np.argsort(self.all_labels.ranks(largest.rows), kind="stable"))

    def _position(self, label: object) -> int | None:
        row = self.all_labels.find(label)
        if row is None or self.chosen is None:
            return row
        return next(iter(np.flatnonzero(self.chosen == row).tolist()), None)

    def __contains__(self, label: object) -> bool:
        return self._position(label) is not None

    def __getitem__(self, label: object) -> Estimate:
        position = self._position(label)
        if position is None:
            raise UnknownLabelError(f"{quote(label)} is not among the labels of this result")
        row = self.select(np.array([position]))
        value, stderr = float(row.figures[0]), float(row.stderr[0])
        return Estimate(value, stderr, self.population, self.unit, self.continuity)

    __iter__ = None  # or Python would try the labels 0, 1, 2, …

    def __len__(self) -> int:
        return len(self.figures)

    def to_arrow(self, level: float = 0.95) -> "pa.Table":
        """The columns value, the figure, stderr, low and high. The last three are null if biased."""
        import pyarrow as pa

        level = probability("level", level)
        names = self.all_labels.columns(self.rows)
        if self.biased:
            errors = [pa.nulls(len(self), pa.float64())] * 3
        else:
            errors = [self.stderr, *self.interval(level)]
        columns = [*names.values(), self.figures, *errors]
        table = pa.table(columns, [*names, self.unit.column, *ERRORS])
        return table.append_column("cut", [self.cut]) if self.all_labels.may_be_cut else table
