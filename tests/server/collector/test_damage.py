"""Damaged databases, full disks, and outsize requests: the servers say what is wrong."""

import asyncio
import resource
import shutil
import sqlite3
from contextlib import closing
from http.client import HTTPConnection
from urllib.parse import urlsplit

import pytest

import hushcount as hc
from hushcount.server.collector.store import CollectorStore
from hushcount.server.http import server
from hushcount.server.refusals import StorageError
from hushcount.server.sqlite import database
from hushcount.server.store import Upload
from hushcount.server.writer import Writer

from helpers import DATA, run_async
from service import ADMIN, TOKENS, Service, eventually, problem

SURVEY = hc.Survey(4, 1, mechanism="rr")
PAGE = 4096
STARTS = {
    "collector": ("collector-v3", "serve"),
    "shuffler": ("shuffler-v1", "shuffle --collector http://127.0.0.1:9"),
}


@pytest.fixture(params=STARTS)
def stored(request, here, monkeypatch):
    """A stored database, and the command that opens it, and returns in place of serving."""
    name, verb = STARTS[request.param]
    shutil.copytree(DATA / name, here / "data")
    for variable, token in TOKENS.items():
        monkeypatch.setenv(variable, token)
    monkeypatch.setattr(server, "run", lambda *_: None)
    (path,) = (here / "data").glob("*.sqlite")
    return path, f"{verb} --data data --port 0"


def change(path, statement, *values):
    with closing(sqlite3.connect(path)) as db, db:
        return db.execute(statement, values).fetchall()


@pytest.mark.parametrize("table", ["settings", "surveys", "definitions", "rounds"])
def test_a_damaged_page_is_a_clear_error(cli, stored, table):
    path, command = stored
    pages = change(path, "SELECT rootpage FROM sqlite_master WHERE tbl_name = ?", table)
    content = bytearray(path.read_bytes())
    start = PAGE * (pages[-1][0] - 1)  # of its index, if it has one
    content[start : start + PAGE] = b"\xfe" * PAGE
    path.write_bytes(content)
    assert "the database in" in cli.refuses(command)
    assert "is damaged" in cli.err


@pytest.mark.parametrize(
    "statement",
    [
        "UPDATE surveys SET round = 'x'",
        "UPDATE surveys SET id = x'00'",
        "UPDATE surveys SET id = CAST(x'ff' AS TEXT)",
        "UPDATE rounds SET n = -1",
        "UPDATE rounds SET slot = 'x'",
        "INSERT INTO settings VALUES ('HUSHCOUNT_ADMIN_TOKEN', 'x')",
        "INSERT OR REPLACE INTO settings VALUES ('grace', CAST('nan' AS BLOB))",
        "INSERT INTO settings VALUES ('clock', x'ff')",
        "REPLACE INTO settings VALUES ('retain', x'2d31'), ('threshold', x'5b5d')",
    ],
)
def test_a_damaged_row_is_a_clear_error(cli, stored, statement):
    path, command = stored
    change(path, statement)
    assert "is damaged" in cli.refuses(command)


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux's prlimit")
def test_the_health_check_follows_a_full_disk_with_no_upload_to_clear_it(here):
    flags = "--collector http://127.0.0.1:9"  # a shuffler, whose tasks come each second
    with Service(here, SURVEY, verb="shuffle", flags=flags) as service:
        health, process = f"{service.url}/healthz", service.process.pid
        assert service.http.get(health).status_code == 200
        resource.prlimit(process, resource.RLIMIT_FSIZE, (1, resource.RLIM_INFINITY))
        problem(service.put(b"S".ljust(hc.sealing.sealed_length(SURVEY))), 503)
        assert "cannot store" in problem(service.http.get(health), 503)
        resource.prlimit(process, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
        eventually(lambda: service.http.get(health).status_code == 200)
        assert service.get("/rounds")[0]["n"] == 0


@pytest.mark.parametrize(
    ("fault", "cure"),
    [
        ("PRAGMA max_page_count = 1", "PRAGMA max_page_count = 100000"),
        ("PRAGMA query_only = ON", "PRAGMA query_only = OFF"),
        ("ALTER TABLE keys_1 RENAME TO lost", "ALTER TABLE lost RENAME TO keys_1"),
    ],
    ids=["full", "read-only", "damaged"],
)
def test_trouble_lasts_as_long_as_uploads_fail(here, fault, cure):
    async def check(store):
        writer = Writer(store)
        store.database.connection.execute(fault)
        adding = asyncio.create_task(writer.add(Upload(SURVEY, 1, bytes(16), [1] * 10**5)))
        await asyncio.sleep(0)
        await writer._commit()
        with pytest.raises(StorageError, match="cannot store"):
            await adding
        await writer._do_tasks()
        assert "cannot store" in writer.trouble
        store.database.connection.execute(cure)
        await writer._do_tasks()
        assert writer.trouble is None

    with closing(CollectorStore(here)) as store:
        store.load([SURVEY])
        run_async(check(store))
        assert store.tally(store.served[SURVEY.id], [1]).n == 0


def test_a_batch_that_cannot_be_stored_is_trouble_too(here):
    async def check(store):
        writer = Writer(store)
        store.database.connection.execute("PRAGMA query_only = ON")
        with pytest.raises(StorageError):
            await writer.call(store.complete, SURVEY, 1)
        await writer._do_tasks()
        assert "cannot store" in writer.trouble

    with closing(CollectorStore(here)) as store:
        store.load([SURVEY])
        run_async(check(store))


def test_no_parameter_of_5000_digits_is_a_failure_of_the_server(here):
    survey = hc.Survey(hc.Questions({"item": 4, "age": hc.Numbers(0, 100)}), 1)
    names = ["from", "to", "last", "top", "span", "value", "quantile", "below"]
    with Service(here, survey, SURVEY) as service:
        for digits in ("0" * 5000 + "1", "9" * 5000):
            asked = [f"{name}={digits}" for name in names] + [f"where=item%3D{digits}"]
            paths = [f"/rounds/{digits}/{route}" for route in ("tally", "estimate", "page")]
            for route in ("estimate", "series", "page"):
                paths += [f"/{route}?question=age&{query}" for query in asked]
            for path in paths:
                assert service.http.get(service.at(path), headers=ADMIN).status_code < 500, path
            url = service.at(f"/estimate?value={digits}", 1)
            assert service.http.get(url, headers=ADMIN).status_code < 500
        assert service.get("/estimate", 1, **{"from": "0" * 5000 + "1"})["rounds"] == [1]


def test_reading_many_rounds_opens_the_database_once(here, monkeypatch):
    """Each opening parses the tables of all open rounds, which would make reading quadratic."""
    survey, openings = hc.Survey(4, 1, mechanism="rr", every="hour"), []
    real = database.read_only
    monkeypatch.setattr(database, "read_only", lambda path: openings.append(path) or real(path))
    with closing(CollectorStore(here)) as store:
        store.load([survey])
        served = store.served[survey.id]
        rounds = store.calendar.window(served)[2:]
        store.add([Upload(survey, round, bytes(16), [1]) for round in rounds])
        for fold in store.folds():
            fold.run()
        tally = store.tally(served, rounds)
    assert tally.n == len(tally.origin.files) == len(rounds)
    assert len(openings) == 1
    assert not (here / "hushcount.sqlite-wal").exists()


def test_a_length_with_5000_leading_zeros_is_read(here):
    with Service(here, hc.Survey(2, 1)) as service:
        address = urlsplit(service.at(f"/rounds/1/uploads/{'0' * 32}"))
        body = b'{"reports": [1]}'
        headers = {"Content-Type": "application/json", "Content-Length": f"{len(body):05000}"}
        with closing(HTTPConnection(address.netloc)) as connection:
            connection.request("PUT", address.path, body, headers)
            assert connection.getresponse().status == 201
