"""Plans a survey: what each mechanism would give, and the ε or the users that a goal needs."""

from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import cache
from math import ceil, sqrt
from typing import Any

from hushcount.base.errors import HushcountError, check_integer, positive, probability, quote, real
from hushcount.base.limits import MAX_EPSILON, MAX_REPORTS, MIN_EPSILON, check_epsilon
from hushcount.base.text import spelled_out
from hushcount.mechanisms.channel import Channel
from hushcount.privacy.shuffle import CAVEAT, central_epsilon, shuffled_delta
from hushcount.questions.kinds import kind_for
from hushcount.questions.planner import Caps, Planner
from hushcount.render import terminal

_STEPS = 1000  # ε is solved to three decimals
_AIMS = ("average", "rare", "common")


@dataclass(frozen=True)
class Option:
    mechanism: str
    parameters: dict[str, Any]  # with `mechanism`, the keyword arguments of `Survey`
    stderr: float
    rarest: float  # the least count that stands above the noise floor, or that discovery finds
    report_bits: int
    memory: int  # bytes of tally
    rare_stderr: float  # of an item that nobody holds; `stderr` is the root mean square of all
    common_stderr: float  # of an item that everybody holds

    def __str__(self) -> str:
        flags = [
            f"--{key} {value}" if value is not True else "--" + key.replace("_", "-")
            for key, value in self.parameters.items()
        ]
        return " ".join([self.mechanism, *flags])


@dataclass(frozen=True)
class Plan:
    size: Any  # a number of items, or a question such as `Strings()`
    epsilon: float
    users: int
    recommended: Option
    options: list[Option]
    shuffled_epsilon: float | None  # None with public coins
    delta: float
    errors: list[tuple[str, str]] | None = None  # of each figure, where those are not just counts

    def to_dict(self) -> dict[str, Any]:
        return asdict(self) | {"shuffled_epsilon_holds": CAVEAT}

    def _row(self, option: Option) -> list[object]:
        errors = option.stderr, option.rare_stderr, option.common_stderr
        return [
            "*" if option == self.recommended else "",
            option,
            *map(terminal.figure, errors),
            f"{option.rarest:,.0f}" if option.rarest <= self.users else "none",
            f"{option.report_bits:,}",
            terminal.size(option.memory),
        ]

    def _comparison(self, planner: Planner) -> list[str]:
        best = self.recommended
        header = ("", "mechanism", "stderr", "rare", "common", "least count", "bits", "memory")
        rare, common = (
            100 * error / self.users for error in (best.rare_stderr, best.common_stderr)
        )
        return [
            terminal.table(header, map(self._row, self.options), (0, 1)),
            "\nStandard errors are in users: the average over all items, that of a rare item "
            f"({rare:.2g}% of\nthe users), and that of one that everybody holds ({common:.2g}%). "
            "--error-of aims --error at either.",
            f"The least count is {planner.least_means}.",
        ]

    def __repr__(self) -> str:
        planner = kind_for(self.size).planner(self.size, Caps())
        lines = [f"{planner.counted}, {self.users:,} users, ε = {self.epsilon:g}\n"]
        best = self.recommended
        command = f"hushcount init {planner.flags} --epsilon {self.epsilon:g}"
        if best.mechanism != "auto":
            command += f" --mechanism {best}"
        if self.errors is None:
            lines += self._comparison(planner)
        else:
            lines.append(terminal.table(("figure", "standard error"), self.errors, (0, 1)))
            memory = terminal.size(best.memory)
            lines.append(f"\nA report takes {best.report_bits} bits, and a tally {memory}.")
        lines.append(f"Recommended: {command}")
        if self.shuffled_epsilon is not None:
            shown = terminal.rounded_up(self.shuffled_epsilon)
            lines.append(f"After shuffling: ε = {shown} at δ = {self.delta:g}, but {CAVEAT}.")
        return spelled_out("\n".join(lines))


def plan(
    size: object,
    epsilon: float | None = None,
    users: float | None = None,
    *,
    error: float | None = None,
    shuffled_epsilon: float | None = None,
    delta: float = 1e-6,
    max_bits: int | None = None,
    max_memory: float | None = None,
    error_of: str = "average",
) -> Plan:
    """Compare the mechanisms for `size` items or for a question such as `Strings()`, and recommend one.

    Give `epsilon` and `users`. Or give one of them and the wanted standard `error`, as a share
    of the users, to solve for the other. Or give `users` and the wanted `shuffled_epsilon`, to
    solve for the largest local ε. `error_of` says whose error is meant: that of a "rare" item, of a
    "common" one, or the "average" over all items.
    """
    delta = probability("delta", delta)
    if error_of not in _AIMS:
        raise HushcountError(f"error_of must be {', '.join(_AIMS)}, not {quote(error_of)}")
    caps = Caps(
        bits=None if max_bits is None else check_integer("max_bits", max_bits, 1, 2**62),
        memory=None if max_memory is None else positive("max_memory", max_memory),
    )
    planner = kind_for(size).planner(size, caps)
    n = None if users is None else check_integer("users", users, 1, MAX_REPORTS)
    choose = cache(lambda epsilon: planner.recommend(epsilon, shuffled_epsilon is None))
    given = [goal is not None for goal in (epsilon, users, error, shuffled_epsilon)]
    if sum(given) != 2 or (shuffled_epsilon is not None and n is None):
        raise HushcountError(
            "give epsilon and users; or one of them and the wanted error; "
            "or users and the wanted shuffled epsilon"
        )
    if epsilon is not None:
        epsilon = check_epsilon(epsilon)
        n = n or _users_for(choose(epsilon), _share(error), error_of)
    elif error is not None and n:
        epsilon = _epsilon_for_error(choose, n, _share(error), error_of)
    else:
        assert n
        epsilon = _epsilon_for_shuffling(
            choose, n, positive("shuffled_epsilon", shuffled_epsilon), delta
        )
    best = choose(epsilon)
    options = [_option(planner, mechanism, n) for mechanism in planner.options(best)]
    central = None if best.public_coin else central_epsilon(best, n, delta)
    if central is not None and shuffled_epsilon is not None:
        central = min(central, shuffled_epsilon)  # which the search has checked directly
    return Plan(
        planner.size,
        epsilon,
        n,
        _option(planner, best, n),
        sorted(options, key=lambda o: (float(f"{o.stderr:.3e}"), o.report_bits)),
        central,
        delta,
        planner.explain(best, n),
    )


def _share(error: object) -> float:
    if not 0 < real(error) < 1:
        raise HushcountError(
            f"error is the standard error as a share of the users, such as 0.001, not {quote(error)}"
        )
    return real(error)


def _variance(mechanism: Channel, aim: str) -> float:
    """What one user adds."""
    rare, common = mechanism.item_variances()
    return {"average": mechanism.mse(1), "rare": rare, "common": common}[aim]


def _option(planner: Planner, mechanism: Channel, n: int) -> Option:
    return Option(
        mechanism=mechanism.name if planner.names_mechanism else "auto",
        parameters=mechanism.arguments,
        stderr=sqrt(mechanism.mse(n)),
        rarest=planner.least(mechanism, n),
        report_bits=mechanism.report_bits,
        memory=8 * mechanism.counters,
        rare_stderr=sqrt(n * _variance(mechanism, "rare")),
        common_stderr=sqrt(n * _variance(mechanism, "common")),
    )


def _users_for(mechanism: Channel, error: float, aim: str) -> int:
    """Noise grows as √n, so a wanted error is a share of the users, which falls as 1/√n."""
    variance = _variance(mechanism, aim)
    if variance > MAX_REPORTS * error**2:
        raise HushcountError(
            f"an error of {error:g} needs more than 2^40 users; the least at ε = {mechanism.epsilon:g} "
            f"is {terminal.rounded_up(sqrt(variance / MAX_REPORTS))}"
        )
    return max(1, ceil(variance / error**2))


def _edge(holds: Callable[[float], bool], good: float, bad: float) -> float:
    """The ε nearest `bad` that was seen to hold, by bisection from `good`."""
    if holds(bad):
        return bad
    inside, outside = round(good * _STEPS), round(bad * _STEPS)
    while abs(inside - outside) > 1:
        middle = (inside + outside) // 2
        inside, outside = (middle, outside) if holds(middle / _STEPS) else (inside, middle)
    return inside / _STEPS


def _epsilon_for_error(choose: Callable[[float], Channel], n: int, error: float, aim: str) -> float:
    def share(epsilon: float) -> float:
        return sqrt(_variance(choose(epsilon), aim) / n)

    if share(MAX_EPSILON) > error:
        raise HushcountError(
            f"no ε gives an error of {error:g} with {n:,} users; the least, at ε = 20, "
            f"is {terminal.rounded_up(share(MAX_EPSILON))}"
        )
    return _edge(lambda epsilon: share(epsilon) <= error, MAX_EPSILON, MIN_EPSILON)


def _epsilon_for_shuffling(
    choose: Callable[[float], Channel], n: int, goal: float, delta: float
) -> float:
    def holds(epsilon: float) -> bool:
        return epsilon <= goal or shuffled_delta(choose(epsilon), n, goal) <= delta

    if not holds(MIN_EPSILON):
        least = terminal.rounded_up(central_epsilon(choose(MIN_EPSILON), n, delta))
        raise HushcountError(
            f"no local ε gives {goal:g} after shuffling {n:,} reports; the least, at ε = 0.01, is {least} "
            f"({CAVEAT})"
        )
    return _edge(holds, MIN_EPSILON, MAX_EPSILON)
