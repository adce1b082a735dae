"""Labelled rows of figures: the data, and what every result that is made of rows offers."""

from copy import copy
from dataclasses import dataclass
from functools import cached_property
from math import nan
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from hushcount.base.arrays import Array, Flags, Floats, Ints
from hushcount.base.errors import UnknownLabelError, check_integer, probability, quote
from hushcount.results.estimate import CHANGE, COUNT, SHARE, Estimate, Unit, no_interval
from hushcount.results.labels import Cut, Labels, position_of
from hushcount.results.result import UNBIASED, Result, Subject
from hushcount.results.variances import ErrorModel

if TYPE_CHECKING:
    import pyarrow as pa
    from matplotlib.axes import Axes

ERRORS = ["stderr", "low", "high"]
HEADERS = [["value", unit.column, *ERRORS] for unit in (COUNT, SHARE, CHANGE)]


class RowFigure(NamedTuple):
    value: float
    stderr: float
    ends: tuple[float, float] | None  # of its interval, unless it is biased


@dataclass(frozen=True, eq=False)
class Rows:
    """Some or all of the rows that were estimated together. Labels and errors are made on use."""

    all_labels: Labels
    all_figures: Floats
    unit: Unit
    errors: ErrorModel
    method: str = UNBIASED
    chosen: Ints | None = None

    def __len__(self) -> int:
        return len(self.figures)

    @property
    def biased(self) -> bool:
        return self.method != UNBIASED

    def check_unbiased(self) -> None:
        if self.biased:
            raise no_interval(self.method)

    @property
    def places(self) -> Ints:
        """Of these rows among all."""
        return np.arange(len(self)) if self.chosen is None else self.chosen

    @cached_property
    def figures(self) -> Floats:
        return self.all_figures if self.chosen is None else self.all_figures[self.chosen]

    @cached_property
    def labels(self) -> Array:
        return self.all_labels.take(self.places)

    def texts(self) -> list[str]:
        """The labels as a reader sees them."""
        return self.all_labels.texts(self.places)

    @property
    def doubtful(self) -> Flags:
        """Which figures may be noise alone."""
        return self.errors.doubtful(self.places, self.figures)

    @cached_property
    def stderr(self) -> Floats:
        if self.biased:
            return np.full(len(self), np.nan)
        return np.sqrt(self.errors.variance(self.places))

    def interval(self, level: float) -> tuple[Floats, Floats]:
        level = probability("level", level)
        self.check_unbiased()
        return self.errors.continuity.ends(self.figures, self.stderr, level)

    def listed(self, level: float) -> list[RowFigure]:
        """A biased figure has the error that it had before, to be rounded by."""
        errors = np.sqrt(self.errors.variance(self.places)).tolist()
        ends: list[tuple[float, float] | None] = [None] * len(self)
        if not self.biased:
            low, high = self.interval(level)
            ends = list(zip(low.tolist(), high.tolist(), strict=True))
        return list(map(RowFigure, self.figures.tolist(), errors, ends))

    def estimate(self, position: int) -> Estimate:
        place = position if self.chosen is None else int(self.chosen[position])
        value = float(self.all_figures[place])
        stderr = nan
        if not self.biased:
            stderr = float(np.sqrt(self.errors.variance(np.array([place])))[0])
        return Estimate(value, stderr, self.errors.population, self.unit, self.errors.continuity)

    def position(self, label: object) -> int | None:
        row = self.all_labels.find(label)
        if row is None or self.chosen is None:
            return row
        return position_of(row, self.chosen)

    def select(self, positions: Ints) -> "Rows":
        chosen = positions if self.chosen is None else self.chosen[positions]
        return Rows(self.all_labels, self.all_figures, self.unit, self.errors, self.method, chosen)

    def top(self, m: int) -> "Rows":
        m = min(check_integer("the number of top items", m, 0, 2**62), len(self))
        sizes = np.abs(self.figures) if self.unit.signed else self.figures
        least = np.partition(sizes, -m)[-m] if m else np.inf
        tied = np.flatnonzero(sizes == least)[:m]
        kept = np.concatenate([np.flatnonzero(sizes > least), tied])
        return self.select(kept[np.argsort(-sizes[kept], kind="stable")][:m])

    def largest_of(self, flags: Flags) -> "Rows":
        """The flagged rows, largest first. There is a flag for each of all the rows."""
        kept = self.select(np.flatnonzero(flags[self.places]))
        return kept.top(len(kept))


class RowResult(Result):
    """A result with a figure for each label. `result[label]` is one of them, as an `Estimate`."""

    def __init__(self, subject: Subject, rows: Rows) -> None:
        super().__init__(subject)
        self._rows = rows

    def _with_rows(self, rows: Rows) -> Self:
        changed = copy(self)
        changed._rows = rows
        return changed

    @property
    def population(self) -> bool:
        """Whether the errors include that of sampling the users from a population."""
        return self._rows.errors.population

    @property
    def method(self) -> str:
        """How the figures were adjusted, such as "denoised"; or "unbiased" if they were not."""
        return self._rows.method

    @property
    def labels(self) -> Array:
        """The label of each row."""
        return self._rows.labels

    @property
    def cut(self) -> Flags:
        """Which labels stand for all strings that go on past a prefix. They end in "…"."""
        return np.array([isinstance(label, Cut) for label in self.labels], bool)

    @property
    def stderr(self) -> Floats:
        """The standard errors, taken at the estimated figures; NaN if these are biased."""
        return self._rows.stderr

    def interval(self, level: float = 0.95) -> tuple[Floats, Floats]:
        """(low, high): each true figure lies in its own interval with probability `level`.

        Args:
            level: Between 0 and 1.

        >>> from hushcount import Survey, Tally
        >>> tally = Tally(Survey(["yes", "no"], epsilon=1))
        >>> tally.add([0, 1], counts=[700, 300])
        >>> low, high = tally.estimate().interval()
        >>> low.round().tolist(), high.round().tolist()
        ([873.0, 8.0], [992.0, 127.0])
        """
        return self._rows.interval(level)

    def top(self, m: int = 10) -> Self:
        """The largest figures, largest first; equal ones keep their order.

        Args:
            m: The most rows to keep.

        >>> from hushcount import Survey, Tally
        >>> tally = Tally(Survey(["yes", "no"], epsilon=1))
        >>> tally.add([0, 1], counts=[700, 300])
        >>> tally.estimate().top(1).labels.tolist()
        ['yes']
        """
        return self._with_rows(self._rows.top(m))

    def plot(self, top: int = 20, ax: "Axes | None" = None) -> "Axes":
        """Draw it: as bars with their intervals, a whole cross-tab as a heat map, a number as a curve.

        Args:
            top: The most bars to draw.
            ax: Matplotlib's axes to draw on. By default, those of a new pyplot figure.

        >>> from hushcount import Survey, Tally
        >>> tally = Tally(Survey(["yes", "no"], epsilon=1))
        >>> tally.add([0, 1], counts=[700, 300])
        >>> tally.estimate().plot().get_xlabel()
        'users'
        """
        from hushcount.render.charts import plot

        return plot(self, top, ax)

    def to_arrow(self, level: float = 0.95) -> "pa.Table":
        """The columns value, the figure, stderr, low and high. The last three are null if biased.

        Args:
            level: That of the intervals.

        >>> from hushcount import Survey, Tally
        >>> tally = Tally(Survey(["yes", "no"], epsilon=1))
        >>> tally.add([0, 1], counts=[700, 300])
        >>> tally.estimate().to_arrow().column_names
        ['value', 'count', 'stderr', 'low', 'high']
        """
        import pyarrow as pa

        level = probability("level", level)
        rows = self._rows
        names = rows.all_labels.columns(rows.places)
        if self.biased:
            errors = [pa.nulls(len(self), pa.float64())] * 3
        else:
            errors = [self.stderr, *self.interval(level)]
        columns = [*names.values(), rows.figures, *errors]
        table = pa.table(columns, [*names, rows.unit.column, *ERRORS])
        if rows.all_labels.may_be_cut:
            table = table.append_column("cut", [self.cut])
        return table

    def __contains__(self, label: object) -> bool:
        return self._rows.position(label) is not None

    def __getitem__(self, label: object) -> Estimate:
        position = self._rows.position(label)
        if position is None:
            raise UnknownLabelError(f"{quote(label)} is not among the labels of this result")
        return self._rows.estimate(position)

    __iter__ = None  # or Python would try the labels 0, 1, 2, …

    def __len__(self) -> int:
        return len(self._rows)
