"""Numbers as people write them: `1,5`, `1 200`, `1.200,50`, `1.2E+3`.

`1,200` and `1.200` are about one in some countries and a thousand in others. They are read by the
column's other cells, or by the user's option, and are otherwise refused.
"""

import math
import re
from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hushcount.base.arrays import Flags, Ints
from hushcount.base.errors import BadEntryError, HushcountError, quote
from hushcount.base.limits import MAX_REPORTS
from hushcount.base.text import BLANKS
from hushcount.device.text_rules import MISSING_WORDS
from hushcount.ingest.decoding import is_text
from hushcount.ingest.model import Context, Spelling
from hushcount.questions.numbers.values import PLAIN

_NAMES = {".": "point", ",": "comma"}
_THOUSAND_OR_ONE = r"^[+-]?[1-9][0-9]{0,2}\.[0-9]{3}$"
_SPACES = str.maketrans(dict.fromkeys("\xa0\u2009\u202f'’", " ") | {"−": "-"})
_TOTAL = (
    r"(?i)\b(sub)?tota(a?l|le|le?s)\b|gesamt|итог|всего|合計|合计|总计|總計|합계"
    r"|^\s*(all|overall|razem|somme|sum|suma|summa|summe|toplam):?\s*$"
)


def _pattern(mark: str) -> re.Pattern[str]:
    """Digits are grouped in threes, or as in India."""
    other = "," if mark == "." else "."
    grouped = rf"[1-9][0-9]{{0,2}}(?P<gap>[ {other}])(?:[0-9]{{2,3}}(?P=gap))*[0-9]{{3}}"
    digits = rf"(?:(?:{grouped}|[0-9]+)(?:[{mark}][0-9]*)?|[{mark}][0-9]+)"
    return re.compile(rf"[+-]?{digits}(?:[eE][+-]?[0-9]+)?")


_PATTERNS = {mark: _pattern(mark) for mark in _NAMES}


def readings(text: str) -> dict[str, float]:
    """For each decimal mark under which the text is a number, that number."""
    text = text.strip(BLANKS).translate(_SPACES)
    if text.lower() in MISSING_WORDS:
        return dict.fromkeys(_NAMES, math.nan)
    if re.fullmatch("[+-]?inf(inity)?", text.lower()):
        return dict.fromkeys(_NAMES, float(text))
    return {
        mark: float(re.sub(rf"[^0-9eE+{mark}-]", "", text).replace(mark, "."))
        for mark, pattern in _PATTERNS.items()
        if pattern.fullmatch(text)
    }


def _certain_mark(found: list[dict[str, float]]) -> str | None:
    """The decimal mark of the first cell that has only one reading."""
    for each in found:
        if len(each) == 1:
            return next(iter(each))
    return None


class Decimals:
    """Reads one column, batch by batch, and remembers its decimal mark."""

    def __init__(self, mark: str | None, spell: Spelling) -> None:
        self._spell = spell
        self._mark = mark
        self._is_given = mark is not None

    def read(self, texts: pa.Array, is_typed: bool) -> pa.Array:
        """With `is_typed`, a plain number was a number in its file, and so is never in doubt."""
        plain = _matches(texts, f"^{PLAIN}$")
        if not is_typed:
            pointed = plain & _matches(texts, r"\.")
            certain = pointed & ~_matches(texts, _THOUSAND_OR_ONE)
            if self._mark is None and certain.any():
                self._mark = "."
            if self._mark != ".":
                plain &= ~pointed
        numbers = np.full(len(texts), np.nan)
        numbers[plain] = texts.filter(plain).cast(pa.float64()).to_numpy()

        rows = np.flatnonzero(~plain & texts.is_valid().to_numpy(zero_copy_only=False))
        others = texts.take(rows).dictionary_encode()
        codes = others.indices.to_numpy()
        distinct = others.dictionary.to_pylist()
        found = list(map(readings, distinct))
        if self._mark is None:
            self._mark = _certain_mark(found)
        values = []
        for code, (text, each) in enumerate(zip(distinct, found, strict=True)):
            problem = self._problem(each)
            if problem:
                position = int(rows[np.argmax(codes == code)])
                raise BadEntryError(f"value {quote(text)}", position, problem)
            values.append(each[self._mark or "."])
        numbers[rows] = np.array(values, np.float64)[codes]
        return pa.array(numbers)

    def _problem(self, found: dict[str, float]) -> str | None:
        option = self._spell("decimal")
        if not found:
            return "is not a number; remove any unit, and leave the cell empty if it is missing"
        if self._mark is None and abs(found["."] - found[","]) > 0:
            return f"may be {found['.']:g} or {found[',']:g}; pass {option} . or {option} ,"
        if self._mark is not None and self._mark not in found:
            source = f"as {option} says" if self._is_given else "as others in its column have"
            return (
                f"is no number with a decimal {_NAMES[self._mark]}, {source}; write them all alike"
            )
        return None


def _matches(texts: pa.Array, pattern: str) -> Flags:
    flags = pc.match_substring_regex(texts, pattern).fill_null(False)
    return np.array(flags.to_numpy(zero_copy_only=False))


def _parse(column: pa.Array, bound: int, context: Context) -> tuple[Ints, Flags]:
    """(the numbers, or 0; which cells are plain whole numbers below `bound`)"""
    text = _bytes(column)
    digits = pc.extract_regex(text, r"^\s*(?P<n>\d{1,19})(?:\.(?:0|00|0{4,}))?\s*$")
    numbers = (
        pc.struct_field(digits, "n").fill_null(b"0").cast(pa.string()).cast(pa.uint64()).to_numpy()
    )
    good = digits.is_valid().to_numpy(zero_copy_only=False) & (numbers < bound)
    numbers = numbers * good
    odd = np.flatnonzero(~good)
    found = [readings(cell.decode(errors="replace")) for cell in text.take(odd).to_pylist()]
    # 1.000 and 1,000 are one in some countries and a thousand in others, until an option or a cell tells.
    mark = None
    if not context.is_typed:
        mark = context.options.decimal or _certain_mark(found)
    for index, each in zip(odd.tolist(), found, strict=True):
        meant = {each[mark]} if mark in each else set(each.values())
        if len(meant) != 1:
            continue
        number = meant.pop()
        if number.is_integer() and 0 <= number < min(bound, 2**40):
            numbers[index] = int(number)
            good[index] = True
    return np.asarray(numbers, np.int64), good


def _float_text(number: float | None) -> str | None:
    if number is None:
        return None
    return f"{number:f}" if number.is_integer() else repr(number)


def _bytes(column: pa.Array) -> pa.Array:
    if pa.types.is_floating(column.type):
        column = pa.array([_float_text(number) for number in column.to_pylist()], pa.string())
    return column.cast(pa.string(), safe=False).cast(pa.binary()).fill_null(b"")


def whole_numbers(
    column: pa.Array | None, rows: Ints, noun: str, bound: int, context: Context
) -> Ints | None:
    if column is None:
        return None
    numbers, good = _parse(column.take(rows), bound, context)
    if not good.all():
        row = int(rows[np.argmin(good)])
        text = _bytes(column[row : row + 1])[0].as_py().decode(errors="replace")
        problem = f"is not a plain whole number from 0 to {bound - 1:,}"
        if len(set(map(repr, readings(text).values()))) > 1 and not context.is_typed:
            mark = "." if "," in text else ","
            problem += f"; if it is in thousands, pass {context.spell('decimal')} {mark}"
        raise BadEntryError(f"{noun} {quote(text)}", row, problem)
    return numbers


class CountCheck:
    """Notes users with no value, and refuses a "Total" row, which `other` would swallow."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._sum = 0.0
        self._named = 0  # users of the rows that are named like a total
        self._largest = 0, ""  # the count and the place of the largest of those
        self._unnamed = 0  # users that a count gives to an empty value

    def skip(self, counts: pa.Array) -> None:
        self._unnamed += int(_parse(counts, MAX_REPORTS, self._context)[0].sum())

    def see(self, values: pa.Array, counts: Ints, place: Callable[[int], str]) -> None:
        self._sum += counts.sum(dtype=np.float64)
        if not is_text(values):
            return
        named = pc.match_substring_regex(values, _TOTAL).to_numpy(zero_copy_only=False)
        for row in np.flatnonzero(named).tolist():
            text = values[row].as_py()
            if not self._context.knows(text):
                self._named += int(counts[row])
                if counts[row] > self._largest[0]:
                    self._largest = int(counts[row]), f"{place(row)}: {quote(text)}"

    def finish(self) -> None:
        if self._unnamed:
            self._context.note(f"skipped {self._unnamed:,} users whose rows have no value")
        count, where = self._largest
        others = {self._sum - count, self._sum - self._named}  # with and without subtotals
        if count and others & {count, count - self._unnamed}:
            raise HushcountError(
                f"{where} is the sum of the other rows; remove totals, or if it is a real value, "
                "split its row in two"
            )
