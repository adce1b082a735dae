"""What time it is, given that the system's clock may be wrong.

A server keeps a *reckoning* of its own: the time that it last believed, plus how long it has run
since. A jump of the clock, an outage and a suspension all open a gap between the two, and look alike
from inside. So rounds close by the earlier time and open by the later one, until the gap is settled.
"""

import time
from datetime import UTC, datetime, timedelta
from time import monotonic

from hushcount.base.errors import warn
from hushcount.base.schedule import DAY, HOUR
from hushcount.server.http.database import Database

TOLERANCE = 900  # seconds of gap that pass without a word, as after a reboot
_SLEW = 0.1  # seconds of a small gap that a second of running makes up
_STORED_STEP = 60  # seconds
_UNSEEN_OUTAGE = 31 * DAY
_LATEST = datetime(9999, 1, 1, tzinfo=UTC).timestamp()


class Clock:
    """Any thread may read it. Only the writer may call `save`."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._stored = database.saved("clock", _stored_time)
        self.is_new = self._stored is None
        self.reckon(time.time() if self._stored is None else self._stored)
        self._slewed_at = monotonic()
        self._told_gap, self._told_at = 0.0, monotonic()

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
        return abs(self.gap()) <= TOLERANCE

    def bounds(self) -> tuple[float, float]:
        """The earliest and the latest that it may be."""
        system, reckoned = self.system(), self.reckoned()
        if system < reckoned - TOLERANCE:  # such a clock cannot tell how long the server was down
            return system, reckoned + _UNSEEN_OUTAGE
        return min(system, reckoned), max(system, reckoned)

    def slew(self, leeway: float) -> None:
        """Make up a gap within the leeway, so slowly that a passing fault moves next to nothing."""
        now, gap = monotonic(), self.gap()
        step = _SLEW * (now - self._slewed_at)
        self._slewed_at = now
        if abs(gap) <= max(leeway, TOLERANCE):
            self._origin += min(max(gap, -step), step)

    def tell(self) -> None:
        """Warn of a new gap, of one that has lasted another day, and of its end."""
        gap = self.gap()
        if abs(gap) <= TOLERANCE:
            if self._told_gap:
                warn(f"the system's clock is trusted again, at {date_and_time(self.system())}")
            self._told_gap = 0.0
            return
        since = monotonic() - self._told_at
        has_jumped = abs(gap - self._told_gap) > TOLERANCE + _SLEW * since
        if self._told_gap and not has_jumped and since < DAY:
            return
        self._told_gap, self._told_at = gap, monotonic()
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
