"""From a string to its fingerprints, and from those to its item in each view.

A string becomes *tokens*: its UTF-8 bytes, then END; or, past the limit of discovery, the whole
characters that fit, then CUT. Neither mark occurs in UTF-8. A *level* sees the first so many
tokens, and a string's answer is the row of its fingerprints at every level.

A view fixes a level and a hash function, and all views are equally likely. It hashes that level's
fingerprint to one of k buckets, which are the points of a projective mechanism.
"""

from itertools import pairwise
from typing import Any, Self

import numpy as np

from hushcount.base import exact
from hushcount.base.arrays import Array, Ints, Words
from hushcount.base.errors import HushcountError, check_integer, quote
from hushcount.base.limits import MAX_COUNTERS, MAX_LABEL_BYTES
from hushcount.base.splitmix import word
from hushcount.base.text import normal
from hushcount.device.arithmetic import fingerprints_at
from hushcount.mechanisms.catalogue import Settings, choose
from hushcount.mechanisms.mechanism import Mechanism
from hushcount.questions.views import Views
from hushcount.results.labels import Cut

END, CUT = 0xFF, 0xFE

_CANDIDATES = 10**6  # what a plan's noise floor allows for


def levels_for(limit: int | None) -> list[int]:
    """How many tokens each level sees."""
    if limit is None:
        return [3 * MAX_LABEL_BYTES + 1]  # normalising can triple a text
    # Steps of two tokens keep both the levels and the extensions of a prefix few.
    last = limit + 1
    first = 2 if last % 2 == 0 else 3
    return list(range(first, last + 1, 2))


def tokens_of(text: str, limit: int | None) -> bytes:
    if limit and isinstance(text, Cut):
        return text[:-1].encode() + bytes([CUT])
    data = normal(text).encode()
    if limit and len(data) > limit:
        return data[:limit].decode(errors="ignore").encode() + bytes([CUT])
    return data + bytes([END])


def label_of(tokens: bytes) -> str:
    text = tokens[:-1].decode()
    return Cut(text + "…") if tokens[-1] == CUT else text


def extend(fingerprints: Words, tokens: Array) -> Words:
    """The fingerprints after one more token. That of no tokens is 0."""
    return word(fingerprints ^ tokens.astype(np.uint64), 1)


def fingerprints_of(strings: list[bytes], levels: list[int]) -> Words:
    """[string, level]"""
    if len(strings) == 1:  # on a device, a long string must not take noticeably longer
        return np.array([fingerprints_at(strings[0], levels)], np.uint64)
    lengths = np.fromiter(map(len, strings), np.int64, len(strings))
    order = np.argsort(-lengths)  # so the strings that go on are always the first few
    starts = (np.cumsum(lengths) - lengths)[order]
    flat = np.frombuffer(b"".join(strings), np.uint8)
    longer_than = len(strings) - np.cumsum(np.bincount(lengths))
    state = np.zeros(len(strings), np.uint64)
    fingerprints = np.empty((len(strings), len(levels)), np.uint64)
    for level, (start, stop) in enumerate(pairwise([0, *levels])):
        for place, going in enumerate(longer_than[start:stop], start):
            state[:going] = extend(state[:going], flat[starts[:going] + place])
        fingerprints[order, level] = state
    return fingerprints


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
