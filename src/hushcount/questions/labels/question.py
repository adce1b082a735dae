"""The question of one label: as a column of `Questions`, alone, and in a plan."""

from typing import Any, Self

import numpy as np

from hushcount.base.arrays import Array, Flags, Floats, Ints, Places
from hushcount.base.errors import HushcountError, check_integer
from hushcount.base.limits import MAX_COUNTERS, MAX_ITEMS, counter_budget
from hushcount.device.text_rules import UNLISTED, short_text
from hushcount.mechanisms import catalogue
from hushcount.mechanisms.catalogue import (
    AUTO_BITS,
    Settings,
    auto_schemes,
    best_of,
    every_scheme,
    resolve,
    within,
)
from hushcount.mechanisms.channel import Channel
from hushcount.mechanisms.mechanism import Mechanism
from hushcount.questions.grids.columns import Column, estimates_of
from hushcount.questions.grids.grid import Axis
from hushcount.questions.grids.pooling import Part
from hushcount.questions.labels.listing import Listed, Listing
from hushcount.questions.labels.texts import make_listing, plain_labels, restore_listing
from hushcount.questions.question import Caps, Counted, Described, Planner, Question
from hushcount.questions.trends import ShareTracker, Tracker
from hushcount.results.histogram import Histogram, Within
from hushcount.results.labels import Chosen
from hushcount.results.result import Subject
from hushcount.results.totals import Addends

_ANY_BITS = 2**40
_LONGEST_NUMBER = 30  # bits; a tally has no room for more outputs


class LabelColumn(Listed, Column):
    labels: Listing

    def __init__(self, listing: Listing) -> None:
        listing.takes_missing = listing.other
        self.listing = listing
        self.labels = listing
        self.other = listing.other
        self.axis = Axis(listing.k, is_number=False)

    @classmethod
    def snapshot(cls, argument: Any) -> object:
        return plain_labels(argument)

    @classmethod
    def with_other(cls, argument: Any) -> object:
        return make_listing(argument, True).k

    @classmethod
    def create(cls, argument: Any, other: object) -> Self:
        return cls(make_listing(argument, other))

    @classmethod
    def restore(cls, described: Described) -> Self:
        return cls(restore_listing(described))

    def cells(self, values: object) -> Ints:
        return self.labels.items(values)

    def named_cells(self, labels: object) -> Ints:
        return self.labels.items(labels, strict=True)

    def unlisted(self, cells: Array) -> Flags:
        return np.asarray(cells == self.labels.listed)

    def settle(self, value: object) -> object:
        return settled_text(self.labels, value)

    def examples(self) -> list[Any]:
        return list(self.labels.take(np.array([0, self.labels.k - 1])))

    def describe(self) -> dict[str, Any]:
        return self.labels.nested()

    def result(self, subject: Subject, part: Part, is_slice: bool) -> Histogram:
        estimates = estimates_of(part, slice(None), whole=not is_slice)
        if is_slice:
            return Histogram(subject, estimates, self.labels, Within(part))
        return Histogram(subject, estimates, self.labels)

    def tracker(self) -> Tracker:
        return ShareTracker("labels", self.has_label)


class LabelQuestion(Listed, Question):
    argument = object
    types = ("range", "labels", "integers")
    column_type = LabelColumn
    requirement = ("not in the survey's domain", "give the survey other=True")

    mechanism: Mechanism

    def __init__(self, listing: Listing, mechanism: Mechanism) -> None:
        self.listing = listing
        self.mechanism = mechanism
        self.other = listing.other
        self.version = 2 if mechanism.spread else 1

    @classmethod
    def create(cls, domain: Any, other: object, epsilon: float, settings: Settings) -> Self:
        listing = make_listing(domain, other)
        return cls(listing, resolve(listing.k, epsilon, settings))

    @classmethod
    def restore(cls, domain: Described, mechanism: Described, epsilon: float) -> Self:
        listing = restore_listing(domain)
        return cls(listing, catalogue.restore(listing.k, epsilon, mechanism))

    def describe(self) -> Described:
        return self.listing.describe()

    @property
    def best_batch(self) -> int:  # type: ignore[override]
        return self.listing.best_batch

    @property
    def summary(self) -> str:
        return f"{self.listing.k:,} items"

    @classmethod
    def planner(cls, size: Any, caps: Caps) -> Planner:
        return LabelPlanner(size, caps)

    def items(self, values: object) -> Array:
        return self.listing.items(values)

    def unlisted(self, items: Array) -> Flags:
        return np.asarray(items == self.listing.listed)

    def settle(self, value: object) -> object:
        return [settled_text(self.listing, value)]

    def examples(self) -> list[Any]:
        return list(self.listing.take(np.array([0, self.listing.k - 1])))

    def estimate(self, counted: Counted, values: object, decoder: str) -> Histogram:
        items = None if values is None else self.listing.items(values, strict=True).copy()
        return self._histogram(counted, items, decoder)

    def addends(self, counted: Counted, values: object) -> Addends:
        items = self.listing.items(values, strict=True)
        histogram = self._histogram(counted, items, "auto")
        estimator = self.mechanism.estimator

        def variance(rows: Places, weights: Floats) -> float:
            return estimator.total_variance(
                counted.counters, histogram.n, items[rows], weights, histogram.counts[rows]
            )

        return Addends(histogram, items, variance, self.listing.k if estimator.conserves else None)

    def _histogram(self, counted: Counted, items: Ints | None, decoder: str) -> Histogram:
        estimates = self.mechanism.estimate(counted.counters, counted.subject.n, items, decoder)
        labels = self.listing if items is None else Chosen(self.listing, items)
        return Histogram(counted.subject, estimates, labels)

    def trackers(self) -> dict[str | None, Tracker]:
        return {None: ShareTracker("labels", self.has_label)}


def settled_text(listing: Listing, value: object) -> str:
    text = short_text(value) or ""  # no label is empty
    item = listing.match(value, text) if text else UNLISTED
    if item >= 0:
        return text if isinstance(value, str) else listing.text_of(item)
    if not listing.other:
        raise HushcountError(
            "the value is missing, or is not one of the survey's items; "
            "a survey made with `other` counts such values"
        )
    return text


class LabelPlanner(Planner):
    """The mechanisms that could count k items."""

    def __init__(self, size: object, caps: Caps) -> None:
        self._k = check_integer("size", size, 2, MAX_ITEMS)
        self.size = self._k
        self.counted = f"{self._k:,} items"
        self.arguments = {"size": self._k}
        self._bits = caps.bits or _ANY_BITS
        self._budget = counter_budget(self._k)
        if caps.memory is not None:
            self._budget = min(int(caps.memory) // 8, MAX_COUNTERS)
        if self._budget < self._k:
            raise HushcountError(
                f"no tally of {self._k:,} items fits in {caps.memory:,.0f} bytes; "
                f"the least is {8 * self._k:,}"
            )

    def _best(self, epsilon: float, bits: int, public: bool) -> Mechanism | None:
        return best_of(auto_schemes(public), self._k, epsilon, self._budget, bits)

    def recommend(self, epsilon: float, allow_public: bool) -> Channel:
        """What `auto` picks within the caps; with public coins only if nothing else fits."""
        bits = min(self._bits, AUTO_BITS)
        best = self._best(epsilon, bits, public=False)
        if best is None and allow_public:
            best = self._best(epsilon, bits, public=True)
        if best is not None:
            return best.spread_out()
        least = (self._k - 1).bit_length()
        if allow_public:
            longer = range(bits + 1, min(least, _LONGEST_NUMBER))
            least = next((b for b in longer if self._best(epsilon, b, public=True)), least)
        raise HushcountError(
            f"no mechanism that suits has reports of {bits} bits; the least is {least}"
        )

    def options(self, best: Channel) -> list[Channel]:
        assert isinstance(best, Mechanism)
        found: list[Mechanism | None] = []
        for name, scheme in every_scheme().items():
            if name == best.name and not best.public_coin:
                found.append(best)
            else:
                found.append(within(scheme, self._k, best.epsilon, self._budget, self._bits))
        found.append(best if best.public_coin else self._best(best.epsilon, self._bits, True))
        return [mechanism.spread_out() for mechanism in found if mechanism is not None]
