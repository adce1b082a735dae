"""A question that is one column of a grid, and what it shares with the columns of `Questions`."""

from typing import Any, ClassVar, Self

import numpy as np

from hushcount.base.arrays import Array, Flags, Ints
from hushcount.base.errors import HushcountError, quote
from hushcount.geometry.decoders import DECODERS
from hushcount.mechanisms.catalogue import Settings
from hushcount.mechanisms.channel import Channel
from hushcount.questions.grids.columns import Column, estimates_of
from hushcount.questions.grids.design import design
from hushcount.questions.grids.forecasts import Forecast
from hushcount.questions.grids.grid import Grid
from hushcount.questions.grids.pooling import Part, Pool, Pooled
from hushcount.questions.question import (
    Caps,
    Counted,
    Described,
    OneDesign,
    Planner,
    Question,
    check_automatic,
)
from hushcount.questions.trends import Tracker
from hushcount.results.histogram import Histogram, Within
from hushcount.results.labels import Chosen, Labels
from hushcount.results.result import Subject
from hushcount.results.totals import Addends

_ALONE = (0,)  # the one table of a single column


def check_decoder(decoder: str) -> None:
    if decoder not in DECODERS:
        raise HushcountError(f"there is no decoder {quote(decoder)}; use {' or '.join(DECODERS)}")


def some_cells(subject: Subject, part: Part, labels: Labels, rows: Ints) -> Addends:
    is_slice = len(part.cells) < len(part.table.counts)
    within = Within(part, list(rows[:, None])) if is_slice else None
    histogram = Histogram(
        subject, estimates_of(part, rows, whole=False), Chosen(labels, rows), within
    )
    chosen = Part(part.table, part.cells[rows])
    return Addends(histogram, rows, chosen.variance, len(part.table.counts))


class ColumnQuestion(Question):
    """A kind's column, asked alone. A subclass gives its `column_type`, and its words."""

    column_type: ClassVar[type[Column]]
    version = 2

    mechanism: Grid

    def __init__(self, column: Column, mechanism: Grid) -> None:
        self.column = column
        self.mechanism = mechanism
        self.other = column.other

    @classmethod
    def create(cls, domain: Any, other: object, epsilon: float, settings: Settings) -> Self:
        check_automatic(settings, cls.argument.__name__)
        column = cls.column_type.create(domain, other)
        return cls(column, design([column.axis], [_ALONE], epsilon))

    @classmethod
    def restore(cls, domain: Described, mechanism: Described, epsilon: float) -> Self:
        column = cls.column_type.restore(domain)
        return cls(column, Grid.restore([column.axis], [_ALONE], mechanism, epsilon))

    def describe(self) -> Described:
        return self.column.describe()

    @classmethod
    def planner(cls, size: Any, caps: Caps) -> Planner:
        return ColumnPlanner(size, cls.column_type.create(size, False), caps)

    @property
    def may_refuse(self) -> bool:
        return self.column.may_refuse

    def items(self, values: object) -> Array:
        return self.column.cells(values)[:, None]

    def unlisted(self, items: Array) -> Flags:
        return self.column.unlisted(items[:, 0])

    def prepare(self) -> None:
        self.column.prepare()

    def settle(self, value: object) -> object:
        return [self.column.settle(value)]

    def examples(self) -> list[Any]:
        return self.column.examples()

    def _part(self, counted: Counted, decoder: str) -> Part:
        check_decoder(decoder)
        table = Pooled(Pool(self.mechanism, counted.counters, counted.subject.n, decoder), _ALONE)
        return Part(table, np.arange(len(table.counts)))

    def estimate(self, counted: Counted, values: object, decoder: str) -> Histogram:
        if values is not None:
            return self.named(counted, values, decoder).histogram
        return self.column.result(counted.subject, self._part(counted, decoder), False)

    def named(self, counted: Counted, values: object, decoder: str) -> Addends:
        """The counts of the cells that these values name."""
        rows = self.column.named_cells(values)
        return some_cells(counted.subject, self._part(counted, decoder), self.column.labels, rows)

    def addends(self, counted: Counted, values: object) -> Addends:
        return self.named(counted, values, "auto")

    def trackers(self) -> dict[str | None, Tracker]:
        return {None: self.column.tracker()}


class ColumnPlanner(OneDesign):
    def __init__(self, argument: object, column: Column, caps: Caps) -> None:
        super().__init__(argument, caps, lambda epsilon: design([column.axis], [_ALONE], epsilon))
        self._column = column
        self.counted = f"{type(argument).__name__} with {column.axis.size:,} answers"

    def forecasts(self, mechanism: Channel, missing: float) -> list[Forecast]:
        assert isinstance(mechanism, Grid)
        return self._column.forecasts(mechanism, 0, 1.0, missing)
