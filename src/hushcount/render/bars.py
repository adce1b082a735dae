"""Rows as bars with their intervals: lying, or standing if they are many points of a scale."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from hushcount.base.arrays import Array
from hushcount.render import canvas
from hushcount.render.canvas import BLUE, GREY, ORANGE
from hushcount.render.shortening import shortened
from hushcount.results.rows import Rows

_MOST_LYING = 30  # of ordered labels


def _stands(result: Rows) -> bool:
    return result.all_labels.ordered and len(result) > _MOST_LYING


def size_of(result: Rows) -> tuple[float, float]:
    return 8, 4.5 if _stands(result) else 2.2 + 0.3 * len(result)


def bars(
    result: Rows,
    title: str | None = None,
    truth: Array | None = None,
    axes: Axes | None = None,
    vector: bool = False,
    level: float = 0.95,
) -> Axes:
    """With `vector`, text is left for the viewer's fonts to draw."""
    axes = axes or canvas.new_axes(*size_of(result))
    stands = _stands(result)
    draw, rule = (axes.bar, axes.axhline) if stands else (axes.barh, axes.axvline)
    places = np.arange(len(result), dtype=np.float64)
    thickness = 0.75
    if truth is not None:
        thickness = 0.4
        draw(places - 0.2, truth, thickness, color=GREY, label="true")
        places += 0.2

    for rows, colour, name in _groups(result, level):
        whiskers: dict[str, Any] = {}
        if not result.biased:
            reach = np.abs(np.array(result.interval(level)) - result.figures)
            whiskers["yerr" if stands else "xerr"] = reach[:, rows]
        draw(
            places[rows],
            result.figures[rows],
            thickness,
            color=colour,
            label=name,
            error_kw={"linewidth": 0.7, "capsize": 0} if stands else {"linewidth": 1, "capsize": 2},
            **whiskers,
        )
    if result.floor is None:
        rule(0, color="black", linewidth=0.8)
    else:
        rule(result.floor, color=ORANGE, linestyle="--", linewidth=1, label="noise floor")

    _name_rows(axes, result, vector)
    canvas.set_unit(axes.yaxis if stands else axes.xaxis, result.unit)
    canvas.set_title(axes, title or canvas.heading(result), vector)
    if len(result) or result.floor is not None:
        canvas.legend_below(axes)
    canvas.set_footnote(axes, result.remarks, vector)
    return axes


def _groups(result: Rows, level: float) -> list[tuple[Array, str, str]]:
    """(rows, their colour, their name in the legend)"""
    interval = f"with its {100 * level:g}% interval"
    if result.floor is not None:
        name = f"{result.method} (biased)" if result.biased else f"estimated, {interval}"
        return [(np.ones(len(result), bool), BLUE, name)]
    groups = [
        (~result.doubtful, BLUE, f"significant, {interval}"),
        (result.doubtful, GREY, "may be noise alone"),
    ]
    return [group for group in groups if group[0].any()]


def _name_rows(axes: Axes, result: Rows, vector: bool) -> None:
    texts = result.all_labels.texts(result.rows)
    if not _stands(result):
        canvas.set_labels(axes.yaxis, range(len(texts)), shortened(texts, 32), vector)
        axes.set_ylim(max(len(texts), 1) - 0.4, -0.6)
        return
    texts = shortened(texts, 12)
    fitting = 80 // (max(map(len, texts)) + 2)
    step = next(s for s in (1, 2, 5, 10, 20, 50, len(texts)) if len(texts) <= s * fitting)
    canvas.set_labels(axes.xaxis, range(0, len(texts), step), texts[::step], vector)
    axes.set_xlim(-1, len(texts))
