"""The device behind `Metrics`: it makes each round's report from the values that are held.

Reports are made in a *step*, which runs at the start, at `submit`, at `flush` and on a timer. Holding
a value never causes one, nor an upload, since the time of that would show the call.
"""

import atexit
import hashlib
import os
import sys
import threading
import time
import weakref
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from math import inf
from typing import Any, Literal

from . import detached
from . import folder as folders
from .client import Device
from .diary import Diary, Waiting
from .errors import HushcountError, HushcountWarning, reason, warn
from .held import Call, ValueFolder
from .loaded import ClientSurvey
from .schedule import Schedule
from .store import DiaryStore
from .transport import Transport, jitter

_LONGEST_TICK = 60.0  # seconds between steps; at least half of this
_PAUSE = 1.0  # seconds for which calls leave the disk alone after a fault


def show(message: str) -> None:
    with suppress(Exception):  # there may be no stderr
        sys.stderr.write(f"hushcount: {message}\n")


def warn_without_raising(message: str) -> None:
    """Where a filter such as `-W error` makes the warning an error, it is printed instead."""
    try:
        warn(message)
    except HushcountWarning:
        show(message)


def answers_of(survey: ClientSurvey, values: dict[str, Any]) -> dict[str, Any]:
    """Values that another version held, as this one takes them. No survey refuses the result."""
    answers = {}
    for name, asked in survey.asked.items():
        value = values.get(name)
        if asked.kind != "several":
            answers[name] = None if isinstance(value, list) else value
        elif isinstance(value, list):
            labels = {asked.label(label) or "" for label in value}
            answers[name] = sorted(labels if asked.other else labels - {""})
    return answers


class Reporter(Device):
    """Its public methods raise for no fault of the disk, the record or the network."""

    def __init__(
        self,
        survey: ClientSurvey,
        schedule: Schedule,
        url: str,
        folder: folders.PathLike | None,
        debug: bool,
        **options: Any,
    ) -> None:
        self._survey, self._schedule, self._debug = survey, schedule, debug
        super().__init__(url, folder, **options)
        self._authorization: str | None = options["authorization"]
        self._is_on = False
        self._has_started = False
        self._reported: int | None = None  # a round that is known to have its report
        self._paused_until = -inf
        self._stepped_at = 0.0
        self._may_have_waiting = False
        _running.add(weakref.ref(self, _running.discard))
        weakref.finalize(self, self._values.close).atexit = False

    def _use_folder(self, folder: folders.PathLike | None, ceiling: float) -> None:
        """Nothing is made there until it is switched on."""
        # Surveys with no name are versions of one app if they have the same collector.
        name = self._survey.name or self._rules.url
        self._rules = self._rules._replace(app=name)
        if folder is None:
            folder = f"{folders.default()}/app-{_digest(name)}"
        try:
            self._folder = folders.resolve(folder, self._warn)
        except folders.NoFolderError as error:
            self._folder = os.devnull  # where nothing can be made
            self._note(error)
        self._store = DiaryStore(self._folder)
        self._values = ValueFolder(os.path.join(self._folder, f"values-python-{_digest(name)}"))

    def _warn(self, message: str) -> None:
        warn_without_raising(message)

    def switch(self, on: bool) -> None:
        self._is_on, self._has_started = on, False
        self._paused_until = -inf
        if on:
            _keep_ticking()
            self.step()
            return
        with self._noting_faults():
            self._values.erase_all()
        with self._noting_faults():
            self._discard_own()

    def hold(self, round: int, call: Call) -> None:
        if round == self._reported or time.monotonic() < self._paused_until:
            return
        try:
            if not self._values.write(round, call) and self._open(round):
                self._values.write(round, call)
        except Exception as error:
            if self._values.exists():  # or another process has opted out, and may opt in again
                self._paused_until = time.monotonic() + _PAUSE
                self._note(error)

    def held(self, round: int) -> dict[str, Any]:
        with self._noting_faults():
            if self._values.exists():
                return self._values.read(round) or {}
        return {}

    def step(self, submit: bool = False) -> bool:
        """Report and erase the rounds that are over. True if it made the current round's report."""
        called = time.monotonic()  # before any value is read, so no upload's time can show them
        now = time.time()
        made: list[int] = []
        with self._noting_faults():
            if self._is_on and not self._has_started:
                self._values.start()
                self._has_started = True
            if self._may_send():
                made = self._close_rounds(submit, now, called)
        with self._noting_faults():
            if self._waiting() and self._background:
                self._stepped_at = called
                self._background.ask(called, hurry=bool(made))
        if _is_exiting.is_set():
            self.leave()
        return self._schedule.round_at(now) in made

    def upload(self, timeout: float | None) -> int:
        """A step and then `flush`, within the one timeout."""
        start = time.monotonic()
        self.step()
        with self._noting_faults():
            if timeout is None:
                return self.flush()
            return self.flush(max(timeout - (time.monotonic() - start), 0))
        return 0

    def leave(self) -> None:
        """As the program ends."""
        with self._noting_faults():
            self._values.close()
            if self._may_have_waiting and (reports := self._waiting()):
                self._hand_over(reports)

    def forked(self) -> None:
        self._values.abandon()
        self._may_have_waiting = False  # the parent sends them
        if self._is_on:
            _keep_ticking()

    def _close_rounds(self, submit: bool, now: float, called: float) -> list[int]:
        """The rounds whose reports it made."""
        current = self._schedule.round_at(now)
        # Before the record is read, so that values expire even if that is damaged.
        self._values.erase_leftovers()
        for round in self._values.rounds():
            is_expired = now >= self._schedule.start(round + 1) + self._schedule.grace
            if is_expired or round > current + 1:
                self._values.erase(round)
        self._open(current)

        made = []
        for round in self._values.rounds():
            is_due = round < current or (submit and round == current)
            if is_due and self._report(round, called):
                made.append(round)
            # Only after the report is saved: a kill between the two then loses nothing.
            if round < current or self._has_report(round):
                self._values.erase(round)
        return made

    def _open(self, round: int) -> bool:
        """Note that the app ran in this round. False if that has its report."""
        if self._has_report(round):
            return False
        self._values.open(round)
        if self._has_report(round):  # another process was quicker
            self._values.erase(round)
            return False
        return True

    def _has_report(self, round: int) -> bool:
        if self._store.update(lambda diary: self._rules.has_report(diary, self._survey, round)):
            self._reported = round
            return True
        return False

    def _report(self, round: int, called: float) -> bool:
        values = self._values.read(round)
        if values is None:
            return False
        answer = self._survey.answer(answers_of(self._survey, values))
        try:
            outcome = self._enter(self._survey, round, answer)
        finally:
            self._end_slot(called)
        if not self._may_send():  # the user opted out meanwhile
            self._discard_own()
        if outcome == "budget-spent":
            self._note(HushcountError(f"the budget cannot pay for {self._schedule.name(round)}"))
        if self._debug:
            show(f"{self._schedule.name(round)} held {values!r}: {outcome}")
        return outcome == "recorded"

    def _may_send(self) -> bool:
        return self._is_on and self._values.exists()

    def _own(self, diary: Diary, reports: list[Waiting]) -> list[Waiting]:
        versions = self._rules.versions(diary, self._survey)
        return [waiting for waiting in reports if waiting.survey in versions]

    def _discard_own(self) -> None:
        if self._store.exists():
            self._store.update(lambda diary: diary.drop(self._own(diary, diary.outbox)))

    def _waiting(self) -> list[Waiting]:
        def look(diary: Diary) -> list[Waiting]:
            return self._own(diary, self._rules.to_send(diary, time.time()))

        reports = self._store.update(look) if self._may_send() else []
        self._may_have_waiting = bool(reports)
        return reports

    def _still_waits(self, waiting: Waiting) -> bool:
        return self._may_send() and super()._still_waits(waiting)

    def _deliver(self, waiting: Waiting, transport: Transport) -> Literal["sent", "closed"] | None:
        try:
            return super()._deliver(waiting, transport)
        finally:
            self._show_report(waiting, transport.last_error or "sent")

    def _hand_over(self, reports: list[Waiting]) -> None:
        errand = detached.Errand(
            self._rules.url,
            self._authorization,
            self._folder,
            os.path.join(self._values.path, "courier"),
            [waiting.key for waiting in reports],
            self._stepped_at,
        )
        is_taken = detached.dispatch(errand)
        for waiting in reports:
            self._show_report(waiting, "sent after exit" if is_taken else "left for the next run")

    def _show_report(self, waiting: Waiting, fate: str) -> None:
        if self._debug:
            round = self._schedule.name(waiting.round)
            show(f"the report of {round} for {waiting.url} is {waiting.message}: {fate}")

    @contextmanager
    def _noting_faults(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            self._note(error)

    def _note(self, error: Exception) -> None:
        problem = reason(error)
        if isinstance(error, OSError):
            problem = f"cannot keep the round's values in {self._folder}: {problem}"
        self._transport.last_error = problem
        if self._debug:
            show(problem)


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]


_running: "set[weakref.ref[Reporter]]" = set()
_is_exiting = threading.Event()
_tickers: dict[int, threading.Thread] = {}  # by process


def _reporters() -> list[Reporter]:
    return [reporter for reference in _running.copy() if (reporter := reference())]


def _keep_ticking() -> None:
    ticker = threading.Thread(target=_tick, name="hushcount rounds", daemon=True)
    if _tickers.setdefault(os.getpid(), ticker) is ticker:
        with suppress(RuntimeError):  # as Python exits
            ticker.start()


def _tick() -> None:
    """It looks at the clock often, since the machine may have slept through the round's end."""
    never = threading.Event()
    while not never.wait(jitter(_LONGEST_TICK / 2, _LONGEST_TICK)):
        _step_all()


def _step_all() -> None:
    for reporter in _reporters():
        reporter.step()


def _at_exit() -> None:
    _is_exiting.set()  # the app's own handlers may run later, and submit
    for reporter in _reporters():
        reporter.leave()


def _after_fork() -> None:
    _tickers.clear()
    for reporter in _reporters():
        reporter.forked()


atexit.register(_at_exit)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
