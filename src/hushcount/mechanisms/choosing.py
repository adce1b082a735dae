"""Turns a size, an ε and whatever parameters the user fixed into a mechanism."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from hushcount.base.errors import HushcountError, quote
from hushcount.base.limits import counter_budget
from hushcount.mechanisms.catalogue import WITH_PUBLIC_COINS, scheme_named, without_alias
from hushcount.mechanisms.mechanism import Mechanism
from hushcount.mechanisms.scheme import Scheme

AUTO = ("rr", "pgr", "hpgr", "ss")  # of equal ones, the first wins
AUTO_BITS = 256
_TOLERANCE = 1.001  # errors this close count as equal, and the shorter report wins


@dataclass(frozen=True)
class Settings:
    """What the user said about the mechanism."""

    name: Any = "auto"  # or a Scheme
    options: dict[str, Any] = field(default_factory=dict)
    public_coin: bool = False
    spread: bool = False


def resolve(k: int, epsilon: float, settings: Settings) -> Mechanism:
    mechanism = _chosen(k, epsilon, settings)
    return mechanism.spread_out() if settings.spread else mechanism


def _chosen(k: int, epsilon: float, settings: Settings) -> Mechanism:
    budget = counter_budget(k)
    if settings.name == "auto" and not settings.options:
        best = best_of(auto_schemes(settings.public_coin), k, epsilon, budget, AUTO_BITS)
        assert best is not None  # RR and HPGR fit every k
        return best
    if settings.name == "auto" and "d" in settings.options:
        return choose("ss", k, epsilon, budget, settings)
    return choose(settings.name, k, epsilon, budget, settings)


def choose(name: str, k: int, epsilon: float, budget: int, settings: Settings) -> Mechanism:
    """The named scheme's member with the least MSE. Here "auto" is the best of PGR and HPGR."""
    if name == "auto":
        hybrid = choose("hpgr", k, epsilon, budget, settings)
        if hybrid.parameters["h"] > 1:
            return hybrid
        return choose("pgr", k, epsilon, budget, settings)
    name, options = without_alias(name, settings.options)
    scheme = scheme_named(name, settings.public_coin)
    for option in options:
        if option not in scheme.options:
            takes = ", ".join(scheme.options) or "none"
            raise HushcountError(f"{name} has no parameter {quote(option)}; it takes {takes}")
    return Mechanism(scheme, k, epsilon, **scheme.choose(k, epsilon, budget, **options))


def auto_schemes(public_coin: bool) -> list[Scheme]:
    names = WITH_PUBLIC_COINS if public_coin else AUTO
    return [scheme_named(name, public_coin) for name in names]


def within(scheme: Scheme, k: int, epsilon: float, budget: int, bits: int) -> Mechanism | None:
    """The best member with at most `budget` counters and `bits` bits a report, if there is one."""
    try:
        options = scheme.cap(k, epsilon, budget, bits)
        best = Mechanism(scheme, k, epsilon, **scheme.choose(k, epsilon, budget, **options))
    except HushcountError:
        return None
    return best if best.counters <= budget and best.report_bits <= bits else None


def best_of(
    schemes: Iterable[Scheme], k: int, epsilon: float, budget: int, bits: int
) -> Mechanism | None:
    """The least MSE within the caps on counters and bits, or a shorter report at nearly that."""
    found = [best for scheme in schemes if (best := within(scheme, k, epsilon, budget, bits))]
    if not found:
        return None
    ceiling = _TOLERANCE * min(mechanism.mse(1) for mechanism in found)
    good = [_shortened(each, budget, ceiling) for each in found if each.mse(1) < ceiling]
    return min(good, key=_merit)


def _shortened(mechanism: Mechanism, budget: int, ceiling: float) -> Mechanism:
    """The member of its scheme with the fewest bits, of those whose MSE is under the ceiling."""
    while True:
        bits = mechanism.report_bits - 1
        shorter = within(mechanism.scheme, mechanism.k, mechanism.epsilon, budget, bits)
        if shorter is None or shorter.mse(1) >= ceiling:
            return mechanism
        mechanism = shorter


def _merit(mechanism: Mechanism) -> tuple[int, float]:
    # Errors are rounded, so that the last digits do not decide between equal mechanisms.
    return mechanism.report_bits, float(f"{mechanism.mse(1):.8e}")
