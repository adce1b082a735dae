"""Finds the wanted columns among a table's names."""

import re

from hushcount.base.errors import HushcountError, quote
from hushcount.base.text import loose, normal
from hushcount.ingest.decoding import CODE_PAGES
from hushcount.ingest.model import Context
from hushcount.questions.vocabulary import CellType
from hushcount.results.rows import HEADERS

_USUAL_HEADER = re.compile(
    "(answer|candidate|category|item|label|name|response|string|value|word)s?"
)
_USUAL_COUNTS = {"count", "counts", "freq", "frequency", "n", "users", "weight"}

Picks = tuple[int | None, ...]  # values, counts, users, cut marks, and any more


def answer_columns(picks: Picks) -> list[int]:
    """Those that hold values, and not counts, users or cut marks."""
    values, _, _, _, *more = picks
    return [column for column in (values, *more) if column is not None]


def key(name: str) -> str:
    """A column's name, with case and spaces ignored."""
    return " ".join(loose(normal(name)).split())


def is_usual_header(text: str) -> bool:
    return bool(_USUAL_HEADER.fullmatch(key(text)))


def is_number(cell: str) -> bool:
    return normal(cell).lstrip("-").replace(".", "", 1).isdecimal()


def find(names: list[str], wanted: str) -> list[int]:
    """The columns with that name: exactly, or else loosely, or else in some code page."""
    found = [i for i, name in enumerate(names) if name == wanted]
    if not found:
        wanted_key = key(wanted)
        found = [i for i, name in enumerate(names) if key(name) == wanted_key]
    if found or wanted.isascii():
        return found
    raw = [_bytes(name) for name in names]
    return [
        i
        for i, name in enumerate(raw)
        if any(key(name.decode(page, "replace")) == key(wanted) for page in CODE_PAGES)
    ]


def _bytes(name: str) -> bytes:
    """A name as the file has it."""
    try:
        return name.encode(errors="surrogateescape")
    except UnicodeEncodeError:  # JSON can spell any lone surrogate
        return name.encode(errors="replace")


def position(wanted: str, width: int) -> int | None:
    """The column that `2` or `#2` stands for, if the table has one."""
    number = re.fullmatch("#?([1-9][0-9]{0,6})", wanted)
    return int(number[1]) - 1 if number and int(number[1]) <= width else None


def wanted_names(context: Context) -> list[str]:
    """Those of the wanted columns that can only be names. A year is one; a small number may not be."""
    wanted = context.options.wanted
    if context.options.by_name:
        return [name for name in wanted if name]
    return [name for name in wanted if name and not re.fullmatch("#[0-9]+|[0-9]{1,3}", name)]


def pick(names: list[str], used: list[int], context: Context) -> Picks:
    """The wanted columns, by name or by number. `used` are the columns that hold anything."""
    value, count, user, *more = (
        None if wanted is None else _one(wanted, names, used, context)
        for wanted in context.options.wanted
    )
    context.own_results = names[:5] in HEADERS and value in (None, 0)
    if context.own_results:
        value = 0
    if value is None:
        rest = [i for i in used if i not in (count, user, *more)]
        if len(rest) != 1:
            cure = f"choose the values with {context.spell('column')}"
            if context.cell_type is CellType.NUMBER:
                cure += f", or if commas are decimal marks pass {context.spell('decimal')} ,"
            raise HushcountError(f"{cure}; {_listing(names, used)}")
        value = rest[0]
    if value in (count, user, *more):
        raise HushcountError(
            "the values need a column of their own, apart from the others that are read"
        )
    if count is None and context.options.rows_are_users:
        _note_unused_counts([names[i] for i in used if i not in (value, *more)], context)
    cuts = 5 if context.own_results and names[5:6] == ["cut"] else None
    return value, count, user, cuts, *more


def _note_unused_counts(names: list[str], context: Context) -> None:
    for name in names:
        if key(name) in _USUAL_COUNTS:
            cure = f"pass {context.spell('count_column')}"
            context.note(f"each row is one user; to weigh rows by {quote(name)}, {cure}")


def _one(wanted: str, names: list[str], used: list[int], context: Context) -> int:
    place = None if context.options.by_name else position(wanted, len(names))
    found = [] if place is not None and wanted.startswith("#") else find(names, wanted)
    if place is not None:
        found.append(place)
    choices = sorted(set(found))
    if not choices:
        raise no_column(wanted, names, used)
    if len(choices) > 1:
        cause = "names more than one column" if place is None else "may be a name or a number"
        cures = " or ".join(f"'#{i + 1}'" for i in choices)
        raise HushcountError(f"{quote(wanted)} {cause}; give the column's place as {cures}")
    return choices[0]


def no_column(wanted: str, names: list[str], used: list[int]) -> HushcountError:
    return HushcountError(f"there is no column {quote(wanted)}; {_listing(names, used)}")


def _listing(names: list[str], used: list[int]) -> str:
    shown = ", ".join(f"{i + 1} {quote(names[i])}" if names[i] else str(i + 1) for i in used[:12])
    if len(used) > 12:
        shown += ", …"
    return f"the columns are {shown or 'none'}"
