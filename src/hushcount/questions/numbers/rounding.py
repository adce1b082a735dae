"""The mechanism for a mean: round at random, without bias, to a few points, and send that by RR.

An answer is a whole number of *ticks* from 0 to TICKS, or MISSING. With m steps between the points,
a device adds a uniform number below TICKS to m times its answer, and divides by TICKS.

A missing value is an item of its own. But with only two points, a third item would add over a
quarter to the variance. There are then two views, and a missing value is the lower point in one and
the upper in the other, so the gap between the views' means is the share that is missing.
"""

from collections.abc import Sequence
from math import sqrt
from typing import Any

import numpy as np

from hushcount.base.arrays import Array, Floats, Ints
from hushcount.base.errors import HushcountError, check_integer, quote
from hushcount.mechanisms import catalogue
from hushcount.mechanisms.catalogue import MECHANISMS
from hushcount.mechanisms.mechanism import Mechanism
from hushcount.questions.sections import SectionChannel, variance_of_asking
from hushcount.questions.views import Views, described_views
from hushcount.randomness import Source, exp_below

TICKS = 2**30
MISSING = -1
_MOST_STEPS = 2**12


def missing_items(steps: int) -> list[int]:
    """In each view."""
    return [0, 1] if steps == 1 else [steps + 1]


def items_for(steps: int) -> int:
    return 2 if steps == 1 else steps + 2


class Rounding(Views, SectionChannel):
    name = "rounding"

    def __init__(self, steps: int, mechanisms: Sequence[Mechanism]) -> None:
        super().__init__(mechanisms, [1] * len(mechanisms))
        self.steps = steps
        self.k = steps + 1
        self._missing = np.array(missing_items(steps))

    @classmethod
    def best(cls, epsilon: float) -> "Rounding":
        # The best number of steps is near the cube root of e^ε.
        e = float(exp_below(epsilon))
        tried = (m for m in range(1, _MOST_STEPS) if (m - 3) ** 3 <= 4 * e)
        steps = min(tried, key=lambda m: float(f"{worst_variance(m, e):.8e}"))
        mechanism = Mechanism(MECHANISMS["rr"], items_for(steps), epsilon)
        return cls(steps, [mechanism] * len(missing_items(steps)))

    @classmethod
    def restore(cls, described: dict[str, Any], epsilon: float) -> "Rounding":
        steps = check_integer("steps", described.get("steps"), 1, _MOST_STEPS)
        first = described_views(described)[0]["mechanism"]
        if first.get("name") != "rr":
            raise HushcountError(f"a mean is sent by rr, not {quote(first.get('name'))}")
        mechanism = catalogue.restore(items_for(steps), epsilon, first)
        return cls(steps, [mechanism] * len(missing_items(steps)))

    def describe(self) -> dict[str, Any]:
        views = [
            {"weight": 1, "missing": missing, "mechanism": mechanism.describe()}
            for missing, mechanism in zip(self._missing.tolist(), self.mechanisms, strict=True)
        ]
        return {"name": self.name, "steps": self.steps, "views": views}

    def drawn_items(self, answers: Array, views: Ints, source: Source) -> Ints:
        return self._rounded(answers, views, source.below(TICKS, len(answers)))

    def items(self, answers: Array, views: Ints) -> Ints:
        """The likelier of the two points."""
        return self._rounded(answers, views, TICKS // 2)

    def _rounded(self, answers: Array, views: Ints, offsets: Ints | int) -> Ints:
        points = (answers * self.steps + offsets) // TICKS
        return np.where(answers == MISSING, self._missing[views], points)

    def check_answer(self, answer: Any) -> Array:
        return np.array(check_integer("an answer", answer, MISSING, TICKS))

    def probabilities(self, item: Any) -> Floats:
        answer = int(self.check_answer(item))
        if answer == MISSING:
            return super().probabilities(answer)
        lower, excess = divmod(answer * self.steps, TICKS)
        inner = self.mechanisms[0]
        chances = inner.probabilities(lower) * (1 - excess / TICKS)
        chances += inner.probabilities(min(lower + 1, self.steps)) * (excess / TICKS)
        return np.tile(chances / len(self.mechanisms), len(self.mechanisms))

    @property
    def _spread(self) -> float:
        """The most that users' values differ by. With two points, the noise includes that."""
        return 0.0 if self.steps == 1 else 0.25

    @property
    def summed_error(self) -> float:
        """Twice the mean's, as a yes-or-no question has two shares with one error."""
        return 2 * (worst_variance(self.steps, float(self.ratio)) + self._spread)

    def mse(self, n: float) -> float:
        """That of the sum of n values on a range of 1, at the worst value, when none is missing."""
        noise = worst_variance(self.steps, float(self.ratio))
        return n * variance_of_asking(noise, self._spread, self.asked)

    def item_variances(self) -> tuple[float, float]:
        return self.mse(1), self.mse(1)

    def noise_floor(self, n: int) -> float:
        return 1.645 * sqrt(self.mse(n))

    def __str__(self) -> str:
        return f"rr on {self.k:,} points"


def worst_variance(steps: int, e: float) -> float:
    """Of one user's part in the mean, on a range of 1, if all hold the worst value."""
    if steps == 1:
        return (e + 1) * (e + 1) / (e - 1) / (e - 1) / 4
    # It is a parabola between two points, and greatest within the last step.
    values = 1 - np.arange(65) / 64 / steps
    rounding = (1 - values) * (1 / steps - (1 - values))
    centred = values - 0.5
    strays = (steps + 1) * ((steps + 2) / (12 * steps) + centred * centred)
    second = (e + steps + 1) * (strays + (e - 1) * rounding)
    first = (steps + 1) * centred
    return float((second - first * first).max()) / (e - 1) / (e - 1)
