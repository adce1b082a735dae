"""Reads the cells of questions for which an empty cell is an answer too: numbers, sets and rows."""

import ast
import json
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pyarrow as pa

from hushcount.base.errors import BadEntryError, quote
from hushcount.base.text import normal
from hushcount.ingest import typed
from hushcount.ingest.decimals import Decimals
from hushcount.ingest.decoding import decode, is_text
from hushcount.ingest.model import Context, Options
from hushcount.questions.inputs import column, is_missing
from hushcount.questions.vocabulary import Vocabulary

_ENTRY = re.compile(r"""("(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')|([^,\s][^,]*)""")


class Answers:
    def __init__(self, question: Vocabulary, context: Context) -> None:
        self._context = context
        self._names = list(question.parts)
        self._parts = list(question.parts.values()) or [question]
        self._decimals = [Decimals(context.options.decimal) for _ in self._parts]
        self._is_plural = question.plural

    def read(self, columns: Sequence[pa.Array]) -> object:
        """What the question's `items` takes."""
        answers = []
        for index, cells in enumerate(columns):
            try:
                answers.append(self._column(index, cells))
            except BadEntryError as error:
                name = f" of {quote(self._names[index])}" if self._names else ""
                raise BadEntryError(error.subject + name, error.position, error.problem) from None
        return pa.StructArray.from_arrays(answers, self._names) if self._names else answers[0]

    def _column(self, index: int, cells: pa.Array) -> object:
        part, context = self._parts[index], self._context
        own = replace(context, domain=part)
        cells = typed.convertible(decode(cells, own))
        context.code_page = own.code_page
        if self._is_plural:
            return _sets(cells, part, context.options)
        if part.numeric and is_text(cells):
            return self._decimals[index].read(cells, context.is_typed)
        return (
            cells.fill_null(np.nan) if part.numeric and pa.types.is_floating(cells.type) else cells
        )


def _sets(cells: pa.Array, question: Vocabulary, options: Options) -> list[object]:
    source = column(cells)
    sets: list[object] = []
    for code, cell in enumerate(source.entries):
        labels = _labels_in(cell, question, options)
        if isinstance(labels, str):
            flags = [other == code for other in range(len(source.entries))]
            raise source.refuse(
                np.array(flags), f"seems to be several labels; pass --split {labels!r}"
            )
        sets.append(labels)
    return sets if source.codes is None else [sets[code] for code in source.codes.tolist()]


def _labels_in(cell: object, question: Vocabulary, options: Options) -> list[object] | str:
    """The cell's labels; or, if it seems to need splitting, the text to split it by."""
    if isinstance(cell, list):
        return _as_labels(cell, options)
    if not isinstance(cell, str):
        return [] if is_missing(cell) else [cell]
    text = normal(cell)
    if question.knows(text):
        return [text]
    if text[:1] + text[-1:] in ("[]", "{}", "()") or text == "set()":
        return _literal(text)
    if options.split is None:
        for mark in ";,|\n\t":
            if mark in text and any(map(question.knows, text.split(mark))):
                return mark
    return _as_labels([text], options)


def _as_labels(entries: list[object], options: Options) -> list[object]:
    if len(entries) == 1 and isinstance(entries[0], str):
        entries = list(options.split_cell(entries[0]))
    return [entry for entry in entries if not isinstance(entry, str) or normal(entry)]


def _literal(text: str) -> list[object]:
    """A list or a set as JSON, Python, NumPy or PostgreSQL writes one into a cell."""
    with suppress(ValueError, RecursionError):
        if isinstance(found := json.loads(text), list):
            return found
    entries: list[object] = []
    for quoted, bare in _ENTRY.findall(text.removeprefix("set")[1:-1]):
        try:
            entries.append(ast.literal_eval(quoted) if quoted else bare)
        except (ValueError, SyntaxError):
            entries.append(quoted[1:-1])
    return entries
