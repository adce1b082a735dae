"""Estimated counts, and the same as shares of the users."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from hushcount.base.arrays import Floats, Ints
from hushcount.base.errors import TooFewError, flag, probability
from hushcount.mechanisms.estimates import Estimates
from hushcount.results import denoise
from hushcount.results.estimate import COUNT, SHARE
from hushcount.results.labels import Labels
from hushcount.results.ratios import Group, LinearCounts
from hushcount.results.result import UNBIASED, Subject
from hushcount.results.rows import RowResult, Rows
from hushcount.results.variances import CountErrors, ShareErrors, SliceShareErrors


@dataclass(frozen=True)
class Within:
    """All the cells of a slice; and if a result's rows are not just those, the cells of each row."""

    cells: LinearCounts
    members: Sequence[Ints] | None = None

    @property
    def users(self) -> int:
        return round(float(self.cells.counts.sum()))


class Shares(RowResult):
    """Shares of the users, as `Histogram.shares` returns them, or differences of such shares.

    >>> from hushcount import Survey, Tally
    >>> tally = Tally(Survey(["yes", "no"], epsilon=1))
    >>> tally.add([0, 1], counts=[700, 300])
    >>> tally.estimate().shares()["yes"]
    93.3% ± 5.9% (95%, these users)
    """

    @property
    def shares(self) -> Floats:
        """The share of each row, as a fraction."""
        return self._rows.figures

    @property
    def _share_errors(self) -> ShareErrors:
        """Only shares of counts have these: not their differences."""
        assert isinstance(self._rows.errors, ShareErrors)
        return self._rows.errors


class Histogram(RowResult):
    """Estimated counts, as `Tally.estimate` returns them. `histogram[label]` is one of them.

    A histogram remembers all that was estimated with it. So `top(10).denoised()` learns from
    every item, and `top(10).significant()` allows for every item.

    >>> from hushcount import Survey, Tally
    >>> tally = Tally(Survey(["yes", "no"], epsilon=1))
    >>> tally.add([0, 1], counts=[700, 300])
    >>> histogram = tally.estimate()
    >>> histogram["yes"]
    933 ± 59 (95%, these users)
    """

    def __init__(
        self, subject: Subject, estimates: Estimates, labels: Labels, within: Within | None = None
    ) -> None:
        """Not for users: `Tally.estimate` makes it.

        Args:
            subject: The reports that it is about.
            estimates: The counts, with their variances.
            labels: Those of the counts.
            within: The slice that the counts are of. By default, they are of all users.
        """
        self._estimates = estimates
        self._errors = CountErrors(estimates, subject.n)
        self._within = within
        super().__init__(subject, Rows(labels, estimates.counts, COUNT, self._errors))

    @property
    def counts(self) -> Floats:
        """The count of each row. An unbiased count may be negative."""
        return self._rows.figures

    @property
    def noise_floor(self) -> float:
        """The level that noise alone passes, on any of the items, in at most one survey of 20."""
        return self._errors.floor

    def shares(self, *, population: bool = False) -> Shares:
        """The counts over n; or, in a slice, over its number of users.

        Args:
            population: Include the error of sampling these users from a larger population.

        >>> from hushcount import Survey, Tally
        >>> tally = Tally(Survey(["yes", "no"], epsilon=1))
        >>> tally.add([0, 1], counts=[700, 300])
        >>> tally.estimate().shares().shares.round(2).tolist()
        [0.93, 0.07]
        """
        return Shares(*self._as_shares(population))

    def _as_shares(self, population: bool) -> tuple[Subject, Rows]:
        if not self.n:
            raise TooFewError("this tally is empty, so it has no shares")
        population = flag("population", population)
        subject = self._subject
        if self._within is None:
            errors = ShareErrors(self._errors, self.n, population)
        else:
            group = Group(self._within.cells)
            cells = len(self._within.cells.counts)
            members = self._within.members
            errors = SliceShareErrors(self._errors, group.size, population, group, cells, members)
            remark = f"These are shares of the slice, which has about {group.size:,.0f} users."
            subject = replace(subject, remarks=(*subject.remarks, remark))
        shares = self._rows.all_figures / errors.users
        return subject, replace(self._rows, all_figures=shares, unit=SHARE, errors=errors)

    def significant(self, fdr: float = 0.05) -> Self:
        """The items that stand clear of the noise, largest first.

        Args:
            fdr: On average, at most this share of them are items that nobody holds.

        >>> from hushcount import Survey, Tally
        >>> tally = Tally(Survey(["yes", "no"], epsilon=1))
        >>> tally.add([0, 1], counts=[700, 300])
        >>> tally.estimate().significant(0.001).labels.tolist()
        ['yes']
        """
        clear = denoise.discoveries(self._estimates.p_values(), probability("fdr", fdr))
        return self._with_rows(self._rows.largest_of(clear))

    def consistent(self) -> Self:
        """The nearest counts that are non-negative and sum to n. Closer to the truth, but biased.

        For a number's bins it is their cumulative share that is kept near.

        >>> from hushcount import Survey, Tally
        >>> tally = Tally(Survey(["yes", "no"], epsilon=1))
        >>> tally.add([0, 1], counts=[700, 300])
        >>> round(float(tally.estimate().consistent().counts.sum()))
        1000
        """
        is_plain = self.method in (UNBIASED, "consistent")
        method = "consistent" if is_plain else "denoised and consistent"
        return self._with_rows(replace(self._rows, method=method, all_figures=self._projected()))

    def _projected(self) -> Floats:
        """All the counts, made consistent. A kind whose counts add up otherwise overrides this."""
        counts = self._rows.all_figures
        if self._within is not None and self._within.members is None:
            return denoise.project(counts, self._within.users, True)
        if self._estimates.complete:
            return denoise.project(counts, self.n, True)
        # A value that was asked for twice has its users only once.
        labels = self._rows.all_labels.take(np.arange(len(counts)))
        last = {label: row for row, label in enumerate(labels)}
        distinct = list(last.values())
        projected = np.empty(len(labels))
        projected[distinct] = denoise.project(counts[distinct], self.n, False)
        return projected[[last[label] for label in labels]]

    def denoised(self) -> Self:
        """Counts near the noise, shrunk by empirical Bayes. Closer to the truth, but biased.

        >>> from hushcount import Survey, Tally
        >>> tally = Tally(Survey(["yes", "no"], epsilon=1))
        >>> tally.add([0, 1], counts=[700, 300])
        >>> tally.estimate().denoised().biased
        True
        """
        raw = self._estimates
        variance = raw.null_variance(np.arange(len(raw.counts)))
        shrunk = denoise.shrink(raw.counts, variance, raw.slope, raw.step, self.n)
        return self._with_rows(replace(self._rows, method="denoised", all_figures=shrunk))
