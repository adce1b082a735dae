"""Numbers as people write them: `1,5`, `1 200`, `1.200,50`, `1.2E+3`.

`1,200` and `1.200` are about one in some countries and a thousand in others. They are read by the
column's other cells, or by the user's flag, and are otherwise refused.
"""

import math
import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hushcount.base.arrays import Flags
from hushcount.base.errors import BadEntryError, quote
from hushcount.base.text import BLANKS
from hushcount.questions.numbers.values import MISSING_WORDS, PLAIN

_NAMES = {".": "point", ",": "comma"}
_THOUSAND_OR_ONE = r"^[+-]?[1-9][0-9]{0,2}\.[0-9]{3}$"
_SPACES = str.maketrans(dict.fromkeys("\xa0\u2009\u202f'’", " ") | {"−": "-"})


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


class Decimals:
    """Reads one column, batch by batch, and remembers its decimal mark."""

    def __init__(self, mark: str | None) -> None:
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
            self._mark = next((next(iter(each)) for each in found if len(each) == 1), None)
        values = []
        for code, (text, each) in enumerate(zip(distinct, found, strict=True)):
            if problem := self._problem(each):
                position = int(rows[np.argmax(codes == code)])
                raise BadEntryError(f"value {quote(text)}", position, problem)
            values.append(each[self._mark or "."])
        numbers[rows] = np.array(values, np.float64)[codes]
        return pa.array(numbers)

    def _problem(self, found: dict[str, float]) -> str | None:
        if not found:
            return "is not a number; remove any unit, and leave the cell empty if it is missing"
        if self._mark is None and abs(found["."] - found[","]) > 0:
            return f"may be {found['.']:g} or {found[',']:g}; pass --decimal . or --decimal ,"
        if self._mark is not None and self._mark not in found:
            source = "as --decimal says" if self._is_given else "as others in its column have"
            return (
                f"is no number with a decimal {_NAMES[self._mark]}, {source}; write them all alike"
            )
        return None


def _matches(texts: pa.Array, pattern: str) -> Flags:
    flags = pc.match_substring_regex(texts, pattern).fill_null(False)
    return np.array(flags.to_numpy(zero_copy_only=False))
