"""A section of a questionnaire: the questions that one of its mechanisms asks."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from hushcount.base.arrays import Array, Flags
from hushcount.base.errors import BadEntryError, HushcountError, quote
from hushcount.questions.grids.forecasts import Forecast
from hushcount.questions.question import Counted, Described, ExampleReports, SectionQuestion
from hushcount.questions.sections import SectionChannel
from hushcount.questions.trends import Tracker
from hushcount.questions.vocabulary import Vocabulary
from hushcount.results.overview import Name, QuestionResult
from hushcount.results.totals import Addends


@contextmanager
def naming(name: str) -> Iterator[None]:
    """Adds the question's name to a refusal."""
    try:
        yield
    except BadEntryError as error:
        subject = f"{error.subject} of {quote(name)}"
        raise BadEntryError(subject, error.position, error.problem) from None
    except HushcountError as error:
        raise HushcountError(f"the question {quote(name)}: {error}") from None


def check_lengths(lengths: Mapping[str, int]) -> None:
    first, expected = next(iter(lengths.items()))
    for name, length in lengths.items():
        if length != expected:
            raise HushcountError(
                f"the column {quote(name)} has {length:,} values, "
                f"and {quote(first)} has {expected:,}"
            )


class Section(ABC):
    """Its methods mean what those of `Question` do, for the question that is named."""

    names: list[str]
    mechanism: SectionChannel

    @abstractmethod
    def vocabulary(self, name: str) -> Vocabulary: ...

    @abstractmethod
    def describe(self, name: str) -> Described: ...

    @abstractmethod
    def items(self, columns: Mapping[str, Any]) -> Array:
        """From the values of every question, by name."""

    @abstractmethod
    def traits(self, items: Array) -> list[Array]: ...

    @abstractmethod
    def unlisted(self, items: Array) -> Flags: ...

    @property
    @abstractmethod
    def may_refuse(self) -> bool: ...

    @abstractmethod
    def settle(self, name: str, value: object) -> object: ...

    @abstractmethod
    def prepare(self) -> None: ...

    @abstractmethod
    def examples(self, name: str) -> list[Any]: ...

    @abstractmethod
    def example_reports(self) -> ExampleReports: ...

    @abstractmethod
    def tracker(self, name: str) -> Tracker: ...

    @abstractmethod
    def forecasts(self, asked: float, missing: float) -> dict[Name, list[Forecast]]:
        """As `Column.forecasts`, for each of its questions and tables."""

    @abstractmethod
    def narrowed(self, shown: list[str], where: Mapping[str, object]) -> "Section":
        """The same, with `estimate` and `addends` about these of its questions, in that slice."""

    @abstractmethod
    def results(self, counted: Counted, decoder: str) -> dict[Name, QuestionResult]:
        """Those of all its questions and tables."""

    @abstractmethod
    def estimate(self, counted: Counted, values: object, decoder: str) -> QuestionResult: ...

    @abstractmethod
    def addends(self, counted: Counted, values: object) -> Addends: ...


class LoneSection(Section):
    """One question, with the mechanism that it would have in a survey of its own."""

    def __init__(self, name: str, question: SectionQuestion) -> None:
        self.names = [name]
        self.mechanism = question.mechanism
        self.question = question
        self._name = name

    def vocabulary(self, name: str) -> Vocabulary:
        return self.question

    def describe(self, name: str) -> Described:
        return self.question.describe()

    def items(self, columns: Mapping[str, Any]) -> Array:
        with naming(self._name):
            return self.question.items(columns[self._name])

    def traits(self, items: Array) -> list[Array]:
        return self.question.traits(items)

    def unlisted(self, items: Array) -> Flags:
        return self.question.unlisted(items)

    @property
    def may_refuse(self) -> bool:
        return self.question.may_refuse

    def settle(self, name: str, value: object) -> object:
        return self.question.settle(value)

    def prepare(self) -> None:
        self.question.prepare()

    def examples(self, name: str) -> list[Any]:
        return self.question.examples()

    def example_reports(self) -> ExampleReports:
        return self.question.example_reports()

    def tracker(self, name: str) -> Tracker:
        return self.question.trackers()[None]

    def forecasts(self, asked: float, missing: float) -> dict[Name, list[Forecast]]:
        return {self._name: self.question.forecasts(asked, missing)}

    def narrowed(self, shown: list[str], where: Mapping[str, object]) -> Section:
        return self

    def _titled(self, counted: Counted) -> Counted:
        subject = replace(counted.subject, topic=self._name, questions=(self._name,))
        return replace(counted, subject=subject)

    def results(self, counted: Counted, decoder: str) -> dict[Name, QuestionResult]:
        return {self._name: self.estimate(counted, None, decoder)}

    def estimate(self, counted: Counted, values: object, decoder: str) -> QuestionResult:
        """The decoder is the grid's. A section has only one way to decode."""
        return self.question.estimate(self._titled(counted), values, "auto")

    def addends(self, counted: Counted, values: object) -> Addends:
        return self.question.addends(self._titled(counted), values)
