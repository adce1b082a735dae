"""Weighted totals of counts, and histograms of groups."""

from collections.abc import Callable, Mapping, Sequence, Set
from dataclasses import dataclass
from math import inf, sqrt

import numpy as np

from hushcount.base.arrays import Array, Floats, Places, as_array
from hushcount.base.errors import BadEntryError, HushcountError, quote, real
from hushcount.results.estimate import (
    COUNT,
    NUMBER,
    ContinuityCorrection,
    Estimate,
    sampling_of_total,
)
from hushcount.results.histogram import Histogram, Within
from hushcount.results.labels import Given
from hushcount.results.variances import KnownEstimates, continuity_of


@dataclass(frozen=True)
class Addends:
    """Counts that can be added up."""

    histogram: Histogram
    items: Array  # of each row: equal for rows that count the same users
    variance: Callable[[Places, Floats], float]  # of the total of some rows, with those weights
    everyone: int | None = None  # so many different rows have the total n, with no error

    def total(self, rows: Places, weights: Floats, population: bool) -> Estimate:
        self._check_distinct(rows)
        n = self.histogram.n
        estimates = self.histogram._estimates
        lowest, highest = (weights.min(), weights.max()) if len(weights) else (0, 0)
        largest = float(max(-lowest, highest))
        unit = COUNT if largest == 1 else NUMBER
        if not largest or not n:
            return Estimate(0.0, 0.0, population, unit)
        if len(weights) == self.everyone and lowest == highest:
            return Estimate(n * float(highest), 0.0, population, unit)
        if largest != 1:  # weights of at most 1 cannot overflow when they are squared
            weights = weights / largest
        counts = estimates.counts[rows]

        continuity = ContinuityCorrection(estimates.step * largest)
        if len(weights) == 1:  # just as the histogram has it
            variance = float(estimates.variance(self.histogram._rows.places[rows])[0])
            slope = estimates.slope + (1 if population else 0)
            continuity = continuity_of(estimates, continuity.step, slope * float(highest))
        else:
            variance = max(self.variance(rows, weights), 0)
        if population:
            variance += sampling_of_total(weights, counts, n)
        total = float(np.einsum("i,i", weights, counts))
        if not max(abs(total), sqrt(variance), estimates.step) * largest < 1e306:
            raise HushcountError("these weights are so large that the total overflows")
        return Estimate(total * largest, sqrt(variance) * largest, population, unit, continuity)

    def _check_distinct(self, rows: Places) -> None:
        items = self.items[rows]
        if (items[1:] > items[:-1]).all():
            return
        rising = np.sort(items)
        if (rising[1:] != rising[:-1]).all():
            return
        repeats = np.ones(len(items), bool)
        repeats[np.unique(items, return_index=True)[1]] = False
        row = int(self.histogram._rows.places[rows][np.argmax(repeats)])
        label = self.histogram._rows.select(np.array([row])).labels[0]
        raise BadEntryError(f"value {quote(label)}", row, "is repeated, so it would count twice")

    def grouped(self, groups: Sequence[str]) -> Histogram:
        """The total of each group, given each row's group."""
        members: dict[str, list[int]] = {}
        for row, group in enumerate(groups):
            members.setdefault(group, []).append(row)
        totals = [
            self.total(np.array(rows), np.ones(len(rows)), False) for rows in members.values()
        ]
        counts = np.array([total.value for total in totals])
        variances = np.array([total.stderr**2 for total in totals])
        estimates = self.histogram._estimates
        known = KnownEstimates(
            counts=counts,
            n=estimates.n,
            variances=variances,
            null_variances=variances,
            jump=estimates.step,
        )
        within = self.histogram._within
        if within is not None:
            within = Within(within.cells, [self.items[rows] for rows in members.values()])
        labels = Given(np.array(list(members), object))
        return Histogram(self.histogram._subject, known, labels, within)


def checked_weights(weights: object, length: int) -> Floats:
    if weights is None:
        return np.ones(length)
    if isinstance(weights, Mapping | Set):
        raise HushcountError("weights must be a list in the order of the values, not a dict or set")
    array = np.atleast_1d(as_array(weights, "weight"))
    if array.shape != (length,):
        given = f"{len(array):,}" if array.ndim == 1 else f"a table of shape {array.shape} of"
        raise HushcountError(f"there are {given} weights for {length:,} values")
    if array.dtype.kind in "iufb":
        numbers = array.astype(np.float64)
    else:
        numbers = np.array(
            [real(int(entry) if isinstance(entry, bool) else entry) for entry in array]
        )
    good = np.abs(numbers) < inf
    if not good.all():
        position = int(np.argmin(good))
        raise BadEntryError(f"weight {quote(array[position])}", position, "is not a finite number")
    return numbers
