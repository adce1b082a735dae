"""What a result is about: which survey, and how many reports."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from hushcount.survey import Survey


@dataclass(frozen=True)
class Subject:
    survey: "Survey"
    n: int
    seeded: bool
    sources: frozenset[str] = frozenset()  # the fingerprints of the files that were counted
    topic: str | None = None  # which of the survey's questions
    remarks: tuple[str, ...] = ()
    crowd: int | None = None  # if all reports were shuffled, the fewest that one was mixed with
