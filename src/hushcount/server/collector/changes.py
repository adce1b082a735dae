"""What changed, clear of the noise, from some rounds to the next as many."""

from contextlib import suppress
from dataclasses import replace

from hushcount.base.errors import HushcountError
from hushcount.base.text import printable
from hushcount.questions.trends import ClearChange
from hushcount.survey import Survey
from hushcount.tally import Tally

RISK = 0.05  # of a false alarm, for the whole survey


def names_of(survey: Survey) -> list[str | None]:
    return list(survey.domain.trackers())


def is_comparable(before: Survey, after: Survey, name: str | None) -> bool:
    """Whether both ask the later one's question of this name, and in the same way."""
    earlier = before.domain.trackers().get(name)
    return earlier is not None and after.domain.trackers()[name].is_comparable(earlier)


def prompt_for(survey: Survey, typed: list[str]) -> str | None:
    """What the reader must do before this survey's rounds can be compared, if anything."""
    for tracker in survey.domain.trackers().values():
        prompt = tracker.prompt(typed)
        if prompt:
            return prompt
    return None


def changes(before: Tally, after: Tally, typed: list[str]) -> list[ClearChange]:
    """A question that either side lacks, asks otherwise, or has too few reports for, is left out."""
    trackers = after.survey.domain.trackers()
    earlier_trackers = before.survey.domain.trackers()
    found = []
    for name, tracker in trackers.items():
        if name not in earlier_trackers or not tracker.is_comparable(earlier_trackers[name]):
            continue
        values = tracker.compared_values(typed)
        prefix = f"{printable(name)}: " if name else ""
        with suppress(HushcountError):
            earlier = before.estimate(values, question=name)
            later = after.estimate(values, question=name)
            for change in tracker.changes(earlier, later, RISK / len(trackers)):
                found.append(replace(change, name=prefix + change.name))
    return found
