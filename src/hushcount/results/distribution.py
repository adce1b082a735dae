"""The result of a number: a histogram of the bins, with a mean, quantiles and cumulative shares."""

from functools import cached_property
from math import isnan
from typing import TYPE_CHECKING

import numpy as np

from hushcount.base.arrays import Floats
from hushcount.base.errors import HushcountError, TooFewError, flag, probability, quote, real
from hushcount.base.narrow import Narrow, as_printed
from hushcount.mechanisms.estimates import Estimates
from hushcount.results import denoise
from hushcount.results.cumulative import BinnedMean, Cumulative, Quantile
from hushcount.results.estimate import COUNT, Estimate, Figures, Summary
from hushcount.results.histogram import Histogram, Shares, Within
from hushcount.results.labels import Bins
from hushcount.results.ratios import FEW_NUMBERS, LinearCounts
from hushcount.results.result import Subject
from hushcount.results.rows import RowResult, Rows

if TYPE_CHECKING:
    import pyarrow as pa

_USUAL = Figures(quantiles=(0.1, 0.25, 0.5, 0.75, 0.9, 0.99))


class BinnedNumber:
    """The figures of a number, which its counts and its shares have in common.

    `rows` are those of the result that asks. If they are biased, it has no mean or quantiles.
    """

    def __init__(self, bins: Bins, cells: LinearCounts) -> None:
        self.bins = bins
        self.cells = cells  # the bins, and then any missing
        self.asked = _USUAL  # what its summary holds

    @cached_property
    def cumulative(self) -> Cumulative:
        return Cumulative(self.bins.edges, self.cells)

    def unbiased(self, rows: Rows) -> Cumulative:
        rows.check_unbiased()
        return self.cumulative

    @property
    def missing(self) -> Estimate:
        if not (self.cells.n and self.bins.has_missing):
            return Estimate(0.0, 0.0, unit=COUNT)
        return self.cells.count(self.bins.count)

    def mean(self, rows: Rows, population: bool) -> BinnedMean:
        return self.unbiased(rows).mean(flag("population", population))

    def quantile(self, rows: Rows, p: float, population: bool) -> Quantile:
        return self.unbiased(rows).quantile(probability("p", p), flag("population", population))

    def below(self, rows: Rows, x: float, population: bool) -> Estimate:
        if isnan(real(x)):
            raise HushcountError(f"x must be a number, not {quote(x)}")
        if isinstance(x, Narrow) and float(x) not in self.bins.edges:
            x = as_printed(x)
        return self.unbiased(rows).below(real(x), flag("population", population))

    def has_summary(self, rows: Rows) -> bool:
        """Not if the rows have been cut or adjusted, or have too few users."""
        if rows.chosen is not None or rows.biased:
            return False
        try:
            self.unbiased(rows)
        except TooFewError:
            return False
        return True

    def figures(self, rows: Rows, wanted: Figures, population: bool) -> Summary:
        summary: Summary = {}
        if wanted.mean:
            summary["mean"] = self.mean(rows, population)
        quantiles = (0.5, 0.9) if wanted.quantiles is None else wanted.quantiles
        for share in quantiles:
            estimate = self.quantile(rows, share, population)
            name = "median" if share == 0.5 else f"{100 * share:g}% quantile"
            summary[name] = estimate
        for limit in wanted.limits:
            summary[f"below {limit:g}"] = self.below(rows, limit, population)
        return summary

    def summary(self, rows: Rows) -> Summary:
        summary = self.figures(rows, self.asked, rows.errors.population)
        if self.bins.has_missing:
            summary["users with no value"] = self.missing
        return summary

    def range_remark(self) -> str:
        low, high = self.bins.edge_text(0), self.bins.edge_text(-1)
        return f"Values beyond {low} and {high} count as those ends, in every figure."

    def remarks(self, rows: Rows) -> list[str]:
        remarks = [self.range_remark()]
        if self.has_summary(rows):
            error = self.cumulative.mean(False).bin_error
            if error:
                remarks.append(
                    f"The {self.bins.count:,} bins can move the mean by a further {error:.2g}; "
                    "the other intervals allow for their width."
                )
            if self.cumulative.group.is_borderline:
                remarks.append(FEW_NUMBERS)
            figures = self.summary(rows).values()
            if any(isinstance(each, Quantile) and each.may_be_beyond for each in figures):
                remarks.append("A quantile that reaches an end bin may truly lie beyond the range.")
        elif not rows.biased and rows.chosen is None:
            remarks.append("There are too few reports for a mean or quantiles.")
        elif rows.method.startswith("denoised"):
            remarks.append(
                "Each bin was denoised on its own, so a sum of bins can be far off. For the "
                "distribution's shape, make the counts consistent without denoising them."
            )
        return remarks

    def with_edges(self, table: "pa.Table", rows: Rows) -> "pa.Table":
        for name, edges in self.bins.ends(rows.places).items():
            table = table.append_column(name, edges)
        return table


class OfNumber(RowResult):
    """Rows that are the bins of a number, as counts or as shares, and so have its figures."""

    _number: BinnedNumber

    @property
    def edges(self) -> Floats:
        """The bounds of the bins. Of whole numbers: each bin's least, then one past the greatest."""
        return self._number.bins.edges

    @property
    def missing(self) -> Estimate:
        """How many users gave no number. Of a `Count` that is none, since no answer is 0."""
        return self._number.missing

    @property
    def remarks(self) -> list[str]:
        """Sentences that a reader needs beside the figures."""
        return self._number.remarks(self._rows) + super().remarks

    def mean(self, *, population: bool = False) -> BinnedMean:
        """Of the users who gave a number, each taken at the middle of its bin.

        Args:
            population: Include the error of sampling these users from a larger population.

        >>> from hushcount import Numbers, Survey, Tally
        >>> tally = Tally(Survey(Numbers(0, 100, bins=10), epsilon=8))
        >>> tally.add(tally.survey.randomize([35] * 5000, seed=0))
        >>> round(tally.estimate().mean().value)
        35
        """
        return self._number.mean(self._rows, population)

    def quantile(self, p: float, *, population: bool = False) -> Quantile:
        """The value that a given share of those users is below.

        Of whole numbers, it is the least one that at least this share do not exceed.

        Args:
            p: That share: 0.5 for the median.
            population: Include the error of sampling these users from a larger population.

        >>> from hushcount import Numbers, Survey, Tally
        >>> tally = Tally(Survey(Numbers(0, 100, bins=10), epsilon=8))
        >>> tally.add(tally.survey.randomize([35] * 5000, seed=0))
        >>> round(tally.estimate().quantile(0.5).value)
        35
        """
        return self._number.quantile(self._rows, p, population)

    def below(self, x: float, *, population: bool = False) -> Estimate:
        """The share of those users whose value is less than x.

        Args:
            x: The limit. At an edge of the bins its interval is the narrowest.
            population: Include the error of sampling these users from a larger population.

        >>> from hushcount import Numbers, Survey, Tally
        >>> tally = Tally(Survey(Numbers(0, 100, bins=10), epsilon=8))
        >>> tally.add(tally.survey.randomize([35] * 5000, seed=0))
        >>> round(tally.estimate().below(50).value, 1)
        1.0
        """
        return self._number.below(self._rows, x, population)

    def to_arrow(self, level: float = 0.95) -> "pa.Table":
        """With the further columns `from` and `to`: each bin's edges, or its end whole numbers.

        Args:
            level: That of the intervals.

        >>> from hushcount import Numbers, Survey, Tally
        >>> tally = Tally(Survey(Numbers(0, 100, bins=10), epsilon=8))
        >>> tally.add(tally.survey.randomize([35] * 5000, seed=0))
        >>> tally.estimate().to_arrow().column_names[-2:]
        ['from', 'to']
        """
        return self._number.with_edges(super().to_arrow(level), self._rows)


class DistributionShares(OfNumber, Shares):
    """The shares of a number's bins, as `Distribution.shares` returns them, with the same figures.

    >>> from hushcount import Numbers, Survey, Tally
    >>> tally = Tally(Survey(Numbers(0, 100, bins=10), epsilon=8))
    >>> tally.add(tally.survey.randomize([35] * 5000, seed=0))
    >>> round(tally.estimate().shares()[35].value, 1)
    1.0
    """

    def __init__(self, subject: Subject, rows: Rows, number: BinnedNumber) -> None:
        super().__init__(subject, rows)
        self._number = number


class Distribution(OfNumber, Histogram):
    """The counts of a number's bins, in order. `distribution[x]` is that of the bin that holds x.

    >>> from hushcount import Numbers, Survey, Tally
    >>> survey = Survey(Numbers(0, 100, bins=10), epsilon=8)
    >>> tally = Tally(survey)
    >>> tally.add(survey.randomize([35] * 5000, seed=0))
    >>> distribution = tally.estimate()
    >>> distribution.top(1).labels.tolist()
    ['[30, 40)']
    """

    def __init__(
        self, subject: Subject, estimates: Estimates, number: BinnedNumber, is_slice: bool
    ) -> None:
        within = Within(number.cells) if is_slice else None
        super().__init__(subject, estimates, number.bins.without_missing(), within)
        self._number = number

    def shares(self, *, population: bool = False) -> DistributionShares:
        """Of all users, or of all in the slice, whether or not they gave a number.

        Args:
            population: Include the error of sampling these users from a larger population.

        >>> from hushcount import Numbers, Survey, Tally
        >>> tally = Tally(Survey(Numbers(0, 100, bins=10), epsilon=8))
        >>> tally.add(tally.survey.randomize([35] * 5000, seed=0))
        >>> len(tally.estimate().shares())
        10
        """
        subject, rows = self._as_shares(population)
        return DistributionShares(subject, rows, self._number)

    def _projected(self) -> Floats:
        counts = self._number.cells.counts
        size = round(float(counts.sum()))
        missing = counts[self._number.bins.count :].sum()
        present = np.clip(size - missing, 0, size)
        return denoise.share_out(self._rows.all_figures, present)
