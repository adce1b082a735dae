"""The survey: the public contract that devices and server both hold."""

import difflib
import hashlib
import struct
from collections.abc import Mapping
from copy import copy
from typing import Any, Generic, overload

from hushcount.base import jsontext
from hushcount.base.arrays import Array
from hushcount.base.errors import HushcountError, flag, quote
from hushcount.base.limits import check_epsilon
from hushcount.base.notes import Note, describe_notes, notes_of, restore_notes
from hushcount.base.text import fault, for_stream
from hushcount.device.loaded import FORMAT as FORMAT
from hushcount.device.loaded import WITH_NOTES, check_outline, without_notes
from hushcount.device.schedule import Schedule, check_period
from hushcount.mechanisms.catalogue import Settings, known_options
from hushcount.mechanisms.channel import Channel
from hushcount.mechanisms.scheme import Scheme
from hushcount.questions.kinds import kind_for, kind_named
from hushcount.questions.question import Domain, Question, ResultT
from hushcount.randomness import Source
from hushcount.results.histogram import Histogram

_ARGUMENTS = (
    "mechanism",
    "name",
    "other",
    "public_coin",
    "spread",
    "every",
    "remember",
    "descriptions",
    "units",
)


class Survey(Generic[ResultT]):
    """What is counted, how privately, and by which mechanism. It is public, and immutable.

    Its type follows from its question: a survey of `Numbers` is a `Survey[Distribution]`.

    Args:
        domain: What is asked: a column of labels, a number k for the items 0 … k-1, or one of
            `Strings`, `Numbers`, `Mean`, `Several` and `Questions`.
        epsilon: The privacy loss of one report, from 0.01 to 20.
        mechanism: "auto" for the least error, a mechanism's name such as "pgr", or a `Scheme` of
            your own. `Several` takes "salted", "padded" or "wheel".
        name: Any text. It is part of the id, so it keeps apart surveys that are otherwise equal.
        other: Add a last label, "(other)", that takes every unlisted value.
        public_coin: Shorter reports for "pgr" and "hpgr", which cannot be shuffled.
        spread: Scatter the items, so that totals of neighbouring ones are more accurate.
        every: "hour", "day", "week" or "month": devices report once in each such round.
        remember: A device repeats its report for an answer that it has given before.
        descriptions: What the question means, for pages to show. For `Questions`, a dict from names
            to such texts. It is no part of the id.
        units: Likewise its unit, such as "ms".
        **parameters: The mechanism's own, such as `q=151`. Those left out are chosen for the least
            error.

    >>> survey = Survey(["red", "green", "blue"], epsilon=2)
    >>> survey
    <Survey k=3, epsilon=2, rr>
    """

    @overload
    def __init__(
        self,
        domain: Domain[ResultT],
        epsilon: float,
        *,
        mechanism: str | Scheme = ...,
        name: str | None = ...,
        other: bool = ...,
        public_coin: bool = ...,
        spread: bool = ...,
        every: str | None = ...,
        remember: bool = ...,
        descriptions: str | Mapping[str, str] | None = ...,
        units: str | Mapping[str, str] | None = ...,
        **parameters: float | None,
    ) -> None: ...

    @overload
    def __init__(
        self: "Survey[Histogram]",
        domain: object,
        epsilon: float,
        *,
        mechanism: str | Scheme = ...,
        name: str | None = ...,
        other: bool = ...,
        public_coin: bool = ...,
        spread: bool = ...,
        every: str | None = ...,
        remember: bool = ...,
        descriptions: str | Mapping[str, str] | None = ...,
        units: str | Mapping[str, str] | None = ...,
        **parameters: float | None,
    ) -> None: ...

    def __init__(
        self,
        domain: object,
        epsilon: float,
        *,
        mechanism: str | Scheme = "auto",
        name: str | None = None,
        other: bool = False,
        public_coin: bool = False,
        spread: bool = False,
        every: str | None = None,
        remember: bool = False,
        descriptions: str | Mapping[str, str] | None = None,
        units: str | Mapping[str, str] | None = None,
        **parameters: Any,
    ) -> None:
        epsilon = check_epsilon(epsilon)
        settings = Settings(
            mechanism, _given(parameters, mechanism), public_coin, flag("spread", spread)
        )
        self._bind(kind_for(domain).create(domain, other, epsilon, settings), name, every, remember)
        self._notes = notes_of(self.domain.question_names, descriptions, units)

    def _bind(self, question: Question, name: object, every: object, remember: object) -> None:
        self._every = None if every is None else check_period("every", every)
        self._remember = flag("remember", remember)
        if question.mechanism.public_coin and (self._every or self._remember):
            raise HushcountError("every and remember are for devices, which have no public coins")
        self._question = question
        self._name = _checked_name(name)
        self._id = self._digest()
        self._question = question.keyed(int(self._id[:16], 16))

    def _digest(self) -> str:
        # Languages print floats differently, so ε enters by its bits.
        content = self._describe() | {"epsilon": struct.pack(">d", self.epsilon).hex()}
        digest = hashlib.sha256()
        for piece in jsontext.dump(content, canonical=True):
            digest.update(piece)
        return digest.hexdigest()

    @property
    def domain(self) -> Question:
        """The question that is asked."""
        return self._question

    @property
    def mechanism(self) -> Channel:
        """What turns answers into reports. It has `name`, `report_bits`, `mse(n)` and more."""
        return self._question.mechanism

    @property
    def name(self) -> str | None:
        """The name that it was given."""
        return self._name

    @property
    def every(self) -> str | None:
        """The length of its rounds, if it has a schedule."""
        return self._every

    @property
    def schedule(self) -> Schedule | None:
        """The calendar of its rounds, if it has one."""
        return None if self._every is None else Schedule(self._every)

    @property
    def remember(self) -> bool:
        """Whether a device repeats its report for an answer that it has given before."""
        return self._remember

    @property
    def notes(self) -> Mapping[str, Note]:
        """The `description` and `unit` of each question that has either. A lone one's name is ""."""
        return dict(self._notes)

    @property
    def k(self) -> int:
        """The number of items. For strings, that of the hash buckets."""
        return self.mechanism.k

    @property
    def epsilon(self) -> float:
        """The privacy loss of one report."""
        return self.mechanism.epsilon

    @property
    def id(self) -> str:
        """A SHA-256 digest, in hex, of everything that affects the survey's meaning."""
        return self._id

    def randomize(self, values: object, *, seed: int | None = None, users: object = None) -> Array:
        """One ε-private report for each value, as an array with one row a report.

        Args:
            values: One answer a user: a list, or a column of NumPy, pandas, Polars or Arrow. For
                `Questions`, a frame, a dict of columns or a list of dicts.
            seed: For simulation only. Seeded reports repeat, and are not private.
            users: With public coins, the public number of each value's user.

        >>> len(Survey(["red", "green", "blue"], epsilon=2).randomize(["red", "blue"]))
        2
        """
        items = self.domain.items(values)
        return self.mechanism.randomize(items, Source.from_seed(seed), users)

    def _describe(self) -> dict[str, Any]:
        rounds: dict[str, Any] = {}
        if self._every:
            rounds["every"] = self._every
        if self._remember:
            rounds["remember"] = True
        return {
            "format": FORMAT,
            "version": 2 if rounds else self.domain.version,
            "name": self._name,
            **rounds,
            "epsilon": self.epsilon,
            "mechanism": self.mechanism.describe(),
            "domain": self.domain.describe(),
        }

    def to_json(self, *, notes: bool = True) -> str:
        """The survey file, which devices and servers load.

        Args:
            notes: With False, leave out descriptions and units, as a collector does for devices.

        >>> Survey(3, epsilon=1).to_json().splitlines()[1]
        '  "format": "hushcount-survey",'
        """
        return survey_file(self, flag("notes", notes)).decode()

    @classmethod
    def from_json(cls, text: str | bytes) -> "Survey":
        """Load a survey, checking that its parameters really give the ε that it states.

        A file's kind is not known to a type checker. To state it, annotate the variable, as in
        `survey: Survey[Distribution] = Survey.from_json(text)`.

        Args:
            text: The content of a survey file.

        >>> survey = Survey(3, epsilon=1)
        >>> Survey.from_json(survey.to_json()) == survey
        True
        """
        whole = _parse(text)
        content = check_outline(without_notes(whole))
        epsilon = check_epsilon(content.get("epsilon"))
        kind = kind_named(content["domain"].get("type"))
        question = kind.restore(content["domain"], content["mechanism"], epsilon)
        survey = cls.__new__(cls)
        survey._bind(
            question, content.get("name"), content.get("every"), content.get("remember", False)
        )
        if "notes" in content:  # older clients would take them for a part of the id
            version = f"{content['version']}{WITH_NOTES}"
            raise HushcountError(f"a survey file with notes must have the version {quote(version)}")
        _check_same(content, survey._describe())
        survey._notes = restore_notes(question.question_names, whole.get("notes", {}))
        return survey

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Survey) and self.id == other.id

    def __hash__(self) -> int:
        return hash(self.id)

    def __repr__(self) -> str:
        name = "" if self._name is None else f"{for_stream(quote(self._name))}, "
        return f"<Survey {name}k={self.k}, epsilon={self.epsilon:g}, {self.mechanism}>"


def with_notes(survey: Survey, described: object) -> Survey:
    """The same survey with other notes, which are given as its file has them."""
    noted = copy(survey)
    noted._notes = restore_notes(survey.domain.question_names, described)
    return noted


def survey_file(survey: Survey, notes: bool = True) -> bytes:
    """The survey's JSON, one field a line."""
    content = survey._describe()
    if notes and survey.notes:
        # A client that knows no notes would hash them into the id. This makes it refuse the file.
        content["version"] = f"{content['version']}{WITH_NOTES}"
        content["notes"] = describe_notes(survey.notes)
    pieces = [b"{\n"]
    for key, value in content.items():
        pieces.append(f'  "{key}": '.encode())
        pieces.extend(jsontext.dump(value))
        pieces.append(b",\n")
    pieces[-1] = b"\n}\n"  # the last field has no comma
    return b"".join(pieces)


def check_survey(survey: object) -> None:
    if not isinstance(survey, Survey):
        raise HushcountError(f"expected a Survey, not {quote(survey)}")


def _given(parameters: dict[str, Any], mechanism: object) -> dict[str, Any]:
    """The parameters that are set. A name that no mechanism has is a slip in the arguments."""
    given = {name: value for name, value in parameters.items() if value is not None}
    known = known_options(mechanism) if given else []
    for name in sorted(given.keys() - known):
        hint = f"it takes {', '.join([*_ARGUMENTS, *known])}"
        if nearest := difflib.get_close_matches(name, _ARGUMENTS, 1):
            hint = f"did you mean {nearest[0]!r}?"
        raise HushcountError(f"Survey has no parameter {quote(name)}; {hint}")
    return given


def _checked_name(name: object) -> str | None:
    if name is None:
        return None
    problem = fault(name) if isinstance(name, str) else "is not text"
    if problem:
        raise HushcountError(f"the survey's name {quote(name)} {problem}")
    return str(name)


def _parse(text: str | bytes) -> Any:
    try:
        return jsontext.load(text)
    except (ValueError, TypeError, RecursionError) as error:
        raise HushcountError(f"the survey is not valid JSON: {error}") from None


def _check_same(found: dict[str, Any], meant: dict[str, Any]) -> None:
    """Refuse whatever a file says that the loaded survey does not mean."""
    for key in sorted(found.keys() | meant.keys()):
        if key not in meant:
            raise HushcountError(f"the survey has an unknown field {quote(key)}")
        if key not in found:
            raise HushcountError(f"the survey lacks the field {quote(key)}")
        if isinstance(meant[key], dict) and isinstance(found[key], dict):
            _check_same(found[key], meant[key])
        elif found[key] != meant[key]:
            raise HushcountError(
                f"the survey's {key} must be {quote(meant[key])}, not {quote(found[key])}"
            )
