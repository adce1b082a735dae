"""Every scheme by its name. Adding one takes a module and a line in this table."""

from typing import Any

from hushcount.base.errors import HushcountError, check_integer, quote
from hushcount.base.limits import MAX_COUNTERS
from hushcount.mechanisms.mechanism import Mechanism
from hushcount.mechanisms.scheme import Scheme
from hushcount.mechanisms.schemes import hadamard, pirappor, projective, public_coin, rappor, rr, ss
from hushcount.mechanisms.spreading import Spreadable

MECHANISMS: dict[str, Scheme] = {
    "pgr": projective.PGR,
    "hpgr": projective.HPGR,
    "rr": rr.RR,
    "rappor": rappor.RAPPOR,
    "ss": ss.SS,
    "pirappor": pirappor.PIRAPPOR,
    "hr": hadamard.HR,
    "rhr": hadamard.RHR,
}
WITH_PUBLIC_COINS: dict[str, Scheme] = {"pgr": public_coin.PGR, "hpgr": public_coin.HPGR}

# The names of Wang, Blocki, Li and Jha (2017): (our name, the parameters that theirs fixes).
ALIASES: dict[str, tuple[str, dict[str, int]]] = {
    "grr": ("rr", {}),
    "oue": ("rappor", {}),
    "olh": ("pirappor", {}),
    "blh": ("pirappor", {"q": 2}),
}


def scheme_named(name: object, public: object = False) -> Scheme:
    if not isinstance(name, str) or name not in MECHANISMS:
        raise HushcountError(f"there is no mechanism {quote(name)}; use {', '.join(MECHANISMS)}")
    if public not in (True, False):
        raise HushcountError(f"public_coin must be True or False, not {quote(public)}")
    if not public:
        return MECHANISMS[name]
    if name not in WITH_PUBLIC_COINS:
        raise HushcountError(
            f"{name} has no public-coin form; use {' or '.join(WITH_PUBLIC_COINS)}"
        )
    return WITH_PUBLIC_COINS[name]


def without_alias(name: str, options: dict[str, Any]) -> tuple[str, dict[str, Any]]:
    """Our name for a mechanism, and its options with those that another name implies."""
    if not isinstance(name, str) or name not in ALIASES:
        return name, options
    ours, fixed = ALIASES[name]
    for option, value in fixed.items():
        if options.get(option, value) != value:
            raise HushcountError(
                f"{name} has {option}={value}; for {option}={quote(options[option])} "
                f"use mechanism {ours!r}"
            )
    return ours, options | fixed


def threshold_of(described: dict[str, Any]) -> int:
    threshold = described.get("threshold")
    if not (isinstance(threshold, str) and threshold.isdecimal() and len(threshold) <= 20):
        raise HushcountError(f"the threshold must be digits in a string, not {quote(threshold)}")
    return int(threshold)


def restore(k: int, epsilon: float, described: dict[str, Any]) -> Mechanism:
    """The mechanism that a survey file describes."""
    scheme = scheme_named(described.get("name"), described.get("public_coin", False))
    parameters = {name: described.get(name) for name in scheme.parameters}
    if "spread" in described and issubclass(scheme.randomiser, Spreadable):
        parameters["multiplier"] = check_integer("spread", described["spread"], 2, MAX_COUNTERS)
    return Mechanism(scheme, k, epsilon, threshold=threshold_of(described), **parameters)
