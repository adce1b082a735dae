"""Views: several public ways to turn one answer into an item, of which a device uses one.

A device picks view j with the public chance weights[j] / Σ weights, whatever it holds. It sends
that view's offset plus the report of the view's own mechanism, at the full ε. The view says nothing
of the answer, and within each view the report is ε-private, so the whole report is.
"""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from hushcount.base.arrays import Array, Flags, Floats, Ints
from hushcount.base.errors import HushcountError, check_integer, quote
from hushcount.base.limits import check_counters
from hushcount.mechanisms.channel import MAX_LISTED_OUTPUTS, TOO_MANY_OUTPUTS, Blanket, Channel
from hushcount.mechanisms.forms import Counting, Number
from hushcount.mechanisms.mechanism import Mechanism
from hushcount.randomness import Source

MOST_VIEWS = 4096
_MOST_WEIGHT = 2**19  # so that all weights add up to less than 2^32


class Views(Channel):
    """A subclass says which item each view makes of an answer. An answer is a row of numbers."""

    def __init__(self, mechanisms: Sequence[Mechanism], weights: Sequence[int]) -> None:
        self.mechanisms = list(mechanisms)
        self.weights = np.array(weights, np.int64)
        self._distinct = list(dict.fromkeys(self.mechanisms))
        for mechanism in self._distinct:
            if type(mechanism.counting) is not Counting:
                raise HushcountError(f"a view needs a counter for each report, unlike {mechanism}")
        self._mechanism_of = np.array([self._distinct.index(each) for each in self.mechanisms])

        self.offsets = np.cumsum([0, *(mechanism.outputs for mechanism in self.mechanisms)])
        self.outputs = int(self.offsets[-1])
        check_counters(self.outputs)
        self.form = Number(self.outputs)
        self.counting = Counting(self.outputs)
        self.epsilon = max(mechanism.epsilon for mechanism in self._distinct)
        self.ratio = max(mechanism.ratio for mechanism in self._distinct)

    @abstractmethod
    def items(self, answers: Array, views: Ints) -> Ints:
        """The item of each answer in its own view."""

    @abstractmethod
    def check_answer(self, answer: Any) -> Array:
        """One answer as a row, or a refusal."""

    def sample(self, items: Array, source: Source, users: Ints | None) -> Array:
        tickets = source.below(int(self.weights.sum()), len(items))
        views = self._view_of(tickets)
        viewed = self.drawn_items(items, views, source)
        reports = self.offsets[views]
        for mechanism, rows in self._by_mechanism(views):
            reports[rows] += mechanism.randomize(viewed[rows], source)
        return reports

    def drawn_items(self, answers: Array, views: Ints, source: Source) -> Ints:
        """For a subclass whose items are a matter of chance. Any mixture of items is ε-private."""
        return self.items(answers, views)

    def _view_of(self, tickets: Ints) -> Ints:
        """View j holds weights[j] of the tickets, in order."""
        if (self.weights == 1).all():
            return tickets
        return np.searchsorted(np.cumsum(self.weights), tickets, "right")

    def _by_mechanism(self, views: Ints) -> Iterator[tuple[Mechanism, Ints | slice]]:
        if len(self._distinct) == 1:
            yield self._distinct[0], slice(None)
            return
        chosen = self._mechanism_of[views]
        for index in np.unique(chosen):
            yield self._distinct[index], np.flatnonzero(chosen == index)

    def _items_of(self, answer: Any) -> Ints:
        """One answer's item in every view."""
        count = len(self.mechanisms)
        repeated = np.repeat(self.check_answer(answer)[None], count, axis=0)
        return self.items(repeated, np.arange(count))

    def favours(self, item: Any, reports: Array, users: Ints | None) -> Flags:
        items = self._items_of(item)
        views = np.searchsorted(self.offsets, reports, "right") - 1
        flags = np.zeros(len(reports), bool)
        for view in np.unique(views):
            own = views == view
            inner = reports[own] - self.offsets[view]
            flags[own] = self.mechanisms[view].favours(items[view], inner, None)
        return flags

    def probabilities(self, item: Any) -> Floats:
        if self.outputs > MAX_LISTED_OUTPUTS:
            raise HushcountError(TOO_MANY_OUTPUTS)
        chances = self.weights / self.weights.sum()
        parts = zip(chances, self.mechanisms, self._items_of(item), strict=True)
        return np.concatenate([chance * each.probabilities(own) for chance, each, own in parts])

    def _chances(self) -> Iterator[tuple[Mechanism, Fraction]]:
        """Each different mechanism, and the chance that a device uses it."""
        for index, mechanism in enumerate(self._distinct):
            weight = self.weights[self._mechanism_of == index].sum()
            yield mechanism, Fraction(int(weight), int(self.weights.sum()))

    def blankets(self) -> list[Blanket]:
        """The worst two answers are taken to differ in every view."""
        return [
            replace(blanket, chance=chance * blanket.chance)
            for mechanism, chance in self._chances()
            for blanket in mechanism.blankets()
        ]

    @property
    def telling_chance(self) -> float:
        return sum(float(chance) * each.telling_chance for each, chance in self._chances())

    def split(self, counters: Ints) -> list[Ints]:
        """Each view's own counters."""
        return np.split(counters, self.offsets[1:-1])


def described_views(mechanism: dict[str, Any]) -> list[dict[str, Any]]:
    """Those of a survey file, each with a checked weight and an object for its mechanism."""
    views = mechanism.get("views")
    if not isinstance(views, list) or not 0 < len(views) <= MOST_VIEWS:
        raise HushcountError(f"views must be a list of 1 to {MOST_VIEWS:,}, not {quote(views)}")
    for view in views:
        if not isinstance(view, dict) or not isinstance(view.get("mechanism"), dict):
            raise HushcountError(f"a view must be an object with a mechanism, not {quote(view)}")
        check_integer("a view's weight", view.get("weight"), 1, _MOST_WEIGHT)
    return views
