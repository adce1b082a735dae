"""The tables that both servers have: surveys, their rounds, and the keys of uploads.

A round that takes uploads has a *slot*: a number that names tables of its own, such as `keys_7`.
Dropping a table wipes its pages, whereas deleting some rows of a shared one can leave copies of them
in the pages that stay.
"""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from hushcount.base.errors import HushcountError, warn
from hushcount.base.notes import describe_notes
from hushcount.server.sqlite import hashset
from hushcount.server.sqlite.database import Connection, Database, Schema
from hushcount.survey import Survey, with_notes

DEFINITIONS = "CREATE TABLE definitions (survey INTEGER PRIMARY KEY, json TEXT NOT NULL)"
ROUND_COLUMNS = ("slot INTEGER", "closed INTEGER NOT NULL DEFAULT 0")
_SETTINGS = "CREATE TABLE settings (name TEXT PRIMARY KEY, value BLOB NOT NULL)"
_SURVEYS = """CREATE TABLE surveys (
        number INTEGER PRIMARY KEY, id TEXT UNIQUE NOT NULL, round INTEGER NOT NULL,
        retired INTEGER NOT NULL DEFAULT 0
    )"""


@dataclass(frozen=True)
class Served:
    """A stored survey, and its state."""

    survey: Survey
    number: int
    round: int  # the open one, if the survey has no schedule
    retired: bool


def create_shared_tables(db: Connection, own_columns: Sequence[str]) -> None:
    """`own_columns` are those that one kind of server adds to its rounds."""
    for statement in (_SETTINGS, _SURVEYS, DEFINITIONS):
        db.execute(statement)
    shared_columns = ["survey INTEGER", "round INTEGER", "n INTEGER NOT NULL", *ROUND_COLUMNS]
    columns = ", ".join([*shared_columns, *own_columns])
    db.execute(f"CREATE TABLE rounds ({columns}, PRIMARY KEY (survey, round))")


def check_shared_tables(database: Database) -> None:
    """Refuse damage to what a start reads. The other tables can be too large to check each time."""
    db = database.connection
    for table in ("settings", "surveys", "definitions", "rounds"):
        (verdict,) = db.execute(f"PRAGMA integrity_check({table})").fetchone()
        if verdict != "ok":
            raise database.damaged(f"the table `{table}` fails SQLite's check")
    for survey_id, *numbers in db.execute("SELECT id, round, retired FROM surveys"):
        if not (isinstance(survey_id, str) and all(map(_is_count, numbers))):
            raise database.damaged("a row of the table `surveys` is not valid")
    for survey, round, *others in db.execute("SELECT * FROM rounds"):
        filled = [value for value in others if value is not None]
        if not all(map(_is_count, [survey, round, *filled])):
            raise database.damaged("a row of the table `rounds` is not valid")
    if db.execute("SELECT 1 FROM settings WHERE typeof(value) != 'blob'").fetchone():
        raise database.damaged("a row of the table `settings` is not valid")


def _is_count(value: object) -> bool:
    return isinstance(value, int) and 0 <= value < 2**62


class RoundTables:
    """Statements on one connection. The caller begins and ends any transaction."""

    schema: ClassVar[Schema]

    def __init__(self, db: Connection) -> None:
        self._db = db

    # Surveys

    def add_survey(self, survey: Survey, first_round: int) -> None:
        """Store a survey, unless it is there. Its notes replace any that are stored."""
        insert = "INSERT OR IGNORE INTO surveys (id, round) VALUES (?, ?)"
        self._db.execute(insert, [survey.id, first_round])
        definition = [self.look_up(survey).number, survey.to_json(notes=False)]
        query = "SELECT 1 FROM definitions WHERE survey = ? AND json = ?"
        if not self._db.execute(query, definition).fetchone():
            self._db.execute("INSERT OR REPLACE INTO definitions VALUES (?, ?)", definition)
        self._save_notes(survey)

    def _save_notes(self, survey: Survey) -> None:
        """As a setting, so that a server that knows no notes can still read the definition."""
        name = f"notes {survey.id}"
        if survey.notes:
            text = json.dumps(describe_notes(survey.notes)).encode()
            self._db.execute("INSERT OR REPLACE INTO settings VALUES (?, ?)", [name, text])
        else:
            self._db.execute("DELETE FROM settings WHERE name = ?", [name])

    def _with_saved_notes(self, survey: Survey) -> Survey:
        query = "SELECT value FROM settings WHERE name = ?"
        row = self._db.execute(query, [f"notes {survey.id}"]).fetchone()
        try:
            return survey if row is None else with_notes(survey, json.loads(row[0]))
        except (ValueError, HushcountError):
            warn(f"the stored descriptions of survey {survey.id} are damaged; add its file again")
            return survey

    def look_up(self, survey: Survey) -> Served:
        query = "SELECT number, round, retired FROM surveys WHERE id = ?"
        number, round, retired = self._db.execute(query, [survey.id]).fetchone()
        return Served(survey, number, round, bool(retired))

    def survey_ids(self) -> list[str]:
        """Oldest first."""
        return [id for (id,) in self._db.execute("SELECT id FROM surveys ORDER BY number")]

    def load_survey(self, survey_id: str) -> Survey:
        query = "SELECT json FROM definitions JOIN surveys ON survey = number WHERE id = ?"
        row = self._db.execute(query, [survey_id]).fetchone()
        if row is None or not isinstance(row[0], str):
            raise HushcountError("the database lacks that survey's file, so serve it once")
        survey = Survey.from_json(row[0])
        if survey.id != survey_id:
            raise HushcountError("the database's copy of that survey is damaged, so serve it once")
        return self._with_saved_notes(survey)

    def retire(self, served: Served) -> None:
        update = "UPDATE surveys SET retired = 1, round = round + 1 WHERE number = ?"
        self._db.execute(update, [served.number])

    def reinstate(self, survey: Survey) -> None:
        self._db.execute("UPDATE surveys SET retired = 0 WHERE id = ?", [survey.id])

    def set_open_round(self, served: Served, round: int) -> None:
        self._db.execute("UPDATE surveys SET round = ? WHERE number = ?", [round, served.number])

    # Rounds

    def _select(self, served: Served, round: int, columns: str) -> Any:
        query = f"SELECT {columns} FROM rounds WHERE survey = ? AND round = ?"
        return self._db.execute(query, [served.number, round]).fetchone()

    def _update(self, served: Served, round: int, changes: str, *values: object) -> None:
        update = f"UPDATE rounds SET {changes} WHERE survey = ? AND round = ?"
        self._db.execute(update, [*values, served.number, round])

    def add_round(self, served: Served, round: int) -> None:
        """Store an empty round, unless it is there."""
        insert = "INSERT OR IGNORE INTO rounds (survey, round, n) VALUES (?, ?, 0)"
        self._db.execute(insert, [served.number, round])

    def state(self, served: Served, round: int) -> tuple[int | None, bool, int]:
        """A round's slot, whether it is closed, and its n. One that is not stored is empty."""
        row = self._select(served, round, "slot, closed, n")
        if row is None:
            return None, False, 0
        slot, closed, n = row
        return slot, bool(closed), n

    def set_size(self, served: Served, round: int, n: int) -> None:
        self._update(served, round, "n = ?", n)

    def mark_closed(self, served: Served, round: int) -> None:
        self.add_round(served, round)
        self._update(served, round, "closed = 1")

    def open_rounds(self, served: Served) -> list[int]:
        query = "SELECT round FROM rounds WHERE survey = ? AND NOT closed ORDER BY round"
        return [round for (round,) in self._db.execute(query, [served.number]).fetchall()]

    def sizes(self, served: Served) -> dict[int, int]:
        """Of the rounds that have reports, oldest first."""
        query = "SELECT round, n FROM rounds WHERE survey = ? AND n > 0 ORDER BY round"
        return dict(self._db.execute(query, [served.number]))

    def rows(self, served: Served, rounds: range) -> list[dict[str, Any]]:
        """All columns of the stored rounds among these, oldest first."""
        query = "SELECT * FROM rounds WHERE survey = ? AND round >= ? AND round < ? ORDER BY round"
        cursor = self._db.execute(query, [served.number, rounds.start, rounds.stop])
        names = [column[0] for column in cursor.description]
        return [dict(zip(names, values, strict=True)) for values in cursor]

    # Slots

    def create_slot(self, served: Served, round: int) -> int:
        """Each kind of server adds its table for the slot's reports."""
        self.add_round(served, round)
        (slot,) = self._db.execute("SELECT coalesce(max(slot), 0) + 1 FROM rounds").fetchone()
        hashset.create(self._db, f"keys_{slot}")
        self._update(served, round, "slot = ?", slot)
        return int(slot)

    def add_keys(self, slot: int, keys: Sequence[bytes]) -> list[bool]:
        """For each, whether it is new."""
        stored = hashset.Keys(self._db, f"keys_{slot}", keys)
        are_new = [stored.add(key) for key in keys]
        stored.save()
        return are_new

    def discard_keys(self, slot: int) -> None:
        hashset.discard(self._db, f"keys_{slot}")

    def purge(self) -> bool:
        """Erase a little of what was discarded. Whether there was any."""
        return hashset.purge(self._db)
