"""Rounds by the calendar, in UTC. A round's number counts its periods since the start of 1970."""

import re
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from .errors import HushcountError, quote

HOUR, DAY = 3600, 86_400
LENGTHS = {"hour": HOUR, "day": DAY, "week": 7 * DAY, "month": 31 * DAY}  # at most
_GRACES = {"hour": DAY, "day": 3 * DAY, "week": 7 * DAY, "month": 7 * DAY}
_NAMES = {"hour": "%Y-%m-%dT%H", "day": "%Y-%m-%d", "week": "%Y-%m-%d", "month": "%Y-%m"}
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MONDAY = 3 * DAY  # before the epoch, which was a Thursday
_LATEST = 253_370_764_800  # the start of the year 9999


def check_period(name: str, period: object) -> str:
    if not isinstance(period, str) or period not in LENGTHS:
        raise HushcountError(
            f"{name} must be 'hour', 'day', 'week' or 'month', not {quote(period)}"
        )
    return period


class Schedule(NamedTuple):
    every: str

    @property
    def grace(self) -> int:
        """The seconds after a round's end for which its reports are still taken."""
        return _GRACES[self.every]

    @property
    def _offset(self) -> int:
        return _MONDAY if self.every == "week" else 0

    def round_at(self, time: float) -> int:
        time = min(max(time, 0), _LATEST)
        if self.every != "month":
            return int((time + self._offset) // LENGTHS[self.every])
        date = _EPOCH + timedelta(seconds=int(time))
        return 12 * (date.year - 1970) + date.month - 1

    def start(self, round: int) -> int:
        round = min(round, self.round_at(_LATEST))
        if self.every != "month":
            return round * LENGTHS[self.every] - self._offset
        years, month = divmod(round, 12)
        return int(datetime(1970 + years, month + 1, 1, tzinfo=UTC).timestamp())

    def name(self, round: int) -> str:
        """Its date. A week is named by its Monday."""
        return (_EPOCH + timedelta(seconds=self.start(round))).strftime(_NAMES[self.every])

    def round_named(self, text: str, last: bool = False) -> int:
        """The first round, or the last, that a month, a day or an hour falls in."""
        found = re.fullmatch(r"([0-9]{4})-([0-9]{2})(?:-([0-9]{2})(?:T([0-9]{2}))?)?", text)
        try:
            if not found:
                raise ValueError
            year, month, day, hour = found.groups()
            time = datetime(
                int(year), int(month), int(day or 1), int(hour or 0), tzinfo=UTC
            ).timestamp()
        except ValueError:
            raise HushcountError(
                f"a round is a number, or a date such as 2026-03 or 2026-03-31, not {quote(text)}"
            ) from None
        if last:
            if hour:
                named = Schedule("hour")
            elif day:
                named = Schedule("day")
            else:
                named = Schedule("month")
            time = named.start(named.round_at(time) + 1) - 1
        return self.round_at(time)
