"""Makes a listing from a user's `domain`, or from a survey file."""

from collections.abc import Iterable
from contextlib import suppress
from numbers import Real
from typing import Any

import numpy as np

from hushcount.base.arrays import check_not_lazy
from hushcount.base.errors import BadEntryError, HushcountError, check_integer, flag, quote
from hushcount.base.limits import MAX_ITEMS, MAX_LABEL_BYTES
from hushcount.base.text import as_text, fault, no_text
from hushcount.base.textlist import TextList
from hushcount.questions.inputs import arrow_text, column
from hushcount.questions.labels.listing import INTEGER, Listing, Range, check_size
from hushcount.questions.labels.texts import Texts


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
    kind, labels, other = (described.get(key) for key in ("type", "labels", "other"))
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
