"""What every mechanism offers, and the mixture that nearly all of them are.

k is the number of items, n the number of reports, and E = e^ε.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from math import log
from typing import Any, ClassVar, Self

import numpy as np

from hushcount.arrays import Array, Floats, Ints, spans
from hushcount.errors import HushcountError, quote, whole
from hushcount.limits import MAX_COUNTERS, MAX_REPORTS, check_memory
from hushcount.mechanisms.estimator import Estimates, Estimator, ItemEstimates
from hushcount.mechanisms.forms import Form, Number
from hushcount.randomness import ONE, Source, exp_below

MAX_LISTED_OUTPUTS = 2**24
_UNSET = -1


@dataclass(frozen=True, kw_only=True)
class Mechanism(ABC):
    """A randomiser and its unbiased estimator, over the items 0 … k-1.

    With probability θ = threshold / 2^64 a device sends a uniform member of its item's favoured
    set, and otherwise a uniform one of all outputs. A subclass says what those sets are.
    """

    name: ClassVar[str]
    options: ClassVar[tuple[str, ...]] = ()  # the parameters that a user may set
    fields: ClassVar[tuple[str, ...]] = ()  # the integers that a survey file must fix
    decoders: ClassVar[tuple[str, ...]] = ("auto",)

    k: int
    epsilon: float
    threshold: int = _UNSET

    def __post_init__(self) -> None:
        self._check_parameters()
        if self.counters > MAX_COUNTERS:
            raise HushcountError(f"a tally holds at most 2^29 counters, not {self.counters:,}")
        limit = exp_below(self.epsilon)
        if self.threshold == _UNSET:
            object.__setattr__(self, "threshold", self._best_threshold(limit))
        if not 0 < self.threshold < ONE:
            raise HushcountError(f"the threshold {self.threshold} is not between 0 and 2^64")
        if not limit * (1 - Fraction(1, 10**6)) <= self.ratio <= limit:
            raise HushcountError(
                f"the threshold {self.threshold} gives ε = {log(self.ratio):.12g}, "
                f"{'more' if self.ratio > limit else 'less'} than the stated {self.epsilon:g}"
            )

    # Privacy

    @property
    def ratio(self) -> Fraction:
        """The largest ratio of one output's probabilities under two items, exactly.

        Of N outputs, s are favoured. Each has probability (1-θ)/N, plus θ/s if it is favoured.
        """
        return 1 + Fraction(self.threshold, ONE - self.threshold) / self.density

    def _best_threshold(self, limit: Fraction) -> int:
        # The ratio grows with θ, so rounding θ down keeps it at or below the limit.
        odds = (limit - 1) * self.density
        return ONE * odds // (1 + odds)

    def _sample(self, items: Array, source: Source) -> Array:
        coins = source.coins(self.threshold, len(items))
        favoured, stray = np.flatnonzero(coins), np.flatnonzero(~coins)
        reports = self.form.empty(len(items))
        reports[favoured] = self._favoured(items[favoured], source)
        reports[stray] = self._stray(len(stray), source)
        return reports

    def randomize(self, items: Array, source: Source) -> Array:
        """One report for each of the (already checked) items."""
        check_memory(len(items), self.form.row_bytes)
        reports = self.form.empty(len(items))
        for part in spans(len(items), self.form.chunk):
            reports[part] = self._sample(items[part], source)
        return reports

    def probabilities(self, item: int) -> Floats:
        """The probability of each report 0, 1, 2, … from a device that holds `item`."""
        if self.outputs > MAX_LISTED_OUTPUTS:
            raise HushcountError("this mechanism has more than 2^24 outputs, too many to list")
        return self._probabilities(whole("item", item, 0, self.k - 1))

    def _probabilities(self, item: int) -> Floats:
        stray = (1 - self.estimator.theta) / self.outputs
        return np.where(self._is_favoured(item), float(stray * self.ratio), float(stray))

    # What a subclass defines

    @classmethod
    def choose(cls, k: int, epsilon: float, budget: int, **options: Any) -> Self:
        """The member of the family with the least MSE that has the given options."""
        return cls(k=k, epsilon=epsilon)

    def _check_parameters(self) -> None:  # noqa: B027 (most mechanisms have none)
        """Refuse parameters that make no mechanism for k items."""

    @property
    @abstractmethod
    def outputs(self) -> int:
        """How many different reports there are."""

    @property
    @abstractmethod
    def density(self) -> Fraction:
        """The share of all outputs that one item favours."""

    @property
    @abstractmethod
    def overlap(self) -> Fraction:
        """The share of an item's favoured set that another item of its block favours too."""

    @abstractmethod
    def _favoured(self, items: Ints, source: Source) -> Array:
        """A uniform member of each item's favoured set."""

    @abstractmethod
    def _is_favoured(self, item: int) -> Array:
        """A flag for each output."""

    @abstractmethod
    def hits(self, counters: Ints, items: Ints | None, decoder: str) -> Floats:
        """A new array: the number of reports in the favoured set of each item, or of all k."""

    # Defaults for reports that are one number, each with a counter of its own

    @cached_property
    def form(self) -> Form:
        return Number(self.outputs)

    @property
    def counters(self) -> int:
        """The length of a tally."""
        return self.outputs

    @property
    def blocks(self) -> int:
        return 1

    @property
    def fullest_block(self) -> int:
        return -(-self.k // self.blocks)

    def block_of(self, items: Ints) -> Ints:
        """Items are dealt round the blocks like cards, which keeps the fullest one small."""
        return items % self.blocks

    def _stray(self, n: int, source: Source) -> Array:
        return source.below(self.outputs, n)

    def count(self, counters: Ints, reports: Array, weights: Ints | None) -> None:
        """Add checked reports to `counters`, each `weights` times."""
        np.add.at(counters, reports, 1 if weights is None else weights)

    # Estimation

    @property
    def report_bits(self) -> int:
        return self.form.bits

    @cached_property
    def estimator(self) -> Estimator:
        return Estimator(Fraction(self.threshold, ONE), self.density, self.overlap, self.blocks)

    def mse(self, n: float) -> float:
        """The exact worst-case mean squared error per item, in counts, with n users."""
        return float(whole("n", n, 0, MAX_REPORTS) * self.estimator.mse(self.k, self.fullest_block))

    def estimate(self, counters: Ints, n: int, items: Array | None, decoder: str) -> Estimates:
        if decoder not in self.decoders:
            raise HushcountError(
                f"{self.name} has no decoder {quote(decoder)}; use {' or '.join(self.decoders)}"
            )
        hits = self.hits(counters, items, decoder)
        if self.blocks == 1:
            block_reports = in_block = np.array([n])
        else:
            block_reports = counters.reshape(self.blocks, -1).sum(axis=1)
            in_block = (
                self._spread(block_reports)
                if items is None
                else block_reports[self.block_of(items)]
            )
        return ItemEstimates(
            self.estimator.debias(hits, in_block, n),
            n,
            self.estimator,
            block_reports,
            lambda rows: self.block_of(rows if items is None else items[rows]),
        )

    def _spread(self, by_block: Ints) -> Ints:
        """by_block[block_of(i)] for all k items."""
        return np.tile(by_block, self.fullest_block)[: self.k]

    # The survey file

    def describe(self) -> dict[str, Any]:
        """All that fixes the mechanism's meaning, apart from k and ε."""
        fields = {field: getattr(self, field) for field in self.fields}
        return {"name": self.name, **fields, "threshold": str(self.threshold)}

    @classmethod
    def restore(cls, k: int, epsilon: float, described: dict[str, Any]) -> Self:
        threshold = described.get("threshold")
        if not (isinstance(threshold, str) and threshold.isdecimal() and len(threshold) <= 20):
            raise HushcountError(
                f"the threshold must be digits in a string, not {quote(threshold)}"
            )
        fields = {name: whole(name, described.get(name), 1, MAX_COUNTERS) for name in cls.fields}
        return cls(k=k, epsilon=epsilon, threshold=int(threshold), **fields)

    def __str__(self) -> str:
        fields = ", ".join(f"{field}={getattr(self, field)}" for field in self.fields)
        return f"{self.name}({fields})" if fields else self.name
