"""What changed, clear of the noise, from some rounds to the next as many."""

from contextlib import suppress
from dataclasses import dataclass
from math import hypot
from typing import Any

from hushcount.base.errors import HushcountError
from hushcount.base.text import printable
from hushcount.results.change import change
from hushcount.results.estimate import Estimate
from hushcount.results.intervals import deviations
from hushcount.results.summary import Figures
from hushcount.survey import Survey
from hushcount.tally import Tally

RISK = 0.05  # of a false alarm, for the whole survey
_MOST = 10  # labels of a question


@dataclass(frozen=True)
class Found:
    name: str
    phrase: str


def names_of(survey: Survey) -> list[str | None]:
    return [*survey.domain.parts] or [None]


def _asked(survey: Survey, name: str | None) -> Any:
    return survey.domain.parts.get(name) if name else None if survey.domain.parts else survey.domain


def is_comparable(before: Survey, after: Survey, name: str | None) -> bool:
    """Other bounds or bins would move a number's figures, though no user's value had changed."""
    earlier, later = _asked(before, name), _asked(after, name)
    if type(earlier) is not type(later):
        return False
    if later.numeric:
        return bool(earlier.describe() == later.describe())
    return bool(not later.plural or earlier.describe()["most"] == later.describe()["most"])


def changes(before: Tally, after: Tally, values: list[str]) -> list[Found]:
    """A question that either side lacks, asks otherwise, or has too few reports for, is left out."""
    names = names_of(after.survey)
    found = []
    for name in (name for name in names if is_comparable(before.survey, after.survey, name)):
        with suppress(HushcountError):
            sides = [tally.estimate(values or None, question=name) for tally in (before, after)]
            compare = _of_numbers if _asked(after.survey, name).numeric else _of_labels
            for each in compare(sides[0], sides[1], RISK / len(names)):
                label = f"{printable(name)}: {each.name}" if name else each.name
                found.append(Found(label, each.phrase))
    return found


def _of_labels(before: Any, after: Any, risk: float) -> list[Found]:
    clear = change(before, after).significant(risk).top(_MOST)
    labels = clear.all_labels.texts(clear.rows)
    return [
        Found(label, f"{clear.unit.phrase(*figure)}, to {100 * share:.1f}% of reports")
        for label, figure, share in zip(
            labels, clear.listed(0.95), clear.to_arrow()["after"].to_pylist(), strict=True
        )
    ]


def _of_numbers(before: Any, after: Any, risk: float) -> list[Found]:
    earlier, later = (side.figures_of(Figures(), True) for side in (before, after))
    shares_noise = after.survey.remember and before.survey.id == after.survey.id
    found = []
    for name in [name for name in later if name in earlier]:
        errors = earlier[name].stderr, later[name].stderr
        stderr = sum(errors) if shares_noise else hypot(*errors)
        difference = Estimate(later[name].value - earlier[name].value, stderr)
        if abs(difference.value) > deviations(1 - risk / len(later)) * stderr:
            level = later[name].unit.phrase(later[name].value, later[name].stderr, None)
            found.append(
                Found(name, f"{'+' * (difference.value > 0)}{difference.phrase()}, to {level}")
            )
    return found
