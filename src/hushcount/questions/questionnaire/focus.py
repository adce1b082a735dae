"""Reads which question and which slice are wanted from text, as flags and routes give it."""

from dataclasses import dataclass
from typing import Any

from hushcount.base.errors import HushcountError, quote
from hushcount.questions.question import Question
from hushcount.questions.vocabulary import Vocabulary


def named(given: list[str] | None, names: list[str]) -> tuple[str, ...] | None:
    """`a,b` names two questions, unless it is the name of one."""
    if not given:
        return None
    return tuple(part for text in given for part in ([text] if text in names else text.split(",")))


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
        names = list(domain.parts)
        question = named(list(self.questions), names)
        return {"question": question, "where": conditions(list(self.slices), names)}

    def asked(self, domain: Question) -> Vocabulary:
        """The one question that is meant. Refuses a question or a slice that the survey lacks."""
        chosen = self.of(domain)
        domain.narrowed(**chosen)
        names = chosen["question"] or ()
        if len(names) > 1:
            raise HushcountError("a series is of one question; use where for a slice of a table")
        return domain.parts[names[0]] if names else domain
