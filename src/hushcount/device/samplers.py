"""The mechanisms, as a device runs them, and the check of their ε.

Each has N outputs, and says what share ρ of them an item favours, and how to draw one of those.
`PrivateSampler` alone makes a report of that. docs/formats.md defines every draw, and the letters.
"""

import re
from abc import ABC, abstractmethod
from fractions import Fraction
from typing import Any

from .arithmetic import digits, finite_field, splitmix_word
from .entropy import ONE, Random, below, coin, exp_below
from .errors import HushcountError, UnsupportedError, check_integer, quote

Described = dict[str, Any]  # a part of a survey file
Report = int | list[int]

MAX_COUNTERS = 2**29
_SALTS = 2**32
_THRESHOLD = re.compile("0|[1-9][0-9]{0,19}")
_LEAST_SHARE = 1 - Fraction(1, 10**6)  # of e^ε; the collector refuses a lower ratio too


def check_valid(holds: object, part: str) -> None:
    """For a part of a survey file, which is wrong only if it was edited."""
    if not holds:
        raise HushcountError(f"the survey is not valid: see its {part}")


def check_fields(described: Described, *known: str) -> None:
    """A field that is not understood might change what the survey means."""
    for name in described:
        if name not in known:
            raise HushcountError(f"the survey has an unknown field {quote(name)}")


class Sampler(ABC):
    fields: tuple[str, ...] = ()  # its parameters in a survey file
    outputs: int
    density: Fraction  # ρ

    @abstractmethod
    def favoured(self, item: Any, random: Random) -> Any:
        """A uniform one of the outputs that the item favours."""

    def uniform(self, random: Random) -> Any:
        return below(random, self.outputs)


class PrivateSampler:
    """A mechanism whose exact ε has been checked against the one that its survey states."""

    def __init__(self, sampler: Sampler, described: Described, epsilon: float) -> None:
        check_fields(described, "name", "threshold", *sampler.fields)
        text: Any = described.get("threshold")
        check_valid(isinstance(text, str) and _THRESHOLD.fullmatch(text), "threshold")
        self._threshold = int(text)
        check_valid(self._threshold < ONE, "threshold")
        self._sampler = sampler
        self.outputs = sampler.outputs

        # With probability θ a report is favoured, and else uniform. So whatever the item, an output's
        # chance is from (1 - θ)/N to (1 - θ)/N + θ/(ρN), and these differ by this ratio.
        odds = Fraction(self._threshold, ONE - self._threshold)
        self.ratio = 1 + odds / sampler.density
        if self.ratio > exp_below(epsilon):
            raise HushcountError("the survey's threshold leaks more than its stated ε")
        if self.ratio < exp_below(epsilon) * _LEAST_SHARE:
            raise HushcountError("the survey's threshold is too low for its stated ε")

    def report(self, item: Any, random: Random) -> Any:
        if coin(random, self._threshold):
            return self._sampler.favoured(item, random)
        return self._sampler.uniform(random)


# One item


class ResponseSampler(Sampler):
    """`rr`"""

    def __init__(self, described: Described, k: int) -> None:
        self.outputs = k
        self.density = Fraction(1, k)

    def favoured(self, item: int, random: Random) -> int:
        return item


class SubsetSampler(Sampler):
    """`ss`. A report is d of the k items, and `outputs` is k."""

    fields = ("d",)

    def __init__(self, described: Described, k: int) -> None:
        self.d = check_integer("d", described.get("d"), 1, k - 1)
        if self.d > 2**16:
            raise UnsupportedError("this client has no subsets of more than 65,536 items")
        self.outputs = k
        self.density = Fraction(self.d, k)

    def favoured(self, item: int, random: Random) -> list[int]:
        return self._filled({item}, random)

    def uniform(self, random: Random) -> list[int]:
        return self._filled(set(), random)

    def _filled(self, members: set[int], random: Random) -> list[int]:
        while len(members) < self.d:
            members.add(below(random, self.outputs))
        return sorted(members)  # since the order of drawing would give the item away


class ProjectiveSampler(Sampler):
    """`pgr` and `hpgr`. An item favours the points of its block that are orthogonal to its own."""

    fields = ("q", "t", "h", "polynomial", "spread")

    def __init__(self, described: Described, k: int) -> None:
        self.q = check_integer("q", described.get("q"), 2, MAX_COUNTERS)
        self.t = check_integer("t", described.get("t"), 2, 29)
        self.h = check_integer("h", described.get("h"), 1, MAX_COUNTERS)
        self.points = self._size(self.t)
        self.outputs = self.h * self.points
        check_valid(k <= self.outputs <= MAX_COUNTERS, "q, t and h")
        self.density = Fraction(self._size(self.t - 1), self.outputs)
        self.field = finite_field(self.q, described.get("polynomial"))
        self.spread = check_integer("spread", described.get("spread", 1), 1, self.points - 1)

    def _size(self, length: int) -> int:
        """How many points have so many entries."""
        return int(self.q**length - 1) // (self.q - 1)

    def _vector(self, point: int, length: int) -> list[int]:
        """A point's entries, last first."""
        following = 0  # how many entries follow its leading 1
        while self._size(following + 1) <= point:
            following += 1
        return digits(point - self._size(following) + self.q**following, self.q, length)

    def _point(self, vector: list[int]) -> int:
        following = max(place for place, entry in enumerate(vector) if entry)
        rest = sum(entry * self.q**place for place, entry in enumerate(vector[:following]))
        return self._size(following) + int(rest)

    def favoured(self, item: int, random: Random) -> int:
        number, block = divmod(item, self.h)
        v = self._vector(number * self.spread % self.points, self.t)
        u = self._vector(below(random, self._size(self.t - 1)), self.t - 1)
        place = min(place for place, entry in enumerate(v) if entry)
        u.insert(place, 0)
        u[place] = self.field.divide(self.field.negate(self.field.dot(u, v)), v[place])
        return block * self.points + self._point(u)


class LinearHashSampler(Sampler):
    """`pirappor`. A report is a hash, and a place: the item's under that hash, if it is favoured."""

    fields = ("q", "t", "polynomial", "spread")

    def __init__(self, described: Described, k: int) -> None:
        self.q = check_integer("q", described.get("q"), 2, MAX_COUNTERS)
        self.t = check_integer("t", described.get("t"), 1, 29)
        self.hashes: int = self.q**self.t
        check_valid(k <= self.hashes, "q and t")
        self.outputs = self.q * self.hashes
        check_valid(self.outputs < 2**63, "q and t")
        self.density = Fraction(1, self.q)
        self.field = finite_field(self.q, described.get("polynomial"))
        self.spread = check_integer("spread", described.get("spread", 1), 1, self.hashes - 1)

    def places(self, items: list[int], hash: int) -> list[int]:
        minus_a = [self.field.negate(entry) for entry in digits(hash, self.q, self.t)]
        vectors = (digits(item * self.spread % self.hashes, self.q, self.t) for item in items)
        return [self.field.dot(minus_a, vector) for vector in vectors]

    def favoured(self, item: int, random: Random) -> int:
        hash = below(random, self.hashes)
        [place] = self.places([item], hash)
        return place * self.hashes + hash


def item_sampler(described: Described, k: int) -> Sampler:
    name = described.get("name")
    if "public_coin" in described:
        raise UnsupportedError("this client has no public coins")
    if name in ("pgr", "hpgr"):
        return ProjectiveSampler(described, k)
    if name == "pirappor":
        return LinearHashSampler(described, k)
    if name == "ss":
        return SubsetSampler(described, k)
    if name == "rr":
        return ResponseSampler(described, k)
    raise UnsupportedError(f"this client has no mechanism {quote(name)}")


# A set of at most `most` rising items, which favours `most` outputs for each hash. An empty slot stands
# for an output that no item of the set has, so no output is likelier than a favoured one.


class PaddedSampler(Sampler):
    """`padded`. Empty slot s stands for the dummy k + s."""

    def __init__(self, k: int, most: int) -> None:
        self.k = k
        self.most = most
        self.outputs = k + most
        self.density = Fraction(most, self.outputs)

    def favoured(self, item: list[int], random: Random) -> int:
        slot = below(random, self.most)
        return item[slot] if slot < len(item) else self.k + slot


class SaltedHashes:
    fields = ("q",)
    hashes = _SALTS

    def __init__(self, described: Described) -> None:
        self.q = check_integer("q", described.get("q"), 2, 2**21)

    def places(self, items: list[int], hash: int) -> list[int]:
        return [(splitmix_word(hash, item + 1) >> 32) * self.q >> 32 for item in items]


class WheelSampler(Sampler):
    """`wheel` and `salted`. An empty slot stands for a uniform place at which no item lies."""

    def __init__(self, family: LinearHashSampler | SaltedHashes, most: int) -> None:
        # So a free place is drawn with a chance of at most 1/most, as a taken one is.
        check_valid(family.q >= 2 * most, "q")
        self.family = family
        self.most = most
        self.fields = family.fields
        self.outputs = family.q * family.hashes
        self.density = Fraction(most, family.q)

    def favoured(self, item: list[int], random: Random) -> int:
        hash = below(random, self.family.hashes)
        taken = sorted(set(self.family.places(item, hash)))
        slot = below(random, self.most)
        place = taken[slot] if slot < len(taken) else self._free_place(taken, random)
        return place * self.family.hashes + hash

    def _free_place(self, taken: list[int], random: Random) -> int:
        while True:
            place = below(random, self.family.q)
            if place not in taken:
                return place


def set_sampler(described: Described, k: int, most: int) -> Sampler:
    name = described.get("name")
    if name == "padded":
        return PaddedSampler(k, most)
    if name == "wheel":
        return WheelSampler(LinearHashSampler(described, k), most)
    if name == "salted":
        return WheelSampler(SaltedHashes(described), most)
    raise UnsupportedError(f"this client has no mechanism {quote(name)} for several labels")


def kept_items(given: tuple[int, ...], most: int, random: Random) -> list[int]:
    """Of more than `most` rising items, a uniform choice."""
    items = list(given)
    if len(items) <= most:
        return items
    for slot in range(most):  # the start of a Fisher-Yates shuffle
        other = slot + below(random, len(items) - slot)
        items[slot], items[other] = items[other], items[slot]
    return sorted(items[:most])
