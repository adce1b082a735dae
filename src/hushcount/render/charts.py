"""Results as Matplotlib charts. With `vector`, text is left for the viewer's fonts to draw."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm

from hushcount.base.arrays import Array
from hushcount.base.errors import HushcountError
from hushcount.base.text import printable
from hushcount.render import canvas
from hushcount.render.canvas import BLUE, GREY, ORANGE
from hushcount.render.drawings import Bars, Curve, HeatMap, MeanMark, drawing_of, largest_rows
from hushcount.render.wording import caption, shortened
from hushcount.results.average import Average
from hushcount.results.estimate import SHARE
from hushcount.results.operations import rows_of, subject_of
from hushcount.results.result import Result
from hushcount.results.rows import RowResult, Rows

NewAxes = Callable[[float, float], Axes]  # from a width and a height, in inches

_MOST_BARS = 128  # a picture of more rows than this shows only the largest
_LARGEST_BARS = 30
_MOST_LYING = 30  # of ordered labels


def picture(result: Result, level: float, vector: bool) -> Axes:
    """For a file: on a new figure that belongs to no window."""
    return _draw(result, None, canvas.new_axes, vector, level)


def plot(result: Result, top: int, axes: Axes | None) -> Axes:
    """On those axes, or on a new pyplot figure."""

    def new_axes(width: float, height: float) -> Axes:
        return axes or canvas.pyplot_axes(width, height)

    return _draw(result, top, new_axes, vector=False, level=0.95)


def _draw(result: Result, top: int | None, new_axes: NewAxes, vector: bool, level: float) -> Axes:
    drawing = drawing_of(result)
    if isinstance(drawing, Bars):
        if top is None:
            top = _MOST_BARS if len(drawing.result) <= _MOST_BARS else _LARGEST_BARS
        shown = largest_rows(drawing.result, top)
        return bars(shown, new_axes=new_axes, vector=vector, level=level)
    if isinstance(drawing, Curve):
        return _curve(drawing, new_axes, vector, level)
    if isinstance(drawing, HeatMap):
        return _heat_map(drawing, new_axes, vector)
    if isinstance(drawing, MeanMark):
        return _mean_mark(drawing.result, new_axes, vector, level)
    raise HushcountError(
        "a picture shows one question or table; name it, or save the whole survey as .html"
    )


def _heading(result: Result) -> str:
    """The survey's name and the reports, and below them what the intervals cover."""
    names = [printable(name, 60) for name in (result.survey.name, subject_of(result).topic) if name]
    lines = caption(result).replace("; intervals", "\nIntervals")
    return ": ".join([*names, lines])


def _stands(rows: Rows) -> bool:
    """Bars lie, unless they are many points of a scale."""
    return rows.all_labels.ordered and len(rows) > _MOST_LYING


def bars(
    result: RowResult,
    title: str | None = None,
    truth: Array | None = None,
    new_axes: NewAxes = canvas.new_axes,
    vector: bool = False,
    level: float = 0.95,
) -> Axes:
    """Every row as a bar with its interval; and beside it, if that is given, its true figure."""
    rows = rows_of(result)
    stands = _stands(rows)
    if stands:
        axes = new_axes(8, 4.5)
        draw: Callable[..., object] = axes.bar
        rule: Callable[..., object] = axes.axhline
        whisker_style = {"linewidth": 0.7, "capsize": 0}
    else:
        axes = new_axes(8, 2.2 + 0.3 * len(rows))
        draw = axes.barh
        rule = axes.axvline
        whisker_style = {"linewidth": 1, "capsize": 2}

    places = np.arange(len(rows), dtype=np.float64)
    thickness = 0.75
    if truth is not None:
        thickness = 0.4
        draw(places - 0.2, truth, thickness, color=GREY, label="true")
        places += 0.2

    for group, colour, name in _groups(rows, level):
        whiskers: dict[str, Any] = {}
        if not rows.biased:
            reach = np.abs(np.array(rows.interval(level)) - rows.figures)
            whiskers["yerr" if stands else "xerr"] = reach[:, group]
        draw(
            places[group],
            rows.figures[group],
            thickness,
            color=colour,
            label=name,
            error_kw=whisker_style,
            **whiskers,
        )
    if rows.errors.floor is None:
        rule(0, color="black", linewidth=0.8)
    else:
        rule(rows.errors.floor, color=ORANGE, linestyle="--", linewidth=1, label="noise floor")

    _name_rows(axes, rows, vector)
    canvas.set_unit(axes.yaxis if stands else axes.xaxis, rows.unit)
    canvas.set_title(axes, title or _heading(result), vector)
    if len(rows) or rows.errors.floor is not None:
        canvas.legend_below(axes)
    canvas.set_footnote(axes, result.remarks, vector)
    return axes


def _groups(rows: Rows, level: float) -> list[tuple[Array, str, str]]:
    """(rows, their colour, their name in the legend)"""
    interval = f"with its {100 * level:g}% interval"
    if rows.errors.floor is not None:
        name = f"{rows.method} (biased)" if rows.biased else f"estimated, {interval}"
        return [(np.ones(len(rows), bool), BLUE, name)]
    groups = [
        (~rows.doubtful, BLUE, f"significant, {interval}"),
        (rows.doubtful, GREY, "may be noise alone"),
    ]
    return [group for group in groups if group[0].any()]


def _name_rows(axes: Axes, rows: Rows, vector: bool) -> None:
    texts = rows.texts()
    if not _stands(rows):
        canvas.set_labels(axes.yaxis, range(len(texts)), shortened(texts, 32), vector)
        axes.set_ylim(max(len(texts), 1) - 0.4, -0.6)
        return
    texts = shortened(texts, 12)
    fitting = 80 // (max(map(len, texts)) + 2)
    steps = (1, 2, 5, 10, 20, 50, len(texts))
    step = next(step for step in steps if len(texts) <= step * fitting)
    canvas.set_labels(axes.xaxis, range(0, len(texts), step), texts[::step], vector)
    axes.set_xlim(-1, len(texts))


def _curve(drawing: Curve, new_axes: NewAxes, vector: bool, level: float) -> Axes:
    """A distribution as bars, with its cumulative curve and band over them."""
    curve = drawing.points(level)
    axes = new_axes(8, 4.8)
    places = curve.places
    axes.bar(np.arange(len(curve.shares)) + 0.5, curve.shares, 0.92, color=GREY)
    canvas.set_unit(axes.yaxis, SHARE)
    axes.yaxis.grid(False)
    axes.set_ylabel("share in each range (bars)")
    axes.set_xlim(0, places[-1])
    named = dict(curve.ticks)
    canvas.set_labels(axes.xaxis, named, list(named.values()), vector)
    canvas.set_title(axes, _heading(drawing.result), vector)
    canvas.set_footnote(axes, drawing.result.remarks, vector)

    over = axes.twinx()
    over.fill_between(places, curve.low, curve.high, color=BLUE, alpha=0.3, linewidth=0)
    over.plot(places, curve.below, color=BLUE, linewidth=1.2)
    canvas.set_unit(over.yaxis, SHARE)
    over.set_ylabel("share below (curve, with its band)", color=BLUE)
    over.spines["top"].set_visible(False)
    # Both scales have 0 at one height.
    bottom, top = axes.get_ylim()
    over.set_ylim(1.02 * min(bottom, 0) / top, 1.02)
    over.set_yticks(np.linspace(0, 1, 5))
    return axes


def _heat_map(drawing: HeatMap, new_axes: NewAxes, vector: bool) -> Axes:
    heat = drawing.cells()
    axes = new_axes(8.5, 3 + 0.25 * len(heat.rows))
    scale = PowerNorm(0.5, 0, max(float(heat.values.max()), 1e-9))
    image = axes.imshow(heat.values.clip(0), "Blues", scale, aspect="auto", interpolation="nearest")
    canvas.set_labels(axes.yaxis, range(len(heat.rows)), heat.rows, vector)
    canvas.set_labels(axes.xaxis, range(len(heat.columns)), heat.columns, vector)
    if sum(map(len, heat.columns)) > 45:
        axes.tick_params(axis="x", labelrotation=90)
    (down, across), fonts = canvas.legible([heat.down, heat.across], vector)
    axes.set_ylabel(down, family=fonts, **canvas.PLAIN)
    axes.set_xlabel(across, family=fonts, **canvas.PLAIN)
    bar = axes.figure.colorbar(image, ax=axes)
    canvas.set_unit(bar.ax.yaxis, rows_of(drawing.result).unit)
    bar.ax.grid(False)
    title = _heading(drawing.result).partition("\nIntervals")[0]
    if not heat.is_whole:
        title += "\nThe largest rows and columns"
    canvas.set_title(axes, title, vector)
    return axes


def _mean_mark(average: Average, new_axes: NewAxes, vector: bool, level: float) -> Axes:
    mean = average.mean(population=average.population)
    low, high = mean.interval(level)
    lowest, highest = average._low, average._high
    axes = new_axes(8, 2)
    axes.errorbar(mean.value, 0, xerr=(high - low) / 2, fmt="o", color=BLUE, capsize=5)
    axes.set(yticks=[], xlim=(min(low, lowest), max(high, highest)))
    axes.set_xlabel(f"mean: {mean.phrase(level)}, at {100 * level:g}%")
    axes.spines["left"].set_visible(False)
    canvas.set_title(axes, _heading(average), vector)
    return axes
