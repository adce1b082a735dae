"""Records of version 1, which are SQLite files: reading them, and shutting their writers out.

Such a file has a row of `reports` for each plain report. One further row holds a diary of the
scheduled and remembered ones. `duplicates` has the cost of further reports for a round, and `times`
when a survey's latest report was made.
"""

import json
import os
from collections import Counter
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from math import nan
from typing import TYPE_CHECKING, Any, NamedTuple

from .diary import VERSION, Diary, Waiting, fresh_key, read_costs
from .errors import HushcountError, quote
from .folder import remove, sync_folder, write_new

if TYPE_CHECKING:
    from sqlite3 import Connection

_FILE_NAME = "device.sqlite"
_DIARY = "diary"
_PATIENCE = 2  # seconds, for a release of version 1 to finish its transaction

# An SQLite database with no tables, whose user_version is VERSION: one page of 512 bytes.
_STUB = b"".join(
    [
        b"SQLite format 3\0",
        bytes.fromhex("0200 01 01 00 40 20 20"),  # the page's size, and the format's constants
        bytes(36),
        VERSION.to_bytes(4, "big"),
        bytes(36),
        bytes.fromhex("0d 0000 0000 0200 00"),  # the list of tables: a leaf with no cells
    ]
).ljust(512, b"\0")


class OldReport(NamedTuple):
    survey: str
    round: int
    epsilon: float
    key: str
    message: bytes
    state: str


def take_over(folder: str) -> Diary:
    """All that the folder's record of version 1 holds, if it has one.

    From then on the file has version 2, which releases that write version 1 refuse. It is otherwise
    left as it is, so a process that is killed here leaves the next one the same to read.
    """
    path = os.path.join(folder, _FILE_NAME)
    if _place_stub(path):
        return Diary()
    with _connect(path) as db:
        if _version(db) < VERSION:
            _convert(db)  # a damaged file is refused before it is changed
            db.execute("PRAGMA synchronous = EXTRA")
            db.execute("PRAGMA fullfsync = ON")
            db.execute(f"PRAGMA user_version = {VERSION}")
        return _convert(db)


def _place_stub(path: str) -> bool:
    """Whether the stub is there, as it is in a folder that never had an old record."""
    if not os.path.lexists(path):
        draft = f"{path}.{fresh_key()}.part"
        write_new(draft, _STUB)
        try:
            os.link(draft, path)
        except OSError:  # another process was quicker, or the file system has no links
            with suppress(FileExistsError):
                write_new(path, b"")
        remove(draft)
        sync_folder(os.path.dirname(path))
    if os.path.getsize(path) != len(_STUB):
        return False
    with open(path, "rb") as file:
        return file.read() == _STUB


def stray_rows(stray: str, folder: str) -> list[OldReport]:
    """The reports of another folder's record, less those that this folder's old record took in."""
    rows: list[OldReport] = []
    if os.path.isfile(path := os.path.join(stray, _FILE_NAME)):
        with _connect(path) as db:
            rows = _rows(db)
    if rows and os.path.isfile(path := os.path.join(folder, _FILE_NAME)):
        with _connect(path) as db:
            known = {key for (key,) in _select(db, "key", "reports")}
            known |= {key for (key,) in _select(db, "key", "duplicates")}
        rows = [row for row in rows if row.key not in known]
    return rows


def adopt(diary: Diary, rows: list[OldReport]) -> int:
    """Take in another record's reports, each just once. Returns how many were new."""
    known = set(diary.adopted)
    new = [row for row in rows if row.key not in known]
    for row in new:
        _enter(diary, row)
        diary.adopted.append(row.key)
    return len(new)


def _enter(diary: Diary, row: OldReport) -> None:
    diary.spent[row.epsilon] += 1
    diary.undated[row.epsilon] += 1
    history = diary.history(row.survey)
    if history.has(row.round):
        return
    is_latest = row.round > history.highest_round
    history.add(row.round)
    if is_latest:
        history.stamps = []
        diary.give_up(row.survey, row.round)
    if is_latest and row.state == "pending":
        diary.outbox.append(Waiting(None, row.survey, row.round, row.key, row.message.hex(), None))
    elif row.state != "sent":
        history.close(row.round)


def _convert(db: "Connection") -> Diary:
    diary, dated = Diary(), Counter[float]()
    for survey, message in _select(db, "survey, message", "reports"):
        if survey == _DIARY:
            diary, dated = _read_diary(message)
    for row in _rows(db):
        _enter(diary, row)
    for (text,) in _select(db, "epsilon", "duplicates"):
        diary.spent[_cost(text)] += 1
        diary.undated[_cost(text)] += 1
    diary.undated -= dated
    for survey, round, *times in _select(db, "survey, round, made, doubted", "times"):
        history = diary.history(survey)
        if round == history.highest_round:
            history.stamps = sorted(time for time in times if isinstance(time, float))
    return Diary.load(diary.dump())


def _read_diary(message: bytes) -> tuple[Diary, Counter[float]]:
    """Also gives the costs of those plain reports that have a charge in it."""
    try:
        content = json.loads(message)
        for history in content["surveys"].values():
            history.update(name=None, last=next(reversed(history["memory"]), None), closed=[])
        diary = Diary.from_fields({**content, "undated": {}, "adopted": []})
        return diary, read_costs(content["noted"])
    except (ValueError, TypeError, KeyError, AttributeError):
        raise HushcountError("it is damaged: its diary cannot be read") from None


def _rows(db: "Connection") -> list[OldReport]:
    """The plain reports, in the order of their rounds."""
    if _version(db) == 1:
        db.execute("SELECT 1 FROM reports LIMIT 1").fetchall()  # a lost table is no fresh budget
    rows = []
    for survey, round, epsilon, key, message, state in _select(db, "*", "reports"):
        if not isinstance(round, int) or not isinstance(message, bytes):
            raise HushcountError("it is damaged: a report lacks its round or its message")
        if survey != _DIARY:
            rows.append(OldReport(survey, round, _cost(epsilon), key, message, state))
    return sorted(rows)


def _select(db: "Connection", columns: str, table: str) -> list[Any]:
    """No rows if the release that made the file had no such table."""
    if not db.execute("SELECT 1 FROM sqlite_master WHERE name = ?", [table]).fetchall():
        return []
    return db.execute(f"SELECT {columns} FROM {table}").fetchall()


def _cost(text: str) -> float:
    try:
        cost = float(text)
    except ValueError:
        cost = nan
    if not 0 < cost <= 20:
        raise HushcountError(f"it is damaged: a report's ε is {quote(text)}")
    return cost


def _version(db: "Connection") -> int:
    """0 for a file that is still empty."""
    version: int = db.execute("PRAGMA user_version").fetchall()[0][0]
    if version > VERSION:
        raise HushcountError(f"{_FILE_NAME} has version {version}; upgrade hushcount")
    return version


@contextmanager
def _connect(path: str) -> Iterator["Connection"]:
    import sqlite3

    try:
        with closing(sqlite3.connect(path, _PATIENCE, isolation_level=None)) as db:
            yield db
    except sqlite3.Error as error:
        raise HushcountError(f"cannot read {path}: {error}") from None
