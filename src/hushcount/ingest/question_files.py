"""Reads a short TOML or JSON file that names a survey's questions; see docs/question-files.md."""

import difflib
import json
import tomllib
from collections.abc import Callable, Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hushcount.base.atomic import reason
from hushcount.base.errors import HushcountError, flag, quote
from hushcount.base.limits import check_epsilon
from hushcount.base.notes import notes_of
from hushcount.device.schedule import check_period
from hushcount.ingest.model import Options, Spelling
from hushcount.ingest.reader import TableReader
from hushcount.questions.numbers.count import Count
from hushcount.questions.numbers.mean import Mean
from hushcount.questions.numbers.question import Numbers
from hushcount.questions.questionnaire.arguments import Questions
from hushcount.questions.several.question import Several

_SETTINGS = ("name", "epsilon", "every", "remember", "other")
_OF_ANY_KIND = ("description", "unit", "weight")
_OF_LABELS = {"labels", "size", "file", "column", "most"}
_OF_NUMBERS = {"low", "high", "numbers", "edges", "bins", "log", "whole"}
_FORMS = (
    "a list of labels; {labels = […]}, {file = …} or {size = …}, with perhaps most; "
    "{low = …, high = …} or {edges = […]}, with perhaps bins, log and whole; {mean = [LOW, HIGH]}; "
    "or {count = MOST}. Strings need a survey of their own"
)
_LARGEST_GUESSED = 2**22  # bytes of a JSON file that is opened to see whether it holds questions


@dataclass(frozen=True)
class QuestionFile:
    questions: Questions
    settings: dict[str, Any]  # the other arguments of `Survey` that it gives, ε among them


def holds_questions(path: Path) -> bool:
    """Whether it is a file of questions, and not one of labels."""
    suffix = path.suffix.lower()
    if suffix != ".json":
        return suffix == ".toml"
    if not path.is_file() or path.stat().st_size > _LARGEST_GUESSED:
        return False
    try:
        content = _parsed(path)
    except HushcountError:
        return False
    questions = content.get("questions") if isinstance(content, dict) else None
    if not isinstance(questions, dict):
        return False
    return any(isinstance(given, list | dict) for given in questions.values())


def read_questions(path: Path, note: Callable[[str], None], spell: Spelling) -> QuestionFile:
    content = _parsed(path)

    def labels_in(name: object, column: object) -> list[Any]:
        options = Options(column=None if column is None else str(column), spell=spell)
        reader = TableReader(path.parent / str(name), options)
        labels = reader.labels().values
        for line in reader.notes:
            note(line)
        return labels if isinstance(labels, list) else labels.tolist()

    try:
        return _read(content, labels_in)
    except HushcountError as error:
        raise HushcountError(f"{path}: {error}") from None


_LabelReader = Callable[[object, object], list[Any]]  # from a file's name and its column


def _read(content: object, labels_in: _LabelReader) -> QuestionFile:
    if not isinstance(content, dict) or not isinstance(content.get("questions"), dict):
        raise HushcountError("it needs a table `questions`, from names to questions")
    if "weights" in content:
        raise HushcountError("a weight goes inside its question, as in {count = 10, weight = 2}")
    _check_keys(content, ["questions", "tables", *_SETTINGS])
    questions = {}
    for name, given in content["questions"].items():
        try:
            _check_placed(name, given)
            questions[name] = _question(given, labels_in)
        except HushcountError as error:
            raise HushcountError(f"the question {quote(name)}: {error}") from None

    def each(key: str) -> dict[str, Any]:
        asked = content["questions"].items()
        return {name: own[key] for name, own in asked if isinstance(own, dict) and key in own}

    checked = Questions(questions, content.get("tables", ()), weights=each("weight"))
    descriptions, units = each("description"), each("unit")
    notes_of(list(questions), descriptions, units)  # here, a refusal names the file
    settings = _settings(content) | {"descriptions": descriptions, "units": units}
    return QuestionFile(checked, settings)


def _settings(content: dict[str, Any]) -> dict[str, Any]:
    settings = {key: content[key] for key in _SETTINGS if key in content}
    for key, value in settings.items():
        if key == "epsilon":
            settings[key] = check_epsilon(value)
        elif key == "every":
            check_period(key, value)
        elif key != "name":
            flag(key, value)
        elif not isinstance(value, str):
            raise HushcountError(f"the name must be text, in quotes, not {quote(value)}")
    return settings


def _check_keys(given: dict[str, Any], known: Collection[str]) -> None:
    for key in given:
        if key not in known:
            nearest = difflib.get_close_matches(key, known, 1)
            hint = f"; did you mean {nearest[0]}?" if nearest else ""
            raise HushcountError(f"it takes {', '.join(known)}, not {quote(key)}{hint}")


def _check_placed(name: str, given: object) -> None:
    """In TOML, whatever follows the line [questions] is inside it."""
    is_setting = name in _SETTINGS and not isinstance(given, list | dict)
    has_lists = isinstance(given, list) and any(isinstance(each, list) for each in given)
    if is_setting or (name == "tables" and has_lists):
        raise HushcountError(f"put `{name}` above [questions], or it is read as one of them")


def _parsed(path: Path) -> Any:
    try:
        data = path.read_bytes()
        text = data.decode(json.detect_encoding(data)).replace("\r\n", "\n").replace("\r", "\n")
    except OSError as error:
        raise HushcountError(f"cannot read {path}: {reason(error)}") from None
    except UnicodeError:
        raise HushcountError(f"{path} is not UTF-8 or UTF-16; save it as UTF-8") from None
    is_json = text.lstrip().startswith("{")
    try:
        return json.loads(text, object_pairs_hook=_no_repeats) if is_json else tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise HushcountError(
            f"{path} is not valid {'JSON' if is_json else 'TOML'}: {error}"
        ) from None


def _no_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(dict(pairs)) < len(pairs):
        raise ValueError("a name appears twice")
    return dict(pairs)


def _question(given: object, labels_in: _LabelReader) -> object:
    if isinstance(given, list):
        return given
    if not isinstance(given, dict):
        raise HushcountError(f"{quote(given)} must be {_FORMS}")
    kind = {key: value for key, value in given.items() if key not in _OF_ANY_KIND}
    keys = set(kind)
    if keys == {"count"}:
        return Count(kind["count"])
    if keys == {"mean"}:
        return Mean(*_ends("mean", kind["mean"]))
    if "numbers" in keys and keys <= _OF_NUMBERS - {"low", "high"}:
        return Numbers(*_ends("numbers", kind.pop("numbers")), **kind)
    if keys and keys <= _OF_NUMBERS - {"numbers"}:
        return Numbers(**kind)
    if keys - {"most"} in ({"labels"}, {"size"}):
        labels = kind["labels" if "labels" in keys else "size"]
    elif keys - {"most", "column"} == {"file"}:
        labels = labels_in(kind["file"], kind.get("column"))
    else:
        raise HushcountError(f"{quote(given)} must be {_FORMS}{_misspelt(keys)}")
    return Several(labels, kind["most"]) if "most" in keys else labels


def _ends(key: str, given: object) -> tuple[Any, Any]:
    if not isinstance(given, list) or len(given) != 2:
        raise HushcountError(f"{key} takes [LOW, HIGH], not {quote(given)}")
    return given[0], given[1]


def _misspelt(keys: set[str]) -> str:
    known = {*_OF_ANY_KIND, *_OF_LABELS, *_OF_NUMBERS, "count", "mean"}
    for key in sorted(keys - known):
        if nearest := difflib.get_close_matches(key, sorted(known), 1):
            return f". By {quote(key)}, did you mean {nearest[0]}?"
    return ""
