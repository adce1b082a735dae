"""Workbooks, which Calamine loads a sheet at a time."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, BinaryIO

from hushcount.base.atomic import reason
from hushcount.base.errors import HushcountError, quote
from hushcount.files.tables.extent import Flaws, inspect
from hushcount.files.tables.layout import Layout, lay_out, text_rows
from hushcount.files.tables.margins import is_total
from hushcount.files.tables.model import Cells, Context
from hushcount.files.tables.names import find, key, wanted_names
from hushcount.files.tables.typed import row_from, texts


@dataclass(frozen=True)
class _Sheet:
    rows: list[list[Any]]
    merged: list[tuple[tuple[int, int], tuple[int, int]]]  # the corners, as (row, column)
    flaws: Flaws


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
    kept = [i for i in range(start, len(rows)) if layout.is_data(rows[i], context)]
    if kept and is_total(text_rows([rows[kept[-1]]])[0], context):
        context.note(f"skipped the total in row {kept.pop() + 1:,}")
    yield Cells.of(
        layout.picks,
        lambda column: texts([rows[i][column] for i in kept]),
        lambda row: row_from(1, kept[row]),
    )


def _fill_merged(sheet: _Sheet, start: int, layout: Layout, context: Context) -> None:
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


@contextmanager
def _refusing_damage() -> Iterator[None]:
    from python_calamine import CalamineError

    try:
        yield
    except BaseException as error:
        # A panic in Rust is no Exception, and its class cannot be imported.
        panic = type(error).__name__ == "PanicException"
        if not (panic or isinstance(error, CalamineError | OverflowError)):
            raise
        raise HushcountError(
            f"it is truncated, corrupt or not a workbook: {reason(error)}"
        ) from None


def _chosen(file: BinaryIO, context: Context) -> _Sheet:
    from python_calamine import CalamineWorkbook

    wanted, column = context.options.sheet, next(iter(wanted_names(context)), None)
    sheets = {}
    with _refusing_damage():
        book = CalamineWorkbook.from_filelike(file)
        names = [name for name in book.sheet_names if wanted is None or key(name) == key(wanted)]
        flaws = inspect(file, names)
        for name in names:
            loaded = book.get_sheet_by_name(name)
            rows = loaded.to_python(skip_empty_area=False)
            sheets[name] = _Sheet(rows, loaded.merged_cell_ranges or [], flaws.get(name, {}))
    filled = [name for name in names if sheets[name].rows] or names[:1]
    if len(filled) > 1 and column:
        filled = [
            name
            for name in filled
            if any(find(row, column) for row in text_rows(sheets[name].rows[:20]))
        ] or filled
    if len(filled) != 1:
        raise HushcountError(
            f"choose one of its sheets with --sheet: {', '.join(map(quote, book.sheet_names))}"
        )
    if len(names) > 1:
        context.note(f"read the sheet {quote(filled[0])}")
    return sheets[filled[0]]
