"""The histogram: estimated counts with their standard errors."""

from functools import cached_property
from typing import Self

import numpy as np

from hushcount.base.arrays import Floats, Ints
from hushcount.base.errors import probability
from hushcount.mechanisms.estimates import Estimates
from hushcount.results import denoise
from hushcount.results.intervals import ContinuityCorrection
from hushcount.results.labels import Labels
from hushcount.results.result import UNBIASED, Result
from hushcount.results.shares import SharesOfCounts
from hushcount.results.shown import Shown
from hushcount.results.subject import Subject
from hushcount.results.units import COUNT


class Histogram(Shown):
    """Estimated counts, as `Tally.estimate` returns them. `histogram[label]` is one of them.

    A histogram remembers all that was estimated with it. So `top(10).denoised()` learns from
    every item, and `top(10).significant()` allows for every item.
    """

    unit = COUNT

    def __init__(self, subject: Subject, estimates: Estimates, labels: Labels) -> None:
        super().__init__(subject, labels, estimates.counts)
        self.estimates = estimates

    @property
    def counts(self) -> Floats:
        return self.figures

    def variance(self, rows: Ints) -> Floats:
        return self.estimates.variance(rows)

    @property
    def continuity(self) -> ContinuityCorrection:
        if not self.n:
            return ContinuityCorrection()
        return ContinuityCorrection(self.estimates.step, self.estimates.slope)

    @cached_property
    def noise_floor(self) -> float:
        """The level that noise alone passes, on any of the items, in at most one survey of 20."""
        return self.estimates.noise_floor(0.05 / max(self.estimates.tested, 1))

    @property
    def floor(self) -> float:
        return self.noise_floor

    def shares(self, *, population: bool = False) -> SharesOfCounts:
        """The counts over n. With `population`, errors include that of sampling these users."""
        return SharesOfCounts(self, self.estimates, population)

    def of_population(self) -> Result:
        return self.shares(population=True)

    def significant(self, fdr: float = 0.05) -> Self:
        """The items that stand clear of the noise, largest first.

        On average, at most the share `fdr` of them are items that nobody holds.
        """
        clear = denoise.discoveries(self.estimates.p_values(), probability("fdr", fdr))
        kept = self.select(np.flatnonzero(clear[self.rows]))
        return kept.top(len(kept))

    def consistent(self) -> Self:
        """The nearest counts that are non-negative and sum to n. Closer to the truth, but biased.

        For a number's bins it is their cumulative share that is kept near.
        """
        is_plain = self.method in (UNBIASED, "consistent")
        method = "consistent" if is_plain else "denoised and consistent"
        return self._with(method=method, all_figures=self._projected())

    def _projected(self) -> Floats:
        if self.estimates.complete:
            return denoise.project(self.all_figures, self.n, True)
        # A value that was asked for twice has its users only once.
        labels = self.all_labels.take(np.arange(len(self.all_figures)))
        last = {label: row for row, label in enumerate(labels)}
        distinct = list(last.values())
        projected = np.empty(len(labels))
        projected[distinct] = denoise.project(self.all_figures[distinct], self.n, False)
        return projected[[last[label] for label in labels]]

    def denoised(self) -> Self:
        """Counts near the noise, shrunk by empirical Bayes. Closer to the truth, but biased."""
        raw = self.estimates
        variance = raw.null_variance(np.arange(len(raw.counts)))
        shrunk = denoise.shrink(raw.counts, variance, raw.slope, raw.step, self.n)
        return self._with(method="denoised", all_figures=shrunk)
