"""A client for real devices. It needs NumPy and the standard library only.

It trusts the collector with nothing: the survey must match its id and stay under the app's ceiling
on ε, and no number of rounds can draw more than the app's budget.
"""

import json
import secrets
import sqlite3
import time
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from decimal import Decimal
from math import inf, log
from typing import Literal

from hushcount.errors import HushcountError, quote, real, whole
from hushcount.files.atomic import PathLike, as_path, private_file, write_bytes
from hushcount.limits import MAX_EPSILON
from hushcount.randomness import exp_below
from hushcount.survey import Survey
from hushcount.transport import Transport
from hushcount.wire import pack_reports

__all__ = ["Device", "Outcome", "SilenceWarning"]

Outcome = Literal["sent", "already-sent", "pending", "closed", "budget-spent", "unreachable"]

VERSION = 1
_SLOT = 0.1  # seconds; many times what any value takes to randomise
_SCHEMA = """
CREATE TABLE IF NOT EXISTS reports (
    survey TEXT, round INTEGER, epsilon TEXT NOT NULL, key TEXT NOT NULL, message BLOB NOT NULL,
    state TEXT NOT NULL, PRIMARY KEY (survey, round)
)
"""


class SilenceWarning(UserWarning):
    """The survey has no `other` item, so not reporting shows that a value is unlisted."""


class Device:
    """Sends at most one report for each survey and round, within a total budget of ε.

    `folder` keeps the surveys, what has been spent, and each report from before it is sent; never a value.
    Several threads or processes may share it.
    """

    def __init__(
        self,
        url: str,
        folder: PathLike,
        *,
        max_epsilon: float,
        budget: float,
        attempts: int = 5,
        backoff: float = 0.5,
        timeout: float = 10,
    ) -> None:
        for name, value in {
            "max_epsilon": max_epsilon,
            "budget": budget,
            "backoff": backoff,
            "timeout": timeout,
        }.items():
            if not 0 < real(value) < inf:
                raise HushcountError(f"{name} must be a positive number, not {quote(value)}")
        self._ceiling, self._budget = real(max_epsilon), Decimal(repr(real(budget)))
        self._transport = Transport(url, whole("attempts", attempts, 1, 100), backoff, timeout)
        self._surveys: dict[str, Survey] = {}
        self._path = private_file(as_path(folder) / "device.sqlite")

    @property
    def last_error(self) -> str | None:
        """Why the last request failed, if it did."""
        return self._transport.last_error

    @property
    def spent(self) -> float:
        """The ε of all reports made so far, whether or not they arrived."""
        with self._ledger() as db:
            return float(_spent(db))

    def send(self, survey_id: str, value: object) -> Outcome:
        """Report a value in the survey's open round, unless this device has already.

        If it has, `value` is ignored, and a report that has not arrived is sent again as it was.
        """
        survey = self._survey(survey_id)
        current = self._open_round(survey_id) if survey else None
        if survey is None or current is None:
            return "unreachable"
        place = [survey_id, current]
        with self._ledger() as db:
            query = "SELECT key, message, state FROM reports WHERE survey = ? AND round = ?"
            saved = db.execute(query, place).fetchone()
            if saved is None:
                cost = Decimal(repr(survey.epsilon))
                if _spent(db) + cost > self._budget:
                    return "budget-spent"
                saved = secrets.token_hex(16), _randomize_on_time(survey, value), "pending"
                db.execute(
                    "INSERT INTO reports VALUES (?, ?, ?, ?, ?, ?)", [*place, str(cost), *saved]
                )
        key, message, state = saved
        if state != "pending":
            return "already-sent" if state == "sent" else "closed"
        answer = self._transport.request(f"{survey_id}/rounds/{current}/uploads/{key}", message)
        if answer is None:
            return "pending"
        outcome: Outcome = "closed" if answer[0] == 409 else "sent"
        with self._ledger() as db:
            db.execute(
                "UPDATE reports SET state = ? WHERE survey = ? AND round = ? AND state != 'sent'",
                [outcome, *place],
            )
        return outcome

    @contextmanager
    def _ledger(self) -> Iterator[sqlite3.Connection]:
        """An exclusive transaction, on disk when the block ends."""
        try:
            with closing(sqlite3.connect(self._path, 60, isolation_level=None)) as db:
                db.executescript("PRAGMA synchronous = EXTRA; BEGIN IMMEDIATE")
                version = db.execute("PRAGMA user_version").fetchone()[0]
                if version not in (0, VERSION):
                    raise HushcountError(f"{self._path} has version {version}; upgrade hushcount")
                if not version:
                    db.execute(_SCHEMA)
                    db.execute(f"PRAGMA user_version = {VERSION}")
                yield db
                db.execute("COMMIT")
        except sqlite3.Error as error:
            raise HushcountError(
                f"cannot keep the device's record in {self._path}: {error}"
            ) from None

    def _survey(self, survey_id: str) -> Survey | None:
        if not (
            isinstance(survey_id, str)
            and len(survey_id) == 64
            and set(survey_id) <= set("0123456789abcdef")
        ):
            raise HushcountError(f"a survey's id is 64 hex digits, not {quote(survey_id)}")
        if survey_id not in self._surveys:
            if (survey := self._fetch(survey_id)) is None:
                return None
            if survey.mechanism.ratio > exp_below(min(self._ceiling, MAX_EPSILON)):
                raise HushcountError(
                    f"the survey's ε is {log(survey.mechanism.ratio):.6g}, "
                    f"above this app's ceiling of {self._ceiling:g}"
                )
            if survey.domain.has_labels and not survey.domain.other:
                warnings.warn(
                    "this survey has no `other` item: a device with an unlisted value stays silent, "
                    "which gives that away",
                    SilenceWarning,
                    stacklevel=3,
                )
            survey.domain.knows("")  # builds the index that only some values would need
            self._surveys[survey_id] = survey
        return self._surveys[survey_id]

    def _fetch(self, survey_id: str) -> Survey | None:
        """From the folder, or else from the collector. An id is a digest, so a copy never goes stale."""
        copy = self._path.with_name(f"{survey_id}.json")
        with suppress(OSError, HushcountError):
            if (survey := Survey.from_json(copy.read_bytes())).id == survey_id:
                return survey
        if (answer := self._transport.request(survey_id)) is None:
            return None
        if (survey := Survey.from_json(answer[1])).id != survey_id:
            raise HushcountError(f"the collector sent another survey, {survey.id[:12]}…")
        write_bytes(copy, survey.to_json().encode())
        return survey

    def _open_round(self, survey_id: str) -> int | None:
        if (answer := self._transport.request(f"{survey_id}/round")) is None:
            return None
        try:
            return whole("round", json.loads(answer[1])["round"], 1, 2**53)
        except (ValueError, KeyError, TypeError, RecursionError):
            raise HushcountError(
                f"the collector's answer names no round: {quote(answer[1])}"
            ) from None


def _randomize_on_time(survey: Survey, value: object) -> bytes:
    """Takes a whole number of slots, since the collector can time the gap between two requests."""
    start = time.monotonic()
    message = pack_reports(survey, survey.randomize([value]))
    time.sleep(_SLOT - (time.monotonic() - start) % _SLOT)
    return message


def _spent(db: sqlite3.Connection) -> Decimal:
    return sum((Decimal(cost) for (cost,) in db.execute("SELECT epsilon FROM reports")), Decimal(0))
