"""Which rounds take reports now, and what rounds are called.

A device names its round by its own clock, so devices are the witnesses when the server's clock is
in doubt. Their word is read from the rounds' sizes, which are stored anyway and date no upload.

Until reports have proven a new folder's clock, a few devices can *claim* a round that it does not
open. That opens the one round, and moves no time. Reports in a claimed round vouch for nothing.
"""

import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

from hushcount.base.errors import HushcountError, warn
from hushcount.base.schedule import DAY, HOUR, Schedule
from hushcount.server.http.catalogue import Served
from hushcount.server.http.clock import TOLERANCE, Clock, date_and_time
from hushcount.server.http.problems import ProblemError
from hushcount.survey import Survey

ROUND_PATTERN = r"^(0*[1-9][0-9]{0,14}|[0-9]{4}-[0-9]{2}(-[0-9]{2}(T[0-9]{2})?)?)$"
_EARLY = HOUR  # a round opens this long before its time, for clocks that run fast
_WITNESSES = 10  # reports that can vouch for a time
_COMPARED = 24  # earlier rounds, of whose largest a filled round has a quarter
_OBJECTIONS = 3  # valid uploads, with distinct keys, that claim a round
_MERELY_LATE = 7 * DAY  # before the oldest open round
# A round outside these times is a device's error.
_PLAUSIBLE_FROM = datetime(2020, 1, 1, tzinfo=UTC).timestamp()
_PLAUSIBLE_UNTIL = datetime(2200, 1, 1, tzinfo=UTC).timestamp()
_MOST_CLAIMS = 1000  # rounds

Claims = frozenset[tuple[int, int]]  # a survey's number, and a round


@dataclass(frozen=True)
class Attendance:
    """The sizes of a scheduled survey's rounds that have reports."""

    schedule: Schedule
    sizes: dict[int, int]  # oldest first

    def newest_filled(self) -> int | None:
        """The newest with more reports than devices with wrong clocks would explain."""
        rounds, sizes = list(self.sizes), list(self.sizes.values())
        for place in reversed(range(len(rounds))):
            usual = max(sizes[max(place - _COMPARED, 0) : place], default=0)
            if sizes[place] >= max(_WITNESSES, usual / 4):
                return rounds[place]
        return None


def _are_enough(surveys: Sequence[Attendance]) -> bool:
    return sum(sum(each.sizes.values()) for each in surveys) >= _WITNESSES


class Calendar:
    def __init__(self, grace: float | None, clock: Clock, claims: Claims) -> None:
        self._grace = grace  # seconds; None for each schedule's own
        self.clock = clock
        self.is_proven = False  # whether enough reports have been taken to vouch for the reckoning
        self.claims = claims  # replaced, never changed
        self._told_claims = 0
        self._objections: dict[tuple[int, int], set[bytes]] = {}  # keys, by survey and round

    def grace(self, schedule: Schedule) -> float:
        return schedule.grace if self._grace is None else self._grace

    def current(self, served: Served) -> int:
        schedule = served.survey.schedule
        return schedule.round_at(self.clock.system()) if schedule else served.round

    def window(self, served: Served) -> range:
        """The rounds that are open, unless they have been closed early."""
        schedule = served.survey.schedule
        if schedule is None:
            return range(served.round, served.round + 1)
        earliest, latest = self.clock.bounds()
        first = schedule.round_at(earliest - self.grace(schedule))
        return range(first, schedule.round_at(latest + _EARLY) + 1)

    def last_begun(self, served: Served) -> int:
        """The latest round that has begun, whichever time is right."""
        schedule = served.survey.schedule
        if schedule is None:
            return served.round
        earliest, _ = self.clock.bounds()
        return schedule.round_at(earliest + _EARLY)

    def is_held_open(self, served: Served, round: int) -> bool:
        return not self.is_proven and (served.number, round) in self.claims

    def is_over(self, served: Served, round: int) -> bool:
        return round < self.window(served).start and not self.is_held_open(served, round)

    def may_be_claimed(self, served: Served, round: int) -> bool:
        schedule = served.survey.schedule
        if self.is_proven or served.retired or schedule is None or round in self.window(served):
            return False
        return _PLAUSIBLE_FROM <= schedule.start(round) < _PLAUSIBLE_UNTIL

    def hear_objections(self, served: Served, round: int, keys: Iterable[bytes]) -> None:
        """Count valid uploads for a round, in case the clock is wrong not to open it."""
        if not self.may_be_claimed(served, round) or len(self.claims) >= _MOST_CLAIMS:
            return
        if len(self._objections) >= _MOST_CLAIMS:
            self._objections.clear()
        place = (served.number, round)
        objectors = self._objections.setdefault(place, set())
        objectors.update(keys)
        if len(objectors) >= _OBJECTIONS:
            self.claims = self.claims | {place}
            del self._objections[place]

    def check_open(self, served: Served, asked: int) -> None:
        if served.retired:
            raise ProblemError(409, "this survey is retired, so all its rounds are closed")
        window = self.window(served)
        if asked in window or self.is_held_open(served, asked):
            return
        if asked >= window.stop:
            raise ProblemError(404, f"there is no round {asked} yet; {self.open_rounds(served)}")
        if self._puts_clock_in_doubt(served, asked):
            # Told that the round is closed, a device would drop its report.
            raise ProblemError(
                503,
                f"round {asked} is long past by this server's clock, which no reports have "
                f"confirmed yet; {self.open_rounds(served)}",
            )
        raise ProblemError(409, f"round {asked} is closed; {self.open_rounds(served)}")

    def _puts_clock_in_doubt(self, served: Served, past_round: int) -> bool:
        schedule = served.survey.schedule
        if schedule is None or not self.may_be_claimed(served, past_round):
            return False
        lateness = schedule.start(self.window(served).start) - schedule.start(past_round + 1)
        return lateness > _MERELY_LATE or bool(self.claims)

    def begin(self, surveys: Sequence[Attendance]) -> None:
        """At the start. A folder with no stored time is dated by its newest reports."""
        self.is_proven = _are_enough(surveys)
        newest = [(each.schedule, max(each.sizes)) for each in surveys if each.sizes]
        if self.clock.is_new and newest:
            now = self.clock.system()
            if all(now > schedule.start(round + 1) + schedule.grace for schedule, round in newest):
                self.clock.reckon(max(schedule.start(round) for schedule, round in newest))

    def prove(self, surveys: Sequence[Attendance]) -> None:
        """Until it is proven, the reckoning follows a clock that goes back, unless a report is later.

        It may stem from a wrong clock, and would then vouch for that clock's next jump.
        """
        now = self.clock.system()
        starts = [each.schedule.start(max(each.sizes)) for each in surveys if each.sizes]
        if self.clock.gap() < -TOLERANCE and max(starts, default=0) <= now + _EARLY:
            self.clock.reckon(now)
        self.is_proven = _are_enough(surveys)
        if not self.is_proven and len(self.claims) > self._told_claims:
            self._told_claims = len(self.claims)
            warn(
                f"the system's clock says {date_and_time(now)}, but devices report for a round "
                "that is not open by it. Such rounds stay open until reports confirm the clock. "
                "Set the clock; or if it is right, confirm it with POST /v1/clock"
            )

    def hear_devices(self, survey: Attendance) -> None:
        """Move the reckoning towards the system's clock, as far as the newest filled round shows."""
        schedule, now = survey.schedule, self.clock.system()
        named, reckoned = schedule.round_at(now), schedule.round_at(self.clock.reckoned())
        filled = survey.newest_filled()
        if filled is None or filled > named:
            return
        if filled > reckoned:
            # Of a month's days they show little, and trusting a late one could close it too soon.
            vouched = schedule.grace if filled == named else 0
            self.clock.reckon(min(now, schedule.start(filled) + vouched))
        elif named - 1 <= filled and named + 1 < reckoned:  # a round may have had no time to fill
            self.clock.reckon(now)

    def open_rounds(self, served: Served) -> str:
        window = self.window(served)
        if served.survey.schedule is None:
            return f"the open round is {window.start}"
        first, last = (f"{r} ({date_of(served.survey, r)})" for r in (window[0], window[-1]))
        return f"the open rounds are {first} to {last}"


def parse_claims(text: str) -> Claims:
    return frozenset((int(number), int(round)) for number, round in json.loads(text))


def date_of(survey: Survey, round: int) -> str | None:
    return survey.schedule.name(round) if survey.schedule else None


def round_named(survey: Survey, text: str, last: bool = False) -> int:
    """From a number, or a date. A date that covers several rounds gives the first, or the last."""
    if text.isdecimal():
        return int(text.lstrip("0") or "0")  # Python refuses thousands of digits, even zeros
    if survey.schedule is None:
        raise ProblemError(
            422, "this survey has no schedule, so its rounds have numbers, not dates"
        )
    try:
        return survey.schedule.round_named(text, last)
    except HushcountError as error:
        raise ProblemError(422, str(error)) from None


def one_round_named(survey: Survey, text: str) -> int:
    round = round_named(survey, text)
    if round != round_named(survey, text, last=True):
        raise ProblemError(422, f"{text} covers several rounds; name one, or ask for a range")
    return round
