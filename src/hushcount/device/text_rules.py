"""How a value becomes text or a number, and when two texts are the same value.

The library and the client both follow these rules, which docs/formats.md states. NumPy's values are
recognised without importing it: a program that holds one has imported it already.
"""

import math
import re
import sys
import unicodedata
from bisect import bisect_left
from collections.abc import Iterable
from datetime import UTC, date, datetime, time
from decimal import Decimal
from enum import Enum
from numbers import Real
from typing import Any

MAX_LABEL_BYTES = 4096
UNLISTED = -1
# Unicode's White_Space and the byte-order mark. Spelled out, since each language's own
# trim has a slightly different list.
BLANKS = (
    "\t\n\v\f\r \x85\xa0\u1680\u2000\u2001\u2002\u2003\u2004\u2005\u2006\u2007\u2008\u2009\u200a"
    "\u2028\u2029\u202f\u205f\u3000\ufeff"
)
MISSING_WORDS = ("", "na", "n/a", "#n/a", "nan", "null", "none", "\\n")
PLAIN_NUMBER = re.compile(r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
INTEGER = re.compile(r"0|-?[1-9][0-9]{0,18}")

Meaning = float | datetime  # what a label is equal to, however it is written

_POINT_ZERO = re.compile(r"(-?[0-9]+)\.0+")
# With a leading zero it is a code, such as 02134.
_NUMBER = re.compile(r"-?(0|[1-9][0-9]*)(\.[0-9]+)?([eE][+-]?[0-9]+)?")
_TIME = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}([T ][0-9:.]+(Z|[+-][0-9:]+)?)?")
_BOOLEANS = {"true": 1.0, "false": 0.0}
_PRINTED = {("uuid", "UUID"), ("pandas", "Interval"), ("pandas", "Period")}  # as they print
_EXACT = 2**53  # past this, different whole numbers are one float
_LONGEST_TEXT = 2**16  # characters; even to trim a longer text could take noticeably long
_LONGEST_NUMBER = 400  # characters
_FEW_MARKS = 32
_MANY_MARKS = re.compile(rb"[^\0]{%d,}" % _FEW_MARKS)  # among combining classes, one a byte


def _is_numpy(value: object, kind: str) -> bool:
    return isinstance(value, getattr(sys.modules.get("numpy"), kind, ()))


def normal(text: str) -> str:
    """The form in which texts are compared: trimmed, in Unicode NFC."""
    text = text.strip(BLANKS)
    if len(text) > _FEW_MARKS and not text.isascii():
        text = _with_marks_in_order(text)
    return unicodedata.normalize("NFC", text)


def _with_marks_in_order(text: str) -> str:
    """A text with the same NFC. `normalize` alone takes quadratic time to sort a run of accents."""
    if unicodedata.is_normalized("NFD", text):
        return text
    pieces = (text[start : start + _FEW_MARKS] for start in range(0, len(text), _FEW_MARKS))
    decomposed = "".join(unicodedata.normalize("NFD", piece) for piece in pieces)
    runs = list(_MANY_MARKS.finditer(bytes(map(unicodedata.combining, decomposed))))
    if not runs:
        return text
    characters = list(decomposed)
    for run in runs:
        marks = slice(run.start(), run.end())
        characters[marks] = sorted(characters[marks], key=unicodedata.combining)
    return "".join(characters)


def loose(text: str) -> str:
    """A normal text with its case ignored, and without the `.0` of a whole number."""
    if not text.isascii():
        return unicodedata.normalize("NFC", text.upper().lower())
    number = text.endswith("0") and "." in text and _POINT_ZERO.fullmatch(text)
    return number[1] if number else text.lower()


def fault(text: str) -> str | None:
    """Why a text cannot be a label or a string value, if it cannot."""
    try:
        length = len(text.encode())
    except UnicodeEncodeError:
        return "holds a lone surrogate, so it is not Unicode text"
    if length > MAX_LABEL_BYTES:
        return f"has {length:,} bytes, past the limit of {MAX_LABEL_BYTES:,}"
    return None


def is_missing(value: object) -> bool:
    """None, NaN, or pandas' own marks."""
    if isinstance(value, float) or _is_numpy(value, "floating"):
        return bool(value != value)
    return value is None or type(value).__name__ in ("NAType", "NaTType")


def as_text(value: Any) -> str | None:
    """The text that a value stands for; None if it is missing or has no such text."""
    if isinstance(value, str):
        return str.__str__(value)
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, int):
        return str(int(value)) if value.bit_length() < 4096 else None
    if isinstance(value, (float, Decimal)):
        return _text_of_real(value)
    if isinstance(value, (date, time)) and value == value:  # pandas' NaT is not
        return value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, Enum):
        return as_text(value.value) or value.name
    if _is_numpy(value, "generic"):
        return _text_of_numpy(value)
    kind = type(value)
    if (kind.__module__.partition(".")[0], kind.__name__) in _PRINTED:
        return str(value)
    return None


def _text_of_real(value: Any) -> str | None:
    number = float(value)
    if math.isnan(number):
        return None
    is_whole = abs(number) < 1e21 and value == int(value)
    return str(int(value)) if is_whole else str(value)


def _text_of_numpy(value: Any) -> str | None:
    kind = value.dtype.kind
    if kind in "iu":
        return str(int(value))
    if kind == "b":
        return as_text(bool(value))
    if kind == "f":
        return _text_of_real(value)
    if kind == "M":
        instant = value.astype("datetime64[us]").item()
        return as_text(instant) if isinstance(instant, date) else None
    return None


def short_text(value: object) -> str | None:
    """On a device: the value's normal text, in a short time.

    It is None if the value has no text, and empty, as no label is, if that is too long for one.
    """
    if isinstance(value, str) and len(value) > _LONGEST_TEXT:
        return ""
    if isinstance(value, Decimal) and (value.is_nan() or sys.getsizeof(value) > MAX_LABEL_BYTES):
        return None
    text = as_text(value)
    if text is None:
        return None
    text = text.strip(BLANKS)
    if text.isascii() and len(text) <= MAX_LABEL_BYTES:
        return text
    return "" if fault(text) else normal(text)


def meaning_of_value(value: object, text: str) -> Meaning | None:
    """`text` is the value's own. Only a value with such a type has one: `"3.10"` may be no number."""
    if isinstance(value, str):
        return None
    is_typed = isinstance(value, (int, float, Decimal, date)) or _is_numpy(value, "generic")
    return meaning_of_text(text) if is_typed else None


def meaning_of_text(text: str) -> Meaning | None:
    if _NUMBER.fullmatch(text):
        number = float(text)
        return number if abs(number) < _EXACT else None
    if _TIME.fullmatch(text):
        try:
            instant = datetime.fromisoformat(text)
            return instant.astimezone(UTC) if instant.tzinfo else instant
        except (ValueError, OverflowError):
            return None
    return _BOOLEANS.get(text.lower())


def index_by_meaning(labels: Iterable[str]) -> dict[Meaning, int]:
    index: dict[Meaning, int] = {}
    for item, label in enumerate(labels):
        if label[0] not in "-0123456789tTfF":
            continue
        meaning = meaning_of_text(label)
        if meaning is not None:
            index[meaning] = UNLISTED if meaning in index else item  # two labels are no match
    return index


def index_by_loose_form(labels: Iterable[str]) -> dict[str, int]:
    index: dict[str, int] = {}
    for item, label in enumerate(labels):
        key = loose(label)
        index[key] = UNLISTED if key in index else item
    return index


def as_float(value: Any, edges: Any = ()) -> float | None:
    """NaN if it is missing, and None if it is no number.

    A float32 or float16 is taken as the decimal that prints it, unless it is exactly one of the rising
    `edges`: those may well have come from the same column.
    """
    if isinstance(value, float):
        return float(value)
    if isinstance(value, str):
        text = value.strip(BLANKS) if len(value) <= _LONGEST_NUMBER else "?"
        if text.lower() in MISSING_WORDS:
            return math.nan
        return float(text) if PLAIN_NUMBER.fullmatch(text) else None
    if isinstance(value, Decimal):
        if sys.getsizeof(value) > 4096:
            return None
        return math.nan if value.is_nan() else float(value)
    if _is_numpy(value, "floating") and value.itemsize < 8:
        return _widened(value, edges)
    if isinstance(value, Real) and not (isinstance(value, bool) or _is_numpy(value, "timedelta64")):
        try:
            return float(value)
        except OverflowError:
            return -math.inf if value < 0 else math.inf
    return math.nan if is_missing(value) else None


def _widened(narrow: Any, edges: Any) -> float:
    number = float(narrow)
    place = bisect_left(edges, number)
    if place < len(edges) and edges[place] == number:
        return number
    return float(sys.modules["numpy"].format_float_scientific(narrow, unique=True))
