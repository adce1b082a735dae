"""The tally: integer counts of one survey's reports."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Generic, overload

import numpy as np

from hushcount.base.arrays import Ints, integer_column
from hushcount.base.errors import HushcountError, MixedRoundsError, check_integer, flag, quote
from hushcount.base.exact import LOAD_THE_SAVED_SURVEY
from hushcount.base.limits import MAX_REPORTS
from hushcount.base.origin import MIXED, Origin
from hushcount.questions.question import Counted, ResultT
from hushcount.results.estimate import Estimate
from hushcount.results.histogram import Histogram
from hushcount.results.overview import CrossTab, OfOneQuestion, Results
from hushcount.results.result import Result, Subject
from hushcount.results.totals import Addends, checked_weights
from hushcount.survey import Survey, check_survey

Where = Mapping[str, object]


class Tally(Generic[ResultT]):
    """Counts of reports. Tallies of one survey add up exactly, in any order.

    A tally must not be used from two threads at once.

    Args:
        survey: The survey whose reports it counts. The tally starts empty.

    >>> survey = Survey(["yes", "no"], epsilon=1)
    >>> tally = Tally(survey)
    >>> tally.add(survey.randomize(["yes"] * 100))
    >>> (tally + tally).n
    200
    """

    def __init__(self, survey: Survey[ResultT]) -> None:
        check_survey(survey)
        self._survey = survey
        self._n = 0
        self._counters = np.zeros(survey.mechanism.counters, np.int64)
        self.origin = Origin()

    @property
    def survey(self) -> Survey[ResultT]:
        """The survey whose reports it counts."""
        return self._survey

    @property
    def n(self) -> int:
        """The number of reports."""
        return self._n

    @property
    def seeded(self) -> bool:
        """Whether some reports came from a file that is marked as seeded, and so not private."""
        return self.origin.seeded

    @property
    def crowd(self) -> int | None:
        """If all its reports came through a shuffler, the fewest that any was mixed among."""
        return self.origin.crowd

    @property
    def counters(self) -> Ints:
        """A read-only view of the counts."""
        view = self._counters.view()
        view.flags.writeable = False
        return view

    def add(self, reports: object, *, users: object = None, counts: object = None) -> None:
        """Count a batch of reports: all of it, or none.

        Args:
            reports: As `Survey.randomize` or `unpack_reports` returns them.
            users: With public coins, the public number of each report's user.
            counts: How many times to count each report. By default, once.

        >>> tally = Tally(Survey(["yes", "no"], epsilon=1))
        >>> tally.add([0, 1], counts=[70, 30])
        >>> tally.n
        100
        """
        mechanism = self._survey.mechanism
        batch = mechanism.form.check(reports)
        weights = None
        if counts is not None:
            weights = integer_column(counts, "count", MAX_REPORTS + 1)
            if len(weights) != len(batch):
                raise HushcountError(
                    f"there are {len(weights):,} counts for {len(batch):,} reports"
                )
        # A float sum cannot overflow, and is exact at every size that is accepted.
        added = len(batch) if weights is None else int(weights.sum(dtype=np.float64))
        n = self._size_after(added)
        numbers = mechanism.check_users(users, len(batch))
        mechanism.counting.count(self._counters, batch, weights, numbers)
        self._n = n
        if self.origin.crowd and len(batch):
            self.origin = replace(self.origin, crowd=None, remarks=())

    def absorb(self, counters: Ints, n: int, origin: Origin | None = None) -> None:
        """Add counts that were made elsewhere, as a tally file holds them.

        Args:
            counters: As `Tally.counters` gives them.
            n: The number of reports that they count.
            origin: What is known of where those came from.

        >>> tally = Tally(Survey(["yes", "no"], epsilon=1))
        >>> tally.absorb(np.array([70, 30]), 100)
        >>> tally.n
        100
        """
        self._survey.mechanism.counting.check(counters, n)
        joined = self.origin.joined(origin or Origin(), self._n, n)
        self._n = self._size_after(n)
        self.origin = joined
        self._counters += counters

    def as_one_round(self) -> "Tally[ResultT]":
        """A copy that is taken to hold one report at most from each device.

        A survey with `remember` needs this to estimate a sum of tallies.

        >>> tally = Tally(Survey(["yes", "no"], epsilon=1, remember=True))
        >>> tally.add([0, 1])
        >>> (tally + tally).as_one_round().estimate().n
        4
        """
        single = self + Tally(self._survey)
        if single.origin.round == MIXED:
            single.origin = replace(single.origin, round=None)
        return single

    def _size_after(self, more: int) -> int:
        if self._n + more > MAX_REPORTS:
            raise HushcountError(
                f"a tally holds at most 2^40 reports; this one has room for "
                f"{MAX_REPORTS - self._n:,} more, not {more:,}"
            )
        return self._n + more

    @overload
    def estimate(
        self: "Tally[Results]",
        values: None = ...,
        *,
        decoder: str = ...,
        question: str,
        where: Where | None = ...,
    ) -> OfOneQuestion: ...

    @overload
    def estimate(
        self: "Tally[Results]",
        values: None = ...,
        *,
        decoder: str = ...,
        question: tuple[str, ...] | list[str],
        where: Where | None = ...,
    ) -> CrossTab: ...

    @overload
    def estimate(
        self, values: None = ..., *, decoder: str = ..., question: None = ..., where: None = ...
    ) -> ResultT: ...

    @overload
    def estimate(
        self,
        values: object = ...,
        *,
        decoder: str = ...,
        question: object = ...,
        where: Where | None = ...,
    ) -> Histogram: ...

    def estimate(
        self,
        values: object = None,
        *,
        decoder: str = "auto",
        question: object = None,
        where: object = None,
    ) -> Any:
        """Unbiased figures, with their errors.

        Labels give a `Histogram`, `Numbers` a `Distribution`, `Mean` an `Average`, and `Questions`
        the `Results` of them all.

        Args:
            values: Estimate only these labels. A survey of `Strings` needs them.
            decoder: "auto", "dynamic" or "direct". They differ only in speed.
            question: For `Questions`: one name, or a tuple of names for their `CrossTab`.
            where: With `question`: keep only the users with these answers, as in {"os": "Linux"}.

        >>> tally = Tally(Survey(["yes", "no"], epsilon=1))
        >>> tally.add([0, 1], counts=[700, 300])
        >>> tally.estimate()["yes"]
        933 ± 59 (95%, these users)
        """
        asked = self._survey.domain.narrowed(question, where)
        return asked.estimate(_counted(self), values, decoder)

    def total(
        self,
        values: object,
        weights: object = None,
        *,
        population: bool = False,
        question: object = None,
        where: object = None,
    ) -> Estimate:
        """The sum of those values' counts, each times its weight, with the error of that sum.

        Args:
            values: The labels to add up, each once.
            weights: One for each value. By default, all are 1.
            population: Include the error of sampling these users from a larger population.
            question: For `Questions`, the one whose labels these are.
            where: With `question`: keep only the users with these answers.

        >>> tally = Tally(Survey(["red", "green", "blue"], epsilon=2))
        >>> tally.add([0, 1, 2], counts=[500, 300, 200])
        >>> round(tally.total(["red", "green"]).value)
        863
        """
        population = flag("population", population)
        if weights is not None and isinstance(values, set | frozenset):
            raise HushcountError("a set has no order to match the weights to; pass a list")
        addends = addends_of(self, values, question, where)
        checked = checked_weights(weights, len(addends.histogram))
        return addends.total(slice(None), checked, population)

    def __add__(self, other: "Tally") -> "Tally[ResultT]":
        if not isinstance(other, Tally):
            return NotImplemented
        if other._survey != self._survey:
            raise HushcountError(
                f"these tallies belong to different surveys, {self._survey.id[:12]}… "
                f"and {other._survey.id[:12]}…; {LOAD_THE_SAVED_SURVEY}"
            )
        total = Tally(self._survey)
        total.origin = self.origin.joined(other.origin, self._n, other._n)
        total._n = self._size_after(other._n)
        np.add(self._counters, other._counters, out=total._counters)
        return total

    def __radd__(self, other: int) -> "Tally[ResultT]":
        """Lets `sum(tallies)` start from 0."""
        return self + Tally(self._survey) if other == 0 else NotImplemented

    def __copy__(self) -> "Tally[ResultT]":
        return self + Tally(self._survey)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Tally):
            return NotImplemented
        same = self._survey == other._survey and self._n == other._n
        return same and np.array_equal(self._counters, other._counters)

    __hash__ = None  # type: ignore[assignment]

    def __repr__(self) -> str:
        return f"<Tally of {self._n:,} reports for {self._survey!r}>"


def check_tally(tally: object) -> None:
    if not isinstance(tally, Tally):
        raise HushcountError(f"expected a Tally, not {quote(tally)}")


def _counted(tally: Tally) -> Counted:
    origin = tally.origin
    if tally.survey.remember and origin.round == MIXED:
        raise MixedRoundsError
    subject = Subject(
        tally.survey,
        tally.n,
        tally.seeded,
        origin.files,
        remarks=origin.remarks,
        crowd=origin.crowd,
    )
    return Counted(subject, tally.counters)


def addends_of(tally: Tally, values: object, question: object, where: object) -> Addends:
    return tally.survey.domain.narrowed(question, where).addends(_counted(tally), values)


def discover(tally: Tally, top: int = 100) -> Histogram:
    """The commonest strings, largest count first.

    Args:
        tally: Of a survey of `Strings` that has `discover_bytes`.
        top: The most strings to return. There are fewer if no more stand clear of the noise.

    >>> from hushcount import Strings
    >>> survey = Survey(Strings(discover_bytes=4), epsilon=6)
    >>> tally = Tally(survey)
    >>> tally.add(survey.randomize(["tea"] * 5000, seed=0))
    >>> discover(tally, top=1).labels.tolist()
    ['tea']
    """
    check_tally(tally)
    return tally.survey.domain.discover(_counted(tally), check_integer("top", top, 1, 2**62))


def overview(
    tally: Tally, values: object, top: int | None, question: object = None, where: object = None
) -> Result:
    """The largest counts of any survey: by discovery, if there is no list and no `values`."""
    return tally.survey.domain.narrowed(question, where).overview(_counted(tally), values, top)
