"""The question of several labels."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import chain, pairwise
from math import ceil, sqrt
from typing import Any, Self

import numpy as np

from hushcount.base.arrays import Array, Flags, Floats, Ints, Places
from hushcount.base.errors import (
    BadEntryError,
    HushcountError,
    WheelBiasWarning,
    check_integer,
    quote,
    warn,
)
from hushcount.mechanisms.catalogue import Settings
from hushcount.mechanisms.channel import Channel
from hushcount.mechanisms.estimates import Estimates
from hushcount.questions.grids.forecasts import Forecast
from hushcount.questions.inputs import column, is_missing
from hushcount.questions.labels.listing import Listed, Listing
from hushcount.questions.labels.question import settled_text
from hushcount.questions.labels.texts import make_listing, plain_labels, restore_listing
from hushcount.questions.question import Caps, Counted, Described, Domain, Planner, SectionQuestion
from hushcount.questions.several.wheel import Wheel, better_of
from hushcount.questions.trends import ShareTracker, Tracker
from hushcount.questions.vocabulary import CellType
from hushcount.render.terminal import rounded_up
from hushcount.results.estimate import COUNT, ContinuityCorrection, Estimate, sampling_of_total
from hushcount.results.histogram import Histogram
from hushcount.results.labels import Chosen
from hushcount.results.totals import Addends
from hushcount.results.variances import of_all_users

MAX_MOST = 256
_MOST_READ = 2**13  # characters of one device's value, so that it takes a short time


@dataclass(frozen=True)
class Several(Domain[Histogram]):
    """Any number of labels for each user, in one report.

    Args:
        labels: A column of labels, or a number k for the items 0 … k-1.
        most: How many labels of one user are counted, from 1 to 256. Of a user with more, a random
            `most` are.

    >>> import hushcount as hc
    >>> survey = hc.Survey(hc.Several(["cat", "dog", "eel"], most=2), epsilon=2)
    >>> len(survey.randomize([["cat", "dog"], []]))
    2
    """

    labels: Any
    most: int

    def __post_init__(self) -> None:
        most = check_integer("most", self.most, 1, MAX_MOST)
        vars(self).update(labels=plain_labels(self.labels), most=most)


class Holders(Histogram):
    """Counts of users who may each be in several, so they have no fixed sum."""

    def _projected(self) -> Floats:
        return np.clip(self._rows.all_figures, 0, self.n)


def _percent(share: float) -> str:
    return f"{rounded_up(100 * share)}%"


class SeveralPlanner(Planner):
    """Offers the mechanisms that have no bias."""

    def __init__(self, size: Several, caps: Caps) -> None:
        self.size, self._caps = size, caps
        self._k = make_listing(size.labels, False).k
        self._most = min(size.most, self._k)
        self.counted = f"Up to {size.most} of {self._k:,} items"
        self.arguments = {"size": self._k, "several": size.most}

    def _both(self, epsilon: float) -> list[Wheel]:
        return [Wheel.named(name, self._k, self._most, epsilon) for name in ("padded", "salted")]

    def recommend(self, epsilon: float, allow_public: bool) -> Channel:
        padded, salted = self._both(epsilon)
        if self._caps.allow(padded) != self._caps.allow(salted):
            return padded if self._caps.allow(padded) else salted
        return better_of(padded, salted)

    def options(self, best: Channel) -> list[Channel]:
        self._caps.check(best, "this survey")
        return [wheel for wheel in self._both(best.epsilon) if self._caps.allow(wheel)]


def _is_collection(value: object) -> bool:
    is_single = isinstance(value, str | bytes | Mapping) or getattr(value, "shape", None) == ()
    return isinstance(value, Iterable) and not is_single


class SeveralQuestion(Listed, SectionQuestion):
    argument = Several
    types = ("several",)
    instead_of_column = "to cross one of its labels, ask a yes-or-no question for that label"
    version = 2
    cell_type = CellType.COLLECTION
    requirement = ("not a list of the survey's labels", "give the survey other=True")

    mechanism: Wheel

    def __init__(self, listing: Listing, mechanism: Wheel) -> None:
        self.listing = listing
        self.mechanism = mechanism
        self.other = listing.other

    @classmethod
    def create(cls, domain: Several, other: object, epsilon: float, settings: Settings) -> Self:
        if settings.options or settings.public_coin:
            raise HushcountError(
                "a survey of Several chooses its mechanism's parameters; leave them out, and "
                "public_coin too"
            )
        listing = make_listing(domain.labels, other)
        wheel = Wheel.named(settings.name, listing.k, min(domain.most, listing.k), epsilon)
        if settings.name == "auto" and wheel.bias:
            warn(
                "'auto' picks the linear wheel here, under which labels that are held together "
                f"can bias another's count by up to {_percent(wheel.bias)} of the users. For a "
                "new survey, give mechanism='salted'. To keep this survey "
                "and its id with no warning, give mechanism='wheel'",
                WheelBiasWarning,
            )
        return cls(listing, wheel)

    @classmethod
    def restore(cls, domain: Described, mechanism: Described, epsilon: float) -> Self:
        listing = restore_listing(domain.get("of"))
        most = check_integer("most", domain.get("most"), 1, min(MAX_MOST, listing.k))
        return cls(listing, Wheel.restore(listing.k, most, epsilon, mechanism))

    @classmethod
    def with_other(cls, argument: Several) -> object:
        return Several(make_listing(argument.labels, True).k, argument.most)

    @classmethod
    def create_section(cls, domain: Several, other: object, epsilon: float) -> Self:
        listing = make_listing(domain.labels, other)
        return cls(listing, Wheel.for_section(listing.k, min(domain.most, listing.k), epsilon))

    @classmethod
    def restore_section(cls, domain: Described, mechanism: Described, epsilon: float) -> Self:
        if mechanism.get("name") == "wheel":
            raise HushcountError("inside Questions, several labels are sent by salted or padded")
        return cls.restore(domain, mechanism, epsilon)

    @property
    def summed_error(self) -> float:
        return self.mechanism.summed_error

    def describe(self) -> Described:
        return {"type": "several", "most": self.mechanism.most, "of": self.listing.nested()}

    @property
    def summary(self) -> str:
        return f"up to {self.mechanism.most} of {self.listing.k:,} items"

    @classmethod
    def planner(cls, size: Several, caps: Caps) -> Planner:
        return SeveralPlanner(size, caps)

    def forecasts(self, asked: float, missing: float) -> list[Forecast]:
        return [Forecast("a count", self.mechanism.asked_of(asked).mse(1))]

    def items(self, values: object) -> Array:
        """For each user, a tuple of different items, rising."""
        rows = [values] if isinstance(values, set | frozenset) else column(values).rows()
        collections = [self._collection(row, position) for position, row in enumerate(rows)]
        ends = np.cumsum([0, *map(len, collections)])
        try:
            found = self.listing.items(list(chain.from_iterable(collections))).tolist()
        except BadEntryError as error:
            position = int(ends.searchsorted(error.position, "right")) - 1
            raise BadEntryError(error.subject, position, error.problem) from None
        sets = (tuple(sorted(set(found[start:end]))) for start, end in pairwise(ends.tolist()))
        return np.fromiter(sets, object, len(rows))

    @staticmethod
    def _collection(row: Any, position: int) -> list[Any]:
        if type(row) is list:
            return row
        if _is_collection(row):
            return list(row)
        if is_missing(row):
            return []
        # Taken as one user a label, one device's list would cost ε for each of its labels.
        raise BadEntryError(
            f"value {quote(row)}",
            position,
            "is not a collection of labels; give a list for each user, as in [['a', 'b'], []]",
        )

    def traits(self, items: Array) -> list[Array]:
        sizes = np.fromiter(map(len, items), np.int64, len(items))
        firsts = np.fromiter((own[0] if own else -1 for own in items), np.int64, len(items))
        return [sizes, firsts, np.fromiter(map(hash, items), np.int64, len(items))]

    def unlisted(self, items: Array) -> Flags:
        return np.fromiter((self.listing.listed in own[-1:] for own in items), bool, len(items))

    def settle(self, value: Any) -> object:
        if is_missing(value):
            return [[]]
        entries = value if _is_collection(value) else [value]
        texts = []
        read = 0
        for entry in entries:
            texts.append(settled_text(self.listing, entry))
            read += max(len(entry) if isinstance(entry, str) else 0, 8)
            if read >= _MOST_READ:
                break
        return [texts]

    def examples(self) -> list[Any]:
        size = min(self.mechanism.most, self.listing.k // 2)
        return [list(self.listing.take(start + np.arange(size))) for start in (0, size)]

    def estimate(self, counted: Counted, values: object, decoder: str) -> Histogram:
        if decoder not in self.mechanism.estimator.decoders:
            raise HushcountError(f"{self.mechanism.name} has no decoder {quote(decoder)}")
        if values is None:
            return self._holders(counted, np.arange(self.listing.k), decoder)
        return self._holders(counted, self.listing.items(values, strict=True).copy(), decoder)

    def _estimates(self, counted: Counted, items: Ints, decoder: str) -> Estimates:
        asked = self.mechanism.estimator.estimate(counted.counters, counted.asked, items, decoder)
        return of_all_users(asked, counted.subject.n)

    def _holders(self, counted: Counted, items: Ints, decoder: str) -> Histogram:
        subject = counted.subject
        remarks = [*self._remarks_on_most(counted), *self._remarks_on_bias(counted)]
        subject = replace(subject, remarks=(*subject.remarks, *remarks))
        estimates = self._estimates(counted, items, decoder)
        return Holders(subject, estimates, Chosen(self.listing, items))

    def _remarks_on_most(self, counted: Counted) -> list[str]:
        most = self.mechanism.most
        if most == self.listing.k:
            return []
        remark = (
            f"A user with more than {most} labels reports a random {most} of them, so such "
            "users are undercounted."
        )
        if self.mechanism.name == "padded" and counted.asked:
            remark += f" Users with {most} or more: {self._full_sets(counted).phrase()}."
        return [remark]

    def _full_sets(self, counted: Counted) -> Estimate:
        """With padding, the last dummy is held by just those users who leave a slot empty."""
        n = counted.subject.n
        last_dummy = np.array([self.mechanism.counters - 1])
        with_room = self._estimates(counted, last_dummy, "auto")
        stderr = sqrt(with_room.variance(np.array([0]))[0])
        continuity = ContinuityCorrection(with_room.step, -with_room.slope)
        return Estimate(n - float(with_room.counts[0]), stderr, unit=COUNT, continuity=continuity)

    def _remarks_on_bias(self, counted: Counted) -> list[str]:
        """The linear wheel's bias is always stated; that of salts once it nears the noise."""
        wheel = self.mechanism
        n = counted.subject.n
        if not wheel.bias:
            return []
        size = f"{_percent(wheel.bias)} of the users ({ceil(n * wheel.bias):,})"
        remark = (
            f"Labels that are held together can bias another label's count by up to {size}, "
            "which the intervals leave out."
        )
        if wheel.name == "wheel":
            return [f"{remark} A survey with the mechanism 'salted' has no such bias."]
        rare_variance, _ = wheel.item_variances()
        return [remark] if counted.asked * wheel.bias > sqrt(counted.asked * rare_variance) else []

    def addends(self, counted: Counted, values: object) -> Addends:
        items = self.listing.items(values, strict=True)
        histogram = self._holders(counted, items, "auto")
        n = histogram.n
        asked = counted.asked
        # A total is one figure, with no room for remarks.
        for remark in self._remarks_on_bias(counted):
            warn(remark)

        def variance(rows: Places, weights: Floats) -> float:
            """Which labels go together is unknown, so this is an upper bound."""
            if not asked:
                return (n * float(np.abs(weights).sum())) ** 2
            counts = histogram.counts[rows]
            scale = n / asked
            of_asked = counts / scale
            apart = self.mechanism.estimator.total_variance(
                counted.counters, asked, items[rows], weights, of_asked
            )
            among_asked = apart + float(weights**2 @ of_asked - (weights @ of_asked) ** 2 / asked)
            sampled = scale**2 * among_asked
            if weights.min() < 0 < weights.max():
                return sampled
            return sampled - sampling_of_total(weights, counts, n)

        return Addends(histogram, items, variance)

    def trackers(self) -> dict[str | None, Tracker]:
        return {None: ShareTracker(("several", self.mechanism.most), self.has_label)}
