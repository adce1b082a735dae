"""The result of `Mean`."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from math import sqrt
from typing import TYPE_CHECKING, Any, Self

from hushcount.base.errors import HushcountError, TooFewError, flag
from hushcount.base.text import printable, spelled_out
from hushcount.render import terminal
from hushcount.results.estimate import Estimate
from hushcount.results.ratios import FEW_NUMBERS
from hushcount.results.result import Result, Section
from hushcount.results.shown import Saved
from hushcount.results.subject import Subject
from hushcount.results.summary import Figures, Summary, summary_facts, summary_pairs, summary_text

if TYPE_CHECKING:
    import pyarrow as pa
    from matplotlib.axes import Axes

_TOO_FEW = "too few reports with a number to tell their mean from noise"


@dataclass(frozen=True)
class Ratio:
    """A mean on the range 0 to 1."""

    mean: float
    variance: float
    population_variance: float
    is_borderline: bool  # whether the users who gave a number only just stand clear of the noise


class Average(Saved):
    def __init__(
        self,
        subject: Subject,
        low: float,
        high: float,
        ratio: Ratio | None,
        missing: Estimate | None,
    ) -> None:
        super().__init__(subject)
        self._low, self._high = low, high
        self._ratio, self._missing = ratio, missing

    def _known(self) -> Ratio:
        if self._ratio is None:
            raise TooFewError(f"there are {_TOO_FEW}; collect more")
        return self._ratio

    def mean(self, *, population: bool = False) -> Estimate:
        """Of the users who gave a number."""
        ratio, span = self._known(), self._high - self._low
        variance = ratio.population_variance if flag("population", population) else ratio.variance
        return Estimate(self._low + span * ratio.mean, span * sqrt(variance), bool(population))

    @property
    def missing(self) -> Estimate:
        """How many users gave no number."""
        if self._missing is None:
            raise TooFewError("there are too few reports to tell a count from noise; collect more")
        return self._missing

    def figures_of(self, wanted: Figures, population: bool) -> Summary:
        if wanted.quantiles or wanted.limits:
            raise HushcountError(
                "a survey of a Mean has no quantiles; for those, collect with Numbers"
            )
        return {"mean": self.mean(population=population)}

    def _summary(self) -> Summary:
        summary = {}
        if self._ratio is not None:
            summary["mean"] = self.mean(population=self.population)
        if self._missing is not None:
            summary["users with no value"] = self._missing
        return summary

    @property
    def remarks(self) -> list[str]:
        remarks = [f"Values beyond {self._low:g} and {self._high:g} count as those ends."]
        if self._ratio is None:
            remarks.append(f"There are {_TOO_FEW}.")
        elif self._ratio.is_borderline:
            remarks.append(FEW_NUMBERS)
        return remarks + super().remarks

    def top(self, m: int = 10) -> Self:
        return self

    def of_population(self) -> Self:
        sampled = copy(self)
        sampled.population = True
        return sampled

    def mapped(self, step: Callable[[Any], Result]) -> Result:
        raise HushcountError("a survey of a Mean has no counts; for those, collect with Numbers")

    def facts(self, level: float) -> dict[str, Any]:
        return super().facts(level) | {"summary": summary_facts(self._summary(), level)}

    def to_arrow(self, level: float = 0.95) -> "pa.Table":
        """The columns value, estimate, stderr, low and high."""
        import pyarrow as pa

        facts = summary_facts(self._summary(), level)
        columns = {"value": pa.array(facts, pa.string())}
        for name in ("value", "stderr", "low", "high"):
            figures = pa.array([each[name] for each in facts.values()], pa.float64())
            columns["estimate" if name == "value" else name] = figures
        return pa.table(columns)

    def text(self, most: int, level: float) -> str:
        lines = [summary_text(self._summary(), level), f"(from {spelled_out(self.caption)})"]
        return "\n".join([*lines, *terminal.remarks_text(self.remarks)])

    def sections(self, most: int, level: float) -> list[Section]:
        summary = summary_pairs(self._summary(), level)
        chart = {
            "kind": "summary",
            "summary": summary,
            "key": f"Intervals are at {100 * level:g}%.",
        }
        return [{"title": "Mean", "chart": chart, "remarks": list(map(printable, self.remarks))}]

    def picture(self, level: float, vector: bool) -> "Axes":
        from hushcount.render import canvas

        mean = self.mean(population=self.population)
        low, high = mean.interval(level)
        axes = canvas.new_axes(8, 2)
        axes.errorbar(mean.value, 0, xerr=(high - low) / 2, fmt="o", color=canvas.BLUE, capsize=5)
        axes.set(yticks=[], xlim=(min(low, self._low), max(high, self._high)))
        axes.set_xlabel(f"mean: {mean.phrase(level)}, at {100 * level:g}%")
        axes.spines["left"].set_visible(False)
        canvas.set_title(axes, canvas.heading(self), vector)
        return axes
