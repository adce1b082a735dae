"""A question of a grid: how its values become cells, and what those are called."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from hushcount.base.arrays import Array, Flags, Ints
from hushcount.questions.grids.axes import Axis
from hushcount.questions.grids.pooling import Part
from hushcount.questions.vocabulary import Vocabulary
from hushcount.results.histogram import Histogram
from hushcount.results.known import KnownEstimates
from hushcount.results.labels import Labels
from hushcount.results.subject import Subject


class Column(Vocabulary, ABC):
    keeps_missing = True

    axis: Axis
    labels: Labels  # of all its cells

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
    def examples(self) -> list[Any]: ...

    @abstractmethod
    def describe(self) -> dict[str, Any]: ...

    @abstractmethod
    def result(self, subject: Subject, part: Part, is_slice: bool) -> Histogram:
        """From the counts of all its cells."""


def estimates_of(part: Part, rows: Ints | slice, whole: bool) -> KnownEstimates:
    return part.table.estimates(part.cells[rows], whole)
