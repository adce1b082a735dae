"""What is drawn of a distribution: runs of bins, since one of hundreds is mostly noise."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from hushcount.results.bins import Bins
from hushcount.results.cumulative import Cumulative

_MOST_RUNS = 64
_NAMED_EDGES = 8


@dataclass(frozen=True)
class Curve:
    """All runs are drawn equally wide, so a log scale is one."""

    shares: list[float]  # of each run
    below: list[float]  # at each edge of a run, as are the next three
    low: list[float]
    high: list[float]
    edges: list[str]
    named: list[int]  # the edges that the axis names
    key: str

    def chart(self) -> dict[str, Any]:
        return {"kind": "curve", **asdict(self)}


def curve_of(bins: Bins, cumulative: Cumulative, level: float, population: bool) -> Curve:
    runs = bins.count
    if runs > _MOST_RUNS:  # of equally many bins, if some number of them allows that
        runs = next((r for r in range(40, 15, -1) if bins.count % r == 0), 32)
    edges = bins.groups(runs).tolist()
    below = [cumulative.at_edge(edge, population) for edge in edges]
    low, high = np.clip([estimate.interval(level) for estimate in below], 0, 1).T
    values = np.array([estimate.value for estimate in below])
    step = next(
        s for s in range(1, runs + 1) if runs <= s * _NAMED_EDGES and (runs % s == 0 or s > 9)
    )
    return Curve(
        np.diff(values).tolist(),
        np.clip(values, 0, 1).tolist(),
        low.tolist(),
        high.tolist(),
        [bins.edge_text(edge) for edge in edges],
        list(range(0, runs + 1, step)),
        f"Bars are the share of users in each range; noise can make one negative. The curve is the "
        f"share below each value, with its {100 * level:g}% band.",
    )
