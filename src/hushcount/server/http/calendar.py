"""Which rounds take reports now, and what rounds are called.

A device names its round by its own clock, so devices are the witnesses when the server's clock is
in doubt. Their word is read from the rounds' sizes, which are stored anyway and date no upload.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

from hushcount.base.errors import HushcountError
from hushcount.base.schedule import DAY, HOUR, Schedule
from hushcount.server.http.catalogue import Served
from hushcount.server.http.clock import TOLERANCE, Clock
from hushcount.server.http.problems import ProblemError
from hushcount.survey import Survey

ROUND_PATTERN = r"^(0*[1-9][0-9]{0,14}|[0-9]{4}-[0-9]{2}(-[0-9]{2}(T[0-9]{2})?)?)$"
_EARLY = HOUR  # a round opens this long before its time, for clocks that run fast
_WITNESSES = 10  # reports that can vouch for a time
_COMPARED = 24  # earlier rounds, of whose largest a filled round has a quarter
_OBJECTIONS = 3  # uploads for one round that put an unproven clock in doubt
_MERELY_LATE = 7 * DAY  # before the oldest open round
_PLAUSIBLE = datetime(2020, 1, 1, tzinfo=UTC).timestamp()  # an earlier round is a device's error
_MOST_OBJECTED = 1000  # rounds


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
    def __init__(self, grace: float | None, clock: Clock) -> None:
        self._grace = grace  # seconds; None for each schedule's own
        self.clock = clock
        self.is_proven = False  # whether enough reports have been taken to vouch for the reckoning
        self._objections = Counter[float]()  # by the start of the round that was asked for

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

    def check_open(self, served: Served, asked: int) -> None:
        if served.retired:
            raise ProblemError(409, "this survey is retired, so all its rounds are closed")
        window, schedule = self.window(served), served.survey.schedule
        if asked in window:
            return
        if schedule and not self.is_proven and schedule.start(asked) >= _PLAUSIBLE:
            self._hear_objection(schedule.start(asked))
            window = self.window(served)
            if schedule.start(asked + 1) < schedule.start(window.start) - _MERELY_LATE:
                # After a 409 the device would drop its report, though its clock may be the right one.
                raise ProblemError(
                    503,
                    f"round {asked} is long past by this server's clock, which no reports have "
                    f"confirmed yet; {self.open_rounds(served)}",
                )
        if asked < window.start:
            raise ProblemError(409, f"round {asked} is closed; {self.open_rounds(served)}")
        if asked >= window.stop:
            raise ProblemError(404, f"there is no round {asked} yet; {self.open_rounds(served)}")

    def _hear_objection(self, claimed: float) -> None:
        """A new server has only its clock to go by, so it reckons by devices that disagree."""
        if len(self._objections) >= _MOST_OBJECTED:
            self._objections.clear()
        self._objections[claimed] += 1
        if self._objections[claimed] < _OBJECTIONS:
            return
        # Moving on from a reckoning that holds rounds open would close them.
        if claimed < self.clock.reckoned() or self.clock.gap() <= TOLERANCE:
            self.clock.reckon(claimed)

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
