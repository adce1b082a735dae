"""PGR and HPGR with public coins: a report of ⌈log2(hq)⌉ bits.

A point of P(q, t) other than point 0 is a point w of P(q, t-1), the *coin*, and one last entry.
If every item's last entry is non-zero, each coin has just one last entry that the item favours, so
the coin says nothing about the item. It is derived from the user's public number, and the device
sends only block·q + last entry. Coin and report together are distributed as a private-coin report.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np

from hushcount.base.arrays import Array, Flags, Floats, Ints, divide, spans
from hushcount.base.errors import HushcountError
from hushcount.base.splitmix import word
from hushcount.mechanisms.forms import Counting, Form, Number
from hushcount.mechanisms.schemes import projective
from hushcount.randomness import ONE, Source

ZERO = -1  # the coin that stands for point 0


@dataclass(frozen=True, kw_only=True)
class Coins(projective.Hyperplanes):
    public_coin: ClassVar[bool] = True

    key: int = field(default=0, repr=False)  # from the survey's id

    @cached_property
    def form(self) -> Form:
        return Number(self.h * self.q)

    def points(self, places: Ints) -> Ints:
        """The points with a non-zero last entry, in order."""
        prefix, last = divide(places - 1, self.q - 1)
        return prefix * self.q + last + 2  # 0 for place 0

    def coins(self, users: Ints) -> Ints:
        """Each user's coin: the prefix of a private-coin report, which no item affects."""
        seeds = word(users.astype(np.uint64) ^ np.uint64(self.key), 1)
        favoured = word(seeds, 1) < np.uint64(self.threshold)
        s, b = self.set_size, self.space.size
        bounds = np.where(favoured, np.uint64(s), np.uint64(b))
        last = np.where(favoured, np.uint64(ONE - ONE % s - 1), np.uint64(ONE - ONE % b - 1))
        index = 2
        words = word(seeds, index)
        rejected = words > last
        while rejected.any():
            index += 1
            words[rejected] = word(seeds[rejected], index)
            rejected = words > last
        drawn = (words % bounds).astype(np.int64)
        return np.where(favoured, drawn, (drawn - 1) // self.q)

    def sample(self, items: Ints, source: Source, users: Ints | None) -> Array:
        assert users is not None
        coins = self.coins(users)
        reports = source.below(self.h * self.q, len(items))
        # Run the private mixture, given that it does not yield point 0. For every coin this leaves
        # the favoured report exactly `ratio` times as likely as each other one.
        pending = np.flatnonzero(coins != ZERO)
        while pending.size:
            favoured = source.coins(self.threshold, len(pending))
            chosen, pending = pending[favoured], pending[~favoured]
            outputs = self.members(items[chosen], coins[chosen])
            blocks, points = divide(outputs, self.space.size)
            reports[chosen] = blocks * self.q + (points - 1) % self.q
            pending = pending[source.below(self.space.size, len(pending)) == 0]
        return reports

    def expand(self, reports: Ints, users: Ints) -> Ints:
        """The private-coin reports that short reports and their users' coins stand for."""
        outputs = np.empty(len(reports), np.int64)
        for part in spans(len(reports), self.form.chunk):
            coins = self.coins(users[part])
            blocks, last = divide(reports[part], self.q)
            points = np.where(coins == ZERO, 0, coins * self.q + last + 1)
            outputs[part] = blocks * self.space.size + points
        return outputs

    def favours(self, item: int, reports: Array, users: Ints | None) -> Flags:
        outputs = reports if users is None else self.expand(reports, users)
        return super().favours(item, outputs, None)


@dataclass(frozen=True, kw_only=True)
class OneBlockCoins(Coins, projective.OneBlock):
    pass


class CoinCounting(Counting):
    """Counts the private-coin report that each report and its user stand for."""

    def __init__(self, randomiser: Coins) -> None:
        super().__init__(randomiser.outputs)
        self._randomiser = randomiser

    def count(
        self, counters: Ints, reports: Array, weights: Ints | None, users: Ints | None
    ) -> None:
        assert users is not None
        sample = users[: 2**16]
        if len(sample) > 20 and len(np.unique(sample)) < len(sample) / 2:
            raise HushcountError(
                "most of these users' numbers are repeats; users who share a number share a coin, "
                "which makes false items appear"
            )
        super().count(counters, self._randomiser.expand(reports, users), weights, None)

    def stand_ins(self, places: Ints) -> None:
        return None


class CoinEstimator(projective.HyperplaneEstimator[Coins]):
    @cached_property
    def counting(self) -> Counting:
        return CoinCounting(self.randomiser)

    def by_place(self, by_point: Floats) -> Floats:
        randomiser = self.randomiser
        used = self.blocks.fullest if randomiser.multiplier == 1 else randomiser.places
        return by_point[:, randomiser.points(np.arange(used))]


def notes(randomiser: Coins) -> dict[str, Any]:
    return projective.notes(randomiser) | {"public_coin": True}


HPGR = replace(
    projective.HPGR,
    randomiser=Coins,
    estimator=CoinEstimator,
    choose=partial(projective.choose, public=True),
    notes=notes,
)
PGR = replace(
    HPGR,
    name="pgr",
    randomiser=OneBlockCoins,
    choose=partial(projective.choose_one_block, public=True),
)
