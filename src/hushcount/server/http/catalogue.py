"""The surveys that a server has stored."""

from dataclasses import dataclass

from hushcount.base.errors import HushcountError
from hushcount.server.http.database import Database
from hushcount.survey import Survey

DEFINITIONS = "CREATE TABLE definitions (survey INTEGER PRIMARY KEY, json TEXT NOT NULL)"
TABLES = (
    "CREATE TABLE settings (name TEXT PRIMARY KEY, value BLOB NOT NULL)",
    """CREATE TABLE surveys (
        number INTEGER PRIMARY KEY, id TEXT UNIQUE NOT NULL, round INTEGER NOT NULL,
        retired INTEGER NOT NULL DEFAULT 0
    )""",
    DEFINITIONS,
)


@dataclass(frozen=True)
class Served:
    survey: Survey
    number: int
    round: int  # the open one, if the survey has no schedule
    retired: bool


def check_servable(survey: Survey) -> None:
    if survey.mechanism.public_coin:
        raise HushcountError(
            "public coins tie each report to a user, which neither a collector nor a shuffler stores"
        )


def check(database: Database) -> None:
    """Refuse damage to what a start reads. The other tables can be too large to check each time."""
    db = database.connection
    for table in ("settings", "surveys", "definitions", "rounds"):
        (verdict,) = db.execute(f"PRAGMA integrity_check({table})").fetchone()
        if verdict != "ok":
            raise database.damaged(f"the table `{table}` fails SQLite's check")
    for survey_id, *numbers in db.execute("SELECT id, round, retired FROM surveys"):
        if not (isinstance(survey_id, str) and all(map(_is_count, numbers))):
            raise database.damaged("a row of the table `surveys` is not valid")
    for row in db.execute("SELECT * FROM rounds"):
        survey, round, *others = row
        filled = [value for value in others if value is not None]
        if not all(map(_is_count, [survey, round, *filled])):
            raise database.damaged("a row of the table `rounds` is not valid")
    if db.execute("SELECT 1 FROM settings WHERE typeof(value) != 'blob'").fetchone():
        raise database.damaged("a row of the table `settings` is not valid")


def _is_count(value: object) -> bool:
    return isinstance(value, int) and 0 <= value < 2**62


def enter(database: Database, survey: Survey, first_round: int) -> None:
    """Store a survey, unless it is there."""
    db = database.connection
    db.execute("INSERT OR IGNORE INTO surveys (id, round) VALUES (?, ?)", [survey.id, first_round])
    (number,) = db.execute("SELECT number FROM surveys WHERE id = ?", [survey.id]).fetchone()
    text = survey.to_json()
    query = "SELECT 1 FROM definitions WHERE survey = ? AND json = ?"
    if not db.execute(query, [number, text]).fetchone():
        db.execute("INSERT OR REPLACE INTO definitions VALUES (?, ?)", [number, text])


def look_up(database: Database, survey: Survey) -> Served:
    query = "SELECT number, round, retired FROM surveys WHERE id = ?"
    number, round, retired = database.connection.execute(query, [survey.id]).fetchone()
    return Served(survey, number, round, bool(retired))


def stored_ids(database: Database) -> list[str]:
    """Oldest first."""
    return [id for (id,) in database.connection.execute("SELECT id FROM surveys ORDER BY number")]


def load(database: Database, survey_id: str) -> Survey:
    query = "SELECT json FROM definitions JOIN surveys ON survey = number WHERE id = ?"
    row = database.connection.execute(query, [survey_id]).fetchone()
    if row is None or not isinstance(row[0], str):
        raise HushcountError("the database lacks that survey's file, so serve it once")
    survey = Survey.from_json(row[0])
    if survey.id != survey_id:
        raise HushcountError("the database's copy of that survey is damaged, so serve it once")
    return survey
