"""Reads a survey's labels. They become normal text, so any kind of file makes the same survey."""

from collections.abc import Iterable
from dataclasses import replace

from hushcount.base.errors import BadEntryError, quote
from hushcount.base.text import as_text, normal
from hushcount.base.textlist import TextList
from hushcount.device.text_rules import INTEGER
from hushcount.ingest.model import Batch, Spelling
from hushcount.questions.inputs import arrow_text, column
from hushcount.questions.labels.texts import duplicate

_GROWTH = 16  # between two looks for a duplicate


def read_labels(batches: Iterable[Batch]) -> Batch:
    """A duplicate is refused early, since the file may be a huge column of data."""
    read: list[Batch] = []
    due = 1
    for batch in batches:
        if len(read) == due:
            _checked(Batch.joined(read))
            due *= _GROWTH
        read.append(batch)
    return _checked(Batch.joined(read))


def _checked(batch: Batch) -> Batch:
    texts = arrow_text(batch.values, at_least=1)
    if texts is None:
        values = column(batch.values).rows()
        labels = [_as_label(value) for value in values]
        _check_distinct(batch)
        return replace(batch, values=labels)
    normalised = TextList.from_arrow(texts).normalised()
    if normalised.may_repeat():
        _check_distinct(batch)
    return replace(batch, values=normalised)


def _as_label(value: object) -> object:
    """A value that has no text is left for the survey to refuse."""
    text = as_text(value)
    return value if text is None else normal(text)


def _check_distinct(batch: Batch) -> None:
    firsts: dict[str, str] = {}
    for position, text in enumerate(map(as_text, column(batch.values).rows())):
        if text is None:
            continue
        if normal(text) in firsts:
            cure = f"to drop repeats, pass {batch.spell('unique')}"
            problem = f"{duplicate(text, firsts[normal(text)])}; {cure}"
            error = BadEntryError(f"label {quote(text)}", position, problem)
            raise error.at(batch.place(position))
        firsts[normal(text)] = text


def unique_labels(batches: Iterable[Batch], name: str, spell: Spelling) -> Batch:
    """Sorted, since the order in which they first came would give the first rows' values away."""
    found: set[str] = set()
    for batch in batches:
        texts = map(as_text, column(batch.values).entries)
        found.update(normal(text) for text in texts if text is not None)
    is_numbers = all(map(INTEGER.fullmatch, found))
    labels = sorted(found, key=int) if is_numbers else sorted(found)
    return Batch(labels, None, None, lambda _: name, spell=spell)
