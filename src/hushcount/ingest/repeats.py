"""A header that comes again below the data, as in files that were joined end to end."""

from collections.abc import Sequence
from dataclasses import dataclass

from hushcount.base.errors import HushcountError, quote
from hushcount.base.text import BLANKS, as_text, normal
from hushcount.ingest.model import Context
from hushcount.ingest.names import Picks, is_number

_MOST_COMPARED = 200  # bytes of the header, or characters of a name
_MARK = r"(?:\xef\xbb\xbf)?"  # of the byte order, with which each joined file may start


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
        values, _, _, _, *more = picks
        self._picks = picks
        self._answer_columns = [column for column in self._telling if column in (values, *more)]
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
        return HushcountError(
            f"{move.unit} {move.number:,} is a header with its columns in another order: "
            f"{quote(self.rows[0][move.old])} moves from column {move.old + 1} to "
            f"{move.new + 1}. Pass the joined tables as separate files; if that "
            "row is data, pass --no-header, --skip and the column's number"
        )

    def patterns(self, delimiter: str) -> list[str]:
        """For RE2, on bytes: one matches any line of delimited text that `comes_again` could act on."""
        if not self.rows:
            return []
        if self._suspect is not None:
            return ["^"]
        gap = f'[" {delimiter}]'
        names = b"\0".join(_bytes(name) for name in self.rows[0] if name)
        copy = "".join(rf"\x{byte:02x}" if byte else f"{gap}+" for byte in names[:_MOST_COMPARED])
        end = f"{gap}*$" if len(names) <= _MOST_COMPARED else ""
        patterns = [f"^{_MARK}{gap}*{copy}{end}"]
        for sign in self._signs:
            name = "".join(map(_in_any_case, sign[:_MOST_COMPARED]))
            end = rf'["\s]*(?:$|{delimiter})' if len(sign) <= _MOST_COMPARED else ""
            patterns.append(rf'(?:^|{delimiter}){_MARK}["\s]*{name}{end}')
        return patterns


def _bytes(text: str) -> bytes:
    return text.encode(errors="surrogateescape")


def _in_any_case(character: str) -> str:
    if character == '"':  # which is doubled in a quoted cell
        return '"+'
    forms = sorted({character, character.upper()})
    escaped = ("".join(rf"\x{byte:02x}" for byte in _bytes(form)) for form in forms)
    return f"(?:{'|'.join(escaped)})"
