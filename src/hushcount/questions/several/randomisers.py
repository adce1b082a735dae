"""How a device reports a set of at most m items: the Wheel mechanism (Wang and others, 2020).

Each form is the mixture of `mechanisms.randomiser`, in which a set favours m outputs of a *wheel*.
A set may fill fewer than m of its slots; an empty slot then stands for an output that is no less
likely than a stray and no more than a favoured one, so the ratio is the same.

- `Padded`: the wheel is the k items and m dummies. Empty slot s stands for dummy s.
- `Hashed`: the device draws a hash, which puts each item at one of the wheel's q places. An empty slot
  stands for a uniform place at which no item lies. The ratio is the same for every hash, so no
  privacy rests on its quality. There are two families:
  - `Salted`: SplitMix64 of a 32-bit salt and the item.
  - `Linear`: ⟨a, v⟩ in GF(q). (-y, a) is a report of PI-RAPPOR, whose transform decodes it. But any three
    items on a line have related places, so labels that are held together bias other labels.

A batch of sets is an array [user, slot] of rising items, with EMPTY after the last.
"""

from abc import abstractmethod
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from hushcount.base import splitmix
from hushcount.base.arrays import Array, Flags, Floats, Ints, divide
from hushcount.base.errors import HushcountError
from hushcount.mechanisms.randomiser import Mixture
from hushcount.mechanisms.schemes.pirappor import LinearHash
from hushcount.randomness import Source

EMPTY = 2**62  # sorts last
SALTS = 2**32
MOST_SALTED_PLACES = 2**21  # so that a report is below 2^53, which JavaScript holds exactly


@dataclass(frozen=True, kw_only=True)
class SetMixture(Mixture):
    most: int

    @abstractmethod
    def chances(self, items: Ints) -> Floats:
        """Of each output, given that a favoured one is sent."""


@dataclass(frozen=True, kw_only=True)
class Padded(SetMixture):
    @property
    def outputs(self) -> int:
        return self.k + self.most

    @property
    def density(self) -> Fraction:
        return Fraction(self.most, self.outputs)

    def draw_favoured(self, items: Ints, source: Source) -> Array:
        slots = source.below(self.most, len(items))
        chosen = items[np.arange(len(items)), slots]
        return np.where(chosen == EMPTY, self.k + slots, chosen)

    def favours(self, item: int, reports: Array, users: Ints | None) -> Flags:
        return np.asarray(reports == item)

    def chances(self, items: Ints) -> Floats:
        chances = np.zeros(self.outputs)
        chances[items] = 1 / self.most
        chances[self.k + len(items) :] = 1 / self.most  # the dummies of the empty slots
        return chances


@dataclass(frozen=True, kw_only=True)
class Hashed(SetMixture):
    """A report is place·hashes + hash."""

    q: int

    @property
    @abstractmethod
    def hashes(self) -> int:
        """How many hash functions there are."""

    @abstractmethod
    def place(self, items: Ints, hashes: Ints) -> Ints:
        """Where each item lies under each hash. The arrays broadcast."""

    def check_parameters(self) -> None:
        if self.q < 2 * self.most:
            raise HushcountError(f"the wheel needs q from {2 * self.most}")

    @property
    def outputs(self) -> int:
        return self.q * self.hashes

    @property
    def density(self) -> Fraction:
        return Fraction(self.most, self.q)

    def _taken_places(self, items: Ints, hashes: Ints) -> Ints:
        """[user, slot]: the different places of a user's items, rising; then EMPTY."""
        is_empty = items == EMPTY
        places = self.place(np.where(is_empty, 0, items), hashes[:, None])
        places[is_empty] = EMPTY
        places.sort(axis=1)
        repeats = places[:, 1:] == places[:, :-1]
        places[:, 1:][repeats] = EMPTY
        return np.sort(places, axis=1)

    def draw_favoured(self, items: Ints, source: Source) -> Array:
        hashes = source.below(self.hashes, len(items))
        places = self._taken_places(items, hashes)
        slots = source.below(self.most, len(items))
        chosen = places[np.arange(len(items)), slots]
        pending = np.flatnonzero(chosen == EMPTY)
        while pending.size:
            chosen[pending] = source.below(self.q, len(pending))
            is_taken = (places[pending] == chosen[pending, None]).any(axis=1)
            pending = pending[is_taken]
        return np.asarray(chosen * self.hashes + hashes)

    def favours(self, item: int, reports: Array, users: Ints | None) -> Flags:
        places, hashes = divide(reports, self.hashes)
        return np.asarray(self.place(np.array([item]), hashes) == places)

    def chances(self, items: Ints) -> Floats:
        hashes = np.arange(self.hashes)
        taken = np.zeros((self.q, self.hashes), bool)
        for item in items:
            taken[self.place(np.array([item]), hashes), hashes] = True
        filled = taken.sum(axis=0)
        elsewhere = (self.most - filled) / (self.q - filled)
        return np.where(taken, 1, elsewhere).ravel() / self.most / self.hashes


@dataclass(frozen=True, kw_only=True)
class Salted(Hashed):
    @property
    def hashes(self) -> int:
        return SALTS

    def place(self, items: Ints, hashes: Ints) -> Ints:
        words = splitmix.word(hashes.astype(np.uint64), items + 1)
        top_half = (words >> np.uint64(32)).astype(np.int64)
        return top_half * self.q >> 32


@dataclass(frozen=True, kw_only=True)
class Linear(Hashed):
    t: int
    multiplier: int

    @cached_property
    def hashing(self) -> LinearHash:
        """For its space alone."""
        parameters = {"q": self.q, "t": self.t, "multiplier": self.multiplier}
        return LinearHash(k=self.k, epsilon=self.epsilon, **parameters)

    def check_parameters(self) -> None:
        super().check_parameters()
        if self.hashing.t < 2:
            raise HushcountError("the wheel needs t from 2")

    @property
    def hashes(self) -> int:
        return self.hashing.set_size

    def place(self, items: Ints, hashes: Ints) -> Ints:
        return self.hashing.members(items, hashes) // self.hashes


def as_slots(sets: Array, most: int, source: Source) -> Ints:
    """Each tuple of rising items as a row. Of a larger set, a uniform `most` are kept."""
    sizes = np.fromiter(map(len, sets), np.int64, len(sets))
    slots = np.full((len(sets), most), EMPTY)
    for size in np.unique(sizes[sizes > 0]).tolist():
        users = np.flatnonzero(sizes == size)
        items = np.array(sets[users].tolist(), np.int64)
        rows = np.arange(len(users))
        if size > most:
            for slot in range(most):  # the start of a Fisher-Yates shuffle
                others = slot + source.below(size - slot, len(users))
                items[rows, slot], items[rows, others] = items[rows, others], items[rows, slot]
        slots[users, :size] = np.sort(items[:, :most], axis=1)
    return slots
