"""Finds the common strings of a survey, from one report a device.

Each level of the survey counts prefixes two tokens longer than the level before. The search keeps
the prefixes that stand out, extends each in every way that stays valid UTF-8, and asks the next
level about those. A string that has ended is counted by that level and all later ones together.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from hushcount.base.arrays import Array, Ints, Words, spans
from hushcount.base.text import normal
from hushcount.geometry import parallel
from hushcount.questions.strings.hashes import (
    CUT,
    END,
    extend,
    fingerprints_of,
    label_of,
    levels_for,
)
from hushcount.questions.strings.sketch import Sketch, SketchEstimates

RISK = 1e-3  # of returning any string that nobody holds
_SCREEN = 3.0  # standard errors that a prefix needs in the quick count
SURVIVE = 2e-5  # its p-value in the full one. Of 26,000 false extensions, under one gets through
_DONE, _INVALID = 8, 9


@cache
def _automaton() -> Array:
    """The next state for each state and token. State 0 is between characters (RFC 3629)."""
    table = np.full((_DONE, 256), _INVALID, np.uint8)
    table[0, [END, CUT]] = _DONE
    table[0, :0x80] = 0
    # States 1 to 3 await that many more bytes.
    table[0, 0xC2:0xE0] = 1
    table[0, 0xE1:0xF0] = 2
    table[0, 0xF1:0xF4] = 3
    for state in (1, 2, 3):
        table[state, 0x80:0xC0] = state - 1
    # After four of the first bytes, the second has a narrower range.
    table[0, [0xE0, 0xED, 0xF0, 0xF4]] = [4, 5, 6, 7]
    table[4, 0xA0:0xC0] = 1
    table[5, 0x80:0xA0] = 1
    table[6, 0x90:0xC0] = 2
    table[7, 0x80:0x90] = 2
    return table


@dataclass(frozen=True)
class _Prefixes:
    """Prefixes of one length: their tokens, fingerprints, and states in the automaton."""

    tokens: Array
    fingerprints: Words
    states: Array

    def __getitem__(self, rows: Ints | slice) -> "_Prefixes":
        return _Prefixes(self.tokens[rows], self.fingerprints[rows], self.states[rows])

    def __len__(self) -> int:
        return len(self.states)

    def children(self, limit: int) -> tuple["_Prefixes", "_Prefixes"]:
        """With one more token: (those that go on, those that have ended)."""
        length = self.tokens.shape[1]
        table = _automaton().copy()
        if length < limit - 3:  # any next character would have fitted
            table[0, CUT] = _INVALID

        def having(allowed: Array) -> _Prefixes:
            rows, tokens = np.nonzero(allowed[self.states])
            grown = np.empty((len(rows), length + 1), np.uint8)
            grown[:, :-1] = self.tokens.take(rows, axis=0)
            grown[:, -1] = tokens
            return _Prefixes(
                grown, extend(self.fingerprints[rows], tokens), table[self.states[rows], tokens]
            )

        return having((table < _DONE) & (length < limit)), having(table == _DONE)


def find_common(sketch: Sketch, limit: int, top: int) -> tuple[Array, SketchEstimates]:
    """The labels and counts of the strings that stand clear of the noise, in no order."""
    lengths = levels_for(limit)
    search = _PrefixSearch(sketch, limit, width=min(max(1000, 5 * top), 10_000))
    if sketch.n:
        for level, length in enumerate(lengths):
            search.advance(level, length)

    found = [tokens for tokens in search.ended if _could_be_sent(tokens)]
    fingerprints = fingerprints_of(found, lengths)[:, -1]
    levels = np.searchsorted(lengths, [len(tokens) for tokens in found]).astype(np.int64)
    p_values = sketch.estimates(fingerprints, levels).p_values()
    clear = np.flatnonzero(p_values * search.tested <= RISK)
    labels = np.empty(len(clear), object)
    labels[:] = [label_of(found[row]) for row in clear]
    return labels, sketch.estimates(fingerprints[clear], levels[clear], search.tested)


def _could_be_sent(tokens: bytes) -> bool:
    """No device sends a whole string that is not in normal form."""
    return tokens[-1] == CUT or normal(label_of(tokens)) == label_of(tokens)


class _PrefixSearch:
    def __init__(self, sketch: Sketch, limit: int, width: int) -> None:
        self._sketch, self._limit, self._width = sketch, limit, width
        self._alive = _Prefixes(
            np.empty((1, 0), np.uint8), np.zeros(1, np.uint64), np.zeros(1, np.uint8)
        )
        self.ended: list[bytes] = []  # whole strings that passed the quick count
        self.tested = 1

    def advance(self, level: int, length: int) -> None:
        """Extend the surviving prefixes to `length` tokens, and keep the best."""
        alive, own = self._alive, self._sketch.views(level, level)
        if not len(alive):
            return
        while alive.tokens.shape[1] < length - 1:
            alive, ended = alive.children(self._limit)
            self.tested += len(ended)
            self.ended += self._promising(ended, level)
        # The last token multiplies their number by a hundred or more, so it goes in parts.
        parts = list(spans(len(alive), 1200))
        results: dict[int, tuple[_Prefixes, int, list[bytes]]] = {}

        def work(part: slice) -> None:
            going, ended = alive[part].children(self._limit)
            passed = going[self._sketch.screen(going.fingerprints, own, _SCREEN)]
            results[part.start] = passed, len(ended), self._promising(ended, level)

        parallel.run(work, parts)
        passed, counts, strings = zip(*(results[part.start] for part in parts), strict=True)
        self.tested += sum(counts)
        self.ended += [tokens for some in strings for tokens in some]
        joined = _Prefixes(
            np.concatenate([some.tokens for some in passed]),
            np.concatenate([some.fingerprints for some in passed]),
            np.concatenate([some.states for some in passed]),
        )
        sums, users, _ = self._sketch.pool(joined.fingerprints, own)
        best = np.argsort(-sums / np.maximum(users, 1), kind="stable")
        clear = np.interp(sums, *self._sketch.tail(level, level)) <= SURVIVE
        self._alive = joined[best[clear[best]][: self._width]]

    def _promising(self, ended: _Prefixes, level: int) -> list[bytes]:
        if not len(ended):
            return []
        rows = self._sketch.screen(ended.fingerprints, self._sketch.views(level), _SCREEN)
        return [row.tobytes() for row in ended.tokens[rows]]
