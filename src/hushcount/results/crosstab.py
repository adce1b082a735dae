"""A cross-tab: a histogram whose labels are tuples, in row-major order."""

from dataclasses import dataclass
from math import prod
from typing import TYPE_CHECKING

import numpy as np

from hushcount.base.arrays import Array, Floats, Ints
from hushcount.render import sections
from hushcount.results import denoise
from hushcount.results.bins import Bins
from hushcount.results.heat import Heat, heat_of
from hushcount.results.labels import Labels
from hushcount.results.result import Section
from hushcount.results.shares import SharesOfCounts
from hushcount.results.shown import Shown
from hushcount.results.slices import Slice

if TYPE_CHECKING:
    import pyarrow as pa
    from matplotlib.axes import Axes

_TAKEN = ("count", "share", "change", "stderr", "low", "high", "before", "after", "n", "seeded")


@dataclass(frozen=True)
class Crossed(Labels):
    names: list[str]
    parts: list[Labels]
    shape: tuple[int, ...]

    def _each(self, rows: Ints) -> "zip[tuple[Labels, Array]]":
        return zip(self.parts, np.unravel_index(rows, self.shape), strict=True)

    def take(self, rows: Ints) -> Array:
        columns = [part.whole()[cells].tolist() for part, cells in self._each(rows)]
        return np.fromiter(zip(*columns, strict=True), object, len(rows))

    def whole(self) -> Array:
        return self.take(np.arange(prod(self.shape)))

    def find(self, label: object) -> int | None:
        if not isinstance(label, tuple | list) or len(label) != len(self.parts):
            return None
        row = 0
        for part, size, own in zip(self.parts, self.shape, label, strict=True):
            cell = part.find(own)
            if cell is None:
                return None
            row = row * size + cell
        return row

    def texts(self, rows: Ints) -> list[str]:
        columns = [part.texts(cells) for part, cells in self._each(rows)]
        return [" / ".join(texts) for texts in zip(*columns, strict=True)]

    def columns(self, rows: Ints) -> dict[str, "pa.Array"]:
        """One for each question."""
        columns = {}
        for name, size, (part, cells) in zip(self.names, self.shape, self._each(rows), strict=True):
            heading = f"{name} (question)" if name.lower() in _TAKEN else name
            columns[heading] = part.to_arrow(np.arange(size)).take(cells)
        return columns


class _Mapped(Shown):
    """Rows that are drawn as a heat map, while they are still the whole table."""

    def _heat(self) -> Heat | None:
        labels = self.all_labels
        assert isinstance(labels, Crossed)
        if self.chosen is not None:
            return None
        return heat_of(labels.names, labels.parts, self.figures.reshape(labels.shape), self.unit)

    def sections(self, most: int, level: float) -> list[Section]:
        heat = self._heat()
        if heat is None:
            return super().sections(most, level)
        return [sections.section(self, heat.chart(), most, level)]

    def picture(self, level: float, vector: bool) -> "Axes":
        heat = self._heat()
        if heat is None:
            return super().picture(level, vector)
        from hushcount.render import canvas, heat_chart

        return heat_chart.draw(self, heat, canvas.new_axes(*heat_chart.size_of(heat)), vector)

    def plot(self, top: int = 20, ax: "Axes | None" = None) -> "Axes":
        """Draw the table as a heat map; or, if only some rows are left, as bars."""
        heat = self._heat()
        if heat is None:
            return super().plot(top, ax)
        from hushcount.render import canvas, heat_chart

        return heat_chart.draw(
            self, heat, ax or canvas.pyplot_axes(*heat_chart.size_of(heat)), False
        )


class _CrossShares(_Mapped, SharesOfCounts):
    pass


class CrossTab(_Mapped, Slice):
    def shares(self, *, population: bool = False) -> SharesOfCounts:
        if self.within is None:
            return _CrossShares(self, self.estimates, population)
        return super().shares(population=population)

    def _projected(self) -> Floats:
        labels = self.all_labels
        assert isinstance(labels, Crossed)
        numbers = [axis for axis, part in enumerate(labels.parts) if isinstance(part, Bins)]
        size = self.n if self.within is None else round(float(self.within.cells.counts.sum()))
        return denoise.project_table(self.all_figures.reshape(labels.shape), size, numbers).ravel()

    def brief(self, m: int) -> "CrossTab":
        return self
