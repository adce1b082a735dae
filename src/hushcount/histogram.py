"""The histogram: estimated counts with their standard errors."""

from collections.abc import Callable
from functools import cached_property
from statistics import NormalDist
from typing import TYPE_CHECKING

import numpy as np

from hushcount.arrays import Array, Floats, Ints
from hushcount.display import histogram_table
from hushcount.errors import probability, whole
from hushcount.mechanisms.estimator import Estimates

if TYPE_CHECKING:
    import pyarrow as pa

    from hushcount.survey import Survey


class Histogram:
    """Estimated counts, as `Tally.estimate` returns them. Labels and errors are computed on use."""

    def __init__(
        self,
        survey: "Survey",
        estimates: Estimates,
        label: Callable[[Ints], Array],
        rows: Ints | None = None,
    ) -> None:
        self.survey, self._estimates, self._label, self._chosen = survey, estimates, label, rows
        self.n = estimates.n
        self.counts: Floats = estimates.counts if rows is None else estimates.counts[rows]

    @property
    def _rows(self) -> Ints:
        return np.arange(len(self)) if self._chosen is None else self._chosen

    @cached_property
    def labels(self) -> Array:
        return self._label(self._rows)

    @cached_property
    def stderr(self) -> Floats:
        """Each count's standard error: the exact variance, taken at the estimated counts."""
        return np.sqrt(self._estimates.variance(self._rows))

    def interval(self, level: float = 0.95) -> tuple[Floats, Floats]:
        """(low, high): each true count lies in its own interval with probability `level`."""
        margin = -NormalDist().inv_cdf((1 - probability("level", level)) / 2) * self.stderr
        return self.counts - margin, self.counts + margin

    def top(self, m: int = 10) -> "Histogram":
        """The m largest counts, largest first; equal counts keep their order."""
        m = min(whole("the number of top items", m, 0, 2**62), len(self))
        floor = np.partition(self.counts, -m)[-m] if m else np.inf
        tied = np.flatnonzero(self.counts == floor)[:m]
        kept = np.concatenate([np.flatnonzero(self.counts > floor), tied])
        return self._select(kept[np.argsort(-self.counts[kept], kind="stable")][:m])

    def _select(self, positions: Ints) -> "Histogram":
        rows = positions if self._chosen is None else self._chosen[positions]
        return Histogram(self.survey, self._estimates, self._label, rows)

    def to_arrow(self, level: float = 0.95) -> "pa.Table":
        """A table with the columns value, count, stderr, low and high."""
        import pyarrow as pa

        labels = self.labels
        values = (
            pa.array(map(str, labels), pa.string()) if labels.dtype == object else pa.array(labels)
        )
        low, high = self.interval(level)
        return pa.table(
            {"value": values, "count": self.counts, "stderr": self.stderr, "low": low, "high": high}
        )

    def __len__(self) -> int:
        return len(self.counts)

    def __repr__(self) -> str:
        shown = self if len(self) <= 20 else self.top(20)
        part = "" if shown is self else "the largest 20 of "
        return f"{histogram_table(shown)}\n({part}{len(self):,} items, from {self.n:,} reports)"
