"""A wrong clock loses nothing at either server, and a right one comes to be trusted."""

import secrets
import shutil
import time
import warnings
from contextlib import closing
from datetime import UTC, datetime

import pytest

import hushcount as hc
from hushcount import sealing
from hushcount.server import calendar
from hushcount.server.collector.store import CollectorStore
from hushcount.server.http.problems import problem_for
from hushcount.server.shuffler.store import ShufflerStore, Threshold
from hushcount.server.store import Upload

from helpers import DATA
from service import ADMIN, Clock, Service, problem

HOUR, DAY = 3600, 86_400
NOON = datetime(2031, 3, 10, 12, tzinfo=UTC).timestamp()
TODAY = int(NOON // DAY)
SURVEYS = {
    every: hc.Survey(3, 1, mechanism="rr", every=every) for every in ("hour", "day", "month")
}


class Machine:
    """A server's store in this process, on a simulated clock, with devices whose clocks are right."""

    def __init__(self, folder, kind, monkeypatch):
        self.folder, self.kind, self.store = folder, kind, None
        self.now, self.error, self.running, self.warnings = NOON, 0, 0, []
        monkeypatch.setattr(time, "time", lambda: self.now + self.error)
        monkeypatch.setattr(calendar, "monotonic", lambda: self.running)

    def start(self, every="day", grace=None, retain=None):
        self.survey, self.running = SURVEYS[every], 0
        if self.kind == "collector":
            self.store = CollectorStore(self.folder, grace, retain)
        else:
            self.store = ShufflerStore(self.folder, grace, Threshold(), lambda survey: 1)
        self.store.database.connection.execute("PRAGMA synchronous = OFF")
        self.store.load([self.survey])
        self.run(0)

    def restart(self, down, **options):
        self.store.close()
        self.now += down
        self.start(self.survey.every, **options)

    def run(self, seconds):
        self.now += seconds
        self.running += seconds
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            for task in self.store.tasks():
                task.run()
        self.warnings += [str(each.message) for each in caught]

    def upload(self, n=1, ahead=0):
        """The statuses that so many devices get."""
        round = self.survey.schedule.round_at(self.now + ahead)
        statuses = []
        for _ in range(n):
            sealed = b"S" + secrets.token_bytes(sealing.sealed_length(self.survey) - 1)
            report = 1 if self.kind == "collector" else sealed
            (result,) = self.store.add([Upload(self.survey, round, sealed[:16], [report])])
            statuses.append(problem_for(result).status if isinstance(result, Exception) else 201)
        return statuses

    def serve(self, days, n=12):
        """Each day's reports must be taken."""
        for _ in range(days):
            assert self.upload(n) == [201] * n
            self.run(HOUR)
            self.run(DAY - HOUR)

    def closed(self):
        query = "SELECT round FROM rounds WHERE closed ORDER BY round"
        return [round - TODAY for (round,) in self.store.database.connection.execute(query)]

    def sizes(self):
        rows = self.store.listing(self.store.served[self.survey.id])
        return {row["round"] - TODAY: row["n"] for row in rows}


@pytest.fixture(params=["collector", "shuffler"])
def machine(request, here, monkeypatch):
    machine = Machine(here / "data", request.param, monkeypatch)
    yield machine
    machine.store.close()


@pytest.mark.parametrize("every", SURVEYS)
@pytest.mark.parametrize("error", [60 * DAY, -60 * DAY, -NOON, 1e13])
def test_a_passing_jump_closes_and_refuses_nothing(machine, every, error):
    machine.start(every)
    machine.upload(12)
    machine.error = error
    machine.run(12)
    assert machine.upload() == [201]
    machine.error = 0
    machine.run(1)
    assert machine.upload() == [201]
    assert (machine.closed(), list(machine.sizes().values())) == ([], [14])
    jump, end = machine.warnings
    assert ("ahead of" if error > 0 else "behind") in jump
    assert "trusted again" in end


@pytest.mark.parametrize("error", [60 * DAY, 2 * DAY, -2 * DAY, -60 * DAY])
def test_a_clock_that_stays_wrong_is_never_trusted(machine, error):
    machine.start()
    machine.serve(2, n=50)
    machine.error = error
    for _ in range(3):
        machine.upload(12, ahead=error)  # some devices are wrong in the same way
        machine.serve(2, n=50)
        machine.restart(down=5)
    assert not machine.store.clock.is_trusted()
    assert machine.upload(ahead=-3 * DAY) == [201]
    assert len(machine.warnings) >= 6  # each day
    if error > 0:
        assert machine.closed() == [0, 1, 2, 3, 4]


def test_a_short_grace_survives_a_small_jump(machine):
    machine.start("hour", grace=0)
    machine.run(50 * 60)
    machine.upload(12)
    machine.error = 14 * 60
    machine.run(60)
    assert (machine.upload(), machine.warnings) == ([201], [])


@pytest.mark.parametrize("pause", ["outage", "suspension"])
def test_devices_confirm_a_true_pause(machine, pause):
    machine.start()
    machine.serve(2)
    if pause == "outage":
        machine.restart(down=40 * DAY)
    else:
        machine.now += 40 * DAY
        machine.run(0)
    assert "40 days ahead" in machine.warnings[0]
    assert machine.upload(9) + machine.upload(ahead=-2 * DAY) == [201] * 10
    machine.run(HOUR)
    assert machine.closed() == []
    machine.upload()
    machine.run(10)
    assert machine.closed() == []  # or the log would date that upload
    machine.run(HOUR)
    machine.run(10)
    assert machine.closed() == [0, 1]
    assert "trusted again" in machine.warnings[-1]


def test_an_outage_and_a_wrong_clock_together(machine):
    machine.start()
    machine.serve(2)
    machine.error = 60 * DAY
    machine.restart(down=10 * DAY)
    machine.serve(3)
    assert machine.closed() == [0, 1]
    machine.error = -NOON  # the clock's battery is flat
    machine.restart(down=10 * DAY)
    machine.serve(2)


def test_reports_vouch_for_no_late_day_of_a_month(machine):
    machine.start("month")
    machine.upload(12)
    machine.error = 28 * DAY
    machine.restart(down=22 * DAY)  # it is 1 April, and the clock says the 29th
    machine.serve(30)


def test_a_short_outage_is_made_up_without_devices(machine):
    machine.start()
    machine.restart(down=120)
    assert machine.warnings == []
    machine.restart(down=2 * HOUR)
    machine.run(HOUR)
    assert not machine.store.clock.is_trusted()
    machine.run(20 * HOUR)
    assert machine.store.clock.gap() == pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize(("error", "status"), [(60 * DAY, 503), (-60 * DAY, 404), (-NOON, 404)])
def test_a_first_start_with_a_wrong_clock_has_devices_try_again(machine, error, status):
    machine.error = error
    machine.start()
    for _ in range(2):
        assert machine.upload(14) == [status, status] + [201] * 12
        machine.restart(down=5)
        assert machine.upload() == [201]
        machine.run(DAY)
    assert (machine.closed(), machine.sizes()) == ([], {0: 13, 1: 13})
    assert "the system's clock says" in machine.warnings[0]
    machine.error = 0
    machine.serve(6)
    assert machine.store.clock.is_trusted()
    assert machine.closed() == [0, 1, 2, 3, 4]


@pytest.mark.parametrize("fast_devices", [3, 20])
def test_fast_devices_never_advance_the_time_by_which_rounds_close(machine, fast_devices):
    machine.start("month")
    machine.upload(fast_devices, ahead=30 * DAY)
    machine.serve(16, n=2)
    machine.error = 60 * DAY
    machine.run(HOUR)
    machine.run(12)
    machine.error = 0
    machine.run(1)
    assert machine.upload() == [201]
    assert machine.store.clock.gap() == pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize(("days", "before", "after"), [(-400, 503, 409), (30, 404, 404)])
def test_a_claim_opens_one_round_until_the_clocks_own_fills(machine, days, before, after):
    machine.start()
    assert machine.upload(3, days * DAY) == [before, before, 201]
    assert machine.upload(1, (days + 1) * DAY) + machine.upload(1, (days - 1) * DAY) == [before] * 2
    assert machine.store.clock.reckoned() == NOON
    machine.serve(1)
    assert machine.upload(3, days * DAY) == [after] * 3
    assert machine.closed() == ([days] if days < 0 else [])


def test_only_valid_uploads_with_distinct_keys_claim_a_round(here):
    with Service(here, SURVEYS["day"], clock=Clock(here / "clock", NOON)) as service:
        past = TODAY - 400
        for _ in range(3):
            problem(service.put(b"x", None, past), 422)
            problem(service.put([], None, past), 503)
            problem(service.put([1], "0" * 32, past), 503)
        assert [service.put([1], None, past).status_code for _ in range(2)] == [503, 201]
        problem(service.put([1], None, past + 1), 503)
        assert service.http.get(f"{service.url}/v1/clock", headers=ADMIN).json()["trusted"]
        service.http.post(f"{service.url}/v1/clock", headers=ADMIN)
        problem(service.put([1], None, past), 409)
        service.stop()
        service.take_errors()


def test_a_wrong_first_start_does_not_vouch_for_the_next_jump(machine):
    machine.error = 60 * DAY
    machine.start()
    machine.error = 0
    machine.upload(12)
    machine.run(10)
    machine.error = 60 * DAY
    machine.run(10)
    assert machine.upload() == [201]


def test_devices_confirm_a_clock_that_was_set_back(machine):
    machine.error = 2 * DAY
    machine.start()
    machine.serve(1)
    machine.error = 0
    machine.serve(1)
    assert machine.store.clock.is_trusted()


def test_devices_cannot_unsettle_a_proven_clock(machine):
    machine.start()
    machine.serve(1)
    assert machine.upload(5, -60 * DAY) + machine.upload(5, 60 * DAY) == [409] * 5 + [404] * 5
    assert machine.store.clock.is_trusted()


def test_a_folder_with_no_stored_time_is_dated_by_its_reports(machine):
    machine.start()
    machine.serve(1)
    machine.store.database.unset("clock")
    machine.restart(down=5)
    assert machine.warnings == []
    machine.store.database.unset("clock")
    machine.error = 60 * DAY
    machine.restart(down=5)
    assert (machine.closed(), machine.upload()) == ([], [201])


def test_the_stored_time_is_the_same_whenever_uploads_came(machine):
    machine.start()
    for second in range(0, 200, 20):
        machine.upload(second % 3)
        assert machine.store.database.setting("clock") == b"%d" % (NOON + second // 60 * 60)
        machine.run(20)


@pytest.mark.parametrize("machine", ["collector"], indirect=True)
def test_retention_erases_nothing_for_a_wrong_clock(machine):
    machine.start(retain=2)
    machine.serve(5)
    kept = machine.sizes()
    assert list(kept) == [0, 1, 2, 3, 4]
    machine.error = 60 * DAY
    machine.run(12)
    assert machine.sizes() == kept
    machine.upload(ahead=40 * DAY)
    machine.upload(ahead=50 * DAY)
    machine.store.retire(machine.survey)
    machine.run(10 * DAY)
    assert list(machine.sizes()) == [3, 4, 45, 55]


def test_a_stored_time_is_read(here, monkeypatch):
    """The folder was last served at noon, and holds 12 reports of that day."""
    shutil.copytree(DATA / "collector-v3-clock", here / "data")
    machine = Machine(here / "data", "collector", monkeypatch)
    machine.error = 2 * DAY
    machine.start()
    with closing(machine.store):
        assert (machine.store.clock.reckoned(), machine.sizes()) == (NOON, {0: 12})


def test_the_operator_confirms_the_clock(here):
    clock = Clock(here / "clock", NOON)
    with Service(here, SURVEYS["day"], clock=clock) as service:
        url = f"{service.url}/v1/clock"
        service.put([1], None, TODAY)
        clock.set(NOON, error=60 * DAY)
        assert service.http.get(url, headers=ADMIN).json() == {
            "system": "2031-05-09T12:00Z",
            "reckoned": "2031-03-10T12:00Z",
            "trusted": False,
        }
        assert "in doubt" in problem(service.http.post(service.at("/rounds"), headers=ADMIN), 409)
        service.stop()
        assert "60 days ahead" in service.take_errors()
        assert service.start().put([1], None, TODAY).status_code == 201
        assert service.http.post(url, headers=ADMIN).json()["trusted"]
        assert [(row["n"], row["open"]) for row in service.get("/rounds")] == [(2, False)]
        service.stop()
        service.take_errors()
