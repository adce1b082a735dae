"""The formula that makes hits unbiased, and the exact variance of a count or a total.

The outputs fall into h equal blocks. Item i favours a set S(i) inside its own block; S(i) is the
share `density` of all outputs, and two sets of one block have the share `overlap` in common. A
device sends a member of S(i) with probability θ, and otherwise any output. With hits(i) the
number of reports in S(i),

    estimate(i) = (hits(i) - overlap·reports_in_block - n·offset) / scale.

One report moves many estimates, so in a weighted total Σ c(i)·estimate(i) their errors do not add in
quadrature. But the total is a sum over independent reports. If report y adds s(y), then

    variance = Σ_y tally(y)·s(y)² - Σ_i c(i)²·estimate(i).

The formulas take exact fractions, or arrays of floats when many candidates are compared. Those
comparisons enter ids, so squares are products: see `base.exact`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from math import frexp
from typing import Any

import numpy as np

from hushcount.base import exact
from hushcount.base.arrays import Array, Floats, Ints, divide, divide_up, spans
from hushcount.base.limits import MAX_REPORTS
from hushcount.geometry import parallel


@dataclass(frozen=True)
class Blocks:
    """How k items fall into h blocks: dealt round like cards, which keeps the fullest one small."""

    k: int
    h: int = 1

    @property
    def fullest(self) -> int:
        return -(-self.k // self.h)

    def of(self, items: Ints) -> Ints:
        return divide(items, self.h)[1]

    def by_item(self, by_block: Floats, items: slice) -> Floats:
        """by_block[the block of i], for each item i of a range."""
        first = items.start % self.h
        end = first + items.stop - items.start
        if self.h > end - first:  # a round of the blocks is longer than the range
            return by_block.take(np.arange(first, end), mode="wrap")
        return np.tile(by_block, divide_up(end, self.h))[first:end]


@dataclass(frozen=True)
class Moments:
    theta: Any
    density: Any
    overlap: Any
    blocks: Any

    @classmethod
    def ideal(cls, epsilon: float, density: Any, overlap: Any, blocks: Any = 1) -> "Moments":
        """In floats, with the θ that gives exactly ε."""
        odds = exact.expm1(epsilon) * density
        return cls(odds / (1 + odds), density, overlap, blocks)

    @property
    def scale(self) -> Any:
        return self.theta * (1 - self.overlap)

    @property
    def offset(self) -> Any:
        return (1 - self.theta) * (self.density - self.overlap / self.blocks)

    def variances(self) -> tuple[Any, Any, Any]:
        """What one user adds to an item's variance: holding it, another of its block, or neither."""
        theta, overlap = self.theta, self.overlap
        stray_hit = (1 - theta) * self.density
        stray_miss = (1 - theta) / self.blocks - stray_hit
        elsewhere = (1 - theta) * (self.blocks - 1) / self.blocks
        gain = 1 - overlap

        def variance(hit: Any, miss: Any, outside: Any) -> Any:
            # A report adds 1 - overlap, -overlap or 0. Summing over pairs avoids cancellation.
            spread = hit * miss + outside * (hit * (gain * gain) + miss * (overlap * overlap))
            return spread / (self.scale * self.scale)

        return (
            variance(stray_hit + theta, stray_miss, elsewhere),
            variance(stray_hit + theta * overlap, stray_miss + self.scale, elsewhere),
            variance(stray_hit, stray_miss, elsewhere + theta),
        )

    def mse(self, k: Any, in_block: Any) -> Any:
        """The mean squared error per item from one user whose block has `in_block` items."""
        own, near, far = self.variances()
        return (own + (in_block - 1) * near + (k - in_block) * far) / k

    def shift(self, block_reports: Ints, n: int) -> Floats:
        """For each block, the hits to expect of an item that nobody holds."""
        return block_reports.astype(np.float64) * float(self.overlap) + float(n * self.offset)

    def null_variance(self, block_reports: Ints, n: int) -> Floats:
        """For each block, the variance of an item that nobody holds."""
        _, near, far = map(float, self.variances())
        strays = float(n * (1 - self.theta) / self.blocks)
        neighbours = np.clip((block_reports - strays) / float(self.theta), 0, n)
        return np.asarray(near * neighbours + far * (n - neighbours))

    def null_hits(self, block_reports: Ints, n: int) -> tuple[Floats, Floats, Floats]:
        """(trials, chance, stretch): in each block, the hits of an empty item are binomial.

        That is exact with one block, and for HR and RHR. In HPGR the chance is itself estimated,
        and deviations are wider than binomial by up to the factor `stretch`.
        """
        if self.overlap:
            blocks, reports = self.blocks, block_reports
        else:  # without overlap, blocks make no difference
            blocks, reports = 1, np.full_like(block_reports, n)
        trials = np.maximum(reports, 1).astype(np.float64)
        low, high = sorted([float(self.overlap), float(self.density * blocks)])
        chance = np.clip(self.shift(block_reports, n) / trials, low, high)
        if blocks == 1 or low == high:
            return trials, chance, np.ones(len(trials))
        variance = self.null_variance(block_reports, n) * float(self.scale) ** 2
        return trials, chance, np.sqrt(np.maximum(variance / (trials * chance * (1 - chance)), 1))

    def noise_floor(self, block_reports: Ints, n: int, risk: float) -> float:
        """The estimate that an empty item of any of these blocks exceeds with at most that risk."""
        if not n:
            return 0.0
        trials, chance, stretch = self.null_hits(np.unique(block_reports), n)
        excess = (_upper_quantile(trials, chance, risk) - trials * chance) * stretch
        return max(0.0, float(excess.max() / float(self.scale)))

    def debias(self, hits: Floats, shift_of: Callable[[slice], Floats]) -> Floats:
        """Turn hits into estimates, in place. The shifts are asked for a few rows at a time."""
        factor = float(1 / self.scale)

        def work(rows: slice) -> None:
            hits[rows] -= shift_of(rows)
            hits[rows] *= factor

        parallel.run(work, spans(len(hits), parallel.TILE // 4))
        return hits


def _upper_quantile(trials: Floats, chance: Floats, risk: float) -> Floats:
    """The least x that a binomial count exceeds with at most that risk, by bisection."""
    from scipy.special import betainc  # scipy.stats has this, but takes a second to import

    too_low = np.full_like(trials, -1)
    enough = trials.copy()
    while True:
        open_ = np.flatnonzero(enough - too_low > 1)
        if not open_.size:
            return enough
        middle = (too_low[open_] + enough[open_]) // 2
        safe = betainc(middle + 1, trials[open_] - middle, chance[open_]) <= risk
        enough[open_[safe]] = middle[safe]
        too_low[open_[~safe]] = middle[~safe]


def whole_weights(weights: Floats) -> tuple[Ints, float]:
    """The weights as whole multiples of a unit, as fine as the decoders' transforms can take."""
    if weights.min() == weights.max():
        return np.broadcast_to(np.int64(1), weights.shape), float(weights[0])
    _, exponent = frexp(float(np.abs(weights).sum()) / MAX_REPORTS)
    unit = 2.0**exponent
    return np.rint(weights / unit).astype(np.int64), unit


def variance_by_reports(moments: Moments, counters: Ints, cover: Floats, by_block: Array) -> float:
    """Σ tally(y)·s(y)². `cover` is the weight that each report hits, `by_block` each block's."""
    shifts = float(moments.overlap) * by_block + float(moments.offset) * by_block.sum()
    counters = counters.reshape(len(by_block), -1)
    cover = cover.reshape(counters.shape)
    tiles = parallel.tiles(*counters.shape, 3)
    sums = np.zeros(len(tiles))

    def work(index: int) -> None:
        tile = tiles[index]
        adds = cover[tile] - shifts[tile[0], None]
        sums[index] = np.vdot(adds * counters[tile], adds)

    parallel.run(work, range(len(tiles)))
    return float(sums.sum() / float(moments.scale) ** 2)


def variance_by_symmetry(
    moments: Moments,
    covariances: tuple[Fraction, Fraction],
    n: int,
    weights: Floats,
    counts: Floats,
) -> float:
    """Where all items are alike, a user's part depends only on the weight c of their own item."""
    own, other, _ = moments.variances()
    with_own, between_others = (each / moments.scale**2 for each in covariances)
    total = Fraction(float(weights.sum()))
    squares = Fraction(float(weights @ weights))
    # The user's part is constant + linear·c + quadratic·c².
    constant = other * squares + between_others * (total**2 - squares)
    linear = 2 * total * (with_own - between_others)
    quadratic = own - other - 2 * (with_own - between_others)
    by_item = float(linear) * weights + float(quadratic) * weights**2
    return float(n * constant) + float(by_item @ counts)


def exclusive_covariances(moments: Moments, k: int) -> tuple[Fraction, Fraction]:
    """For reports of a fixed number of items: an item's covariances with all k items add up to 0."""
    own, other, _ = (variance * moments.scale**2 for variance in moments.variances())
    with_own = -own / (k - 1)
    if k == 2:
        return with_own, Fraction(0)
    return with_own, -(other + with_own) / (k - 2)


def second_moment_terms(
    variances: tuple[float, float], items: int
) -> tuple[float, float, float, float]:
    """(a, b, d, e): a report's Σ c·estimate has the mean square a·Σc² + b·(Σc)² + d·c'·Σc + e·c'².

    c' is the weight of the user's own item. That is exact for RR. For a projective space of so many
    items, it is the average over all ways to place them.
    """
    other, own = variances
    with_own = -own / (items - 1)
    between = -(other + with_own) / (items - 2) if items > 2 else 0.0
    cross = 2 * (with_own - between)
    return other - between, between, cross, own - other - cross + 1
