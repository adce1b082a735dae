"""From one value to its label, its labels, its bin, its count or its place in a range.

A device takes what it can: with `other`, a value that is no label counts there, and what is no number
is missing. With `strict` such slips are refused, as the library refuses them in a column.
A refusal never quotes the value, since apps log their errors. Indexes are built at once, since the
time to build one on use would show which value needed it.
"""

import math
from abc import ABC, abstractmethod
from bisect import bisect_right
from collections.abc import Iterable, Mapping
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
    is_missing,
    loose,
    meaning_of_value,
    normal,
    short_text,
)

MAX_ITEMS = 2**28
TICKS = 2**30
MISSING = -1
_LARGEST_BOUND = 1e150
_MOST_READ = 2**13  # characters of one collection, so that it takes a short time
_LEAST_READ = 8  # what any entry counts for
_LONG_NUMBER = 64  # characters


class QuestionCells(ABC):
    """The answers that one question tells apart."""

    kind: str  # label, several, number, count or mean
    most: int | None = None  # the highest count, or how many labels a report keeps
    other = False
    may_refuse = False
    only_words = False  # whether no label is a number, a boolean or a time

    @abstractmethod
    def cell(self, value: object, strict: bool) -> Any: ...

    def label(self, value: object) -> str | None:
        """The listed label that a value matches, if any."""
        return None


class GridCells(QuestionCells):
    """Those that can share a view with others."""

    k: int
    extra = 0  # cells beyond k


class LabelCells(GridCells):
    """`listed` labels, and with `other` a last item that takes every unlisted value."""

    kind = "label"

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

    @abstractmethod
    def _text(self, item: int) -> str: ...

    def label(self, value: object) -> str | None:
        text = short_text(value)
        item = self._match(value, text) if text else UNLISTED
        return None if item == UNLISTED else self._text(item)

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
        self._labels: list[str] = labels
        self._exact = {normal(label): item for item, label in enumerate(labels)}
        check_valid(len(self._exact) == len(labels) and "" not in self._exact, "labels")
        self._loose = index_by_loose_form(self._exact)
        self._meanings = index_by_meaning(self._exact)
        self.only_words = not self._meanings

    def _by_text(self, text: str) -> int:
        if text in self._exact:
            return self._exact[text]
        return self._loose.get(loose(text), UNLISTED)

    def _by_meaning(self, meaning: Meaning) -> int:
        return self._meanings.get(meaning, UNLISTED)

    def _text(self, item: int) -> str:
        return self._labels[item]


class RangeCells(LabelCells):
    """The integers from 0, each its own label."""

    def _by_text(self, text: str) -> int:
        text = loose(text)
        return self._listed(int(text)) if INTEGER.fullmatch(text) else UNLISTED

    def _by_meaning(self, meaning: Meaning) -> int:
        if isinstance(meaning, float) and meaning.is_integer():
            return self._listed(int(meaning))
        return UNLISTED

    def _text(self, item: int) -> str:
        return str(item)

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


class SetCells(QuestionCells):
    """Several labels, as their rising items."""

    kind = "several"
    most: int

    def __init__(self, domain: Described) -> None:
        check_fields(domain, "type", "most", "of")
        check_valid(isinstance(domain.get("of"), dict), "labels")
        self._labels = label_cells(domain["of"])
        self.k = self._labels.k
        self.most = check_integer("most", domain.get("most"), 1, min(self.k, 256))
        self.other = self._labels.other
        self.only_words = self._labels.only_words
        self.may_refuse = self._labels.may_refuse

    def label(self, value: object) -> str | None:
        return self._labels.label(value)

    def cell(self, value: object, strict: bool) -> tuple[int, ...]:
        items = set()
        read = 0
        for entry in _entries(value, strict):
            text = short_text(entry)
            items.add(self._labels.cell_of(entry, text, strict))
            read += _characters_read(entry, text)
            if read >= _MOST_READ and not strict:
                break
        return tuple(sorted(items))


def _entries(value: object, strict: bool) -> Iterable[object]:
    if is_missing(value):
        return []
    is_single = isinstance(value, str | bytes | Mapping) or getattr(value, "shape", None) == ()
    if isinstance(value, Iterable) and not is_single:
        return value
    if strict:
        raise HushcountError("the value must be a collection of labels")
    return [value]


def _characters_read(entry: object, text: str | None) -> int:
    if isinstance(entry, str):
        return max(len(entry), _LEAST_READ)
    if text is not None and len(text) > _LONG_NUMBER:
        return len(text)
    return _LEAST_READ


class BinCells(GridCells):
    """k bins, and then the cell of a missing value. For whole numbers, the edges lie between them."""

    kind = "number"
    extra = 1

    def __init__(self, domain: Described) -> None:
        check_fields(domain, "type", "edges")
        self._is_whole = domain["type"] == "whole"
        self._edges = _rising(domain.get("edges"), "edges")
        self.k = check_integer("the number of bins", len(self._edges) - 1, 2, 2**16)

    def cell(self, value: object, strict: bool) -> int:
        number = _number(value, strict, self._edges)
        if math.isnan(number):
            return self.k
        if strict and self._is_whole and _is_fraction(number):
            raise HushcountError("the value is not a whole number")
        return bisect_right(self._edges, number, 1, self.k) - 1  # the inner edges at most it


class CountCells(GridCells):
    """A whole number from 0 to `most`. No answer is 0."""

    kind = "count"
    most: int

    def __init__(self, domain: Described) -> None:
        check_fields(domain, "type", "most")
        self.most = check_integer("most", domain.get("most"), 1, 2**16 - 1)
        self.k = self.most + 1

    def cell(self, value: object, strict: bool) -> int:
        number = _number(value, strict, [])
        if math.isnan(number):
            return 0
        if strict and (number < 0 or _is_fraction(number)):
            raise HushcountError("the value is not a whole number from 0")
        clipped = min(max(number, 0), self.most)
        return math.floor(clipped + 0.5)


class TickCells(QuestionCells):
    """A value's place in a range, from 0 to TICKS; or MISSING."""

    kind = "mean"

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


def cells_of(domain: Described) -> QuestionCells:
    match domain.get("type"):
        case "several":
            return SetCells(domain)
        case "numbers" | "whole":
            return BinCells(domain)
        case "count":
            return CountCells(domain)
        case "mean":
            return TickCells(domain)
        case _:
            return label_cells(domain)


def _is_fraction(number: float) -> bool:
    return math.isfinite(number) and not number.is_integer()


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
