"""What all charts share: their look, and how they are saved."""

import warnings
from collections.abc import Iterable
from pathlib import Path
from textwrap import wrap
from typing import Any, BinaryIO

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from hushcount.base.atomic import atomic
from hushcount.base.errors import HushcountError
from hushcount.base.text import printable
from hushcount.render.fonts import legible
from hushcount.results.result import Result
from hushcount.results.units import Unit

BLUE, GREY, ORANGE = "#2a6fb0", "#b9c0c8", "#d9730d"
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}  # so that text stays text


def new_axes(width: float, height: float) -> Axes:
    """Axes on a figure that belongs to no window, so no display is needed."""
    return tidy(Figure(figsize=(width, height), layout="constrained").add_subplot())


def pyplot_axes(width: float, height: float) -> Axes:
    """Axes on a figure that a notebook, or `pyplot.show`, will show."""
    import matplotlib.pyplot as plt

    return tidy(plt.figure(figsize=(width, height), layout="constrained").add_subplot())


def set_title(axes: Axes, title: str, vector: bool) -> None:
    lines = [line for part in title.split("\n") for line in wrap(part, 72)]
    lines, fonts = legible(lines, vector)
    axes.set_title("\n".join(lines), loc="left", family=fonts, fontsize=10, **PLAIN)


def set_labels(axis: Axis, places: Iterable[int], labels: list[str], vector: bool) -> None:
    labels, fonts = legible(labels, vector)
    axis.set_ticks(list(places), labels, family=fonts, **PLAIN)


def set_unit(axis: Axis, unit: Unit) -> None:
    def tick(value: float, _: object) -> str:
        return unit.text(value, unit.places(value, 0))

    axis.set_label_text(unit.axis)
    axis.set_major_formatter(tick)
    axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    axis.grid(color="#e8e8e8")


def heading(result: Result) -> str:
    """The survey's name and the reports, and below them what the intervals cover."""
    names = [printable(name, 60) for name in (result.survey.name, result.subject.topic) if name]
    caption = result.caption.replace("; intervals", "\nIntervals")
    return ": ".join([*names, caption])


def set_footnote(axes: Axes, remarks: list[str], vector: bool) -> None:
    """Only on a figure of our own, which has no other axes."""
    figure = axes.figure
    if remarks and len(figure.axes) == 1:
        lines, fonts = legible(wrap(printable(" ".join(remarks)), 120), vector)
        figure.supxlabel("\n".join(lines), x=0.01, ha="left", family=fonts, fontsize=8, **PLAIN)


def legend_below(axes: Axes) -> None:
    figure = axes.get_figure(root=True)
    assert figure is not None
    inches = figure.get_figheight() * axes.get_position().height
    below = (0, -0.55 / inches)
    axes.legend(loc="upper left", bbox_to_anchor=below, ncols=3, frameon=False, fontsize=9)


def tidy(axes: Axes) -> Axes:
    axes.spines[["top", "right"]].set_visible(False)
    axes.set_axisbelow(True)
    return axes


def picture_format(path: Path) -> str:
    if path.suffix.lower() not in (".png", ".svg"):
        raise HushcountError(f"cannot tell what to draw in {path}; end it in .png or .svg")
    return path.suffix.lower()[1:]


def render(axes: Axes, file: BinaryIO, kind: str) -> None:
    figure = axes.get_figure(root=True)
    assert figure is not None
    with warnings.catch_warnings(), rc_context({"svg.fonttype": "none"}):
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(file, format=kind, dpi=130)


def save(axes: Axes, path: Path) -> None:
    kind = picture_format(path)
    with atomic(path) as file:
        render(axes, file, kind)
