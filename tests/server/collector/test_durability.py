"""Each upload here is for a counter of its own, so a count of 2 proves a double count."""

import itertools
import json
import random
import resource
import shutil
import socket
import sqlite3
import subprocess
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress

import httpx
import numpy as np
import pytest

import hushcount as hc

from helpers import DATA
from service import TOKENS, UPLOAD, Service, eventually, problem

SURVEY = hc.Survey(200_000, 1, mechanism="rr")


def key(report):
    return f"{report:032x}"


def while_uploading(upload, disturb):
    """Call `upload` with new reports on six threads, until `disturb` returns."""
    reports, done = itertools.count(), threading.Event()

    def work():
        while not done.is_set() and (report := next(reports)) < SURVEY.k:
            upload(report)

    with ThreadPoolExecutor(6) as pool:
        workers = [pool.submit(work) for _ in range(6)]
        try:
            disturb()
        finally:
            done.set()
        for worker in workers:
            worker.result()


def test_kill_9_loses_and_repeats_nothing(here):
    acknowledged, retried, rng = [], [], random.Random(0)
    with Service(here, SURVEY) as service:

        def upload(report):
            for _ in range(600):
                with suppress(httpx.TransportError):
                    service.put([report], key(report)).raise_for_status()
                    return acknowledged.append(report)
                retried.append(report)
                time.sleep(0.05)
            raise AssertionError("the collector did not come back")

        def disturb():
            for _ in range(5):
                goal, deadline = len(acknowledged) + rng.randrange(20, 300), time.monotonic() + 30
                while len(acknowledged) < goal and time.monotonic() < deadline:
                    time.sleep(0.001)
                service.stop(hard=True)
                service.start()

        while_uploading(upload, disturb)
        assert retried
        assert all(
            service.put([report], key(report)).status_code == 200 for report in acknowledged[::10]
        )
        assert (service.tally().counters == np.bincount(acknowledged, minlength=SURVEY.k)).all()


def test_dropped_responses(here):
    with Service(here, SURVEY) as service:
        for report in range(40):
            body = json.dumps({"reports": [report]})
            with socket.create_connection(("127.0.0.1", service.port)) as connection:
                path = f"/v1/surveys/{SURVEY.id}/rounds/1/uploads/{key(report)}"
                connection.sendall(
                    f"PUT {path} HTTP/1.1\r\nContent-Type: application/json\r\n"
                    f"Content-Length: {len(body)}\r\n\r\n{body}".encode()
                )
                if report % 2:
                    connection.recv(1)
            assert service.put([report], key(report)).is_success
        assert (service.tally().counters == (np.arange(SURVEY.k) < 40)).all()


def test_closing_rounds_during_uploads(here):
    landed = {}
    with Service(here, SURVEY) as service:

        def upload(report):
            current = service.http.get(service.at("/round")).json()["round"]
            status = service.put([report], key(report), current).status_code
            assert status in (201, 409)
            landed[report] = current if status == 201 else None

        def disturb():
            for _ in range(8):
                time.sleep(0.15)
                service.close_round()

        while_uploading(upload, disturb)
        assert None in landed.values()
        for current in range(1, 10):
            expected = [report for report in landed if landed[report] == current]
            assert (
                service.tally(current).counters
                == np.bincount(np.array(expected, int), minlength=SURVEY.k)
            ).all()


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux's prlimit")
def test_a_full_disk_answers_503_and_loses_nothing(here):
    with Service(here, SURVEY) as service:
        resource.prlimit(
            service.process.pid, resource.RLIMIT_FSIZE, (200_000, resource.RLIM_INFINITY)
        )
        answers = [service.put([report], key(report)) for report in range(60)]
        stored = [report for report, answer in enumerate(answers) if answer.is_success]
        assert 0 < len(stored) < 60
        problem(answers[-1], 503)
        assert answers[-1].headers["retry-after"] == "2"
        resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
        assert service.put([59], key(59)).status_code == 201
        service.stop(hard=True)
        assert np.flatnonzero(service.start().tally().counters).tolist() == [*stored, 59]


def test_overload_answers_503(here):
    with Service(here, SURVEY, flags="--max-connections 2") as service, ExitStack() as stack:

        def connect():
            return stack.enter_context(
                socket.create_connection(("127.0.0.1", service.port), timeout=20)
            )

        connect(), connect()
        response = service.put([1])
        problem(response, 503)
        assert response.headers["retry-after"] == "2"
        assert response.headers["access-control-allow-origin"] == "*"
        answer = [connect() for _ in range(3)][-1].recv(1000)
        assert answer.startswith(b"HTTP/1.1 503")
        assert b"retry-after: 2" in answer


def test_damaged_counts_fail_the_health_check_and_stop_no_upload(here):
    with Service(here, SURVEY) as service:
        service.put([1])
        service.stop()
        service.start().put([2])
        service.stop(hard=True)
        with closing(sqlite3.connect(here / "data/hushcount.sqlite")) as db, db:
            db.execute("UPDATE pieces SET counters = x'0102'")
        service.start().put([3])
        eventually(lambda: "damaged" in service.http.get(f"{service.url}/healthz").text)
        assert service.put([4]).status_code == 201


def test_keys_are_erased_although_a_reader_overlaps_the_close(here):
    def on_disk():
        return any(secret in path.read_bytes() for path in (here / "data").iterdir())

    with Service(here, SURVEY) as service:
        service.put([5], b"round one's key!".hex())
        with closing(sqlite3.connect(here / "data/hushcount.sqlite")) as db:
            db.execute("BEGIN")
            secret = db.execute("SELECT content FROM keys_1 WHERE bucket = -1").fetchone()[0][:32]
            service.close_round()
        eventually(lambda: not on_disk())


def test_a_replaced_token_stays_dead(here):
    with Service(here, SURVEY, tokens={}) as service:
        old = {"Authorization": f"Bearer {service.printed[0].split('=')[1]}"}
        assert service.http.get(f"{service.url}/metrics", headers=old).status_code == 200
    for tokens in (TOKENS, {}):
        with Service(here, SURVEY, tokens=tokens) as service:
            problem(service.http.get(f"{service.url}/metrics", headers=old), 401)


def test_it_keeps_counts_and_nothing_else(here):
    with Service(here, SURVEY, tokens={}) as service:
        tokens = dict(line.split("=") for line in service.printed if "=" in line)
        assert list(tokens) == ["HUSHCOUNT_ADMIN_TOKEN", "HUSHCOUNT_UPLOAD_TOKEN"]
        admin, upload = ({"Authorization": f"Bearer {token}"} for token in tokens.values())
        headers = upload | {
            "User-Agent": "telltale",
            "Cookie": "telltale",
            "X-Forwarded-For": "telltale",
        }
        assert service.put([5, 6], b"round one's key!".hex(), headers=headers).status_code == 201
        service.http.post(service.at("/rounds"), headers=admin).raise_for_status()
        assert service.put([7], round=2).status_code == 201
        everything = b"".join(path.read_bytes() for path in (here / "data").iterdir())
        for secret in ("telltale", "127.0.0.1", "round one's key!", *tokens.values()):
            assert secret.encode() not in everything
        assert service.stop() == 0
        assert service.printed[-1].startswith("listening on http://127.0.0.1:")  # no access log
        with closing(sqlite3.connect(here / "data/hushcount.sqlite")) as db:
            assert db.execute("SELECT count(*) FROM journal_1").fetchone() == (0,)
            (bucket,) = db.execute("SELECT content FROM keys_1 WHERE bucket >= 0").fetchall()
            assert 0 < len(bucket[0].rstrip(b"\xff")) <= 12  # one digest

        assert not any("TOKEN" in line for line in service.start().printed)
        assert service.http.get(service.at("/rounds/2/estimate"), headers=admin).json()["n"] == 1


@pytest.mark.parametrize("version", [1, 2, 3])
def test_a_stored_database_opens_and_a_newer_one_is_refused(here, version):
    shutil.copytree(DATA / f"collector-v{version}", here / "data")
    with Service(here, hc.Survey.from_json((DATA / "v1/rr/survey.json").read_bytes())) as service:
        assert service.put([4], key(2), 2, UPLOAD).status_code == 200
        assert [service.tally(r).counters.tolist() for r in (1, 2)] == [
            [300, 1, 0, 0, 0, 0],
            [0, 0, 0, 0, 1, 1],
        ]
    with closing(sqlite3.connect(here / "data/hushcount.sqlite")) as db:
        db.execute("PRAGMA user_version = 4")
    done = subprocess.run(
        [*service.command, "--port", "0"], capture_output=True, text=True, timeout=60
    )
    assert "schema version 4" in done.stderr


def test_public_coins_are_not_served(cli):
    cli("init --size 99 --epsilon 3 --public-coin -o s.json")
    assert "public coins" in cli.refuses("serve s.json --data data --port 0")
