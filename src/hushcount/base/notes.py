"""A question's description and unit. They are for people, and enter no id."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass

from hushcount.base.errors import HushcountError, quote
from hushcount.base.text import fault

ALONE = ""  # stands for the name of the question, in a survey that asks one thing


@dataclass(frozen=True)
class Note:
    """What pages say of a question."""

    description: str | None = None
    unit: str | None = None


Notes = Mapping[str, Note]


def notes_of(names: list[str], descriptions: object, units: object) -> dict[str, Note]:
    """For questions of these names, in their order. A survey that asks one thing has no names."""
    described = _by_name("description", names, descriptions)
    measured = _by_name("unit", names, units)
    return {
        name: Note(described.get(name), measured.get(name))
        for name in names or [ALONE]
        if name in described or name in measured
    }


def _by_name(noun: str, names: list[str], given: object) -> dict[str, str]:
    if given is None:
        return {}
    if not names and not isinstance(given, Mapping):
        given = {ALONE: given}
    if not isinstance(given, Mapping):
        raise HushcountError(f"{noun}s must be a dict from questions to text, not {quote(given)}")
    texts = {}
    for name, text in given.items():
        if name not in (names or [ALONE]):
            cure = f"the questions are {quote(names)}" if names else "give the text alone"
            raise HushcountError(f"there is a {noun} for {quote(name)}, which is not asked; {cure}")
        if text is None:
            continue
        problem = fault(text) if isinstance(text, str) else "is not text"
        if problem:
            owner = f" of {quote(name)}" if names else ""
            raise HushcountError(f"the {noun} {quote(text)}{owner} {problem}")
        if text.strip():
            texts[str(name)] = str(text)
    return texts


def describe_notes(notes: Notes) -> dict[str, dict[str, str]]:
    """As a survey file has them."""
    return {
        name: {field: text for field, text in asdict(note).items() if text is not None}
        for name, note in notes.items()
    }


def restore_notes(names: list[str], described: object) -> dict[str, Note]:
    """From what `describe_notes` gave."""
    if not isinstance(described, dict):
        raise HushcountError(f"the survey's notes must be an object, not {quote(described)}")
    for note in described.values():
        if not isinstance(note, dict) or note.keys() - {"description", "unit"}:
            raise HushcountError(f"a note holds a description and a unit, not {quote(note)}")
    descriptions = {name: note.get("description") for name, note in described.items()}
    units = {name: note.get("unit") for name, note in described.items()}
    return notes_of(names, descriptions, units)
