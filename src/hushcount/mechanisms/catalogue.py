"""Finds a scheme by its name, and turns a size, an ε and the user's settings into a mechanism.

A name is looked up among our own schemes, then among those that this process was given as objects,
and last among the installed entry points. `auto` picks only from our own.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any

from hushcount.base.errors import HushcountError, check_integer, quote, warn
from hushcount.base.limits import MAX_COUNTERS, counter_budget
from hushcount.mechanisms.estimator import Estimator
from hushcount.mechanisms.mechanism import Mechanism
from hushcount.mechanisms.randomiser import Mixture
from hushcount.mechanisms.scheme import OutsideScheme, Scheme
from hushcount.mechanisms.schemes import hr, pirappor, projective, public_coin, rappor, rr, ss
from hushcount.mechanisms.spreading import Spreadable

if TYPE_CHECKING:
    from importlib.metadata import EntryPoint

MECHANISMS: dict[str, Scheme] = {
    "pgr": projective.PGR,
    "hpgr": projective.HPGR,
    "rr": rr.RR,
    "rappor": rappor.RAPPOR,
    "ss": ss.SS,
    "pirappor": pirappor.PIRAPPOR,
    "hr": hr.HR,
    "rhr": hr.RHR,
}
WITH_PUBLIC_COINS: dict[str, Scheme] = {"pgr": public_coin.PGR, "hpgr": public_coin.HPGR}

# The names of Wang, Blocki, Li and Jha (2017): (our name, the parameters that theirs fixes).
ALIASES: dict[str, tuple[str, dict[str, int]]] = {
    "grr": ("rr", {}),
    "oue": ("rappor", {}),
    "olh": ("pirappor", {}),
    "blh": ("pirappor", {"q": 2}),
}

ENTRY_POINTS = "hushcount.schemes"
_RESERVED = (*MECHANISMS, *ALIASES, "auto", "salted", "padded", "wheel")
_registered: dict[str, Scheme] = {}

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


def register(scheme: Scheme) -> None:
    """Let this process find your scheme by its name, as it must to load a survey file.

    A survey that is made from the object does this too. It replaces an earlier one of that name.

    Args:
        scheme: Your own `Scheme`.

    >>> from dataclasses import replace
    >>> import hushcount as hc
    >>> register(replace(MECHANISMS["hr"], name="my-hr"))
    >>> hc.Survey(7, epsilon=0.5, mechanism="my-hr")
    <Survey k=7, epsilon=0.5, my-hr(h=1, width=8)>
    """
    outside = _admitted(scheme)
    _registered[outside.name] = outside


def _admitted(scheme: object) -> OutsideScheme:
    if not isinstance(scheme, Scheme):
        raise HushcountError(f"expected a Scheme, not {quote(scheme)}")
    name = scheme.name
    if not isinstance(name, str) or not re.fullmatch("[a-z][a-z0-9_-]{0,39}", name):
        raise HushcountError(
            "a scheme's name is a lower-case letter and up to 39 more letters, digits, - or _, "
            f"not {quote(name)}"
        )
    if name in _RESERVED:
        raise HushcountError(f"the name {name!r} is hushcount's own; give your scheme another")
    if not (isinstance(scheme.randomiser, type) and issubclass(scheme.randomiser, Mixture)):
        raise HushcountError(f"the randomiser of {name!r} must be a subclass of Randomiser")
    if not (isinstance(scheme.estimator, type) and issubclass(scheme.estimator, Estimator)):
        raise HushcountError(f"the estimator of {name!r} must be a subclass of SetEstimator")
    for option in scheme.options:
        if option not in scheme.parameters:
            raise HushcountError(f"{name}'s option {quote(option)} is no field of its randomiser")
    return OutsideScheme(**{each.name: getattr(scheme, each.name) for each in fields(Scheme)})


def _entry_points() -> list["EntryPoint"]:
    from importlib.metadata import entry_points

    return list(entry_points(group=ENTRY_POINTS))


def _installed(name: object) -> Scheme:
    """Imports the one package that offers this name, and no other."""
    points = _entry_points()
    offers = [point for point in points if point.name == name]
    if not offers:
        known = dict.fromkeys([*MECHANISMS, *_registered, *(point.name for point in points)])
        raise HushcountError(
            f"there is no mechanism {quote(name)}; use {', '.join(known)}. For another's scheme, "
            f"install the package that has it as an entry point in {ENTRY_POINTS}, or in Python "
            "pass it to hushcount.mechanisms.catalogue.register"
        )
    packages = " and ".join(sorted(point.dist.name for point in offers if point.dist))
    if len({point.value for point in offers}) > 1:
        raise HushcountError(f"{packages} each have a scheme {quote(name)}; keep only one")
    try:
        scheme = _admitted(offers[0].load())
    except Exception as error:  # another package's import can raise anything
        raise HushcountError(
            f"cannot load the scheme {quote(name)} of {packages} ({offers[0].value}): "
            f"{type(error).__name__}: {error}"
        ) from error
    if scheme.name != name:
        raise HushcountError(
            f"the entry point {quote(name)} of {packages} must have its scheme's name, {scheme.name!r}"
        )
    return scheme


def every_scheme() -> dict[str, Scheme]:
    """Our own and the installed ones. One that cannot be used is left out, with a warning."""
    schemes = dict(MECHANISMS)
    for name in sorted({point.name for point in _entry_points()}):
        if name in _RESERVED:
            warn(f"the installed scheme {name!r} is ignored, since that name is hushcount's own")
            continue
        try:
            schemes[name] = _installed(name)
        except HushcountError as error:
            warn(str(error))
    return schemes


def _found(name: object) -> Scheme:
    if isinstance(name, Scheme):
        return name if name in MECHANISMS.values() else _admitted(name)
    if isinstance(name, str):
        return MECHANISMS.get(name) or _registered.get(name) or _installed(name)
    return _installed(name)


def scheme_named(name: object, public: object = False) -> Scheme:
    """`name` may also be a `Scheme`."""
    scheme = _found(name)
    if public not in (True, False):
        raise HushcountError(f"public_coin must be True or False, not {quote(public)}")
    if not public:
        return scheme
    if scheme.name not in WITH_PUBLIC_COINS:
        raise HushcountError(
            f"{scheme.name} has no public-coin form; use {' or '.join(WITH_PUBLIC_COINS)}"
        )
    return WITH_PUBLIC_COINS[scheme.name]


def known_options(mechanism: object) -> list[str]:
    """The parameters of our own schemes, and those of this mechanism if it is another's."""
    schemes = list(MECHANISMS.values())
    if mechanism not in _RESERVED:
        schemes.append(scheme_named(mechanism))
    return sorted({option for scheme in schemes for option in scheme.options})


def without_alias(
    name: str | Scheme, options: dict[str, Any]
) -> tuple[str | Scheme, dict[str, Any]]:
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
    mechanism = Mechanism(scheme, k, epsilon, threshold=threshold_of(described), **parameters)
    if mechanism.sets_digest and mechanism.sets_digest != described.get("sets_digest"):
        raise HushcountError(
            f"the scheme that is called {scheme.name!r} here has other sets than the one that made "
            "this survey; use the same package and version as its maker"
        )
    return mechanism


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


def choose(
    name: str | Scheme, k: int, epsilon: float, budget: int, settings: Settings
) -> Mechanism:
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
            raise HushcountError(
                f"{scheme.name} has no parameter {quote(option)}; it takes {takes}"
            )
    mechanism = _member(scheme, k, epsilon, budget, options)
    if isinstance(name, Scheme) and isinstance(scheme, OutsideScheme):
        register(scheme)
    return mechanism


def _member(
    scheme: Scheme, k: int, epsilon: float, budget: int, options: dict[str, Any]
) -> Mechanism:
    parameters = scheme.choose(k, epsilon, budget, **options)
    if not isinstance(parameters, dict) or parameters.keys() != set(scheme.parameters):
        raise HushcountError(
            f"{scheme.name}'s `choose` must give a dict of its randomiser's dataclass fields, "
            f"{scheme.parameters}, not {quote(parameters)}"
        )
    return Mechanism(scheme, k, epsilon, **parameters)


def auto_schemes(public_coin: bool) -> list[Scheme]:
    names = WITH_PUBLIC_COINS if public_coin else AUTO
    return [scheme_named(name, public_coin) for name in names]


def within(scheme: Scheme, k: int, epsilon: float, budget: int, bits: int) -> Mechanism | None:
    """The best member with at most `budget` counters and `bits` bits a report, if there is one."""
    try:
        options = scheme.cap(k, epsilon, budget, bits)
        best = _member(scheme, k, epsilon, budget, options)
    except HushcountError:
        return None
    return best if best.counters <= budget and best.report_bits <= bits else None


def best_of(
    schemes: Iterable[Scheme], k: int, epsilon: float, budget: int, bits: int
) -> Mechanism | None:
    """The least MSE within the caps on counters and bits, or a shorter report at nearly that."""
    members = [within(scheme, k, epsilon, budget, bits) for scheme in schemes]
    found = [member for member in members if member is not None]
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
