"""A survey as a device sees it: loaded from its file, checked, and ready to answer."""

import hashlib
import json
import struct
from abc import ABC, abstractmethod
from collections.abc import Mapping
from fractions import Fraction
from math import log
from types import MappingProxyType
from typing import Any, Protocol

from .asking import NamedQuestions, question_of
from .cells import QuestionCells
from .entropy import MAX_EPSILON, MIN_EPSILON, Random, exp_below, secure
from .errors import HushcountError, UnsupportedError, positive, quote, real
from .samplers import Described, Report, check_fields, check_valid
from .schedule import check_period
from .text_rules import fault

FORMAT, VERSION = "hushcount-survey", 2  # a survey is written in the first version that can hold it
WITH_NOTES = "+notes"  # ends the version of a file that has descriptions or units
WIRE_VERSION = 1
HEADER = struct.Struct(">B7sI")  # version, the start of the survey's id, the number of reports
_FIELDS = ("format", "version", "name", "every", "remember", "epsilon", "mechanism", "domain")
_NUMBERS = ("numbers", "whole", "count", "mean")  # the types of question whose answers often move
_HAS_LIBRARY = __name__.startswith("hushcount.")  # and otherwise this is hushcount_client


class Answer:
    """One value's report. It does not print its meaning, which would give the value away."""

    def __init__(self, message: bytes, meaning: str) -> None:
        self.message = message  # a fresh report. One that is not saved is never seen, and is free
        self.meaning = meaning  # equal for values that the survey does not tell apart


class SurveyLike(Protocol):
    """What `load_survey` returns, or a `hushcount.Survey`."""

    def to_json(self) -> str: ...


class ClientSurvey(ABC):
    """A survey that a device can answer, from `load_survey`.

    >>> from hushcount import Survey
    >>> survey = load_survey(Survey(["tea", "coffee"], 2, every="day").to_json(), max_epsilon=3)
    >>> survey.epsilon, survey.every, survey.report_bits
    (2.0, 'day', 1)
    """

    id: str
    name: str | None
    epsilon: float
    every: str | None
    remember: bool
    report_bits: int
    may_refuse: bool  # whether a device with an unlisted value stays silent, which gives that away
    asked: Mapping[str, QuestionCells] = MappingProxyType({})  # by name, if it is a `Questions`
    _ratio: Fraction  # the most by which a report's chance differs between two values

    @abstractmethod
    def to_json(self) -> str:
        """The survey file.

        >>> from hushcount import Survey
        >>> load_survey(Survey(3, 1).to_json(), 1).to_json() == Survey(3, 1).to_json()
        True
        """

    @abstractmethod
    def answer(self, value: object) -> Answer:
        """A fresh report of a value, as a message. Only a `Device` keeps count of what that costs.

        Args:
            value: With `other`, one that is no label counts there. What is no number is missing.

        >>> from hushcount import Survey
        >>> len(load_survey(Survey(3, 1).to_json(), 1).answer(2).message)
        13
        """

    @abstractmethod
    def randomize(self, value: object, random: Random = secure) -> Report:
        """One ε-private report, as a number or a list of them. No budget is charged.

        Args:
            value: One user's answer. A value of the wrong type is refused, even with `other`.
            random: For tests only: a function that gives so many random bytes.

        >>> from hushcount import Survey
        >>> load_survey(Survey(3, 1).to_json(), 1).randomize(2) in (0, 1, 2)
        True
        """

    @abstractmethod
    def prepare(self) -> None:
        """Do now any slow work that only some values would need, since its time would show them.

        >>> from hushcount import Survey
        >>> load_survey(Survey(3, 1).to_json(), 1).prepare()
        """

    @abstractmethod
    def _domain(self) -> Described:
        """That part of its file."""

    def check_ceiling(self, max_epsilon: float) -> None:
        """Refuse the survey if its exact ε, worked out from its parameters, is above a ceiling.

        Args:
            max_epsilon: The most that the app allows one report to cost.

        >>> from hushcount import Survey
        >>> load_survey(Survey(3, 1).to_json(), 5).check_ceiling(1)
        """
        ceiling = positive("max_epsilon", max_epsilon)
        if self._ratio > exp_below(min(ceiling, MAX_EPSILON)):
            raise HushcountError(
                f"the survey's ε is {log(self._ratio):.6g}, above this app's ceiling of {ceiling:g}"
            )

    @property
    def memory_warning(self) -> str | None:
        """Why `remember` will seldom save anything here, if the survey has it and that is so."""
        if not self.remember:
            return None
        domain = self._domain()
        if domain["type"] == "mean":
            change = "any change in the number of a Mean"
        elif domain["type"] in _NUMBERS:
            change = "a number that moves to another bin"
        elif numbers := _names_of_numbers(domain):
            change = f"a move of {' or '.join(map(quote, numbers))} to another bin"
        else:
            return None
        return (
            f"`remember` repeats a report only for the very same answer, and {change} makes a new "
            f"one, which costs ε = {self.epsilon:g} again; expect this survey to be charged often"
        )

    def __repr__(self) -> str:
        return f"<ClientSurvey {self.id[:12]}, epsilon={self.epsilon:g}>"


def _names_of_numbers(domain: Described) -> list[str]:
    questions = domain["questions"] if domain["type"] == "questions" else []
    return [asked["name"] for asked in questions if asked["type"] in _NUMBERS]


class ParsedSurvey(ClientSurvey):
    """One that is answered with the standard library alone."""

    def __init__(self, content: Described) -> None:
        check_fields(content, *_FIELDS)
        self.epsilon = check_epsilon(content.get("epsilon"))
        self.name = content.get("name")
        check_valid(
            self.name is None or (isinstance(self.name, str) and not fault(self.name)), "name"
        )
        self.every = check_period("every", content["every"]) if "every" in content else None
        self.remember = "remember" in content
        check_valid(content.get("remember", True) is True, "remember")
        self._content = content | {"epsilon": self.epsilon}
        self.id = _digest(self._content)

        key = int(self.id[:16], 16)
        self._question = question_of(content["domain"], content["mechanism"], self.epsilon, key)
        self._ratio = self._question.ratio
        self.report_bits = self._question.report_bits
        self.may_refuse = self._question.may_refuse
        if isinstance(self._question, NamedQuestions):
            self.asked = self._question.asked

    def to_json(self) -> str:
        lines = [
            f'  "{name}": {json.dumps(self._content[name], ensure_ascii=False)}'
            for name in _FIELDS
            if name in self._content
        ]
        return "{\n" + ",\n".join(lines) + "\n}\n"

    def answer(self, value: object) -> Answer:
        meaning = self._question.meaning(value, strict=False)
        bits = self._question.bits(self._question.report(meaning, secure))
        bits += "0" * (-len(bits) % 8)
        header = HEADER.pack(WIRE_VERSION, bytes.fromhex(self.id)[:7], 1)
        return Answer(header + int(bits, 2).to_bytes(len(bits) // 8, "big"), repr([meaning]))

    def randomize(self, value: object, random: Random = secure) -> Report:
        return self._question.report(self._question.meaning(value, strict=True), random)

    def prepare(self) -> None:
        """Loading has done it all."""

    def _domain(self) -> Described:
        return dict(self._content["domain"])


def load_survey(text: str | bytes | Mapping[str, Any], max_epsilon: float) -> ClientSurvey:
    """Load a survey, checking in exact arithmetic that it leaks no more than it states.

    Args:
        text: The content of a survey file, or the dict that `json.load` makes of it.
        max_epsilon: The most that the app allows one report to cost. A survey above it is refused.

    >>> from hushcount import Survey
    >>> text = Survey(["tea", "coffee"], epsilon=2, name="drinks").to_json()
    >>> load_survey(text, max_epsilon=3).name
    'drinks'
    """
    positive("max_epsilon", max_epsilon)
    source = _json_of(text)
    survey: ClientSurvey
    try:
        survey = ParsedSurvey(parse(source))
    except UnsupportedError as error:
        if not _HAS_LIBRARY:
            raise UnsupportedError(f"{error}; use hushcount.device, of the whole library") from None
        from .bridge import LibrarySurvey

        survey = LibrarySurvey.from_json(source)
    survey.check_ceiling(max_epsilon)
    return survey


def as_client_survey(thing: object, max_epsilon: float) -> ClientSurvey:
    """A loaded survey, or a `hushcount.Survey`. It may have been loaded under a higher ceiling."""
    survey = thing
    if _HAS_LIBRARY and not isinstance(thing, ClientSurvey):
        from .bridge import wrapped

        survey = wrapped(thing)
    if isinstance(survey, ClientSurvey):
        survey.check_ceiling(max_epsilon)
        return survey
    # With both packages installed, each takes the other's surveys by their files.
    if type(thing).__module__.startswith("hushcount") and hasattr(thing, "to_json"):
        return load_survey(thing.to_json(), max_epsilon)
    # It is not quoted: with the arguments swapped, it would be the value.
    raise HushcountError(
        f"expected a Survey, as from load_survey, not something of the type {type(thing).__name__}"
    )


def check_epsilon(epsilon: object) -> float:
    if not MIN_EPSILON <= real(epsilon) <= MAX_EPSILON:
        raise HushcountError(
            f"epsilon must be a number from {MIN_EPSILON} to {MAX_EPSILON:g}, not {quote(epsilon)}"
        )
    return real(epsilon)


def no_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    # Parsers disagree about which of two equal keys wins, so a reviewer could be shown the other.
    if len(dict(pairs)) < len(pairs):
        raise ValueError("a key appears twice in one object")
    return dict(pairs)


def without_notes(content: object) -> object:
    """The bare file, which gives the id. Descriptions and units are only for pages."""
    if not isinstance(content, dict) or "notes" not in content:
        return content
    for version in range(1, VERSION + 1):
        if content.get("version") == f"{version}{WITH_NOTES}":
            bare = {name: part for name, part in content.items() if name != "notes"}
            return bare | {"version": version}
    return content


def check_outline(content: object) -> Described:
    """The parsed file, if it is a survey of a known version."""
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise HushcountError("this is not a survey file; make one with `hushcount init`")
    if content.get("version") not in range(1, VERSION + 1):
        raise HushcountError(
            f"the survey has format version {quote(content.get('version'))}, and this hushcount "
            f"reads up to version {VERSION}; upgrade hushcount"
        )
    for part in ("domain", "mechanism"):
        if not isinstance(content.get(part), dict):
            raise HushcountError(f"the survey's {part} is missing, or is not a JSON object")
    return content


def _json_of(given: object) -> str | bytes:
    """A dict is written out, so that later changes to it cannot reach the checked survey."""
    if isinstance(given, str):
        return given.removeprefix("\ufeff")
    if isinstance(given, bytes | bytearray):
        return bytes(given)
    if not isinstance(given, Mapping):
        raise HushcountError(
            f"load_survey takes the content of a survey file, as text, bytes or a dict, not {quote(given)}"
        )
    try:
        return json.dumps(dict(given))
    except (ValueError, TypeError, RecursionError) as error:
        raise HushcountError(f"the survey is not valid JSON: {error}") from None


def parse(source: str | bytes) -> Described:
    try:
        content = json.loads(source, object_pairs_hook=no_repeats, parse_float=_plainest_number)
    except (ValueError, RecursionError) as error:
        raise HushcountError(f"the survey is not valid JSON: {error}") from None
    return check_outline(without_notes(content))


def _plainest_number(text: str) -> float:
    """To JSON, 3.0 is 3, and so it must be in the id."""
    number = float(text)
    return int(number) if number.is_integer() else number


def _digest(content: Described) -> str:
    # Languages print floats differently, so ε enters by its bits.
    portable = content | {"epsilon": struct.pack(">d", content["epsilon"]).hex()}
    try:
        text = json.dumps(portable, ensure_ascii=False, sort_keys=True, separators=(",", ":"))
        return hashlib.sha256(text.encode()).hexdigest()
    except (UnicodeEncodeError, RecursionError):
        raise HushcountError("the survey holds a lone surrogate, or is nested too deeply") from None
