"""A mechanism: one scheme's randomiser and estimator, with their parameters fixed."""

from fractions import Fraction
from typing import Any, Self

import numpy as np

from hushcount.base.arrays import Array, Flags, Floats, Ints, integer_column
from hushcount.base.errors import HushcountError, check_integer, quote
from hushcount.base.limits import MAX_COUNTERS, MAX_REPORTS, check_counters
from hushcount.mechanisms.channel import MAX_LISTED_OUTPUTS, TOO_MANY_OUTPUTS, Blanket, Channel
from hushcount.mechanisms.estimates import ItemEstimates
from hushcount.mechanisms.scheme import OutsideScheme, Scheme, sets_digest, verify
from hushcount.mechanisms.spreading import Spreadable, golden_multiplier
from hushcount.randomness import Source


class Mechanism(Channel):
    """Counts the items 0 … k-1. Its scheme's parameters, such as q, are its attributes too."""

    def __init__(self, scheme: Scheme, k: int, epsilon: float, **given: Any) -> None:
        """`given` holds the scheme's parameters, and may hold a threshold, key or multiplier."""
        self.scheme = scheme
        self.parameters = {
            name: check_integer(name, given.get(name), 1, MAX_COUNTERS)
            for name in scheme.parameters
        }
        self.randomiser = scheme.randomiser(k=k, epsilon=epsilon, **given | self.parameters)
        self.estimator = scheme.estimator(self.randomiser)
        self.counting = self.estimator.counting
        check_counters(self.counting.size)
        verify(scheme, self.randomiser, self.estimator)
        is_outside = isinstance(scheme, OutsideScheme)
        self.sets_digest = sets_digest(self.randomiser) if is_outside else None

        self.name = scheme.name
        self.k = k
        self.epsilon = epsilon
        self.threshold = self.randomiser.threshold
        self.ratio = self.randomiser.ratio
        self.form = self.randomiser.form
        self.public_coin = self.randomiser.public_coin
        self._multiplier = given.get("multiplier", 1)
        self.spread = self._multiplier != 1
        self.decoders = self.estimator.decoders
        for name, value in self.parameters.items():
            if name in vars(self) or hasattr(type(self), name):
                raise HushcountError(f"a parameter cannot be called {name!r}, as {self.name}'s is")
            setattr(self, name, value)

    @property
    def outputs(self) -> int:
        return self.randomiser.outputs

    def sample(self, items: Array, source: Source, users: Ints | None) -> Array:
        return self.randomiser.sample(items, source, users)

    def favours(self, item: Any, reports: Array, users: Ints | None) -> Flags:
        return self.randomiser.favours(item, reports, users)

    def probabilities(self, item: Any) -> Floats:
        if not self.form.has_at_most(MAX_LISTED_OUTPUTS) or self.outputs > MAX_LISTED_OUTPUTS:
            raise HushcountError(TOO_MANY_OUTPUTS)
        return self.randomiser.probabilities(check_integer("item", item, 0, self.k - 1))

    def blankets(self) -> list[Blanket]:
        moments = self.estimator.moments
        # Less overlap is harder to hide, so items of different blocks are the worst two.
        both = moments.density * moments.overlap if moments.blocks == 1 else Fraction(0)
        return [Blanket(1 - moments.theta, moments.density - both, both, self.ratio)]

    @property
    def telling_chance(self) -> float:
        moments = self.estimator.moments
        return float((1 - moments.theta) * moments.density * (1 - moments.overlap))

    def estimate(self, counters: Ints, n: int, items: Ints | None, decoder: str) -> ItemEstimates:
        if decoder not in self.decoders:
            raise HushcountError(
                f"{self.name} has no decoder {quote(decoder)}; use {' or '.join(self.decoders)}"
            )
        return self.estimator.estimate(counters, n, items, decoder)

    def mse(self, n: float) -> float:
        users = check_integer("n", n, 0, MAX_REPORTS)
        return float(users * self.estimator.moments.mse(self.k, self.estimator.blocks.fullest))

    def mse_on(self, truth: object) -> float:
        counts = integer_column(truth, "count", MAX_REPORTS + 1)
        if len(counts) != self.k:
            raise HushcountError(f"there are {len(counts):,} counts for {self.k:,} items")
        blocks = self.estimator.blocks.of(np.arange(self.k))
        sizes = np.bincount(blocks)
        users = np.bincount(blocks, counts)
        total = 0.0
        for size in np.unique(sizes):
            each = float(self.estimator.moments.mse(self.k, int(size)))
            total += each * float(users[sizes == size].sum())
        return total

    def noise_floor(self, n: int, items: int = 0) -> float:
        """With `items`, for that many tested items in place of k."""
        in_block = -(-n // self.estimator.blocks.h)
        risk = 0.05 / (items or self.k)
        return self.estimator.moments.noise_floor(np.array([in_block]), n, risk)

    def item_variances(self) -> tuple[float, float]:
        own, near, far = map(float, self.estimator.moments.variances())
        blocks = self.estimator.blocks
        neighbours = (blocks.fullest - 1) / (self.k - 1)
        return neighbours * near + (1 - neighbours) * far, own

    def describe(self) -> dict[str, Any]:
        head = {"name": self.name, **self.parameters, "threshold": str(self.threshold)}
        if self.spread:
            head["spread"] = self._multiplier
        if self.sets_digest:
            head["sets_digest"] = self.sets_digest
        return head | self.scheme.notes(self.randomiser)

    @property
    def arguments(self) -> dict[str, Any]:
        arguments = {name: self.parameters[name] for name in self.scheme.options}
        if self.public_coin:
            arguments["public_coin"] = True
        if self.spread:
            arguments["spread"] = True
        return arguments

    def _but(self, k: int, **changes: int) -> Self:
        given = self.parameters | {"threshold": self.threshold}
        if self.spread:
            given["multiplier"] = self._multiplier
        return type(self)(self.scheme, k, self.epsilon, **given | changes)

    def resized(self, k: int) -> Self:
        """The same outputs, for another number of items."""
        return self._but(k)

    def spread_out(self) -> Self:
        """The same with its items spread, if its scheme needs that."""
        if not isinstance(self.randomiser, Spreadable):
            return self
        return self._but(self.k, multiplier=golden_multiplier(self.randomiser.places))

    def keyed(self, key: int) -> Self:
        return self._but(self.k, key=key) if self.public_coin else self

    def __str__(self) -> str:
        text = self.name
        if self.parameters:
            settings = [f"{name}={value}" for name, value in self.parameters.items()]
            if self.spread:
                settings.append("spread")
            text += f"({', '.join(settings)})"
        if self.public_coin:
            text += " with public coins"
        return text
