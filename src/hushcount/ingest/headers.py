"""Whether a table's first row names its columns. The first rule with an opinion decides."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto

from hushcount.base.errors import HushcountError, quote
from hushcount.base.text import normal
from hushcount.ingest.model import Context
from hushcount.ingest.names import is_number, is_usual_header, position

_DATE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}.*|[0-9]{1,2}[./][0-9]{1,2}[./][0-9]{2,4}.*")


class Verdict(Enum):
    HEADER = auto()
    DATA = auto()
    DOUBT = auto()


@dataclass(frozen=True)
class _Top:
    rows: list[list[str]]
    column: int  # of the values
    left: int  # the first column that holds anything
    context: Context

    def cells(self, column: int) -> list[str]:
        return [row[column] if column < len(row) else "" for row in self.rows]

    @property
    def first(self) -> str:
        return self.cells(self.column)[0]

    @property
    def has_corner(self) -> bool:
        """pandas leaves the corner above its index empty, and numbers the columns that have no name."""
        return not normal(self.rows[0][self.left]) and normal(self.first).isdecimal()


def _usual_name(top: _Top) -> Verdict | None:
    is_usual = is_usual_header(top.first) and not top.context.knows(top.first)
    return Verdict.HEADER if top.context.own_results or is_usual else None


def _number_as_name(top: _Top) -> Verdict | None:
    """A small number that is no place is a name here, or else a slip such as --column 0."""
    wanted = top.context.options.wanted
    if all(position(name, len(top.rows[0])) is not None for name in wanted if name):
        return None
    return Verdict.HEADER if top.has_corner else Verdict.DOUBT


def _label_or_number(top: _Top) -> Verdict | None:
    is_numbers = {is_number(cell) for cell in top.cells(top.column) if normal(cell)} == {True}
    if not (top.context.knows(top.first) or is_numbers):
        return None
    return Verdict.DOUBT if top.has_corner or is_usual_header(top.first) else Verdict.DATA


def _like_the_rows_below(top: _Top) -> Verdict | None:
    others = (top.cells(column) for column in range(len(top.rows[0])) if column != top.column)
    return (
        Verdict.DATA if top.context.is_closed and any(map(_starts_as_it_goes_on, others)) else None
    )


def _starts_as_it_goes_on(cells: list[str]) -> bool:
    first, *below = map(normal, cells)
    below = [cell for cell in below if cell]
    if not (first and below):
        return False
    if is_number(first) and all(map(is_number, below)):
        may_be_name = re.fullmatch(r"0|(19|20)[0-9]{2}", first)  # pandas' own, or a year
        return not may_be_name or below[0] in (first, str(int(first) + 1))
    is_dates = all(map(_DATE.fullmatch, (first, *below)))
    return is_dates or 2 * below.count(first) > max(len(below), 2)


def _no_possible_value(top: _Top) -> Verdict | None:
    """Without `other` it is a header, or else a mistake."""
    domain = top.context.domain
    if domain is None or not domain.strict:
        return None
    is_name = top.first.isprintable() and not domain.resembles(top.first)
    return Verdict.HEADER if is_name else Verdict.DOUBT


_RULES: tuple[Callable[[_Top], Verdict | None], ...] = (
    _usual_name,
    _number_as_name,
    _label_or_number,
    _like_the_rows_below,
    _no_possible_value,
)


def is_header(rows: list[list[str]], column: int, left: int, context: Context) -> bool:
    if context.options.header is not None:
        return context.options.header
    top = _Top(rows, column, left, context)
    verdict = next(filter(None, (rule(top) for rule in _RULES)), Verdict.DOUBT)
    if verdict is Verdict.DOUBT:
        raise HushcountError(
            f"the first row, {quote(top.first)}, may be a header or a value; pass --header or "
            "--no-header, or name a header further down with --column"
        )
    has_header = verdict is Verdict.HEADER
    context.note(f"took {quote(top.first)} for the header" if has_header else "found no header")
    return has_header


def rows_below_header(rows: list[list[str]], context: Context) -> int:
    """How many of these still describe the columns. Qualtrics ends them with a row of its own ids."""
    if context.options.skip_below is not None:
        return context.options.skip_below
    for count, row in enumerate(rows[:3], 1):
        cells = [cell for cell in map(normal, row) if cell]
        if cells and all(re.match(r"""\{\s*["']ImportId["']""", cell) for cell in cells):
            context.note(f"skipped {count} row{'s' * (count > 1)} of Qualtrics' below the header")
            return count
    return 0


def has_row_names(header: list[str], below: list[list[str]], column: int, context: Context) -> bool:
    """R names its rows, and gives that column no cell in the header. `column` is a wanted one."""
    if not below or any(len(row) != len(header) + 1 for row in below):
        return False
    names = [row[0] for row in below]
    if len(set(names)) < len(names) or not any(normal(row[-1]) for row in below):
        return False
    as_written, shifted = (
        any(context.knows(row[column + step]) for row in below) for step in (0, 1)
    )
    is_numbered = len(names) > 1 and all(map(is_number, names))
    return shifted if shifted != as_written else is_numbered
