"""The shuffler's store: each round's sealed reports, as a set with no order."""

import sqlite3
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hushcount.sealing import sealed_length
from hushcount.server.http import catalogue, sets
from hushcount.server.http.catalogue import Served
from hushcount.server.http.database import Schema
from hushcount.server.http.store import Store, Upload, rounds_table
from hushcount.server.shuffler.threshold import Threshold, in_use
from hushcount.survey import Survey

_OWN_COLUMNS = (
    "min_batch INTEGER",  # fixed when the round closes
    "released INTEGER",  # set when its reports are erased
    "told INTEGER NOT NULL DEFAULT 0",  # whether the collector knows that no more will come
)


def _upgrade(db: sqlite3.Connection, version: int) -> None:
    for statement in (*catalogue.TABLES, rounds_table(*_OWN_COLUMNS)):
        db.execute(statement)


@dataclass(frozen=True)
class Due:
    """A closed round that the collector has not had all of."""

    served: Served
    round: int
    slot: int | None  # None once its reports are erased
    min_batch: int


class Sealed(Store):
    """`due` and `part` may be called from any thread."""

    schema = Schema("shuffler", "shuffler.sqlite", 1, _upgrade)
    tick = 1  # until the chores, the database's log shows the order of the latest commits

    def __init__(
        self,
        folder: Path,
        grace_hours: float | None,
        threshold: Threshold | None,
        first_round: Callable[[Survey], int],
    ) -> None:
        super().__init__(folder, grace_hours)
        self.min_batch = in_use(self.database, threshold).of
        self._first_round = first_round

    def first_round(self, survey: Survey) -> int:
        self.min_batch(survey)  # refuses a survey that no batch makes private enough
        return self._first_round(survey)

    def _furnish(self, survey: Survey, slot: int) -> None:
        sets.create(self._db, f"sealed_{slot}", sealed_length(survey))

    def _keep(self, survey: Survey, slot: int, uploads: list[Upload]) -> list[bool]:
        """A report that comes again under another key is a replay."""
        reports = [report for upload in uploads for report in upload.reports]
        held = sets.Records(self._db, f"sealed_{slot}", reports, sealed_length(survey))
        kept = [held.add(report) for report in reports]
        held.save()
        return kept

    def _closed(self, served: Served, round: int, slot: int | None) -> None:
        self._update(served, round, "min_batch = ?", self.min_batch(served.survey))
        if slot is None:
            self._update(served, round, "released = 0")
        else:
            sets.discard(self._db, f"keys_{slot}")

    def _details(self, survey: Survey, row: dict[str, Any]) -> dict[str, Any]:
        released = row["released"]
        return {
            "min_batch": row["min_batch"] or self.min_batch(survey),
            "delivered": released,
            "withheld": None if released is None else row["n"] - released,
        }

    def due(self) -> list[Due]:
        by_number = {served.number: served for served in self.served.values()}
        query = """SELECT survey, round, slot, min_batch FROM rounds WHERE closed AND NOT told
            ORDER BY survey, round"""
        with self.database.snapshot() as db:
            rows = db.execute(query).fetchall()
        return [Due(by_number[number], *rest) for number, *rest in rows if number in by_number]

    def part(self, due: Due, index: int, size: int) -> bytes | None:
        """About `size` reports, the same each time; None past the last part."""
        width = sealed_length(due.served.survey)
        step = sets.buckets_for(size, width)
        with self.database.snapshot() as db:
            buckets = range(index * step, (index + 1) * step)
            return sets.read(db, f"sealed_{due.slot}", width, buckets)

    def erase(self, due: Due, released: int) -> None:
        with self.database.transaction():
            self._vacate(due.served, due.round, f"sealed_{due.slot}")
            self._update(due.served, due.round, "released = ?", released)
        self.database.scrub()

    def finish(self, due: Due) -> None:
        self._update(due.served, due.round, "told = 1")
