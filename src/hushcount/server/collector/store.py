"""The collector's store.

Each commit appends its reports to a short journal, which is soon folded into the counters and
erased. A round's tally is its counters plus its journal.
"""

import hashlib
import secrets
import sqlite3
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from hushcount.base.arrays import spans
from hushcount.base.errors import check_integer
from hushcount.base.origin import Origin
from hushcount.sealing import KEY_ID
from hushcount.server.collector import counts, schema
from hushcount.server.collector.opening import Opened
from hushcount.server.http import sets
from hushcount.server.http.catalogue import Served
from hushcount.server.http.store import Chore, Store, Upload, check_room
from hushcount.survey import Survey
from hushcount.tally import Tally
from hushcount.wire import pack_reports

_DIGESTS_AT_ONCE = 2_500  # each may bring a page into memory


def _rounds_kept(text: str) -> int:
    return check_integer("retain", int(text), 0, 10**9)


class Counts(Store):
    """`tally` may be called from any thread."""

    schema = schema.SCHEMA
    tick = 10

    def __init__(
        self, folder: Path, grace_hours: float | None = None, retain: int | None = None
    ) -> None:
        super().__init__(folder, grace_hours)
        given = None if retain is None else str(retain)
        self.retain = self.database.option("retain", given, _rounds_kept) or 0
        if self.database.setting("identity") is None:
            self.database.set("identity", secrets.token_bytes(16))
        self._identity = self.database.setting("identity")
        self._closings = 0

    def _furnish(self, survey: Survey, slot: int) -> None:
        schema.add_journal(self._db, slot)

    def _keep(self, survey: Survey, slot: int, uploads: list[Upload]) -> list[bool]:
        self._append(survey, slot, np.concatenate([upload.reports for upload in uploads]))
        return [True] * len(uploads)

    def _append(self, survey: Survey, slot: int, reports: object) -> None:
        self._db.execute(f"INSERT INTO journal_{slot} VALUES (?)", [pack_reports(survey, reports)])

    def _closed(self, served: Served, round: int, slot: int | None) -> None:
        if slot is not None and self._row(served, round, "delivering") == (0,):
            self._closings += 1
            fold = counts.Fold(served.survey, served.number, round, slot)
            fold.work_out(self._db)
            fold.write(self._db)
            self._db.execute(f"DROP TABLE journal_{slot}")
            self._vacate(served, round, f"keys_{slot}")

    def _details(self, survey: Survey, row: dict[str, Any]) -> dict[str, Any]:
        return {
            "shuffled": bool(row["delivering"] or row["deliveries"]),
            "complete": bool(row["deliveries"] and not row["delivering"]),
            "rejected": row["rejected"],
        }

    # Chores

    def chores(self) -> list[Chore]:
        pruning = [
            Chore(partial(self._prune, served)) for served in self.served.values() if self.retain
        ]
        return [*self.folds(), *super().chores(), *pruning]

    def folds(self) -> list[Chore]:
        by_number = {served.number: served for served in self.served.values()}
        slots = self._db.execute("SELECT survey, round, slot FROM rounds WHERE slot IS NOT NULL")
        return [
            self._folding(counts.Fold(by_number[number].survey, number, round, slot))
            for number, round, slot in slots.fetchall()
            if number in by_number and self._db.execute(f"SELECT 1 FROM journal_{slot}").fetchone()
        ]

    def _folding(self, fold: counts.Fold) -> Chore:
        """It is dropped if a round closes meanwhile, which may have folded the same reports."""
        closings = self._closings

        def prepare() -> None:
            try:
                with self.database.snapshot() as db:
                    fold.work_out(db)
            except Exception:
                if closings == self._closings:
                    raise

        def write() -> None:
            if closings == self._closings:
                with self.database.transaction():
                    fold.write(self._db)

        return Chore(write, prepare)

    def _prune(self, served: Served) -> None:
        """Keep the newest closed rounds. They are counted, so a wrong clock cannot erase them all."""
        query = """SELECT round FROM rounds WHERE survey = ? AND closed AND slot IS NULL AND n > 0
            AND round <= ? ORDER BY round DESC LIMIT 1 OFFSET ?"""
        begun = self.calendar.last_begun(served)  # a wrong clock may have let later rounds in
        newest_old = self._db.execute(query, [served.number, begun, self.retain]).fetchone()
        if newest_old is None:
            return
        old = "SELECT round FROM rounds WHERE survey = ?1 AND round <= ?2 AND slot IS NULL"
        if served.survey.schedule:  # a round that was closed early must not open again
            old += f" AND round < {self.calendar.window(served).start}"
        with self.database.transaction():
            for table in ("pieces", "crowds", "batches", "rounds"):
                self._db.execute(
                    f"DELETE FROM {table} WHERE survey = ?1 AND round IN ({old})",
                    [served.number, *newest_old],
                )

    # Batches from a shuffler

    def add_batch(self, survey: Survey, round: int, key: bytes, batch: Opened) -> int | None:
        """How many reports were counted; None if the batch was stored before.

        A round takes batches however late they are, since their reports fit no other round.
        """
        served = self.served[survey.id]
        place = [served.number, round]
        with self.database.transaction():
            if not self._db.execute(
                "INSERT OR IGNORE INTO batches VALUES (?, ?, ?)", [*place, key]
            ).rowcount:
                return None
            slot = self._slot(served, round)
            n, delivery = self._row(served, round, "n, deliveries")
            check_room(n + len(batch.sealed))
            fresh = np.flatnonzero(self._first_seen(slot, batch.sealed))
            if len(fresh):
                self._append(survey, slot, batch.reports[fresh])
            crowds = Counter(batch.sealed[i][KEY_ID] for i in fresh.tolist())
            self._db.executemany(
                "INSERT INTO crowds VALUES (?, ?, ?, ?, ?) "
                "ON CONFLICT (survey, round, delivery, key) DO UPDATE SET n = n + excluded.n",
                [(*place, delivery, key_id, size) for key_id, size in crowds.items()],
            )
            changes = "n = n + ?, rejected = rejected + ?, delivering = 1"
            self._update(served, round, changes, len(fresh), batch.size - len(fresh))
        return len(fresh)

    def _first_seen(self, slot: int, entries: list[bytes]) -> list[bool]:
        flags = []
        for part in spans(len(entries), _DIGESTS_AT_ONCE):
            keys = sets.Keys(self._db, f"keys_{slot}", entries[part])
            flags += [keys.add(entry) for entry in entries[part]]
            keys.save()
        return flags

    def complete(self, survey: Survey, round: int) -> None:
        """The shuffler has no more for this round."""
        served = self.served[survey.id]
        with self._changing(survey):
            self._begin(served, round)
            self._update(served, round, "deliveries = deliveries + 1, delivering = 0")
            self._close(served, round)
            if not (survey.schedule or served.retired) and round >= served.round:
                for earlier in self._open_rounds(served):
                    if earlier < round:
                        self._close(served, earlier)
                later = "SELECT max(round) + 1 FROM rounds WHERE survey = ? AND closed"
                self._move_on(served, *self._db.execute(later, [served.number]).fetchone())

    # Reading

    def tally(self, served: Served, rounds: Iterable[int]) -> Tally:
        """The sum of these rounds. One that is not stored is empty."""
        survey = served.survey
        counters = np.zeros(survey.mechanism.counters, np.int64)
        total, origin = 0, Origin()
        sources: set[str] = set()  # kept apart, or each round would copy all those before it
        for round in rounds:
            with self.database.snapshot() as db:
                query = "SELECT n, slot FROM rounds WHERE survey = ? AND round = ?"
                n, slot = db.execute(query, [served.number, round]).fetchone() or (0, None)
                counts.add_folded(db, served.number, round, counters)
                if slot is not None:
                    counters += counts.journal(db, survey, slot).counters
                own = self._origin(db, served, round, n)
            sources |= own.files
            origin = origin.joined(replace(own, files=frozenset()), total, n)
            total += n
        tally = Tally(survey)
        tally.absorb(counters, total, replace(origin, files=frozenset(sources)))
        return tally

    def _origin(self, db: sqlite3.Connection, served: Served, round: int, n: int) -> Origin:
        # Two downloads of one round overlap, and this makes them refuse to be added.
        source = hashlib.sha256(f"{self._identity!r} {served.number} {round}".encode()).hexdigest()
        # A key's id is in the clear, so a report hides only among those of its key and delivery.
        query = "SELECT sum(n), min(n) FROM crowds WHERE survey = ? AND round = ?"
        shuffled, crowd = db.execute(query, [served.number, round]).fetchone()
        return Origin(frozenset([source[:32]]), round=round, crowd=crowd if shuffled == n else None)
