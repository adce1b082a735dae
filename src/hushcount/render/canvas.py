"""What all charts share: their look, fonts for labels in any script, and how they are saved."""

import unicodedata
import warnings
from collections.abc import Iterable
from pathlib import Path
from textwrap import wrap
from typing import Any, BinaryIO

from matplotlib import font_manager, rc_context
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from hushcount.base.atomic import atomic
from hushcount.base.errors import HushcountError
from hushcount.base.text import printable
from hushcount.render.drawings import PICTURES
from hushcount.results.estimate import Unit

BLUE = "#2a6fb0"
GREY = "#b9c0c8"
ORANGE = "#d9730d"
_DEFAULT_FONT = "DejaVu Sans"  # ships with Matplotlib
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


def set_labels(axis: Axis, places: Iterable[float], labels: list[str], vector: bool) -> None:
    labels, fonts = legible(labels, vector)
    axis.set_ticks(list(places), labels, family=fonts, **PLAIN)


def set_unit(axis: Axis, unit: Unit) -> None:
    def tick(value: float, _: object) -> str:
        return unit.text(value, unit.places(value, 0))

    axis.set_label_text(unit.axis)
    axis.set_major_formatter(tick)
    axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    axis.grid(color="#e8e8e8")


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
    suffix = path.suffix.lower()
    if suffix not in PICTURES:
        raise HushcountError(
            f"cannot tell what to draw in {path}; end it in {' or '.join(PICTURES)}"
        )
    return PICTURES[suffix]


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


def legible(texts: list[str], vector: bool) -> tuple[list[str], list[str]]:
    """(the texts, font families that can draw them).

    Where no font has a character, a picture shows its escape rather than an empty box.
    """
    missing = {c for text in texts for c in text if unicodedata.category(c) != "Cf"}
    families = []
    for name in _font_names():
        if not missing:
            break
        try:
            path = font_manager.findfont(font_manager.FontProperties(family=[name]))
            glyphs = font_manager.get_font(path).get_charmap()
        except (OSError, RuntimeError):
            continue
        covered = {c for c in missing if ord(c) in glyphs}
        if covered:
            families.append(name)
            missing -= covered
    if not vector:
        texts = ["".join(ascii(c)[1:-1] if c in missing else c for c in text) for text in texts]
    return texts, [*families, "sans-serif"]


def _font_names() -> list[str]:
    """The installed regular fonts: the default first, and then those without serifs."""
    names = []
    for font in font_manager.fontManager.ttflist:
        # Placeholders, TeX's own encodings, and bitmaps.
        is_unfit = font.name.startswith(("Last Resort", "cm")) or "Color" in font.name
        if font.style == "normal" and font.weight == 400 and not is_unfit:
            names.append(font.name)
    return sorted(names, key=lambda name: (name != _DEFAULT_FONT, "Sans" not in name))
