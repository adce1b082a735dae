"""A histogram as horizontal bars with their intervals."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import StrMethodFormatter

from hushcount.arrays import Array
from hushcount.charts.canvas import BLUE, GREY, new_axes
from hushcount.histogram import Histogram
from hushcount.text import printable


def bars(histogram: Histogram, title: str, truth: Array | None = None) -> Axes:
    axes, y = new_axes(8, 1.6 + 0.3 * len(histogram)), np.arange(len(histogram))
    height, shift = (0.7, 0.0) if truth is None else (0.4, 0.2)
    if truth is not None:
        axes.barh(y - shift, truth, height, color=GREY, label="true")
    axes.barh(
        y + shift,
        histogram.counts,
        height,
        xerr=histogram.interval()[1] - histogram.counts,
        color=BLUE,
        error_kw={"linewidth": 1, "capsize": 2},
        label="estimated, with its 95% interval",
    )
    axes.set_yticks(y, [printable(label, 30) for label in histogram.labels], parse_math=False)
    axes.set_ylim(max(len(y), 1) - 0.4, -0.6)
    axes.set_title(title, loc="left", parse_math=False)
    axes.set_xlabel("users")
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
    axes.grid(axis="x", color="#e8e8e8")
    axes.legend(loc="lower right", frameon=False)
    return axes
