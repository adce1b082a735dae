"""Whether a table's first row is a header, and whether one comes again, as in joined files."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import Enum, auto

from hushcount.base.errors import HushcountError, quote
from hushcount.base.text import BLANKS, as_text, normal
from hushcount.ingest.decoding import matches
from hushcount.ingest.model import Context, number_of
from hushcount.ingest.names import Picks, answer_columns, is_number, is_usual_header, position

_DATE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}.*|[0-9]{1,2}[./][0-9]{1,2}[./][0-9]{2,4}.*")
_MOST_COMPARED = 200  # bytes of the header, or characters of a name
_MOST_PARTS = 3  # more searches for parts take longer than one for the whole
_MARK = r"(?:\xef\xbb\xbf)?"  # of the byte order, with which each joined file may start


class _Verdict(Enum):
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


def _usual_name(top: _Top) -> _Verdict | None:
    is_usual = is_usual_header(top.first) and not top.context.knows(top.first)
    return _Verdict.HEADER if top.context.own_results or is_usual else None


def _number_as_name(top: _Top) -> _Verdict | None:
    """A small number that is no place is a name here, or else a slip such as the column 0."""
    wanted = top.context.options.wanted
    if all(position(name, len(top.rows[0])) is not None for name in wanted if name):
        return None
    return _Verdict.HEADER if top.has_corner else _Verdict.DOUBT


def _label_or_number(top: _Top) -> _Verdict | None:
    is_numbers = {is_number(cell) for cell in top.cells(top.column) if normal(cell)} == {True}
    if not (top.context.knows(top.first) or is_numbers):
        return None
    return _Verdict.DOUBT if top.has_corner or is_usual_header(top.first) else _Verdict.DATA


def _like_the_rows_below(top: _Top) -> _Verdict | None:
    others = (top.cells(column) for column in range(len(top.rows[0])) if column != top.column)
    return (
        _Verdict.DATA if top.context.is_closed and any(map(_starts_as_it_goes_on, others)) else None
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


def _no_possible_value(top: _Top) -> _Verdict | None:
    """Without `other` it is a header, or else a mistake."""
    if not top.context.is_strict:
        return None
    is_name = top.first.isprintable() and not top.context.vocabulary.resembles(top.first)
    return _Verdict.HEADER if is_name else _Verdict.DOUBT


_RULES: tuple[Callable[[_Top], _Verdict | None], ...] = (
    _usual_name,
    _number_as_name,
    _label_or_number,
    _like_the_rows_below,
    _no_possible_value,
)


def _verdict(top: _Top) -> _Verdict:
    """The first rule with an opinion decides."""
    for rule in _RULES:
        verdict = rule(top)
        if verdict is not None:
            return verdict
    return _Verdict.DOUBT


def is_header(rows: list[list[str]], column: int, left: int, context: Context) -> bool:
    if context.options.header is not None:
        return context.options.header
    top = _Top(rows, column, left, context)
    verdict = _verdict(top)
    if verdict is _Verdict.DOUBT:
        raise HushcountError(
            f"the first row, {quote(top.first)}, "
            f"may be a header or a value; pass {context.spell('header')} or "
            f"{context.spell('no_header')}, or name a header "
            f"further down with {context.spell('column')}"
        )
    has_header = verdict is _Verdict.HEADER
    context.note(f"took {quote(top.first)} for the header" if has_header else "found no header")
    return has_header


def rows_below_header(rows: list[list[str]], context: Context) -> int:
    """How many of these still describe the columns. Qualtrics ends them with a row of its own ids."""
    if context.options.skip_below is not None:
        return context.options.skip_below
    for count, row in enumerate(rows[:3], 1):
        cells = [cell for cell in map(normal, row) if cell]
        if cells and all(re.match(r"""\{\s*["']ImportId["']""", cell) for cell in cells):
            context.note(f"skipped {number_of(count, 'row')} of Qualtrics' below the header")
            return count
    return 0


def has_row_names(header: list[str], below: list[list[str]], column: int, context: Context) -> bool:
    """R names its rows, and gives that column no cell in the header. `column` is a wanted one."""
    if not below or any(len(row) != len(header) + 1 for row in below):
        return False
    names = [row[0] for row in below]
    if len(set(names)) < len(names) or not any(normal(row[-1]) for row in below):
        return False
    as_written = any(context.knows(row[column]) for row in below)
    shifted = any(context.knows(row[column + 1]) for row in below)
    is_numbered = len(names) > 1 and all(map(is_number, names))
    return shifted if shifted != as_written else is_numbered


def cell_text(cell: object) -> str:
    return normal(as_text(cell) or "")


def _folded(cell: object) -> str:
    return cell_text(cell).lower()


def _cell_at(row: Sequence[object], column: int) -> str:
    return cell_text(row[column]) if column < len(row) else ""


@dataclass(frozen=True)
class _Move:
    """A row that has a wanted column's name in another column."""

    unit: str
    number: int
    old: int
    new: int


class Header:
    """`rows` are the header's, or none if a row like them may be data. `below` is the first data."""

    def __init__(
        self, rows: list[list[str]], below: list[list[str]], picks: Picks, context: Context
    ) -> None:
        self.rows = rows
        self._spell = context.spell
        self._names = [_folded(name) for name in rows[0]] if rows else []
        self._words = {name for name in self._names if name and not is_number(name)}
        # The wanted columns whose names give a header away. A number or a label may be data.
        self._telling = {
            column: self._names[column]
            for column in picks
            if column is not None
            and column < len(self._names)
            and self._names[column] in self._words
            and not context.knows(rows[0][column])
        }
        self._signs = set(self._telling.values())
        self._picks = picks
        self._answer_columns = [i for i in answer_columns(picks) if i in self._telling]
        self._number_columns = self._columns_of_numbers(below)
        self._suspect: _Move | None = None  # until a row below it shows where the labels are

    def _columns_of_numbers(self, below: list[list[str]]) -> set[int]:
        """Those that hold only numbers, down to the first row that has a wanted name."""
        numbers, texts = set(), set()
        for row in below:
            if not self._signs.isdisjoint(map(_folded, row)):
                break
            for column, cell in enumerate(row):
                if is_number(cell):
                    numbers.add(column)
                elif normal(cell):
                    texts.add(column)
        return numbers - texts

    def comes_again(self, row: Sequence[object], unit: str, number: int, context: Context) -> bool:
        """Whether the row repeats the header. Refuses a header that moves a wanted column."""
        if self._suspect is not None and number > self._suspect.number:
            self._settle(self._suspect, row, context)
        if not (self._is_copy(row) or self._is_like(row, unit, number, context)):
            return False
        context.note("skipped a repeat of the header")
        return True

    def _is_copy(self, row: Sequence[object]) -> bool:
        for own in self.rows:
            if row and cell_text(row[0]) == own[0] and list(map(cell_text, row)) == own:
                return True
        return False

    def _is_like(self, row: Sequence[object], unit: str, number: int, context: Context) -> bool:
        """Whether it has the same names, but for their case and the order of those not wanted."""
        texts = [cell.strip(BLANKS).lower() for cell in row if type(cell) is str]
        if self._signs.isdisjoint(texts):
            return False
        cells = [_folded(cell) for cell in row]
        has_same_names = sorted(filter(None, cells)) == sorted(filter(None, self._names))
        shared = len(self._words.intersection(cells))
        is_mostly_names = shared > 1 and 2 * shared >= sum(map(bool, cells))
        if not (has_same_names or is_mostly_names):
            self._look_for_move(row, unit, number, context)
            return False
        for column, name in self._telling.items():
            if name in cells and cells[column : column + 1] != [name]:
                raise self._refusal(_Move(unit, number, column, cells.index(name)))
        return has_same_names

    def _look_for_move(
        self, row: Sequence[object], unit: str, number: int, context: Context
    ) -> None:
        """A header may share just the wanted name. So may data, so it takes more to refuse it."""
        cells = [_folded(cell) for cell in row]
        for column in self._answer_columns:
            name = self._telling[column]
            if name not in cells or context.knows(_cell_at(row, column)):
                continue
            move = _Move(unit, number, column, cells.index(name))
            if move.new in self._picks:
                continue
            if move.new in self._number_columns and not any(map(is_number, cells)):
                raise self._refusal(move)
            if context.is_closed and self._suspect is None:
                self._suspect = move

    def _settle(self, move: _Move, row: Sequence[object], context: Context) -> None:
        """The first label below a suspect row shows whether the column moved."""
        old, new = _cell_at(row, move.old), _cell_at(row, move.new)
        if old and context.knows(old):
            self._suspect = None
        elif new and not is_number(new) and context.knows(new):
            raise self._refusal(move)

    def _refusal(self, move: _Move) -> HushcountError:
        spell = self._spell
        return HushcountError(
            f"{move.unit} {move.number:,} is a header with its columns in another order: "
            f"{quote(self.rows[0][move.old])} moves from column {move.old + 1} to "
            f"{move.new + 1}. Pass the joined tables as separate files; if that "
            f"row is data, pass {spell('no_header')}, {spell('skip')} and the column's number"
        )

    def may_come_again(self, block: bytes, delimiter: str) -> bool:
        """True if the block has any line of delimited text that `comes_again` could act on."""
        if not self.rows:
            return False
        if self._suspect is not None:
            return True
        gap = f'[" {delimiter}]'
        names = b"\0".join(_bytes(name) for name in self.rows[0] if name)
        copy = "".join(rf"\x{byte:02x}" if byte else f"{gap}+" for byte in names[:_MOST_COMPARED])
        end = f"{gap}*$" if len(names) <= _MOST_COMPARED else ""
        patterns = [f"^{_MARK}{gap}*{copy}{end}"]
        # RE2 skips quickly to a pattern's first letters, if it starts with letters. So a part of
        # each pattern is tried first.
        parts = [copy]
        for sign in self._signs:
            name = "".join(map(_in_any_case, sign[:_MOST_COMPARED]))
            end = rf'["\s]*(?:$|{delimiter})' if len(sign) <= _MOST_COMPARED else ""
            patterns.append(rf'(?:^|{delimiter}){_MARK}["\s]*{name}{end}')
            parts.append(f"(?i){sign}" if re.fullmatch("[a-z0-9_ ]{1,200}", sign) else name)
        if len(parts) <= _MOST_PARTS and not any(matches(block, part) for part in parts):
            return False
        return matches(block, "(?m)" + "|".join(patterns))


def _bytes(text: str) -> bytes:
    return text.encode(errors="surrogateescape")


def _in_any_case(character: str) -> str:
    if character == '"':  # which is doubled in a quoted cell
        return '"+'
    forms = sorted({character, character.upper()})
    escaped = ("".join(rf"\x{byte:02x}" for byte in _bytes(form)) for form in forms)
    return f"(?:{'|'.join(escaped)})"
