"""The fewest reports that a shuffler releases."""

import json
from dataclasses import asdict, dataclass
from functools import cache

from hushcount.base.errors import HushcountError, check_integer, positive, probability
from hushcount.privacy.claim import DELTA, crowd_for
from hushcount.server.http.database import Database
from hushcount.survey import Survey


@dataclass(frozen=True)
class Threshold:
    """At least so many; and with `epsilon`, enough to have that ε after shuffling."""

    reports: int = 1000
    epsilon: float | None = None
    delta: float = DELTA

    def of(self, survey: Survey) -> int:
        if self.epsilon is None:
            return self.reports
        if survey.remember:
            raise HushcountError(
                "a survey with remember gains no ε from shuffling, since its reports link rounds; "
                "give --min-batch in place of --epsilon"
            )
        return max(self.reports, _crowd_for(survey, self.epsilon, self.delta))


_crowd_for = cache(crowd_for)


def in_use(database: Database, given: Threshold | None) -> Threshold:
    """A restart without flags must not release smaller batches than before."""
    text = json.dumps(asdict(given)) if given else None
    return database.option("threshold", text, _parsed) or Threshold()


def _parsed(text: str) -> Threshold:
    threshold = Threshold(**json.loads(text))
    check_integer("the least batch", threshold.reports, 1, 2**40)
    if threshold.epsilon is not None:
        positive("epsilon", threshold.epsilon)
        probability("delta", threshold.delta)
    return threshold
