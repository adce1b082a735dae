"""The mechanisms that could count k items."""

from hushcount.base.errors import HushcountError, check_integer
from hushcount.base.limits import MAX_COUNTERS, MAX_ITEMS, counter_budget
from hushcount.mechanisms.catalogue import MECHANISMS
from hushcount.mechanisms.channel import Channel
from hushcount.mechanisms.choosing import AUTO_BITS, auto_schemes, best_of, within
from hushcount.mechanisms.mechanism import Mechanism
from hushcount.questions.planner import Caps, Planner

_ANY_BITS = 2**40
_LONGEST_NUMBER = 30  # bits; a tally has no room for more outputs


class LabelPlanner(Planner):
    def __init__(self, size: object, caps: Caps) -> None:
        self.size = self._k = check_integer("size", size, 2, MAX_ITEMS)
        self.counted = f"{self._k:,} items"
        self.flags = f"--size {self._k}"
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
        for name, scheme in MECHANISMS.items():
            if name == best.name and not best.public_coin:
                found.append(best)
            else:
                found.append(within(scheme, self._k, best.epsilon, self._budget, self._bits))
        found.append(best if best.public_coin else self._best(best.epsilon, self._bits, True))
        return [mechanism.spread_out() for mechanism in found if mechanism is not None]
