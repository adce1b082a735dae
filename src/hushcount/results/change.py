"""The change in each label's share from one set of reports to another."""

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np

from hushcount.base.arrays import Array, Flags, Floats, Ints
from hushcount.base.errors import HushcountError, probability, quote, warn
from hushcount.mechanisms.estimates import tail
from hushcount.results import denoise
from hushcount.results.estimate import CHANGE, ContinuityCorrection
from hushcount.results.histogram import Histogram, Shares
from hushcount.results.labels import OTHER, Chosen, key_of
from hushcount.results.rows import Rows
from hushcount.results.variances import ErrorModel

if TYPE_CHECKING:
    import pyarrow as pa

_NAMED = 5  # labels, in a remark


def change(before: Histogram, after: Histogram, *, population: bool = True) -> "Change":
    """Each label's share after, less its share before. The reports are taken to be independent.

    Args:
        before: The earlier counts, as `Tally.estimate` returns them.
        after: The later ones. Labels are matched by their text, so the surveys may differ.
        population: By default the two sets of users are samples of a population, and it is the
            population's change that the intervals cover. If False, the change among these users.

    >>> from hushcount import Survey, Tally
    >>> survey = Survey(["yes", "no"], epsilon=1)
    >>> may, june = Tally(survey), Tally(survey)
    >>> may.add([0, 1], counts=[700, 300])
    >>> june.add([0, 1], counts=[500, 500])
    >>> change(may.estimate(), june.estimate(), population=False)["yes"]
    -43.3% ± 8.4% (95%, these users)
    """
    for name, histogram in (("before", before), ("after", after)):
        if not isinstance(histogram, Histogram):
            raise HushcountError(
                f"{name} must be a histogram, as `tally.estimate()` gives, "
                f"not a {type(histogram).__name__}; of several questions, name one"
            )
        if histogram.biased:
            raise HushcountError(
                f"{name} is {histogram.method}, so it is biased, and no interval of a change "
                "would hold; pass the histogram that `estimate` returned"
            )
        if not histogram.n:
            raise HushcountError(f"the tally of {name} is empty, so it has no shares")
    if before._subject.sources & after._subject.sources:
        warn("before and after hold some of the same reports, so the intervals do not hold")
    return Change(before.shares(population=population), after.shares(population=population))


class _ChangeErrors(ErrorModel):
    """Of the differences between two sets of shares whose rows match."""

    def __init__(self, before: Shares, after: Shares) -> None:
        self._sides = before, after
        self.population = after.population
        self.shares_noise = after.survey.remember and before.survey.id == after.survey.id

    def variance(self, rows: Ints) -> Floats:
        before, after = (side._rows for side in self._sides)
        return self._of_difference(
            before.errors.variance(before.places[rows]), after.errors.variance(after.places[rows])
        )

    def _of_difference(self, before: Floats, after: Floats) -> Floats:
        if self.shares_noise:
            # Whatever their correlation, two errors add up to at most their sum.
            return (np.sqrt(before) + np.sqrt(after)) ** 2
        return before + after

    @property
    def continuity(self) -> ContinuityCorrection:
        return ContinuityCorrection(max(side._share_errors.continuity.step for side in self._sides))

    @cached_property
    def _p_values(self) -> Floats:
        """Two-sided. If nothing changed, both sides have the variance of their common share."""
        before, after = self._sides
        users = [side._share_errors.users for side in self._sides]
        common = np.average([before.shares, after.shares], axis=0, weights=users)
        if_same = self._of_difference(
            before._share_errors.variance_at(before._rows.places, common),
            after._share_errors.variance_at(after._rows.places, common),
        )
        variance = np.maximum(if_same, self.variance(np.arange(len(common))))
        return 2 * tail(np.abs(after.shares - before.shares), variance, self.continuity.step)

    def clear(self, fdr: float) -> Flags:
        """Which of all the changes stand clear of the noise."""
        # Rows that were picked for their size, as by `top`, were picked from all the others.
        tested = min(side._share_errors.counts.estimates.tested for side in self._sides)
        unseen = np.ones(max(tested - len(self._p_values), 0))
        return denoise.discoveries(np.concatenate([self._p_values, unseen]), fdr)

    def doubtful(self, rows: Ints, figures: Floats) -> Flags:
        return ~self.clear(0.05)[rows]


class Change(Shares):
    """Differences of shares, as `change` returns them. Its `top` goes by size, up or down.

    >>> from hushcount import Survey, Tally
    >>> survey = Survey(["yes", "no"], epsilon=1)
    >>> may, june = Tally(survey), Tally(survey)
    >>> may.add([0, 1], counts=[700, 300])
    >>> june.add([0, 1], counts=[500, 500])
    >>> change(may.estimate(), june.estimate()).shares.round(2).tolist()
    [-0.43, 0.43]
    """

    def __init__(self, before: Shares, after: Shares) -> None:
        earlier, later = _matched(before, after)
        self._only_before = _left_out(before._rows, earlier)
        self._only_after = _left_out(after._rows, later)
        self._other_differs = OTHER in before and OTHER in after and _lists_differ(before, after)
        if self._other_differs:
            kept = before._rows.select(earlier).labels != OTHER
            earlier = earlier[kept]
            later = later[kept]
        if not len(earlier):
            raise HushcountError("before and after have no label in common")

        self._before = before._with_rows(before._rows.select(earlier))
        self._after = after._with_rows(after._rows.select(later))
        self._errors = _ChangeErrors(self._before, self._after)
        subject = replace(after._subject, seeded=before.seeded or after.seeded)
        labels = Chosen(after._rows.all_labels, self._after._rows.places)
        differences = self._after.shares - self._before.shares
        super().__init__(subject, Rows(labels, differences, CHANGE, self._errors))

    @property
    def only_before(self) -> Array:
        """The labels that were left out, since `after` lacks them."""
        return self._only_before

    @property
    def only_after(self) -> Array:
        """The labels that were left out, since `before` lacks them."""
        return self._only_after

    def significant(self, fdr: float = 0.05) -> Self:
        """The changes that stand clear of the noise, largest first.

        Args:
            fdr: On average, at most this share of them are labels that did not change.

        >>> from hushcount import Survey, Tally
        >>> survey = Survey(["yes", "no"], epsilon=1)
        >>> may, june = Tally(survey), Tally(survey)
        >>> may.add([0, 1], counts=[700, 300])
        >>> june.add([0, 1], counts=[500, 500])
        >>> len(change(may.estimate(), june.estimate()).significant())
        2
        """
        clear = self._errors.clear(probability("fdr", fdr))
        return self._with_rows(self._rows.largest_of(clear))

    @property
    def remarks(self) -> list[str]:
        """Sentences that a reader needs beside the figures."""
        remarks = ["The two sets of reports are taken to be independent."]
        if self._errors.shares_noise:
            remarks = [
                "Devices repeat their reports to this survey, so the intervals are widened to hold "
                "however much noise the two rounds share."
            ]
        for name, labels in (("before", self.only_before), ("after", self.only_after)):
            if len(labels):
                more = f" and {len(labels) - _NAMED:,} more" if len(labels) > _NAMED else ""
                remarks.append(f"Only {name}: {', '.join(map(quote, labels[:_NAMED]))}{more}.")
        if self._other_differs:
            remarks.append(f"{OTHER} is left out, since it takes other values in each list.")
        return remarks + super().remarks

    def to_arrow(self, level: float = 0.95) -> "pa.Table":
        """With the further columns `before` and `after`, the two shares.

        Args:
            level: That of the intervals.

        >>> from hushcount import Survey, Tally
        >>> survey = Survey(["yes", "no"], epsilon=1)
        >>> may, june = Tally(survey), Tally(survey)
        >>> may.add([0, 1], counts=[700, 300])
        >>> june.add([0, 1], counts=[500, 500])
        >>> change(may.estimate(), june.estimate()).to_arrow().column_names[-2:]
        ['before', 'after']
        """
        table = super().to_arrow(level)
        for name, side in (("before", self._before), ("after", self._after)):
            table = table.append_column(name, [side.shares[self._rows.places]])
        return table


def _is_whole(side: Shares) -> bool:
    return side._share_errors.counts.estimates.complete and side._rows.chosen is None


def _matched(before: Shares, after: Shares) -> tuple[Ints, Ints]:
    """The positions, on each side, of the labels that both have."""
    same_labels = before._rows.all_labels is after._rows.all_labels
    if same_labels and _is_whole(before) and _is_whole(after):
        return before._rows.places, after._rows.places
    earlier = _positions(before._rows)
    later = _positions(after._rows)
    pairs = [(earlier[key], position) for key, position in later.items() if key in earlier]
    matched = np.array(pairs, np.int64).reshape(-1, 2)
    return matched[:, 0], matched[:, 1]


def _positions(side: Rows) -> dict[object, int]:
    positions: dict[object, int] = {}
    for position, label in enumerate(side.labels.tolist()):
        positions.setdefault(key_of(label), position)
    return positions


def _left_out(side: Rows, matched: Ints) -> Array:
    if len(matched) == len(side):
        return side.select(matched[:0]).labels
    firsts = np.fromiter(_positions(side).values(), np.int64)
    return side.select(np.setdiff1d(firsts, matched)).labels


def _lists_differ(before: Shares, after: Shares) -> bool:
    if before.survey.id == after.survey.id:
        return False
    earlier = set(map(key_of, before._rows.all_labels.whole()))
    later = set(map(key_of, after._rows.all_labels.whole()))
    return earlier != later
