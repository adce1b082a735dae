"""How text is shown safely; and the rules that the library shares with the client, for its own use."""

import re
import sys
from decimal import Decimal

import numpy as np

from hushcount.device.text_rules import BLANKS as BLANKS
from hushcount.device.text_rules import as_text as as_text
from hushcount.device.text_rules import fault as fault
from hushcount.device.text_rules import loose as loose
from hushcount.device.text_rules import normal as normal

# Spreadsheets run a cell that starts like this, even inside quotes, unless an apostrophe comes
# first. Labels that have such apostrophes match too, so that adding one can be undone.
FORMULA = r"'*(?:[\t\r\n]|\s*[=+\-@＝＋－＠])"
# Control characters, line separators, surrogates, and the marks that reorder neighbouring text.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")
_MISSABLE = (float, np.floating, Decimal, np.datetime64)
_SPELLINGS = str.maketrans({"ε": "epsilon", "δ": "delta", "≥": ">=", "…": "...", "×": "x"})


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
