import io
import json
import shutil
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

import hushcount as hc
from hushcount.device import Device, SilenceWarning
from hushcount.device.loaded import ParsedSurvey

from clients.rogue import SURVEY
from clients.vectors import report_from
from helpers import DATA, ROOT, refused
from service import Service

VECTORS = json.loads((ROOT / "clients/js/test/vectors.json").read_text())


def stored_bytes(folder):
    return b"".join(path.read_bytes() for path in (folder / "record-python").iterdir())


def test_the_shared_vectors():
    for group in VECTORS["surveys"]:
        survey = hc.Survey.from_json(json.dumps(group["survey"]))
        assert survey.id == group["id"]
        for case in group["cases"]:
            stream = io.BytesIO(bytes.fromhex(case["random"]))
            assert report_from(survey, case["value"], stream.read) == case["report"]
            assert stream.read() == b""
    for case in VECTORS["refused"]:
        with pytest.raises(hc.HushcountError):
            hc.Survey.from_json(json.dumps(case["survey"]))


def test_one_report_a_round_until_the_budget_is_spent(here):
    closed, strings = hc.Survey(50, 0.5), hc.Survey(hc.Strings(), 1)
    with Service(here, SURVEY, closed, strings) as service:

        def send(_=None):
            return Device(service.url, here / "one", max_epsilon=0.1, budget=0.3).send(
                SURVEY.id, "top secret"
            )

        for current in (1, 2, 3):
            with ThreadPoolExecutor(4) as pool:
                assert "sent" in set(pool.map(send, range(8))) <= {"sent", "already-sent"}
            assert (send(), service.tally(current).n) == ("already-sent", 1)
            service.close_round()
        assert (send(), service.tally(4).n) == ("budget-spent", 0)
        assert b"secret" not in stored_bytes(here / "one")

        other = Device(service.url, here / "two", max_epsilon=1, budget=9)
        with pytest.warns(SilenceWarning), refused("not one of the survey's items"):
            other.send(closed.id, 50)
        assert other.spent == 0
        assert other.send(closed.id, 7) == other.send(strings.id, "") == "sent"
        assert (other.spent, service.tally(1, 1).n, service.tally(1, 2).n) == (1.5, 1, 1)
        with refused("ε is 1, above this app's ceiling of 0.999"):
            Device(service.url, here / "three", max_epsilon=0.999, budget=9).send(strings.id, "a")
        with refused("answered 404"):
            other.send("0" * 64, "a")
        service.stop()
        assert (
            Device(service.url, here / "two", max_epsilon=1, budget=9, attempts=1).send(
                SURVEY.id, "b"
            )
            == "unreachable"
        )


def test_retries_and_restarts_send_the_same_bytes(rogue, here, monkeypatch):
    waits, rogue.statuses = [], [503, 0, 0, 0, 201]
    monkeypatch.setattr(time, "sleep", waits.append)
    assert (
        Device(rogue.url, here, max_epsilon=1, budget=1, attempts=3).send(SURVEY.id, "b")
        == "pending"
    )
    assert Device(rogue.url, here, max_epsilon=1, budget=1).send(SURVEY.id, "changed") == "sent"
    assert (len(rogue.uploads), len(set(rogue.uploads))) == (5, 1)
    assert 7 < waits[1] < 8  # each send starts with its slot
    assert 0 < waits[2] < 2
    assert len(set(waits[1:3] + waits[4:])) == 3


def test_the_collector_cannot_time_the_value(rogue, here, monkeypatch):
    """On a clock that only randomising and sleeping move."""
    clock, answer = [0.0], ParsedSurvey.answer
    costs, rogue.statuses = {"b": 0.001, "unlisted": 0.08}, [201, 201]
    monkeypatch.setattr(time, "monotonic", lambda: sum(clock))
    monkeypatch.setattr(time, "sleep", clock.append)
    monkeypatch.setattr(ParsedSurvey, "answer", lambda s, v: clock.append(costs[v]) or answer(s, v))
    for value in costs:
        clock.clear()
        assert (
            Device(rogue.url, here / value, max_epsilon=1, budget=1).send(SURVEY.id, value)
            == "sent"
        )
        assert (clock[0], sum(clock)) == (costs[value], pytest.approx(0.1))


def test_the_survey_is_downloaded_once_and_a_cut_answer_is_no_answer(rogue, here):
    def client():
        return Device(rogue.url, here, max_epsilon=1, budget=1, attempts=1)

    rogue.statuses, rogue.missing, first = [201], 5, client()
    assert first.send(SURVEY.id, "b") == "unreachable"
    assert "cut short" in first.last_error
    rogue.missing = 0
    assert (first.send(SURVEY.id, "b"), first.last_error) == ("sent", None)
    rogue.text = "not asked for again"
    assert client().send(SURVEY.id, "b") == "already-sent"
    assert {path.stat().st_mode & 0o077 for path in here.rglob("*")} == {0}


@pytest.mark.parametrize(
    "url", ["127.0.0.1", "http://[", "http://127.0.0.1:abc", "http://127.0.0.1/é", None]
)
def test_a_bad_url_is_refused(here, url):
    with refused("the collector's url"):
        Device(url, here, max_epsilon=1, budget=1)


def test_a_swapped_or_doctored_survey_gets_nothing(rogue, here):
    client = Device(rogue.url, here, max_epsilon=1, budget=1)
    rogue.text = hc.Survey(["x", "y"], 0.1).to_json()
    with refused("another survey"):
        client.send(SURVEY.id, "b")
    rogue.text = SURVEY.to_json().replace(str(SURVEY.mechanism.threshold), str(2**64 - 1))
    with refused("more than (the|its) stated"):
        client.send(SURVEY.id, "b")
    assert rogue.uploads == []


def test_a_stored_record_opens(rogue, here):
    shutil.copytree(DATA / "device-v1", here / "old")
    rogue.text, rogue.statuses = (DATA / "v1/pgr/survey.json").read_text(), [409]
    survey, client = (
        hc.Survey.from_json(rogue.text),
        Device(rogue.url, here / "old", max_epsilon=2, budget=2),
    )
    assert (client.spent, client.send(survey.id, "tea"), client.send(survey.id, "tea")) == (
        2,
        "closed",
        "closed",
    )
    assert [hc.unpack_reports(survey, body).tolist() for _, body in rogue.uploads] == [[7]]
