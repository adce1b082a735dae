"""Devices, a shuffler and a collector, as real processes."""

import json
import os
import random
import resource
import secrets
import shutil
import sqlite3
import subprocess
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from unittest import mock

import httpx
import numpy as np
import pytest
from scipy import stats

import hushcount as hc
from hushcount import sealing
from hushcount.device import Device
from hushcount.server.shuffler import mixing
from hushcount.server.shuffler.store import ShufflerStore, Threshold
from hushcount.server.sqlite import hashset
from hushcount.server.store import Upload

from helpers import DATA
from server.shuffler.pair import KEY, OTHER_KEY, pair, sealed, send, wait_for
from service import ADMIN, TOKENS, UPLOAD, Clock, Service, eventually, problem

SURVEY = hc.Survey(2**16, 3, mechanism="rr")  # so each test report can have a counter of its own
DAILY = hc.Survey(200, 3, mechanism="rr", every="day")


def everything(folder):
    return b"".join(path.read_bytes() for path in folder.iterdir())


def held(tally):
    return np.repeat(np.arange(len(tally.counters)), tally.counters).tolist()


def test_python_devices_give_exactly_the_tally_of_their_reports(here):
    survey = hc.Survey(hc.Questions({"pet": ["cat", "dog"], "age": 9}), 2, other=True)
    expected = hc.Tally(survey)
    with pair(here, survey, least=12) as (collector, shuffler):
        for number in range(12):
            device = Device(
                shuffler.url, here / str(number), max_epsilon=2, budget=2, key=KEY.public.hex()
            )
            with mock.patch.object(
                device._transport, "upload", wraps=device._transport.upload
            ) as spy:
                assert device.send(survey.id, {"pet": "cat", "age": 3}) == "sent"
            message = spy.call_args.args[3]
            plain = KEY.open(message, sealing.binding(survey.id, 1))
            header = hc.pack_reports(survey, survey.randomize({"pet": "cat", "age": 3}))[:12]
            expected.add(hc.unpack_reports(survey, header + plain))
        assert collector.tally().n == 0
        assert shuffler.close_round() == 2
        assert wait_for(collector, 1)["rejected"] == 0
        assert collector.tally() == expected
        assert collector.get("/round") == {"round": 2}

        careless = Device(shuffler.url, here / "plain", max_epsilon=2, budget=2)
        with pytest.raises(hc.HushcountError, match="422"):
            careless.send(survey.id, {"pet": "cat", "age": 3})


def test_results_state_the_epsilon_after_shuffling(here, cli):
    survey = hc.Survey(4, 1, mechanism="rr")
    with Service(here / "collector", survey) as plain:
        plain.put([0])
    with pair(here, survey, least=1) as (collector, _):
        assert "sealed" in problem(collector.put([1]), 403)
        problem(collector.put([1, 2], headers=UPLOAD), 403)
        for round, n in ((1, 3), (2, 300), (3, 200)):
            batch = b"".join(sealed(survey, 1, round) for _ in range(n))
            assert send(collector, batch, round).json()["counted"] == n

        assert "shuffled" not in collector.get("/rounds/1/estimate")  # it has a plain report
        assert "shuffled" not in collector.get("/estimate")
        claim = {"crowd": 200, "epsilon": hc.shuffled_epsilon(survey, 200, 1e-6), "delta": 1e-6}
        assert claim["epsilon"] < 0.5
        assert collector.get("/estimate", **{"from": 2})["shuffled"] == claim
        assert "honest devices" in json.dumps(collector.get("/page", **{"from": 2}))
        content = collector.http.get(collector.at("/rounds/3/tally"), headers=ADMIN).content
        Path("tally.parquet").write_bytes(content)
        assert "among at least 200" in repr(hc.read_tally(survey, "tally.parquet").estimate())
        assert "among at least 200" in cli("estimate collector/survey-0.json tally.parquet")


def test_remembered_reports_get_no_claim(here):
    survey = hc.Survey(4, 1, mechanism="rr", remember=True)
    with pair(here, survey) as (collector, _):
        send(collector, b"".join(sealed(survey, 1) for _ in range(300)))
        result = collector.get("/rounds/1/estimate")
    assert result["n"] == 300
    assert "shuffled" not in result
    assert "shuffled among" not in json.dumps(result)


def test_bad_reports_are_rejected_and_spoil_nothing(here):
    survey = hc.Survey(100, 3, mechanism="rr")  # 7 bits
    public, info = sealing.PublicKey(KEY.public.hex()), sealing.binding(survey.id, 1)
    good = [sealed(survey, report) for report in range(5)]
    bad = [
        good[0],
        sealed(survey, 9, round=2),
        sealed(hc.Survey(100, 3, mechanism="rr", name="another"), 9),
        sealed(survey, 9, key=OTHER_KEY),
        good[1][:-1] + bytes([good[1][-1] ^ 1]),
        good[1][:3] + bytes(len(good[1]) - 3),
        public.seal(bytes([127 << 1]), info),  # no such report
        public.seal(bytes([9 << 1 | 1]), info),  # its padding is not zero
    ]
    with pair(here, survey) as (collector, _):
        body = b"".join([*good[:2], *bad, *good[2:]])
        assert send(collector, body, key="1" * 32).json() == {
            "new": True,
            "counted": 5,
            "rejected": 8,
        }
        assert not send(collector, body, key="1" * 32).json()["new"]
        assert send(collector, good[4]).json()["rejected"] == 1
        assert "52 bytes each" in problem(send(collector, body[:-1]), 422)
        assert held(collector.tally()) == [0, 1, 2, 3, 4]
        assert (collector.get("/rounds")[0]["rejected"], collector.tally().crowd) == (9, 5)


def test_retries_and_replays_count_once_and_malformed_uploads_are_refused(here):
    with pair(here, SURVEY, least=1) as (collector, shuffler):
        report = sealed(SURVEY, 7)
        uploads = [(report, "1"), (report, "1"), (report, "2"), (sealed(SURVEY, 8), "1")]
        assert [shuffler.put(body, key * 32).status_code for body, key in uploads] == [201] + [
            200
        ] * 3
        assert "53 bytes, not 54" in problem(shuffler.put(report + b"0"), 422)
        assert "only sealed" in problem(shuffler.put([7]), 422)
        assert "only sealed" in problem(shuffler.put(hc.pack_reports(SURVEY, [7])), 422)
        shuffler.close_round()
        problem(shuffler.put(sealed(SURVEY, 9)), 409)
        assert wait_for(collector, 1)["rejected"] == 0
        assert held(collector.tally()) == [7]


def test_each_key_must_reach_the_least_batch_and_the_rest_is_erased(here):
    with pair(here, SURVEY, least=5, keys=(KEY, OTHER_KEY)) as (collector, shuffler):
        sizes = {1: (4, 0), 2: (5, 4), 3: (8, 6)}
        reports = []
        for round, (first, second) in sizes.items():
            for report, key in enumerate([KEY] * first + [OTHER_KEY] * second):
                reports.append(sealed(SURVEY, report, round, key))
                assert shuffler.put(reports[-1], None, round).status_code == 201
            assert reports[-1] in everything(shuffler.folder / "data")
            shuffler.close_round()
        wait_for(collector, 3)
        tallies = [collector.tally(round) for round in sizes]
        assert [(tally.n, tally.crowd) for tally in tallies] == [(0, None), (5, 5), (14, 6)]
        rounds = shuffler.get("/rounds")[:3]
        assert [(row["delivered"], row["withheld"]) for row in rounds] == [(0, 4), (5, 4), (14, 0)]
        eventually(lambda: not any(r in everything(shuffler.folder / "data") for r in reports))


def test_the_least_batch_follows_from_epsilon_and_is_remembered(here):
    survey = hc.Survey(4, 1, mechanism="rr")
    with pair(here, survey, least=None, flags="--epsilon 0.3 --delta 1e-5") as (
        collector,
        shuffler,
    ):
        least = shuffler.get("/rounds")[0]["min_batch"]
        enough, too_few = (hc.shuffled_epsilon(survey, n, 1e-5) for n in (least, least * 9 // 10))
        assert enough <= 0.301 < too_few
        shuffler.stop()
        taken = ["--min-batch", "1", "--port", str(collector.port)]  # a start that fails
        assert subprocess.run(
            [*shuffler.command, *taken], env=os.environ | TOKENS, capture_output=True
        ).returncode
        shuffler.command = [*shuffler.bare_command, "--collector", collector.url]
        assert shuffler.start().get("/rounds")[0]["min_batch"] == least


@pytest.mark.parametrize(("least", "epsilon_decides"), [(5, True), (10**6, False)])
def test_min_batch_and_epsilon_must_both_hold(cli, monkeypatch, least, epsilon_decides):
    survey, given = hc.Survey(4, 1, mechanism="rr"), []
    monkeypatch.setattr(
        "hushcount.server.shuffler.server.serve", lambda *options: given.append(options[-1])
    )
    cli(f"shuffle --data mix --collector http://127.0.0.1:9 --epsilon 0.3 --min-batch {least}")
    batch = given[0].of(survey)
    assert batch > least if epsilon_decides else batch == least
    assert hc.shuffled_epsilon(survey, batch, 1e-6) <= 0.301


def test_rounds_close_on_schedule_and_wait_for_the_collector(here):
    day, clock = 22_000, Clock(here / "clock", 22_000.5 * 86_400)
    with pair(here, DAILY, least=1, clock=clock) as (collector, shuffler):
        for round in (day - 1, day):
            assert shuffler.put(sealed(DAILY, round % 200, round), None, round).status_code == 201
        collector.stop(hard=True)
        clock.set((day + 30.5) * 86_400)
        delays = f"{shuffler.url}/v1/delays"
        eventually(lambda: len(shuffler.http.get(delays, headers=ADMIN).json()) == 2)
        assert "will be sent again: cannot reach" in shuffler.take_errors()
        collector.command = collector.bare_command  # which remembers its key
        collector.start()
        for round in (day - 1, day):
            wait_for(collector, round)
            assert held(collector.tally(round)) == [round % 200]
        shuffler.take_errors()
        assert "30 days ahead" in collector.take_errors()  # as it seems, after its outage


def test_a_new_shuffler_goes_on_from_the_collectors_round(here):
    with Service(here / "collector", SURVEY) as plain:
        plain.close_round()
    with pair(here, SURVEY) as (_, shuffler):
        assert shuffler.get("/round") == {"round": 2}


def test_a_round_takes_a_later_delivery_as_a_crowd_of_its_own(here):
    with pair(here, SURVEY) as (collector, _):
        batches = [b"".join(sealed(SURVEY, 1) for _ in range(n)) for n in (9, 4)]
        for key, batch in zip("121", [*batches, batches[0]], strict=True):
            send(collector, batch, key=key * 32).raise_for_status()
            collector.http.put(
                collector.at("/rounds/1/delivered"), headers=UPLOAD
            ).raise_for_status()
        assert (collector.tally().n, collector.tally().crowd) == (13, 4)


def test_a_lost_key_is_reported(here):
    with pair(here, SURVEY, least=1) as (collector, shuffler):
        shuffler.put(sealed(SURVEY, 1, key=OTHER_KEY))
        shuffler.close_round()
        wait_for(collector, 1)
        assert "rejected 1 of the 1 reports" in shuffler.take_errors()


def test_parts_of_very_wide_reports_fit_a_batch(here, monkeypatch):
    monkeypatch.setattr(hashset, "_load", lambda width: 30)  # so that all are in one bucket
    survey = hc.Survey(4_000_000, 2, mechanism="rappor")
    reports = [(b"S\0\0" + bytes([i])).ljust(sealing.sealed_length(survey)) for i in range(17)]
    with closing(ShufflerStore(here, None, Threshold(1), lambda survey: 1)) as store:
        store.load([survey])
        store.add([Upload(survey, 1, report[:16], [report]) for report in reports])
        store.close_round(survey, 1)
        parts = list(mixing.parts(store, *store.due()))
    assert sum(part.n for part in parts) == 17
    assert max(len(part.body) for part in parts) <= 2**23


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux's prlimit")
@pytest.mark.parametrize("full", [0, 1], ids=["collector", "shuffler"])
def test_a_full_disk_loses_nothing_acknowledged(here, full):
    with pair(here, SURVEY, least=1) as servers:
        (collector, shuffler), process = servers, servers[full].process.pid
        limit = 200_000 if full else 1
        resource.prlimit(process, resource.RLIMIT_FSIZE, (limit, resource.RLIM_INFINITY))
        statuses = [shuffler.put(sealed(SURVEY, report)).status_code for report in range(60)]
        assert set(statuses) == ({201, 503} if full else {201})
        if not full:
            shuffler.close_round()
            eventually(lambda: "cannot store" in (shuffler.folder / "stderr").read_text())
        resource.prlimit(process, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
        if full:
            shuffler.close_round()
        wait_for(collector, 1)
        assert held(collector.tally()) == [i for i, status in enumerate(statuses) if status == 201]
        shuffler.take_errors()


@contextmanager
def filled(folder, reports):
    """A shuffler's store, with these sealed reports in round 1."""
    with closing(ShufflerStore(folder, None, Threshold(1), lambda survey: 1)) as store:
        store.load([SURVEY])
        store.database.connection.execute("PRAGMA synchronous = OFF")
        uploads = [Upload(SURVEY, 1, report[3:19], [report]) for report in reports]
        for start in range(0, len(uploads), 700):
            assert all(store.add(uploads[start : start + 700]))
        yield store


def test_kill_9_of_either_server_loses_and_doubles_nothing(here):
    """The first round is large, so that kills fall within its delivery."""
    rng, bulk = random.Random(0), 45_000
    (here / "shuffler").mkdir()
    with filled(here / "shuffler/data", [sealed(SURVEY, i) for i in range(bulk)]) as store:
        store.close_round(SURVEY, 1)
    acknowledged, done, partial = [], threading.Event(), set()
    with pair(here, SURVEY, least=1) as (collector, shuffler), ThreadPoolExecutor(1) as pool:

        def upload():
            for report in range(SURVEY.k):
                body, key = sealed(SURVEY, report, 2), secrets.token_hex(16)
                while report not in acknowledged[-1:]:
                    with suppress(httpx.TransportError):
                        shuffler.put(body, key, 2).raise_for_status()
                        acknowledged.append(report)
                    time.sleep(0.01)
                if done.is_set():
                    return

        uploading = pool.submit(upload)
        try:
            eventually(lambda: collector.tally().n)
            for server in (shuffler, collector) * 3:
                partial.add(collector.tally().n)
                server.stop(hard=True)
                server.start()
                time.sleep(rng.uniform(0, 1))
        finally:
            done.set()
        uploading.result()
        shuffler.close_round()
        assert [wait_for(collector, round)["rejected"] for round in (1, 2)] == [0, 0]
        assert min(partial) < bulk
        assert held(collector.tally(1)) == list(range(bulk))
        assert held(collector.tally(2)) == acknowledged
        shuffler.take_errors()


def fake_reports(n):
    """Their bytes rise with the order of arrival, as a careless sender's might."""
    return [b"S\0\0" + number.to_bytes(16, "big") + bytes(34) for number in range(n)]


def test_the_delivered_order_is_unrelated_to_arrival(here, monkeypatch):
    """Three tests at 10^-6 each."""
    monkeypatch.setattr(mixing, "_PART_REPORTS", 1000)
    reports = fake_reports(6000)
    with filled(here, reports) as store:
        store.close_round(SURVEY, 1)
        (due,) = store.due()
        parts, again = (list(mixing.parts(store, due)) for _ in range(2))
    assert len(parts) > 5
    assert [part.key for part in parts] == [part.key for part in again]
    body = b"".join(part.body for part in parts)
    order = np.array([int.from_bytes(body[i + 3 : i + 19]) for i in range(0, len(body), 53)])
    assert sorted(order) == list(range(6000))
    assert stats.spearmanr(order, np.arange(6000)).pvalue > 1e-6
    assert stats.pearsonr(order[1:], order[:-1]).pvalue > 1e-6
    rises = np.count_nonzero(np.diff(order) > 0)
    assert abs(rises - 2999.5) < 4.9 * (6001 / 12) ** 0.5


def test_the_file_is_the_same_in_whatever_order_reports_came(here):
    with filled(here / "a", []):
        pass
    shutil.copytree(here / "a", here / "b")
    reports = fake_reports(600)
    for name, order in (("a", reports), ("b", random.Random(1).sample(reports, 600))):
        with filled(here / name, []) as store:
            for report in order:
                store.add([Upload(SURVEY, 1, report[3:19], [report])])
    assert (here / "a/shuffler.sqlite").read_bytes() == (here / "b/shuffler.sqlite").read_bytes()


def test_its_files_hold_no_plain_report_no_key_and_no_sender(here):
    survey = hc.Survey(128, 1, mechanism="rappor")
    (report,) = survey.randomize([3], seed=0)
    with pair(here, survey) as (_, shuffler):
        headers = {"User-Agent": "telltale", "X-Forwarded-For": "telltale"}
        body = sealed(survey, report)
        assert shuffler.put(body, b"the upload's key".hex(), headers=headers).status_code == 201
        stored = everything(shuffler.folder / "data")
    assert body in stored
    plain = hc.pack_reports(survey, [report])[12:]
    for secret in (plain, KEY.pem, b"telltale", b"127.0.0.1", b"the upload's key", b"-secret"):
        assert secret not in stored


def test_a_stored_database_is_delivered(here):
    """It has reports 1 and 2 in a closed round, and 3 in the open one."""
    shutil.copytree(DATA / "shuffler-v1", here / "shuffler/data")
    with pair(here, SURVEY, least=1) as (collector, shuffler):
        assert shuffler.close_round() == 3
        wait_for(collector, 2)
        assert [held(collector.tally(round)) for round in (1, 2)] == [[1, 2], [3]]
    with closing(sqlite3.connect(here / "shuffler/data/shuffler.sqlite")) as db:
        assert db.execute("PRAGMA user_version").fetchone() == (1,)


def test_what_cannot_start(cli, here, monkeypatch):
    cli("init --size 99 --epsilon 3 --public-coin -o coins.json")
    cli("init --size 99 --epsilon 3 -o s.json")
    line = "shuffle --data mix --port 0 --collector"
    monkeypatch.delenv("HUSHCOUNT_UPLOAD_TOKEN", raising=False)
    assert "set HUSHCOUNT_UPLOAD_TOKEN" in cli.refuses(f"{line} http://127.0.0.1:9 s.json")
    for name, token in TOKENS.items():
        monkeypatch.setenv(name, token)
    assert "public coins" in cli.refuses(f"{line} http://127.0.0.1:9 coins.json")
    assert "url must be" in cli.refuses(f"{line} collector s.json")
    Path("public.key").write_text(KEY.public.hex())
    assert "no private X25519 key" in cli.refuses("serve s.json --data mix --key public.key")
    assert "cannot read the key" in cli.refuses("serve s.json --data mix --key missing.key")
    assert not (here / "mix").exists()
    cli("init --size 99 --epsilon 3 --remember -o kept.json")
    assert "gains no ε" in cli.refuses(f"{line} http://127.0.0.1:9 kept.json --epsilon 0.1")
