"""The figures of a comparison: error distributions, error against ε, and time against k."""

from collections.abc import Callable
from pathlib import Path
from statistics import mean
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter

from hushcount.base.atomic import make_folder
from hushcount.experiments.trials import Result, Trials, margin_of
from hushcount.mechanisms.catalogue import MECHANISMS
from hushcount.render.canvas import new_axes, save

_DASHES = ("-", "--", ":", "-.")


def _style(results: list[Result], scheme: str) -> dict[str, Any]:
    """A family keeps its colour in every figure; dashes tell apart lines that coincide."""
    name = scheme.partition(":")[0].strip()
    position = list(dict.fromkeys(result.scheme for result in results)).index(scheme)
    colour = f"C{[*MECHANISMS, name].index(name)}"
    return {"color": colour, "linestyle": _DASHES[position % 4], "label": scheme, "linewidth": 1.8}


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


def _at(comparison: Trials, **fixed: float) -> list[Result]:
    return [r for r in comparison.results if all(getattr(r, key) == fixed[key] for key in fixed)]


def _distribution(axes: Axes, comparison: Trials, measure: str, name: str) -> None:
    first = comparison.results[0]
    results = _at(comparison, k=first.k, epsilon=first.epsilon)
    for result in results:
        values = np.sort(getattr(result, measure))
        percent = 100 * np.arange(1, len(values) + 1) / len(values)
        axes.plot(
            percent,
            values,
            marker="." if len(values) < 30 else "",
            **_style(results, result.scheme),
        )
    title = f"{comparison.data}, k = {first.k:,}, n = {first.n:,}, ε = {first.epsilon:g}"
    _finish(
        axes,
        title,
        "% of trials at or below",
        name,
        [v for r in results for v in getattr(r, measure)],
    )


def _curves(axes: Axes, results: list[Result], x: str, y: Callable[[Result], float]) -> list[float]:
    for scheme in dict.fromkeys(result.scheme for result in results):
        line = sorted((getattr(r, x), y(r)) for r in results if r.scheme == scheme)
        axes.plot(*zip(*line, strict=True), marker=".", **_style(results, scheme))
    return list(map(y, results))


def mse_cdf(axes: Axes, comparison: Trials) -> None:
    _distribution(axes, comparison, "mse", "mean squared error")


def max_error_cdf(axes: Axes, comparison: Trials) -> None:
    _distribution(axes, comparison, "max_error", "largest error")


def mse_by_epsilon(axes: Axes, comparison: Trials) -> None:
    first = comparison.results[0]
    results = _at(comparison, k=first.k)
    values = _curves(axes, results, "epsilon", lambda result: mean(result.mse))
    for result, value in zip(results, values, strict=True):
        colour = _style(results, result.scheme)["color"]
        axes.errorbar(result.epsilon, value, margin_of(result.mse), color=colour, capsize=2)
    _finish(
        axes,
        f"{comparison.data}, k = {first.k:,}, n = {first.n:,}",
        "ε",
        "mean squared error, with 95% intervals",
        values,
    )


def time_by_k(axes: Axes, comparison: Trials) -> None:
    first = comparison.results[0]
    values = _curves(
        axes, _at(comparison, epsilon=first.epsilon), "k", lambda r: 1000 * r.server_seconds
    )
    axes.set_xscale("log")
    _finish(
        axes,
        f"{comparison.data}, n = {first.n:,}, ε = {first.epsilon:g}",
        "k",
        "server time, ms",
        values,
    )


Draw = Callable[[Axes, Trials], None]


def save_figure(draw: Draw, comparison: Trials, path: Path) -> Path:
    axes = new_axes(6.5, 3.8)
    draw(axes, comparison)
    save(axes, path)
    return path


def save_figures(comparison: Trials, folder: Path) -> list[Path]:
    """Each figure shows the first k or ε wherever it does not vary them."""
    figures: list[Draw] = [mse_cdf, max_error_cdf]
    if len({result.epsilon for result in comparison.results}) > 1:
        figures.append(mse_by_epsilon)
    if len({result.k for result in comparison.results}) > 1:
        figures.append(time_by_k)
    make_folder(folder)
    return [save_figure(draw, comparison, folder / f"{draw.__name__}.png") for draw in figures]
