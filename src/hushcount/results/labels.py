"""The labels of a result's rows. There may be millions, so they are made only when asked for."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from math import isnan
from typing import TYPE_CHECKING, Self

import numpy as np

from hushcount.base.arrays import Array, Floats, Ints
from hushcount.base.errors import real
from hushcount.base.text import as_text, normal, printable

if TYPE_CHECKING:
    import pyarrow as pa


OTHER = "(other)"
MISSING = "(missing)"


class Cut(str):
    """The label of all strings that go on past a prefix: that prefix, then "…"."""

    __slots__ = ()


def key_of(label: object) -> str | tuple[object, ...] | None:
    """Equal for two labels that mean the same, in any survey."""
    if isinstance(label, Cut):
        return (str(label),)
    if isinstance(label, tuple):
        return tuple(map(key_of, label))
    text = as_text(label)
    return None if text is None else normal(text)


def position_of(row: int, chosen: Ints) -> int | None:
    """Where a row first stands among the chosen ones."""
    positions = np.flatnonzero(chosen == row)
    return int(positions[0]) if len(positions) else None


class Labels(ABC):
    may_be_cut: bool = False

    @property
    def ordered(self) -> bool:
        """Whether the labels have an order of their own, as numbers do."""
        return False

    def ranks(self, rows: Ints) -> Ints:
        """Numbers that rise in that order."""
        return rows

    @abstractmethod
    def take(self, rows: Ints) -> Array:
        """The label of each row."""

    @abstractmethod
    def find(self, label: object) -> int | None:
        """The first row with that label."""

    @abstractmethod
    def whole(self) -> Array:
        """The whole list that these labels are taken from."""

    def texts(self, rows: Ints) -> list[str]:
        """The labels as a reader sees them."""
        return [printable(label) for label in self.take(rows)]

    def columns(self, rows: Ints) -> dict[str, "pa.Array"]:
        """The labels as the first columns of a table."""
        return {"value": self.to_arrow(rows)}

    def to_arrow(self, rows: Ints) -> "pa.Array":
        import pyarrow as pa

        labels = self.take(rows)
        if labels.dtype == object:
            return pa.array(map(str, labels), pa.string())
        return pa.array(labels)


@dataclass(frozen=True)
class Given(Labels):
    array: Array
    may_be_cut: bool = False

    def take(self, rows: Ints) -> Array:
        return self.array[rows]

    def whole(self) -> Array:
        return self.array

    @cached_property
    def _index(self) -> dict[object, int]:
        return {key_of(self.array[row]): row for row in reversed(range(len(self.array)))}

    def find(self, label: object) -> int | None:
        row = self._index.get(key_of(label))
        if row is None and isinstance(label, str):  # a cut label, typed as plain text
            return self._index.get(key_of(Cut(label)))
        return row


@dataclass(frozen=True)
class Chosen(Labels):
    """Some rows of a longer list."""

    labels: Labels
    chosen: Ints

    @property
    def may_be_cut(self) -> bool:  # type: ignore[override]
        return self.labels.may_be_cut

    @property
    def ordered(self) -> bool:
        return self.labels.ordered

    def ranks(self, rows: Ints) -> Ints:
        return self.labels.ranks(self.chosen[rows])

    def take(self, rows: Ints) -> Array:
        return self.labels.take(self.chosen[rows])

    def whole(self) -> Array:
        return self.labels.whole()

    def texts(self, rows: Ints) -> list[str]:
        return self.labels.texts(self.chosen[rows])

    def columns(self, rows: Ints) -> dict[str, "pa.Array"]:
        return self.labels.columns(self.chosen[rows])

    def find(self, label: object) -> int | None:
        row = self.labels.find(label)
        if row is None:
            return None
        return position_of(row, self.chosen)


class Bins(Labels):
    """`[0, 5)`, and so on. The row after the last bin is that of the missing values, if any."""

    ordered = True
    names_edges = True  # whether a chart's axis names the edges, or else the bins

    def __init__(self, edges: Floats, has_missing: bool = True) -> None:
        self.edges = edges
        self.count = len(edges) - 1
        self.has_missing = has_missing

    def without_missing(self) -> Self:
        return type(self)(self.edges, has_missing=False)

    @cached_property
    def _digits(self) -> int:
        """Enough to show each edge to a hundredth of the bins beside it."""
        sizes = np.maximum(abs(self.edges[:-1]), abs(self.edges[1:]))
        return min(int(np.log10((sizes / np.diff(self.edges)).max())) + 4, 17)

    def edge_text(self, edge: int) -> str:
        value = float(self.edges[edge])
        if value.is_integer() and abs(value) < 1e15:
            return str(int(value))
        rounded = float(f"{value:.{self._digits}g}")
        return repr(rounded).removesuffix(".0")

    def span_text(self, start: int, stop: int) -> str:
        return f"[{self.edge_text(start)}, {self.edge_text(stop)})"

    def take(self, rows: Ints) -> Array:
        texts = [MISSING if row == self.count else self.span_text(row, row + 1) for row in rows]
        return np.array(texts, object)

    def whole(self) -> Array:
        rows = self.count + 1 if self.has_missing else self.count
        return self.take(np.arange(rows))

    @cached_property
    def _index(self) -> dict[str, int]:
        return {text: row for row, text in enumerate(self.whole())}

    def find(self, label: object) -> int | None:
        """By its label, or by a number that it holds."""
        if isinstance(label, str):
            if label in self._index:
                return self._index[label]
            try:
                label = float(label)
            except ValueError:
                return None
        number = real(label)
        if not self.holds(number):
            return None
        return int(self.edges[1:-1].searchsorted(number, "right"))

    def holds(self, number: float) -> bool:
        return not isnan(number)

    def ends(self, rows: Ints) -> "dict[str, pa.Array]":
        import pyarrow as pa

        return {"from": pa.array(self.edges[rows]), "to": pa.array(self.edges[rows + 1])}

    def groups(self, most: int) -> Ints:
        """The edges of at most so many runs of bins."""
        count = min(self.count, most)
        return -(-np.arange(count + 1) * self.count // count)  # rounded up

    def runs(self, most: int) -> tuple[Ints, list[str]]:
        """The first row and the label of at most so many runs of bins, and then of the missing."""
        edges = self.groups(most)
        texts = list(map(self.span_text, edges[:-1], edges[1:]))
        if self.has_missing:
            return edges, [*texts, MISSING]
        return edges[:-1], texts
