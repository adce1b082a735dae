"""An app's metrics: its calls are checked here, held for a round, and reported once."""

import os
import sys
import threading
import time
from collections.abc import Iterable, Mapping
from decimal import Decimal
from enum import Enum
from functools import lru_cache
from math import isfinite
from typing import Any

from .cells import QuestionCells
from .client import check_seconds
from .entropy import secure
from .errors import HushcountError, flag, quote, real
from .folder import PathLike
from .held import Call, Held, apply, plain
from .loaded import ClientSurvey, SurveyLike, as_client_survey, load_survey
from .reporter import Reporter, show, warn_without_raising
from .schedule import Schedule
from .text_rules import short_text

_OPT_OUTS = ("DO_NOT_TRACK", "CI")
_NO_LIMIT = sys.float_info.max  # as a budget: one report a round is then the only rule
# Beside `set`, which every kind takes: (its own method, what it is).
_KINDS = {
    "label": ("set", "one label"),
    "several": ("add", "a set of labels"),
    "count": ("increment", "a count"),
    "number": ("observe", "a number"),
    "mean": ("observe", "a number"),
}


class Metrics:
    """Gathers an app's values for a round, and sends one ε-private report of them when it is over.

    Only wrong arguments raise. No call waits for the network but `flush`, and faults of the disk, the
    record or the collector are left in `last_error`. Runs, threads and processes may share a folder.

    Args:
        survey: The content of the survey file, or a loaded survey: `Questions`, with a schedule.
        url: The collector's address, or with `key` a shuffler's. With none, all stays in memory, for
            the app's own tests.
        enabled: Whether the user has agreed. While it is off, nothing is stored or sent.
        max_epsilon: The most that a round's report may cost. A survey above it is refused.
        folder: Keeps the device's record, and the round's true values until they are reported. By
            default it is one for each user and survey name, or URL if the survey has no name.
        key: The collector's public key, in hex. With it, every report is sealed.
        authorization: Sent as that header with each upload, for a proxy to check; never stored.
        budget: The most that all reports from this folder may cost. By default there is no limit
            but one report a round.
        per: "hour", "day", "week" or "month": the budget is for any such stretch of time.
        strict: Whether a wrong name or type raises. If not, the call is ignored with a warning.
        debug: Whether to print each round's values, its report and any fault to stderr.
            HUSHCOUNT_DEBUG=1 does the same.
        obey_environment: Whether DO_NOT_TRACK and CI switch it off, whatever `enabled` is.

    >>> from hushcount import Count, Questions, Survey
    >>> asked = Questions({"theme": ["light", "dark"], "crashes": Count(5)})
    >>> survey = Survey(asked, 4, other=True, name="mytool", every="day")
    >>> metrics = Metrics(survey.to_json(), enabled=True, max_epsilon=4)
    >>> metrics.set("theme", "dark")
    >>> metrics.increment("crashes")
    >>> metrics.values
    {'theme': 'dark', 'crashes': 1}
    """

    def __init__(
        self,
        survey: str | bytes | Mapping[str, Any] | SurveyLike,
        url: str | None = None,
        *,
        enabled: bool,
        max_epsilon: float,
        folder: PathLike | None = None,
        key: str | None = None,
        authorization: str | None = None,
        budget: float | None = None,
        per: str | None = None,
        strict: bool = False,
        debug: bool = False,
        obey_environment: bool = True,
    ) -> None:
        loaded, self._schedule = _load(survey, max_epsilon)
        self._asked = loaded.asked
        self._strict = flag("strict", strict)
        self._obeys_environment = flag("obey_environment", obey_environment) and url is not None
        self._round = (0, 0, 0)  # the latest call's round, its start and its end
        debug = flag("debug", debug) or _is_set("HUSHCOUNT_DEBUG")
        self._keeper: Reporter | _InMemory
        if url is None:
            self._keeper = _InMemory(self._schedule, debug)
        else:
            self._keeper = Reporter(
                loaded,
                self._schedule,
                url,
                folder,
                debug,
                max_epsilon=max_epsilon,
                budget=_NO_LIMIT if budget is None else budget,
                per=per,
                key=key,
                authorization=authorization,
            )
        self.enabled = enabled

    @property
    def enabled(self) -> bool:
        """Whether it gathers and sends. Off erases values and waiting reports, never what was spent."""
        return self._enabled

    @enabled.setter
    def enabled(self, enabled: bool) -> None:
        is_opted_out = self._obeys_environment and any(map(_is_set, _OPT_OUTS))
        self._enabled = flag("enabled", enabled) and not is_opted_out
        self._keeper.switch(self._enabled)

    @property
    def values(self) -> dict[str, Any]:
        """What this round holds so far, from all runs and processes. A set is a sorted list."""
        if not self._enabled:
            return {}
        return self._keeper.held(self._current_round())

    @property
    def last_error(self) -> str | None:
        """The last fault of the disk, the record or the network. None after a successful upload."""
        return self._keeper.last_error

    def set(self, name: str, value: object) -> None:
        """Replace what the round holds for a question, so that its last value counts.

        Args:
            name: Any question's.
            value: A label, a number, a count, or for `Several` a collection of labels.

        >>> from hushcount import Questions, Survey
        >>> asked = Questions({"theme": ["light", "dark"]})
        >>> metrics = Metrics(Survey(asked, 4, other=True, every="day"), enabled=True, max_epsilon=4)
        >>> metrics.set("theme", "light")
        >>> metrics.set("theme", "dark")
        >>> metrics.values
        {'theme': 'dark'}
        """
        self._hold("set", name, value)

    def add(self, name: str, label: object) -> None:
        """Put a label into the round's set.

        Args:
            name: That of a `Several`.
            label: With `other`, one that is unlisted counts there.

        >>> from hushcount import Questions, Several, Survey
        >>> asked = Questions({"features": Several(["search", "sync"], 2)})
        >>> metrics = Metrics(Survey(asked, 4, other=True, every="day"), enabled=True, max_epsilon=4)
        >>> for feature in ["sync", "search", "sync"]:
        ...     metrics.add("features", feature)
        >>> metrics.values
        {'features': ['search', 'sync']}
        """
        self._hold("add", name, label)

    def increment(self, name: str, by: int = 1) -> None:
        """Add to the round's sum.

        Args:
            name: That of a `Count`. A sum above its `most` is reported as that.
            by: A whole number from 0.

        >>> from hushcount import Count, Questions, Survey
        >>> asked = Questions({"crashes": Count(5)})
        >>> metrics = Metrics(Survey(asked, 4, other=True, every="day"), enabled=True, max_epsilon=4)
        >>> metrics.increment("crashes")
        >>> metrics.increment("crashes", 2)
        >>> metrics.values
        {'crashes': 3}
        """
        self._hold("increment", name, by)

    def observe(self, name: str, value: float) -> None:
        """Offer a measurement. Each of the round's is equally likely to be the one that is reported.

        Args:
            name: That of a `Numbers` or a `Mean`.
            value: A finite number.

        >>> from hushcount import Numbers, Questions, Survey
        >>> asked = Questions({"startup_ms": Numbers(0, 1000)})
        >>> metrics = Metrics(Survey(asked, 4, other=True, every="day"), enabled=True, max_epsilon=4)
        >>> metrics.observe("startup_ms", 312)
        >>> metrics.values
        {'startup_ms': 312}
        """
        self._hold("observe", name, value)

    def submit(self) -> bool:
        """Make this round's report now, and say whether it did. The round's later calls are ignored.

        >>> from hushcount import Questions, Survey
        >>> asked = Questions({"theme": ["light", "dark"]})
        >>> metrics = Metrics(Survey(asked, 4, other=True, every="day"), enabled=True, max_epsilon=4)
        >>> metrics.set("theme", "dark")
        >>> metrics.submit(), metrics.values, metrics.submit()
        (True, {}, False)
        """
        return self._enabled and self._keeper.step(submit=True)

    def flush(self, timeout: float | None = None) -> int:
        """Upload the reports of rounds that are over or submitted, and return how many still wait.

        Args:
            timeout: The most seconds that the call may take. By default each request gets all its
                attempts. Nothing is sent for 0.1 s after a report is made.

        >>> from hushcount import Questions, Survey
        >>> asked = Questions({"theme": ["light", "dark"]})
        >>> metrics = Metrics(Survey(asked, 4, other=True, every="day"), enabled=True, max_epsilon=4)
        >>> metrics.flush(timeout=1)
        0
        """
        return self._keeper.upload(None if timeout is None else check_seconds("timeout", timeout))

    def _hold(self, method: str, name: str, value: object) -> None:
        try:
            call = self._checked(method, name, value)
        except HushcountError as mistake:
            if self._strict:
                raise
            warn_without_raising(f"{mistake}; the call is ignored")
            return
        if self._enabled:
            self._keeper.hold(self._current_round(), call)

    def _checked(self, method: str, name: str, value: object) -> Call:
        """No message quotes the value, since apps log their warnings."""
        asked = self._asked.get(name) if isinstance(name, str) else None
        if asked is None:
            given = name if isinstance(name, str) else ""
            raise HushcountError(_unknown_name(given, tuple(self._asked)))
        own_method, what = _KINDS[asked.kind]
        if method != own_method and method != "set":
            raise HushcountError(f"{quote(name)} is {what}, so use {own_method}, not {method}")
        try:
            held, rank = _held_form(method, asked, value)
        except HushcountError as problem:
            raise HushcountError(f"{quote(name)} {problem}") from None
        except Exception:  # from the value's own methods
            raise HushcountError(f"{quote(name)} was given what cannot be read") from None
        return method, name, held, rank

    def _current_round(self) -> int:
        now = time.time()
        round, start, end = self._round
        if not start <= now < end:
            round = self._schedule.round_at(now)
            self._round = round, self._schedule.start(round), self._schedule.start(round + 1)
        return round


class _InMemory:
    """Takes the place of a `Reporter` where there is no URL. It makes no report."""

    last_error = None

    def __init__(self, schedule: Schedule, debug: bool) -> None:
        self._schedule, self._debug = schedule, debug
        self._lock = threading.RLock()
        self._round = -1
        self._held: Held = {}
        self._submitted: int | None = None

    def switch(self, on: bool) -> None:
        if not on:
            self._held = {}

    def hold(self, round: int, call: Call) -> None:
        with self._lock:
            if round != self._round:
                self._round, self._held = round, {}
            if round != self._submitted:
                apply(self._held, [(0, *call)])

    def held(self, round: int) -> dict[str, Any]:
        with self._lock:
            return plain(self._held) if round == self._round else {}

    def step(self, submit: bool) -> bool:
        round = self._schedule.round_at(time.time())
        with self._lock:
            if round == self._submitted:
                return False
            if self._debug:
                show(f"{self._schedule.name(round)} held {self.held(round)!r}: there is no URL")
            self._submitted, self._held = round, {}
        return True

    def upload(self, timeout: float | None) -> int:
        return 0


def _load(survey: object, max_epsilon: float) -> tuple[ClientSurvey, Schedule]:
    if isinstance(survey, str | bytes | Mapping):
        loaded = load_survey(survey, max_epsilon)
    else:
        loaded = as_client_survey(survey, max_epsilon)
    if loaded.every is None:
        raise HushcountError(
            'Metrics needs a survey with a schedule: put every = "day" in its metrics file, '
            "or give `every` to Survey, or --every to `hushcount init`"
        )
    if not loaded.asked:
        raise HushcountError(
            "Metrics needs a survey of named questions, of hushcount's own kinds: make it from a "
            "metrics file or with Questions; or report this one with Device.record"
        )
    for name, asked in loaded.asked.items():
        if asked.kind == "label" and not asked.other:
            raise HushcountError(
                f"{quote(name)} has no `other` item, so a round in which it is not set could not be "
                "reported; make the survey with other=True, or --other"
            )
    if loaded.memory_warning:
        warn_without_raising(loaded.memory_warning)
    return loaded, Schedule(loaded.every)


def _is_set(variable: str) -> bool:
    return os.environ.get(variable, "").strip().lower() not in ("", "0", "false")


@lru_cache(maxsize=64)
def _unknown_name(name: str, names: tuple[str, ...]) -> str:
    """It is quoted only if it is a slip for a question's: with the arguments swapped, it is the value."""
    from difflib import get_close_matches

    if nearest := get_close_matches(name, names, 1, cutoff=0.8):
        return f"the survey has no question {quote(name)}; did you mean {quote(nearest[0])}?"
    return f"the survey has no question of that name, only {', '.join(map(quote, names))}"


def _held_form(method: str, asked: QuestionCells, value: object) -> tuple[Any, int]:
    """(what is held of a value, its rank)"""
    if method == "observe":
        return _number(value), int.from_bytes(secure(6), "big")
    if asked.kind == "count":
        return _count(value), 0
    if asked.kind in ("number", "mean"):
        return _number(value), 0
    if asked.kind == "label" or method == "add":
        return _label(asked, value)
    if isinstance(value, str | bytes | Mapping) or not isinstance(value, Iterable):
        raise HushcountError("is set to a collection of labels; for one label, use add")
    return sorted({_label(asked, label)[0] for label in value}), 0


def _label(asked: QuestionCells, value: object) -> tuple[str, int]:
    """(its text, whether it is listed). An unlisted one is kept, since an upgrade may list it."""
    listed = asked.label(value)
    if listed is not None:
        return listed, 1
    text = short_text(value)
    if text is None or (asked.only_words and not isinstance(value, str | Enum)):
        raise HushcountError(f"takes a label, not something of the type {type(value).__name__}")
    if not asked.other:
        raise HushcountError("does not list that label; a survey made with `other` counts it")
    return text, 0


def _number(value: object) -> float:
    if type(value) is int and abs(value) < 2**53:
        return value
    number = float(value) if isinstance(value, float | Decimal) else real(value)
    if not isfinite(number):
        raise HushcountError(f"takes a finite number, and this {type(value).__name__} is none")
    return number


def _count(value: object) -> int:
    number = _number(value)
    if number < 0:
        raise HushcountError("is a count, which cannot be negative; for a level, use Numbers")
    if number != int(number):
        raise HushcountError("is a count, so it takes whole numbers; round it, or use Numbers")
    return min(int(number), 2**53)
