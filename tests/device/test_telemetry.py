"""Scheduled surveys, budgets that renew, remembered answers, and sending in the background."""

import json
import random
import shutil
import socket
import sqlite3
import time
import warnings
from contextlib import closing

import pytest

import hushcount as hc
from hushcount.device import Device, background, load_survey

from helpers import DATA, refused
from service import Service, eventually

DAY = 86_400
START = 22_000.5 * DAY
PETS = ["cat", "dog", "a rather telling value"]
DAILY = hc.Survey(PETS, 2, other=True, name="pets", every="day")
KEPT = hc.Survey(
    hc.Several([*PETS, *map(str, range(5000))], 2), 2, other=True, every="day", remember=True
)


class Watch:
    now = START


@pytest.fixture
def watch(monkeypatch, no_waits):
    """The devices' clock."""
    watch = Watch()
    monkeypatch.setattr(time, "time", lambda: watch.now)
    return watch


@pytest.fixture
def offline(here):
    """Makes devices whose collector refuses every connection."""
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{unused.getsockname()[1]}"
        usual = {"max_epsilon": 2, "attempts": 1, "background": False}
        yield lambda **options: Device(url, here / "device", **usual | options)


def on_days(watch, device, days, survey=DAILY, value="cat"):
    outcomes = []
    for day in days:
        watch.now = START + day * DAY
        outcomes.append(device.record(survey, value))
    return outcomes


def messages(device):
    return [waiting.message for waiting in device._waiting()]


def test_record_uses_no_network_and_flush_does_not_raise(watch, offline, monkeypatch):
    device = offline(budget=10)
    with monkeypatch.context() as patch:
        patch.delattr(socket, "socket")
        assert on_days(watch, device, [0, 0, 1]) == ["recorded", "already-recorded", "recorded"]
    assert device.flush() == len({waiting.key for waiting in device._waiting()}) == 2
    assert "refused" in device.last_error
    watch.now = START + 3.6 * DAY
    assert (device.flush(), device.spent) == (1, 4)  # the first has expired
    with refused("record takes a Survey that has `every`"):
        device.record(hc.Survey(2, 1), 0)
    with refused("per must be"):
        offline(budget=1, per="year")


def test_the_budget_renews_over_any_week(watch, offline):
    device = offline(budget=6, per="week")
    outcomes = on_days(watch, device, range(21))
    made = [day for day, outcome in enumerate(outcomes) if outcome == "recorded"]
    assert made == [0, 1, 2, 7, 8, 9, 14, 15, 16]
    assert device.spent == 18


def test_a_clock_set_back_gives_no_second_report_and_no_fresh_budget(watch, offline):
    device = offline(budget=4, per="week")
    outcomes = on_days(watch, device, [100, 101, 100, 50, 20, 102, 108])
    assert outcomes == [*["recorded"] * 2, "already-recorded", *["budget-spent"] * 3, "recorded"]


def test_a_clock_that_was_far_ahead_silences_it_for_one_period_at_most(watch, offline):
    device = offline(budget=2, per="week")
    outcomes = on_days(watch, device, [9000, *range(9)])
    assert outcomes == ["recorded", *["budget-spent"] * 7, "recorded", "budget-spent"]


def test_a_remembered_answer_costs_once_and_is_not_stored(watch, offline, here):
    device = offline(budget=4)
    values = [PETS[2:], ["cat", "dog"], [" DOG", "cat"], PETS[2:]]
    for day, value in enumerate(values):
        assert on_days(watch, offline(budget=4), [day], KEPT, value) == ["recorded"]
    first, second, *later = messages(device)
    assert later == [second, first]
    assert device.spent == 4
    assert on_days(watch, device, [4], KEPT, ["cat"]) == ["recorded"]
    assert (messages(device)[-1], device.spent) == (first, 4)
    stored = b"".join(path.read_bytes() for path in (here / "device/record-python").iterdir())
    assert first.encode() in stored
    assert b"telling" not in stored


def test_remembered_rounds_give_a_valid_change(here):
    """400 trials; a sound 95% interval fails this less than once in 10^5."""
    survey, held = hc.Survey(2, 1, remember=True), 0
    for seed in range(400):
        before = survey.randomize([0] * 1000 + [1] * 1000, seed=seed)
        after = before.copy()
        after[:400] = survey.randomize([1] * 400, seed=1000 + seed)
        tallies = hc.Tally(survey), hc.Tally(survey)
        for tally, reports in zip(tallies, (before, after), strict=True):
            tally.add(reports)
        low, high = hc.change(*(t.estimate() for t in tallies), population=False)[1].interval()
        held += low <= 0.2 <= high
    assert held >= 358
    with refused("share their noise"):
        sum(tallies).estimate()
    assert sum(tallies).as_one_round().estimate().n == 4000


def test_the_record_stays_small_for_ten_years(watch, offline, here):
    device, rng = offline(budget=14, per="week"), random.Random(0)
    days = sorted(rng.sample(range(3653), 500))
    assert set(on_days(watch, device, days)) == {"recorded"}
    assert device.spent == 1000
    assert sum(path.stat().st_size for path in (here / "device").rglob("*")) < 64_000


def test_a_released_record_counts_against_a_renewing_budget(watch, offline, here):
    shutil.copytree(DATA / "device-v1", here / "device")
    before = offline(budget=1).spent
    device = offline(budget=before + 1, per="week")
    assert on_days(watch, device, [0, 7]) == ["budget-spent", "recorded"]
    assert device.spent == before + 2


def test_a_stored_diary_opens(watch, offline, here):
    """It has a report of DAILY, and one of KEPT, on the first day."""
    shutil.copytree(DATA / "device-v1-diary", here / "device")
    device = offline(budget=4)
    assert on_days(watch, device, [0, 1]) == ["already-recorded", "budget-spent"]
    assert on_days(watch, device, [1], KEPT, ["cat"]) == ["recorded"]


def test_a_stored_diary_keeps_its_memory_and_its_waiting_reports(watch, here):
    shutil.copytree(DATA / "device-v1-diary", here / "device")
    with closing(sqlite3.connect(here / "device/device.sqlite")) as db:
        old = json.loads(db.execute("SELECT message FROM reports").fetchone()[0])
    url = old["outbox"][0]["url"]
    device = Device(url, here / "device", max_epsilon=2, budget=4, per="week", background=False)
    assert [waiting._asdict() for waiting in device._waiting()] == old["outbox"]
    assert on_days(watch, device, [1], KEPT, ["dog"]) == ["recorded"]
    assert messages(device)[-1:] == list(old["surveys"][KEPT.id]["memory"].values())
    assert on_days(watch, device, [6, 7]) == ["budget-spent", "recorded"]


def test_a_stored_record_of_version_2_opens(watch, here):
    """On the first day it recorded "cat" for DAILY and ["cat"] for KEPT, and both still wait."""
    shutil.copytree(DATA / "device-v2", here / "device")
    options = {"max_epsilon": 2, "budget": 6, "background": False}
    device = Device("https://counts.example.org", here / "device", **options)
    assert (device.spent, on_days(watch, device, [0])) == (4, ["already-recorded"])
    assert on_days(watch, device, [1], KEPT, ["cat"]) == ["recorded"]
    _, kept, again = messages(device)
    assert (device.spent, again) == (4, kept)


def test_a_spent_budget_does_not_show_when_a_remembered_answer_differs(watch, offline):
    device, sent = offline(budget=4, per="week"), []
    for day, pet in enumerate(["cat", "dog", "cat", "1", "1", "dog", "1", "1"]):
        assert on_days(watch, device, [day], KEPT, [pet]) == ["recorded"]
        sent.append(messages(device)[-1])
    cat, dog = sent[:2]
    assert sent[:7] == [cat, dog, cat, cat, cat, dog, dog]
    assert device.spent == 6  # the last day could pay for the new answer
    assert on_days(watch, device, [7]) == ["budget-spent"]


def test_charges_count_for_a_whole_month(watch, offline):
    device = offline(budget=2, per="month")
    assert on_days(watch, device, [0, 2, 30, 31]) == ["recorded", *["budget-spent"] * 2, "recorded"]


def test_a_schedule_keeps_the_least_interval(watch, offline):
    device = offline(budget=9, min_interval=1.5 * DAY)
    assert on_days(watch, device, range(3)) == ["recorded", "too-soon", "recorded"]


@pytest.mark.parametrize(
    "survey", [DAILY, load_survey(DAILY.to_json(), 5)], ids=["whole", "loaded"]
)
def test_record_keeps_the_ceiling(offline, survey):
    with refused("above this app's ceiling of 1"):
        offline(budget=9, max_epsilon=1).record(survey, "cat")
    assert offline(budget=9).record(survey, "cat") == "recorded"


@pytest.mark.parametrize(
    ("question", "value"),
    [
        (hc.Mean(0, 100), 77),
        (hc.Questions({"age": hc.Numbers(0, 100), "pet": PETS}), {"age": 77, "pet": "cat"}),
    ],
    ids=["mean", "questions"],
)
@pytest.mark.filterwarnings("ignore::hushcount.device.SilenceWarning")
def test_remembering_a_number_is_warned_about_once(watch, offline, question, value):
    survey = hc.Survey(question, 2, every="day", remember=True)
    with pytest.warns(hc.HushcountWarning, match="`remember`") as caught:
        on_days(watch, offline(budget=9), range(3), survey, value)
    (message,) = [str(each.message) for each in caught if "remember" in str(each.message)]
    assert "77" not in message


def test_a_new_version_of_a_remembered_survey_is_warned_about_once(watch, offline):
    old, new, apart = (
        hc.Survey(labels, 2, other=True, name=name, every="day", remember=True)
        for labels, name in [(PETS[:2], "pets"), (PETS, "pets"), (PETS, "others")]
    )
    with warnings.catch_warnings(record=True, action="always") as caught:
        for day, survey in enumerate([old, apart, new, new, old]):
            on_days(watch, offline(budget=9), [day], survey)
    assert ["new version of the survey 'pets'" in str(each.message) for each in caught] == [True]
    assert offline(budget=9).spent == 6


def test_a_clock_in_the_past_erases_nothing(watch, offline):
    device = offline(budget=9)
    on_days(watch, device, [0, 1])
    saved = messages(device)
    for watch.now in (10**9, 10**9 + 100 * DAY, START + DAY):
        assert device.flush() == 2
    assert messages(device) == saved


def test_the_background_sends(here, monkeypatch):
    monkeypatch.setattr(background, "_FIRST_WAIT", 0.2)
    with Service(here, DAILY) as service:
        assert (
            Device(service.url, here / "d", max_epsilon=2, budget=2).record(DAILY, "cat")
            == "recorded"
        )
        eventually(lambda: [row["n"] for row in service.get("/rounds")] == [1])
