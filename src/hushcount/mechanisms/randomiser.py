"""What a device does with its item, and why that is ε-private.

Each item *favours* a set of outputs, and all those sets have one size: the share `density` of all
outputs. With probability θ = threshold / 2^64 a device sends a uniform member of its item's set.
Otherwise it sends a *stray*: a uniform one of all N outputs. So every output has the probability

    (1 - θ)/N                       if the item does not favour it,
    (1 - θ)/N + θ/(density·N)       if it does,

and no output is more than `ratio` = 1 + θ/((1 - θ)·density) times as likely under one item as under
another. A randomiser cannot be made unless that exact fraction is at most e^ε.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from math import log, log1p
from typing import ClassVar

import numpy as np

from hushcount.base.arrays import Array, Flags, Floats, Ints, spans
from hushcount.base.errors import HushcountError
from hushcount.mechanisms.forms import Form, Number
from hushcount.randomness import ONE, Source, exp_below

_UNSET = -1
_SLACK = Fraction(1, 10**6)  # a ratio further below e^ε than this is a mistake, though a safe one


@dataclass(frozen=True, kw_only=True)
class Mixture(ABC):
    """The mixture above, over any sets. A subclass's own fields are its parameters."""

    public_coin: ClassVar[bool] = False

    k: int
    epsilon: float
    threshold: int = _UNSET

    def __post_init__(self) -> None:
        self.check_parameters()
        limit = exp_below(self.epsilon)
        if self.threshold == _UNSET:
            object.__setattr__(self, "threshold", self.best_threshold(limit))
        if not 0 < self.threshold < ONE:
            raise HushcountError(f"the threshold {self.threshold} is not between 0 and 2^64")
        if not limit * (1 - _SLACK) <= self.ratio <= limit:
            excess = log1p(float(self.ratio / limit - 1))
            raise HushcountError(
                f"the threshold {self.threshold} gives ε = {log(self.ratio):.6g}, which is "
                f"{abs(excess):.2g} {'more' if excess > 0 else 'less'} than the "
                f"stated {self.epsilon:g}"
            )

    def check_parameters(self) -> None:  # noqa: B027 (most schemes have none)
        """Refuse parameters that give no sets for k items."""

    @property
    def theta(self) -> Fraction:
        return Fraction(self.threshold, ONE)

    @property
    def ratio(self) -> Fraction:
        """The largest ratio of one output's probabilities under two items, exactly."""
        return 1 + self.theta / (1 - self.theta) / self.density

    def best_threshold(self, limit: Fraction) -> int:
        # The ratio grows with θ, so rounding θ down keeps it at or below the limit.
        odds = (limit - 1) * self.density
        return ONE * odds // (1 + odds)

    def sample(self, items: Ints, source: Source, users: Ints | None) -> Array:
        """One report for each item. Only public coins use the `users`."""
        coins = source.coins(self.threshold, len(items))
        favoured = np.flatnonzero(coins)
        stray = np.flatnonzero(~coins)
        reports = self.form.empty(len(items))
        reports[favoured] = self.draw_favoured(items[favoured], source)
        reports[stray] = self.draw_strays(len(stray), source)
        return reports

    def probabilities(self, item: int) -> Floats:
        """The chance of each output, in the order of `all_outputs`."""
        stray = (1 - self.theta) / self.outputs
        favoured = self.favours(item, self.all_outputs(), None)
        return np.where(favoured, float(stray * self.ratio), float(stray))

    def all_outputs(self) -> Array:
        return np.arange(self.outputs)

    @cached_property
    def form(self) -> Form:
        """The shape of a report."""
        return Number(self.outputs)

    def draw_strays(self, n: int, source: Source) -> Array:
        return source.below(self.outputs, n)

    @abstractmethod
    def draw_favoured(self, items: Ints, source: Source) -> Array:
        """A uniform member of each item's set."""

    @abstractmethod
    def favours(self, item: int, reports: Array, users: Ints | None) -> Flags:
        """Whether each report is in the item's set."""

    @property
    @abstractmethod
    def outputs(self) -> int:
        """How many different reports there are."""

    @property
    @abstractmethod
    def density(self) -> Fraction:
        """The share of all outputs that one item favours."""


@dataclass(frozen=True, kw_only=True)
class Randomiser(Mixture):
    """A mixture whose reports are numbers. A subclass gives `outputs`, `set_size` and `members`.

    Its parameters, whole numbers from 1, are the fields that it adds as a frozen dataclass. A survey
    makes it, by way of a `Scheme`.

    Args:
        k: The number of items.
        epsilon: The privacy loss of one report.
        threshold: θ·2^64. By default it is the largest that keeps to ε.

    >>> class Pairs(Randomiser):
    ...     set_size = 2
    ...     outputs = property(lambda self: 2 * self.k)
    ...
    ...     def members(self, items, ranks):
    ...         return 2 * items + ranks
    >>> Pairs(k=2, epsilon=log(3)).probabilities(1).round(3).tolist()
    [0.125, 0.125, 0.375, 0.375]
    """

    @property
    @abstractmethod
    def set_size(self) -> int:
        """How many outputs each item favours."""

    @abstractmethod
    def members(self, items: Ints, ranks: Ints) -> Ints:
        """One member of each item's set. The two arrays broadcast.

        Args:
            items: Items, from 0 to k - 1.
            ranks: Which member of each set, from 0 to `set_size` - 1.
        """

    @property
    def density(self) -> Fraction:
        return Fraction(self.set_size, self.outputs)

    def draw_favoured(self, items: Ints, source: Source) -> Array:
        ranks = source.below(self.set_size, len(items))
        return self.members(items, ranks)

    def favours(self, item: int, reports: Array, users: Ints | None) -> Flags:
        in_set = np.zeros(self.outputs, bool)
        for part in spans(self.set_size, 2**16):
            ranks = np.arange(part.start, part.stop)
            in_set[self.members(np.array([item]), ranks)] = True
        return np.asarray(in_set[reports])
