"""SQL stays in one folder, and every refusal has a status."""

import re

import pytest

from hushcount.server.http.problems import problem_for
from hushcount.server.refusals import RefusalError

from helpers import ROOT

PACKAGE = ROOT / "src/hushcount"
SQL = re.compile(
    r"\b(SELECT .*\bFROM|(INSERT|REPLACE) .*\bINTO|UPDATE .*\bSET|DELETE FROM"
    r"|(CREATE|DROP|ALTER) (TABLE|INDEX)|PRAGMA|BEGIN (IMMEDIATE|EXCLUSIVE))\b"
    r"|\bsqlite3\b|\.execute(many|script)?\("
)


def has_sql(source):
    return any(SQL.search(line) for line in source.splitlines())


@pytest.mark.parametrize(
    "source", ["import sqlite3", 'f"SELECT {x} FROM t"', "db.execute(query)", '"DROP TABLE t"']
)
def test_sql_is_noticed(source):
    assert has_sql(source)


def test_all_sql_is_in_one_folder_but_for_the_devices():
    paths = [path for path in PACKAGE.rglob("*.py") if has_sql(path.read_text())]
    folders = {path.parent.relative_to(PACKAGE).as_posix() for path in paths}
    assert folders == {"server/sqlite", "device"}


def test_each_refusal_has_its_status():
    statuses = {kind.__name__: problem_for(kind()).status for kind in RefusalError.__subclasses__()}
    assert statuses == {
        "NoSuchRoundError": 404,
        "RoundClosedError": 409,
        "RoundFullError": 409,
        "RoundNotBegunError": 409,
        "NoKeyError": 409,
        "MalformedBatchError": 422,
        "UnprovenClockError": 503,
        "StorageError": 503,
        "UnavailableError": 503,
    }
