"""What the data folder's raw bytes give away, and databases of earlier versions."""

import random
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing

import numpy as np
import pytest

import hushcount as hc
from hushcount.server.collector.store import CollectorStore
from hushcount.server.sqlite import hashset
from hushcount.server.store import Upload

from helpers import DATA
from service import UPLOAD, Service, eventually

ONE, TWO = (hc.Survey(256, 1, mechanism="rr", name=name) for name in ("one", "two"))
RELEASED = hc.Survey.from_json((DATA / "v1/rr/survey.json").read_bytes())


def everything(folder):
    # Read by another process: closing a file here would drop this process's SQLite locks on it.
    return subprocess.run(["cat", *folder.iterdir()], capture_output=True, check=True).stdout


def opened(folder, surveys):
    store = CollectorStore(folder)
    store.load(surveys)
    return store


def tally_in(store, survey, round):
    return store.tally(store.served[survey.id], [round])


def query(folder, statement):
    with closing(sqlite3.connect(folder / "hushcount.sqlite")) as db:
        return db.execute(statement).fetchall()


def random_keys(n, seed=0):
    rng = random.Random(seed)
    return [rng.randbytes(16) for _ in range(n)]


def add(store, survey, some_keys, group=hashset.AT_ONCE, round=1):
    """Whether each key was new."""
    uploads = [Upload(survey, round, key, [1]) for key in some_keys]
    groups = [uploads[start : start + group] for start in range(0, len(uploads), group)]
    return [new for part in groups for new in store.add(part)]


def test_reports_of_a_survey_that_is_not_named_again_are_folded(here):
    reports = list(range(100, 140))
    with Service(here, ONE, TWO) as service:
        service.put([1])  # once this is answered, the fold at the start is over
        assert service.put(reports, headers=UPLOAD, which=1).status_code == 201
    assert bytes(reports) in everything(here / "data")
    with Service(here, ONE):
        eventually(lambda: bytes(reports) not in everything(here / "data"))
    with Service(here, TWO) as service:
        assert np.flatnonzero(service.tally().counters).tolist() == reports
        assert service.tally().n == 40


@pytest.mark.parametrize("group", [1, 37])
def test_the_file_is_the_same_in_whatever_order_keys_came(here, group):
    opened(here / "a", [ONE]).close()
    shutil.copytree(here / "a", here / "b")
    first = random_keys(700)
    for name, order in (("a", first), ("b", random.Random(1).sample(first, len(first)))):
        with closing(opened(here / name, [ONE])) as store:
            store.database.connection.execute("PRAGMA synchronous = OFF")
            assert all(add(store, ONE, order, group))
            (fold,) = store.folds()
            fold.run()
    stored = (here / "a/hushcount.sqlite").read_bytes()
    assert stored == (here / "b/hushcount.sqlite").read_bytes()
    assert not any(key in stored for key in first)


def test_a_closed_round_leaves_nothing_beside_another_survey(here):
    with closing(opened(here, [ONE, TWO])) as store:
        for seed in range(30):
            add(store, ONE, random_keys(100, seed))
            add(store, TWO, random_keys(100, seed))
            store.add([Upload(ONE, 1, bytes([seed]) * 16, list(b"raw report") * seed + [0])])
        (head,), *rows = query(here, "SELECT content FROM keys_1 ORDER BY bucket")
        digests = {row[i : i + 12] for (row,) in rows for i in range(0, len(row), 12)}
        digests.remove(b"\xff" * 12)
        assert len(digests) == 3030
        traces = [head[:32], b"raw report", *digests]
        before = everything(here)
        assert all(trace in before for trace in traces[:50])
        store.close_round(ONE, 1)
        after = everything(here)
        assert not any(trace in after for trace in traces)
        assert all(add(store, ONE, random_keys(100), round=2))
        assert not any(add(store, TWO, random_keys(100)))


@pytest.mark.parametrize("load", [1, 120, 1000], ids=["many splits", "usual", "full rows"])
def test_keys_behave_as_a_set(here, monkeypatch, load):
    monkeypatch.setattr(hashset, "_load", lambda width: load)
    rng, pool, seen = random.Random(0), random_keys(3000), set()
    with closing(opened(here, [ONE])) as store:
        for size in [1, 2, 119, 300, 7] * 10:
            group, expected = rng.choices(pool, k=size), []
            for key in group:
                expected.append(key not in seen)
                seen.add(key)
            assert add(store, ONE, group) == expected
        assert add(store, ONE, pool, 300) == [key not in seen for key in pool]
        assert tally_in(store, ONE, 1).n == 3000


def test_a_fold_keeps_what_comes_meanwhile_and_yields_to_a_close(here):
    with closing(opened(here, [ONE])) as store:
        for step in ("upload", "close"):
            add(store, ONE, random_keys(3, step))
            (fold,) = store.folds()
            fold.prepare()
            add(store, ONE, random_keys(2))
            if step == "close":
                store.close_round(ONE, 1)
                add(store, ONE, random_keys(1), round=2)
            fold.write()
        assert [tally_in(store, ONE, round).counters[1] for round in (1, 2)] == [8, 1]


def test_a_large_set_is_erased_in_steps(here, monkeypatch):
    monkeypatch.setattr(hashset, "_PURGED", 3)
    with closing(opened(here, [ONE])) as store:
        add(store, ONE, random_keys(2000))
        traces = [row[:12] for (row,) in query(here, "SELECT content FROM keys_1")]
        store.close_round(ONE, 1)
        assert [trace in everything(here) for trace in traces[:2]] == [False, True]
        for task in store.tasks():
            task.run()
        store.database.scrub()
        after = everything(here)
        assert not any(trace in after for trace in traces)


def test_commits_reach_the_drive_on_macos(here):
    with closing(opened(here, [ONE])) as store:
        for name, value in (("fullfsync", 1), ("checkpoint_fullfsync", 1), ("synchronous", 2)):
            assert store.database.connection.execute(f"PRAGMA {name}").fetchone() == (value,)


def busy_version_1(folder, some_keys, reports):
    """The released database, with more uploads to its open round, which is round 2."""
    shutil.copytree(DATA / "collector-v1", folder)
    with closing(sqlite3.connect(folder / "hushcount.sqlite")) as db, db:
        db.executemany("INSERT INTO keys VALUES (1, ?)", [[key] for key in some_keys])
        messages = [[hc.pack_reports(RELEASED, [report])] for report in reports]
        db.executemany("INSERT INTO journal VALUES (1, ?)", messages)
        db.execute("UPDATE rounds SET n = n + ? WHERE round = 2", [len(reports)])


def test_version_1_with_an_unknown_survey_warns_and_loses_nothing(here):
    old_keys = random_keys(2000)
    busy_version_1(here / "data", old_keys, [3, 0, 2, 0])
    with Service(here, ONE) as service:
        warning = service.take_errors()
    assert warning.startswith("warning: ")
    assert f"{RELEASED.id}, which is not served" in warning
    assert "serve it once" in warning
    journal = query(here / "data", "SELECT message FROM journal_1 ORDER BY rowid")
    assert len(journal) >= 4
    assert journal == sorted(journal)

    with Service(here, RELEASED) as service:
        assert service.put([1], old_keys[0].hex(), 2).status_code == 200
        assert service.tally(2).counters.tolist() == [2, 0, 1, 1, 1, 1]
        eventually(lambda: hc.pack_reports(RELEASED, [3]) not in everything(here / "data"))
    stored = everything(here / "data")
    assert not any(key in stored for key in old_keys)


# Dies with the migration all but committed, and with some of its pages already written.
DIES = """
import os, pathlib, sys
from dataclasses import replace
from hushcount.server.collector.store import CollectorStore

def upgrade(db, version, real=CollectorStore.schema.upgrade):
    db.execute("PRAGMA cache_size = 1")
    real(db, version)
    os.kill(os.getpid(), 9)

CollectorStore.schema = replace(CollectorStore.schema, upgrade=upgrade)
CollectorStore(pathlib.Path(sys.argv[1]))
"""


def test_kill_9_during_the_migration_loses_nothing(here):
    folder, old_keys = here / "data", random_keys(5000)
    busy_version_1(folder, old_keys, [3])
    assert subprocess.run([sys.executable, "-c", DIES, folder]).returncode == -9
    assert (folder / "hushcount.sqlite-wal").stat().st_size > 0
    with closing(opened(folder, [RELEASED])) as store:
        assert not any(add(store, RELEASED, old_keys, round=2))
        assert tally_in(store, RELEASED, 2).counters.tolist() == [0, 0, 0, 1, 1, 1]
    assert query(folder, "PRAGMA integrity_check") == [("ok",)]


def test_a_damaged_definition_is_not_used_to_fold(here):
    with closing(opened(here, [ONE])) as store:
        add(store, ONE, random_keys(1))
        store.database.connection.execute("UPDATE definitions SET json = ?", [TWO.to_json()])
    with pytest.warns(hc.HushcountWarning, match="damaged"), closing(opened(here, [])) as store:
        assert (store.served, store.folds()) == ({}, [])
    with closing(opened(here, [ONE])):  # which mends it
        pass
    with closing(opened(here, [])) as store:
        assert tally_in(store, ONE, 1).n == 1
