"""The flags of `init` and `plan` that say what a survey asks."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from hushcount.base.errors import HushcountError, quote
from hushcount.cli.common import note
from hushcount.cli.signature import Option
from hushcount.questions.labels.making import make_listing
from hushcount.questions.numbers.bins import Numbers
from hushcount.questions.numbers.mean import Mean
from hushcount.questions.questionnaire.arguments import Questions
from hushcount.questions.several.question import Several
from hushcount.questions.strings.question import Strings

Range = tuple[float, float] | None


def flags(
    strings: Annotated[bool, Option("--strings", help="Count any strings, with no list.")] = False,
    discover_bytes: Annotated[
        int | None, Option(help="With --strings: allow discovery, up to this length.")
    ] = None,
    numbers: Annotated[Range, Option(help="Ask for a number: LOW HIGH.")] = None,
    bins: Annotated[int | None, Option(help="With --numbers. Default: 256.")] = None,
    log: Annotated[bool, Option("--log", help="With --numbers: bins of equal ratio.")] = False,
    edges: Annotated[
        str | None, Option(help="Ask for a number, in these bins: 0,18,65,120.")
    ] = None,
    mean: Annotated[Range, Option(help="Ask for a mean alone: LOW HIGH.")] = None,
    several: Annotated[int | None, Option(help="Take up to this many labels a user.")] = None,
    questions: Annotated[Path | None, Option(help="A TOML or JSON file of questions.")] = None,
) -> None:
    """Only its signature is used."""


@dataclass(frozen=True)
class Asked:
    strings: bool
    discover_bytes: int | None
    numbers: Range
    bins: int | None
    log: bool
    edges: str | None
    mean: Range
    several: int | None
    questions: Path | None

    def check(self, listed: int, choices: str) -> None:
        """`listed` is how many ways of listing items the command was given."""
        strings = self.strings or self.discover_bytes is not None
        others = (self.numbers, self.edges, self.mean, self.questions)
        if listed + strings + sum(other is not None for other in others) != 1:
            raise HushcountError(
                f"give either {choices}, or one of --numbers, --edges, --mean and --questions"
            )
        if (self.bins is not None or self.log) and self.numbers is None:
            raise HushcountError("--bins and --log go with --numbers LOW HIGH")
        if self.several is not None and not listed:
            raise HushcountError("--several goes with a file of labels, or with --size")

    def of_labels(self, labels: object) -> object:
        return labels if self.several is None else Several(labels, self.several)

    def question(self) -> tuple[object, bool]:
        """One that is no list of labels; and whether its file asks for `other`."""
        if self.questions is not None:
            from hushcount.ingest.question_files import read_questions

            return read_questions(self.questions, note)
        if self.numbers is not None:
            bins = Numbers.bins if self.bins is None else self.bins
            return Numbers(*self.numbers, bins=bins, log=self.log), False
        if self.edges is not None:
            return Numbers(edges=_edges(self.edges)), False
        if self.mean is not None:
            return Mean(*self.mean), False
        return Strings(self.discover_bytes), False

    def planned(self) -> object:
        """The question, with a label more in each list if its file asks for `other`."""
        question, with_other = self.question()
        if not (with_other and isinstance(question, Questions)):
            return question
        sizes = {
            name: own if isinstance(own, Numbers) else make_listing(own, True).k
            for name, own in question.questions.items()
        }
        return Questions(sizes, question.tables)


def _edges(text: str) -> tuple[float, ...]:
    try:
        return tuple(map(float, text.split(",")))
    except ValueError:
        raise HushcountError(f"--edges takes numbers between commas, not {quote(text)}") from None
