"""A round's stored counts: its counters, in compressed pieces, plus its journal of fresh reports."""

import sqlite3
import zlib

import numpy as np

from hushcount.base.arrays import Ints, spans
from hushcount.survey import Survey
from hushcount.tally import Tally
from hushcount.wire import fewer_messages, unpack_reports

_PIECE = 2**16  # counters a row


def journal(db: sqlite3.Connection, survey: Survey, slot: int) -> Tally:
    tally = Tally(survey)
    rows = db.execute(f"SELECT message FROM journal_{slot}")
    # Thousands of tiny NumPy calls would drop and retake the GIL so fast that uploads never got it.
    for message in fewer_messages(survey, (message for (message,) in rows)):
        tally.add(unpack_reports(survey, message))
    return tally


class Fold:
    """Moves a journal into the counters. The slow part, `work_out`, only reads."""

    def __init__(self, survey: Survey, number: int, round: int, slot: int) -> None:
        self._survey, self._place, self._slot = survey, [number, round], slot
        self._pieces: dict[int, bytes] = {}
        self._last_message = 0

    def work_out(self, db: sqlite3.Connection) -> None:
        last = f"SELECT coalesce(max(rowid), 0) FROM journal_{self._slot}"
        (self._last_message,) = db.execute(last).fetchone()
        fresh = journal(db, self._survey, self._slot)
        query = "SELECT counters FROM pieces WHERE survey = ? AND round = ? AND piece = ?"
        for piece, part in enumerate(spans(len(fresh.counters), _PIECE) if fresh.n else ()):
            counters = fresh.counters[part]
            if counters.any():
                for (stored,) in db.execute(query, [*self._place, piece]).fetchall():
                    counters = counters + _decode(stored)
                self._pieces[piece] = _encode(counters)

    def write(self, db: sqlite3.Connection) -> None:
        """Messages that came meanwhile are put back, since only emptying a table wipes its pages."""
        rows = [(*self._place, piece, content) for piece, content in self._pieces.items()]
        db.executemany("INSERT OR REPLACE INTO pieces VALUES (?, ?, ?, ?)", rows)
        self._pieces = {}
        table = f"journal_{self._slot}"
        later = db.execute(f"SELECT message FROM {table} WHERE rowid > ?", [self._last_message])
        messages = later.fetchall()
        db.execute(f"DELETE FROM {table}")
        db.executemany(f"INSERT INTO {table} VALUES (?)", messages)


def add_folded(db: sqlite3.Connection, number: int, round: int, counters: Ints) -> None:
    query = "SELECT piece, counters FROM pieces WHERE survey = ? AND round = ?"
    for piece, stored in db.execute(query, [number, round]):
        counters[piece * _PIECE :][:_PIECE] += _decode(stored)


def _encode(counters: Ints) -> bytes:
    """One byte that gives the counters' width, then the little-endian counters, deflated."""
    width = np.min_scalar_type(int(counters.max())).itemsize
    return bytes([width]) + zlib.compress(counters.astype(f"<u{width}").tobytes(), 1)


def _decode(stored: bytes) -> Ints:
    try:
        return np.frombuffer(zlib.decompress(stored[1:]), f"<u{stored[0]}").astype(np.int64)
    except (zlib.error, TypeError, ValueError):
        raise sqlite3.DatabaseError("a round's stored counts are damaged") from None
