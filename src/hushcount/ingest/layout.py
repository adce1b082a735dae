"""Tells a table's title, header and data apart, from its first rows."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from hushcount.base.errors import HushcountError, quote
from hushcount.base.text import as_text, normal
from hushcount.ingest import headers
from hushcount.ingest.headers import Header, cell_text
from hushcount.ingest.model import Context, number_of
from hushcount.ingest.names import (
    Picks,
    find,
    is_number,
    is_usual_header,
    pick,
    position,
    wanted_names,
)

SAMPLE_ROWS = 200
_MOST_TITLE_ROWS = 20
Filled = dict[int, list[int]]  # the rows that hold anything, and in which columns


@dataclass(frozen=True)
class Layout:
    start: int  # the index of the first row of data
    width: int
    picks: Picks
    header: Header

    def is_data(self, row: Sequence[object], unit: str, number: int, context: Context) -> bool:
        """False for the rows that hold no user, not even one with an empty value."""
        is_blank_line = context.keeps_missing and len(row) < 2
        if (
            self.width > 1
            and (is_blank_line or context.options.keep_empty)
            and not any(map(cell_text, row))
        ):
            return False
        return not self.header.comes_again(row, unit, number, context)


def text_rows(rows: Sequence[Sequence[object]]) -> list[list[str]]:
    return [[as_text(cell) or "" for cell in row] for row in rows]


def _filled(rows: list[list[str]]) -> Filled:
    filled = {}
    for index, row in enumerate(rows):
        columns = [column for column, cell in enumerate(row) if normal(cell)]
        if columns:
            filled[index] = columns
    return filled


def lay_out(sample: Sequence[Sequence[object]], context: Context) -> Layout | None:
    """None if no row holds anything."""
    rows = text_rows(sample[:SAMPLE_ROWS])
    filled = _filled(rows)
    if not filled:
        return None
    usual = Counter(map(len, reversed(filled.values()))).most_common(1)[0][0]
    named = _named_header(rows, filled, usual, context)
    top = _below_title(rows, filled, usual, context) if named is None else named
    below = [rows[i] for i in filled if i > top]
    if named is not None:
        column = find(rows[top], wanted_names(context)[0])[0]
        if headers.has_row_names(rows[top], below, column, context):
            rows[top] = ["", *rows[top]]
    width = len(rows[top])
    used = sorted({c for i, cells in filled.items() if i >= top for c in cells if c < width})
    names = [""] * width if _is_headerless(rows[top], context) else rows[top]
    picks = pick(names, used, context)
    has_header = named is not None or headers.is_header(
        [rows[top], *below], picks[0] or 0, used[0], context
    )
    above = sum(i < top for i in filled)
    if above:
        context.note(f"skipped {number_of(above, 'row')} of title above the table")
    start = top + 1 if has_header else top
    if has_header or context.options.skip_below:
        start += headers.rows_below_header(rows[start:], context)
    header = [list(map(normal, row)) for row in rows[top:start] if row] if has_header else []
    if len(used) == 1 and (not context.is_closed or context.knows(rows[top][used[0]])):
        header = []  # a row like it may be a value
    return Layout(start, width, picks, Header(header, rows[start:], picks, context))


def _is_headerless(row: list[str], context: Context) -> bool:
    """Whether the first row is sure to be no header, so that its cells name no columns."""
    place = position(context.options.column or "", len(row))
    if context.options.header is not None or place is None or wanted_names(context):
        return context.options.header is False
    cell = row[place]
    return context.knows(cell) and not (is_usual_header(cell) or is_number(cell))


def _named_header(
    rows: list[list[str]], filled: Filled, usual: int, context: Context
) -> int | None:
    """The row that has the names that the user gave, if the rows above it can be a title."""
    names = wanted_names(context)
    if not names or context.options.header is False:
        return None
    top = list(filled)[:_MOST_TITLE_ROWS]
    found = [i for i in top if all(find(rows[i], name) for name in names)]
    if not found:
        return None
    # A title may hold the name too, but is narrower.
    header = found[0]
    wide = next((i for i in top if i >= header and _width(filled[i]) >= usual), header)
    if wide != header and wide in found and not any(map(is_number, rows[wide])):
        header = wide
        _check_is_title(rows[found[0] : header], names[0], context)
    column = find(rows[header], names[0])[0]
    above = [rows[i] for i in top if i < header]
    # The name may be just one of the values of a file that has no header.
    if (
        any(column < len(row) and context.knows(row[column]) for row in above)
        or sum(len(filled[i]) >= len(filled[header]) for i in top if i < header) > 3
    ):
        raise HushcountError(
            f"{quote(names[0])} stands below rows that look like data; "
            f"pass {context.spell('skip')} with the number of "
            f"lines above the header, or {context.spell('no_header')} and the column's number"
        )
    return header


def _width(columns: list[int]) -> int:
    """That of a row with these columns filled. The corner above an index may be empty."""
    return len(columns) if columns[0] == 0 else len(columns) + 1


def _check_is_title(rows: list[list[str]], name: str, context: Context) -> None:
    """The first row has the wanted name. With a possible value below that, it heads a table."""
    column = find(rows[0], name)[0]
    cells = [row[column] for row in rows[1:] if column < len(row) and normal(row[column])]
    may_be_values = any(map(context.knows, cells)) if context.is_strict else bool(cells)
    if may_be_values:
        raise HushcountError(
            f"{quote(name)} heads two tables, one below the other; pass them as separate files, or "
            f"if the first is a title, pass {context.spell('skip')} "
            "with the number of lines above the second"
        )


def _below_title(rows: list[list[str]], filled: Filled, usual: int, context: Context) -> int:
    """The table's first row. A title is a lone cell above a wider table."""
    first, options = next(iter(filled)), context.options
    top = next((i for i, cells in filled.items() if len(cells) > 1), first)
    lone = {i: rows[i][filled[i][0]] for i in filled if i < top}
    if (
        not lone
        or options.header is False
        or options.skip is not None
        or context.knows(lone[first])
    ):
        return first
    table = [rows[i] for i in filled if i >= top]
    last = max(lone)
    labels = [i for i, text in lone.items() if context.knows(text)]
    if usual == 1:
        if len(lone) > 1 or not _looks_like_header(table, True, context):
            return first
    elif _looks_like_header(table, context.is_strict, context):
        return top
    elif labels:
        return labels[0] - 1 if labels[0] - 1 in lone else labels[0]
    elif last < top - 1:
        return top
    elif filled[last][0] > filled[top][0] and is_number(rows[top][filled[top][0]]):
        return last  # the header above an index and one column
    elif len(rows[last]) < len(rows[top]) and not is_usual_header(lone[last]):
        return top
    # Spreadsheets pad a title to the table's width, and then it looks like a row with gaps.
    raise HushcountError(
        f"{quote(lone[last])} may be a title or part of the table; "
        f"pass {context.spell('skip')} with the number of lines above the table, which may be 0"
    )


def _looks_like_header(table: list[list[str]], by_labels: bool, context: Context) -> bool:
    """Whether the first row has a usual name, or text above numbers or, with `by_labels`, labels."""
    if any(
        is_number(cell) or (context.knows(cell) and not is_usual_header(cell)) for cell in table[0]
    ):
        return False
    for column, name in enumerate(table[0]):
        cells = [row[column] for row in table[1:] if column < len(row) and normal(row[column])]
        regular = all(map(is_number, cells)) or (by_labels and any(map(context.knows, cells)))
        if is_usual_header(name) or (normal(name) and cells and regular):
            return True
    return False
