"""How each kind of result is drawn. The terminal, the page and the chart each draw all of these."""

from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np

from hushcount.base.arrays import Floats, Ints
from hushcount.base.text import printable
from hushcount.render.wording import shortened
from hushcount.results.average import Average
from hushcount.results.distribution import OfNumber
from hushcount.results.labels import Bins
from hushcount.results.operations import number_of, parts_of, rows_of
from hushcount.results.overview import Crossed, QuestionResult, Results
from hushcount.results.result import Result
from hushcount.results.rows import RowResult
from hushcount.results.variances import SliceShareErrors

PICTURES = {".png": "png", ".svg": "svg"}  # each suffix, with Matplotlib's name for its format

_MOST_CURVE_RUNS = 64
_NAMED_EDGES = 8
_AXIS_CHARACTERS = 75  # that fit side by side. A phone shows every second name
_MOST_HEAT_RUNS = 16
_MOST_HEAT_ROWS = 30
_MOST_HEAT_COLUMNS = 25


def drawing_of(result: Result) -> "Drawing":
    if isinstance(result, Results):
        return Panels(parts_of(result))
    if isinstance(result, Average):
        return MeanMark(result)
    assert isinstance(result, RowResult)
    rows = rows_of(result)
    if isinstance(result, OfNumber) and number_of(result).has_summary(rows):
        return Curve(result)
    is_whole = rows.chosen is None and not isinstance(rows.errors, SliceShareErrors)
    if isinstance(rows.all_labels, Crossed) and is_whole:
        return HeatMap(result, rows.all_labels)
    return Bars(result)


@dataclass(frozen=True)
class Panels:
    """Several results, one after another."""

    parts: list[QuestionResult]


@dataclass(frozen=True)
class MeanMark:
    """One mean with its interval."""

    result: Average


@dataclass(frozen=True)
class Bars:
    """A bar for each label."""

    result: RowResult


def largest_rows(result: RowResult, most: int) -> RowResult:
    """Largest first; but if all fit and their labels have an order, in that."""
    rows = rows_of(result)
    largest = rows.top(most)
    if rows.all_labels.ordered and len(rows) <= most:
        ranks = rows.all_labels.ranks(largest.places)
        largest = largest.select(np.argsort(ranks, kind="stable"))
    return result._with_rows(largest)


@dataclass(frozen=True)
class CurvePoints:
    """All runs are drawn equally wide, so a log scale is one."""

    shares: list[float]  # of each run
    places: list[int]  # of the curve's points, counted in runs
    below: list[float]  # at each of those, as are the next two
    low: list[float]
    high: list[float]
    ranges: list[str]  # the name of each run
    ticks: list[tuple[float, str]]  # what the axis names, and where, counted in runs


@dataclass(frozen=True)
class Curve:
    """A number's cumulative share, over runs of bins, since one of hundreds is mostly noise."""

    result: OfNumber

    def points(self, level: float) -> CurvePoints:
        number = number_of(self.result)
        bins = number.bins
        edges = bins.groups(_runs_of(bins.count)).tolist()
        below = [number.cumulative.at_edge(edge, self.result.population) for edge in edges]
        low, high = np.clip([estimate.interval(level) for estimate in below], 0, 1).T
        values = np.array([estimate.value for estimate in below])
        if bins.names_edges:
            texts = [bins.edge_text(edge) for edge in edges]
            ranges = [f"{start} to {stop}" for start, stop in pairwise(texts)]
            named = range(0, len(texts), _naming_step(len(ranges)))
            ticks = [(float(edge), texts[edge]) for edge in named]
            places = shown = np.arange(len(edges))
        else:
            ranges = [bins.span_text(start, stop) for start, stop in pairwise(edges)]
            ticks = _under_bars(ranges)
            # Steps, since nothing lies between whole numbers: over each bar, the share below it.
            shown = np.arange(len(ranges)).repeat(2)
            places = shown + np.tile([0, 1], len(ranges))
        return CurvePoints(
            shares=np.diff(values).tolist(),
            places=places.tolist(),
            below=np.clip(values[shown], 0, 1).tolist(),
            low=low[shown].tolist(),
            high=high[shown].tolist(),
            ranges=ranges,
            ticks=ticks,
        )


def _runs_of(bins: int) -> int:
    """How many runs to draw: of equally many bins, if some number of runs allows that."""
    if bins <= _MOST_CURVE_RUNS:
        return bins
    for runs in range(40, 15, -1):
        if bins % runs == 0:
            return runs
    return 32


def _naming_step(runs: int) -> int:
    """The runs from one named edge to the next. A small step must end on the last edge."""
    for step in range(1, runs):
        if runs <= step * _NAMED_EDGES and (runs % step == 0 or step > 9):
            return step
    return runs


def _under_bars(ranges: list[str]) -> list[tuple[float, str]]:
    """Evenly spaced names, as many as fit without touching."""
    room = _AXIS_CHARACTERS / len(ranges)
    for step in (1, 2, 3, 4, 5, 10, 20, len(ranges)):
        widths = [len(text) for text in ranges[::step]]
        if all((left + right) / 2 + 1 <= step * room for left, right in pairwise(widths)):
            break
    return [(run + 0.5, ranges[run]) for run in range(0, len(ranges), step)]


@dataclass(frozen=True)
class HeatCells:
    down: str
    across: str
    rows: list[str]
    columns: list[str]
    values: Floats
    is_whole: bool


@dataclass(frozen=True)
class HeatMap:
    """A cross-tab, with its last question across and the others down."""

    result: RowResult
    labels: Crossed

    def cells(self) -> HeatCells:
        """A number's bins are added up in runs."""
        names = self.labels.names
        table = rows_of(self.result).figures.reshape(self.labels.shape)
        texts = []
        for axis, part in enumerate(self.labels.parts):
            if isinstance(part, Bins):
                starts, runs = part.runs(_MOST_HEAT_RUNS)
                table = np.add.reduceat(table, starts, axis=axis)
                texts.append(runs)
            else:
                texts.append(part.texts(np.arange(table.shape[axis])))
        table = table.reshape(-1, table.shape[-1])
        rows = _largest(table.sum(axis=1), _MOST_HEAT_ROWS)
        columns = _largest(table.sum(axis=0), _MOST_HEAT_COLUMNS)
        combinations = list(product(*texts[:-1]))
        return HeatCells(
            printable(" / ".join(names[:-1]), 60),
            printable(names[-1], 60),
            shortened([" / ".join(combinations[row]) for row in rows], 24),
            shortened([texts[-1][column] for column in columns], 20),
            table[np.ix_(rows, columns)],
            table.shape == (len(rows), len(columns)),
        )


def _largest(sums: Floats, most: int) -> Ints:
    return np.sort(np.argsort(-sums, kind="stable")[:most])


Drawing = Panels | MeanMark | Bars | Curve | HeatMap
