"""A kind of question as a column of a grid: its cells, its result, its trend and its plan."""

from abc import ABC, abstractmethod
from typing import Any, Self

import numpy as np

from hushcount.base.arrays import Array, Flags, Ints
from hushcount.questions.grids.forecasts import Forecast
from hushcount.questions.grids.grid import Axis, Grid, Table
from hushcount.questions.grids.pooling import Part
from hushcount.questions.trends import Tracker
from hushcount.questions.vocabulary import SingleLabels, Vocabulary
from hushcount.results.histogram import Histogram
from hushcount.results.labels import Labels
from hushcount.results.result import Subject
from hushcount.results.variances import KnownEstimates


class Column(Vocabulary, ABC):
    axis: Axis
    labels: Labels  # of all its cells

    @classmethod
    def snapshot(cls, argument: Any) -> object:
        """The argument in a form that the user's later changes cannot reach."""
        return argument

    @classmethod
    def with_other(cls, argument: Any) -> object:
        """For a plan: an argument with as many cells as this one has under `other=True`."""
        return argument

    @classmethod
    @abstractmethod
    def create(cls, argument: Any, other: object) -> Self:
        """From the user's argument, and the survey's `other`."""

    @classmethod
    @abstractmethod
    def restore(cls, described: dict[str, Any]) -> Self:
        """From what `describe` gave."""

    @property
    def of_labels(self) -> Vocabulary:
        return SingleLabels(self)

    @property
    def may_refuse(self) -> bool:
        """As `Question.may_refuse`."""
        return self.strict

    @abstractmethod
    def cells(self, values: object) -> Ints:
        """Each value's finest cell."""

    @abstractmethod
    def named_cells(self, labels: object) -> Ints:
        """The cells that an analyst names. Nothing falls to `other` here."""

    def unlisted(self, cells: Array) -> Flags:
        return np.zeros(len(cells), bool)

    @abstractmethod
    def settle(self, value: object) -> object:
        """As `Question.settle`, but the value itself."""

    def prepare(self) -> None:
        """As `Question.prepare`."""

    @abstractmethod
    def examples(self) -> list[Any]:
        """As `Question.examples`."""

    @abstractmethod
    def describe(self) -> dict[str, Any]:
        """Its part of a survey file, whose "type" is one of its kind's `types`."""

    @abstractmethod
    def result(self, subject: Subject, part: Part, is_slice: bool) -> Histogram:
        """From the counts of all its cells."""

    @abstractmethod
    def tracker(self) -> Tracker:
        """Its trend and its comparison."""

    def forecasts(self, grid: Grid, position: int, asked: float, missing: float) -> list[Forecast]:
        """Its figures' errors as that column of a grid.

        The share `asked` of the users answers the grid, and the share `missing` gives no number.
        """
        return [table_forecast(grid, (position,), asked)]


def table_forecast(grid: Grid, table: Table, asked: float) -> Forecast:
    is_cumulative = any(grid.axes[column].is_number for column in table)
    figure = "below a value" if is_cumulative else "a count"
    return Forecast(figure, grid.asked_of(asked).table_mse(table))


def estimates_of(part: Part, rows: Ints | slice, whole: bool) -> KnownEstimates:
    return part.table.estimates(part.cells[rows], whole)
