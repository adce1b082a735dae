"""Tells whether the order of rows is tied to their values, and puts rows in random order.

If it is tied, a report's place in its file gives the value away, however well it was randomised. Each
test here bounds the chance that rows in random order would look as orderly as these do. Together
they take fewer than one such file in a million for tied.
"""

import hashlib
import io
import secrets
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from math import lgamma, log
from pathlib import Path
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.lib.stride_tricks import sliding_window_view

from hushcount.base.arrays import Array, Bytes, Ints
from hushcount.randomness import Source

_LOG_RISK = log(1e-7)
_CLASSES = 2**16  # items are told apart by 16 bits
_LAGS = (1, 2)  # how far apart two rows are compared; 2 sees two values that take turns
_FAR_LAGS = range(3, 65)  # for longer turns, seen only at the start of each batch
_FAR_ROWS = 2048
_WINDOW = 256  # rows, for a short sorted stretch in a long file
_FEW_ROWS = 10_000
_COMPARED_VALUES = 2048  # of each batch, since comparing text is slow
_BLOCK = 2**13  # bytes of mask for each call of the hash


class OrderCheck:
    """Sees rows batch by batch, in constant memory. It holds true counts, so it is never stored."""

    def __init__(self) -> None:
        self._counts = np.zeros(_CLASSES, np.int64)
        self._repeats = np.zeros((len(_LAGS), _CLASSES), np.int64)
        self._pairs = np.zeros(len(_LAGS), np.int64)
        self._far = np.zeros((2, len(_FAR_LAGS)))  # repeats [seen or expected, lag]
        self._steps = np.zeros((2, 2), np.int64)  # [by item or by value, up or down]
        self._burst = np.zeros(1, np.int64)  # the most repeats in any one window

    def see(self, numbers: Array, values: object = None) -> None:
        """Take the next rows. With their `values`, a sort is seen even if no value repeats."""
        classes = (numbers ^ (numbers >> 16)).astype(np.uint16)
        self._counts += np.bincount(classes, minlength=_CLASSES)
        for row, lag in enumerate(_LAGS):
            later = classes[lag:]
            places = np.flatnonzero(later == classes[:-lag])
            self._repeats[row] += np.bincount(later[places], minlength=_CLASSES)
            self._pairs[row] += len(later)
            if lag == 1:
                self._see_bursts(places[later[places] != self._counts.argmax()])
        self._far += _far_repeats(classes[:_FAR_ROWS])
        self._steps[0, 0] += np.count_nonzero(numbers[1:] > numbers[:-1])
        self._steps[0, 1] += np.count_nonzero(numbers[1:] < numbers[:-1])
        if isinstance(values, pa.Array) and len(values) > 1:
            self._steps[1] += _steps_of(values[:_COMPARED_VALUES])

    def _see_bursts(self, places: Ints) -> None:
        most = np.bincount(places // _WINDOW).max(initial=0)
        self._burst[0] = max(self._burst[0], most)

    def absorb(self, other: "OrderCheck") -> None:
        """Add the check of the rows that follow."""
        self._counts += other._counts
        self._repeats += other._repeats
        self._pairs += other._pairs
        self._far += other._far
        self._steps += other._steps
        self._burst = np.maximum(self._burst, other._burst)

    @property
    def tied(self) -> bool:
        n = int(self._counts.sum())
        if n < 2:
            return False
        log_chances = [*self._repeat_tests(n), self._far_test(), *self._direction_tests()]
        if n <= _FEW_ROWS:
            log_chances.append(self._run_test(n))
        return min(log_chances) < _LOG_RISK

    def _repeat_tests(self, n: int) -> list[float]:
        """Equal neighbours, in the whole file and in its worst window.

        The commonest value is left out: its repeats would drown those of a rare one.
        """
        commonest = self._counts.argmax()
        counts = self._counts.astype(np.float64)
        counts[commonest] = 0
        rate = float(np.sum(counts * (counts - 1))) / n / (n - 1)
        repeats = self._repeats.sum(axis=1) - self._repeats[:, commonest]
        tests = [
            _log_excess(int(seen), rate * int(pairs))
            for seen, pairs in zip(repeats, self._pairs, strict=True)
        ]
        windows = 1 + n // _WINDOW
        return [*tests, _log_excess(int(self._burst[0]), rate * _WINDOW) + log(windows)]

    def _far_test(self) -> float:
        """Equal rows at the most telling of the far lags. Together they take one test's risk."""
        tests = [_log_excess(int(seen), expected) for seen, expected in self._far.T.tolist()]
        return min(tests) + log(len(_FAR_LAGS))

    def _direction_tests(self) -> list[float]:
        """More steps up than down, or the reverse, by Hoeffding's bound."""
        return [-((up - down) ** 2) / (2 * max(up + down, 1)) for up, down in self._steps.tolist()]

    def _run_test(self, n: int) -> float:
        """The share of all orders that have so few runs. It is the sharpest test on a few rows."""
        counts = self._counts[self._counts > 0].tolist()
        kinds = len(counts)
        runs = n - int(self._repeats[0].sum())
        if kinds == 1:
            return 0.0
        log_orders = lgamma(n + 1) - sum(lgamma(count + 1) for count in counts)
        if runs == kinds:
            return lgamma(kinds + 1) - log_orders
        # Choose where each run ends, and then its value.
        cuts = min(runs - 1, (n - 1) // 2)
        log_cuts = lgamma(n) - lgamma(cuts + 1) - lgamma(n - cuts)
        log_values = log(kinds) + (runs - 1) * log(kinds - 1)
        return log(runs) + log_cuts + log_values - log_orders


class OrderChecks:
    """One check for each of a question's traits, such as the columns of a table."""

    def __init__(self) -> None:
        self._checks: defaultdict[int, OrderCheck] = defaultdict(OrderCheck)

    def see(self, traits: list[Array], values: object = None) -> None:
        for index, numbers in enumerate(traits):
            self._checks[index].see(numbers, None if index else values)

    @property
    def tied(self) -> bool:
        return any(check.tied for check in self._checks.values())

    def to_bytes(self) -> bytes:
        arrays: dict[str, Any] = {
            f"{index} {name}": array
            for index, check in self._checks.items()
            for name, array in vars(check).items()
        }
        file = io.BytesIO()
        np.savez_compressed(file, **arrays)
        return file.getvalue()

    def absorb(self, data: bytes) -> None:
        """Add the checks of the rows that follow, as `to_bytes` gave them."""
        others: defaultdict[int, OrderCheck] = defaultdict(OrderCheck)
        for key, array in np.load(io.BytesIO(data)).items():
            index, name = key.split()
            setattr(others[int(index)], name, array)
        for place, other in others.items():
            self._checks[place].absorb(other)


def _far_repeats(classes: Array) -> Array:
    """The repeats at each far lag, and how many these same rows would have in random order."""
    n = len(classes)
    if n < 2:
        return np.zeros((2, len(_FAR_LAGS)))
    kinds, counts = np.unique(classes, return_counts=True)
    commonest = counts.argmax()
    counts[commonest] = 0
    rate = float(np.sum(counts * (counts - 1))) / n / (n - 1)
    # Neither -1, past the end, nor -2, for the commonest value, equals anything.
    padded = np.full(n + _FAR_LAGS[-1], -1, np.int32)
    padded[:n] = classes
    earlier = np.where(classes == kinds[commonest], -2, padded[:n])
    later = sliding_window_view(padded, n)[_FAR_LAGS[0] :]
    seen = (later == earlier).sum(axis=1, dtype=np.uint16)
    return np.array([seen, rate * np.maximum(n - np.array(_FAR_LAGS), 0)])


def _log_excess(seen: int, expected: float) -> float:
    """Chernoff's bound on so many repeats. It is halved, since each row is in two pairs."""
    if seen <= expected or not expected:
        return 0.0
    return (seen - expected - seen * log(seen / expected)) / 2


def _steps_of(values: pa.Array) -> tuple[int, int]:
    """How many values are above, and how many below, the one before."""
    try:
        rising = pc.greater(values[1:], values[:-1])
        falling = pc.less(values[1:], values[:-1])
    except pa.ArrowNotImplementedError:  # a type with no order
        return 0, 0
    return rising.true_count, falling.true_count


def shuffled(rows: Array, source: Source) -> Array:
    return rows[np.argsort(source.below(2**62, len(rows)))]


def deal_out(counts: Ints, step: int, source: Source) -> Iterator[Ints]:
    """How many of each count fall in each batch, if all go to uniform batches of about `step`."""
    generator = np.random.default_rng(source.below(2**62, 4))
    batches = (int(counts.sum()) + step - 1) // step
    for remaining in range(batches, 0, -1):
        taken = generator.binomial(counts, 1 / remaining)
        counts = counts - taken
        yield taken


class Spool:
    """Takes rows of bytes, and gives them back in a uniformly random order, in bounded memory.

    Rows are shuffled in runs that fit in memory. Each output batch then takes a random share from the
    front of every run, and is shuffled again. That is the same as sending each row to a uniform batch.

    Runs wait in a nameless file in `folder`. Which run a report is in could show its value, so the
    file is masked by a key that never leaves memory.
    """

    def __init__(self, folder: Path, run_rows: int, source: Source) -> None:
        self._folder = folder
        self._run_rows = run_rows
        self._source = source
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
