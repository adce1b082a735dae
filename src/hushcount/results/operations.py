"""What the commands, the servers and `render` do with results, beyond what users do."""

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import replace
from typing import Any

from hushcount.base.errors import HushcountError
from hushcount.results.average import Average
from hushcount.results.change import Change
from hushcount.results.distribution import BinnedNumber, OfNumber
from hushcount.results.estimate import Figures, Summary
from hushcount.results.histogram import Histogram, Shares
from hushcount.results.overview import CrossTab, QuestionResult, Results
from hushcount.results.result import Result, Subject
from hushcount.results.rows import RowResult, Rows


def subject_of(result: Result) -> Subject:
    return result._subject


def rows_of(result: RowResult) -> Rows:
    return result._rows


def parts_of(results: Results) -> list[QuestionResult]:
    return list(results._parts.values())


def number_of(result: OfNumber) -> BinnedNumber:
    return result._number


def summary_of(result: Result) -> Summary:
    """The few named figures that stand for a number. Other results have none."""
    if isinstance(result, Average):
        return result._summary()
    if isinstance(result, OfNumber) and result._number.has_summary(result._rows):
        return result._number.summary(result._rows)
    return {}


def figures_of(result: Average | OfNumber, wanted: Figures, population: bool) -> Summary:
    if isinstance(result, OfNumber):
        return result._number.figures(result._rows, wanted, population)
    if wanted.quantiles or wanted.limits:
        raise HushcountError("a Mean has no quantiles; for those, collect with Numbers")
    return {"mean": result.mean(population=population)}


def with_summary_of(result: Result, quantiles: Sequence[float], limits: Sequence[float]) -> Result:
    """With those quantiles, and the shares below those limits, in its summary."""
    if not isinstance(result, OfNumber):
        raise HushcountError("quantiles and shares below a value need one question of Numbers")
    number = copy(result._number)
    number.asked = Figures(True, tuple(quantiles), tuple(limits))
    number.summary(result._rows)  # or a bad one would be refused only once it is shown
    asked = copy(result)
    asked._number = number
    return asked


def apply_to_parts(result: Result, step: Callable[[Any], RowResult]) -> Result:
    """With a step, such as taking shares, done to each histogram that it holds. Its means stay."""
    if isinstance(result, Average):
        raise HushcountError("a Mean has no counts; for those, collect with Numbers")
    if isinstance(result, Results):
        return _with_parts(result, lambda part: part if isinstance(part, Average) else step(part))
    return step(result)


def _with_parts(results: Results, step: Callable[[Any], Any]) -> Results:
    return Results(results._subject, {name: step(part) for name, part in results._parts.items()})


def largest_rows(result: Result, m: int) -> Result:
    """For a page or a route: the m largest rows, unless the rows mean more together."""

    def largest(part: RowResult) -> RowResult:
        return part if isinstance(part, OfNumber | CrossTab) else part.top(m)

    return result if isinstance(result, Average) else apply_to_parts(result, largest)


def of_population(result: Result) -> Result:
    """With the error of sampling the users. Counts become shares."""
    if isinstance(result, Average):
        sampled = copy(result)
        sampled._population = True
        return sampled
    if isinstance(result, Results):
        return _with_parts(result, of_population)
    return apply_to_parts(result, _shares_of_population)


def _shares_of_population(result: Histogram | Shares) -> Shares:
    if isinstance(result, Histogram):
        return result.shares(population=True)
    errors = replace(result._share_errors, population=True)
    return result._with_rows(replace(result._rows, errors=errors))


def facts(result: Result, level: float) -> dict[str, Any]:
    """What a file or a route states beside the rows."""
    stated: dict[str, Any] = {
        "survey": result.survey.id,
        "name": result.survey.name,
        "epsilon": result.survey.epsilon,
        "n": result.n,
        "question": result._subject.topic,
        "seeded": result.seeded,
        "method": result.method,
        "biased": result.biased,
        "population": result.population,
        "remarks": result.remarks,
        "level": level,
    }
    if isinstance(result, Average | OfNumber):
        stated["summary"] = _summary_facts(result, level)
    elif isinstance(result, Results):
        numbers = [part for part in parts_of(result) if isinstance(part, Average | OfNumber)]
        stated["summaries"] = {part._subject.topic: _summary_facts(part, level) for part in numbers}
    elif isinstance(result, Change):
        stated["before"] = {"survey": result._before.survey.id, "n": result._before.n}
        stated["only_before"] = result.only_before.tolist()
        stated["only_after"] = result.only_after.tolist()
    return stated


def _summary_facts(result: Result, level: float) -> dict[str, dict[str, float]]:
    named = {}
    for name, estimate in summary_of(result).items():
        low, high = estimate.interval(level)
        named[name] = {"value": estimate.value, "stderr": estimate.stderr, "low": low, "high": high}
    return named
