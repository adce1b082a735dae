"""A device. `record` saves a report with no network, and `flush` uploads; `send` does both."""

import time
from math import inf
from pathlib import Path
from typing import Literal

from hushcount.base.atomic import PathLike
from hushcount.base.errors import HushcountError, check_integer, flag, positive, quote, real, warn
from hushcount.base.schedule import check_period
from hushcount.device import value as values
from hushcount.device.background import Background
from hushcount.device.budget import Budget, total
from hushcount.device.diary import Waiting
from hushcount.device.folder import resolve, unexpanded
from hushcount.device.ledger import Entry, Ledger, State, read_entries
from hushcount.device.rules import Recorded, Rules, latest_round
from hushcount.device.surveys import Surveys
from hushcount.device.transport import RefusedError, Transport
from hushcount.sealing import PublicKey
from hushcount.survey import Survey

Outcome = Literal[
    "sent", "already-sent", "pending", "closed", "budget-spent", "too-soon", "unreachable"
]


class Device:
    """Sends at most one report for each survey and round, within a total budget of ε.

    `folder` keeps the surveys, what has been spent, and each report from before it is sent; never
    a value. By default it is one folder for each user. Several threads or processes may share it.
    A survey's reports are made at least `min_interval` seconds apart. `authorization` is sent as
    that header with each upload, for a proxy to check, and is never stored.

    With `per`, the budget is for any such stretch of time. With `key`, the collector's public key,
    reports are sealed, and `url` is a shuffler's. With `background=False`, only `flush` and `send` upload.
    """

    def __init__(
        self,
        url: str,
        folder: PathLike | None = None,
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
        if not 0 <= real(min_interval) < inf:
            raise HushcountError(
                f"min_interval must be 0 or more seconds, not {quote(min_interval)}"
            )
        self._transport = Transport(
            url,
            check_integer("attempts", attempts, 1, 100),
            positive("backoff", backoff),
            positive("timeout", timeout),
            authorization,
        )
        public = None if key is None else PublicKey(key)
        self._rules = Rules(self._transport.url, limit, real(min_interval), public)
        self._background = Background(self.flush) if flag("background", background) else None
        self._quiet_until = 0.0
        resolved = resolve(folder)
        self._ledger = Ledger(resolved)
        self._surveys = Surveys(resolved, self._transport, ceiling)
        if stray := unexpanded(folder):
            self._adopt(stray, resolved)

    @property
    def last_error(self) -> str | None:
        """Why the last request failed, if it did."""
        return self._transport.last_error

    @property
    def spent(self) -> float:
        """The ε of all reports made so far, whether or not they arrived."""
        with self._ledger.transaction() as record:
            return float(total(record.costs() + record.diary.costs()))

    def record(self, survey: Survey, value: object) -> Recorded:
        """Save this round's report, unless there is one already. It never waits for the network."""
        if not isinstance(survey, Survey) or survey.schedule is None:
            raise HushcountError(
                f"record takes a Survey that has `every`, not {quote(survey)}; or use send"
            )
        self._surveys.accept(survey)
        now = time.time()
        round = survey.schedule.round_at(now)
        if self._background:  # before the value is seen, so that its time cannot show that
            self._background.start()
        return self._enter(survey, round, self._answer(survey, value), now)

    def flush(self) -> int:
        """Upload what is waiting, and return how many reports still are. `last_error` says why."""
        values.wait_until(self._quiet_until)
        problem = None
        for waiting in self._waiting():
            try:
                if self._deliver(waiting) is None:
                    break
            except RefusedError as refusal:  # such as a round that has not begun there
                problem = str(refusal)
        self._transport.last_error = self._transport.last_error or problem
        return len(self._waiting())

    def send(self, survey_id: str, value: object) -> Outcome:
        """Report a value in the survey's open round, unless this device has already.

        If it has, `value` is ignored, and a report that has not arrived is sent again as it was.
        With `other`, a value that is missing or unlisted counts there.
        """
        survey = self._surveys.get(survey_id)
        if survey is None:
            return "unreachable"
        # Before the round is asked for: a refusal after that would show the collector a silence.
        try:
            answer = self._answer(survey, value)
        finally:
            values.wait_until(self._quiet_until)
        if survey.schedule:
            return self._send_by_diary(survey, survey.schedule.round_at(time.time()), answer)
        current = self._transport.open_round(survey_id)
        if current is None:
            return "unreachable"
        with self._ledger.transaction() as record:
            latest = latest_round(record, survey)
            if current < latest:
                problem = f"the collector went back from round {latest} to round {current}"
                self._transport.last_error = problem
                return "closed"
            if survey.remember:
                record.diary.give_up(survey.id, current)
            else:
                due = self._rules.enter_round(record, survey, current, answer)
        if survey.remember:
            return self._send_by_diary(survey, current, answer)
        if isinstance(due, HushcountError):
            raise due
        return self._upload(due) if isinstance(due, Entry) else due

    def _answer(self, survey: Survey, value: object) -> values.Answer | HushcountError:
        """A refusal is held back if the round may be one that has its report already."""
        start = time.monotonic()
        try:
            return values.answer(survey, value)
        except HushcountError as refusal:
            with self._ledger.transaction() as record:
                if not latest_round(record, survey):
                    raise
            return refusal
        finally:
            self._quiet_until = values.end_of_slot(start)

    def _enter(
        self, survey: Survey, round: int, answer: values.Answer | HushcountError, now: float
    ) -> Recorded:
        with self._ledger.transaction() as record:
            outcome = self._rules.enter_diary(record, survey, round, answer, now)
        if isinstance(outcome, HushcountError):
            raise outcome
        return outcome

    def _send_by_diary(
        self, survey: Survey, round: int, answer: values.Answer | HushcountError
    ) -> Outcome:
        outcome = self._enter(survey, round, answer, time.time())
        if outcome == "budget-spent" or outcome == "too-soon":
            return outcome
        for waiting in self._waiting():
            if (waiting.survey, waiting.round) == (survey.id, round):
                return self._deliver(waiting) or "pending"
        return "already-sent"

    def _waiting(self) -> list[Waiting]:
        """This device's own part of the outbox, which other apps may share."""
        with self._ledger.transaction() as record:
            record.diary.expire(time.time())
            return [
                waiting
                for waiting in record.diary.outbox
                if waiting.url == self._rules.url
                and self._rules.may_send(bytes.fromhex(waiting.message))
            ]

    def _deliver(self, waiting: Waiting) -> State | None:
        message = bytes.fromhex(waiting.message)
        state = self._transport.upload(waiting.survey, waiting.round, waiting.key, message)
        if state is not None:
            with self._ledger.transaction() as record:
                diary = record.diary
                diary.outbox = [other for other in diary.outbox if other.key != waiting.key]
        return state

    def _upload(self, entry: Entry) -> Outcome:
        state = self._transport.upload(entry.survey, entry.round, entry.key, entry.message)
        if state is None:
            return "pending"
        with self._ledger.transaction() as record:
            record.mark(entry, state)
        return state

    def _adopt(self, stray: Path, folder: Path) -> None:
        """What was spent from a folder named `~` stays spent."""
        entries = read_entries(stray)
        if not entries:
            return
        with self._ledger.transaction() as record:
            adopted = record.adopt(entries)
        if adopted:
            warn(f"the device's record in {stray.absolute()} was added to the one in {folder}")
