"""From the reports of sets to the number of users who hold each label."""

from fractions import Fraction
from functools import cached_property
from math import sqrt
from threading import Lock

import numpy as np

from hushcount.base import splitmix, threads
from hushcount.base.arrays import Array, Floats, Ints, Words, divide, spans
from hushcount.base.errors import HushcountError
from hushcount.mechanisms.counting import Counting
from hushcount.mechanisms.estimator import Estimator
from hushcount.mechanisms.moments import Moments
from hushcount.mechanisms.schemes import pirappor
from hushcount.questions.several.sets import SALTS, Hashed, Linear, Padded, Salted

_TILE = 2**15  # hashes at a time, which stay in the cache
_TILES_A_TASK = 16


def _moments(holder: Fraction, other: Fraction) -> Moments:
    """From the chances that a user who holds an item, and one who does not, give it a hit."""
    gap = holder - other
    return Moments(gap, other / (1 - gap), 0, 1)


def _holder_chance(wheel: Hashed) -> Fraction:
    return (1 - wheel.theta) / wheel.q * wheel.ratio


class PaddedEstimator(Estimator[Padded]):
    overlap = Fraction(0)

    @cached_property
    def moments(self) -> Moments:
        stray = (1 - self.randomiser.theta) / self.randomiser.outputs
        return _moments(stray * self.randomiser.ratio, stray)

    def hits(self, counters: Ints, items: Ints | None, decoder: str) -> Floats:
        return counters[slice(self.k) if items is None else items].astype(np.float64)

    def cover(self, items: Ints, weights: Ints) -> Floats:
        return np.asarray(np.bincount(items, weights, self.counting.size), np.float64)


class LinearEstimator(pirappor.LinearHashEstimator):
    def __init__(self, wheel: Linear) -> None:
        super().__init__(wheel.hashing)
        self.moments = _moments(_holder_chance(wheel), Fraction(1, wheel.q))


def linear_bias(wheel: Linear) -> float:
    """The most that one user adds to, or takes from, the count of a label that they do not hold.

    A user with j labels takes (j - 1)/(q - j) from each other label on their line, if they have one.
    """
    return (wheel.most - 1) / (wheel.q - wheel.most)


def salted_bias(wheel: Salted) -> float:
    """The same for the finite number of salts: five standard deviations over a choice of hash."""
    return 5 * sqrt(wheel.most / (wheel.q - wheel.most) / SALTS)


class SaltedCounting(Counting):
    """One counter a label: the reports under whose salt it lies at the reported place."""

    def __init__(self, wheel: Salted) -> None:
        super().__init__(wheel.k)
        self._q = wheel.q

    def count(
        self, counters: Ints, reports: Array, weights: Ints | None, users: Ints | None
    ) -> None:
        places, salts = divide(reports, SALTS)
        starts = self._first_word(places)
        widths = self._first_word(places + 1) - starts
        hits = np.zeros(self.size, np.int64)
        lock = Lock()

        def work(tiles: list[tuple[slice, slice]]) -> None:
            for rows, labels in tiles:
                numbers = np.arange(labels.start + 1, labels.stop + 1)
                words = splitmix.word(salts[rows].view(np.uint64), numbers[:, None])
                words -= starts[rows]
                is_hit = words < widths[rows]
                found = is_hit.sum(axis=1) if weights is None else is_hit @ weights[rows]
                with lock:
                    hits[labels] += found

        for rows in spans(len(reports), _TILE):
            threads.run(work, self._tasks(rows))
        counters += hits

    def _first_word(self, places: Ints) -> Words:
        """The least 64-bit word that is scaled to each place. Past the last, it wraps to 0."""
        top_half = -(-(places << 32) // self._q)
        return top_half.astype(np.uint64) << np.uint64(32)

    def _tasks(self, rows: slice) -> list[list[tuple[slice, slice]]]:
        labels_a_tile = _TILE // (rows.stop - rows.start)
        tiles = [(rows, labels) for labels in spans(self.size, labels_a_tile)]
        return [tiles[part] for part in spans(len(tiles), _TILES_A_TASK)]

    def stand_ins(self, places: Ints) -> None:
        return None

    def check(self, counters: Ints, n: int) -> None:
        if counters.max() > n:
            raise HushcountError(f"a count of {counters.max():,} cannot come from {n:,} reports")


class SaltedEstimator(Estimator[Salted]):
    overlap = Fraction(0)

    @cached_property
    def counting(self) -> Counting:
        return SaltedCounting(self.randomiser)

    @cached_property
    def moments(self) -> Moments:
        return _moments(_holder_chance(self.randomiser), Fraction(1, self.randomiser.q))

    def hits(self, counters: Ints, items: Ints | None, decoder: str) -> Floats:
        chosen = counters if items is None else counters[items]
        return chosen.astype(np.float64)

    def total_variance(
        self, counters: Ints, n: int, items: Ints, weights: Floats, counts: Floats
    ) -> float:
        """An upper bound, since the counters do not show which labels are held together.

        Only the hits of two labels of one user are related: their estimates have the covariance
        -rivalry. So with x the summed weights of a user's labels, the exact figure is
        Σ weights²·variance - (rivalry - 1)·(Σ x² - Σ weights²·counts), and rivalry exceeds 1.
        """
        own, other, _ = map(float, self.moments.variances())
        rivalry = float(_holder_chance(self.randomiser) / self.moments.scale)
        squares = float(weights**2 @ counts)
        apart = n * other * float(weights @ weights) + (own - other) * squares
        least_x_squared = float(weights @ counts) ** 2 / n
        if weights.min() >= 0 or weights.max() <= 0:
            least_x_squared = max(least_x_squared, squares)
        return apart - (rivalry - 1) * (least_x_squared - squares)
