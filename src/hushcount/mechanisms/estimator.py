"""What the server does: from a tally's counters to unbiased counts.

An item's *hits* are the reports that fall in its favoured set. An estimator finds the hits, and
`Moments` removes their bias.
"""

from abc import ABC, abstractmethod
from fractions import Fraction
from functools import cached_property
from typing import ClassVar, Generic, TypeVar

import numpy as np

from hushcount.base import threads
from hushcount.base.arrays import Floats, Ints, spans
from hushcount.geometry.decoders import direct_sums, is_direct
from hushcount.mechanisms.estimates import ItemEstimates
from hushcount.mechanisms.forms import Counting
from hushcount.mechanisms.moments import (
    Blocks,
    Moments,
    variance_by_reports,
    variance_by_symmetry,
    whole_weights,
)
from hushcount.mechanisms.randomiser import Mixture, Randomiser

M = TypeVar("M", bound=Mixture)
R = TypeVar("R", bound=Randomiser)


class Estimator(ABC, Generic[M]):
    decoders: ClassVar[tuple[str, ...]] = ("auto", "direct")

    def __init__(self, randomiser: M) -> None:
        self.randomiser = randomiser
        self.k = randomiser.k

    @property
    @abstractmethod
    def overlap(self) -> Fraction:
        """The share of an item's favoured set that another item of its block favours too."""

    @abstractmethod
    def hits(self, counters: Ints, items: Ints | None, decoder: str) -> Floats:
        """A new array: the hits of each item, or of all k."""

    @cached_property
    def counting(self) -> Counting:
        return Counting(self.randomiser.outputs)

    @cached_property
    def blocks(self) -> Blocks:
        return Blocks(self.k)

    @cached_property
    def moments(self) -> Moments:
        randomiser = self.randomiser
        return Moments(randomiser.theta, randomiser.density, self.overlap, self.blocks.h)

    def estimate(self, counters: Ints, n: int, items: Ints | None, decoder: str) -> ItemEstimates:
        block_reports = self.block_reports(counters, n)
        shift = self.moments.shift(block_reports, n)

        def shift_of(rows: slice) -> Floats:
            if self.blocks.h == 1:
                return shift
            if items is None:
                return self.blocks.by_item(shift, rows)
            return shift[self.blocks.of(items[rows])]

        counts = self.moments.debias(self.hits(counters, items, decoder), shift_of)
        return ItemEstimates(counts, n, items, self.moments, self.blocks, block_reports)

    @property
    def conserves(self) -> bool:
        """Whether the estimates of all k items always add up to n."""
        return False

    def cover(self, items: Ints, weights: Ints) -> Floats:
        """For each counter, the summed weights of those of these items that it is a hit for."""
        raise NotImplementedError

    def total_variance(
        self, counters: Ints, n: int, items: Ints, weights: Floats, counts: Floats
    ) -> float:
        """That of Σ weights·counts, for different items with those estimated counts."""
        whole, unit = whole_weights(weights)
        cover = self.cover(items, whole)
        by_block = np.array([whole.sum()])
        if self.blocks.h > 1:
            by_block = np.bincount(self.blocks.of(items), whole, self.blocks.h)
        squares = float(np.einsum("i,i,i", weights, weights, counts))
        return variance_by_reports(self.moments, counters, cover, by_block) * unit**2 - squares

    def block_reports(self, counters: Ints, n: int) -> Ints:
        if self.blocks.h == 1:
            return np.array([n])
        by_block = counters.reshape(self.blocks.h, -1)
        reports = np.empty(self.blocks.h, np.int64)

        def add_up(blocks: slice) -> None:
            by_block[blocks].sum(axis=1, out=reports[blocks])

        threads.run(add_up, spans(len(reports), 2**20 // by_block.shape[1]))
        return reports


class SetEstimator(Estimator[R]):
    """Serves any `Randomiser`, by adding up each set. Override `all_hits` to be quicker."""

    @cached_property
    def overlap(self) -> Fraction:
        """As measured on the first two items of a block. `verify` checks it on all the others."""
        randomiser = self.randomiser
        ranks = np.arange(randomiser.set_size)
        first, second = (randomiser.members(np.array([i]), ranks) for i in (0, self.blocks.h))
        return Fraction(len(np.intersect1d(first, second)), randomiser.set_size)

    def all_hits(self, counters: Ints, decoder: str) -> Floats:
        """The hits of all k items."""
        return self._add_up(counters, np.arange(self.k))

    def hits(self, counters: Ints, items: Ints | None, decoder: str) -> Floats:
        if items is None:
            if decoder == "direct":
                return self._add_up(counters, np.arange(self.k))
            return self.all_hits(counters, decoder)
        if is_direct(decoder, len(items) * self.randomiser.set_size, len(counters)):
            return self._add_up(counters, items)
        return self.all_hits(counters, decoder)[items]

    def cover(self, items: Ints, weights: Ints) -> Floats:
        terms = len(items) * self.randomiser.set_size
        if is_direct("auto", terms, self.counting.size):
            return self._cover_directly(items, weights)
        return self.cover_by_transform(items, weights)

    def cover_by_transform(self, items: Ints, weights: Ints) -> Floats:
        """`cover` for many items. Override it to be quicker."""
        return self._cover_directly(items, weights)

    def _cover_directly(self, items: Ints, weights: Ints) -> Floats:
        ranks = np.arange(self.randomiser.set_size)
        cover = np.zeros(self.counting.size)
        for part in spans(len(items), 2**16 // len(ranks)):
            members = self.randomiser.members(items[part, None], ranks)
            np.add.at(cover, members.ravel(), np.repeat(weights[part] * 1.0, len(ranks)))
        return cover

    def _add_up(self, counters: Ints, items: Ints) -> Floats:
        return direct_sums(counters, items, self.randomiser.set_size, self.randomiser.members)


class ItemEstimator(Estimator[M]):
    """For a tally with one counter an item, which holds that item's hits. All items are alike."""

    @property
    @abstractmethod
    def covariances(self) -> tuple[Fraction, Fraction]:
        """Of one report's hits on two items: the user's own and another, and two others."""

    def total_variance(
        self, counters: Ints, n: int, items: Ints, weights: Floats, counts: Floats
    ) -> float:
        return variance_by_symmetry(self.moments, self.covariances, n, weights, counts)

    def hits(self, counters: Ints, items: Ints | None, decoder: str) -> Floats:
        chosen = counters if items is None else counters[items]
        return chosen.astype(np.float64)
