"""The collector's store, and backups of it.

Each commit appends its reports to a short journal, which is soon folded into the counters and
erased. A round's tally is its counters plus its journal.
"""

import hashlib
import os
import secrets
import shutil
from collections import Counter
from collections.abc import Iterable
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from hushcount.base.arrays import spans
from hushcount.base.atomic import draft_of, reason, sync_folder
from hushcount.base.errors import HushcountError, check_integer
from hushcount.base.origin import Origin
from hushcount.sealing import KEY_ID
from hushcount.server.collector.opening import Opened
from hushcount.server.sqlite.counts import CountTables, Fold
from hushcount.server.sqlite.database import DatabaseError, copy_database
from hushcount.server.sqlite.rounds import Served
from hushcount.server.store import Store, Task, Upload, check_room
from hushcount.survey import Survey
from hushcount.tally import Tally

_DIGESTS_AT_ONCE = 2_500  # each may bring a page into memory


def _rounds_kept(text: str) -> int:
    return check_integer("retain", int(text), 0, 10**9)


class CollectorStore(Store[CountTables]):
    """`tally` may be called from any thread."""

    tables_type = CountTables
    schema = CountTables.schema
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

    def _keep(self, survey: Survey, slot: int, uploads: list[Upload]) -> list[bool]:
        self.tables.append(survey, slot, np.concatenate([upload.reports for upload in uploads]))
        return [True] * len(uploads)

    def _after_closing(self, served: Served, round: int, slot: int | None) -> None:
        if slot is not None and not self.tables.is_delivering(served, round):
            self._closings += 1
            self.tables.write_fold(self.tables.compute_fold(served, round, slot))
            self.tables.drop_slot(served, round, slot)

    def _details(self, survey: Survey, row: dict[str, Any]) -> dict[str, Any]:
        return {
            "shuffled": bool(row["delivering"] or row["deliveries"]),
            "complete": bool(row["deliveries"] and not row["delivering"]),
            "rejected": row["rejected"],
        }

    # Upkeep

    def tasks(self) -> list[Task]:
        tasks = [*self.folds(), *super().tasks()]
        if self.retain:
            tasks += [Task(partial(self._prune, served)) for served in self.served.values()]
        return tasks

    def folds(self) -> list[Task]:
        by_number = self.served_by_number()
        return [
            self._fold_task(by_number[number], round, slot)
            for number, round, slot in self.tables.slots()
            if number in by_number and self.tables.has_fresh_reports(slot)
        ]

    def _fold_task(self, served: Served, round: int, slot: int) -> Task:
        """It is dropped if a round closes meanwhile, which may have folded the same reports."""
        closings = self._closings
        fold: Fold | None = None

        def prepare() -> None:
            nonlocal fold
            try:
                with self.snapshot() as tables:
                    fold = tables.compute_fold(served, round, slot)
            except Exception:
                if closings == self._closings:
                    raise

        def write() -> None:
            nonlocal fold
            if fold is not None and closings == self._closings:
                with self.database.transaction():
                    self.tables.write_fold(fold)
            fold = None  # its counters can be large, and other tasks follow

        return Task(write, prepare)

    def _prune(self, served: Served) -> None:
        """Keep the newest closed rounds. They are counted, so a wrong clock cannot erase them all."""
        begun = self.calendar.last_begun(served)  # a wrong clock may have let later rounds in
        newest_old = self.tables.newest_finished(served, up_to=begun, skipping=self.retain)
        if newest_old is None:
            return
        if served.survey.schedule:  # a round that was closed early must not open again
            newest_old = min(newest_old, self.calendar.window(served).start - 1)
        with self.database.transaction():
            self.tables.delete_rounds(served, up_to=newest_old)

    # Batches from a shuffler

    def add_batch(self, survey: Survey, round: int, key: bytes, batch: Opened) -> int | None:
        """How many reports were counted; None if the batch was stored before.

        A round takes batches however late they are, since their reports fit no other round.
        """
        served = self.served[survey.id]
        with self.database.transaction():
            if not self.tables.add_batch_key(served, round, key):
                return None
            slot = self._slot(served, round)
            _, _, n = self.tables.state(served, round)
            check_room(n + len(batch.sealed))
            are_new = []
            for part in spans(len(batch.sealed), _DIGESTS_AT_ONCE):
                are_new += self.tables.add_keys(slot, batch.sealed[part])
            fresh = np.flatnonzero(are_new)
            if len(fresh):
                self.tables.append(survey, slot, batch.reports[fresh])
            crowds = Counter(batch.sealed[place][KEY_ID] for place in fresh.tolist())
            self.tables.count_batch(served, round, crowds, rejected=batch.size - len(fresh))
        return len(fresh)

    def complete(self, survey: Survey, round: int) -> None:
        """The shuffler has no more for this round."""
        served = self.served[survey.id]
        with self._changing(survey):
            self.tables.end_delivery(served, round)
            self._close(served, round)
            if not (survey.schedule or served.retired) and round >= served.round:
                self._close_before(served, round)
                self._move_on(served, self.tables.newest_closed(served) + 1)

    # Reading

    def tally(self, served: Served, rounds: Iterable[int]) -> Tally:
        """The sum of these rounds. One that is not stored is empty."""
        survey = served.survey
        counters = np.zeros(survey.mechanism.counters, np.int64)
        total = 0
        origin = Origin()
        sources: set[str] = set()  # kept apart, or each round would copy all those before it
        for round in rounds:
            with self.snapshot() as tables:
                slot, _, n = tables.state(served, round)
                tables.add_folded(served, round, counters)
                if slot is not None:
                    counters += tables.journal(survey, slot).counters
                own = self._origin(tables, served, round, n)
            sources |= own.files
            origin = origin.joined(replace(own, files=frozenset()), total, n)
            total += n
        tally = Tally(survey)
        tally.absorb(counters, total, replace(origin, files=frozenset(sources)))
        return tally

    def _origin(self, tables: CountTables, served: Served, round: int, n: int) -> Origin:
        # Two downloads of one round overlap, and this makes them refuse to be added.
        source = hashlib.sha256(f"{self._identity!r} {served.number} {round}".encode()).hexdigest()
        # A key's id is in the clear, so a report hides only among those of its key and delivery.
        shuffled, crowd = tables.crowds(served, round)
        return Origin(frozenset([source[:32]]), round=round, crowd=crowd if shuffled == n else None)


def back_up(folder: Path, output: Path) -> tuple[int, int]:
    """Returns the numbers of surveys and reports. The copy holds counts, and no single report."""
    source = folder / CollectorStore.schema.file_name
    if not source.is_file():
        raise HushcountError(f"{folder} holds no collector's database")
    if os.path.lexists(output):
        raise HushcountError(f"{output} exists; a backup is a new folder")
    draft = draft_of(output)
    try:
        copy_database(source, draft / source.name)
        sizes = _fold_all(draft)
        (draft / "lock").unlink()
        sync_folder(draft)
        draft.rename(output)
        sync_folder(output.parent)
    except (OSError, DatabaseError) as error:
        raise HushcountError(f"cannot back up {folder} to {output}: {reason(error)}") from None
    finally:
        shutil.rmtree(draft, ignore_errors=True)
    return sizes


def _fold_all(folder: Path) -> tuple[int, int]:
    with closing(CollectorStore(folder)) as store:
        store.load([])
        for fold in store.folds():
            fold.run()
        rounds = [row for served in store.served.values() for row in store.listing(served)]
        return len(store.served), sum(row["n"] for row in rounds)
