"""Finds a column of texts among many labels, byte for byte.

Arrow's `index_in` indexes the labels anew for each call, and takes the texts one by one. So a short
text is packed into a *key* of 16 bytes, which NumPy finds in a hash table that is built once. Keys
are compared whole, so a collision costs time, and never gives a wrong item. Arrow finds the rest.
"""

from math import ceil
from typing import TYPE_CHECKING

import numpy as np

from hushcount.base import threads
from hushcount.base.arrays import Flags, Ints, Words, spans
from hushcount.base.splitmix import mix
from hushcount.device.text_rules import UNLISTED

if TYPE_CHECKING:
    import pyarrow as pa

_SHORT = 15  # bytes; the last byte of a key is the length
TEXTS_A_LABEL = 6  # in one call, to make up for work that is done once for each label
_FEW = 2**12  # labels, among which Arrow is as quick
_TABLES = 3
_PART = 2**15  # texts at a time, whose keys stay in the cache
_LEAST_SHARE = 2**17  # texts that are worth a thread
_KEY = np.dtype("V16")
_MASKS = np.frombuffer(b"".join((b"\xff" * size).ljust(16, b"\0") for size in range(17)), _KEY)


def keyed(lengths: Ints) -> Flags:
    """Which labels go into tables: the short ones, if they are many and most."""
    is_short = lengths <= _SHORT
    if np.count_nonzero(is_short) <= max(_FEW, len(lengths) // 2):
        return np.zeros(len(lengths), bool)
    return is_short


class Lookup:
    """`labels` all differ. A label whose slot is taken goes to the next table, and at last to Arrow."""

    def __init__(self, labels: "pa.Array") -> None:
        self._tables: list[_Table] = []
        has_key = keyed(np.diff(_offsets(labels)))
        waiting = np.flatnonzero(has_key)
        if len(waiting):
            keys = _keys(labels)
            while len(waiting) and len(self._tables) < _TABLES:
                table = _Table(keys, waiting, seed=len(self._tables))
                self._tables.append(table)
                waiting = table.left_out
        rest = np.concatenate([waiting, np.flatnonzero(~has_key)])
        self._rest = labels.take(rest) if self._tables else labels
        self._rest_items = np.append(rest, UNLISTED)

    def find(self, texts: "pa.ChunkedArray") -> Ints:
        """The place of each text among the labels, or UNLISTED. A null is unlisted."""
        found = np.full(len(texts), UNLISTED, np.int64)

        def work(part: slice) -> None:
            if self._tables:
                self._find_in_tables(texts[part], found[part])
            if len(self._rest):
                self._find_in_rest(texts[part], found[part])

        share = ceil(len(texts) / threads.cores())
        share = max(share, TEXTS_A_LABEL * len(self._rest), _LEAST_SHARE)
        threads.run(work, spans(len(texts), share))
        return found

    def _find_in_tables(self, texts: "pa.ChunkedArray", found: Ints) -> None:
        first, *others = self._tables
        for part in spans(len(texts), _PART):
            some = _one_array(texts[part])
            keys = _keys(some)
            items = first.find(keys)
            for table in others:
                missed = np.flatnonzero(items == UNLISTED)
                items[missed] = table.find(keys.take(missed, axis=0))
            if some.null_count:
                items[some.is_null().to_numpy(zero_copy_only=False)] = UNLISTED
            found[part] = items

    def _find_in_rest(self, texts: "pa.ChunkedArray", found: Ints) -> None:
        import pyarrow.compute as pc

        missed = np.flatnonzero(found == UNLISTED)
        if not len(missed):
            return
        if len(missed) < len(texts):
            texts = texts.filter(_as_arrow(found == UNLISTED))
        places = pc.index_in(texts, self._rest.cast(texts.type)).fill_null(len(self._rest))
        found[missed] = self._rest_items[places.to_numpy()]


class _Table:
    """Holds `items`, one a slot, but for those in `left_out`. `keys` are those of all the labels."""

    def __init__(self, keys: Words, items: Ints, seed: int) -> None:
        self._keys = keys
        self._factors = mix(np.array([2 * seed + 1, 2 * seed + 2], np.uint64)) | np.uint64(1)
        self._bits = (3 * len(items)).bit_length()
        slots = self._slots(keys.take(items, axis=0))
        # An empty slot names the last item. That is harmless, since what is found is compared.
        self._items = np.full(2**self._bits, items[-1], np.int32)
        # The first label wins a slot, since lists often start with the commonest.
        np.minimum.at(self._items, slots, items.astype(np.int32))
        self.left_out = items[self._items[slots] != items]

    def _slots(self, keys: Words) -> Ints:
        hashes: Words = keys[:, 0] * self._factors[0]
        hashes += keys[:, 1] * self._factors[1]
        hashes >>= np.uint64(64 - self._bits)
        return hashes.view(np.int64)

    def find(self, keys: Words) -> Ints:
        items = self._items.take(self._slots(keys)).astype(np.int64)
        words_differ = self._keys.take(items, axis=0) != keys
        either_differs = words_differ.view(np.uint16).ravel() != 0
        items[either_differs] = UNLISTED
        return items


def _as_arrow(flags: Flags) -> "pa.Array":
    """Arrow's own conversion takes the flags one by one."""
    import pyarrow as pa

    bits = pa.py_buffer(np.packbits(flags, bitorder="little"))
    return pa.Array.from_buffers(pa.bool_(), len(flags), [None, bits])


def _one_array(texts: "pa.ChunkedArray") -> "pa.Array":
    return texts.chunk(0) if texts.num_chunks == 1 else texts.combine_chunks()


def _offsets(texts: "pa.Array") -> Ints:
    """Where each text starts in its array's data, and where the last one ends."""
    width = np.int64 if str(texts.type).startswith("large") else np.int32
    offsets = np.frombuffer(texts.buffers()[1], width, texts.offset + len(texts) + 1)
    return offsets[texts.offset :].astype(np.int64, copy=False)


def _keys(texts: "pa.Array") -> Words:
    """Two words for each text: its bytes, zeros, and its length.

    A text that is not short gets the length 16, which no key in a table has.
    """
    offsets = _offsets(texts)
    first, end = int(offsets[0]), int(offsets[-1])
    data = np.zeros(end - first + _KEY.itemsize, np.uint8)
    if end > first:
        data[: end - first] = np.frombuffer(texts.buffers()[2], np.uint8, end - first, first)
    windows = np.ndarray(end - first + 1, _KEY, data, strides=1)  # one from every byte
    lengths = np.minimum(np.diff(offsets), _SHORT + 1)
    keys = windows[offsets[:-1] - first].view(np.uint64)
    keys &= _MASKS.take(lengths).view(np.uint64)
    keys.view(np.uint8)[_SHORT :: _KEY.itemsize] = lengths
    return keys.reshape(-1, 2)
