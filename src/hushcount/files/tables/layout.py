"""Tells a table's title, header and data apart, from its first rows."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from hushcount.errors import HushcountError, quote
from hushcount.files.tables.model import Context
from hushcount.files.tables.names import Picks, find, is_usual_header, pick, wanted_names
from hushcount.text import as_text, normal

SAMPLE_ROWS = 200
_MOST_TITLE_ROWS = 20
Filled = dict[int, list[int]]  # the rows that hold anything, and in which columns


@dataclass(frozen=True)
class Layout:
    start: int  # the index of the first row of data
    width: int
    picks: Picks
    header: list[str] | None

    def is_data(self, row: Sequence[object], context: Context) -> bool:
        """False for the rows of a wide table that hold no user, not even one with an empty value."""
        if self.width == 1:
            return True
        if context.options.keep_empty and not any(map(_text, row)):
            return False
        if self.header and row and _text(row[0]) == self.header[0]:
            repeated = list(map(_text, row)) == self.header
            if repeated:
                context.note("skipped a repeat of the header")
            return not repeated
        return True


def _text(cell: object) -> str:
    return normal(as_text(cell) or "")


def lay_out(sample: Sequence[Sequence[object]], context: Context) -> Layout | None:
    """None if no row holds anything."""
    rows = [[as_text(cell) or "" for cell in row] for row in sample[:SAMPLE_ROWS]]
    filled = {
        i: cells
        for i, row in enumerate(rows)
        if (cells := [c for c, cell in enumerate(row) if normal(cell)])
    }
    if not filled:
        return None
    usual = Counter(map(len, reversed(filled.values()))).most_common(1)[0][0]
    named = _named_header(rows, filled, usual, context)
    top = _below_title(rows, filled, usual, context) if named is None else named
    width = len(rows[top])
    used = sorted({c for i, cells in filled.items() if i >= top for c in cells if c < width})
    picks = pick([""] * width if context.options.header is False else rows[top], used, context)
    table = [rows[i] for i in filled if i >= top]
    has_header = named is not None or _is_header(table, picks[0], used[0], context)
    if above := sum(i < top for i in filled):
        context.note(f"skipped {above} row{'s' * (above > 1)} of title above the table")
    header = list(map(normal, rows[top])) if has_header and len(filled[top]) > 1 else None
    return Layout(top + has_header, width, picks, header)


def _named_header(
    rows: list[list[str]], filled: Filled, usual: int, context: Context
) -> int | None:
    """The row that has the names that the user gave, if the rows above it can be a title."""
    names = wanted_names(context, max(map(len, rows)))
    if not names or context.options.header is False:
        return None
    top = list(filled)[:_MOST_TITLE_ROWS]
    found = [i for i in top if all(find(rows[i], name) for name in names)]
    # A title may hold the name too, but is narrower. The corner above an index may be empty.
    wide = (i for i in found if len(filled[i]) + (filled[i][0] > 0) >= usual)
    header = next(wide, found[0] if found else None)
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


def _below_title(rows: list[list[str]], filled: Filled, usual: int, context: Context) -> int:
    """The table's first row. A title is a lone cell at the left, above a wider table."""
    first, options = next(iter(filled)), context.options
    if usual == 1 or options.header is False or options.skip is not None:
        return first
    top = next(i for i, cells in filled.items() if len(cells) > 1)
    for i in (i for i in filled if i < top):
        text = rows[i][filled[i][0]]
        if filled[i][0] > filled[top][0] or context.knows(text) or is_usual_header(text):
            top = i
            break
    # Spreadsheets pad a title to the table's width, and then it looks like a row with gaps.
    padded = top - 1 in filled and len(rows[top - 1]) >= len(rows[top])
    if (
        padded
        and not any(map(is_usual_header, rows[top]))
        and not wanted_names(context, len(rows[top]))
    ):
        raise HushcountError(
            f"{quote(rows[top - 1][filled[top - 1][0]])} may be a title or part of the table; "
            "pass --skip with the number of lines above the table, which may be 0"
        )
    return top


def _is_header(table: list[list[str]], column: int, left: int, context: Context) -> bool:
    """Whether the table's first row names its columns. `column` holds the values."""
    if context.options.header is not None:
        return context.options.header
    cells = [row[column] if column < len(row) else "" for row in table]
    first, domain = cells[0], context.domain
    numbers = [
        normal(cell).lstrip("-").replace(".", "", 1).isdecimal() for cell in cells if normal(cell)
    ]
    verdict: bool | None = None
    if context.own_results or (is_usual_header(first) and not context.knows(first)):
        verdict = True
    elif context.knows(first) or (numbers and all(numbers)):
        # pandas leaves the corner above its index empty, and numbers the columns that have no name.
        corner = not normal(table[0][left]) and normal(first).isdecimal()
        verdict = None if corner or is_usual_header(first) else False
    elif domain is not None and domain.has_labels and not domain.other:
        # Without `other`, an unlisted first cell can be nothing but a header, or a mistake.
        verdict = True if first.isprintable() and not domain.resembles(first) else None
    if verdict is None:
        raise HushcountError(
            f"the first row, {quote(first)}, may be a header or a value; pass --header or --no-header, "
            "or name a header further down with --column"
        )
    context.note(f"took {quote(first)} for the header" if verdict else "found no header")
    return verdict
