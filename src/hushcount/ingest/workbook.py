"""Workbooks: which sheet is meant, and which of its rows are users."""

from collections.abc import Iterator
from typing import BinaryIO

from hushcount.base.errors import HushcountError, quote
from hushcount.ingest.contained import Sheet, open_workbook
from hushcount.ingest.flaws import Flaws
from hushcount.ingest.layout import Layout, lay_out, text_rows
from hushcount.ingest.margins import is_total
from hushcount.ingest.model import Cells, Context
from hushcount.ingest.names import find, key, wanted_names
from hushcount.ingest.typed import row_from, texts


def read(file: BinaryIO, context: Context) -> Iterator[Cells]:
    sheet = _chosen(file, context)
    rows = sheet.rows
    context.is_typed = True
    below = range(context.options.skip or 0, len(rows))
    top = next((i for i in below if any(cell != "" for cell in rows[i])), len(rows))
    layout = lay_out(rows[top:], context)
    start = top + layout.start if layout else 0
    _name_flaws(sheet.flaws, start, layout, context)
    if layout is None:
        return
    if not context.is_labels:
        _fill_merged(sheet, start, layout, context)
    kept = [i for i in range(start, len(rows)) if layout.is_data(rows[i], "row", i + 1, context)]
    if kept and is_total(text_rows([rows[kept[-1]]])[0], context):
        context.note(f"skipped the total in row {kept.pop() + 1:,}")
    yield Cells.of(
        layout.picks,
        lambda column: texts([rows[i][column] for i in kept]),
        lambda row: row_from(1, kept[row]),
    )


def _fill_merged(sheet: Sheet, start: int, layout: Layout, context: Context) -> None:
    """A value that is merged down several rows is that of each row which has cells of its own."""
    values, count, _, _, *more = layout.picks
    rows = sheet.rows
    for (first, column), (last, _) in sheet.merged:
        if column not in (values, *more) or not start <= first < len(rows):
            continue
        for row in rows[first + 1 : last + 1]:
            own = row if count is None else [row[count]]
            if any(cell != "" for cell in own):
                row[column] = rows[first][column]
                context.note("gave a merged cell's value to each of its rows")


def _name_flaws(flaws: Flaws, start: int, layout: Layout | None, context: Context) -> None:
    for (kind, column), cells in flaws.items():
        own = [name for row, name in cells if row >= start]
        if own and (layout is None or column in layout.picks):
            more = f", and {len(own) - 1:,} more in its column" if len(own) > 1 else ""
            context.note(f"{own[0]} {kind}{more}; such cells count as empty")


def _chosen(file: BinaryIO, context: Context) -> Sheet:
    wanted, column = context.options.sheet, next(iter(wanted_names(context)), None)
    with open_workbook(file.read()) as book:
        every = book.sheet_names()
        names = [name for name in every if wanted is None or key(name) == key(wanted)]
        sheets = book.sheets(names)
    filled = [name for name in names if sheets[name].rows] or names[:1]
    if len(filled) > 1 and column:
        filled = [
            name
            for name in filled
            if any(find(row, column) for row in text_rows(sheets[name].rows[:20]))
        ] or filled
    if len(filled) != 1:
        raise HushcountError(
            f"choose one of its sheets with --sheet: {', '.join(map(quote, every))}"
        )
    if len(names) > 1:
        context.note(f"read the sheet {quote(filled[0])}")
    return sheets[filled[0]]
