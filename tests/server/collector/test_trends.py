"""Ranges of rounds, series across a survey's versions, the dashboard, and `hushcount remote`."""

import asyncio
import csv
import json
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest

import hushcount as hc
from hushcount.server.http.service import ASKER, ReadQueue, check_wanted
from hushcount.server.refusals import UnavailableError

from helpers import refused
from service import ADMIN, UPLOAD, Clock, Service, problem

pytestmark = pytest.mark.xdist_group("browser")

FIRST = (datetime(2031, 3, 1) - datetime(1970, 1, 1)).days
DAYS, USERS = 20, 3000
NASTY = "=<img src=x onerror=alert(1)>"
OLD = hc.Survey(["cat", NASTY], 3, name="pets", other=True, every="day")
NEW = hc.Survey([NASTY, "eel", "cat"], 3, name="pets", other=True, every="day")
FORM = hc.Survey(
    hc.Questions({"os": ["a", "b"], "ms": hc.Numbers(0, 100, bins=16)}, [("os", "ms")]),
    4,
    name="form",
    every="day",
)
FORM_BIN = 20
KEPT = hc.Survey(["yes", "no"], 2, name="kept", every="day", remember=True)
MEAN = hc.Survey(hc.Mean(0, 100), 3, name="mean", every="day")
SURVEYS = OLD, NEW, FORM, KEPT, MEAN


def answers(survey, day, rng):
    """Cats and times rise on day 13. The new version has days 8 on, and the old one up to 10."""
    has_risen = day >= 13
    times = rng.uniform(0, 90 if has_risen else 50, USERS)
    if survey is FORM:
        return {"os": rng.choice(["a", "b"], USERS), "ms": times}
    if survey in (KEPT, MEAN):
        return times if survey is MEAN else ["yes"] * USERS
    if day < 8 if survey is NEW else day > 10:
        return []
    shares = [0.6, 0.1, 0.3] if has_risen else [0.4, 0.3, 0.3]
    return rng.choice(["cat", NASTY, "eel"], USERS // (1 + (survey is OLD)), p=shares)


@pytest.fixture(scope="module")
def tallies():
    return {}


@pytest.fixture(scope="module")
def service(tmp_path_factory, tallies):
    folder, rng = tmp_path_factory.mktemp("trends"), np.random.default_rng(0)
    clock = Clock(folder / "clock", datetime(2031, 3, DAYS + 1, 12, tzinfo=UTC).timestamp())
    with Service(folder, *SURVEYS, clock=clock, flags="--grace 1000") as running:
        for which, survey in enumerate(SURVEYS):
            for day in range(DAYS):
                reports = survey.randomize(answers(survey, day, rng), seed=1000 * which + day)
                running.put(hc.pack_reports(survey, reports), None, FIRST + day, UPLOAD, which)
                tallies[survey, day] = hc.Tally(survey)
                tallies[survey, day].add(reports)
        yield running


def refusal(service, path, status, which=0):
    return problem(service.http.get(service.at(path, which), headers=ADMIN), status)


@pytest.mark.parametrize(
    ("query", "days"),
    [
        ({"from": "2031-03-03", "to": "2031-03-05"}, range(2, 5)),
        ({"from": FIRST + 9}, range(9, 11)),
        ({"from": "2031-03", "to": "2031-03"}, range(11)),
        ({"to": "2031-03-06", "last": 2}, range(4, 6)),
    ],
)
def test_a_range_is_the_sum_of_its_rounds(service, tallies, here, query, days):
    expected = sum(tallies[OLD, day] for day in days)
    found = service.get("/estimate", **query)
    assert found["rounds"] == [FIRST + day for day in days]
    assert found["rows"] == expected.estimate().top(20).to_arrow().to_pylist()
    content = service.http.get(service.at("/tally"), params=query, headers=ADMIN).content
    Path("range.parquet").write_bytes(content)
    downloaded = hc.read_tally(OLD, "range.parquet")
    assert downloaded == expected
    with refused("count twice"):
        downloaded + service.tally(FIRST + days[0])


def test_ranges_with_no_rounds_and_other_bad_requests(service):
    for route in ("estimate", "tally", "series"):
        assert "no rounds" in refusal(service, f"/{route}?from=2030-01&to=2030-02", 404)
        assert "is after" in refusal(service, f"/{route}?from=2031-03-09&to=2031-03-02", 422)
        refusal(service, f"/{route}?from=2031-02-30", 422)
        refusal(service, f"/{route}?from=yesterday", 422)
    assert "several rounds" in refusal(service, "/rounds/2031-03/tally", 422)
    assert "ferret" in refusal(service, "/series?value=cat&value=ferret", 422)
    assert "need a number" in refusal(service, "/series?quantile=0.5", 422)
    assert "one question" in refusal(service, "/series", 422, 2)
    assert "colour" in refusal(service, "/series?question=colour", 422, 2)
    refusal(service, "/series?question=ms&quantile=50", 422, 2)
    assert "no quantiles" in refusal(service, "/series?quantile=0.5", 422, 4)


def test_a_series_joins_versions_by_label(service, tallies):
    found = service.get("/series", 1, value=["cat", "eel"])
    assert found["versions"] == [OLD.id, NEW.id]
    rows = {(row["value"], row["round"] - FIRST): row for row in found["rows"]}
    assert [day for value, day in rows if value == "eel"] == list(range(8, DAYS))
    assert rows["eel", 9]["n"] == USERS  # of those who were asked
    for day in range(DAYS):
        parts = [tallies[survey, day] for survey in (OLD, NEW) if tallies[survey, day].n]
        counts = [part.estimate()["cat"] for part in parts]
        n, row = sum(part.n for part in parts), rows["cat", day]
        assert (row["period"], row["n"]) == (f"2031-03-{day + 1:02}", n)
        assert row["count"] == pytest.approx(sum(count.value for count in counts))
        assert row["estimate"] == pytest.approx(row["count"] / n)
        assert row["stderr"] == pytest.approx(sum(c.stderr**2 for c in counts) ** 0.5 / n)


def test_versions_without_a_schedule_follow_each_other(here):
    surveys = [hc.Survey(labels, 9, name="pets") for labels in (["a", "b"], ["c", "a"])]
    with Service(here, *surveys) as service:
        for which, survey in enumerate(surveys):
            service.put(survey.randomize(["a"], seed=0).tolist(), which=which)
        rows = service.get("/series", 1, value="a")["rows"]
    assert [row["period"] for row in rows] == ["v1, round 1", "v2, round 1"]
    assert [row["estimate"] for row in rows] == pytest.approx([1, 1], abs=0.01)


def test_a_series_of_a_number(service, tallies):
    rows = service.get("/series", 2, question="ms", where="os=a", quantile=0.9, mean=True, last=2)
    found = [(row["value"], row["estimate"], row["low"], row["high"]) for row in rows["rows"]]
    expected = []
    for day in (DAYS - 2, DAYS - 1):
        result = tallies[FORM, day].estimate(question="ms", where={"os": "a"})
        for name, figure in (("mean", result.mean()), ("90% quantile", result.quantile(0.9))):
            expected.append((name, figure.value, *figure.interval()))
    assert found == expected
    means = [row["estimate"] for row in service.get("/series", 4)["rows"]]
    assert means == [tallies[MEAN, day].estimate().mean().value for day in range(DAYS)]


def test_a_series_of_a_slice(service, tallies):
    (row,) = service.get("/series", 2, question="os", where=f"ms={FORM_BIN}", value="a", last=1)[
        "rows"
    ]
    expected = tallies[FORM, DAYS - 1].estimate(question="os", where={"ms": FORM_BIN}).shares()["a"]
    assert (row["estimate"], row["stderr"]) == pytest.approx((expected.value, expected.stderr))


def test_versions_that_ask_otherwise_show_no_change_and_break_nothing(here):
    questions = [["a", "b"], hc.Numbers(0, 100, bins=8), hc.Numbers(0, 1000, bins=8)]
    surveys = [hc.Survey(each, 5, name="x", remember=not i) for i, each in enumerate(questions)]
    times = np.linspace(0, 500, 3000)
    with Service(here, *surveys) as service:
        for which, values in enumerate([["a"] * 3000, times, times]):
            service.put(
                surveys[which].randomize(values, seed=0).tolist(), headers=UPLOAD, which=which
            )
        for which, query in ((1, {"to": 1}), (2, {})):
            chart = service.get("/page", which, **query)["changes"]["chart"]
            assert (chart["summary"], "ask in different ways" in chart["key"]) == ([], True)


def test_an_added_label_is_followed_and_typed_strings_are_compared(here):
    old, new = (hc.Survey(list(labels), 5, name="x") for labels in ("ab", "abc"))
    strings = hc.Survey(hc.Strings(6), 5)
    with Service(here, old, new, strings) as service:
        for which, round, values in ((0, 1, "ab" * 2), (1, 1, "abc"), (2, 1, "a"), (2, 2, "b")):
            reports = service.surveys[which].randomize(list(values) * 999, seed=0)
            service.put(reports.tolist(), None, round, UPLOAD, which).raise_for_status()
            service.close_round(which)
        assert {row["value"] for row in service.get("/series", 1)["rows"]} == set("abc")
        assert service.get("/page", 2, value="b")["changes"]["chart"]["summary"][0][0] == "b"


def test_an_abandoned_request_stops():
    steps = []

    class Gone:
        async def is_disconnected(self):
            return True

    def endless():
        while True:
            steps.append(check_wanted())
            time.sleep(0.01)

    async def ask():
        ASKER.set(Gone())
        await ReadQueue().run(endless)

    with pytest.raises(UnavailableError, match="abandoned"), ThreadPoolExecutor(1) as pool:
        pool.submit(asyncio.run, ask()).result()
    assert steps


def test_remembered_rounds_are_not_added(service):
    assert "share their noise" in refusal(service, "/estimate?last=2", 422, 3)
    assert service.get("/estimate", 3, last=1)["n"] == USERS
    assert len(service.get("/series", 3, value="yes")["rows"]) == DAYS
    with refused("share their noise"):
        (service.tally(FIRST, 3) + service.tally(FIRST + 1, 3)).estimate()
    assert "3,000 reports" in service.get("/page", 3)["caption"]


@pytest.mark.parametrize(
    ("which", "changed"),
    [(1, {"cat", NASTY}), (2, {"ms: mean", "ms: median", "ms: 90% quantile"}), (4, {"mean"})],
)
def test_what_changed(service, which, changed):
    def names(**query):
        return {
            name for name, _ in service.get("/page", which, **query)["changes"]["chart"]["summary"]
        }

    assert names(span=7) == changed
    assert names(span=3) == set()  # seeded; noise alone shows something once in 20


def test_the_dashboard_by_keyboard_at_phone_width(service, tab, here):
    from playwright.sync_api import expect

    tab.set_viewport_size({"width": 375, "height": 800})
    tab.goto(f"{service.url}/#token=admin-secret")
    expect(tab.locator("#status")).to_have_text("Live.", timeout=30_000)
    assert tab.input_value("#which") == NEW.id
    assert NASTY in tab.locator(".legend bdi").all_text_contents()
    assert NASTY in tab.locator("#chart dt").all_text_contents()
    assert tab.locator("#chart-1 .band").count() == 4
    assert tab.evaluate("document.documentElement.scrollWidth") <= 375

    tab.keyboard.press("Tab")
    tab.keyboard.press("Tab")
    tab.keyboard.press("End")
    tab.keyboard.press("Tab")
    tab.keyboard.press("ArrowDown")
    expect(tab.locator("#key-2")).to_contain_text("in 19 rounds", timeout=30_000)
    for _ in range(3):
        tab.keyboard.press("Tab")
    with tab.expect_download() as download:
        tab.keyboard.press("Enter")
    rows = list(csv.DictReader(download.value.path().read_text().splitlines()))
    assert {row["value"] for row in rows} == {"cat", f"'{NASTY}", "eel", "(other)"}
    assert rows[0]["period"] == "2031-03-02"

    tab.select_option("#which", label="form")
    expect(tab.locator("#heading-2")).to_have_text("ms over time", timeout=30_000)
    with tab.expect_download() as download:
        tab.click("#download")
    rows = csv.DictReader(download.value.path().read_text().splitlines())
    assert {row["question"] for row in rows} == {"os", "ms"}


def test_remote_lists_and_downloads(service, tallies, cli, monkeypatch):
    url = service.url
    monkeypatch.delenv("HUSHCOUNT_ADMIN_TOKEN", raising=False)
    assert "set HUSHCOUNT_ADMIN_TOKEN" in cli.refuses(f"remote list {url}")
    monkeypatch.setenv("HUSHCOUNT_ADMIN_TOKEN", "wrong")
    assert "needs the admin token" in cli.refuses(f"remote list {url}")
    monkeypatch.setenv("HUSHCOUNT_ADMIN_TOKEN", "admin-secret")
    assert cli(f"remote list {url}").count("pets") == 2
    assert "2031-03-20  3,000" in cli(f"remote rounds {url} pets")
    cli(f"remote survey {url} {OLD.id[:8]} -o old.json")
    cli(f"remote tally {url} old.json --from 2031-03-02 --to 2031-03-03 -o t.parquet")
    assert hc.read_tally(OLD, "t.parquet") == tallies[OLD, 1] + tallies[OLD, 2]
    assert "median" in cli(f"remote series {url} form --question ms --quantile 0.5")
    cli(f"remote series {url} pets --value cat --last 3 -o s.json")
    assert len(json.loads(Path("s.json").read_text())["rows"]) == 3
    assert "no survey 'dogs'" in cli.refuses(f"remote rounds {url} dogs")
    assert "no rounds" in cli.refuses(f"remote tally {url} pets --to 2020-01 -o none.parquet")
    assert not Path("none.parquet").exists()


def test_remote_manages(cli, here, monkeypatch):
    monkeypatch.setenv("HUSHCOUNT_ADMIN_TOKEN", "admin-secret")
    cli("init --size 5 --epsilon 1 --name five -o five.json")
    with Service(here, OLD) as service:
        cli(f"remote add {service.url} five.json")
        assert cli(f"remote close {service.url} five") == "round 1 is closed\n"
        assert "409" in cli.refuses(f"remote close {service.url} five --round 1")
        cli(f"remote retire {service.url} five")
        listed = json.loads(cli(f"remote list {service.url} --json"))
        assert [row["retired"] for row in listed] == [False, True]
    assert "cannot reach" in cli.refuses(f"remote list {service.url}")
