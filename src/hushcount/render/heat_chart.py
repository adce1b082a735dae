"""A cross-tab as a heat map."""

from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm

from hushcount.render import canvas
from hushcount.render.fonts import legible
from hushcount.results.heat import Heat
from hushcount.results.result import Result


def size_of(heat: Heat) -> tuple[float, float]:
    return 8.5, 3 + 0.25 * len(heat.rows)


def draw(result: Result, heat: Heat, axes: Axes, vector: bool) -> Axes:
    scale = PowerNorm(0.5, 0, max(float(heat.values.max()), 1e-9))
    image = axes.imshow(heat.values.clip(0), "Blues", scale, aspect="auto", interpolation="nearest")
    canvas.set_labels(axes.yaxis, range(len(heat.rows)), heat.rows, vector)
    canvas.set_labels(axes.xaxis, range(len(heat.columns)), heat.columns, vector)
    if sum(map(len, heat.columns)) > 45:
        axes.tick_params(axis="x", labelrotation=90)
    (down, across), fonts = legible([heat.down, heat.across], vector)
    axes.set_ylabel(down, family=fonts, **canvas.PLAIN)
    axes.set_xlabel(across, family=fonts, **canvas.PLAIN)
    bar = axes.figure.colorbar(image, ax=axes)
    canvas.set_unit(bar.ax.yaxis, heat.unit)
    bar.ax.grid(False)
    title = canvas.heading(result).partition("\nIntervals")[0]
    canvas.set_title(
        axes, title + ("" if heat.is_whole else "\nThe largest rows and columns"), vector
    )
    return axes
