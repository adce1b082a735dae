"""The result of `Mean`."""

from dataclasses import dataclass
from math import sqrt
from typing import TYPE_CHECKING, Self

from hushcount.base.errors import TooFewError, flag
from hushcount.results.estimate import Estimate, Summary
from hushcount.results.ratios import FEW_NUMBERS
from hushcount.results.result import Result, Subject

if TYPE_CHECKING:
    import pyarrow as pa

_TOO_FEW = "too few reports with a number to tell their mean from noise"


@dataclass(frozen=True)
class Ratio:
    """A mean on the range 0 to 1."""

    mean: float
    variance: float
    population_variance: float
    is_borderline: bool  # whether the users who gave a number only just stand clear of the noise


class Average(Result):
    """The mean of the users' numbers, as `Tally.estimate` returns it for a survey of a `Mean`.

    >>> from hushcount import Mean, Survey, Tally
    >>> survey = Survey(Mean(0, 100), epsilon=8)
    >>> tally = Tally(survey)
    >>> tally.add(survey.randomize([35] * 5000, seed=0))
    >>> average = tally.estimate()
    >>> round(average.mean().value)
    35
    """

    def __init__(
        self,
        subject: Subject,
        low: float,
        high: float,
        ratio: Ratio | None,
        missing: Estimate | None,
    ) -> None:
        super().__init__(subject)
        self._low = low
        self._high = high
        self._ratio = ratio
        self._missing = missing
        self._population = False

    @property
    def population(self) -> bool:
        """Whether the errors in its tables include that of sampling the users."""
        return self._population

    def mean(self, *, population: bool = False) -> Estimate:
        """Of the users who gave a number.

        Args:
            population: Include the error of sampling these users from a larger population.

        >>> from hushcount import Mean, Survey, Tally
        >>> tally = Tally(Survey(Mean(0, 100), epsilon=8))
        >>> tally.add(tally.survey.randomize([35] * 5000, seed=0))
        >>> tally.estimate().mean(population=True).population
        True
        """
        if self._ratio is None:
            raise TooFewError(f"there are {_TOO_FEW}; collect more")
        population = flag("population", population)
        variance = self._ratio.population_variance if population else self._ratio.variance
        span = self._high - self._low
        return Estimate(self._low + span * self._ratio.mean, span * sqrt(variance), population)

    @property
    def missing(self) -> Estimate:
        """How many users gave no number."""
        if self._missing is None:
            raise TooFewError("there are too few reports to tell a count from noise; collect more")
        return self._missing

    def top(self, m: int = 10) -> Self:
        """This same result, as a mean has no rows to leave out. So `top` works on any result.

        Args:
            m: Has no effect.

        >>> from hushcount import Mean, Survey, Tally
        >>> tally = Tally(Survey(Mean(0, 100), epsilon=8))
        >>> tally.add(tally.survey.randomize([35] * 5000, seed=0))
        >>> round(tally.estimate().top(1).mean().value)
        35
        """
        return self

    def _summary(self) -> Summary:
        summary = {}
        if self._ratio is not None:
            summary["mean"] = self.mean(population=self.population)
        if self._missing is not None:
            summary["users with no value"] = self._missing
        return summary

    @property
    def remarks(self) -> list[str]:
        """Sentences that a reader needs beside the figures."""
        remarks = [f"Values beyond {self._low:g} and {self._high:g} count as those ends."]
        if self._ratio is None:
            remarks.append(f"There are {_TOO_FEW}.")
        elif self._ratio.is_borderline:
            remarks.append(FEW_NUMBERS)
        return remarks + super().remarks

    def to_arrow(self, level: float = 0.95) -> "pa.Table":
        """The columns value, estimate, stderr, low and high.

        Args:
            level: That of the intervals.

        >>> from hushcount import Mean, Survey, Tally
        >>> tally = Tally(Survey(Mean(0, 100), epsilon=8))
        >>> tally.add(tally.survey.randomize([35] * 5000, seed=0))
        >>> tally.estimate().to_arrow()["value"].to_pylist()
        ['mean', 'users with no value']
        """
        import pyarrow as pa

        summary = self._summary()
        intervals = [estimate.interval(level) for estimate in summary.values()]
        figures = {
            "estimate": [estimate.value for estimate in summary.values()],
            "stderr": [estimate.stderr for estimate in summary.values()],
            "low": [low for low, _ in intervals],
            "high": [high for _, high in intervals],
        }
        columns = {"value": pa.array(list(summary), pa.string())}
        for name, column in figures.items():
            columns[name] = pa.array(column, pa.float64())
        return pa.table(columns)
