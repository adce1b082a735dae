"""The state machine: whether a report may be made, and which. The JavaScript client has the same.

Each step changes a diary in memory and nothing else, so it can be run again after a conflict.
"""

from collections import Counter
from fractions import Fraction
from typing import Literal, NamedTuple

from .diary import Diary, History, Waiting, age, fresh_key, stamped
from .errors import HushcountError
from .loaded import Answer, ClientSurvey
from .schedule import LENGTHS, Schedule
from .sealed import MARK, PublicKey

Recorded = Literal["recorded", "already-recorded", "budget-spent", "too-soon"]

_SLACK = Fraction(1, 10**12)


def total(costs: Counter[float]) -> Fraction:
    return sum((_exact(cost) * count for cost, count in costs.items()), Fraction(0))


def _exact(number: float) -> Fraction:
    return Fraction(repr(number))


class Budget(NamedTuple):
    """Each number stands for the shortest decimal that prints it, and the sum is exact.

    It may pass the limit by one part in 10^12, since floats round: three of the float 5/3 come to
    just over 5.
    """

    limit: float
    per: str | None

    def allows(self, epsilon: float, diary: Diary, now: float) -> bool:
        costs = diary.spent if self.per is None else diary.recent(LENGTHS[self.per], now)
        return total(costs) + _exact(epsilon) <= _exact(self.limit) * (1 + _SLACK)


class Decision(NamedTuple):
    outcome: Recorded | HushcountError  # the error is the value's refusal
    is_new_version: bool = False  # a remembered answer was paid for again, under another version


class WentBackError(HushcountError):
    """The collector announced a round before one that this device has reported in."""


class Rules(NamedTuple):
    url: str
    budget: Budget
    min_interval: float
    key: PublicKey | None
    app: str | None = None  # if given, the surveys entered under this name share one report a round

    def enter(
        self,
        diary: Diary,
        survey: ClientSurvey,
        round: int,
        answer: Answer | HushcountError,
        now: float,
    ) -> Decision:
        """Put the round's report into the outbox, if it may have one. Nothing else makes reports."""
        diary.expire(now)
        history = diary.surveys.get(survey.id, History())
        if survey.every is None:
            if round < history.highest_round:
                problem = f"went back from round {history.highest_round} to round {round}"
                return Decision(WentBackError(f"the collector {problem}"))
            diary.give_up(survey.id, round)
        if self.has_report(diary, survey, round):
            return Decision("already-recorded")
        if self._is_too_soon(history, now):
            return Decision("too-soon")
        is_affordable = self.budget.allows(survey.epsilon, diary, now)
        if not is_affordable and history.last is None:
            return Decision("budget-spent")
        if isinstance(answer, HushcountError):
            return Decision(answer)

        is_new_version = survey.remember and _has_other_memory(diary, survey) and not history.runs
        if survey.remember:
            message = _recall(diary, history, survey, answer, is_affordable, now)
        else:
            diary.charge(survey.epsilon, now)
            message = answer.message
        if self.key is not None:
            message = self.key.seal_message(survey.id, round, message)

        history.name = self.app or survey.name
        history.add(round)
        history.stamps = stamped(history.stamps, now)
        diary.surveys[survey.id] = history
        key = fresh_key()
        lifetime = _lifetime(survey, round)
        diary.outbox.append(Waiting(self.url, survey.id, round, key, message.hex(), lifetime))
        return Decision("recorded", is_new_version)

    def has_report(self, diary: Diary, survey: ClientSurvey, round: int) -> bool:
        return any(diary.surveys[id].has(round) for id in self.versions(diary, survey))

    def versions(self, diary: Diary, survey: ClientSurvey) -> list[str]:
        """The ids in the diary that count as this survey."""
        return [
            id
            for id, history in diary.surveys.items()
            if id == survey.id or (self.app is not None and history.name == self.app)
        ]

    def _is_too_soon(self, history: History, now: float) -> bool:
        if not self.min_interval or not history.runs:
            return False
        return age(history.stamps, now) < self.min_interval

    def is_sealed_alike(self, waiting: Waiting) -> bool:
        """A device with a key sends no plain report, even one that was saved before it had the key."""
        return waiting.message.startswith(MARK.hex()) == (self.key is not None)

    def to_send(self, diary: Diary, now: float) -> list[Waiting]:
        """This device's own part of the outbox, which other apps may share."""
        diary.expire(now)
        own = [waiting for waiting in diary.outbox if waiting.url == self.url]
        return [waiting for waiting in own if self.is_sealed_alike(waiting)]

    def claim(self, diary: Diary, survey_id: str, round: int) -> Waiting | None:
        """The round's report, if it waits. One that names no URL gets this one, for good."""
        waiting = diary.waiting_for(survey_id, round)
        if waiting is None or waiting.url is not None or not self.is_sealed_alike(waiting):
            return waiting
        claimed = waiting._replace(url=self.url)
        diary.outbox[diary.outbox.index(waiting)] = claimed
        return claimed

    def discard(self, diary: Diary) -> int:
        own = [waiting for waiting in diary.outbox if waiting.url in (self.url, None)]
        diary.drop(own)
        return len(own)


def _recall(
    diary: Diary,
    history: History,
    survey: ClientSurvey,
    answer: Answer,
    is_affordable: bool,
    now: float,
) -> bytes:
    """The remembered report of this answer, or the last one if a new one cannot be paid for.

    Silence would show the shuffler and the network that the answer is new.
    """
    fingerprint = diary.fingerprint(survey.id, answer.meaning)
    if fingerprint not in history.memory and is_affordable:
        diary.charge(survey.epsilon, now)
        history.memory[fingerprint] = answer.message.hex()
    if fingerprint in history.memory:
        history.last = fingerprint
    return bytes.fromhex(history.memory[history.last or fingerprint])


def _has_other_memory(diary: Diary, survey: ClientSurvey) -> bool:
    if survey.name is None:
        return False
    return any(history.name == survey.name and history.memory for history in diary.surveys.values())


def _lifetime(survey: ClientSurvey, round: int) -> list[float] | None:
    if survey.every is None:
        return None
    schedule = Schedule(survey.every)
    return [schedule.start(round) - schedule.grace, schedule.start(round + 1) + schedule.grace]
