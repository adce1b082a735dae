"""A number's mean, quantiles and cumulative shares, from the counts of its bins.

Each is about the users who gave a number. Their count is an estimate too, so each is a ratio.
"""

from dataclasses import dataclass, field
from functools import cached_property
from math import sqrt

import numpy as np

from hushcount.base.arrays import Floats
from hushcount.results import denoise
from hushcount.results.estimate import NUMBER, SHARE, Estimate, deviations
from hushcount.results.ratios import Group, LinearCounts


@dataclass(frozen=True, repr=False, kw_only=True)
class BinnedMean(Estimate):
    """Its interval is about the mean of the bins' middles, which is within `bin_error` of the true.

    >>> from hushcount import Numbers, Survey, Tally
    >>> tally = Tally(Survey(Numbers(0, 100, bins=10), epsilon=8))
    >>> tally.add(tally.survey.randomize([35] * 5000, seed=0))
    >>> tally.estimate().mean().bin_error
    5.0
    """

    bin_error: float

    def __repr__(self) -> str:
        text = super().__repr__()
        return f"{text[:-1]}; the bins add up to {self.bin_error:.2g})" if self.bin_error else text


@dataclass(frozen=True, repr=False, kw_only=True)
class WithinBin(Estimate):
    """A share below a value inside a bin. Its interval reaches from one edge's to the other's."""

    _at_edges: tuple[Estimate, Estimate]

    def interval(self, level: float = 0.95) -> tuple[float, float]:
        ends = [end for edge in self._at_edges for end in edge.interval(level)]
        return min(ends), max(ends)


@dataclass(frozen=True, repr=False, kw_only=True)
class Quantile(Estimate):
    """Its interval holds each bin in which the cumulative share could reach its own (Woodruff's)."""

    _share: float
    _share_error: float
    _edges: Floats = field(compare=False)
    _curve: Floats = field(compare=False)

    def interval(self, level: float = 0.95) -> tuple[float, float]:
        """(low, high): two edges of bins.

        Args:
            level: The least probability that the true quantile lies between them.
        """
        return self._reached(level)

    def _reached(self, level: float) -> tuple[float, float]:
        reach = deviations(level) * self._share_error
        first = self._curve.searchsorted(self._share - reach, "left") - 1
        last = self._curve.searchsorted(self._share + reach, "right")
        low, high = self._edges.take([first, last], mode="clip")
        return float(low), float(high)

    @property
    def may_be_beyond(self) -> bool:
        """Whether it reaches an end bin, which holds the values beyond the range too."""
        low, high = self._reached(0.95)
        return bool(low == self._edges[0] or high == self._edges[-1])

    def __repr__(self) -> str:
        text = super().__repr__()
        return f"{text[:-1]}; in an end bin, so perhaps beyond)" if self.may_be_beyond else text


class Cumulative:
    def __init__(self, edges: Floats, cells: LinearCounts) -> None:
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
        bin_error = float(self._spans() @ np.diff(self.rising)) / 2
        return BinnedMean(value, stderr, population, NUMBER, bin_error=bin_error)

    def _spans(self) -> Floats:
        """How far apart two values of each bin can be."""
        return np.diff(self.edges)

    def at_edge(self, edge: int, population: bool) -> Estimate:
        if edge in (0, len(self._shares)):
            share = 0.0 if edge == 0 else 1.0
            return Estimate(share, 0.0, population, SHARE)
        if (edge, population) not in self._at_edges:
            is_below = (np.arange(len(self._shares)) < edge).astype(np.float64)
            found = Estimate(*self._average(is_below, population), population, SHARE)
            self._at_edges[edge, population] = found
        return self._at_edges[edge, population]

    def below(self, limit: float, population: bool) -> Estimate:
        if limit <= self.edges[0]:
            return self.at_edge(0, population)
        if limit > self.edges[-1]:
            return self.at_edge(len(self._shares), population)
        # The last bin holds its upper edge too, so that is inside it.
        edge = int(self.edges[:-1].searchsorted(limit, "right")) - 1
        left = self.at_edge(edge, population)
        if limit == self.edges[edge]:
            return left
        right = self.at_edge(edge + 1, population)
        part = float((limit - self.edges[edge]) / (self.edges[edge + 1] - self.edges[edge]))
        value = left.value + part * (right.value - left.value)
        stderr = left.stderr + part * (right.stderr - left.stderr)
        return WithinBin(value, stderr, population, SHARE, _at_edges=(left, right))

    def _error_near(self, share: float, population: bool) -> float:
        """That of the cumulative share, where it passes this one."""
        edge = max(int(self.rising.searchsorted(share, "left")), 1)
        return max(self.at_edge(each, population).stderr for each in (edge - 1, edge))

    def _inverse(self, share: float) -> float:
        return float(np.interp(share, self.rising, self.edges))

    def quantile(self, share: float, population: bool) -> Quantile:
        error = self._error_near(share, population)
        reach = deviations(0.95)
        width = self._inverse(share + reach * error) - self._inverse(share - reach * error)
        return Quantile(
            self._inverse(share),
            width / (2 * reach),
            population,
            NUMBER,
            _share=share,
            _share_error=error,
            _edges=self.edges,
            _curve=self.rising,
        )
