"""A device. `record` saves a report with no network, and `flush` uploads; `send` does both."""

import os
import threading
import time
from collections.abc import Callable
from math import inf
from typing import Literal

from . import folder as folders
from . import migration
from .background import Background
from .diary import Diary, Waiting
from .errors import HushcountError, check_integer, flag, positive, quote, real, warn
from .loaded import Answer, ClientSurvey, SurveyLike
from .rules import Budget, Recorded, Rules, WentBackError, total
from .schedule import Schedule, check_period
from .sealed import PublicKey
from .store import DiaryStore
from .surveys import Surveys
from .transport import NotFoundError, RefusedError, Transport

Outcome = Literal[
    "sent", "already-sent", "pending", "closed", "budget-spent", "too-soon", "unreachable"
]

_SLOT = 0.1  # seconds; many times what any value takes to randomise
_MARGIN = 0.05  # seconds of a flush's timeout that are kept for counting what still waits


class Device:
    """Sends at most one report for each survey and round, within a budget of ε.

    Args:
        url: The collector's address, or with `key` a shuffler's.
        folder: Keeps the surveys, what has been spent, and each report until it is sent; never a
            value. By default it is one folder for each user. Threads and processes may share it.
        max_epsilon: The most that one report may cost. A survey above it is refused.
        budget: The most that all reports from this folder may cost together.
        min_interval: The least seconds between two reports of one survey.
        attempts: How often each request is tried.
        backoff: The random wait before a further try is up to this many seconds, times 2^try.
        timeout: The seconds that a request's first try may take. Each later try gets that many more.
        authorization: Sent as that header with each upload, for a proxy to check; never stored.
        per: "hour", "day", "week" or "month": the budget is for any such stretch of time. By
            default it is for life.
        key: The collector's public key, in hex. With it, every report is sealed.
        background: Whether `record` starts an upload. If not, only `flush` and `send` upload.

    >>> from tempfile import TemporaryDirectory
    >>> from hushcount import Survey
    >>> survey = Survey(["light", "dark"], 2, other=True, every="day")
    >>> with TemporaryDirectory() as folder:
    ...     device = Device("https://example.org", folder, max_epsilon=2, budget=16, background=False)
    ...     device.record(survey, "dark"), device.spent
    ('recorded', 2.0)
    """

    def __init__(
        self,
        url: str,
        folder: folders.PathLike | None = None,
        *,
        max_epsilon: float,
        budget: float,
        min_interval: float = 0,
        attempts: int = 5,
        backoff: float = 0.5,
        timeout: float = 10,
        authorization: str | None = None,
        per: str | None = None,
        key: str | None = None,
        background: bool = True,
    ) -> None:
        ceiling = positive("max_epsilon", max_epsilon)
        limit = Budget(
            positive("budget", budget), None if per is None else check_period("per", per)
        )
        interval = check_seconds("min_interval", min_interval)
        self._transport = Transport(
            url,
            check_integer("attempts", attempts, 1, 100),
            positive("backoff", backoff),
            positive("timeout", timeout),
            authorization,
        )
        public = None if key is None else PublicKey(key)
        self._rules = Rules(self._transport.url, limit, interval, public)
        self._background = Background(self.flush) if flag("background", background) else None
        self._quiet_until = 0.0
        self._use_folder(folder, ceiling)

    def _use_folder(self, folder: folders.PathLike | None, ceiling: float) -> None:
        resolved = folders.resolve(folder)
        folders.make(resolved)
        self._store = DiaryStore(resolved)
        self._surveys = Surveys(resolved, self._transport, ceiling)
        if stray := folders.unexpanded(folder):
            self._adopt(stray, resolved)

    @property
    def last_error(self) -> str | None:
        """Why the last request failed, or why a report was not delivered. None after a success.

        >>> from tempfile import TemporaryDirectory
        >>> with TemporaryDirectory() as folder:
        ...     print(Device("https://example.org", folder, max_epsilon=2, budget=2).last_error)
        None
        """
        return self._transport.last_error

    @property
    def spent(self) -> float:
        """The ε of all reports made so far, whether or not they arrived.

        >>> from tempfile import TemporaryDirectory
        >>> with TemporaryDirectory() as folder:
        ...     Device("https://example.org", folder, max_epsilon=2, budget=2).spent
        0.0
        """
        return float(self._store.update(lambda diary: total(diary.spent)))

    def record(self, survey: SurveyLike, value: object) -> Recorded:
        """Save this round's report, unless there is one already.

        It waits neither for the network nor for another process.

        Args:
            survey: One with a schedule, from `load_survey`, or a `hushcount.Survey`.
            value: The true answer. With `other`, one that is missing or unlisted counts there.

        >>> from tempfile import TemporaryDirectory
        >>> from hushcount import Survey
        >>> survey = Survey(["light", "dark"], 2, other=True, every="month")
        >>> with TemporaryDirectory() as folder:
        ...     device = Device("https://example.org", folder, max_epsilon=2, budget=9, background=False)
        ...     device.record(survey, "dark"), device.record(survey, "light")
        ('recorded', 'already-recorded')
        """
        every = getattr(survey, "every", None)
        if every is None:
            raise HushcountError(
                "record takes a Survey that has `every`, then a value; or use send"
            )
        accepted = self._surveys.accept(survey)
        round = Schedule(every).round_at(time.time())
        called = time.monotonic()  # before the value is seen, so the upload's time cannot show that
        outcome = None
        try:
            outcome = self._enter(accepted, round, self._answer(accepted, value))
        finally:
            if self._background:
                self._background.ask(called, hurry=outcome == "recorded")
        return outcome

    def flush(self, timeout: float | None = None) -> int:
        """Upload what is waiting, and return how many reports still are. `last_error` says why.

        Args:
            timeout: The most seconds that the whole call may take. By default each request gets
                all its attempts. Nothing is sent for 0.1 s after a value was randomised.

        >>> from tempfile import TemporaryDirectory
        >>> from hushcount import Survey
        >>> survey = Survey(["light", "dark"], 2, other=True, every="day")
        >>> with TemporaryDirectory() as folder:
        ...     device = Device("https://example.org", folder, max_epsilon=2, budget=9, background=False)
        ...     device.record(survey, "dark"), device.flush(timeout=0)
        ('recorded', 1)
        """
        deadline = inf
        if timeout is not None:
            seconds = check_seconds("timeout", timeout)
            deadline = time.monotonic() + seconds - min(_MARGIN, seconds / 4)
        reports = self._waiting()
        if not reports:
            return 0
        transport = self._transport.until(deadline)
        has_time = max(self._quiet_until, time.monotonic()) < deadline
        if has_time and _run_until(deadline, lambda: self._deliver_all(reports, transport)):
            self._transport.last_error = transport.last_error
        else:
            self._transport.last_error = transport.last_error or "flush timed out"
        return len(self._waiting())

    def discard(self) -> int:
        """Drop the reports that wait for this device's URL, and return how many there were.

        Their ε stays spent, and their rounds answered. An upload that has begun may still arrive.

        >>> from tempfile import TemporaryDirectory
        >>> from hushcount import Survey
        >>> survey = Survey(["light", "dark"], 2, other=True, every="day")
        >>> with TemporaryDirectory() as folder:
        ...     device = Device("https://example.org", folder, max_epsilon=2, budget=9, background=False)
        ...     device.record(survey, "dark"), device.discard(), device.flush(), device.spent
        ('recorded', 1, 0, 2.0)
        """
        return self._store.update(self._rules.discard)

    def send(self, survey_id: str, value: object) -> Outcome:
        """Report a value in the survey's open round, unless this device has already.

        If it has, `value` is ignored, and a report that has not arrived is sent again as it was.

        Args:
            survey_id: The survey's 64 hex digits. Its text is downloaded once, and must match them.
            value: The true answer. With `other`, one that is missing or unlisted counts there.

        With no collector at the address, nothing is spent:

        >>> from socket import socket
        >>> from tempfile import TemporaryDirectory
        >>> from hushcount import Survey
        >>> survey = Survey(["tea", "coffee"], 2, other=True)
        >>> with TemporaryDirectory() as folder, socket() as unused:
        ...     unused.bind(("127.0.0.1", 0))
        ...     url = f"http://127.0.0.1:{unused.getsockname()[1]}"
        ...     device = Device(url, folder, max_epsilon=2, budget=9, attempts=1)
        ...     device.send(survey.id, "tea"), device.spent
        ('unreachable', 0.0)
        """
        survey = self._surveys.get(survey_id)
        if survey is None:
            return "unreachable"
        # Before the round is asked for: a refusal after that would show the collector a silence.
        try:
            answer = self._answer(survey, value)
        finally:
            self._keep_quiet()
        if survey.every is None:
            round = self._transport.open_round(survey_id)
            if round is None:
                return "unreachable"
        else:
            round = Schedule(survey.every).round_at(time.time())
        try:
            outcome = self._enter(survey, round, answer)
        except WentBackError as error:
            return self._fail("closed", str(error))
        if outcome == "budget-spent" or outcome == "too-soon":
            return outcome
        return self._send_saved(survey_id, round)

    def _answer(self, survey: ClientSurvey, value: object) -> Answer | HushcountError:
        """A refusal is held back if the round may be one that has its report already."""
        start = time.monotonic()
        try:
            return survey.answer(value)
        except HushcountError as refusal:
            if not self._store.update(lambda diary: survey.id in diary.surveys):
                raise
            return refusal
        finally:
            self._end_slot(start)

    def _end_slot(self, start: float) -> None:
        """`start` was read before any value was seen."""
        slots = 1 + (time.monotonic() - start) // _SLOT
        self._quiet_until = start + _SLOT * slots

    def _keep_quiet(self) -> None:
        """Wait for the end of the slot, since the collector can time the gap between requests."""
        time.sleep(max(self._quiet_until - time.monotonic(), 0))

    def _enter(self, survey: ClientSurvey, round: int, answer: Answer | HushcountError) -> Recorded:
        # The clock is read anew after a conflict, or the winner's stamps would lie in the future.
        outcome, is_new_version = self._store.update(
            lambda diary: self._rules.enter(diary, survey, round, answer, time.time())
        )
        if isinstance(outcome, HushcountError):
            raise outcome
        if is_new_version:
            self._warn(
                f"this is a new version of the survey {quote(survey.name)}. Answers are remembered "
                "for each version apart, so an unchanged answer has cost ε again"
            )
        return outcome

    def _warn(self, message: str) -> None:
        warn(message)

    def _send_saved(self, survey_id: str, round: int) -> Outcome:
        def look(diary: Diary) -> tuple[Waiting | None, bool]:
            is_closed = round in diary.history(survey_id).closed
            return self._rules.claim(diary, survey_id, round), is_closed

        waiting, is_closed = self._store.update(look)
        report = f"the report for round {round}"
        if waiting is None and is_closed:
            return self._fail("closed", f"{report} was refused as closed, given up or discarded")
        if waiting is None:
            self._transport.last_error = None
            return "already-sent"
        if waiting.url not in (self._rules.url, None):
            return self._fail("pending", f"{report} waits for another URL, {quote(waiting.url)}")
        if not self._rules.is_sealed_alike(waiting):
            made = "with" if self._rules.key is None else "without"
            return self._fail("closed", f"{report} was made {made} a key, so it is not sent")
        state = self._deliver(waiting, self._transport)
        if state is None and not self._still_waits(waiting):
            return self._send_saved(survey_id, round)  # which says what became of it
        return state or "pending"

    def _still_waits(self, waiting: Waiting) -> bool:
        """Another thread or program may have sent or discarded it."""
        keys = self._store.update(lambda diary: [each.key for each in diary.outbox])
        return waiting.key in keys

    def _fail(self, outcome: Outcome, problem: str) -> Outcome:
        self._transport.last_error = problem
        return outcome

    def _waiting(self) -> list[Waiting]:
        return self._store.update(lambda diary: self._rules.to_send(diary, time.time()))

    def _deliver_all(self, reports: list[Waiting], transport: Transport) -> None:
        self._keep_quiet()
        problem = None  # kept, though a later report may go through
        for waiting in reports:
            if waiting not in self._waiting():  # sent or discarded meanwhile
                continue
            try:
                if self._deliver(waiting, transport) is None:
                    return
            except RefusedError as refusal:
                if isinstance(refusal, NotFoundError):
                    self._drop_if_early(waiting)
            problem = transport.last_error or problem
        transport.last_error = problem

    def _drop_if_early(self, waiting: Waiting) -> None:
        """If the round is in the future here too, the report was made by a clock far ahead.

        Each further try would repeat its key, perhaps for years.
        """
        if waiting.lifetime and time.time() < waiting.lifetime[0]:
            self._store.update(lambda diary: diary.drop([waiting]))

    def _deliver(self, waiting: Waiting, transport: Transport) -> Literal["sent", "closed"] | None:
        self._store.sync()
        message = bytes.fromhex(waiting.message)
        state = transport.upload(
            waiting.survey, waiting.round, waiting.key, message, lambda: self._still_waits(waiting)
        )
        if state == "sent":
            self._store.update(lambda diary: diary.acknowledge(waiting))
        elif state == "closed":
            self._store.update(lambda diary: diary.drop([waiting]))
        return state

    def _adopt(self, stray: str, folder: str) -> None:
        """What was spent from a folder named `~` stays spent."""
        rows = migration.stray_rows(stray, folder)
        if not rows:
            return
        if self._store.update(lambda diary: migration.adopt(diary, rows)):
            place = os.path.abspath(stray)
            warn(f"the device's record in {place} was added to the one in {folder}")


def check_seconds(name: str, value: object) -> float:
    if not 0 <= real(value) < inf:
        raise HushcountError(f"{name} must be 0 or more seconds, not {quote(value)}")
    return real(value)


def _run_until(deadline: float, work: Callable[[], None]) -> bool:
    """Whether `work` ended in time. It keeps to the deadline itself, but for a name's lookup.

    Nothing can interrupt that, so it runs on a thread that can be left behind.
    """
    if deadline == inf:
        work()
        return True
    failures: list[Exception] = []

    def run() -> None:
        try:
            work()
        except Exception as error:
            failures.append(error)

    thread = threading.Thread(target=run, name="hushcount flush", daemon=True)
    try:
        thread.start()
    except RuntimeError:  # Python 3.12 starts none in `atexit`
        run()
    else:
        thread.join(min(deadline - time.monotonic(), threading.TIMEOUT_MAX))
    if failures:
        raise failures[0]
    return not thread.is_alive()
