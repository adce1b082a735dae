"""Rounds by the calendar, and the surveys that a collector stores."""

import sqlite3
from contextlib import closing
from datetime import UTC, datetime

import numpy as np
import pytest

import hushcount as hc
from hushcount.device.schedule import Schedule

from helpers import refused
from service import ADMIN, UPLOAD, Clock, Service, eventually, problem

HOUR, DAY = 3600, 86_400
NOON = datetime(2031, 3, 10, 12, tzinfo=UTC).timestamp()
TODAY = (datetime(2031, 3, 10) - datetime(1970, 1, 1)).days
DAILY = hc.Survey(["a", "b", "c"], 1, mechanism="rr", name="daily", every="day")
PLAIN = hc.Survey(["a", "b", "c"], 1, mechanism="rr", name="plain")


@pytest.fixture
def clock(here):
    return Clock(here / "clock", NOON)


def listed(service, field, which=0):
    return {row["round"] - TODAY: row[field] for row in service.get("/rounds", which)}


@pytest.mark.parametrize(
    ("every", "name", "next_name"),
    [
        ("hour", "2032-02-29T23", "2032-03-01T00"),
        ("day", "2032-02-29", "2032-03-01"),
        ("week", "2032-02-23", "2032-03-01"),  # a Sunday, and then a Monday
        ("month", "2032-02", "2032-03"),
    ],
)
def test_rounds_are_named_by_their_dates(every, name, next_name):
    schedule, midnight = Schedule(every), datetime(2032, 3, 1, tzinfo=UTC).timestamp()
    round = schedule.round_at(midnight - 0.001)
    assert schedule.round_at(midnight) == round + 1
    assert schedule.start(round + 1) == midnight
    assert (schedule.name(round), schedule.name(round + 1)) == (name, next_name)
    assert schedule.round_named(name) == schedule.round_named("2032-02", last=True) == round


def test_an_unknown_period_is_refused():
    with refused("every must be 'hour', 'day', 'week' or 'month', not 'daily'"):
        hc.Survey(2, 1, every="daily")


def test_rounds_open_and_close_by_the_clock(here, clock):
    with Service(here, DAILY, clock=clock) as service:
        assert service.printed[0].endswith(f"round {TODAY} (2031-03-10)")
        statuses = {days: service.put([1], None, TODAY + days).status_code for days in range(-5, 3)}
        assert statuses == {-5: 409, -4: 409, -3: 201, -2: 201, -1: 201, 0: 201, 1: 404, 2: 404}
        assert "2031-03-07" in problem(service.put([1], None, 1), 409)
        assert "2031-03-10" in problem(service.put([1], None, 10**14), 404)
        assert listed(service, "date") == {d: f"2031-03-{10 + d:02}" for d in range(-3, 1)}

        clock.set(NOON + 11.5 * HOUR)  # a device's clock may run a little fast
        assert service.put([2], "0" * 32, TODAY + 1).status_code == 201
        clock.set(NOON + 2 * DAY)
        assert service.get("/round") == {"round": TODAY + 2}
        assert service.put([2], "0" * 32, TODAY + 1).status_code == 200
        assert listed(service, "open") == {-3: False, -2: False, -1: True, 0: True, 1: True}
        service.stop()
        with closing(sqlite3.connect(here / "data/hushcount.sqlite")) as db:
            tables = db.execute("SELECT count(*) FROM sqlite_master WHERE name GLOB 'keys_*'")
            assert tables.fetchone() == (3,)

        clock.set(
            NOON + 2 * DAY, error=-2 * DAY
        )  # its keys are gone, so a closed round stays closed
        problem(service.start().put([1], None, TODAY - 2), 409)
        assert service.tally("2031-03-08").counters.tolist() == [0, 1, 0]
        service.stop()
        assert "2 days behind" in service.take_errors()


def test_a_scheduled_round_can_be_closed_early(here, clock):
    with Service(here, DAILY, clock=clock, flags="--grace 13") as service:
        problem(service.put([1], None, TODAY - 2), 409)
        assert [service.put([1], None, r).status_code for r in (TODAY - 1, TODAY)] == [201, 201]
        assert service.close_round() == TODAY + 1
        assert listed(service, "open") == {-1: False, 0: False}
        problem(service.put([1], None, TODAY), 409)
        problem(service.http.post(service.at("/rounds"), headers=ADMIN), 409)


def test_a_restart_needs_only_the_folder(here, clock):
    with Service(here, DAILY, clock=clock, flags="--grace 240") as service:
        assert service.add(PLAIN).status_code == 201
        assert service.put([2], which=1).status_code == 201
        service.stop(hard=True)
        service.command = service.bare_command
        assert service.start().put([1], None, TODAY - 10).status_code == 201
        assert hc.Survey.from_json(service.http.get(service.at(which=1)).content) == PLAIN
        assert service.tally(1, 1).counters.tolist() == [0, 0, 1]


def test_a_new_folder_needs_a_survey(cli, here):
    assert "name a survey file" in cli.refuses("serve --data typo --port 0")
    assert not (here / "typo").exists()


def test_a_retired_survey_keeps_its_results_and_can_come_back(here):
    with Service(here, PLAIN) as service:
        service.put([2])
        for _ in range(2):
            assert service.http.delete(service.at(), headers=ADMIN).json()["retired"]
        service.stop(hard=True)
        assert service.start().printed[0].endswith("retired")  # although its file is named
        assert "retired" in problem(service.put([1]), 409)
        problem(service.http.get(service.at("/round")), 410)
        assert service.tally().n == 1
        assert [service.add(PLAIN).status_code for _ in range(2)] == [201, 200]
        assert [service.put([1], None, round).status_code for round in (1, 2)] == [409, 201]


def test_a_survey_that_cannot_be_served_changes_nothing(here):
    bodies = [
        (b"{", 422, "not valid JSON"),
        (DAILY.to_json().replace('"day"', '"fortnight"'), 422, "fortnight"),
        (hc.Survey(99, 3, public_coin=True).to_json(), 422, "public coins"),
        (hc.Survey(2**27, 5).to_json(), 413, "too large"),
        (b" " * (24 * 2**20 + 1), 413, "24 MiB"),
    ]
    with Service(here, PLAIN) as service:
        url = f"{service.url}/v1/surveys"
        for body, status, words in bodies:
            assert words in problem(service.http.post(url, content=body, headers=ADMIN), status)
        assert [row["id"] for row in service.http.get(url, headers=ADMIN).json()] == [PLAIN.id]


def test_retention_is_off_unless_asked_for(here, clock):
    with Service(here, DAILY, clock=clock, flags="--grace 240") as service:
        for days in range(-6, 1):
            service.put([1], None, TODAY + days)
        clock.set(NOON + 5000 * DAY)
        service.stop()
        assert len(service.start().get("/rounds")) == 7
        service.stop()
        service.command += ["--retain", "3"]
        service.start()
        eventually(lambda: list(listed(service, "n")) == [-2, -1, 0])
        problem(service.http.get(service.at(f"/rounds/{TODAY - 3}/tally"), headers=ADMIN), 404)
    with closing(sqlite3.connect(here / "data/hushcount.sqlite")) as db:
        assert db.execute("SELECT count(*) FROM pieces").fetchone() == (3,)


def test_a_live_backup_holds_all_that_was_acknowledged_and_no_report(cli, here):
    survey, reports = hc.Survey(256, 1, mechanism="rr"), list(range(100, 140))
    with Service(here, survey) as service:
        service.put([1], "1" * 32)
        service.put(reports, headers=UPLOAD)
        (here / "restored").mkdir()
        cli("backup --data data -o restored/data")
        assert "41 reports" in cli.err
        assert service.put([2]).status_code == 201
        assert "exists" in cli.refuses("backup --data data -o restored/data")
        assert "no collector's database" in cli.refuses("backup --data restored -o other")
    (copy,) = (here / "restored/data").iterdir()
    assert bytes(reports) not in copy.read_bytes()
    assert copy.stat().st_mode & 0o777 == 0o600
    with Service(here / "restored") as service:
        service.surveys = [survey]
        assert np.flatnonzero(service.tally().counters).tolist() == [1, *reports]
        assert service.put([1], "1" * 32).status_code == 200
