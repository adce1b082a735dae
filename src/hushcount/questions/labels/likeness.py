"""Why an unlisted text may have been meant as a label, or as no answer. Each rule is one reason."""

import re
import unicodedata
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property

from hushcount.base.errors import quote
from hushcount.base.text import difference
from hushcount.questions.labels.listing import Listing, meaning_of_text

SEVERAL_LABELS = "looks like several labels"  # the command adds its flags for those
_MOST_INDEXED = 200_000  # labels
_MISSING = re.compile(r"(?i)#?n/?a|<na>|nan|nat|null|\[null\]|none|nil|undefined|\\n|[-.?]+")
_ERROR = re.compile(r"#(DIV/0!|NAME\?|NULL!|NUM!|REF!|VALUE!|SPILL!)|#{3,}")


def _skeleton(text: str) -> str:
    """Its letters and digits alone, without case, accents or leading zeros."""
    plain = unicodedata.normalize("NFKD", text).casefold()
    kept = [c for c in plain if unicodedata.category(c)[0] in "LNS" and c not in "`^"]
    return "".join(kept).lstrip("0")


def _resemblance(text: str, label: str | None) -> str | None:
    if not label:
        return None
    return f"resembles the label {quote(label)}{difference(text, label)}"


class Likeness:
    def __init__(self, listing: Listing) -> None:
        self._listing = listing

    @cached_property
    def _by_skeleton(self) -> dict[str, str]:
        if self._listing.listed > _MOST_INDEXED:
            return {}
        labels = map(str, self._listing.whole()[: self._listing.listed].tolist())
        return {_skeleton(label): label for label in labels if _skeleton(label)}

    def reason(self, text: str) -> str | None:
        rules: tuple[Callable[[str], str | None], ...] = (
            self._missing,
            self._equal,
            self._several,
            self._garbled,
            self._spelled_otherwise,
        )
        for rule in rules:
            reason = rule(text)
            if reason:
                return reason
        return None

    def _missing(self, text: str) -> str | None:
        if _ERROR.fullmatch(text):
            return "is a spreadsheet's error; leave such cells empty"
        if _MISSING.fullmatch(text):
            return "may mean that the value is missing; leave such cells empty"
        return None

    def _equal(self, text: str) -> str | None:
        item = self._listing.meaning(meaning_of_text(text))
        if item < 0:
            return None
        return f"is equal to the label {quote(self._listing.text_of(item))}, but is other text"

    def _several(self, text: str) -> str | None:
        parts = re.split(r"[;,|/+&]", text.strip("[]{}()"))
        known = sum(self._listing.knows(part.strip(" '\"")) for part in parts)
        if known < 2:
            return None
        return SEVERAL_LABELS

    def _garbled(self, text: str) -> str | None:
        with suppress(UnicodeError):
            mended = text.encode("cp1252").decode()
            if self._listing.knows(mended):
                return f"is the label {quote(mended)}, saved in the wrong encoding"
        return None

    def _spelled_otherwise(self, text: str) -> str | None:
        return _resemblance(text, self._by_skeleton.get(_skeleton(text)))

    def misspelling(self, text: str) -> str | None:
        """Slow, so it is for the commonest texts only."""
        return _resemblance(text, self._listing.nearest(text))
