"""Single promises, each shown in both languages by the shortest story that would break it."""

import json
from itertools import count

import pytest

import hushcount as hc
from hushcount.device.loaded import as_client_survey

from clients.processes import DAY, HOUR, LANGUAGES, Machine

DAILY = hc.Survey(50_000, 2, other=True, every="day")
HOURLY = hc.Survey(2, 2, other=True, every="hour")
PLAIN = hc.Survey(50_000, 2, other=True)
PUBLIC_KEY = "09" + "00" * 31  # X25519's base point


@pytest.fixture(scope="module", params=LANGUAGES)
def running(request, tmp_path_factory):
    with Machine(request.param, tmp_path_factory.mktemp("records")) as machine:
        yield machine, machine.start()


@pytest.fixture
def machine(running, tmp_path):
    machine, _ = running
    machine.collector.reset([DAILY, PLAIN])
    machine.folder = tmp_path.name
    return machine


@pytest.fixture
def process(running):
    return running[1]


def record_on(days, machine, process, device):
    start = machine.collector.time
    outcomes = []
    for day in days:
        machine.collector.time = start + day * DAY
        outcomes.append(process.call(device, "record", DAILY.to_json(), 1))
    return outcomes


def test_record_keeps_to_the_ceiling_whoever_loaded_the_survey(machine, process):
    device = machine.device(max_epsilon=1.9)
    process.begin(device, "record", DAILY.to_json(), 1)
    assert "1.9" in process.finish().get("error", "")
    assert process.call(device, "spent") == 0


def test_the_least_interval_holds_on_a_schedule(machine, process):
    outcomes = record_on([0, 1, 2, 3], machine, process, machine.device(min_interval=3 * DAY))
    assert outcomes == ["recorded", "too-soon", "too-soon", "recorded"]


def test_a_charge_counts_for_a_whole_month(machine, process):
    outcomes = record_on([0, 2, 30, 31], machine, process, machine.device(budget=2, per="month"))
    assert outcomes == ["recorded", "budget-spent", "budget-spent", "recorded"]


def test_many_charges_count_for_a_whole_month(machine, process):
    """More of them than the 256 that a record keeps whatever their age."""
    device = machine.device(budget=2 * 260, per="month")
    outcomes = []
    for _ in range(261):
        machine.collector.time += HOUR
        outcomes.append(process.call(device, "record", HOURLY.to_json(), 1))
    assert outcomes == ["recorded"] * 260 + ["budget-spent"]


def test_a_report_goes_only_to_its_own_apps_collector(machine, process):
    one, two = machine.device("one"), machine.device("two")
    assert process.call(one, "record", DAILY.to_json(), 1) == "recorded"
    assert process.call(two, "flush") == 0
    assert process.call(two, "send", DAILY.id, 1) == "pending"
    assert process.call(two, "discard") == 0
    assert process.call(one, "flush") == 0
    assert [upload.app for upload in machine.collector.uploads] == ["one"]


def test_each_report_has_its_own_upload_key_and_one_time_key(machine, process):
    device = machine.device(key=PUBLIC_KEY)
    record_on([0, 1, 2], machine, process, device)
    assert process.call(device, "flush") == 0
    bodies = [upload.body for upload in machine.collector.uploads]
    if machine.language == "node":
        bodies = [bytes.fromhex(json.loads(body)["sealed"]) for body in bodies]
    assert len({body[3:35] for body in bodies}) == 3  # after the mark and the key's id
    assert len({upload.key for upload in machine.collector.uploads}) == 3


def test_a_closed_round_refunds_nothing(machine, process):
    device = machine.device(budget=2)
    assert process.call(device, "record", DAILY.to_json(), 1) == "recorded"
    machine.collector.time += 9 * DAY
    machine.error = -9 * DAY
    process.call(device, "flush")
    machine.error = 0
    assert [upload.status for upload in machine.collector.uploads] == [409]
    assert process.call(device, "record", DAILY.to_json(), 1) == "budget-spent"


def test_of_two_processes_one_gets_the_last_of_the_budget_wherever_the_first_pauses(
    machine, process
):
    other = machine.start()
    for steps in count():
        device = machine.device(folder=f"race-{steps}", budget=4)
        assert record_on([0], machine, process, device) == ["recorded"]
        machine.collector.time += DAY
        process.begin(device, "record", DAILY.to_json(), 1)
        for _ in range(steps):
            process.step()
        if not process.next_step:
            break
        outcomes = (other.call(device, "send", PLAIN.id, 1), process.finish().get("result"))
        assert outcomes in [("sent", "budget-spent"), ("budget-spent", "recorded")], steps
        assert other.call(device, "spent") == 4
    assert steps > 5


def test_a_mechanism_that_only_the_library_has_gets_a_fresh_report_each_time():
    """By chance, five reports agree less than once in 10^15 runs."""
    survey = as_client_survey(hc.Survey(50_000, 2, mechanism="hr"), 2)
    assert len({survey.answer(1).message for _ in range(5)}) > 1
