"""Subset selection (SS): the report is a set of d items, and an item favours the sets that hold it.

Ye and Barg, 2017; Wang and others, 2019. No mechanism has a smaller error.
"""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import combinations
from math import comb

import numpy as np

from hushcount.base import exact
from hushcount.base.arrays import Array, Flags, Ints, spans
from hushcount.base.errors import HushcountError, check_integer
from hushcount.mechanisms.estimator import ItemEstimator
from hushcount.mechanisms.forms import Counting, Form, Subset
from hushcount.mechanisms.moments import Moments, exclusive_covariances
from hushcount.mechanisms.randomiser import Mixture
from hushcount.mechanisms.scheme import Parameters, Scheme
from hushcount.randomness import Source


@dataclass(frozen=True, kw_only=True)
class SubsetSelection(Mixture):
    d: int

    def check_parameters(self) -> None:
        check_integer("d", self.d, 1, self.k - 1)

    @cached_property
    def form(self) -> Form:
        return Subset(self.k, self.d)

    @property
    def outputs(self) -> int:
        return comb(self.k, self.d)

    @property
    def density(self) -> Fraction:
        return Fraction(self.d, self.k)

    def draw_favoured(self, items: Ints, source: Source) -> Array:
        return self._fill(items[:, None], source)

    def draw_strays(self, n: int, source: Source) -> Array:
        return self._fill(np.empty((n, 0), np.int64), source)

    def _fill(self, given: Ints, source: Source) -> Array:
        """Add uniform items to each row until it has d different ones.

        The process treats all items that were not given alike, so each set is equally likely.
        Rows end up sorted: the order of drawing would give the true item away.
        """
        n, more = len(given), self.d - given.shape[1]
        drawn = source.below(self.k, n * more).reshape(n, more)
        sets = np.hstack([given, drawn], dtype=np.int32)
        rows = np.arange(n)
        while rows.size:
            part = np.sort(sets[rows], axis=1)
            row, column = np.nonzero(part[:, 1:] == part[:, :-1])
            part[row, column] = source.below(self.k, len(row))
            sets[rows] = part
            rows = rows[np.unique(row)]
        return sets

    def favours(self, item: int, reports: Array, users: Ints | None) -> Flags:
        return np.asarray((reports == item).any(axis=1))

    def all_outputs(self) -> Array:
        return np.array(list(combinations(range(self.k), self.d)))


class SubsetCounting(Counting):
    """One counter an item: the reports that hold it."""

    def __init__(self, k: int, d: int) -> None:
        super().__init__(k)
        self._form = Subset(k, d)

    def count(
        self, counters: Ints, reports: Array, weights: Ints | None, users: Ints | None
    ) -> None:
        for part in spans(len(reports), self._form.chunk):
            each = 1 if weights is None else np.repeat(weights[part], self._form.d)
            np.add.at(counters, reports[part].ravel(), each)

    def stand_ins(self, places: Ints) -> None:
        return None

    def check(self, counters: Ints, n: int) -> None:
        d = self._form.d
        total = int(counters.view(np.uint64).sum())  # modulo 2^64, which d·n may exceed
        if counters.max() > n or total != d * n % 2**64:
            raise HushcountError(f"these counts cannot come from {n:,} sets of {d:,} items")


class SelectionEstimator(ItemEstimator[SubsetSelection]):
    conserves = True

    @property
    def covariances(self) -> tuple[Fraction, Fraction]:
        return exclusive_covariances(self.moments, self.k)

    @cached_property
    def counting(self) -> Counting:
        return SubsetCounting(self.k, self.randomiser.d)

    @property
    def overlap(self) -> Fraction:
        return Fraction(self.randomiser.d - 1, self.k - 1)


def choose(k: int, epsilon: float, budget: int, d: object = None) -> Parameters:
    if d is not None:
        return {"d": check_integer("d", d, 1, k - 1)}

    def mse(size: int) -> float:
        return float(Moments.ideal(epsilon, size / k, (size - 1) / (k - 1)).mse(k, k))

    below = int(k / (exact.exp(epsilon) + 1))
    return {"d": min((size for size in (below, below + 1) if 0 < size < k), key=mse)}


def cap(k: int, epsilon: float, budget: int, bits: int) -> Parameters:
    best = choose(k, epsilon, budget)
    if Subset(k, best["d"]).bits <= bits:
        return best
    return {"d": bits // (k - 1).bit_length()}


SS = Scheme("ss", SubsetSelection, SelectionEstimator, ("d",), choose, cap, proved=True)
