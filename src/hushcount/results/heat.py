"""What is drawn of a cross-tab: its last question across, and the others down."""

from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from hushcount.base.arrays import Floats, Ints
from hushcount.base.text import printable
from hushcount.render.shortening import shortened
from hushcount.results.bins import MISSING, Bins
from hushcount.results.labels import Labels
from hushcount.results.units import Unit

_MOST_ROWS, _MOST_COLUMNS, _MOST_RUNS = 30, 25, 16


@dataclass(frozen=True)
class Heat:
    down: str
    across: str
    rows: list[str]
    columns: list[str]
    values: Floats
    unit: Unit
    is_whole: bool

    @property
    def key(self) -> str:
        largest = float(self.values.max())
        top = self.unit.phrase(largest, abs(largest) / 10, None)
        left_out = "" if self.is_whole else " Only the largest rows and columns are drawn."
        return (
            f"Down: {self.down}. Across: {self.across}. The darkest cell is {top}; the table has "
            f"each cell's error.{left_out}"
        )

    def chart(self) -> dict[str, Any]:
        shades = np.sqrt(self.values.clip(0) / max(self.values.max(), 1e-300)).round(3)
        return {
            "kind": "heat",
            "rows": self.rows,
            "columns": self.columns,
            "shades": shades.tolist(),
            "key": self.key,
        }


def _largest(sums: Floats, most: int) -> Ints:
    return np.sort(np.argsort(-sums, kind="stable")[:most])


def heat_of(names: list[str], parts: list[Labels], table: Floats, unit: Unit) -> Heat:
    """A number's bins are added up in runs."""
    texts = []
    for axis, part in enumerate(parts):
        if isinstance(part, Bins):
            edges = part.groups(_MOST_RUNS)
            table = np.add.reduceat(table, edges, axis=axis)
            texts.append([*map(part.span_text, edges[:-1], edges[1:]), MISSING])
        else:
            texts.append(part.texts(np.arange(table.shape[axis])))
    table = table.reshape(-1, table.shape[-1])
    rows = _largest(table.sum(axis=1), _MOST_ROWS)
    columns = _largest(table.sum(axis=0), _MOST_COLUMNS)
    combinations = list(product(*texts[:-1]))
    return Heat(
        printable(" / ".join(names[:-1]), 60),
        printable(names[-1], 60),
        shortened([" / ".join(combinations[row]) for row in rows], 24),
        shortened([texts[-1][column] for column in columns], 20),
        table[np.ix_(rows, columns)],
        unit,
        table.shape == (len(rows), len(columns)),
    )
