"""Reads a table that puts labels into groups, such as countries into regions."""

import json
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from hushcount.base.errors import HushcountError, quote
from hushcount.base.text import as_text, normal
from hushcount.ingest.model import Batch, Options
from hushcount.ingest.reader import TableReader
from hushcount.questions.inputs import column
from hushcount.questions.vocabulary import Vocabulary
from hushcount.results.labels import OTHER


class _GroupMembers(Vocabulary):
    """Only a label can be in a group, so a first row that holds none is a header."""

    def __init__(self, question: Vocabulary) -> None:
        self._question = question
        self.cell_type = question.cell_type
        self.closed = question.closed
        self.cuts = question.cuts

    def knows(self, text: str) -> bool:
        return self._question.knows(text) or (self._question.other and text == OTHER)

    def resembles(self, text: str) -> bool:
        return self._question.resembles(text)


def read_groups(
    path: Path,
    options: Options,
    group_column: str | None,
    question: Vocabulary,
    note: Callable[[str], None],
) -> tuple[Batch, list[str]]:
    """The labels, and the group of each. A label may be in several groups."""
    pairs = _json_pairs(path)
    if pairs is not None:
        groups = [group for _, group in pairs]
        labels = Batch(
            [label for label, _ in pairs], None, None, lambda _: str(path), spell=options.spell
        )
    else:
        options = replace(options, column=options.column or "#1")
        options = replace(options, more_columns=(group_column or "#2",))
        reader = TableReader(path, options, _GroupMembers(question))
        batches = list(reader)
        for line in reader.notes:
            note(line)
        groups = [group for batch in batches for group in column(batch.more[0]).rows()]
        labels = Batch.joined(batches)
        labels = replace(labels, values=column(labels.values).rows())

    names = [normal(as_text(group) or "") for group in groups]
    if not names:
        raise HushcountError(f"{path} holds no labels")
    if "" in names:
        row = names.index("")
        raise HushcountError(f"{labels.place(row)}: {quote(labels.values[row])} has no group")
    return labels, names


def _json_pairs(path: Path) -> list[tuple[object, object]] | None:
    """(label, group), if the file is `{label: group}` or `{group: [labels]}`."""
    if path.suffix.lower() != ".json":
        return None
    try:
        content = json.loads(path.read_bytes(), object_pairs_hook=tuple)
    except (OSError, ValueError, RecursionError):  # which the reader words better
        return None
    if not isinstance(content, tuple):
        return None
    if all(isinstance(group, str) for _, group in content):
        return list(content)
    if all(isinstance(labels, list) for _, labels in content):
        pairs = [(label, group) for group, labels in content for label in labels]
        return None if any(isinstance(label, list | tuple) for label, _ in pairs) else pairs
    return None
