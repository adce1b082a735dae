"""The figures of a comparison: error distributions, error against ε, and time against k."""

from collections.abc import Callable, Iterator
from colorsys import hsv_to_rgb
from itertools import count
from pathlib import Path
from statistics import mean
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import TABLEAU_COLORS, to_hex
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from hushcount.base.atomic import make_folder
from hushcount.experiments.trials import Measurement, Trials, family, margin_of
from hushcount.mechanisms.catalogue import MECHANISMS
from hushcount.render.canvas import new_axes, save, tidy

Draw = Callable[[Axes, Trials], None]

_WIDTH, _HEIGHT = 6.5, 3.8  # of one figure, in inches
_DASHES = ("-", "--", ":", "-.")
_PALETTE = [to_hex(colour) for colour in TABLEAU_COLORS.values()]
_USUAL_COLOURS = dict(zip(MECHANISMS, _PALETTE, strict=False))


def _spare_colours(taken: list[str]) -> Iterator[str]:
    """The rest of the palette, and then dark hues that lie far apart."""
    yield from (colour for colour in reversed(_PALETTE) if colour not in taken)
    for step in count():
        yield to_hex(hsv_to_rgb(step * 0.618034 % 1, 0.9, 0.4))


def _styles(comparison: Trials) -> dict[str, dict[str, Any]]:
    """Each name has its own colour: its family's usual one, if that is still free.

    Dashes tell apart lines that coincide.
    """
    schemes = list(dict.fromkeys(result.scheme for result in comparison.results))
    colours: dict[str, str] = {}
    for scheme in schemes:
        usual = _USUAL_COLOURS.get(family(scheme))
        if usual and usual not in colours.values():
            colours[scheme] = usual
    spare = _spare_colours(list(colours.values()))
    styles = {}
    for position, scheme in enumerate(schemes):
        styles[scheme] = {
            "color": colours.get(scheme) or next(spare),
            "linestyle": _DASHES[position % len(_DASHES)],
            "label": scheme,
            "linewidth": 1.8,
        }
    return styles


def _finish(axes: Axes, title: str, x: str, y: str, values: list[float]) -> None:
    axes.set_title(title, loc="left", fontsize=10)
    axes.set(xlabel=x, ylabel=y)
    if 0 < 20 * min(values) < max(values):
        axes.set_yscale("log")
        if max(values) < 300 * min(values):
            axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.yaxis.set_major_formatter("{x:,g}")
        axes.yaxis.set_minor_formatter(NullFormatter())
    axes.grid(color="#e8e8e8")
    axes.legend(frameon=False, fontsize=8, loc="center left", bbox_to_anchor=(1, 0.5))


def _distribution(axes: Axes, comparison: Trials, measure: str, name: str) -> None:
    first = comparison.results[0]
    styles = _styles(comparison)
    drawn: list[float] = []
    for result in comparison.results:
        if (result.k, result.epsilon) != (first.k, first.epsilon):
            continue
        values = sorted(getattr(result, measure))
        percent = 100 * np.arange(1, len(values) + 1) / len(values)
        marker = "." if len(values) < 30 else ""
        axes.plot(percent, values, marker=marker, **styles[result.scheme])
        drawn += values
    title = f"{comparison.data}, k = {first.k:,}, n = {first.n:,}, ε = {first.epsilon:g}"
    _finish(axes, title, "% of trials at or below", name, drawn)


def _curves(
    axes: Axes, comparison: Trials, results: list[Measurement], xs: list[float], ys: list[float]
) -> None:
    """A line for each scheme. `xs` and `ys` have an entry for each of the results."""
    names = [result.scheme for result in results]
    for scheme, style in _styles(comparison).items():
        points = sorted((x, y) for name, x, y in zip(names, xs, ys, strict=True) if name == scheme)
        axes.plot(*np.transpose(points), marker=".", **style)


def mse_cdf(axes: Axes, comparison: Trials) -> None:
    _distribution(axes, comparison, "mse", "mean squared error")


def max_error_cdf(axes: Axes, comparison: Trials) -> None:
    _distribution(axes, comparison, "max_error", "largest error")


def mse_by_epsilon(axes: Axes, comparison: Trials) -> None:
    first = comparison.results[0]
    results = [result for result in comparison.results if result.k == first.k]
    means = [mean(result.mse) for result in results]
    _curves(axes, comparison, results, [result.epsilon for result in results], means)
    styles = _styles(comparison)
    for result, value in zip(results, means, strict=True):
        colour = styles[result.scheme]["color"]
        axes.errorbar(result.epsilon, value, margin_of(result.mse), color=colour, capsize=2)
    title = f"{comparison.data}, k = {first.k:,}, n = {first.n:,}"
    _finish(axes, title, "ε", "mean squared error, with 95% intervals", means)


def time_by_k(axes: Axes, comparison: Trials) -> None:
    first = comparison.results[0]
    results = [result for result in comparison.results if result.epsilon == first.epsilon]
    milliseconds = [1000 * result.server_seconds for result in results]
    _curves(axes, comparison, results, [result.k for result in results], milliseconds)
    axes.set_xscale("log")
    title = f"{comparison.data}, n = {first.n:,}, ε = {first.epsilon:g}"
    _finish(axes, title, "k", "server time, ms", milliseconds)


def _figures_of(comparison: Trials) -> list[Draw]:
    """Each figure shows the first k or ε wherever it does not vary them."""
    figures: list[Draw] = [mse_cdf, max_error_cdf]
    if len({result.epsilon for result in comparison.results}) > 1:
        figures.append(mse_by_epsilon)
    if len({result.k for result in comparison.results}) > 1:
        figures.append(time_by_k)
    return figures


def new_sheet(panels: int, width: float = _WIDTH, height: float = _HEIGHT) -> list[Axes]:
    """Axes in two columns on one figure, each of that many inches."""
    rows = -(-panels // 2)
    sheet = Figure(figsize=(2 * width, rows * height), layout="constrained")
    return [tidy(sheet.add_subplot(rows, 2, place + 1)) for place in range(panels)]


def save_sheet(comparison: Trials, path: Path) -> None:
    figures = _figures_of(comparison)
    panels = new_sheet(len(figures))
    for draw, axes in zip(figures, panels, strict=True):
        draw(axes, comparison)
    save(panels[0], path)


def save_figure(draw: Draw, comparison: Trials, path: Path) -> Path:
    axes = new_axes(_WIDTH, _HEIGHT)
    draw(axes, comparison)
    save(axes, path)
    return path


def save_figures(comparison: Trials, folder: Path) -> list[Path]:
    make_folder(folder)
    figures = _figures_of(comparison)
    return [save_figure(draw, comparison, folder / f"{draw.__name__}.png") for draw in figures]
