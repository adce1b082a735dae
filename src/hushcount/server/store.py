"""The life of surveys and their rounds, and uploads that count once.

Nothing lives only in memory, so a crash leaves nothing to repair.
"""

import json
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from math import inf
from pathlib import Path
from typing import Any, ClassVar, Generic, TypeVar

from hushcount.base.errors import HushcountError, warn
from hushcount.base.limits import MAX_REPORTS
from hushcount.device.schedule import HOUR, Schedule
from hushcount.server.calendar import Attendance, Calendar, Clock, date_of, parse_claims
from hushcount.server.refusals import (
    RefusalError,
    RoundClosedError,
    RoundFullError,
    RoundNotBegunError,
)
from hushcount.server.sqlite.database import Database, Schema
from hushcount.server.sqlite.rounds import RoundTables, Served, check_shared_tables
from hushcount.survey import Survey

Tables = TypeVar("Tables", bound=RoundTables)

_ROOM = 2**20  # bytes that must fit, besides its reports, for an upload to be deemed storable


@dataclass(frozen=True)
class Task:
    """Upkeep. `write` is short, and takes its turn between commits. `prepare` runs first, beside them."""

    write: Callable[[], object]  # called again for as long as it returns True
    prepare: Callable[[], None] = lambda: None

    def run(self) -> None:
        """All at once, where nothing else is writing."""
        self.prepare()
        while self.write() is True:
            pass


@dataclass(frozen=True)
class Upload:
    survey: Survey
    round: int
    key: bytes
    reports: Any  # checked


class Store(ABC, Generic[Tables]):
    """It belongs to the one writer. Other threads may read `served`, and call `listing`."""

    tables_type: type[Tables]
    schema: ClassVar[Schema]
    tick: ClassVar[float]  # seconds between tasks

    def __init__(self, folder: Path, grace_hours: float | None = None) -> None:
        self.database = Database(folder, self.schema)
        self.tables = self.tables_type(self.database.connection)
        check_shared_tables(self.database)
        given = None if grace_hours is None else repr(grace_hours)
        self.clock = Clock(self.database)
        grace = self.database.option("grace", given, _seconds)
        claims = self.database.saved("claims", parse_claims) or frozenset()
        self.calendar = Calendar(grace, self.clock, claims)
        self._next_hearing = self.clock.running()
        self.served: dict[str, Served] = {}  # oldest first; replaced, never changed

    def close(self) -> None:
        self.database.close()

    @contextmanager
    def snapshot(self) -> Iterator[Tables]:
        """The tables as they are at this moment, to read on any thread."""
        with self.database.snapshot() as connection:
            yield self.tables_type(connection)

    def served_by_number(self) -> dict[int, Served]:
        return {served.number: served for served in self.served.values()}

    # What each server does in its own way

    @abstractmethod
    def _keep(self, survey: Survey, slot: int, uploads: list[Upload]) -> list[bool]:
        """Store uploads whose keys are new. For each, whether it counts."""

    @abstractmethod
    def _after_closing(self, served: Served, round: int, slot: int | None) -> None:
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
        stored = self.tables.survey_ids()
        known = {survey.id: survey for survey in surveys}
        starts = {id: 1 if id in stored else self.first_round(known[id]) for id in known}
        with self.database.transaction():
            for survey in known.values():
                self._add_survey(survey, starts[survey.id])
        for survey_id in self.tables.survey_ids():
            try:
                survey = known.get(survey_id) or self.tables.load_survey(survey_id)
            except HushcountError as error:
                warn(f"{self.database.path} holds survey {survey_id}, which is not served: {error}")
            else:
                self.served[survey_id] = self.tables.look_up(survey)
        self.calendar.begin(self._attendance())

    def _add_survey(self, survey: Survey, first_round: int) -> None:
        self.tables.add_survey(survey, first_round)
        served = self.tables.look_up(survey)
        if not (survey.schedule or served.retired):
            self._slot(served, served.round)

    @contextmanager
    def _changing(self, survey: Survey) -> Iterator[None]:
        """A transaction that may change a survey's state, or close its rounds."""
        with self.database.transaction():
            yield
        self.served = self.served | {survey.id: self.tables.look_up(survey)}
        self.database.scrub()

    def register(self, survey: Survey, first_round: int) -> bool:
        """Serve a survey, even one that was retired, with these notes. Whether it was not served."""
        before = self.served.get(survey.id)
        with self._changing(survey):
            self.tables.reinstate(survey)
            self._add_survey(survey, first_round)
        return before is None or before.retired

    def retire(self, survey: Survey) -> None:
        served = self.served[survey.id]
        if served.retired:
            return
        with self._changing(survey):
            for round in self.tables.open_rounds(served):
                self._close(served, round)
            self.tables.retire(served)

    # Rounds

    def _slot(self, served: Served, round: int) -> int:
        """The round's slot, which is made if it has none."""
        slot, _, _ = self.tables.state(served, round)
        if slot is not None:
            return slot
        if (served.number, round) in self.calendar.claims:
            self.database.set("claims", json.dumps(sorted(self.calendar.claims)).encode())
        return self.tables.create_slot(served, round)

    def _close(self, served: Served, round: int) -> None:
        self.tables.mark_closed(served, round)
        slot, _, _ = self.tables.state(served, round)
        self._after_closing(served, round, slot)

    def _close_before(self, served: Served, round: int) -> None:
        for earlier in self.tables.open_rounds(served):
            if earlier < round:
                self._close(served, earlier)

    def _move_on(self, served: Served, round: int) -> None:
        """Open a round of a survey that has no schedule."""
        self.tables.set_open_round(served, round)
        self._slot(served, round)

    def _check_open(self, served: Served, round: int) -> tuple[int | None, int]:
        """Refuses a round that is not open. Returns its slot, if it has one, and its n."""
        self.calendar.check_open(served, round)
        slot, closed, n = self.tables.state(served, round)
        if closed:
            raise RoundClosedError(f"round {round} is closed")
        return slot, n

    def close_round(self, survey: Survey, expected: int | None) -> int:
        """Close that round; or with none named, all up to the current one. Returns the next."""
        served = self.served[survey.id]
        target = expected or self.calendar.current(served)
        with self._changing(survey):
            if target in self.calendar.window(served) and target > self.calendar.last_begun(served):
                raise RoundNotBegunError(
                    f"round {target} may not have begun, since the server's clock is in doubt"
                )
            self._check_open(served, target)
            if not expected:
                self._close_before(served, target)
            self._close(served, target)
            if not survey.schedule:
                self._move_on(served, target + 1)
        return target + 1

    def listing(self, served: Served, rounds: range = range(2**62)) -> list[dict[str, Any]]:
        """The stored rounds among these, oldest first."""
        with self.snapshot() as tables:
            rows = tables.rows(served, rounds)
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

    def tasks(self) -> list[Task]:
        """What is due now. Whatever fails is offered again."""
        self._check_clock()
        tasks = []
        for served in self.served.values():
            if served.survey.schedule:
                for round in self.tables.open_rounds(served):
                    if self.calendar.is_over(served, round):
                        tasks.append(Task(partial(self._expire, served, round)))
        return [*tasks, Task(self.tables.purge), Task(self._save_time)]

    def _schedules(self) -> list[Schedule]:
        return [each.survey.schedule for each in self.served.values() if each.survey.schedule]

    def _attendance(self) -> list[Attendance]:
        claims = self.calendar.claims
        surveys = []
        for served in self.served.values():
            if served.survey.schedule:
                rows = self.tables.sizes(served).items()
                sizes = {round: n for round, n in rows if (served.number, round) not in claims}
                surveys.append(Attendance(served.survey.schedule, sizes))
        return surveys

    def _check_clock(self) -> None:
        schedules = self._schedules()
        if not schedules:  # so nothing depends on the time
            self.clock.reckon(self.clock.system())
            return
        self.clock.slew(leeway=min(map(self.calendar.grace, schedules)) / 4)
        self.clock.warn_of_gap()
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
            slot, closed, _ = self.tables.state(served, round)
            if slot is not None and not closed:
                self._close(served, round)

    def add(self, uploads: Sequence[Upload]) -> list[bool | RefusalError]:
        """Store uploads in one commit. For each: whether it was new, or why it was refused."""
        places: dict[tuple[str, int], list[int]] = {}
        for place, upload in enumerate(uploads):
            places.setdefault((upload.survey.id, upload.round), []).append(place)
        results: dict[int, bool | RefusalError] = {}
        with self.database.transaction():
            for (survey_id, round), own in places.items():
                try:
                    added = self._add(self.served[survey_id], round, [uploads[i] for i in own])
                    results |= zip(own, added, strict=True)
                except RefusalError as refusal:
                    results |= dict.fromkeys(own, refusal)
        return [results[place] for place in range(len(uploads))]

    def rehearse(self, upload: Upload | None) -> None:
        """Fails as storing this upload would, or any if it is None. It stores nothing."""
        room = _ROOM
        if upload:
            room += len(upload.reports) * upload.survey.mechanism.report_bits // 8
            with self.database.transaction(keep=False), suppress(RefusalError):
                self._add(self.served[upload.survey.id], upload.round, [upload])
        self.database.try_writing(room)

    def _add(self, served: Served, round: int, uploads: list[Upload]) -> list[bool]:
        # A few long statements, since each call waits for the GIL once.
        self.calendar.hear_objections(served, round, (upload.key for upload in uploads))
        slot, n = self._check_open(served, round)
        check_room(n + sum(len(upload.reports) for upload in uploads))
        slot = slot or self._slot(served, round)
        counted = self.tables.add_keys(slot, [upload.key for upload in uploads])
        fresh = [place for place, is_new in enumerate(counted) if is_new]
        if not fresh:
            return counted
        kept = self._keep(served.survey, slot, [uploads[place] for place in fresh])
        for place, is_kept in zip(fresh, kept, strict=True):
            counted[place] = is_kept
            if is_kept:
                n += len(uploads[place].reports)
        self.tables.set_size(served, round, n)
        return counted


def check_servable(survey: Survey) -> None:
    if survey.mechanism.public_coin:
        raise HushcountError(
            "public coins tie each report to a user, which neither a collector nor a shuffler stores"
        )


def _seconds(hours: str) -> float:
    if not 0 <= float(hours) < inf:
        raise ValueError(hours)
    return float(hours) * HOUR


def check_room(n: int) -> None:
    if n > MAX_REPORTS:
        raise RoundFullError("the round is full: it holds at most 2^40 reports")
