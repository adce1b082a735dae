"""A number's mean, quantiles and cumulative shares, from the counts of its bins.

Each is about the users who gave a number. Their count is an estimate too, so each is a ratio.
"""

from dataclasses import dataclass, field
from functools import cached_property
from math import sqrt

import numpy as np

from hushcount.base.arrays import Floats
from hushcount.results import denoise
from hushcount.results.estimate import Estimate
from hushcount.results.intervals import deviations
from hushcount.results.ratios import Group, Linear
from hushcount.results.units import NUMBER, SHARE


@dataclass(frozen=True, repr=False, kw_only=True)
class BinnedMean(Estimate):
    """Its interval is about the mean of the bins' middles, which is within `bin_error` of the true."""

    bin_error: float

    def __repr__(self) -> str:
        return f"{super().__repr__()[:-1]}; the bins add up to {self.bin_error:.2g})"


@dataclass(frozen=True, repr=False, kw_only=True)
class WithinBin(Estimate):
    """A share below a value inside a bin. Its interval reaches from one edge's to the other's."""

    at_edges: tuple[Estimate, Estimate]

    def interval(self, level: float = 0.95) -> tuple[float, float]:
        ends = [end for edge in self.at_edges for end in edge.interval(level)]
        return min(ends), max(ends)


@dataclass(frozen=True, repr=False, kw_only=True)
class Quantile(Estimate):
    """Its interval holds each bin in which the cumulative share could reach `share` (Woodruff's)."""

    share: float
    share_error: float
    edges: Floats = field(compare=False)
    curve: Floats = field(compare=False)

    def interval(self, level: float = 0.95) -> tuple[float, float]:
        reach = deviations(level) * self.share_error
        first = self.curve.searchsorted(self.share - reach, "left") - 1
        last = self.curve.searchsorted(self.share + reach, "right")
        low, high = self.edges.take([first, last], mode="clip")
        return float(low), float(high)

    @property
    def may_be_beyond(self) -> bool:
        """Whether it reaches an end bin, which holds the values beyond the range too."""
        low, high = self.interval()
        return bool(low == self.edges[0] or high == self.edges[-1])

    def __repr__(self) -> str:
        text = super().__repr__()
        return f"{text[:-1]}; in an end bin, so perhaps beyond)" if self.may_be_beyond else text


class Cumulative:
    def __init__(self, edges: Floats, cells: Linear) -> None:
        self.edges = edges
        bins = slice(len(edges) - 1)
        self.group = Group(cells, bins)
        self.group.check_size("the group that gave a number")
        self._shares = cells.counts[bins] / self.group.size
        self._at_edges: dict[tuple[int, bool], Estimate] = {}

    @cached_property
    def rising(self) -> Floats:
        """The share below each edge, made to rise from 0 to 1."""
        return denoise.rising(self._shares)

    def _average(self, values: Floats, population: bool) -> tuple[float, float]:
        variance = self.group.variance(values, population)
        return float(values @ self._shares), sqrt(variance)

    def mean(self, population: bool) -> BinnedMean:
        widths = np.diff(self.edges)
        value, stderr = self._average(self.edges[:-1] + widths / 2, population)
        bin_error = float(widths @ np.diff(self.rising)) / 2
        return BinnedMean(value, stderr, population, NUMBER, bin_error=bin_error)

    def at_edge(self, edge: int, population: bool) -> Estimate:
        if edge in (0, len(self._shares)):
            return Estimate(float(edge > 0), 0.0, population, SHARE)
        if (edge, population) not in self._at_edges:
            is_below = (np.arange(len(self._shares)) < edge).astype(np.float64)
            found = Estimate(*self._average(is_below, population), population, SHARE)
            self._at_edges[edge, population] = found
        return self._at_edges[edge, population]

    def below(self, limit: float, population: bool) -> Estimate:
        if not self.edges[0] < limit <= self.edges[-1]:
            return self.at_edge(0 if limit <= self.edges[0] else len(self._shares), population)
        # The last bin holds its upper edge too, so that is inside it.
        edge = int(self.edges[:-1].searchsorted(limit, "right")) - 1
        left = self.at_edge(edge, population)
        if limit == self.edges[edge]:
            return left
        right = self.at_edge(edge + 1, population)
        part = float((limit - self.edges[edge]) / (self.edges[edge + 1] - self.edges[edge]))
        value = left.value + part * (right.value - left.value)
        stderr = left.stderr + part * (right.stderr - left.stderr)
        return WithinBin(value, stderr, population, SHARE, at_edges=(left, right))

    def quantile(self, share: float, population: bool) -> Quantile:
        edge = max(int(self.rising.searchsorted(share, "left")), 1)
        error = max(self.at_edge(each, population).stderr for each in (edge - 1, edge))

        def inverse(of: float) -> float:
            return float(np.interp(of, self.rising, self.edges))

        reach = deviations(0.95)
        stderr = (inverse(share + reach * error) - inverse(share - reach * error)) / (2 * reach)
        return Quantile(
            inverse(share),
            stderr,
            population,
            NUMBER,
            share=share,
            share_error=error,
            edges=self.edges,
            curve=self.rising,
        )
