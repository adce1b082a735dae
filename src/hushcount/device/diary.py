"""A device's whole record as one document: what it has spent, answered and has yet to send.

It never holds a value. An answer that is remembered is known by a salted hash. docs/formats.md
gives the fields, and the JavaScript client follows the same rules.

The clock may be set back, or may once have been far ahead. So an event has a few *stamps*: what the
clock read then, and what it read whenever the event was found to lie in the future. Its age runs
from the latest stamp that has passed. A clock that is set back starts the wait again, one that is
put right resumes the old wait, and no wait is endless.
"""

import hashlib
import json
from collections import Counter
from itertools import pairwise
from math import isfinite
from os import urandom
from typing import Any, NamedTuple, TypedDict

from .errors import HushcountError
from .schedule import LENGTHS

VERSION = 2
_MOST_STAMPS = 4
_MOST_RUNS = 64
_MOST_CLOSED = 8
_KEPT_CHARGES = 256  # beyond those that still count, in case the clock that aged them was wrong


def age(stamps: list[float], now: float) -> float:
    """The stamps rise, and are changed in place. An event with none is taken to happen now."""
    if not stamps or stamps[0] > now:
        stamps[:] = [now, *stamps][:_MOST_STAMPS]
    return now - max(stamp for stamp in stamps if stamp <= now)


def stamped(previous: list[float], now: float) -> list[float]:
    """A new event's stamps. It came after the previous one, so it is never older on any clock."""
    return [now, *(stamp for stamp in previous if stamp > now)][:_MOST_STAMPS]


def fresh_key() -> str:
    return urandom(16).hex()


class Waiting(NamedTuple):
    """A report that is saved, and not yet acknowledged."""

    url: str | None  # None if a record of version 1 did not say
    survey: str
    round: int
    key: str
    message: str  # in hex
    lifetime: list[float] | None  # the times between which a collector takes it


class Charge(TypedDict):
    epsilon: float
    stamps: list[float]


class History:
    """Of one survey."""

    def __init__(self) -> None:
        self.name: str | None = None
        self.runs: list[list[int]] = []  # [first, last] rounds that have a report
        self.stamps: list[float] = []  # of the latest report
        self.memory: dict[str, str] = {}  # from an answer's hash to its message
        self.last: str | None = None  # the hash whose message was used last
        self.closed: list[int] = []  # recent rounds whose report was never acknowledged

    @property
    def highest_round(self) -> int:
        """0 if it has no report."""
        return self.runs[-1][1] if self.runs else 0

    def has(self, round: int) -> bool:
        return any(first <= round <= last for first, last in self.runs)

    def add(self, round: int) -> None:
        self.runs = sorted([*self.runs, [round, round]])
        # Close the smallest gap. A round in it then counts as answered, which errs on the safe side.
        while len(self.runs) > 1:
            gaps = [later[0] - earlier[1] for earlier, later in pairwise(self.runs)]
            if min(gaps) > 1 and len(self.runs) <= _MOST_RUNS:
                break
            place = gaps.index(min(gaps))
            self.runs[place][1] = self.runs.pop(place + 1)[1]

    def close(self, round: int) -> None:
        self.closed = [*self.closed, round][-_MOST_CLOSED:]


class Diary:
    def __init__(self) -> None:
        self.salt = fresh_key()
        self.spent: Counter[float] = Counter()  # how many reports of each ε
        self.undated: Counter[float] = Counter()  # those of them that came with no time
        self.charges: list[Charge] = []
        self.surveys: dict[str, History] = {}
        self.outbox: list[Waiting] = []
        self.adopted: list[str] = []  # the keys of reports that were made from another folder

    @classmethod
    def load(cls, data: bytes) -> "Diary":
        try:
            content = json.loads(data)
            if content["version"] <= VERSION:
                return cls.from_fields(content)
        except (ValueError, TypeError, KeyError, AttributeError, OverflowError, RecursionError):
            raise HushcountError("it is damaged: its document cannot be read") from None
        raise HushcountError(f"it has version {content['version']}; upgrade hushcount")

    @classmethod
    def from_fields(cls, content: dict[str, Any]) -> "Diary":
        """Raises one of Python's own errors if a field is missing or malformed."""
        diary = cls()
        diary.salt = content["salt"]
        diary.spent = read_costs(content["spent"])
        diary.undated = read_costs(content["undated"])
        diary.charges = [_read_charge(fields) for fields in content["charges"]]
        diary.surveys = {id: _read_history(fields) for id, fields in content["surveys"].items()}
        diary.outbox = [_read_waiting(fields) for fields in content["outbox"]]
        diary.adopted = list(content["adopted"])
        return diary

    def dump(self) -> bytes:
        content = {"version": VERSION, **vars(self)}
        content["surveys"] = {id: vars(history) for id, history in self.surveys.items()}
        content["outbox"] = [waiting._asdict() for waiting in self.outbox]
        return json.dumps(content, separators=(",", ":")).encode()

    def history(self, survey_id: str) -> History:
        return self.surveys.setdefault(survey_id, History())

    def fingerprint(self, survey_id: str, answer: str) -> str:
        return hashlib.sha256(f"{self.salt} {survey_id} {answer}".encode()).hexdigest()[:32]

    def recent(self, seconds: float, now: float) -> Counter[float]:
        """The costs of that stretch of time. One that has no time counts from now."""
        for epsilon in self.undated.elements():
            self._stamp(epsilon, now)
        self.undated.clear()
        return Counter(
            charge["epsilon"] for charge in self.charges if age(charge["stamps"], now) < seconds
        )

    def charge(self, epsilon: float, now: float) -> None:
        self.spent[epsilon] += 1
        self._stamp(epsilon, now)

    def _stamp(self, epsilon: float, now: float) -> None:
        previous = self.charges[-1]["stamps"] if self.charges else []
        self.charges.append({"epsilon": epsilon, "stamps": stamped(previous, now)})
        while len(self.charges) > _KEPT_CHARGES:
            if age(self.charges[0]["stamps"], now) < LENGTHS["month"]:
                break
            del self.charges[0]

    def waiting_for(self, survey_id: str, round: int) -> Waiting | None:
        for waiting in self.outbox:
            if (waiting.survey, waiting.round) == (survey_id, round):
                return waiting
        return None

    def acknowledge(self, report: Waiting) -> None:
        self.outbox = [waiting for waiting in self.outbox if waiting.key != report.key]
        history = self.history(report.survey)
        history.closed = [round for round in history.closed if round != report.round]

    def drop(self, reports: list[Waiting]) -> None:
        """Stop sending these, if they still wait. Their rounds stay answered, and their ε spent."""
        for report in reports:
            if report in self.outbox:
                self.outbox.remove(report)
                self.history(report.survey).close(report.round)

    def give_up(self, survey_id: str, round: int) -> None:
        """On earlier rounds. If one were announced again, its key would identify this device."""
        self.drop([w for w in self.outbox if w.survey == survey_id and w.round < round])

    def expire(self, now: float) -> None:
        """A report that seems to lie in the future stays, since the clock may be what is wrong."""
        self.drop([w for w in self.outbox if w.lifetime and now >= w.lifetime[1]])


def read_costs(counts: dict[str, int]) -> Counter[float]:
    costs: Counter[float] = Counter()
    for text, count in counts.items():
        _require(0 < float(text) <= 20 and isinstance(count, int) and count > 0)
        costs[float(text)] += count
    return costs


def _read_charge(fields: dict[str, Any]) -> Charge:
    _require(0 < fields["epsilon"] <= 20 and all(map(isfinite, fields["stamps"])))
    return {"epsilon": float(fields["epsilon"]), "stamps": list(fields["stamps"])}


def _read_history(fields: dict[str, Any]) -> History:
    history = History()
    history.name = fields["name"]
    history.runs = [[int(first), int(last)] for first, last in fields["runs"]]
    history.stamps = list(fields["stamps"])
    history.memory = {hash: bytes.fromhex(text).hex() for hash, text in fields["memory"].items()}
    history.last = fields["last"]
    history.closed = list(fields["closed"])
    _require(all(map(isfinite, history.stamps)))
    _require(history.last is None or history.last in history.memory)
    return history


def _read_waiting(fields: dict[str, Any]) -> Waiting:
    waiting = Waiting(**fields)
    bytes.fromhex(waiting.message)
    _require(isinstance(waiting.round, int) and waiting.survey.isalnum() and waiting.key.isalnum())
    if waiting.lifetime is not None:
        start, end = waiting.lifetime
        _require(isfinite(start) and isfinite(end))
    return waiting


def _require(condition: bool) -> None:
    if not condition:
        raise ValueError
