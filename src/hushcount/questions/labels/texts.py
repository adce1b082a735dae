"""A list of labels, and the making of a listing from a user's `domain` or a survey file.

A list may hold millions, so it is indexed only when a value is looked up.
"""

import difflib
import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import datetime
from functools import cached_property
from itertools import repeat
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from hushcount.base.arrays import Array, Ints, check_not_lazy
from hushcount.base.errors import BadEntryError, HushcountError, check_integer, flag, quote
from hushcount.base.limits import MAX_ITEMS, MAX_LABEL_BYTES
from hushcount.base.text import as_text, difference, fault, loose, no_text, normal
from hushcount.base.textlist import TextList
from hushcount.device.text_rules import (
    INTEGER,
    UNLISTED,
    Meaning,
    index_by_loose_form,
    index_by_meaning,
)
from hushcount.questions.inputs import arrow_text, column
from hushcount.questions.labels.listing import (
    Listing,
    Range,
    check_size,
)
from hushcount.questions.labels.lookup import TEXTS_A_LABEL, Lookup, keyed
from hushcount.results.labels import OTHER

if TYPE_CHECKING:
    import pyarrow as pa

_FEW = 2**10  # labels or values, for which Python's own dictionary is quickest
_SEARCHES = 16  # through all the labels, which together cost less than their dictionary
_LEADING_NUMBER = re.compile(r"[<>≤≥=\[( ]*(-?[0-9]+(?:\.[0-9]+)?)")


def duplicate(text: str, earlier: str) -> str:
    return f"is a duplicate of the earlier label {quote(earlier)}{difference(text, earlier)}"


class Texts(Listing):
    """Labels are matched as text. With `integers`, results show them as integers."""

    def __init__(self, texts: TextList, other: bool, integers: bool = False) -> None:
        super().__init__(len(texts), other)
        self._texts, self._integers = texts, integers
        self._unkeyed = self.listed - int(np.count_nonzero(keyed(texts.lengths)))
        self.best_batch = TEXTS_A_LABEL * self._unkeyed  # Arrow indexes those anew for each batch
        self._searches_left = _SEARCHES
        self._keys = texts.normalised()
        has_empty = self._keys.lengths.min() == 0
        if has_empty or self._keys.may_repeat() or (other and OTHER in self._keys):
            self._check()

    def _check(self) -> None:
        """Refuse the first bad label, if there is one."""
        firsts: dict[str, str] = {}
        for position, text in enumerate(self._list):
            key = normal(text)
            if key in firsts:
                problem = duplicate(text, firsts[key])
            elif not key:
                problem = "is empty"
            elif self.other and key == OTHER:
                problem = "is the name of the `other` item"
            else:
                firsts[key] = text
                continue
            raise BadEntryError(f"label {quote(text)}", position, problem)

    @cached_property
    def _list(self) -> list[str]:
        return self._texts.tolist()

    @cached_property
    def _arrow(self) -> "pa.Array":
        return self._texts.to_arrow()

    @cached_property
    def _lookup(self) -> Lookup:
        return Lookup(self._arrow)

    @cached_property
    def _index(self) -> dict[str, int]:
        keys = self._list if self._keys is self._texts else self._keys.tolist()
        return dict(zip(keys, range(self.listed), strict=True))

    @cached_property
    def _loose_index(self) -> dict[str, int]:
        return index_by_loose_form(self._index)

    @cached_property
    def _meanings(self) -> dict[Meaning, int]:
        return index_by_meaning(self._index)

    def meaning(self, meaning: Meaning | None) -> int:
        return UNLISTED if meaning is None else self._meanings.get(meaning, UNLISTED)

    @cached_property
    def _zones(self) -> set[bool]:
        return {each.tzinfo is not None for each in self._meanings if isinstance(each, datetime)}

    @cached_property
    def ordered(self) -> bool:
        """Integers are; and so are labels such as `<18`, `18-24`, `65+`, if their numbers rise."""
        if self._integers:
            return True
        if self.listed > _FEW:
            return False
        found = [_LEADING_NUMBER.match(text) for text in self._list]
        numbers = [float(number[1]) for number in found if number]
        return len(numbers) == self.listed and numbers == sorted(numbers)

    def ranks(self, rows: Ints) -> Ints:
        if not self._integers:
            return rows
        numbers = self._listed_labels(np.minimum(rows, self.listed - 1))
        return np.where(rows == self.listed, np.iinfo(np.int64).max, numbers)

    def items(self, values: object, *, strict: bool = False) -> Array:
        texts = arrow_text(values, at_least=max(_FEW, self._unkeyed // 4))
        if texts is None:
            return super().items(values, strict=strict)
        found = self._lookup.find(texts)
        missed = np.flatnonzero(found == UNLISTED)
        if missed.size > len(texts) // 100:
            # The whole rule is slow, and takes each different text once a batch.
            self.best_batch = TEXTS_A_LABEL * self.listed
        if missed.size:
            try:
                found[missed] = super().items(texts.take(missed), strict=strict)
            except BadEntryError as error:
                position = int(missed[error.position])
                raise BadEntryError(error.subject, position, error.problem) from None
        return found

    def knows(self, text: str) -> bool:
        """A reader asks about a few cells at the top of a file, which need not cost a dictionary."""
        if self.listed > _FEW and self._searches_left:
            self._searches_left -= 1
            if text.isascii() and text in self._keys:
                return True
        return super().knows(text)

    def _exact(self, entries: list[Any]) -> Ints:
        try:
            found = map(self._index.get, entries, repeat(UNLISTED))
            return np.fromiter(found, np.int64, len(entries))
        except TypeError:  # an unhashable entry, which the whole rule refuses by name
            return super()._exact(entries)

    def _find(self, text: str) -> int:
        if text in self._index:
            return self._index[text]
        return self._loose_index.get(loose(text), UNLISTED)

    def _hint(self, text: str) -> str:
        key = loose(text)
        if key in self._loose_index:
            fits = [quote(label) for label in self._index if loose(label) == key]
            return f"fits more than one label ({', '.join(fits[:3])}); write it exactly"
        nearest = self._nearest(text[:100])
        hint = "" if nearest is None else f" (the nearest is {quote(nearest)})"
        if nearest is not None and self.nearest(text):
            hint += difference(text, nearest)
        problem = f"is not a label of the survey{hint}"
        if self.other:
            return f"{problem}; it counts under {OTHER}"
        return f"{problem}; a survey made with `other` counts such values"

    def nearest(self, text: str) -> str | None:
        key = loose(normal(text))[:100]
        label = self._nearest(key)
        similarity = difflib.SequenceMatcher(None, key, loose(label or "")).ratio()
        return label if similarity >= 0.75 else None

    def _nearest(self, text: str) -> str | None:
        pool = self._list
        if len(pool) > 2000:  # a full comparison is slow, so shortlist by the letters in common
            letters = set(text)
            pool = [label for label in pool[:500_000] if abs(len(label) - len(text)) <= 2]
            pool = sorted(pool, key=lambda label: len(letters.symmetric_difference(label)))[:5000]
        matches = difflib.get_close_matches(text, pool, n=1, cutoff=0)
        return matches[0] if matches else None

    def _listed_labels(self, items: Ints) -> Array:
        if len(items) < self.listed // 4:
            labels = np.array(self._texts.take(items), object)
        else:
            labels = np.array(self._list, object)[items]
        return labels.astype(np.int64) if self._integers else labels

    def to_arrow(self, rows: Ints) -> "pa.Array":
        import pyarrow as pa

        if self._integers or len(rows) < _FEW:
            return super().to_arrow(rows)
        labels = self._arrow
        if self.other:
            labels = pa.concat_arrays([labels, pa.array([OTHER], labels.type)])
        if not np.array_equal(rows, np.arange(self.k)):
            labels = labels.take(rows)
        return labels.cast(pa.string())

    def describe(self) -> dict[str, Any]:
        kind = "integers" if self._integers else "labels"
        return {"type": kind, "labels": self._texts, "other": self.other}


def make_listing(domain: object, other: object) -> Listing:
    flag("other", other)
    check_not_lazy(domain)
    if isinstance(domain, Real):
        return Range(domain, bool(other))
    if isinstance(domain, set | frozenset):
        raise HushcountError("labels need a fixed order, which a set lacks; pass sorted(labels)")
    if isinstance(domain, str | bytes) or not isinstance(domain, Iterable | TextList):
        raise HushcountError(
            f"the domain must be a list of labels, a size, or a question such as Strings(), "
            f"not {quote(domain)}"
        )
    return _texts(domain, bool(other))


def _texts(labels: object, other: bool) -> Texts:
    arrow = arrow_text(labels, at_least=1)
    if arrow is not None and not arrow.null_count:
        labels = TextList.from_arrow(arrow)
    elif not isinstance(labels, TextList):
        labels = column(labels).rows()
        if set(map(type, labels)) == {str}:
            with suppress(UnicodeEncodeError):
                labels = TextList.of(labels)
    if isinstance(labels, TextList) and labels.lengths.max() <= MAX_LABEL_BYTES:
        return Texts(labels, other)

    # One by one: they are not all text, or one of them is about to be refused.
    given = labels.tolist() if isinstance(labels, TextList) else labels
    texts = [_label_text(label, position) for position, label in enumerate(given)]
    check_size(len(texts), other)
    return Texts(TextList.of(texts), other, integers=all(map(_is_integer, given)))


def _label_text(label: object, position: int) -> str:
    text = as_text(label)
    problem = no_text(label) if text is None else fault(text)
    if text is None or problem:
        raise BadEntryError(f"label {quote(label)}", position, str(problem))
    return text


def _is_integer(label: object) -> bool:
    if isinstance(label, bool) or not isinstance(label, int | np.integer):
        return False
    return abs(int(label)) < 2**63


def plain_labels(labels: object) -> object:
    """A size as it is, and a column of labels as a tuple, which later changes cannot reach."""
    if isinstance(labels, TextList):
        return tuple(labels.tolist())
    if isinstance(labels, Real | str | bytes | set | frozenset) or not isinstance(labels, Iterable):
        return labels  # a size, or something that `make_listing` will refuse
    rows = column(labels).rows()
    return tuple(row.item() if isinstance(row, np.integer) else row for row in rows)


def restore_listing(described: object) -> Listing:
    if not isinstance(described, dict):
        raise HushcountError(f"a list of labels must be an object, not {quote(described)}")
    kind = described.get("type")
    labels = described.get("labels")
    other = described.get("other")
    if kind == "range":
        return make_listing(check_integer("size", described.get("size"), 1, MAX_ITEMS), other)
    if not isinstance(labels, TextList | list) or _has_other_than_text(labels):
        raise HushcountError("the labels must be a list of strings")
    if kind == "integers":
        labels = labels.tolist() if isinstance(labels, TextList) else labels
        if all(map(INTEGER.fullmatch, labels)):
            labels = list(map(int, labels))
    return make_listing(labels, other)


def _has_other_than_text(labels: TextList | list[Any]) -> bool:
    return isinstance(labels, list) and bool(set(map(type, labels)) - {str})
