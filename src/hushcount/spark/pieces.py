"""How tallies travel between executors: in compressed pieces, which a shuffle adds up.

So a task that runs twice counts once, and what moves between machines is bounded by the number of
tasks times the size of a tally.
"""

from collections.abc import Iterable

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame, types

from hushcount.base.arrays import Ints, spans
from hushcount.base.origin import Origin
from hushcount.survey import Survey
from hushcount.tally import Tally

_PIECE = 2**18  # counters
_HEAD = -1  # the piece that holds n, and the number of tasks that saw a seeded row
FIELDS = [
    types.StructField("_piece", types.LongType()),
    types.StructField("_data", types.BinaryType()),
]


def pieces_of(counters: Ints, n: int, seeded: bool) -> dict[int, bytes]:
    """By number, all but those that hold only zeros."""
    pieces = {_HEAD: _packed(np.array([n, seeded]))}
    for number, part in enumerate(spans(len(counters), _PIECE)):
        if counters[part].any():
            pieces[number] = _packed(counters[part])
    return pieces


def as_columns(pieces: dict[int, bytes]) -> dict[str, pa.Array]:
    return {"_piece": pa.array(pieces, pa.int64()), "_data": pa.array(pieces.values(), pa.binary())}


def summed(pieces: DataFrame, groups: list[str]) -> DataFrame:
    """One row for each group and piece. A piece that only one task gave may hold any bytes."""

    def merge(same: pa.Table) -> pa.Table:
        if len(same) == 1:
            return same
        total = pa.array([_packed(_sum(same["_data"]))], same["_data"].type)
        return same.slice(0, 1).set_column(len(groups) + 1, "_data", total)

    return pieces.groupBy(*groups, "_piece").applyInArrow(merge, pieces.schema)


def assemble(survey: Survey, pieces: pa.Table) -> Tally:
    head = np.zeros(2, np.int64)
    counters = np.zeros(survey.mechanism.counters, np.int64)
    for number, data in zip(pieces["_piece"].to_pylist(), pieces["_data"], strict=True):
        into = head if number == _HEAD else counters[number * _PIECE :][:_PIECE]
        into += _unpacked(data)
    n, seeded_tasks = head.tolist()
    total = Tally(survey)
    total.absorb(counters, n, Origin(seeded=seeded_tasks > 0))
    return total


def _packed(counts: Ints) -> bytes:
    """The bytes of a count and the number of counts, then the counts, compressed."""
    width = next(width for width in (1, 2, 4, 8) if int(counts.max()) < 256**width)
    shape = np.array([width, len(counts)], "<u4").tobytes()
    return shape + bytes(pa.compress(counts.astype(f"<u{width}").tobytes(), "lz4", asbytes=True))


def _unpacked(data: pa.Scalar) -> Ints:
    buffer = data.as_buffer()
    width, length = np.frombuffer(buffer[:8], "<u4").tolist()
    counts = pa.decompress(buffer[8:], width * length, "lz4")
    return np.frombuffer(counts, f"<u{width}").astype(np.int64)


def _sum(pieces: Iterable[pa.Scalar]) -> Ints:
    return np.asarray(sum(map(_unpacked, pieces)))
