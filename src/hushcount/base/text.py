"""How values become text, when two texts are the same value, and how text is shown safely."""

import datetime
import re
import sys
import unicodedata
from decimal import Decimal
from enum import Enum

import numpy as np

from hushcount.base.limits import MAX_LABEL_BYTES

# Unicode's White_Space and the byte-order mark. Spelled out, since each language's own
# trim has a slightly different list.
BLANKS = (
    "\t\n\v\f\r \x85\xa0\u1680\u2000\u2001\u2002\u2003\u2004\u2005\u2006\u2007\u2008\u2009\u200a"
    "\u2028\u2029\u202f\u205f\u3000\ufeff"
)
# Spreadsheets run a cell that starts like this, even inside quotes, unless an apostrophe comes
# first. Labels that have such apostrophes match too, so that adding one can be undone.
FORMULA = r"'*(?:[\t\r\n]|\s*[=+\-@＝＋－＠])"
_POINT_ZERO = re.compile(r"(-?[0-9]+)\.0+")
# Control characters, line separators, surrogates, and the marks that reorder neighbouring text.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")
_PRINTED = {("uuid", "UUID"), ("pandas", "Interval"), ("pandas", "Period")}  # as they print
_MISSABLE = (float, np.floating, Decimal, np.datetime64)
_SPELLINGS = str.maketrans({"ε": "epsilon", "δ": "delta", "≥": ">=", "…": "...", "×": "x"})


def normal(text: str) -> str:
    """The form in which texts are compared: trimmed, in Unicode NFC."""
    return unicodedata.normalize("NFC", text.strip(BLANKS))


def loose(text: str) -> str:
    """A normal text with its case ignored, and without the `.0` of a whole number."""
    number = _POINT_ZERO.fullmatch(text)
    return number[1] if number else unicodedata.normalize("NFC", text.upper().lower())


def as_text(value: object) -> str | None:
    """The text that a value stands for; None if it is missing or has no such text."""
    if isinstance(value, str):
        return str.__str__(value)
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    if isinstance(value, int | np.integer) and not isinstance(value, np.timedelta64):
        return str(int(value)) if int(value).bit_length() < 4096 else None
    if isinstance(value, float | np.floating | Decimal):
        if np.isnan(float(value)):
            return None
        return str(int(value)) if abs(float(value)) < 1e21 and value == int(value) else str(value)
    if isinstance(value, datetime.date | datetime.time) and value == value:  # pandas' NaT is not
        return value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, np.datetime64):
        time = value.astype("datetime64[us]").item()
        return as_text(time) if isinstance(time, datetime.date) else None
    if isinstance(value, Enum):
        return as_text(value.value) or value.name
    kind = type(value)
    if (kind.__module__.partition(".")[0], kind.__name__) in _PRINTED:
        return str(value)
    return None


def no_text(value: object) -> str:
    """Why `as_text` gave none."""
    if (
        value is None
        or isinstance(value, _MISSABLE)
        or type(value).__name__ in ("NAType", "NaTType")
    ):
        return "is missing"
    cure = "decode it" if isinstance(value, bytes) else "convert it to text, as with str()"
    return f"is neither text nor a number, but of the type {type(value).__name__}; {cure}"


def difference(text: str, other: str) -> str:
    """For a message on two texts that may look alike: the characters beyond ASCII that one lacks."""
    odd = sorted(c for c in set(text) ^ set(other) if not c.isascii())
    if not 0 < len(odd) < 4:
        return ""
    code_points = ", ".join(f"U+{ord(c):04X}" for c in odd)
    return f" (they differ in {code_points})"


def fault(text: str) -> str | None:
    """Why a text cannot be a label or a string value, if it cannot."""
    try:
        length = len(text.encode())
    except UnicodeEncodeError:
        return "holds a lone surrogate, so it is not Unicode text"
    if length > MAX_LABEL_BYTES:
        return f"has {length:,} bytes, past the limit of {MAX_LABEL_BYTES:,}"
    return None


def printable(value: object, width: int | None = None) -> str:
    """A label for a terminal or a chart: characters that would act are shown as escapes."""
    text = _UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], str(value))
    return text if width is None or len(text) <= width else text[: width - 1] + "…"


def for_stream(text: str) -> str:
    """Text that `print` can write: what standard output's encoding lacks is shown as an escape."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, "backslashreplace").decode(encoding)


def plus_minus(text: str) -> str:
    """With +/- for ±, if standard output lacks that."""
    return text if for_stream("±") == "±" else text.replace("±", "+/-")


def spelled_out(text: str) -> str:
    """Our own words in ASCII, since a result may be printed to a stream of any encoding."""
    return text.translate(_SPELLINGS)
