"""The shuffler's store of sealed reports, and the fewest of them that it releases."""

import json
from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import cache
from pathlib import Path
from typing import Any

from hushcount.base.errors import check_integer, positive, probability
from hushcount.privacy.claim import DELTA, crowd_for
from hushcount.server.refusals import LinkedRoundsError
from hushcount.server.sqlite.database import Database
from hushcount.server.sqlite.rounds import Served
from hushcount.server.sqlite.sealed import SealedTables
from hushcount.server.store import Store, Upload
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
            raise LinkedRoundsError
        return max(self.reports, _crowd_for(survey, self.epsilon, self.delta))


_crowd_for = cache(crowd_for)


def _threshold_in_use(database: Database, given: Threshold | None) -> Threshold:
    """A restart without flags must not release smaller batches than before."""
    text = json.dumps(asdict(given)) if given else None
    return database.option("threshold", text, _parse_threshold) or Threshold()


def _parse_threshold(text: str) -> Threshold:
    threshold = Threshold(**json.loads(text))
    check_integer("the least batch", threshold.reports, 1, 2**40)
    if threshold.epsilon is not None:
        positive("epsilon", threshold.epsilon)
        probability("delta", threshold.delta)
    return threshold


@dataclass(frozen=True)
class Due:
    """A closed round that the collector has not had all of."""

    served: Served
    round: int
    slot: int | None  # None once its reports are erased
    min_batch: int


class ShufflerStore(Store[SealedTables]):
    """`due` and `part` may be called from any thread."""

    tables_type = SealedTables
    schema = SealedTables.schema
    tick = 1  # until the tasks, the database's log shows the order of the latest commits

    def __init__(
        self,
        folder: Path,
        grace_hours: float | None,
        threshold: Threshold | None,
        first_round: Callable[[Survey], int],
    ) -> None:
        super().__init__(folder, grace_hours)
        self.min_batch = _threshold_in_use(self.database, threshold).of
        self._first_round = first_round

    def first_round(self, survey: Survey) -> int:
        self.min_batch(survey)  # refuses a survey that no batch makes private enough
        return self._first_round(survey)

    def _keep(self, survey: Survey, slot: int, uploads: list[Upload]) -> list[bool]:
        """A report that comes again under another key is a replay."""
        reports = [report for upload in uploads for report in upload.reports]
        return self.tables.add_reports(survey, slot, reports)

    def _after_closing(self, served: Served, round: int, slot: int | None) -> None:
        self.tables.set_min_batch(served, round, self.min_batch(served.survey))
        if slot is None:
            self.tables.erase_reports(served, round, released=0)
        else:
            self.tables.discard_keys(slot)

    def _details(self, survey: Survey, row: dict[str, Any]) -> dict[str, Any]:
        released = row["released"]
        return {
            "min_batch": row["min_batch"] or self.min_batch(survey),
            "delivered": released,
            "withheld": None if released is None else row["n"] - released,
        }

    def due(self) -> list[Due]:
        by_number = self.served_by_number()
        with self.snapshot() as tables:
            rows = tables.undelivered()
        return [
            Due(by_number[number], round, slot, min_batch)
            for number, round, slot, min_batch in rows
            if number in by_number
        ]

    def part(self, due: Due, index: int, size: int) -> bytes | None:
        """About `size` reports, the same each time; None past the last part."""
        if due.slot is None:
            return None
        with self.snapshot() as tables:
            return tables.part(due.served.survey, due.slot, index, size)

    def erase(self, due: Due, released: int) -> None:
        with self.database.transaction():
            self.tables.erase_reports(due.served, due.round, released)
        self.database.scrub()

    def finish(self, due: Due) -> None:
        self.tables.mark_told(due.served, due.round)
