"""A distribution as bars, with its cumulative curve and band over them."""

import numpy as np
from matplotlib.axes import Axes

from hushcount.render import canvas
from hushcount.render.canvas import BLUE, GREY
from hushcount.results.curve import Curve
from hushcount.results.result import Result
from hushcount.results.units import SHARE

SIZE = 8, 4.8


def draw(result: Result, curve: Curve, axes: Axes, vector: bool) -> Axes:
    places = np.arange(len(curve.below))
    axes.bar(places[:-1] + 0.5, curve.shares, 0.92, color=GREY)
    canvas.set_unit(axes.yaxis, SHARE)
    axes.yaxis.grid(False)
    axes.set_ylabel("share in each range (bars)")
    axes.set_xlim(0, places[-1])
    canvas.set_labels(axes.xaxis, curve.named, [curve.edges[edge] for edge in curve.named], vector)
    canvas.set_title(axes, canvas.heading(result), vector)
    canvas.set_footnote(axes, result.remarks, vector)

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
