"""The kinds of question that are known, by their argument and by their names in survey files."""

from typing import TypeVar

from hushcount.base.errors import HushcountError, quote
from hushcount.questions.question import Question

ENTRY_POINTS = "hushcount.kinds"

KindT = TypeVar("KindT", bound=type[Question])

_BY_ARGUMENT: dict[type, type[Question]] = {}
_BY_NAME: dict[str, type[Question]] = {}


def register(kind: KindT) -> KindT:
    """Make a kind known to `Survey`, `Questions` and `plan`. It serves as a class decorator."""
    rivals = [_BY_ARGUMENT.get(kind.argument), *map(_BY_NAME.get, kind.types)]
    for rival in rivals:
        if rival is not None and rival is not kind:
            raise HushcountError(
                f"{kind.__name__} has the argument or a type of {rival.__name__}; give it its own"
            )
    _BY_ARGUMENT[kind.argument] = kind
    for name in kind.types:
        _BY_NAME[name] = kind
    return kind


def kind_for(domain: object) -> type[Question]:
    """The kind that a `domain` argument asks for. Labels take whatever no other kind does."""
    known = [ancestor for ancestor in type(domain).__mro__ if ancestor in _BY_ARGUMENT]
    return _BY_ARGUMENT[known[0]]


def kind_named(name: object) -> type[Question]:
    """The kind that a survey file names."""
    if isinstance(name, str):
        if name not in _BY_NAME:
            _register_installed(name)
        if name in _BY_NAME:
            return _BY_NAME[name]
    raise HushcountError(f"there is no domain type {quote(name)}")


def _register_installed(name: str) -> None:
    """Commands and servers run none of the user's code, so they find a kind by its entry point."""
    from importlib.metadata import entry_points

    for entry in entry_points(group=ENTRY_POINTS, name=name):
        try:
            kind = entry.load()
        except (ImportError, AttributeError) as error:
            raise HushcountError(
                f"the domain type {quote(name)} is installed, but does not load: {error}"
            ) from error
        register(kind)
