"""From one value to its label, its bin or its place in a range.

A device takes what it can: with `other`, a value that is no label counts there, and what is no number
is missing. With `strict` such slips are refused, as the library refuses them in a column.
A refusal never quotes the value, since apps log their errors. Indexes are built at once, since the
time to build one on use would show which value needed it.
"""

import math
from abc import ABC, abstractmethod
from bisect import bisect_right
from enum import Enum
from itertools import pairwise
from typing import Any

from .errors import HushcountError, UnsupportedError, check_integer, flag, quote
from .samplers import Described, check_fields, check_valid
from .text_rules import (
    INTEGER,
    PLAIN_NUMBER,
    UNLISTED,
    Meaning,
    as_float,
    fault,
    index_by_loose_form,
    index_by_meaning,
    loose,
    meaning_of_value,
    normal,
    short_text,
)

MAX_ITEMS = 2**28
TICKS = 2**30
MISSING = -1
_LARGEST_BOUND = 1e150


class LabelCells(ABC):
    """`listed` labels, and with `other` a last item that takes every unlisted value."""

    extra = 0  # cells beyond k

    def __init__(self, listed: int, other: object) -> None:
        self.listed = listed
        self.other = flag("other", other)
        self.may_refuse = not self.other
        self.k = listed + 1 if self.other else listed
        check_integer("the number of items", self.k, 2, MAX_ITEMS)

    @abstractmethod
    def _by_text(self, text: str) -> int:
        """The item that a normal text matches, or UNLISTED."""

    @abstractmethod
    def _by_meaning(self, meaning: Meaning) -> int:
        """The one item that is this number or instant, or UNLISTED."""

    def cell(self, value: object, strict: bool) -> int:
        return self.cell_of(value, short_text(value), strict)

    def cell_of(self, value: object, text: str | None, strict: bool) -> int:
        """`text` is the value's `short_text`."""
        if text is None and strict:
            raise HushcountError("the value is missing, or is neither text nor a number")
        item = self._match(value, text) if text else UNLISTED
        if item != UNLISTED:
            return item
        if not self.other:
            raise HushcountError(
                "the value is missing, or is not one of the survey's items; "
                "a survey made with `other` counts such values"
            )
        return self.listed

    def _match(self, value: object, text: str) -> int:
        item = self._by_text(text)
        if item == UNLISTED and isinstance(value, Enum):
            item = self._by_text(normal(value.name or ""))
        if item != UNLISTED:
            return item
        meaning = meaning_of_value(value, text)
        return UNLISTED if meaning is None else self._by_meaning(meaning)


class TextCells(LabelCells):
    def __init__(self, labels: Any, other: object) -> None:
        check_valid(isinstance(labels, list), "labels")
        check_valid(all(isinstance(label, str) and not fault(label) for label in labels), "labels")
        super().__init__(len(labels), other)
        self._exact = {normal(label): item for item, label in enumerate(labels)}
        check_valid(len(self._exact) == len(labels) and "" not in self._exact, "labels")
        self._loose = index_by_loose_form(self._exact)
        self._meanings = index_by_meaning(self._exact)

    def _by_text(self, text: str) -> int:
        if text in self._exact:
            return self._exact[text]
        return self._loose.get(loose(text), UNLISTED)

    def _by_meaning(self, meaning: Meaning) -> int:
        return self._meanings.get(meaning, UNLISTED)


class RangeCells(LabelCells):
    """The integers from 0, each its own label."""

    def _by_text(self, text: str) -> int:
        text = loose(text)
        return self._listed(int(text)) if INTEGER.fullmatch(text) else UNLISTED

    def _by_meaning(self, meaning: Meaning) -> int:
        if isinstance(meaning, float) and meaning.is_integer():
            return self._listed(int(meaning))
        return UNLISTED

    def _listed(self, number: int) -> int:
        return number if 0 <= number < self.listed else UNLISTED


def label_cells(domain: Described) -> LabelCells:
    kind = domain.get("type")
    if kind == "range":
        check_fields(domain, "type", "size", "other")
        size = check_integer("size", domain.get("size"), 1, MAX_ITEMS)
        return RangeCells(size, domain.get("other"))
    if kind in ("labels", "integers"):
        check_fields(domain, "type", "labels", "other")
        return TextCells(domain.get("labels"), domain.get("other"))
    raise UnsupportedError(f"this client has no question of the type {quote(kind)}")


class BinCells:
    """k bins, and then the cell of a missing value."""

    extra = 1
    may_refuse = False

    def __init__(self, domain: Described) -> None:
        check_fields(domain, "type", "edges")
        self._edges = _rising(domain.get("edges"), "edges")
        self.k = check_integer("the number of bins", len(self._edges) - 1, 2, 2**16)

    def cell(self, value: object, strict: bool) -> int:
        number = _number(value, strict, self._edges)
        if math.isnan(number):
            return self.k
        return bisect_right(self._edges, number, 1, self.k) - 1  # the inner edges at most it


class TickCells:
    """A value's place in a range, from 0 to TICKS; or MISSING."""

    def __init__(self, domain: Described) -> None:
        check_fields(domain, "type", "low", "high")
        self._low, self._high = _rising([domain.get("low"), domain.get("high")], "low and high")

    def cell(self, value: object, strict: bool) -> int:
        number = _number(value, strict, [])
        if math.isnan(number):
            return MISSING
        clipped = min(max(number, self._low), self._high)
        share = (clipped - self._low) / (self._high - self._low)
        return math.floor(share * TICKS + 0.5)


def _number(value: object, strict: bool, edges: list[float]) -> float:
    """NaN if it is missing."""
    number = as_float(value, edges)
    if number is None and strict:
        raise HushcountError("the value is not a number")
    return math.nan if number is None else number


def _rising(texts: Any, part: str) -> list[float]:
    """A survey file has its floats as text, since languages print them differently."""
    check_valid(isinstance(texts, list), part)
    check_valid(all(isinstance(text, str) and PLAIN_NUMBER.fullmatch(text) for text in texts), part)
    numbers = [float(text) for text in texts]
    check_valid(all(abs(number) < _LARGEST_BOUND for number in numbers), part)
    check_valid(all(lower < upper for lower, upper in pairwise(numbers)), part)
    return numbers
