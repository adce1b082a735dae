"""Puts any number of rows in a uniformly random order, in bounded memory.

Rows are shuffled in runs that fit in memory. Each output batch then takes a random share from the
front of every run, and is shuffled again. That is the same as sending each row to a uniform batch.
"""

import hashlib
import secrets
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO

import numpy as np

from hushcount.base.arrays import Array, Bytes, Ints
from hushcount.randomness import Source

_BLOCK = 2**13  # bytes of mask for each call of the hash


def shuffled(rows: Array, source: Source) -> Array:
    return rows[np.argsort(source.below(2**62, len(rows)))]


def deal_out(counts: Ints, step: int, source: Source) -> Iterator[Ints]:
    """How many of each count fall in each batch, if all go to uniform batches of about `step`."""
    generator = np.random.default_rng(source.below(2**62, 4))
    batches = -(-int(counts.sum()) // step)
    for remaining in range(batches, 0, -1):
        taken = generator.binomial(counts, 1 / remaining)
        counts = counts - taken
        yield taken


class Spool:
    """Takes rows of bytes, and gives them back in random order.

    Runs wait in a nameless file in `folder`. Which run a report is in could show its value, so the
    file is masked by a key that never leaves memory.
    """

    def __init__(self, folder: Path, run_rows: int, source: Source) -> None:
        self._folder, self._run_rows, self._source = folder, run_rows, source
        self._key = secrets.token_bytes(32)
        self._file: IO[bytes] | None = None
        self._waiting: list[Bytes] = []
        self._runs: list[int] = []  # the rows of each one in the file
        self._width = 0

    def add(self, rows: Bytes) -> None:
        self._width = rows.shape[1]
        self._waiting.append(rows)
        if sum(map(len, self._waiting)) >= self._run_rows:
            self._spill()

    def drain(self) -> Iterator[Bytes]:
        if self._file is None:
            if self._waiting:
                yield self._take_waiting()
            return
        if self._waiting:
            self._spill()
        sizes = np.array(self._runs)
        fronts = np.cumsum(sizes) - sizes
        for taken in deal_out(sizes, self._run_rows, self._source):
            spans = zip(fronts.tolist(), taken.tolist(), strict=True)
            parts = [self._read(self._file, first, count) for first, count in spans]
            fronts += taken
            yield shuffled(np.concatenate(parts), self._source)

    def close(self) -> None:
        if self._file is not None:
            self._file.close()

    def _take_waiting(self) -> Bytes:
        run = np.concatenate(self._waiting)
        self._waiting = []
        return shuffled(run, self._source)

    def _spill(self) -> None:
        if self._file is None:
            self._file = tempfile.TemporaryFile(dir=self._folder)  # noqa: SIM115 (see `close`)
        run = self._take_waiting()
        self._file.write(self._masked(run.reshape(-1), self._file.tell()).data)
        self._runs.append(len(run))

    def _read(self, file: IO[bytes], first: int, count: int) -> Bytes:
        offset = file.seek(first * self._width)
        data = np.frombuffer(file.read(count * self._width), np.uint8)
        return self._masked(data, offset).reshape(count, self._width)

    def _masked(self, data: Bytes, offset: int) -> Bytes:
        """`data` xor the mask of the file from `offset`. Doing it twice undoes it."""
        first, skip = divmod(offset, _BLOCK)
        last = (offset + len(data)) // _BLOCK
        mask = b"".join(
            hashlib.shake_128(self._key + block.to_bytes(8)).digest(_BLOCK)
            for block in range(first, last + 1)
        )
        return data ^ np.frombuffer(mask, np.uint8, len(data), skip)
