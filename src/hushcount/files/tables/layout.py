"""Finds a table's header and the wanted columns, from its first rows."""

from collections import Counter
from dataclasses import dataclass

from hushcount.errors import HushcountError, quote
from hushcount.files.tables.decoding import CODE_PAGES
from hushcount.files.tables.model import Context
from hushcount.text import loose, normal

SAMPLE_ROWS = 200
_MOST_TITLE_ROWS = 20
_USUAL_HEADERS = {
    "answer",
    "candidate",
    "category",
    "item",
    "label",
    "name",
    "response",
    "string",
    "value",
    "word",
}
_USUAL_COUNTS = {"count", "counts", "freq", "frequency", "n", "users", "weight"}

Picks = tuple[int, int | None, int | None]  # the columns of values, counts and users


@dataclass(frozen=True)
class Layout:
    start: int  # the index of the first row of data
    width: int
    picks: Picks


def key(name: str) -> str:
    """A column's name, with case and spaces ignored."""
    return " ".join(loose(normal(name)).split())


def find(names: list[str], wanted: str) -> list[int]:
    """The columns with that name: exactly, or else loosely, or else in some code page."""
    found = [i for i, name in enumerate(names) if name == wanted]
    found = found or [i for i, name in enumerate(names) if key(name) == key(wanted)]
    if found or wanted.isascii():
        return found
    raw = [name.encode(errors="surrogateescape") for name in names]
    return [
        i
        for i, name in enumerate(raw)
        if any(key(name.decode(page, "replace")) == key(wanted) for page in CODE_PAGES)
    ]


def pick(names: list[str], used: list[int], context: Context) -> Picks:
    """The wanted columns, by name or by number. `used` are the columns that hold anything."""

    def one(wanted: str) -> int:
        found = find(names, wanted)
        if len(found) > 1:
            numbers = " and ".join(str(i + 1) for i in found)
            raise HushcountError(
                f"columns {numbers} are both named {quote(wanted)}; give the number instead"
            )
        if not found and wanted.isdecimal() and len(wanted) < 6 and 0 < int(wanted) <= len(names):
            return int(wanted) - 1
        if not found:
            raise HushcountError(f"there is no column {quote(wanted)}; {_listing(names, used)}")
        return found[0]

    value, count, user = (
        None if wanted is None else one(wanted) for wanted in context.options.wanted
    )
    if value is None:
        rest = [i for i in used if i not in (count, user)]
        if len(rest) != 1:
            raise HushcountError(f"choose the values with --column; {_listing(names, used)}")
        value = rest[0]
    if value in (count, user):
        raise HushcountError("the values need a column of their own, apart from counts and users")
    for i in used:
        if (
            count is None
            and i != value
            and key(names[i]) in _USUAL_COUNTS
            and context.options.rows_are_users
        ):
            context.note(
                f"each row is one user; to weigh rows by {quote(names[i])}, pass --count-column"
            )
    return value, count, user


def _listing(names: list[str], used: list[int]) -> str:
    shown = ", ".join(f"{i + 1} {quote(names[i])}" if names[i] else str(i + 1) for i in used[:12])
    return f"the columns are {shown or 'none'}{', …' * (len(used) > 12)}"


def lay_out(rows: list[list[str]], context: Context) -> Layout | None:
    """None if no row holds anything."""
    filled = {
        i: cells
        for i, row in enumerate(rows)
        if (cells := [c for c, cell in enumerate(row) if normal(cell)])
    }
    if not filled:
        return None
    usual = Counter(map(len, reversed(filled.values()))).most_common(1)[0][0]
    top = _named_header(rows, filled, usual, context)
    has_header = top is not None
    if top is None:  # a title is a lone cell above a wider table
        top = next(
            i
            for i, cells in filled.items()
            if len(cells) > 1 or usual == 1 or context.options.header is False
        )
    width = len(rows[top])
    used = sorted({c for i, cells in filled.items() if i >= top for c in cells if c < width})
    unnamed = context.options.header is False
    picks = pick([""] * width if unnamed else rows[top], used, context)
    if not has_header:
        column = [rows[i][picks[0]] if picks[0] < len(rows[i]) else "" for i in filled if i >= top]
        has_header = _is_header(column, context)
    if above := sum(i < top for i in filled):
        context.note(f"skipped {above} row{'s' * (above > 1)} of title above the table")
    return Layout(top + has_header, width, picks)


def _named_header(
    rows: list[list[str]], filled: dict[int, list[int]], usual: int, context: Context
) -> int | None:
    """The row that has the names that the user gave, if the rows above it can be a title."""
    names = [name for name in context.options.wanted if name is not None and not name.isdecimal()]
    if not names or context.options.header is False:
        return None
    top = list(filled)[:_MOST_TITLE_ROWS]
    found = [i for i in top if all(find(rows[i], name) for name in names)]
    header = next((i for i in found if len(filled[i]) >= usual), found[0] if found else None)
    if header is None:
        return None
    column = find(rows[header], names[0])[0]
    above = [rows[i] for i in top if i < header]
    # The name may be just one of the values of a file that has no header.
    if (
        any(column < len(row) and context.knows(row[column]) for row in above)
        or sum(len(filled[i]) >= len(filled[header]) for i in top if i < header) > 3
    ):
        raise HushcountError(
            f"{quote(names[0])} stands below rows that look like data; pass --skip with the number of "
            "lines above the header, or --no-header and the column's number"
        )
    return header


def _is_header(column: list[str], context: Context) -> bool:
    """Whether the first cell of the values' column is its name."""
    if context.options.header is not None:
        return context.options.header
    first, domain = column[0], context.domain
    usual = key(first) in _USUAL_HEADERS or key(first).removesuffix("s") in _USUAL_HEADERS
    numbers = [
        normal(cell).lstrip("-").replace(".", "", 1).isdecimal() for cell in column if normal(cell)
    ]
    if context.knows(first):
        verdict = None if usual else False
    elif usual or (len(numbers) > 2 and not numbers[0] and all(numbers[1:])):
        verdict = True
    elif all(numbers) and numbers:
        verdict = False
    else:  # without `other`, an unlisted first cell can be nothing but a header
        strict = domain is not None and domain.has_labels and not domain.other
        verdict = True if strict and first.isprintable() and not domain.resembles(first) else None  # type: ignore[union-attr]
    if verdict is None:
        raise HushcountError(
            f"the first row, {quote(first)}, may be a header or a value; pass --header or --no-header, "
            "or name a header further down with --column"
        )
    context.note(f"took {quote(first)} for the header" if verdict else "found no header")
    return verdict
