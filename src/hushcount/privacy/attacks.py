"""Attacks that learn to tell two values apart from a client's raw outputs.

An output is a row of integer tokens: its bytes, or its numbers. An attack turns a row into
features, and scores it by how much more often those were seen under the first value.
"""

from collections.abc import Callable, Sequence

import numpy as np

from hushcount.base.arrays import Array, Floats, Ints, Words
from hushcount.base.errors import HushcountError, quote
from hushcount.base.splitmix import mix, word

_PAD = np.iinfo(np.int64).min
_BUCKET_BITS = 22


def tokens(outputs: Sequence[object] | Array) -> Ints:
    """One padded row for each output. Order and length are kept, since both can leak."""
    if isinstance(outputs, np.ndarray) and outputs.dtype.kind in "iub":
        return outputs.reshape(len(outputs), -1).astype(np.int64)
    rows = [_row(output) for output in outputs]
    table = np.full((len(rows), max(1, *map(len, rows))), _PAD)
    for index, row in enumerate(rows):
        table[index, : len(row)] = row
    return table


def _row(output: object) -> Array:
    if isinstance(output, str):
        output = output.encode(errors="surrogatepass")
    if isinstance(output, bytes | bytearray):
        return np.frombuffer(output, np.uint8)
    if isinstance(output, list | tuple | np.ndarray | np.generic | int | float):
        try:
            array = np.ravel(np.asarray(output))
            if array.dtype.kind in "iub":
                return array
            if array.dtype.kind == "f":
                return array.astype(np.float64).view(np.uint8)
        except ValueError:  # ragged
            pass
    if isinstance(output, dict):
        output = list(output.items())
    if isinstance(output, list | tuple | set | frozenset | np.ndarray):
        parts = [_row(part).astype(np.int64) for part in output]
        return np.concatenate([np.zeros(0, np.int64), *(np.r_[len(part), part] for part in parts)])
    if output is None or isinstance(output, int):
        return _row(repr(output))
    raise HushcountError(
        f"the client must return what it sends (bytes, text or numbers), not {quote(output)}"
    )


def _placed(rows: Ints) -> Words:
    """A hash of each token with its position; 0 for padding."""
    places = word(np.arange(rows.shape[1], dtype=np.uint64), 1)
    return np.where(rows == _PAD, 0, mix(rows.view(np.uint64) ^ places))


def _length(rows: Ints) -> Words:
    return word((rows != _PAD).sum(axis=1, keepdims=True).astype(np.uint64), 2)


FEATURES: dict[str, Callable[[Ints], Words]] = {
    "whole outputs": lambda rows: mix(_placed(rows).sum(axis=1, keepdims=True)),
    "parts by position": lambda rows: np.hstack([_placed(rows), _length(rows)]),
    "parts in any order": lambda rows: np.where(rows == _PAD, 0, word(rows.view(np.uint64), 3)),
}


def learn(name: str, first: Ints, second: Ints) -> Callable[[Ints], Floats]:
    """A naive Bayes score from equally many outputs under each value."""

    def buckets(rows: Ints) -> Ints:
        return (FEATURES[name](rows) >> np.uint64(64 - _BUCKET_BITS)).astype(np.int64)

    a = np.bincount(buckets(first).ravel(), minlength=2**_BUCKET_BITS)
    b = np.bincount(buckets(second).ravel(), minlength=2**_BUCKET_BITS)
    used = np.flatnonzero(a + b)
    a = a[used]
    b = b[used]
    # Among many parts, chance differences would drown the few that matter.
    deviations = 0 if name == "whole outputs" else 4.5
    clear = abs(a - b) > deviations * np.sqrt(a + b)
    weights = np.zeros(2**_BUCKET_BITS)
    weights[used] = np.where(clear, np.log((a + 1) / (b + 1)), 0)
    weights[0] = 0  # padding
    return lambda rows: np.asarray(weights[buckets(rows)].sum(axis=1))
