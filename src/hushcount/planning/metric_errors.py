"""Each planned figure's error in its own unit, over a round, a day and a week; and a year's ε."""

from dataclasses import dataclass
from decimal import Decimal
from math import sqrt
from textwrap import wrap

from hushcount.base.notes import ALONE, Note, Notes
from hushcount.questions.grids.forecasts import Forecast
from hushcount.render import terminal

A_ROUND = {"hour": "an hour", "day": "a day", "week": "a week", "month": "a month"}
_ROUNDS_A_DAY = {"hour": 24, "day": 1}
_ROUNDS_A_WEEK = {"hour": 168, "day": 7, "week": 1}
_ROUNDS_A_YEAR = {"hour": 8760, "day": 365, "week": 53, "month": 12}  # the most that begin in it
# With a larger error than this share of its range, the users who gave a number may hardly stand
# clear of the noise. `results.ratios` then widens the mean's interval, or refuses it.
_SHAKY = 0.06


@dataclass(frozen=True)
class MetricError:
    """The standard error of one figure, as `Plan.metrics` lists them.

    Args:
        question: The name of its question or table. None if the survey asks one thing.
        figure: What is estimated, in words.
        is_mean: Whether it is a mean of the values. Otherwise it is a count of users.
        unit: That of the errors: "users", or for a mean its question's unit, if that is given.
        stderr: From one round.
        share: The same, as a share of the users, or of a mean's range.
        day: That of the average over a day's rounds. None if a round is longer, or has no length.
        week: Likewise over a week's.
    """

    question: str | None
    figure: str
    is_mean: bool
    unit: str | None
    stderr: float
    share: float
    day: float | None
    week: float | None


def metric_error(
    forecast: Forecast, users: int, notes: Notes, every: str | None, remember: bool
) -> MetricError:
    share = sqrt(forecast.variance / users)
    stderr = share * (users if forecast.span is None else forecast.span)

    def averaged(rounds: dict[str, int]) -> float | None:
        """Each round has fresh noise, unless devices repeat their reports."""
        if every is None or every not in rounds:
            return None
        return stderr if remember else stderr / sqrt(rounds[every])

    is_mean = forecast.span is not None
    unit = notes.get(forecast.question or ALONE, Note()).unit if is_mean else "users"
    day, week = averaged(_ROUNDS_A_DAY), averaged(_ROUNDS_A_WEEK)
    return MetricError(forecast.question, forecast.figure, is_mean, unit, stderr, share, day, week)


def spent_in_a_year(epsilon: float, every: str) -> float:
    """In decimal, so that 365 times 0.1 is 36.5."""
    return float(Decimal(repr(epsilon)) * _ROUNDS_A_YEAR[every])


def _phrase(metric: MetricError, error: float, of_what: str = "") -> str:
    share = metric.share * error / metric.stderr if error else 0
    rounded = float(f"{100 * share:.2g}")
    percent = f"{rounded:g}%"
    if not metric.is_mean:
        return f"{error:,.0f} users ({percent})"
    number = f"{error:.3g}" if error < 999.5 else f"{error:,.0f}"
    unit = f" {metric.unit}" if metric.unit else ""
    return f"{number}{unit} ({percent}{of_what})"


def _figure(metric: MetricError) -> str:
    """With no question before it, a figure such as "below a value" needs a subject."""
    if metric.question is None and metric.figure.startswith("below"):
        return f"the users {metric.figure}"
    return metric.figure


def in_words(metric: MetricError) -> tuple[str, str]:
    """(the figure, its error in one round)"""
    prefix = "" if metric.question is None else f"{metric.question}: "
    return prefix + _figure(metric), _phrase(metric, metric.stderr, " of the range")


def table(metrics: list[MetricError], every: str | None) -> str:
    rows = []
    for metric in metrics:
        errors = {"standard error": metric.stderr}
        if every:
            spans = {A_ROUND[every]: metric.stderr, "a day": metric.day, "a week": metric.week}
            errors = {f"error {name}": error for name, error in spans.items() if error is not None}
        row = {} if metric.question is None else {"question": metric.question}
        row["figure"] = _figure(metric)
        rows.append(row | {name: _phrase(metric, error) for name, error in errors.items()})
    header = list(rows[0])
    return terminal.table(header, [list(row.values()) for row in rows], range(len(header)))


def assumptions(metrics: list[MetricError], missing: float) -> list[str]:
    means = [metric for metric in metrics if metric.is_mean]
    if not means:
        return []
    text = (
        "A mean's percentage is of its range. It is the mean of the users who gave a number, with "
        f"{100 * missing:g}% taken to be missing (but none from a Count, where no answer is 0)."
    )
    if any(metric.share > _SHAKY for metric in means):
        text += (
            f" A mean with an error above {_SHAKY:.0%} of its range may come out less certain "
            "than this, or be refused as too noisy."
        )
    return wrap(text, 100)


def over_time(epsilon: float, every: str, remember: bool) -> list[str]:
    rounds = _ROUNDS_A_YEAR[every]
    errors = "Errors are standard errors."
    if remember:
        errors += " Devices repeat their reports, so further rounds do not lessen them."
    elif _ROUNDS_A_WEEK.get(every, 1) > 1:
        errors += " A week's is that of the average over its rounds."
    spent = f"ε = {spent_in_a_year(epsilon, every):,.10g} in a year ({rounds:,} rounds)"
    condition = "gives a new answer" if remember else "reports"
    return [errors, f"A device that {condition} in every round spends {spent}."]
