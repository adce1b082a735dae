"""The question of any string, with no list."""

from collections import defaultdict
from dataclasses import dataclass
from math import ceil, sqrt
from statistics import NormalDist
from typing import Any, Self

import numpy as np

from hushcount.base.arrays import Array
from hushcount.base.errors import (
    HushcountError,
    NoCandidatesError,
    NoCandidatesOrDiscoveryError,
    NoDiscoveryOfStringsError,
    check_integer,
    quote,
    warn,
)
from hushcount.base.limits import MAX_LABEL_BYTES, check_memory
from hushcount.base.text import fault, normal
from hushcount.mechanisms import catalogue
from hushcount.mechanisms.catalogue import Settings
from hushcount.mechanisms.channel import Channel
from hushcount.questions.inputs import EncodedColumn, column
from hushcount.questions.question import (
    Caps,
    Counted,
    Described,
    Domain,
    OneDesign,
    Planner,
    Question,
)
from hushcount.questions.strings.discovery import RISK, SURVIVE, find_common
from hushcount.questions.strings.hashes import (
    CUT,
    Hashes,
    choose_hashes,
    fingerprints_of,
    label_of,
    levels_for,
    tokens_of,
)
from hushcount.questions.strings.sketch import Sketch
from hushcount.questions.trends import ShareTracker, Tracker
from hushcount.questions.vocabulary import CellType
from hushcount.results.histogram import Histogram
from hushcount.results.labels import Given
from hushcount.results.result import Result
from hushcount.results.totals import Addends

MAX_DISCOVER_BYTES = 64

_FOUND = 0.9  # the chance of being found, at the count that a plan gives
_TESTED = 10**6  # about how many whole strings a search looks at


@dataclass(frozen=True)
class Strings(Domain[Histogram]):
    """Any string, with no list. Name the candidates when you estimate, or discover them.

    Args:
        discover_bytes: Allow `discover` to find the common strings, up to this many bytes of UTF-8,
            from 1 to 64. Longer strings are counted by their start.

    >>> import hushcount as hc
    >>> len(hc.Survey(hc.Strings(discover_bytes=8), epsilon=4).randomize(["any", "text"]))
    2
    """

    discover_bytes: int | None = None

    def __post_init__(self) -> None:
        if self.discover_bytes is not None:
            checked = check_integer("discover_bytes", self.discover_bytes, 1, MAX_DISCOVER_BYTES)
            object.__setattr__(self, "discover_bytes", checked)


@dataclass(frozen=True)
class _Candidates(Given):
    """A string past the limit is found under its cut label."""

    limit: int | None = None

    def find(self, label: object) -> int | None:
        row = super().find(label)
        if row is None and isinstance(label, str) and not fault(label):
            return super().find(label_of(tokens_of(label, self.limit)))
        return row


def _warn_of_shared_prefixes(tokens: list[bytes], texts: list[str], limit: int | None) -> None:
    by_prefix = defaultdict(set)
    for own, text in zip(tokens, texts, strict=True):
        if own[-1] == CUT:
            by_prefix[own].add(normal(text))
    shared = {prefix: group for prefix, group in by_prefix.items() if len(group) > 1}
    if shared:
        prefix = next(iter(shared))
        first, second, *_ = sorted(shared[prefix])
        warn(
            f"{sum(map(len, shared.values())):,} candidates share their first {limit} bytes with "
            f"another, as {quote(first)} and {quote(second)} do. This survey cannot tell them "
            f"apart: each gets the count of all of {quote(str(label_of(prefix)))}. Use a larger "
            "discover_bytes or none, or drop the common start on the devices"
        )


class StringQuestion(Question):
    argument = Strings
    types = ("strings",)
    instead_of_column = (
        "list the labels that matter and pass other=True, or give it a survey of its own"
    )
    cell_type = CellType.TEXT
    summary = "any strings"
    requirement = (f"not a string of at most {MAX_LABEL_BYTES:,} bytes", "cast or shorten them")

    mechanism: Hashes

    def __init__(self, strings: Strings, mechanism: Hashes) -> None:
        self.discover_bytes = strings.discover_bytes
        self.levels = levels_for(self.discover_bytes)
        self.mechanism = mechanism
        self.cuts = self.discover_bytes is not None
        self.needs_values = self.discover_bytes is None

    @classmethod
    def create(cls, domain: Strings, other: object, epsilon: float, settings: Settings) -> Self:
        if other:
            raise HushcountError("a survey of strings takes every string, so it has no `other`")
        levels = levels_for(domain.discover_bytes)
        return cls(domain, choose_hashes(len(levels), epsilon, settings))

    @classmethod
    def restore(cls, domain: Described, mechanism: Described, epsilon: float) -> Self:
        strings = Strings(domain.get("discover_bytes"))
        levels = levels_for(strings.discover_bytes)
        inner = catalogue.restore(2, epsilon, mechanism)
        return cls(strings, Hashes(inner, len(levels), mechanism.get("hashes")))

    def describe(self) -> Described:
        return {"type": "strings", "discover_bytes": self.discover_bytes}

    @classmethod
    def planner(cls, size: Strings, caps: Caps) -> Planner:
        return StringPlanner(size, caps)

    def _distinct(self, values: object) -> tuple[list[bytes], EncodedColumn]:
        """The tokens of each distinct string, and where each occurs."""
        source = column(values)
        if not all(issubclass(kind, str) for kind in set(map(type, source.entries))):
            wrong = np.array([not isinstance(entry, str) for entry in source.entries])
            raise source.refuse(wrong, "is not a string")
        index = {text: code for code, text in enumerate(dict.fromkeys(source.entries))}
        codes = np.fromiter(map(index.__getitem__, source.entries), np.int64, len(source.entries))
        distinct = EncodedColumn(list(index), source.expand(codes))
        faults = np.array([fault(text) is not None for text in index])
        if faults.any():
            _, first = distinct.first(faults)
            raise distinct.refuse(faults, str(fault(first)))
        check_memory(len(distinct), 8 * len(self.levels))
        return [tokens_of(text, self.discover_bytes) for text in index], distinct

    def items(self, values: object) -> Array:
        tokens, distinct = self._distinct(values)
        return distinct.expand(fingerprints_of(tokens, self.levels))

    def settle(self, value: object) -> object:
        if not isinstance(value, str):
            raise HushcountError("the value is not a string")
        if len(value) > MAX_LABEL_BYTES or fault(value):
            raise HushcountError(
                f"the value is past the limit of {MAX_LABEL_BYTES:,} bytes, or holds a lone surrogate"
            )
        return [value]

    def examples(self) -> list[Any]:
        return ["a", "b" * MAX_DISCOVER_BYTES]

    def estimate(self, counted: Counted, values: object, decoder: str) -> Histogram:
        if values is None:
            if self.discover_bytes:
                raise NoCandidatesOrDiscoveryError
            raise NoCandidatesError
        return self._counted(counted, values, decoder).histogram

    def addends(self, counted: Counted, values: object) -> Addends:
        return self._counted(counted, values, "auto")

    def _counted(self, counted: Counted, values: object, decoder: str) -> Addends:
        tokens, distinct = self._distinct(values)
        _warn_of_shared_prefixes(tokens, distinct.entries, self.discover_bytes)
        labels = np.empty(len(tokens), object)
        labels[:] = [
            label_of(own) if own[-1] == CUT else str(text)
            for own, text in zip(tokens, distinct.entries, strict=True)
        ]
        rows = distinct.expand(fingerprints_of(tokens, self.levels))
        # From the level at which a string ends, its fingerprint stays the same.
        whole_strings = rows[:, -1]
        ending_levels = np.argmax(rows == whole_strings[:, None], axis=1)
        sketch = Sketch(self.mechanism, counted.counters, decoder)
        estimates = sketch.estimates(whole_strings, ending_levels)
        named = _Candidates(distinct.expand(labels), self.cuts, self.discover_bytes)
        histogram = Histogram(counted.subject, estimates, named)
        return Addends(histogram, whole_strings, estimates.total_variance)

    def discover(self, counted: Counted, top: int) -> Histogram:
        if self.discover_bytes is None:
            raise NoDiscoveryOfStringsError
        sketch = Sketch(self.mechanism, counted.counters)
        labels, estimates = find_common(sketch, self.discover_bytes, top)
        found = _Candidates(labels, True, self.discover_bytes)
        return Histogram(counted.subject, estimates, found).top(top)

    def overview(self, counted: Counted, values: object, top: int | None) -> Result:
        if values is None and self.discover_bytes:
            return self.discover(counted, top or 100)
        return super().overview(counted, values, top)

    def trackers(self) -> dict[str | None, Tracker]:
        return {None: _StringTracker("strings", takes=lambda text: True)}


class _StringTracker(ShareTracker):
    """There is no list, so only the strings that a reader types are compared."""

    def compared_values(self, typed: list[str]) -> list[str] | None:
        return typed or None

    def prompt(self, typed: list[str]) -> str | None:
        return None if typed else "Type some strings, to see whether they changed."


class StringPlanner(OneDesign):
    counted = "Any strings"
    names_mechanism = True

    def __init__(self, strings: Strings, caps: Caps) -> None:
        levels = len(levels_for(strings.discover_bytes))
        super().__init__(strings, caps, lambda epsilon: choose_hashes(levels, epsilon, Settings()))
        self.arguments = {"strings": True, "discover_bytes": strings.discover_bytes}
        self._discovers = strings.discover_bytes is not None
        if self._discovers:
            self.least_means = "the one at which a string of full length is found nine times in ten"

    def least(self, mechanism: Channel, n: int) -> float:
        assert isinstance(mechanism, Hashes)
        return _findable(mechanism, n) if self._discovers else super().least(mechanism, n)


def _findable(hashes: Hashes, n: int) -> float:
    """A string is found only if it stands out at every level, among that level's own users."""
    moments = hashes.inner.estimator.moments
    rare, common = hashes.inner.item_variances()
    risks = [SURVIVE] * (len(hashes.hashes) - 1) + [RISK / _TESTED]
    levels = []
    for views, risk in zip(hashes.hashes, risks, strict=True):
        share = views / sum(hashes.hashes)
        users = max(1, round(n * share))
        in_block = np.array([-(-users // moments.blocks)])
        bar = moments.noise_floor(in_block, users, risk) + float(0.5 / moments.scale)
        levels.append((share, users, bar))

    def chance(holders: float) -> float:
        product = 1.0
        for share, users, bar in levels:
            seen = holders * share
            variance = rare * users + seen * (common - rare + 1 - share)
            product *= NormalDist().cdf((seen - bar) / sqrt(variance))
        return product

    too_few, enough = 0.0, 2.0**60
    while enough - too_few > max(1, too_few * 1e-6):
        middle = (too_few + enough) / 2
        if chance(middle) >= _FOUND:
            enough = middle
        else:
            too_few = middle
    return float(ceil(enough))
