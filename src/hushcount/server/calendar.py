"""What time it is, given that the system's clock may be wrong; and so which rounds take reports.

A server keeps a *reckoning* of its own: the time that it last believed, plus how long it has run
since. A jump of the clock, an outage and a suspension all open a gap between the two, and look alike
from inside. So rounds close by the earlier time and open by the later one, until the gap is settled.

A device names its round by its own clock, so devices are the witnesses when the server's clock is
in doubt. Their word is read from the rounds' sizes, which are stored anyway and date no upload.

Until reports have proven a new folder's clock, a few devices can *claim* a round that it does not
open. That opens the one round, and moves no time. Reports in a claimed round vouch for nothing.
"""

import json
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from time import monotonic

from hushcount.base.errors import HushcountError, warn
from hushcount.device.schedule import DAY, HOUR, Schedule
from hushcount.server.refusals import NoSuchRoundError, RoundClosedError, UnprovenClockError
from hushcount.server.sqlite.database import Database
from hushcount.server.sqlite.rounds import Served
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

_TOLERANCE = 900  # seconds of gap that pass without a word, as after a reboot
_SLEW = 0.1  # seconds of a small gap that a second of running makes up
_STORED_STEP = 60  # seconds
_UNSEEN_OUTAGE = 31 * DAY
_LATEST = datetime(9999, 1, 1, tzinfo=UTC).timestamp()

Claims = frozenset[tuple[int, int]]  # a survey's number, and a round


class Clock:
    """Any thread may read it. Only the writer may call `save`."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._stored = database.saved("clock", _stored_time)
        self.is_new = self._stored is None
        self.reckon(time.time() if self._stored is None else self._stored)
        self._slewed_at = monotonic()
        self._warned_gap = 0.0
        self._warned_at = monotonic()

    def system(self) -> float:
        return time.time()

    def running(self) -> float:
        """Seconds that no setting of the clock moves, from no particular start."""
        return monotonic()

    def reckoned(self) -> float:
        return self._origin + monotonic()

    def reckon(self, now: float) -> None:
        """Believe that it is this time."""
        self._origin = now - monotonic()

    def gap(self) -> float:
        """The seconds by which the system's clock is ahead of the reckoning."""
        return self.system() - self.reckoned()

    def is_trusted(self) -> bool:
        return abs(self.gap()) <= _TOLERANCE

    def bounds(self) -> tuple[float, float]:
        """The earliest and the latest that it may be."""
        system, reckoned = self.system(), self.reckoned()
        if system < reckoned - _TOLERANCE:  # such a clock cannot tell how long the server was down
            return system, reckoned + _UNSEEN_OUTAGE
        return min(system, reckoned), max(system, reckoned)

    def slew(self, leeway: float) -> None:
        """Make up a gap within the leeway, so slowly that a passing fault moves next to nothing."""
        now, gap = monotonic(), self.gap()
        step = _SLEW * (now - self._slewed_at)
        self._slewed_at = now
        if abs(gap) <= max(leeway, _TOLERANCE):
            self._origin += min(max(gap, -step), step)

    def warn_of_gap(self) -> None:
        """Warn of a new gap, of one that has lasted another day, and of its end."""
        gap = self.gap()
        if abs(gap) <= _TOLERANCE:
            if self._warned_gap:
                warn(f"the system's clock is trusted again, at {date_and_time(self.system())}")
            self._warned_gap = 0.0
            return
        since = monotonic() - self._warned_at
        has_jumped = abs(gap - self._warned_gap) > _TOLERANCE + _SLEW * since
        if self._warned_gap and not has_jumped and since < DAY:
            return
        self._warned_gap = gap
        self._warned_at = monotonic()
        side = "ahead of" if gap > 0 else "behind"
        cause = "it is wrong, or the server was down" if gap > 0 else "it is wrong, or was before"
        warn(
            f"the system's clock says {date_and_time(self.system())}, {_duration(abs(gap))} {side} "
            f"the server's own reckoning: {cause}. Rounds close by the earlier time, and open by "
            "the later. Set the clock; or if it is right, wait for devices' reports to confirm it, "
            "or confirm it with POST /v1/clock"
        )

    def save(self) -> None:
        """Each minute, whether or not uploads come, so that it dates none of them."""
        minute = int(self.reckoned() // _STORED_STEP) * _STORED_STEP
        if minute != self._stored:
            self._database.set("clock", str(minute).encode())
            self._stored = minute


def _stored_time(text: str) -> int:
    if not abs(int(text)) < 2**62:
        raise ValueError(text)
    return int(text)


def date_and_time(seconds: float) -> str:
    since_1970 = timedelta(seconds=min(max(seconds, 0), _LATEST))
    return f"{datetime(1970, 1, 1, tzinfo=UTC) + since_1970:%Y-%m-%dT%H:%MZ}"


def _duration(seconds: float) -> str:
    if seconds >= 2 * DAY:
        return f"{seconds / DAY:,.0f} days"
    if seconds >= 2 * HOUR:
        return f"{seconds / HOUR:.0f} hours"
    return f"{seconds / 60:.0f} minutes"


@dataclass(frozen=True)
class Attendance:
    """The sizes of a scheduled survey's rounds that have reports."""

    schedule: Schedule
    sizes: dict[int, int]  # oldest first

    def newest_filled(self) -> int | None:
        """The newest with more reports than devices with wrong clocks would explain."""
        rounds = list(self.sizes)
        sizes = list(self.sizes.values())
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
        self._warned_claims = 0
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
            raise RoundClosedError("this survey is retired, so all its rounds are closed")
        window = self.window(served)
        if asked in window or self.is_held_open(served, asked):
            return
        if asked >= window.stop:
            raise NoSuchRoundError(f"there is no round {asked} yet; {self.open_rounds(served)}")
        if self._puts_clock_in_doubt(served, asked):
            # Told that the round is closed, a device would drop its report.
            raise UnprovenClockError(
                f"round {asked} is long past by this server's clock, which no reports have "
                f"confirmed yet; {self.open_rounds(served)}",
            )
        raise RoundClosedError(f"round {asked} is closed; {self.open_rounds(served)}")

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
        if self.clock.gap() < -_TOLERANCE and max(starts, default=0) <= now + _EARLY:
            self.clock.reckon(now)
        self.is_proven = _are_enough(surveys)
        if not self.is_proven and len(self.claims) > self._warned_claims:
            self._warned_claims = len(self.claims)
            warn(
                f"the system's clock says {date_and_time(now)}, but devices report for a round "
                "that is not open by it. Such rounds stay open until reports confirm the clock. "
                "Set the clock; or if it is right, confirm it with POST /v1/clock"
            )

    def hear_devices(self, survey: Attendance) -> None:
        """Move the reckoning towards the system's clock, as far as the newest filled round shows."""
        schedule, now = survey.schedule, self.clock.system()
        named = schedule.round_at(now)
        reckoned = schedule.round_at(self.clock.reckoned())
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
        first = f"{window[0]} ({date_of(served.survey, window[0])})"
        last = f"{window[-1]} ({date_of(served.survey, window[-1])})"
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
        raise HushcountError("this survey has no schedule, so its rounds have numbers, not dates")
    return survey.schedule.round_named(text, last)


def one_round_named(survey: Survey, text: str) -> int:
    round = round_named(survey, text)
    if round != round_named(survey, text, last=True):
        raise HushcountError(f"{text} covers several rounds; name one, or ask for a range")
    return round
