"""Surveys, their rounds, and uploads that count once.

A round that takes uploads has a *slot*: a number that names tables of its own, such as `keys_7`.
Dropping a table wipes its pages, whereas deleting some rows of a shared one can leave copies of them
in the pages that stay. Nothing lives only in memory, so a crash leaves nothing to repair.
"""

import json
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from math import inf
from pathlib import Path
from typing import Any, ClassVar

from hushcount.base.errors import HushcountError, warn
from hushcount.base.limits import MAX_REPORTS
from hushcount.base.schedule import HOUR, Schedule
from hushcount.server.http import catalogue, sets
from hushcount.server.http.calendar import Attendance, Calendar, date_of, parse_claims
from hushcount.server.http.catalogue import Served
from hushcount.server.http.clock import Clock
from hushcount.server.http.database import Database, Schema
from hushcount.server.http.problems import ProblemError
from hushcount.survey import Survey

ROUND_COLUMNS = ("slot INTEGER", "closed INTEGER NOT NULL DEFAULT 0")
_ROOM = 2**20  # bytes that must fit, besides its reports, for an upload to be deemed storable


@dataclass(frozen=True)
class Chore:
    """`write` is short, and takes its turn between commits. Any `prepare` runs first, beside them."""

    write: Callable[[], object]  # called again for as long as it returns True
    prepare: Callable[[], None] = lambda: None

    def do(self) -> None:
        """All at once, where nothing else is writing."""
        self.prepare()
        while self.write() is True:
            pass


def rounds_table(*own_columns: str) -> str:
    columns = ", ".join(["survey INTEGER, round INTEGER, n INTEGER NOT NULL", *ROUND_COLUMNS])
    return f"CREATE TABLE rounds ({columns}, {', '.join(own_columns)}, PRIMARY KEY (survey, round))"


@dataclass(frozen=True)
class Upload:
    survey: Survey
    round: int
    key: bytes
    reports: Any  # checked


class Store(ABC):
    """It belongs to the one writer. Other threads may read `served`, and call `listing`."""

    schema: ClassVar[Schema]
    tick: ClassVar[float]  # seconds between chores

    def __init__(self, folder: Path, grace_hours: float | None = None) -> None:
        self.database = Database(folder, self.schema)
        self._db = self.database.connection
        catalogue.check(self.database)
        given = None if grace_hours is None else repr(grace_hours)
        self.clock = Clock(self.database)
        grace = self.database.option("grace", given, _seconds)
        claims = self.database.saved("claims", parse_claims) or frozenset()
        self.calendar = Calendar(grace, self.clock, claims)
        self._next_hearing = self.clock.running()
        self.served: dict[str, Served] = {}  # oldest first; replaced, never changed

    def close(self) -> None:
        self.database.close()

    # What each server does in its own way

    @abstractmethod
    def _furnish(self, survey: Survey, slot: int) -> None:
        """Make a slot's tables, other than its keys."""

    @abstractmethod
    def _keep(self, survey: Survey, slot: int, uploads: list[Upload]) -> list[bool]:
        """Store uploads whose keys are new. For each, whether it counts."""

    @abstractmethod
    def _closed(self, served: Served, round: int, slot: int | None) -> None:
        """Deal with a round that has just closed."""

    @abstractmethod
    def _details(self, survey: Survey, row: dict[str, Any]) -> dict[str, Any]:
        """What a listing says of a round, from its row."""

    def first_round(self, survey: Survey) -> int:
        """Where a new survey's rounds start. It may be slow, and is called on any thread."""
        return 1

    # Surveys

    def load(self, surveys: Sequence[Survey]) -> None:
        """Serve these surveys, and all that are stored."""
        stored = catalogue.stored_ids(self.database)
        known = {survey.id: survey for survey in surveys}
        starts = {id: 1 if id in stored else self.first_round(known[id]) for id in known}
        with self.database.transaction():
            for survey in known.values():
                self._enter(survey, starts[survey.id])
        for survey_id in catalogue.stored_ids(self.database):
            try:
                survey = known.get(survey_id) or catalogue.load(self.database, survey_id)
            except HushcountError as error:
                warn(f"{self.database.path} holds survey {survey_id}, which is not served: {error}")
            else:
                self.served[survey_id] = catalogue.look_up(self.database, survey)
        self.calendar.begin(self._attendance())

    def _enter(self, survey: Survey, first_round: int) -> None:
        catalogue.enter(self.database, survey, first_round)
        served = catalogue.look_up(self.database, survey)
        if not (survey.schedule or served.retired):
            self._slot(served, served.round)

    @contextmanager
    def _changing(self, survey: Survey) -> Iterator[None]:
        """A transaction that may change a survey's state, or close its rounds."""
        with self.database.transaction():
            yield
        self.served = self.served | {survey.id: catalogue.look_up(self.database, survey)}
        self.database.scrub()

    def register(self, survey: Survey, first_round: int) -> bool:
        """Serve a survey, even one that was retired. Whether anything changed."""
        before = self.served.get(survey.id)
        with self._changing(survey):
            self._db.execute("UPDATE surveys SET retired = 0 WHERE id = ?", [survey.id])
            self._enter(before.survey if before else survey, first_round)
        return before is None or before.retired

    def retire(self, survey: Survey) -> None:
        served = self.served[survey.id]
        if served.retired:
            return
        with self._changing(survey):
            for round in self._open_rounds(served):
                self._close(served, round)
            query = "UPDATE surveys SET retired = 1, round = round + 1 WHERE number = ?"
            self._db.execute(query, [served.number])

    # Rounds

    def _row(self, served: Served, round: int, columns: str) -> Any:
        query = f"SELECT {columns} FROM rounds WHERE survey = ? AND round = ?"
        return self._db.execute(query, [served.number, round]).fetchone()

    def _update(self, served: Served, round: int, changes: str, *values: object) -> None:
        query = f"UPDATE rounds SET {changes} WHERE survey = ? AND round = ?"
        self._db.execute(query, [*values, served.number, round])

    def _begin(self, served: Served, round: int) -> None:
        query = "INSERT OR IGNORE INTO rounds (survey, round, n) VALUES (?, ?, 0)"
        self._db.execute(query, [served.number, round])

    def _slot(self, served: Served, round: int) -> int:
        """The round's slot, which is made if it has none."""
        self._begin(served, round)
        (slot,) = self._row(served, round, "slot")
        if slot is None:
            (slot,) = self._db.execute("SELECT coalesce(max(slot), 0) + 1 FROM rounds").fetchone()
            sets.create(self._db, f"keys_{slot}")
            self._furnish(served.survey, slot)
            self._update(served, round, "slot = ?", slot)
            if (served.number, round) in self.calendar.claims:
                self.database.set("claims", json.dumps(sorted(self.calendar.claims)).encode())
        return int(slot)

    def _vacate(self, served: Served, round: int, table: str) -> None:
        """Give up a slot, whose last table this is."""
        sets.discard(self._db, table)
        self._update(served, round, "slot = NULL")

    def _open_rounds(self, served: Served) -> list[int]:
        query = "SELECT round FROM rounds WHERE survey = ? AND NOT closed ORDER BY round"
        return [round for (round,) in self._db.execute(query, [served.number]).fetchall()]

    def _close(self, served: Served, round: int) -> None:
        self._begin(served, round)
        self._update(served, round, "closed = 1")
        self._closed(served, round, self._row(served, round, "slot")[0])

    def _move_on(self, served: Served, round: int) -> None:
        """Open a round of a survey that has no schedule."""
        self._db.execute("UPDATE surveys SET round = ? WHERE number = ?", [round, served.number])
        self._slot(served, round)

    def _check_open(self, served: Served, round: int) -> tuple[int | None, int]:
        """Refuses a round that is not open. Returns its slot, if it has one, and its n."""
        self.calendar.check_open(served, round)
        slot, closed, n = self._row(served, round, "slot, closed, n") or (None, False, 0)
        if closed:
            raise ProblemError(409, f"round {round} is closed")
        return slot, n

    def close_round(self, survey: Survey, expected: int | None) -> int:
        """Close that round; or with none named, all up to the current one. Returns the next."""
        served = self.served[survey.id]
        target = expected or self.calendar.current(served)
        with self._changing(survey):
            if target in self.calendar.window(served) and target > self.calendar.last_begun(served):
                raise ProblemError(
                    409,
                    f"round {target} may not have begun, since the server's clock is in doubt; "
                    "set the clock, or if it is right, confirm it with POST /v1/clock",
                )
            self._check_open(served, target)
            earlier = [] if expected else [r for r in self._open_rounds(served) if r < target]
            for round in (*earlier, target):
                self._close(served, round)
            if not survey.schedule:
                self._move_on(served, target + 1)
        return target + 1

    def listing(self, served: Served, rounds: range = range(2**62)) -> list[dict[str, Any]]:
        """The stored rounds among these, oldest first."""
        query = "SELECT * FROM rounds WHERE survey = ? AND round >= ? AND round < ? ORDER BY round"
        with self.database.snapshot() as db:
            cursor = db.execute(query, [served.number, rounds.start, rounds.stop])
            names = [column[0] for column in cursor.description]
            rows = [dict(zip(names, values, strict=True)) for values in cursor]
        return [
            {
                "round": row["round"],
                "date": date_of(served.survey, row["round"]),
                "n": row["n"],
                "open": not (row["closed"] or self.calendar.is_over(served, row["round"])),
                **self._details(served.survey, row),
            }
            for row in rows
        ]

    # The writer's work

    def chores(self) -> list[Chore]:
        """What is due now. Whatever fails is offered again."""
        self._tend_clock()
        expiries = [
            Chore(partial(self._expire, served, round))
            for served in self.served.values()
            if served.survey.schedule
            for round in self._open_rounds(served)
            if self.calendar.is_over(served, round)
        ]
        return [*expiries, Chore(partial(sets.purge, self._db)), Chore(self._save_time)]

    def _schedules(self) -> list[Schedule]:
        return [each.survey.schedule for each in self.served.values() if each.survey.schedule]

    def _attendance(self) -> list[Attendance]:
        query = "SELECT round, n FROM rounds WHERE survey = ? AND n > 0 ORDER BY round"
        surveys = []
        for served in self.served.values():
            if served.survey.schedule:
                rows = self._db.execute(query, [served.number])
                claims = self.calendar.claims
                sizes = {round: n for round, n in rows if (served.number, round) not in claims}
                surveys.append(Attendance(served.survey.schedule, sizes))
        return surveys

    def _tend_clock(self) -> None:
        schedules = self._schedules()
        if not schedules:  # so nothing depends on the time
            self.clock.reckon(self.clock.system())
            return
        self.clock.slew(leeway=min(map(self.calendar.grace, schedules)) / 4)
        self.clock.tell()
        if not self.calendar.is_proven:
            self.calendar.prove(self._attendance())
        # Only hourly, or the log would show when the deciding upload came.
        if self.clock.running() >= self._next_hearing:
            self._next_hearing = self.clock.running() + HOUR
            if not self.clock.is_trusted():
                for survey in self._attendance():
                    self.calendar.hear_devices(survey)

    def _save_time(self) -> None:
        if self._schedules():
            self.clock.save()

    def trust_clock(self) -> None:
        """The operator says that the system's clock is right."""
        self.clock.reckon(self.clock.system())
        self.calendar.is_proven = True
        self._save_time()

    def _expire(self, served: Served, round: int) -> None:
        with self.database.transaction():
            if self._row(served, round, "closed") == (0,):
                self._close(served, round)

    def add(self, uploads: Sequence[Upload]) -> list[bool | ProblemError]:
        """Store uploads in one commit. For each: whether it was new, or why it was refused."""
        places: dict[tuple[str, int], list[int]] = {}
        for place, upload in enumerate(uploads):
            places.setdefault((upload.survey.id, upload.round), []).append(place)
        results: dict[int, bool | ProblemError] = {}
        with self.database.transaction():
            for (survey_id, round), own in places.items():
                try:
                    added = self._add(self.served[survey_id], round, [uploads[i] for i in own])
                    results |= zip(own, added, strict=True)
                except ProblemError as problem:
                    results |= dict.fromkeys(own, problem)
        return [results[place] for place in range(len(uploads))]

    def rehearse(self, upload: Upload | None) -> None:
        """Fails as storing this upload would, or any if it is None. It stores nothing."""
        room = _ROOM
        if upload:
            room += len(upload.reports) * upload.survey.mechanism.report_bits // 8
            with self.database.transaction(keep=False), suppress(ProblemError):
                self._add(self.served[upload.survey.id], upload.round, [upload])
        self.database.try_writing(room)

    def _add(self, served: Served, round: int, uploads: list[Upload]) -> list[bool]:
        # A few long statements, since each call waits for the GIL once.
        self.calendar.hear_objections(served, round, (upload.key for upload in uploads))
        slot, n = self._check_open(served, round)
        check_room(n + sum(len(upload.reports) for upload in uploads))
        slot = slot or self._slot(served, round)
        keys = sets.Keys(self._db, f"keys_{slot}", [upload.key for upload in uploads])
        counts = [keys.add(upload.key) for upload in uploads]
        fresh = [place for place, is_new in enumerate(counts) if is_new]
        if fresh:
            keys.save()
            kept = self._keep(served.survey, slot, [uploads[place] for place in fresh])
            for place, is_kept in zip(fresh, kept, strict=True):
                counts[place] = is_kept
                n += len(uploads[place].reports) * is_kept
            self._update(served, round, "n = ?", n)
        return counts


def _seconds(hours: str) -> float:
    if not 0 <= float(hours) < inf:
        raise ValueError(hours)
    return float(hours) * HOUR


def check_room(n: int) -> None:
    if n > MAX_REPORTS:
        raise ProblemError(409, "the round is full: it holds at most 2^40 reports")
