"""The result of `Numbers`: a histogram of the bins, with a mean, quantiles and cumulative shares."""

from collections.abc import Sequence
from functools import cached_property
from html import escape
from math import isnan
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from hushcount.base.arrays import Floats
from hushcount.base.errors import HushcountError, TooFewError, flag, probability, quote, real
from hushcount.base.narrow import Narrow, as_printed
from hushcount.base.text import spelled_out
from hushcount.mechanisms.estimates import Estimates
from hushcount.render import sections, terminal
from hushcount.results import denoise
from hushcount.results.bins import Bins
from hushcount.results.cumulative import Cumulative
from hushcount.results.curve import Curve, curve_of
from hushcount.results.estimate import Estimate, no_interval
from hushcount.results.histogram import Histogram
from hushcount.results.ratios import FEW_NUMBERS, Linear
from hushcount.results.result import Section
from hushcount.results.shares import SharesOfCounts
from hushcount.results.shown import Shown
from hushcount.results.slices import SliceShares, Within
from hushcount.results.subject import Subject
from hushcount.results.summary import Figures, Summary, summary_facts, summary_pairs, summary_text
from hushcount.results.units import COUNT

if TYPE_CHECKING:
    import pyarrow as pa
    from matplotlib.axes import Axes

_USUAL = (0.1, 0.25, 0.5, 0.75, 0.9, 0.99)


class _Summarised(Shown):
    """Rows of bins, which are shown with their summary and their cumulative curve."""

    def _keep(self, bins: Bins, cells: Linear) -> None:
        self.edges = bins.edges
        self._bins, self._cells = bins, cells
        self._asked: tuple[Sequence[float], Sequence[float]] = _USUAL, ()

    @cached_property
    def _cumulative(self) -> Cumulative:
        return Cumulative(self.edges, self._cells)

    def _unbiased(self) -> Cumulative:
        if self.biased:
            raise no_interval(self.method)
        return self._cumulative

    @property
    def missing(self) -> Estimate:
        """How many users gave no number."""
        if not self.n:
            return Estimate(0.0, 0.0, unit=COUNT)
        return self._cells.count(self._bins.count)

    def mean(self, *, population: bool = False) -> Estimate:
        """Of the users who gave a number, each taken at the middle of its bin."""
        return self._unbiased().mean(flag("population", population))

    def quantile(self, p: float, *, population: bool = False) -> Estimate:
        """The value that the share p of those users is below: 0.5 for the median."""
        return self._unbiased().quantile(probability("p", p), flag("population", population))

    def below(self, x: float, *, population: bool = False) -> Estimate:
        """The share of those users whose value is less than x."""
        if isnan(real(x)):
            raise HushcountError(f"x must be a number, not {quote(x)}")
        if isinstance(x, Narrow) and float(x) not in self.edges:
            x = as_printed(x)
        return self._unbiased().below(real(x), flag("population", population))

    def brief(self, m: int) -> Self:
        return self

    def asking(self, quantiles: Sequence[float], limits: Sequence[float]) -> Self:
        self._unbiased()
        asked = self._with(_asked=(quantiles, limits))
        asked._summary()  # or a bad one would be refused only once it is shown
        return asked

    @property
    def _is_plain(self) -> bool:
        """Whether it is shown as a histogram: it has been cut or adjusted, or has too few users."""
        if self.biased or self.chosen is not None:
            return True
        try:
            return not self._cumulative
        except TooFewError:
            return True

    def figures_of(self, wanted: Figures, population: bool) -> Summary:
        summary = {"mean": self.mean(population=population)} if wanted.mean else {}
        for share in (0.5, 0.9) if wanted.quantiles is None else wanted.quantiles:
            estimate = self.quantile(share, population=population)
            summary["median" if share == 0.5 else f"{100 * share:g}% quantile"] = estimate
        for limit in wanted.limits:
            summary[f"below {limit:g}"] = self.below(limit, population=population)
        return summary

    def _summary(self) -> Summary:
        quantiles, limits = self._asked
        summary = self.figures_of(Figures(True, tuple(quantiles), tuple(limits)), self.population)
        return summary | {"users with no value": self.missing}

    @property
    def remarks(self) -> list[str]:
        low, high = self._bins.edge_text(0), self._bins.edge_text(-1)
        remarks = [f"Values beyond {low} and {high} count as those ends, in every figure."]
        if not self._is_plain:
            error = self._cumulative.mean(False).bin_error
            remarks.append(
                f"The {self._bins.count:,} bins can move the mean by a further {error:.2g}; the "
                "other intervals allow for their width."
            )
            if self._cumulative.group.is_borderline:
                remarks.append(FEW_NUMBERS)
            if any(getattr(each, "may_be_beyond", False) for each in self._summary().values()):
                remarks.append("A quantile that reaches an end bin may truly lie beyond the range.")
        elif not self.biased and self.chosen is None:
            remarks.append("There are too few reports for a mean or quantiles.")
        elif self.method.startswith("denoised"):
            remarks.append(
                "Each bin was denoised on its own, so a sum of bins can be far off. For the "
                "distribution's shape, make the counts consistent without denoising them."
            )
        return remarks + super().remarks

    def facts(self, level: float) -> dict[str, Any]:
        summary = {} if self._is_plain else summary_facts(self._summary(), level)
        return super().facts(level) | {"summary": summary}

    def to_arrow(self, level: float = 0.95) -> "pa.Table":
        """With the further columns `from` and `to`, each bin's edges."""
        table = super().to_arrow(level)
        for name, edges in self._bins.ends(self.rows).items():
            table = table.append_column(name, edges)
        return table

    def text(self, most: int, level: float) -> str:
        if self._is_plain:
            return super().text(most, level)
        summary = summary_text(self._summary(), level)
        if len(self) <= most:
            return f"{super().text(most, level)}\n\n{summary}"
        footer = f"({len(self):,} bins, from {spelled_out(self.caption)})"
        lines = [summary, footer, *terminal.remarks_text(self.remarks)]
        return "\n".join([*terminal.topic_text(self.subject.topic), *lines])

    def _repr_html_(self) -> str:
        return f'<pre class="tex2jax_ignore mathjax_ignore">{escape(repr(self))}</pre>'

    def _curve(self, level: float) -> Curve:
        return curve_of(self._bins, self._cumulative, level, self.population)

    def sections(self, most: int, level: float) -> list[Section]:
        if self._is_plain:
            return super().sections(most, level)
        chart = self._curve(level).chart() | {"summary": summary_pairs(self._summary(), level)}
        return [sections.section(self, chart, most, level)]

    def picture(self, level: float, vector: bool) -> "Axes":
        if self._is_plain:
            return super().picture(level, vector)
        from hushcount.render import canvas, curve_chart

        return curve_chart.draw(
            self, self._curve(level), canvas.new_axes(*curve_chart.SIZE), vector
        )

    def plot(self, top: int = 20, ax: "Axes | None" = None) -> "Axes":
        """Draw the distribution, and its cumulative curve with a band."""
        if self._is_plain:
            return super().plot(top, ax)
        from hushcount.render import canvas, curve_chart

        axes = ax or canvas.pyplot_axes(*curve_chart.SIZE)
        return curve_chart.draw(self, self._curve(0.95), axes, False)


class _BinShares(_Summarised, SharesOfCounts):
    pass


class _SliceBinShares(_Summarised, SliceShares):
    pass


class Distribution(_Summarised, Histogram):
    """The counts of the bins, in order. `edges` bounds them, and `missing` counts those with none."""

    def __init__(
        self, subject: Subject, estimates: Estimates, bins: Bins, cells: Linear, is_slice: bool
    ) -> None:
        super().__init__(subject, estimates, _Present(bins.edges))
        self._keep(bins, cells)
        self._is_slice = is_slice

    def shares(self, *, population: bool = False) -> SharesOfCounts:
        """Of all users, or of all in the slice, whether or not they gave a number."""
        shares: _BinShares | _SliceBinShares
        if self._is_slice:
            shares = _SliceBinShares(self, Within(self._cells), population)
        else:
            shares = _BinShares(self, self.estimates, population)
        shares._keep(self._bins, self._cells)
        return shares

    def _projected(self) -> Floats:
        size = round(float(self._cells.counts.sum()))
        present = np.clip(size - self._cells.counts[-1], 0, size)
        return denoise.share_out(self.all_figures, present)


class _Present(Bins):
    """The bins alone."""

    def find(self, label: object) -> int | None:
        row = super().find(label)
        return None if row == self.count else row
