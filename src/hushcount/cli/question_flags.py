"""The flags of `init` and `plan` that say what a survey asks."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from hushcount.base.errors import HushcountError, quote
from hushcount.cli.common import note
from hushcount.cli.reading import as_flag
from hushcount.cli.signature import Flag
from hushcount.questions.numbers.count import Count
from hushcount.questions.numbers.mean import Mean
from hushcount.questions.numbers.question import Numbers
from hushcount.questions.several.question import Several
from hushcount.questions.strings.question import Strings

Ends = tuple[float, float] | None


def question_flags(
    strings: Annotated[bool, Flag("--strings", help="Count any strings, with no list.")] = False,
    discover_bytes: Annotated[
        int | None, Flag(help="With --strings: allow discovery, up to this length.")
    ] = None,
    numbers: Annotated[Ends, Flag(help="Ask for a number: LOW HIGH.")] = None,
    bins: Annotated[int | None, Flag(help="With --numbers. Default: 256.")] = None,
    log: Annotated[bool, Flag("--log", help="With --numbers: bins of equal ratio.")] = False,
    edges: Annotated[str | None, Flag(help="Ask for a number, in these bins: 0,18,65,120.")] = None,
    whole: Annotated[
        bool, Flag("--whole", help="With --numbers or --edges: whole numbers, both ends included.")
    ] = False,
    count: Annotated[
        int | None, Flag(help="Ask for a whole number from 0 to this. No answer is 0.")
    ] = None,
    mean: Annotated[Ends, Flag(help="Ask for a mean alone: LOW HIGH.")] = None,
    several: Annotated[int | None, Flag(help="Take up to this many labels a user.")] = None,
    questions: Annotated[Path | None, Flag(help="A TOML or JSON file of questions.")] = None,
) -> None:
    """Only its signature is used."""


@dataclass(frozen=True)
class Asked:
    strings: bool
    discover_bytes: int | None
    numbers: Ends
    bins: int | None
    log: bool
    edges: str | None
    whole: bool
    count: int | None
    mean: Ends
    several: int | None
    questions: Path | None

    def check(self, lists: list[object], choices: str) -> None:
        """`lists` holds what the command was given for each of its ways to list items, or None."""
        listed = [each for each in lists if each is not None]
        others = (self.numbers, self.edges, self.count, self.mean, self.questions)
        asked = listed + [each for each in others if each is not None]
        if self.strings or self.discover_bytes is not None:
            asked.append("strings")
        if len(asked) != 1:
            raise HushcountError(
                f"give either {choices}, or one of --numbers, --edges, --count, --mean and --questions"
            )
        if (self.bins is not None or self.log) and self.numbers is None:
            raise HushcountError("--bins and --log go with --numbers LOW HIGH")
        if self.whole and self.numbers is None and self.edges is None:
            raise HushcountError("--whole goes with --numbers LOW HIGH, or with --edges")
        if self.several is not None and not listed:
            raise HushcountError("--several goes with a file of labels, or with --size")

    def of_labels(self, labels: object) -> object:
        return labels if self.several is None else Several(labels, self.several)

    def question(self) -> tuple[object, dict[str, Any]]:
        """One that is no list of labels; and the arguments of `Survey` that its file gives."""
        if self.questions is None:
            return self._of_flags(), {}
        from hushcount.ingest.question_files import read_questions

        file = read_questions(self.questions, note, as_flag)
        return file.questions, file.settings

    def _of_flags(self) -> object:
        if self.numbers is not None:
            return Numbers(*self.numbers, bins=self.bins, log=self.log, whole=self.whole)
        if self.edges is not None:
            return Numbers(edges=_parse_edges(self.edges), whole=self.whole)
        if self.count is not None:
            return Count(self.count)
        if self.mean is not None:
            return Mean(*self.mean)
        return Strings(self.discover_bytes)


def _parse_edges(text: str) -> tuple[float, ...]:
    try:
        return tuple(map(float, text.split(",")))
    except ValueError:
        raise HushcountError(f"--edges takes numbers between commas, not {quote(text)}") from None
