"""Reads which question and which slice are wanted from text, as flags and routes give it."""

from dataclasses import dataclass
from typing import Any

from hushcount.base.errors import HushcountError, quote
from hushcount.questions.question import Question
from hushcount.questions.trends import Tracker


def named(given: list[str] | None, names: list[str]) -> tuple[str, ...] | None:
    """`a,b` names two questions, unless it is the name of one."""
    if not given:
        return None
    found = []
    for text in given:
        if text in names:
            found.append(text)
        else:
            found.extend(text.split(","))
    return tuple(found)


def conditions(given: list[str] | None, names: list[str]) -> dict[str, str] | None:
    if not given:
        return None
    where = {}
    for text in given:
        fitting = [name for name in names if text.startswith(f"{name}=")]
        name = max(fitting, key=len, default=text.partition("=")[0])
        if name == text or name in where:
            raise HushcountError(f"where takes NAME=LABEL, once for each name, not {quote(text)}")
        where[name] = text[len(name) + 1 :]
    return where


@dataclass(frozen=True)
class Focus:
    """Which question, and which slice, as a request gives them."""

    questions: tuple[str, ...] = ()
    slices: tuple[str, ...] = ()

    def of(self, domain: Question) -> dict[str, Any]:
        """The arguments `question` and `where` of `estimate`."""
        names = domain.question_names
        question = named(list(self.questions), names)
        return {"question": question, "where": conditions(list(self.slices), names)}

    def tracker(self, domain: Question) -> Tracker:
        """That of the one question that is meant. Refuses a question or slice that is not there."""
        if domain.question_names and len(self.questions) != 1:
            raise HushcountError("a series is of one question; name it as question")
        chosen = self.of(domain)
        domain.narrowed(**chosen)
        names = chosen["question"] or (None,)
        if len(names) > 1:
            raise HushcountError("a series is of one question; use where for a slice of a table")
        return domain.trackers()[names[0]]
