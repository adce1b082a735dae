"""The mechanism of a set: an estimator for each of the `randomisers`, and the choice among them."""

from bisect import bisect_left
from fractions import Fraction
from functools import cached_property
from math import ceil, isqrt, sqrt
from threading import Lock
from typing import Any, TypeVar

import numpy as np

from hushcount.base import splitmix, threads
from hushcount.base.arrays import Array, Flags, Floats, Ints, Words, divide, integer_column, spans
from hushcount.base.errors import HushcountError, check_integer, quote
from hushcount.base.limits import MAX_COUNTERS, check_counters, counter_budget
from hushcount.geometry import kernel
from hushcount.geometry.field import orders
from hushcount.geometry.space import size
from hushcount.mechanisms.catalogue import threshold_of
from hushcount.mechanisms.channel import MAX_LISTED_OUTPUTS, TOO_MANY_OUTPUTS, Blanket
from hushcount.mechanisms.estimator import Estimator
from hushcount.mechanisms.forms import Counting
from hushcount.mechanisms.moments import Moments
from hushcount.mechanisms.schemes import pirappor
from hushcount.mechanisms.spreading import golden_multiplier
from hushcount.questions.sections import MOST_OUTPUTS, SectionChannel, variance_of_asking
from hushcount.questions.several.randomisers import (
    MOST_SALTED_PLACES,
    SALTS,
    Hashed,
    Linear,
    Padded,
    Salted,
    SetMixture,
    as_slots,
)
from hushcount.randomness import Source, exp_below

_TILE = 2**15  # hashes at a time, which stay in the cache
_TILES_A_TASK = 16

_PADDING_TOLERANCE = 1.05  # padding is simpler and shorter, so it wins at up to this much more MSE
Real = TypeVar("Real", float, Fraction)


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
        hits = kernel.salted_hits(reports, weights, self._q, self.size)
        counters += self._hits_by_numpy(reports, weights) if hits is None else hits

    def _hits_by_numpy(self, reports: Ints, weights: Ints | None) -> Ints:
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
        return hits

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


def _mse(k: int, most: int, holder: Real, other: Real) -> Real:
    """Summed over the items, for a user with `most` labels, from the chances of a hit."""
    noise = most * holder * (1 - holder) + (k - most) * other * (1 - other)
    return noise / (holder - other) / (holder - other)


def _salted(k: int, most: int, epsilon: float, most_places: int = MOST_SALTED_PLACES) -> Salted:
    """The number of places with the least error, which falls and then rises."""
    e = exp_below(epsilon)

    def mse(q: int) -> Fraction:
        return _mse(k, most, e / (most * e + q - most), Fraction(1, q))

    sizes = range(2 * most, most_places)
    steps_down = bisect_left(sizes, True, key=lambda q: mse(q + 1) >= mse(q))
    return Salted(k=k, epsilon=epsilon, most=most, q=sizes.start + steps_down)


def _linear_shapes(k: int, most: int, e: float) -> list[tuple[float, int, int]]:
    """(MSE, q, t) of each linear wheel within the usual budget of counters, by rising q."""
    shapes = []
    for q in orders(isqrt(MAX_COUNTERS)).tolist():
        t = next(t for t in range(2, 30) if q**t >= k)
        if q >= 2 * most and size(q, t + 1) < max(counter_budget(k), 2**23):
            shapes.append((_mse(k, most, e / (most * e + q - most), 1 / q), q, t))
    return shapes


def _linear_or_padded(k: int, most: int, epsilon: float, may_pad: bool) -> SetMixture:
    """This choice enters ids, so it uses only the operations that IEEE 754 rounds exactly."""
    e = float(exp_below(epsilon))
    shapes = _linear_shapes(k, most, e)
    padded_mse = _mse(k, most, e / (most * e + k), 1 / (most * e + k))
    if may_pad and (not shapes or padded_mse <= _PADDING_TOLERANCE * min(shapes)[0]):
        return Padded(k=k, epsilon=epsilon, most=most)
    if not shapes:
        raise HushcountError(f"no linear wheel fits {k:,} labels; use the mechanism 'salted'")
    least = min(shapes)[0]
    _, q, t = next(shape for shape in shapes if shape[0] <= 1.002 * least)
    return Linear(k=k, epsilon=epsilon, most=most, q=q, t=t, multiplier=golden_multiplier(q**t))


def _no_such(name: object) -> HushcountError:
    return HushcountError(f"several labels are sent by salted, padded or wheel, not {quote(name)}")


class Wheel(SectionChannel):
    """`bias` is the most that a user moves the count of a label that they do not hold."""

    def __init__(self, randomiser: SetMixture) -> None:
        self.randomiser = randomiser
        self.estimator: Estimator[Any]
        if isinstance(randomiser, Linear):
            self.name = "wheel"
            self.estimator = LinearEstimator(randomiser)
            self.bias = linear_bias(randomiser)
        elif isinstance(randomiser, Salted):
            self.name = "salted"
            self.estimator = SaltedEstimator(randomiser)
            self.bias = salted_bias(randomiser)
        else:
            assert isinstance(randomiser, Padded)
            self.name = "padded"
            self.estimator = PaddedEstimator(randomiser)
            self.bias = 0.0
        self.k, self.epsilon, self.most = randomiser.k, randomiser.epsilon, randomiser.most
        self.threshold, self.ratio = randomiser.threshold, randomiser.ratio
        self.form, self.counting = randomiser.form, self.estimator.counting
        self.outputs = randomiser.outputs
        check_counters(self.counting.size)

    @classmethod
    def named(cls, name: object, k: int, most: int, epsilon: float) -> "Wheel":
        """That mechanism with the least error. For the sake of its ids, "auto" is never salted."""
        if name == "salted":
            return cls(_salted(k, most, epsilon))
        if name == "padded":
            return cls(Padded(k=k, epsilon=epsilon, most=most))
        if name in ("auto", "wheel"):
            return cls(_linear_or_padded(k, most, epsilon, may_pad=name == "auto"))
        raise _no_such(name)

    @classmethod
    def for_section(cls, k: int, most: int, epsilon: float) -> "Wheel":
        """The better of the two that have no bias, with reports that are short enough."""
        padded = cls(Padded(k=k, epsilon=epsilon, most=most))
        salted = cls(_salted(k, most, epsilon, MOST_OUTPUTS // SALTS))
        return better_of(padded, salted)

    @classmethod
    def restore(cls, k: int, most: int, epsilon: float, described: dict[str, Any]) -> "Wheel":
        given: dict[str, Any] = {"k": k, "epsilon": epsilon, "most": most}
        given["threshold"] = threshold_of(described)
        name = described.get("name")
        if name == "padded":
            return cls(Padded(**given))
        if name == "salted":
            q = check_integer("q", described.get("q"), 2, MOST_SALTED_PLACES)
            return cls(Salted(**given, q=q))
        if name != "wheel":
            raise _no_such(name)
        q = check_integer("q", described.get("q"), 1, MAX_COUNTERS)
        t = check_integer("t", described.get("t"), 1, MAX_COUNTERS)
        spread = check_integer("spread", described.get("spread"), 1, MAX_COUNTERS)
        return cls(Linear(**given, q=q, t=t, multiplier=spread))

    def describe(self) -> dict[str, Any]:
        described: dict[str, Any] = {"name": self.name, "threshold": str(self.threshold)}
        wheel = self.randomiser
        if isinstance(wheel, Salted):
            described["q"] = wheel.q
        if isinstance(wheel, Linear):
            described |= {"q": wheel.q, "t": wheel.t, "spread": wheel.multiplier}
            described |= pirappor.notes(wheel.hashing)
        return described

    def sample(self, items: Array, source: Source, users: Ints | None) -> Array:
        return self.randomiser.sample(as_slots(items, self.most, source), source, None)

    def favours(self, item: Any, reports: Array, users: Ints | None) -> Flags:
        flags = np.zeros(len(reports), bool)
        for own in item:
            flags |= self.randomiser.favours(own, reports, None)
        return flags

    def probabilities(self, item: Any) -> Floats:
        """For a set of at most `most` items."""
        items = np.unique(integer_column(list(item), "item", self.k))
        if len(items) > self.most:
            raise HushcountError(f"this set has more than {self.most} items; take some of them")
        if self.randomiser.outputs > MAX_LISTED_OUTPUTS:
            raise HushcountError(TOO_MANY_OUTPUTS)
        theta = self.randomiser.theta
        stray = float((1 - theta) / self.randomiser.outputs)
        return stray + float(theta) * self.randomiser.chances(items)

    def blankets(self) -> list[Blanket]:
        """No two sets are further apart than two that fill their slots with different outputs."""
        randomiser = self.randomiser
        return [Blanket(1 - randomiser.theta, randomiser.density, Fraction(0), self.ratio)]

    @property
    def telling_chance(self) -> float:
        return float((1 - self.randomiser.theta) * self.randomiser.density) / 2

    def item_variances(self) -> tuple[float, float]:
        own, other, _ = self.estimator.moments.variances()
        return float(other) / self.asked, float(own) / self.asked

    @property
    def _noise(self) -> float:
        """What one report adds to the variance of the average label, at worst."""
        common, rare, _ = map(float, self.estimator.moments.variances())
        return max(rare, rare + (common - rare) * self.most / self.k)

    @property
    def _spread(self) -> float:
        """How much users differ in holding the average label, at worst."""
        held = min(self.most / self.k, 0.5)
        return held * (1 - held)

    @property
    def summed_error(self) -> float:
        return self.k * (self._noise + self._spread)

    def mse(self, n: float) -> float:
        return n * variance_of_asking(self._noise, self._spread, self.asked)

    def noise_floor(self, n: int) -> float:
        reports = ceil(n * self.asked)
        floor = self.estimator.moments.noise_floor(np.array([reports]), reports, 0.05 / self.k)
        return floor / self.asked

    def __str__(self) -> str:
        wheel = self.randomiser
        if isinstance(wheel, Linear):
            return f"wheel(q={wheel.q}, t={wheel.t})"
        if isinstance(wheel, Salted):
            return f"salted(q={wheel.q})"
        return "padded rr"


def better_of(padded: Wheel, salted: Wheel) -> Wheel:
    return padded if padded.mse(1) <= _PADDING_TOLERANCE * salted.mse(1) else salted
