"""How a value finds its item in a list, and the simplest list: the numbers from 0.

A value is matched by its text. Failing that, a number, boolean or instant is matched by its
*meaning*, to a label that is written another way. Only a value that has such a type is matched so:
the text `3.10` may well be no number.
"""

from abc import abstractmethod
from datetime import datetime
from enum import Enum
from typing import Any

import numpy as np

from hushcount.base.arrays import Array, Ints
from hushcount.base.errors import BadEntryError, HushcountError, check_integer, warn
from hushcount.base.limits import MAX_ITEMS
from hushcount.base.text import as_text, loose, no_text, normal
from hushcount.base.textlist import TextList
from hushcount.device.text_rules import INTEGER, UNLISTED, Meaning, meaning_of_value
from hushcount.device.text_rules import meaning_of_text as meaning_of_text
from hushcount.questions.inputs import column, integer_array
from hushcount.questions.vocabulary import Vocabulary
from hushcount.results.labels import OTHER, Labels

_MISSING = -2


def check_size(listed: int, other: bool) -> int:
    """The number of items."""
    k = listed + 1 if other else listed
    if not 2 <= k <= MAX_ITEMS:
        raise HushcountError(f"a survey needs from 2 to 2^28 items, not {k:,}")
    return k


class Listing(Labels):
    """`listed` labels, and with `other` a last item that takes every unlisted value."""

    best_batch = 0
    takes_missing = False  # whether `other` takes missing values too

    def __init__(self, listed: int, other: bool) -> None:
        self.listed, self.other = listed, other
        self.k = check_size(listed, other)

    @abstractmethod
    def _find(self, text: str) -> int:
        """The item that a normal text matches, or UNLISTED."""

    @abstractmethod
    def meaning(self, meaning: Meaning | None) -> int:
        """The one item that is this number or instant, or UNLISTED."""

    @property
    def _zones(self) -> set[bool]:
        """Of the labels that are times, whether they have a zone."""
        return set()

    @abstractmethod
    def _hint(self, text: str) -> str:
        """Why an unlisted text is refused."""

    @abstractmethod
    def _listed_labels(self, items: Ints) -> Array: ...

    def _exact(self, entries: list[Any]) -> Ints:
        """A quick first pass. What it leaves unlisted goes through the whole rule."""
        return np.full(len(entries), UNLISTED)

    def items(self, values: object, *, strict: bool = False) -> Array:
        """The item of each value. With `strict`, `other` takes only its own label."""
        source = column(values)
        found = self._exact(source.entries)
        seen: dict[tuple[type, str], int] = {}
        missing = self.listed if self.takes_missing and not strict else _MISSING
        for index in np.flatnonzero(found < 0).tolist():
            value = source.entries[index]
            text = as_text(value)
            if text is None:
                found[index] = missing
                continue
            if (type(value), text) not in seen:
                seen[type(value), text] = self._item(value, text, strict)
            found[index] = seen[type(value), text]
        if found.size and found.min() < 0:
            value = source.first(found < 0)[1]
            text = as_text(value)
            problem = no_text(value) if text is None else self._hint(normal(text))
            raise source.refuse(found < 0, problem)
        return source.expand(found)

    def _item(self, value: object, text: str, strict: bool) -> int:
        item = self.match(value, text)
        if item >= 0 or not self.other or (strict and text != OTHER):
            return item
        if isinstance(value, datetime) and self._zones - {value.tzinfo is not None}:
            warn(
                "a time with a zone never equals one without, and the values and the labels differ "
                f"in that, so such values count under {OTHER}"
            )
        return self.listed

    def match(self, value: object, text: str) -> int:
        """The item of a value that has this text, or UNLISTED."""
        item = self._find(normal(text))
        if item < 0 and isinstance(value, Enum):
            item = self._find(normal(value.name or ""))
        return item if item >= 0 else self.meaning(meaning_of_value(value, text))

    def find(self, label: object) -> int | None:
        text = as_text(label)
        if text == OTHER and self.other:
            return self.listed
        item = UNLISTED if text is None else self.match(label, text)
        return None if item == UNLISTED else item

    def text_of(self, item: int) -> str:
        return str(self._listed_labels(np.array([item]))[0])

    def nested(self) -> dict[str, Any]:
        """Its description, in plain lists, for within another question's."""
        return {
            key: value.tolist() if isinstance(value, TextList) else value
            for key, value in self.describe().items()
        }

    def whole(self) -> Array:
        return self.take(np.arange(self.k))

    def knows(self, text: str) -> bool:
        return self._find(normal(text)) >= 0

    def nearest(self, text: str) -> str | None:
        """The label that an unlisted text could be a misspelling of."""
        return None

    def prepare(self) -> None:
        """Build every index."""
        self.knows("")
        self.meaning(0.0)

    @abstractmethod
    def describe(self) -> dict[str, Any]: ...

    def take(self, rows: Ints) -> Array:
        labels = self._listed_labels(np.minimum(rows, self.listed - 1))
        if self.other:
            labels = labels.astype(object)
            labels[rows == self.listed] = OTHER
        return labels


class Range(Listing):
    """The integers 0 … size-1, each its own label."""

    ordered = True

    def __init__(self, size: object, other: bool) -> None:
        extra = 1 if other else 0
        listed = check_integer("the number of items", size, 2 - extra, MAX_ITEMS - extra)
        super().__init__(listed, other)

    def items(self, values: object, *, strict: bool = False) -> Array:
        array = integer_array(values)
        if array is None:
            return super().items(values, strict=strict)
        if array.size and (array.min() < 0 or array.max() >= self.listed):
            unlisted = (array < 0) | (array >= self.listed)
            if strict or not self.other:
                position = int(np.argmax(unlisted))
                raise BadEntryError(f"value {array[position]}", position, self._hint(""))
            return np.where(unlisted, self.listed, array.astype(np.int64))
        return array.astype(np.int64, copy=False)

    def _find(self, text: str) -> int:
        text = loose(text)
        return int(text) if INTEGER.fullmatch(text) and 0 <= int(text) < self.listed else UNLISTED

    def meaning(self, meaning: Meaning | None) -> int:
        is_whole = isinstance(meaning, float) and meaning.is_integer()
        return self._find(f"{meaning:z.0f}") if is_whole else UNLISTED

    def _hint(self, text: str) -> str:
        return f"is not one of the survey's items, the whole numbers from 0 to {self.listed - 1:,}"

    def _listed_labels(self, items: Ints) -> Array:
        return items

    def describe(self) -> dict[str, Any]:
        return {"type": "range", "size": self.listed, "other": self.other}


class Listed(Vocabulary):
    """What a question with a list of labels knows of a text."""

    closed = True

    listing: Listing

    @property
    def label_list(self) -> Listing:
        return self.listing

    def knows(self, text: str) -> bool:
        return self.listing.knows(text)

    def resembles(self, text: str) -> bool:
        return self.listing.nearest(text) is not None

    def has_label(self, text: str) -> bool:
        """Whether results have a row for it."""
        return self.knows(text) or (self.other and text == OTHER)

    def prepare(self) -> None:
        self.listing.prepare()
