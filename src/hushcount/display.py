"""Plain-text tables. Cells are never read as markup, and control characters are escaped."""

import unicodedata
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from hushcount.text import printable

if TYPE_CHECKING:
    from hushcount.histogram import Histogram


def _width(text: str) -> int:
    return sum(
        0
        if unicodedata.category(c) in ("Mn", "Me", "Cf")
        else 1 + (unicodedata.east_asian_width(c) in "WF")
        for c in text
    )


def table(
    header: Sequence[str], rows: Iterable[Sequence[object]], left: Sequence[int] = (0,)
) -> str:
    """Columns are set flush right, except those numbered in `left`."""
    cells = [[printable(cell, 48) for cell in row] for row in (header, *rows)]
    widths = [max(map(_width, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["─" * width for width in widths])

    def pad(cell: str, index: int) -> str:
        gap = " " * (widths[index] - _width(cell))
        return cell + gap if index in left else gap + cell

    return "\n".join(
        "  ".join(pad(cell, i) for i, cell in enumerate(row)).rstrip() for row in cells
    )


def number(value: float) -> str:
    """A count or an error, with a decimal only where it is small."""
    return f"{value:z,.1f}" if abs(value) < 99.95 else f"{value:,.0f}"


def figure(value: float) -> str:
    """A positive measurement, to four digits."""
    return f"{value:.4g}" if value < 999.95 else f"{value:,.0f}"


def size(count: float) -> str:
    """A number of bytes."""
    power = min(len(f"{count:.0f}") - 1, 14) // 3
    return f"{count / 1000**power:.3g} {('B', 'kB', 'MB', 'GB', 'TB')[power]}".replace(
        "1e+03", "1,000"
    )


def histogram_table(histogram: "Histogram") -> str:
    columns = (histogram.counts, histogram.stderr, *histogram.interval())
    rows = zip(histogram.labels, *(map(number, column) for column in columns), strict=True)
    return table(("value", "count", "stderr", "low", "high"), rows)
