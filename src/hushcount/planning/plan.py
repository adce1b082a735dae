"""Plans a survey: what each mechanism would give, and the ε or the users that a goal needs."""

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field
from functools import cache
from math import ceil, sqrt
from typing import Any

from hushcount.base.errors import (
    HushcountError,
    check_integer,
    flag,
    positive,
    probability,
    quote,
    real,
)
from hushcount.base.limits import MAX_EPSILON, MAX_REPORTS, MIN_EPSILON, check_epsilon
from hushcount.base.notes import notes_of
from hushcount.base.text import for_stream, spelled_out
from hushcount.device.schedule import check_period
from hushcount.mechanisms.catalogue import MECHANISMS
from hushcount.mechanisms.channel import Channel
from hushcount.planning import metric_errors
from hushcount.planning.metric_errors import MetricError
from hushcount.privacy.shuffle import CAVEAT, central_epsilon, shuffled_delta
from hushcount.questions.grids.forecasts import Forecast
from hushcount.questions.kinds import kind_for
from hushcount.questions.question import Caps, Planner
from hushcount.render import terminal

_STEPS = 1000  # ε is solved to three decimals
_LONGEST_CALL = 400  # characters of a question that is written out in a recommendation
_AIMS = ("average", "rare", "common")


def _as_flags(**arguments: object) -> str:
    """Arguments as a command takes them. A flag is named after its argument, so none is known here."""
    words = []
    for name, value in arguments.items():
        if value is None or value is False:
            continue
        option = "--" + name.replace("_", "-")
        if value is True:
            words.append(option)
        elif isinstance(value, tuple):
            words.append(" ".join([option, *map(str, value)]))
        elif isinstance(value, list):  # joined to its flag, since it may start with a minus
            words.append(f"{option}={','.join(map(str, value))}")
        else:
            words.append(f"{option} {value}")
    return " ".join(words)


@dataclass(frozen=True)
class Option:
    """One mechanism that a plan considered, and what it would give. Errors are in users.

    Args:
        mechanism: Its name, as `Survey` takes it.
        parameters: With `mechanism`, the keyword arguments of `Survey`.
        stderr: The root mean square of all items' standard errors.
        rarest: The least count that stands above the noise floor, or that discovery finds.
        report_bits: The size of a report.
        memory: The bytes of a tally.
        rare_stderr: The standard error of an item that nobody holds.
        common_stderr: That of an item that everybody holds.

    >>> best = plan(3, epsilon=2, users=10_000).recommended
    >>> best.mechanism, best.report_bits
    ('rr', 2)
    """

    mechanism: str
    parameters: dict[str, Any]
    stderr: float
    rarest: float
    report_bits: int
    memory: int
    rare_stderr: float
    common_stderr: float

    def __str__(self) -> str:
        words = [self.mechanism]
        for name, value in self.parameters.items():
            if self.mechanism in MECHANISMS or value is True:
                words.append(_as_flags(**{name: value}))
            else:  # an installed scheme's option has no flag of its own
                words.append(_as_flags(parameter=f"{name}={value}"))
        return " ".join(words)


@dataclass(frozen=True)
class Plan:
    """What `plan` returns. It prints as a table, with the command that makes the survey.

    Args:
        size: What was planned for: a number of items, or a question such as `Strings()`.
        epsilon: The local ε, as given or as solved for.
        users: Their number, as given or as solved for.
        recommended: The option to use.
        options: All that fit the caps, from the least error up.
        shuffled_epsilon: The ε behind a trusted shuffler. None with public coins.
        delta: The δ of that guarantee.
        errors: (a figure, its standard error in words), where results are not just counts.
        metrics: Those errors as numbers, for a round, a day and a week.
        missing: The share of the users who are taken to give no number.
        every: The length of a round, if there is a schedule.
        remember: Whether devices repeat their reports.
        epsilon_a_year: The most that a device spends in 365 days, if there is a schedule.

    >>> found = plan(3, epsilon=2, users=10_000)
    >>> found.recommended in found.options
    True
    """

    size: Any
    epsilon: float
    users: int
    recommended: Option
    options: list[Option]
    shuffled_epsilon: float | None
    delta: float
    errors: list[tuple[str, str]] | None = None
    metrics: list[MetricError] = field(default_factory=list)
    missing: float = 0.0
    every: str | None = None
    remember: bool = False
    epsilon_a_year: float | None = None

    def to_dict(self) -> dict[str, Any]:
        """Its fields as plain data, with the condition under which `shuffled_epsilon` holds.

        >>> plan(3, epsilon=2, users=10_000).to_dict()["recommended"]["mechanism"]
        'rr'
        """
        return asdict(self) | {"shuffled_epsilon_holds": CAVEAT}

    def _recommendation(self, planner: Planner) -> str:
        epsilon = repr(self.epsilon).removesuffix(".0")
        best = self.recommended
        if planner.arguments is None:  # no command makes this kind
            keywords = dict(best.parameters)
            if best.mechanism != "auto":
                keywords["mechanism"] = best.mechanism
            if self.every:
                keywords["every"] = self.every
            if self.remember:
                keywords["remember"] = True
            rest = "".join(f", {name}={value!r}" for name, value in keywords.items())
            asked = repr(self.size) if len(repr(self.size)) <= _LONGEST_CALL else "plan.size"
            return f"Survey({asked}, epsilon={epsilon}{rest})"
        mechanism = None if best.mechanism == "auto" else best
        rounds = {"every": self.every, "remember": self.remember}
        flags = _as_flags(**planner.arguments, epsilon=epsilon, **rounds, mechanism=mechanism)
        return f"hushcount init {flags}"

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
        rare = 100 * best.rare_stderr / self.users
        common = 100 * best.common_stderr / self.users
        return [
            terminal.table(header, map(self._row, self.options), (0, 1)),
            "\nStandard errors are in users: the average over all items, that of a rare item "
            f"({rare:.2g}% of\nthe users), and that of one that everybody holds ({common:.2g}%). "
            f"{_as_flags(error_of=True)} aims {_as_flags(error=True)} at either.",
            f"The least count is {planner.least_means}.",
        ]

    def __repr__(self) -> str:
        return plan_text(self, recommendation(self))


def recommendation(found: Plan) -> str:
    """The command that makes the survey; or if that needs a file, the call."""
    return found._recommendation(kind_for(found.size).planner(found.size, Caps()))


def plan_text(found: Plan, command: str) -> str:
    planner = kind_for(found.size).planner(found.size, Caps())
    each = f" {metric_errors.A_ROUND[found.every]}" if found.every else ""
    lines = [f"{planner.counted}, {found.users:,} users{each}, ε = {found.epsilon:g}\n"]
    best = found.recommended
    if found.errors is None:
        lines += found._comparison(planner)
        if found.every:
            lines += ["", metric_errors.table(found.metrics, found.every), ""]
    else:
        lines += [metric_errors.table(found.metrics, found.every), ""]
        lines += metric_errors.assumptions(found.metrics, found.missing)
        memory = terminal.size(best.memory)
        lines.append(f"A report takes {best.report_bits} bits, and a tally {memory}.")
    if found.every:
        lines += metric_errors.over_time(found.epsilon, found.every, found.remember)
    lines = list(map(spelled_out, lines))
    lines.append(for_stream(f"Recommended: {command}"))
    if found.shuffled_epsilon is not None:
        shown = terminal.rounded_up(found.shuffled_epsilon)
        lines.append(
            spelled_out(f"After shuffling: ε = {shown} at δ = {found.delta:g}, but {CAVEAT}.")
        )
    return "\n".join(lines)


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
    missing: float = 0.0,
    every: str | None = None,
    remember: bool = False,
    units: str | Mapping[str, str] | None = None,
) -> Plan:
    """Compare the mechanisms for a question, and recommend one.

    Give `epsilon` and `users`. Or give one of them and the wanted `error`, to solve for the other.
    Or give `users` and the wanted `shuffled_epsilon`, to solve for the largest local ε.

    Args:
        size: A number of items, or a question such as `Strings()`.
        epsilon: The privacy loss of one report, from 0.01 to 20.
        users: How many will report. With a schedule, in each round.
        error: The wanted standard error, as a share of the users, such as 0.001.
        shuffled_epsilon: The wanted ε behind a trusted shuffler.
        delta: The δ of the guarantee after shuffling.
        max_bits: The longest report to consider.
        max_memory: The largest tally to consider, in bytes.
        error_of: Whose error is meant: that of a "rare" item, of a "common" one, or the "average"
            over all items.
        missing: The share of the users who give no number, which makes a mean less certain.
        every: The survey's schedule. It adds the errors of a day and a week, and the ε of a year.
        remember: As in `Survey`. Repeated reports gain nothing from further rounds.
        units: As in `Survey`. They are shown beside the errors of means.

    >>> plan(2, epsilon=1, error=0.01).users
    9207
    """
    delta = probability("delta", delta)
    if error_of not in _AIMS:
        raise HushcountError(f"error_of must be {', '.join(_AIMS)}, not {quote(error_of)}")
    caps = Caps(
        bits=None if max_bits is None else check_integer("max_bits", max_bits, 1, 2**62),
        memory=None if max_memory is None else positive("max_memory", max_memory),
    )
    if not 0 <= real(missing) < 1:
        raise HushcountError(
            f"missing is a share from 0 to under 1, such as 0.2, not {quote(missing)}"
        )
    missing = real(missing)
    every = None if every is None else check_period("every", every)
    remember = flag("remember", remember)
    planner = kind_for(size).planner(size, caps)
    n = None if users is None else check_integer("users", users, 1, MAX_REPORTS)
    for_devices = bool(every or remember)  # which have no public coins
    allow_public = shuffled_epsilon is None and not for_devices
    choose = cache(lambda epsilon: planner.recommend(epsilon, allow_public))

    def variance_at(epsilon: float) -> float:
        return _aimed_variance(planner, choose(epsilon), error_of, missing)

    given = [goal for goal in (epsilon, users, error, shuffled_epsilon) if goal is not None]
    if len(given) != 2 or (shuffled_epsilon is not None and n is None):
        raise HushcountError(
            "give epsilon and users; or one of them and the wanted error; "
            "or users and the wanted shuffled epsilon"
        )
    if epsilon is not None:
        epsilon = check_epsilon(epsilon)
        if n is None:
            n = _users_for(variance_at(epsilon), epsilon, _share(error))
    elif error is not None and n:
        epsilon = _epsilon_for_error(variance_at, n, _share(error))
    else:
        assert n
        goal = positive("shuffled_epsilon", shuffled_epsilon)
        epsilon = _epsilon_for_shuffling(choose, n, goal, delta)
    best = choose(epsilon)
    usable = [each for each in planner.options(best) if not (for_devices and each.public_coin)]
    options = [_option(planner, mechanism, n) for mechanism in usable]
    # Of those whose errors agree to four digits, the shorter reports come first.
    options.sort(key=lambda option: (float(f"{option.stderr:.3e}"), option.report_bits))
    central = None if best.public_coin else central_epsilon(best, n, delta)
    if central is not None and shuffled_epsilon is not None:
        central = min(central, shuffled_epsilon)  # which the search has checked directly
    forecasts = planner.forecasts(best, missing)
    foreseen = forecasts or [Forecast("a count", best.mse(1))]
    names = [each.question for each in foreseen if each.question is not None]
    notes = notes_of(list(dict.fromkeys(names)), None, units)
    metrics = [metric_errors.metric_error(each, n, notes, every, remember) for each in foreseen]
    return Plan(
        size=planner.size,
        epsilon=epsilon,
        users=n,
        recommended=_option(planner, best, n),
        options=options,
        shuffled_epsilon=central,
        delta=delta,
        errors=None if forecasts is None else list(map(metric_errors.in_words, metrics)),
        metrics=metrics,
        missing=missing,
        every=every,
        remember=remember,
        epsilon_a_year=None if every is None else metric_errors.spent_in_a_year(epsilon, every),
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


def _aimed_variance(planner: Planner, mechanism: Channel, aim: str, missing: float) -> float:
    """That which a wanted error is about. With values missing, a mean's can be the largest."""
    forecasts = planner.forecasts(mechanism, missing) if missing else None
    return max([_variance(mechanism, aim), *(each.variance for each in forecasts or [])])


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


def _users_for(variance: float, epsilon: float, error: float) -> int:
    """Noise grows as √n, so a wanted error is a share of the users, which falls as 1/√n."""
    if variance > MAX_REPORTS * error**2:
        raise HushcountError(
            f"an error of {error:g} needs more than 2^40 users; the least at ε = {epsilon:g} "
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
        if holds(middle / _STEPS):
            inside = middle
        else:
            outside = middle
    return inside / _STEPS


def _epsilon_for_error(variance_at: Callable[[float], float], n: int, error: float) -> float:
    def share(epsilon: float) -> float:
        return sqrt(variance_at(epsilon) / n)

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
