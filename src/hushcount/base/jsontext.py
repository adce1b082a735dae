"""Reads and writes the JSON of a survey. A long list of labels passes through as a `TextList`."""

import json
import re
import secrets
from contextlib import suppress
from typing import Any

from hushcount.base.textlist import TextList
from hushcount.device.loaded import no_repeats

_OPENING, _CLOSING = b'"labels": ["', b'"], "other"'  # as `Survey.to_json` writes them


def _new_mark() -> str:
    """A string that stands in for a list, and that no file can have foreseen."""
    return secrets.token_hex(16)


def dump(content: object, *, canonical: bool = False) -> list[bytes]:
    """The pieces of the UTF-8 text. The canonical form has sorted keys and no spaces."""
    comma, colon = (",", ":") if canonical else (", ", ": ")
    mark = _new_mark()
    lists: list[TextList] = []

    def stand_in(texts: TextList) -> str:
        lists.append(texts)
        return mark

    text = json.dumps(
        content,
        ensure_ascii=False,
        sort_keys=canonical,
        separators=(comma, colon),
        default=stand_in,
    )
    first, *others = text.encode().split(f'"{mark}"'.encode())
    pieces = [first]
    for texts, after in zip(lists, others, strict=True):
        pieces += [*texts.to_json(comma), after]
    return pieces


def in_ascii(text: bytes) -> bytes:
    """The same JSON, with escapes for all other characters."""
    return re.sub(rb"[\x80-\xff]+", lambda run: json.dumps(run[0].decode())[1:-1].encode(), text)


def load(text: str | bytes) -> Any:
    """Raises what `json.loads` does, and ValueError if an object repeats a key."""
    with suppress(ValueError, LookupError, TypeError, RecursionError):
        return _load_around_labels(text.encode() if isinstance(text, str) else text)
    return _load(text.removeprefix("\ufeff") if isinstance(text, str) else text)


def _load(text: str | bytes) -> Any:
    return json.loads(text, object_pairs_hook=no_repeats)


def _load_around_labels(data: bytes) -> Any:
    """Parses the text with a mark in place of what looks like the labels.

    If that part is a plain array, and the mark turns up as the labels, the whole text means the same.
    """
    if not isinstance(data, bytes):
        raise TypeError
    start = data.index(_OPENING) + len(_OPENING)
    end = data.rindex(_CLOSING, start)
    labels = TextList.from_json(data[start:end])
    if labels is None:
        raise ValueError
    mark = _new_mark()
    content = _load(data[: start - 2].decode() + f'"{mark}"' + data[end + 2 :].decode())
    if content["domain"]["labels"] != mark:
        raise ValueError
    content["domain"]["labels"] = labels
    return content
