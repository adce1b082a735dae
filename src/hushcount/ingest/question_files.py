"""Reads a short TOML or JSON file that names a survey's questions. docs/questions.md shows one."""

import json
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from hushcount.base.atomic import reason
from hushcount.base.errors import HushcountError, flag, quote
from hushcount.ingest.model import Options, Spelling
from hushcount.ingest.reader import TableReader
from hushcount.questions.numbers.question import Numbers
from hushcount.questions.questionnaire.arguments import Questions

_FORMS = (
    "a list of labels, {file = …}, {size = …}, {low = …, high = …} with perhaps bins and log, "
    "or {edges = […]}; strings and several labels need a survey of their own"
)


def read_questions(
    path: Path, note: Callable[[str], None], spell: Spelling
) -> tuple[Questions, bool]:
    """The questions, and whether the file asks for `other`."""
    content = _parsed(path)
    try:
        if not isinstance(content, dict) or not isinstance(content.get("questions"), dict):
            raise HushcountError("it needs a table `questions`, from names to questions")
        unknown = content.keys() - {"questions", "tables", "other"}
        if unknown:
            raise HushcountError(f"it takes questions, tables and other, not {quote(min(unknown))}")
        questions = {}
        for name, given in content["questions"].items():
            try:
                questions[name] = _question(name, given, path.parent, note, spell)
            except HushcountError as error:
                raise HushcountError(f"the question {quote(name)}: {error}") from None
        other = flag("other", content.get("other", False))
        return Questions(questions, content.get("tables", ())), other
    except HushcountError as error:
        raise HushcountError(f"{path}: {error}") from None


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


def _question(
    name: str, given: object, folder: Path, note: Callable[[str], None], spell: Spelling
) -> object:
    if name == "tables" and isinstance(given, list) and any(isinstance(g, list) for g in given):
        raise HushcountError("put `tables` above [questions], or it is read as one of them")
    if isinstance(given, list):
        return given
    keys = set(given) if isinstance(given, dict) else set()
    if isinstance(given, dict) and keys and keys <= {"low", "high", "bins", "log", "edges"}:
        return Numbers(**given)
    if isinstance(given, dict) and keys in ({"labels"}, {"size"}):
        return next(iter(given.values()))
    if isinstance(given, dict) and keys - {"column"} == {"file"}:
        column = None if "column" not in given else str(given["column"])
        reader = TableReader(folder / str(given["file"]), Options(column=column, spell=spell))
        labels = reader.labels().values
        for line in reader.notes:
            note(line)
        return labels if isinstance(labels, list) else labels.tolist()
    raise HushcountError(f"{quote(given)} must be {_FORMS}")
