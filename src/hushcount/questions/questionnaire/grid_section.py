"""The section of a questionnaire's columns, which share one grid, and cross-tabs of them."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from hushcount.base.arrays import Array, Flags, Ints
from hushcount.base.errors import BadEntryError, HushcountError, quote
from hushcount.questions.grid_question import some_cells
from hushcount.questions.grids.columns import Column, estimates_of, table_forecast
from hushcount.questions.grids.design import design_with_error
from hushcount.questions.grids.forecasts import Forecast
from hushcount.questions.grids.grid import Grid, Table
from hushcount.questions.grids.pooling import Part, Pool, Pooled
from hushcount.questions.question import Counted, Described, ExampleReports
from hushcount.questions.questionnaire import arguments
from hushcount.questions.questionnaire.parts import Section, check_lengths, naming
from hushcount.questions.trends import Tracker
from hushcount.questions.vocabulary import Vocabulary
from hushcount.results.histogram import Histogram, Within
from hushcount.results.labels import Labels
from hushcount.results.overview import Crossed, CrossTab, Name, QuestionResult
from hushcount.results.ratios import Group
from hushcount.results.result import Subject
from hushcount.results.totals import Addends

_SMALL_SLICE = (
    "This slice only just stands clear of the noise, perhaps by luck. Its counts may then be too "
    "high, beyond their intervals: read them from the whole cross-tab. The intervals of its shares "
    "are widened."
)


@dataclass(frozen=True)
class _Slice:
    """The columns to show, and the cell that each other column of the table is held at."""

    shown: Table
    held: dict[int, int]


def _wanted(columns: dict[str, Column], tables: object) -> list[Table]:
    """Each question alone, and then the cross-tabs."""
    names = list(columns)
    axes = [column.axis for column in columns.values()]
    wanted = [(column,) for column in range(len(names))] + arguments.check_tables(names, tables)
    for table in wanted:
        arguments.check_size(names, axes, table)
    return wanted


class GridSection(Section):
    mechanism: Grid

    def __init__(self, columns: dict[str, Column], mechanism: Grid) -> None:
        self.names = list(columns)
        self.columns = list(columns.values())
        self.mechanism = mechanism
        self._by_name = columns
        self._focus = _Slice((0,), {})

    @classmethod
    def design(
        cls,
        columns: dict[str, Column],
        tables: Sequence[Sequence[str]],
        weights: Mapping[str, float],
        epsilon: float,
    ) -> tuple[Self, float]:
        """With the error that was minimised. A weight is of its question alone, not of its tables."""
        axes = [column.axis for column in columns.values()]
        by_table = [weights.get(name, 1.0) for name in columns] + [1.0] * len(tables)
        grid, error = design_with_error(axes, _wanted(columns, tables), by_table, epsilon)
        return cls(columns, grid), error

    @classmethod
    def restore(
        cls,
        columns: dict[str, Column],
        tables: Sequence[Sequence[str]],
        mechanism: Described,
        epsilon: float,
    ) -> Self:
        axes = [column.axis for column in columns.values()]
        return cls(columns, Grid.restore(axes, _wanted(columns, tables), mechanism, epsilon))

    def vocabulary(self, name: str) -> Vocabulary:
        return self._by_name[name]

    def describe(self, name: str) -> Described:
        return self._by_name[name].describe()

    def _names_of(self, table: Table) -> list[str]:
        return [self.names[column] for column in table]

    def items(self, columns: Mapping[str, Any]) -> Array:
        cells = {}
        for name, column in self._by_name.items():
            with naming(name):
                cells[name] = column.cells(columns[name])
        check_lengths({name: len(own) for name, own in cells.items()})
        return np.array(list(cells.values())).T

    def traits(self, items: Array) -> list[Array]:
        return list(items.T)

    def unlisted(self, items: Array) -> Flags:
        flags = [own.unlisted(cells) for own, cells in zip(self.columns, items.T, strict=True)]
        return np.asarray(np.any(flags, axis=0))

    @property
    def may_refuse(self) -> bool:
        return any(column.may_refuse for column in self.columns)

    def settle(self, name: str, value: object) -> object:
        return [self._by_name[name].settle(value)]

    def prepare(self) -> None:
        for column in self.columns:
            column.prepare()

    def examples(self, name: str) -> list[Any]:
        return self._by_name[name].examples()

    def example_reports(self) -> ExampleReports:
        """Very many of every report, so that no slice is too small."""
        outputs = self.mechanism.counters
        return ExampleReports(np.arange(outputs), counts=np.full(outputs, 2**39 // outputs))

    def tracker(self, name: str) -> Tracker:
        return self._by_name[name].tracker()

    def forecasts(self, asked: float, missing: float) -> dict[Name, list[Forecast]]:
        grid = self.mechanism
        found: dict[Name, list[Forecast]] = {}
        for position, (name, column) in enumerate(self._by_name.items()):
            found[name] = column.forecasts(grid, position, asked, missing)
        for table in grid.tables[len(self.names) :]:
            found[tuple(self._names_of(table))] = [table_forecast(grid, table, asked)]
        return found

    def narrowed(self, shown: list[str], where: Mapping[str, object]) -> Section:
        held = {}
        for name, label in where.items():
            try:
                (held[self.names.index(name)],) = self._by_name[name].named_cells([label]).tolist()
            except BadEntryError as error:
                raise error.at(f"where {quote(name)}") from None
        focus = _Slice(tuple(map(self.names.index, shown)), held)
        needed = {*focus.shown, *held}
        if not any(needed <= set(table) for table in self.mechanism.tables):
            raise HushcountError(
                f"this survey does not cross {quote([*shown, *where])}, so its reports "
                "cannot tell; declare that in the `tables` of a new survey"
            )
        narrowed = copy(self)
        narrowed._focus = focus
        return narrowed

    def _pool(self, counted: Counted, decoder: str) -> Pool:
        return Pool(self.mechanism, counted.counters, counted.subject.n, decoder)

    def _part(self, subject: Subject, pool: Pool, focus: _Slice) -> tuple[Subject, Part]:
        table = Pooled(pool, (*focus.held, *focus.shown))
        cells = np.arange(len(table.counts)).reshape(table.shape)[tuple(focus.held.values())]
        part = Part(table, cells.ravel())
        topic = " × ".join(self._names_of(focus.shown))
        if focus.held:
            conditions = [
                f"{self.names[column]} is {self.columns[column].labels.texts(np.array([cell]))[0]}"
                for column, cell in focus.held.items()
            ]
            topic += f", where {' and '.join(conditions)}"
            group = Group(part)
            group.check_size(f"the slice where {' and '.join(conditions)}")
            if group.is_borderline:
                subject = replace(subject, remarks=(*subject.remarks, _SMALL_SLICE))
        return replace(subject, topic=topic, questions=tuple(self._names_of(focus.shown))), part

    def _labels(self, shown: Table) -> Labels:
        if len(shown) == 1:
            return self.columns[shown[0]].labels
        columns = [self.columns[column] for column in shown]
        shape = tuple(column.axis.cells[-1] for column in columns)
        return Crossed(self._names_of(shown), [column.labels for column in columns], shape)

    def _result(self, subject: Subject, pool: Pool, focus: _Slice) -> Histogram:
        subject, part = self._part(subject, pool, focus)
        labels = self._labels(focus.shown)
        is_slice = bool(focus.held)
        if not isinstance(labels, Crossed):
            return self.columns[focus.shown[0]].result(subject, part, is_slice)
        estimates = estimates_of(part, slice(None), whole=not is_slice)
        return CrossTab(subject, estimates, labels, Within(part) if is_slice else None)

    def results(self, counted: Counted, decoder: str) -> dict[Name, QuestionResult]:
        pool = self._pool(counted, decoder)
        parts: dict[Name, QuestionResult] = {}
        for table in self.mechanism.tables:
            names = self._names_of(table)
            key = tuple(names) if len(names) > 1 else names[0]
            parts[key] = self._result(counted.subject, pool, _Slice(table, {}))
        return parts

    def estimate(self, counted: Counted, values: object, decoder: str) -> Histogram:
        if values is not None:
            return self._named(counted, values, decoder).histogram
        return self._result(counted.subject, self._pool(counted, decoder), self._focus)

    def addends(self, counted: Counted, values: object) -> Addends:
        return self._named(counted, values, "auto")

    def _named(self, counted: Counted, values: Any, decoder: str) -> Addends:
        """The counts of the cells that these values name."""
        subject, part = self._part(counted.subject, self._pool(counted, decoder), self._focus)
        labels = self._labels(self._focus.shown)
        if isinstance(labels, Crossed):
            return some_cells(subject, part, labels, _crossed_cells(labels, values))
        rows = self.columns[self._focus.shown[0]].named_cells(values)
        return some_cells(subject, part, labels, rows)


def _crossed_cells(labels: Crossed, values: Any) -> Ints:
    is_one = isinstance(values, tuple) and not all(isinstance(each, tuple) for each in values)
    listed = [values] if is_one or not hasattr(values, "__len__") else list(values)
    cells = [labels.find(value) for value in listed]
    if None in cells:
        position = cells.index(None)
        problem = f"is not a tuple of one label for each of {quote(labels.names)}"
        raise BadEntryError(f"value {quote(listed[position])}", position, problem)
    return np.array(cells, np.int64)
