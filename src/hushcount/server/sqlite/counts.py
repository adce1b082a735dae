"""The collector's tables, and the steps from earlier versions. Each upgrade is one transaction.

A round's counts are its counters, in compressed pieces, plus its journal of fresh reports.
"""

import sqlite3
import zlib
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from hushcount.base.arrays import Ints, spans
from hushcount.server.sqlite import hashset
from hushcount.server.sqlite.database import Schema
from hushcount.server.sqlite.rounds import (
    DEFINITIONS,
    ROUND_COLUMNS,
    RoundTables,
    Served,
    create_shared_tables,
)
from hushcount.survey import Survey
from hushcount.tally import Tally
from hushcount.wire import fewer_messages, pack_reports, unpack_reports

_PIECE = 2**16  # counters a row
_OWN_COLUMNS = tuple(
    f"{name} INTEGER NOT NULL DEFAULT 0" for name in ("delivering", "deliveries", "rejected")
)
_PIECES = """CREATE TABLE pieces (
    survey INTEGER, round INTEGER, piece INTEGER, counters BLOB NOT NULL,
    PRIMARY KEY (survey, round, piece)
)"""
_SHUFFLED = (
    # How many valid reports of each delivery were sealed for each key.
    """CREATE TABLE crowds (
        survey INTEGER, round INTEGER, delivery INTEGER, key BLOB, n INTEGER NOT NULL,
        PRIMARY KEY (survey, round, delivery, key)
    )""",
    "CREATE TABLE batches (survey INTEGER, round INTEGER, key BLOB, PRIMARY KEY (survey, round, key))",
)


def _create_journal(db: sqlite3.Connection, slot: int) -> None:
    db.execute(f"CREATE TABLE journal_{slot} (message BLOB NOT NULL)")


def _upgrade(db: sqlite3.Connection, version: int) -> None:
    if version == 0:
        create_shared_tables(db, _OWN_COLUMNS)
        for statement in (_PIECES, *_SHUFFLED):
            db.execute(statement)
        return
    if version == 1:
        _from_version_1(db)
    _from_version_2(db)


def _from_version_1(db: sqlite3.Connection) -> None:
    """Version 1 had one journal and one index of keys for all surveys, and no definitions."""
    db.execute(DEFINITIONS)
    for (survey,) in db.execute("SELECT number FROM surveys").fetchall():
        _move_to_slot(db, survey)
    db.execute("DROP TABLE journal")
    db.execute("DROP TABLE keys")


def _from_version_2(db: sqlite3.Connection) -> None:
    """Version 2 had one open round a survey, whose slot was the survey's number."""
    for statement in _SHUFFLED:
        db.execute(statement)
    db.execute("ALTER TABLE surveys ADD COLUMN retired INTEGER NOT NULL DEFAULT 0")
    for column in (*ROUND_COLUMNS, *_OWN_COLUMNS):
        db.execute(f"ALTER TABLE rounds ADD COLUMN {column}")
    for place in db.execute("SELECT number, round FROM surveys").fetchall():
        db.execute("UPDATE rounds SET closed = 1 WHERE survey = ? AND round < ?", place)
        db.execute("UPDATE rounds SET slot = survey WHERE survey = ? AND round = ?", place)


def _move_to_slot(db: sqlite3.Connection, survey: int) -> None:
    _create_journal(db, survey)
    # Without its survey a message cannot be folded, but its place in line can be forgotten.
    db.execute(
        f"INSERT INTO journal_{survey} SELECT message FROM journal WHERE survey = ? ORDER BY message",
        [survey],
    )
    hashset.create(db, f"keys_{survey}")
    old = db.execute("SELECT key FROM keys WHERE survey = ?", [survey])
    while rows := old.fetchmany(hashset.AT_ONCE):
        group = [key for (key,) in rows]
        keys = hashset.Keys(db, f"keys_{survey}", group)
        for key in group:
            keys.add(key)
        keys.save()


@dataclass(frozen=True)
class Fold:
    """The counters that change when a journal, up to some message, is moved into them."""

    served: Served
    round: int
    slot: int
    last_message: int
    pieces: dict[int, bytes]


class CountTables(RoundTables):
    schema = Schema("collector", "hushcount.sqlite", 3, _upgrade)

    def create_slot(self, served: Served, round: int) -> int:
        slot = super().create_slot(served, round)
        _create_journal(self._db, slot)
        return slot

    def drop_slot(self, served: Served, round: int, slot: int) -> None:
        self._db.execute(f"DROP TABLE journal_{slot}")
        self.discard_keys(slot)
        self._update(served, round, "slot = NULL")

    # Journals and counters

    def append(self, survey: Survey, slot: int, reports: object) -> None:
        self._db.execute(f"INSERT INTO journal_{slot} VALUES (?)", [pack_reports(survey, reports)])

    def journal(self, survey: Survey, slot: int) -> Tally:
        tally = Tally(survey)
        rows = self._db.execute(f"SELECT message FROM journal_{slot}")
        # Thousands of tiny NumPy calls would drop and retake the GIL so fast that uploads never got it.
        for message in fewer_messages(survey, (message for (message,) in rows)):
            tally.add(unpack_reports(survey, message))
        return tally

    def slots(self) -> list[tuple[int, int, int]]:
        """The survey's number, round and slot of each round that has one."""
        query = "SELECT survey, round, slot FROM rounds WHERE slot IS NOT NULL"
        return self._db.execute(query).fetchall()

    def has_fresh_reports(self, slot: int) -> bool:
        return self._db.execute(f"SELECT 1 FROM journal_{slot}").fetchone() is not None

    def compute_fold(self, served: Served, round: int, slot: int) -> Fold:
        """The slow part of folding, which only reads."""
        last = f"SELECT coalesce(max(rowid), 0) FROM journal_{slot}"
        (last_message,) = self._db.execute(last).fetchone()
        fresh = self.journal(served.survey, slot)
        if not fresh.n:
            return Fold(served, round, slot, last_message, {})
        pieces = {}
        query = "SELECT counters FROM pieces WHERE survey = ? AND round = ? AND piece = ?"
        for piece, part in enumerate(spans(len(fresh.counters), _PIECE)):
            counters = fresh.counters[part]
            if counters.any():
                for (stored,) in self._db.execute(query, [served.number, round, piece]).fetchall():
                    counters = counters + _decode(stored)
                pieces[piece] = _encode(counters)
        return Fold(served, round, slot, last_message, pieces)

    def write_fold(self, fold: Fold) -> None:
        """Messages that came meanwhile are put back, since only emptying a table wipes its pages."""
        place = (fold.served.number, fold.round)
        rows = [(*place, piece, content) for piece, content in fold.pieces.items()]
        self._db.executemany("INSERT OR REPLACE INTO pieces VALUES (?, ?, ?, ?)", rows)
        table = f"journal_{fold.slot}"
        later = f"SELECT message FROM {table} WHERE rowid > ?"
        messages = self._db.execute(later, [fold.last_message]).fetchall()
        self._db.execute(f"DELETE FROM {table}")
        self._db.executemany(f"INSERT INTO {table} VALUES (?)", messages)

    def add_folded(self, served: Served, round: int, counters: Ints) -> None:
        """Add the round's stored counters to these."""
        query = "SELECT piece, counters FROM pieces WHERE survey = ? AND round = ?"
        for piece, stored in self._db.execute(query, [served.number, round]):
            start = piece * _PIECE
            counters[start : start + _PIECE] += _decode(stored)

    # Deliveries from a shuffler

    def add_batch_key(self, served: Served, round: int, key: bytes) -> bool:
        """Whether it is new."""
        insert = "INSERT OR IGNORE INTO batches VALUES (?, ?, ?)"
        return self._db.execute(insert, [served.number, round, key]).rowcount > 0

    def count_batch(
        self, served: Served, round: int, crowds: Mapping[bytes, int], rejected: int
    ) -> None:
        """`crowds` has the number of the batch's counted reports, by their key's id."""
        (delivery,) = self._select(served, round, "deliveries")
        self._db.executemany(
            "INSERT INTO crowds VALUES (?, ?, ?, ?, ?) "
            "ON CONFLICT (survey, round, delivery, key) DO UPDATE SET n = n + excluded.n",
            [(served.number, round, delivery, key_id, n) for key_id, n in crowds.items()],
        )
        changes = "n = n + ?, rejected = rejected + ?, delivering = 1"
        self._update(served, round, changes, sum(crowds.values()), rejected)

    def is_delivering(self, served: Served, round: int) -> bool:
        (delivering,) = self._select(served, round, "delivering")
        return bool(delivering)

    def end_delivery(self, served: Served, round: int) -> None:
        self.add_round(served, round)
        self._update(served, round, "deliveries = deliveries + 1, delivering = 0")

    def crowds(self, served: Served, round: int) -> tuple[int | None, int | None]:
        """How many reports were shuffled, and the fewest of one key and delivery; None if none."""
        query = "SELECT sum(n), min(n) FROM crowds WHERE survey = ? AND round = ?"
        shuffled, smallest = self._db.execute(query, [served.number, round]).fetchone()
        return shuffled, smallest

    # Closed rounds

    def newest_closed(self, served: Served) -> int:
        query = "SELECT max(round) FROM rounds WHERE survey = ? AND closed"
        return int(self._db.execute(query, [served.number]).fetchone()[0])

    def newest_finished(self, served: Served, up_to: int, skipping: int) -> int | None:
        """Among the rounds that are closed, folded and not empty, but for the newest so many."""
        query = """SELECT round FROM rounds WHERE survey = ? AND closed AND slot IS NULL AND n > 0
            AND round <= ? ORDER BY round DESC LIMIT 1 OFFSET ?"""
        row = self._db.execute(query, [served.number, up_to, skipping]).fetchone()
        return None if row is None else int(row[0])

    def delete_rounds(self, served: Served, up_to: int) -> None:
        """But for those that still have a slot."""
        old = "SELECT round FROM rounds WHERE survey = ?1 AND round <= ?2 AND slot IS NULL"
        for table in ("pieces", "crowds", "batches", "rounds"):
            delete = f"DELETE FROM {table} WHERE survey = ?1 AND round IN ({old})"
            self._db.execute(delete, [served.number, up_to])


def _encode(counters: Ints) -> bytes:
    """One byte that gives the counters' width, then the little-endian counters, deflated."""
    width = np.min_scalar_type(int(counters.max())).itemsize
    return bytes([width]) + zlib.compress(counters.astype(f"<u{width}").tobytes(), 1)


def _decode(stored: bytes) -> Ints:
    try:
        return np.frombuffer(zlib.decompress(stored[1:]), f"<u{stored[0]}").astype(np.int64)
    except (zlib.error, TypeError, ValueError):
        raise sqlite3.DatabaseError("a round's stored counts are damaged") from None
