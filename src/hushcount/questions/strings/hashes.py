"""The views of a string: hash functions of its fingerprints, all equally likely.

A view fixes a level and a hash function. It hashes that level's fingerprint
to one of k buckets, which are the points of a projective mechanism.
"""

from typing import Any, Self

import numpy as np

from hushcount.base import exact
from hushcount.base.arrays import Array, Ints, Words
from hushcount.base.errors import HushcountError, check_integer, quote
from hushcount.base.limits import MAX_COUNTERS
from hushcount.base.splitmix import word
from hushcount.mechanisms.choosing import Settings, choose
from hushcount.mechanisms.mechanism import Mechanism
from hushcount.questions.views import Views

_CANDIDATES = 10**6  # what a plan's noise floor allows for


class Hashes(Views):
    def __init__(self, inner: Mechanism, levels: int, hashes: object = None) -> None:
        """Every point of `inner` becomes a bucket. `hashes` gives the views at each level."""
        if inner.name not in ("pgr", "hpgr") or inner.public_coin:
            raise HushcountError(
                f"a survey of strings needs pgr or hpgr with private coins, not {inner}"
            )
        self.hashes = _checked(_usual_hashes(levels) if hashes is None else hashes, levels)
        views = sum(self.hashes)
        if views * inner.outputs > MAX_COUNTERS:
            raise HushcountError(
                f"{views} hashes of {inner} would need more than 2^29 counters; leave q, t and h out"
            )
        self.inner = inner.resized(inner.outputs)
        super().__init__([self.inner] * views, [1] * views)
        self.level_of = np.repeat(np.arange(levels), self.hashes)  # of each view
        self.key = 0

        self.name = inner.name
        self.k = self.inner.k
        self.threshold = inner.threshold
        self.decoders = inner.decoders
        self.q, self.t, self.h = (inner.parameters[name] for name in "qth")

    def keyed(self, key: int) -> Self:
        return self._with(key=key)

    def buckets(self, fingerprints: Words, views: Ints) -> Ints:
        """Broadcasts."""
        mixed = word(fingerprints ^ np.uint64(self.key), views + 1)
        top_half = mixed >> np.uint64(32)
        return ((top_half * np.uint64(self.k)) >> np.uint64(32)).view(np.int64)

    def items(self, answers: Array, views: Ints) -> Ints:
        fingerprints = answers[np.arange(len(answers)), self.level_of[views]]
        return self.buckets(fingerprints, views)

    def check_answer(self, answer: Any) -> Array:
        """A row of fingerprints, or one number for all levels."""
        row = np.broadcast_to(answer, len(self.hashes)).tolist()
        return np.array(
            [check_integer("a fingerprint", each, 0, 2**64 - 1) for each in row], np.uint64
        )

    @property
    def _share(self) -> float:
        """Of the users, those who count towards the longest strings."""
        return self.hashes[-1] / sum(self.hashes)

    def mse(self, n: float) -> float:
        """That of a rare string of full length, before collisions, which depend on the data."""
        return self.inner.mse(n) / self._share

    def item_variances(self) -> tuple[float, float]:
        rare, common = self.inner.item_variances()
        return rare / self._share, common / self._share

    def noise_floor(self, n: int) -> float:
        users = max(1, round(n * self._share))
        return self.inner.noise_floor(users, _CANDIDATES) / self._share

    def describe(self) -> dict[str, Any]:
        return self.inner.describe() | {"hashes": list(self.hashes)}

    @property
    def arguments(self) -> dict[str, Any]:
        return self.inner.arguments

    def __str__(self) -> str:
        return f"{self.inner} under {sum(self.hashes)} hashes"


def _usual_hashes(levels: int) -> list[int]:
    """The last level sees every string whole, so it counts most and gets most."""
    if levels == 1:
        return [64]
    return [16] * (levels - 1) + [max(48, 8 * levels)]


def _checked(hashes: object, levels: int) -> tuple[int, ...]:
    if not isinstance(hashes, list) or len(hashes) != levels:
        raise HushcountError(f"hashes must be a list of {levels} numbers, not {quote(hashes)}")
    return tuple(check_integer("a level's hashes", count, 1, 1024) for count in hashes)


def choose_hashes(levels: int, epsilon: float, settings: Settings) -> Hashes:
    # Enough buckets that collisions add little to the noise, which falls as ε grows.
    buckets = int(min(max(2**14, 16 * exact.exp(epsilon)), 2**16))
    budget = 4 * buckets
    if "q" in settings.options and "t" in settings.options:  # the user has chosen their number
        buckets = 2
        settings = Settings(settings.name, {"h": 1, **settings.options}, settings.public_coin)
    return Hashes(choose(settings.name, buckets, epsilon, budget, settings), levels)
