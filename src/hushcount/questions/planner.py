"""What `plan` asks of each kind of question: its mechanisms at a given ε, within the user's caps."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from math import ceil
from typing import Any

from hushcount.base.errors import HushcountError
from hushcount.mechanisms.channel import Channel


@dataclass(frozen=True)
class Caps:
    bits: int | None = None  # of a report
    memory: float | None = None  # bytes of a tally

    def allow(self, mechanism: Channel) -> bool:
        too_long = self.bits is not None and mechanism.report_bits > self.bits
        too_large = self.memory is not None and 8 * mechanism.counters > self.memory
        return not (too_long or too_large)

    def check(self, mechanism: Channel, noun: str) -> None:
        if not self.allow(mechanism):
            raise HushcountError(
                f"{noun} at ε = {mechanism.epsilon:g} needs {mechanism.report_bits} bits "
                f"a report and {8 * mechanism.counters:,} bytes, which is past the caps"
            )


class Planner(ABC):
    size: Any  # what is planned for, checked
    counted: str  # that in words
    flags: str  # and as flags of `init`
    names_mechanism = True  # whether `Survey` takes the name of the one that is recommended
    least_means = "the smallest that can be told from noise"

    def explain(self, mechanism: Channel, n: int) -> list[tuple[str, str]] | None:
        """(a figure, its standard error), for a kind whose results are not just counts."""
        return None

    def least(self, mechanism: Channel, n: int) -> float:
        return float(max(1, ceil(mechanism.noise_floor(n))))

    @abstractmethod
    def recommend(self, epsilon: float, allow_public: bool) -> Channel:
        """The mechanism to use."""

    @abstractmethod
    def options(self, best: Channel) -> list[Channel]:
        """All that is worth comparing with it, itself included."""


class OneDesign(Planner):
    """For a kind that has one design for each ε, which fits the caps or does not."""

    names_mechanism = False

    def __init__(self, size: Any, caps: Caps, design: Callable[[float], Channel]) -> None:
        self.size, self._caps, self._design = size, caps, design

    def recommend(self, epsilon: float, allow_public: bool) -> Channel:
        return self._design(epsilon)

    def options(self, best: Channel) -> list[Channel]:
        self._caps.check(best, "this survey")
        return [best]
