"""PI-RAPPOR: RAPPOR with pairwise independent bits. Feldman and Talwar, 2021.

Item i is the vector v of GF(q)^t with code i, or another if items are spread.
A report is a pair (w, a) of an element and a vector, sent as w·q^t + a, and v favours the pairs with
w + ⟨a, v⟩ = 0. Scaling a pair does not change that, so pairs are counted as points of P(q, t+1),
with a last counter for the zero pair. The hits of v are then the Radon transform at the point
(1, v), and the tally has O(k) counters, not O(kq).
"""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from math import isqrt, sqrt
from typing import Any

import numpy as np

from hushcount.base import exact, threads
from hushcount.base.arrays import Array, Flags, Floats, Ints, divide, spans
from hushcount.base.errors import HushcountError, check_integer
from hushcount.base.limits import MAX_COUNTERS, check_counters
from hushcount.geometry.decoders import DECODERS, all_sums, direct_sums, is_direct
from hushcount.geometry.field import check_order, next_order, orders
from hushcount.geometry.space import Space, size
from hushcount.mechanisms.estimator import Estimator
from hushcount.mechanisms.forms import Counting
from hushcount.mechanisms.moments import Moments
from hushcount.mechanisms.scheme import Parameters, Scheme
from hushcount.mechanisms.spreading import Spreadable, unspread

_LONGEST = 28


@dataclass(frozen=True, kw_only=True)
class LinearHash(Spreadable):
    q: int
    t: int

    def check_parameters(self) -> None:
        room = check_order(self.q) ** check_integer("t", self.t, 1, _LONGEST)
        if room < self.k:
            raise HushcountError(
                f"q={self.q}, t={self.t} has room for {room:,} items, not {self.k:,}"
            )
        check_counters(size(self.q, self.t + 1) + 1)
        self.check_multiplier()

    @property
    def places(self) -> int:
        return self.set_size

    @cached_property
    def space(self) -> Space:
        return Space(self.q, self.t + 1)

    @property
    def outputs(self) -> int:
        return self.q * self.set_size

    @property
    def set_size(self) -> int:
        return int(self.q**self.t)

    def members(self, items: Ints, ranks: Ints) -> Ints:
        """The rank is the vector a."""
        field = self.space.field
        w = field.negative(field.dot(ranks, self.spread(items), self.t))
        return w * self.set_size + ranks

    def favours(self, item: int, reports: Array, users: Ints | None) -> Flags:
        _, a = divide(reports, self.set_size)
        return np.asarray(reports == self.members(np.array([item]), a))


class FoldedCounting(Counting):
    """One counter for each point of P(q, t+1), and a last one for the zero pair."""

    def __init__(self, randomiser: LinearHash) -> None:
        super().__init__(size(randomiser.q, randomiser.t + 1) + 1)
        self._randomiser = randomiser

    def count(
        self, counters: Ints, reports: Array, weights: Ints | None, users: Ints | None
    ) -> None:
        space = self._randomiser.space
        folded = np.empty(len(reports), np.int64)
        for part in spans(len(reports), self._randomiser.form.chunk):
            folded[part], _ = space.normalize(reports[part])
        folded[reports == 0] = space.size
        super().count(counters, folded, weights, users)

    def stand_ins(self, places: Ints) -> Ints:
        space = self._randomiser.space
        return np.where(places == space.size, 0, space.codes(places))


class LinearHashEstimator(Estimator[LinearHash]):
    decoders = DECODERS

    @cached_property
    def counting(self) -> Counting:
        return FoldedCounting(self.randomiser)

    @property
    def overlap(self) -> Fraction:
        return Fraction(1, self.randomiser.q)

    def hits(self, counters: Ints, items: Ints | None, decoder: str) -> Floats:
        randomiser = self.randomiser
        space = randomiser.space
        first = size(space.q, space.t - 1)  # the number of the point (1, 0); a hyperplane's size
        if items is None and decoder == "direct":
            items = np.arange(self.k)
        if items is not None and is_direct(decoder, len(items) * first, len(counters)):
            hits = direct_sums(counters, first + randomiser.spread(items), first, space.orthogonal)
        else:
            sums = all_sums(space, counters[None, :-1], decoder)[0, first:]
            is_spread = randomiser.multiplier != 1
            hits = unspread(randomiser, sums[None], self.k) if is_spread else sums[: self.k]
            if items is not None:
                hits = hits[items]
        hits += counters[-1]
        return hits

    def cover(self, items: Ints, weights: Ints) -> Floats:
        space = self.randomiser.space
        by_point = np.zeros(space.size, np.int64)
        affine = by_point[size(space.q, space.t - 1) :]

        def place(part: slice) -> None:
            affine[self.randomiser.spread(items[part])] = weights[part]

        threads.run(place, spans(len(items), 2**16))
        return np.append(all_sums(space, by_point[None], "auto"), weights.sum())


def choose(k: int, epsilon: float, budget: int, **options: Any) -> Parameters:
    given_length = check_integer("t", options["t"], 1, _LONGEST) if "t" in options else None
    fields = [check_order(options["q"])] if "q" in options else _fields(k, epsilon, budget)

    def length(q: int) -> int:
        return given_length or next(t for t in range(1, _LONGEST + 1) if q**t >= k)

    def mse(q: int) -> float:
        return float(Moments.ideal(epsilon, 1 / q, 1 / q).mse(k, k))

    for limit in (budget, MAX_COUNTERS):
        fitting = [q for q in fields if q ** length(q) >= k and size(q, length(q) + 1) < limit]
        if fitting:
            best = min(fitting, key=mse)
            return {"q": best, "t": length(best)}
    fit = choose(k, epsilon, budget)
    asked = ", ".join(f"{name}={value}" for name, value in options.items())
    raise HushcountError(
        f"{asked} cannot hold {k:,} items in 2^29 counters; q={fit['q']}, t={fit['t']} would fit"
    )


def _fields(k: int, epsilon: float, budget: int) -> list[int]:
    """Every q that allows t > 1, and the two best for t = 1."""
    e = exact.exp(epsilon)
    least_error = 1 + sqrt(((k - 1) * e * e + e) / (k - 1 + e))  # the error is convex in q
    ideal = int(min(max(least_error, k), budget - 2))
    return [*orders(isqrt(MAX_COUNTERS)).tolist(), next_order(ideal, -1), next_order(ideal + 1)]


def notes(randomiser: LinearHash) -> dict[str, Any]:
    return {"polynomial": randomiser.space.field.polynomial}


PIRAPPOR = Scheme(
    "pirappor",
    LinearHash,
    LinearHashEstimator,
    options=("q", "t"),
    choose=choose,
    notes=notes,
    proved=True,
)
