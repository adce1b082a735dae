"""The collector's tables, and the steps from earlier versions. Each upgrade is one transaction."""

import sqlite3

from hushcount.server.http import catalogue, sets
from hushcount.server.http.database import Schema
from hushcount.server.http.store import ROUND_COLUMNS, rounds_table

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


def add_journal(db: sqlite3.Connection, slot: int) -> None:
    db.execute(f"CREATE TABLE journal_{slot} (message BLOB NOT NULL)")


def _upgrade(db: sqlite3.Connection, version: int) -> None:
    if version == 0:
        for statement in (*catalogue.TABLES, rounds_table(*_OWN_COLUMNS), _PIECES, *_SHUFFLED):
            db.execute(statement)
        return
    if version == 1:
        _from_version_1(db)
    _from_version_2(db)


def _from_version_1(db: sqlite3.Connection) -> None:
    """Version 1 had one journal and one index of keys for all surveys, and no definitions."""
    db.execute(catalogue.DEFINITIONS)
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
    add_journal(db, survey)
    # Without its survey a message cannot be folded, but its place in line can be forgotten.
    db.execute(
        f"INSERT INTO journal_{survey} SELECT message FROM journal WHERE survey = ? ORDER BY message",
        [survey],
    )
    sets.create(db, f"keys_{survey}")
    old = db.execute("SELECT key FROM keys WHERE survey = ?", [survey])
    while group := [key for (key,) in old.fetchmany(sets.AT_ONCE)]:
        keys = sets.Keys(db, f"keys_{survey}", group)
        for key in group:
            keys.add(key)
        keys.save()


SCHEMA = Schema("collector", "hushcount.sqlite", 3, _upgrade)
