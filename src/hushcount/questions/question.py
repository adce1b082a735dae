"""What every kind of question offers. Nothing above this floor asks which kind it has."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from math import ceil
from typing import TYPE_CHECKING, Any, ClassVar, Generic, Self

import numpy as np

from hushcount.base.arrays import Array, Flags, Ints
from hushcount.base.errors import HushcountError, NoDiscoveryError
from hushcount.base.frozen import Frozen
from hushcount.mechanisms.catalogue import Settings
from hushcount.mechanisms.channel import Channel
from hushcount.questions.grids.columns import Column
from hushcount.questions.grids.forecasts import Forecast
from hushcount.questions.sections import SectionChannel
from hushcount.questions.trends import Tracker
from hushcount.questions.vocabulary import Vocabulary
from hushcount.randomness import Source
from hushcount.results.histogram import Histogram
from hushcount.results.operations import largest_rows
from hushcount.results.overview import QuestionResult
from hushcount.results.result import Result, Subject
from hushcount.results.totals import Addends

Described = dict[str, Any]
# A default lets a program write a bare `Survey`. Python's own TypeVar takes one only from 3.13.
if TYPE_CHECKING:
    from typing_extensions import TypeVar

    ResultT = TypeVar("ResultT", bound=Result, covariant=True, default=Any)
else:
    from typing import TypeVar

    ResultT = TypeVar("ResultT", bound=Result, covariant=True)


@dataclass(frozen=True)
class Caps:
    bits: int | None = None  # of a report
    memory: float | None = None  # bytes of a tally

    def allow(self, mechanism: Channel) -> bool:
        too_long = self.bits is not None and mechanism.report_bits > self.bits
        too_large = self.memory is not None and 8 * mechanism.counters > self.memory
        return not (too_long or too_large)

    def check(self, mechanism: Channel, noun: str) -> None:
        if not self.allow(mechanism):
            raise HushcountError(
                f"{noun} at ε = {mechanism.epsilon:g} needs {mechanism.report_bits} bits "
                f"a report and {8 * mechanism.counters:,} bytes, which is past the caps"
            )


class Planner(ABC):
    """What `plan` asks of a kind: its mechanisms at a given ε, within the user's caps."""

    size: Any  # what is planned for, checked
    counted: str  # that in words
    arguments: dict[str, Any] | None = None  # and as `init` takes it, if it does
    names_mechanism = True  # whether `Survey` takes the name of the one that is recommended
    least_means = "the smallest that can be told from noise"

    def forecasts(self, mechanism: Channel, missing: float) -> list[Forecast] | None:
        """Each figure's error, if results are not just counts. That share of users gives no number."""
        return None

    def least(self, mechanism: Channel, n: int) -> float:
        return float(max(1, ceil(mechanism.noise_floor(n))))

    @abstractmethod
    def recommend(self, epsilon: float, allow_public: bool) -> Channel:
        """The mechanism to use."""

    @abstractmethod
    def options(self, best: Channel) -> list[Channel]:
        """All that is worth comparing with it, itself included."""


class OneDesign(Planner):
    """For a kind that has one design for each ε, which fits the caps or does not."""

    names_mechanism = False

    def __init__(self, size: Any, caps: Caps, design: Callable[[float], Channel]) -> None:
        self.size = size
        self._caps = caps
        self._design = design

    def recommend(self, epsilon: float, allow_public: bool) -> Channel:
        return self._design(epsilon)

    def options(self, best: Channel) -> list[Channel]:
        self._caps.check(best, "this survey")
        return [best]


class Domain(Generic[ResultT]):
    """What a user passes to `Survey` to ask a kind of question. It names the type of the result."""


@dataclass(frozen=True)
class Counted:
    """A tally's content."""

    subject: Subject
    counters: Ints
    unasked: int = 0  # how many of the subject's users answered another section

    @property
    def asked(self) -> int:
        """How many reports the counters hold."""
        return self.subject.n - self.unasked


@dataclass(frozen=True)
class ExampleReports:
    """The arguments of `Tally.add`."""

    reports: Array
    counts: Ints | None = None
    users: list[int] | None = None


class Question(Vocabulary, Frozen, ABC):
    """A survey's `domain`, with the mechanism that it is asked by."""

    argument: ClassVar[type]  # the class of the `domain` argument that asks for this kind
    types: ClassVar[tuple[str, ...]]  # what survey files call it
    column_type: ClassVar[type[Column] | None] = None  # what it is in the grid of `Questions`
    instead_of_column: ClassVar[str] = "give it a survey of its own"  # advice, if it has none

    mechanism: Channel
    version = 1  # of the survey format: the first in which it can be written
    best_batch = 0  # if not 0, `items` is much quicker on about so many values at a time
    needs_values = False  # whether nothing can be estimated without candidates

    # The survey file

    @classmethod
    @abstractmethod
    def create(cls, domain: Any, other: object, epsilon: float, settings: Settings) -> Self:
        """From the arguments of `Survey`."""

    @classmethod
    @abstractmethod
    def restore(cls, domain: Described, mechanism: Described, epsilon: float) -> Self:
        """From those two parts of a survey file."""

    @abstractmethod
    def describe(self) -> Described:
        """The `domain` of a survey file. It enters the id."""

    def keyed(self, key: int) -> Self:
        """The same, with its mechanism's public choices fixed by a key from the survey's id."""
        return self._with(mechanism=self.mechanism.keyed(key))

    @property
    @abstractmethod
    def summary(self) -> str:
        """What is counted, in a few words."""

    @classmethod
    @abstractmethod
    def planner(cls, size: Any, caps: Caps) -> Planner:
        """From the first argument of `plan`."""

    @property
    def question_names(self) -> list[str]:
        """Those that `narrowed` takes. A survey that asks one thing has none."""
        return []

    # From answers to items

    @abstractmethod
    def items(self, values: object) -> Array:
        """What the mechanism randomises: one row for each value."""

    def traits(self, items: Array) -> list[Array]:
        """Columns of integers, by any of which rows might have been sorted."""
        return [items if items.ndim == 1 else items[:, -1]]

    @property
    def may_refuse(self) -> bool:
        """Whether a device with an unlisted value cannot report."""
        return self.strict

    def unlisted(self, items: Array) -> Flags:
        """Which rows went to `other`."""
        return np.zeros(len(items), bool)

    @property
    @abstractmethod
    def requirement(self) -> tuple[str, str]:
        """(what a refused value is, the cure), for where the value itself must not be shown."""

    @abstractmethod
    def settle(self, value: object) -> object:
        """On a device: a column of this one value, which `items` takes in a short, bounded time.

        A refusal never quotes the value, since apps log their errors.
        """

    def prepare(self) -> None:
        """Do now any slow work that only some values would need, since its time would show them."""

    @abstractmethod
    def examples(self) -> list[Any]:
        """Two values for an audit to tell apart."""

    def example_reports(self) -> ExampleReports:
        """Enough for every result to be made, so that its columns can be seen."""
        users = [0] if self.mechanism.public_coin else None
        items = self.items(self.examples()[:1])
        reports = self.mechanism.randomize(items, Source.from_seed(None), users)
        return ExampleReports(reports, users=users)

    # From counts to results

    def narrowed(self, question: object, where: object) -> "Question":
        """The same, with its results about one of its named questions or tables."""
        if question is not None or where is not None:
            raise HushcountError("this survey asks one thing; question and where are for Questions")
        return self

    @abstractmethod
    def estimate(self, counted: Counted, values: object, decoder: str) -> Result:
        """The result for these values, or with None for all."""

    @abstractmethod
    def addends(self, counted: Counted, values: object) -> Addends:
        """The counts of these values, ready to be added up."""

    def discover(self, counted: Counted, top: int) -> Histogram:
        raise NoDiscoveryError

    def overview(self, counted: Counted, values: object, top: int | None) -> Result:
        """The largest counts, by whatever means this kind has to find them."""
        result = self.estimate(counted, values, "auto")
        return result if top is None else largest_rows(result, top)

    # Over time

    @abstractmethod
    def trackers(self) -> dict[str | None, Tracker]:
        """That of each named question; or under None, that of the one thing that is asked."""

    @property
    def takes_values(self) -> bool:
        """Whether a reader can name values to follow, without naming a question."""
        tracker = self.trackers().get(None)
        return tracker is not None and tracker.follows_shares


class SectionQuestion(Question):
    """A kind that keeps its own mechanism inside `Questions`, where a share of the devices use it.

    So its results must allow for `Counted.unasked`. It cannot be crossed with another question.
    """

    mechanism: SectionChannel

    @classmethod
    def snapshot(cls, argument: Any) -> object:
        """As `Column.snapshot`."""
        return argument

    @classmethod
    def with_other(cls, argument: Any) -> object:
        """As `Column.with_other`."""
        return argument

    @classmethod
    @abstractmethod
    def create_section(cls, domain: Any, other: object, epsilon: float) -> Self:
        """As `create`, with the best mechanism that can be a section."""

    @classmethod
    def restore_section(cls, domain: Described, mechanism: Described, epsilon: float) -> Self:
        """As `restore`. It refuses a mechanism that cannot be a section."""
        return cls.restore(domain, mechanism, epsilon)

    @property
    @abstractmethod
    def summed_error(self) -> float:
        """Its part in the error that `Questions` minimises, on the scale of `Axis.importance`.

        That is the variance of one report's part, summed over the shares that it estimates, with
        the spread among the users. It enters ids, so it must be the same on every machine.
        """

    @abstractmethod
    def forecasts(self, asked: float, missing: float) -> list[Forecast]:
        """As `Column.forecasts`."""

    @abstractmethod
    def estimate(self, counted: Counted, values: object, decoder: str) -> QuestionResult: ...


def check_automatic(settings: Settings, kind: str) -> None:
    if settings.name != "auto" or settings.options or settings.public_coin:
        raise HushcountError(
            f"a survey of {kind} chooses its own mechanisms; leave out mechanism, its parameters "
            "and public_coin"
        )
