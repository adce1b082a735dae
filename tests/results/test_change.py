"""Shares, lookups by label, changes, and how each is saved and drawn."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hushcount as hc
from hushcount.render.wording import shortened

from helpers import refused, tally_of

PETS = hc.Survey(["cat", "dog", "eel"], 3, other=True)
MORE = hc.Survey(["fox", "dog", "cat"], 4, other=True)
EARLY = tally_of(PETS, np.repeat(["cat", "dog", "eel", "fox"], [5000, 3000, 1000, 1000]), 1)
LATE = tally_of(PETS, np.repeat(["cat", "dog", "eel", "fox"], [6000, 10_000, 2000, 2000]), 2)
RELISTED = tally_of(MORE, np.repeat(["cat", "dog", "eel", "fox"], [5000, 3000, 500, 1500]), 3)


@pytest.fixture
def files(here):
    for name, tally in (("a", EARLY), ("b", LATE), ("c", RELISTED)):
        Path(f"{name}.json").write_text(tally.survey.to_json())
        hc.write_tally(tally, f"{name}.parquet")


def test_a_label_gives_its_estimate():
    histogram = EARLY.estimate()
    low, high = histogram.interval(0.8)
    for row, label in enumerate([" CAT", "dog", "eel", "(other)"]):
        found = histogram[label]
        assert (found.value, found.stderr) == (histogram.counts[row], histogram.stderr[row])
        assert found.interval(0.8) == (low[row], high[row])
    assert histogram.top(2)["dog"] == EARLY.estimate(["eel", "dog"])["dog"] == histogram["dog"]
    assert "eel" not in histogram.top(2)
    for missing in ("fox", 0, None):
        with refused("is not among the labels"):
            histogram[missing]
    with refused("biased"):
        histogram.consistent()["cat"].interval()


def test_shares_add_the_binomial_variance_for_a_population():
    histogram = EARLY.estimate()
    these, sampled = histogram.shares(), histogram.shares(population=True)
    np.testing.assert_allclose(these.shares, histogram.counts / 10_000)
    np.testing.assert_allclose(these.stderr, histogram.stderr / 10_000)
    binomial = these.shares * (1 - these.shares) / 10_000
    np.testing.assert_allclose(sampled.stderr**2, these.stderr**2 + binomial)
    assert "cover these users" in repr(these)
    assert "cover the population" in repr(sampled)
    assert sampled.top(1).labels.tolist() == ["cat"]
    assert histogram.consistent().shares().biased
    with refused("empty, so it has no shares"):
        hc.Tally(PETS).estimate().shares()
    with refused("population must be True or False"):
        histogram.shares(population="no")


def test_a_change_is_after_less_before():
    change = hc.change(EARLY.estimate(), LATE.estimate())
    assert isinstance(change, hc.Shares)
    assert change.shares == pytest.approx([-0.2, 0.2, 0, 0], abs=0.02)
    before, after = (tally.estimate().shares(population=True) for tally in (EARLY, LATE))
    np.testing.assert_allclose(change.stderr, np.hypot(before.stderr, after.stderr))
    assert set(change.significant().labels) == set(change.top(2).labels) == {"cat", "dog"}
    assert "independent" in repr(change)
    among_these = hc.change(EARLY.estimate(), LATE.estimate(), population=False)
    assert (among_these.stderr < change.stderr).all()


def test_lists_that_differ_are_matched_by_label():
    change = hc.change(EARLY.estimate(), RELISTED.estimate())
    assert change.labels.tolist() == ["dog", "cat"]
    assert change.shares == pytest.approx([0, 0], abs=0.03)
    assert (change.only_before.tolist(), change.only_after.tolist()) == (["eel"], ["fox"])
    for words in ("Only before: 'eel'", "Only after: 'fox'", "(other) is left out"):
        assert words in repr(change)
    numbers, texts = (tally_of(hc.Survey(k, 1), [1] * 9).estimate() for k in (3, ["1", "5"]))
    assert len(hc.change(numbers, texts)) == 1


def test_what_change_refuses():
    good = EARLY.estimate()
    with refused("after is denoised, so it is biased"):
        hc.change(good, good.denoised())
    with refused("before must be a histogram"):
        hc.change(EARLY, good)
    with refused("the tally of before is empty"):
        hc.change(hc.Tally(PETS).estimate(), good)
    with refused("no label in common"):
        hc.change(good, tally_of(hc.Survey(2, 1), [0]).estimate())


@pytest.mark.parametrize("suffix", ["csv", "json", "parquet", "html", "png", "svg"])
def test_save_writes_what_the_commands_write(cli, files, suffix):
    results = {
        "estimate a.json a.parquet": EARLY.estimate(),
        "estimate a.json a.parquet --population": EARLY.estimate().shares(population=True),
        "change a.json a.parquet b.parquet": hc.change(EARLY.estimate(), LATE.estimate()),
    }
    for line, result in results.items():
        assert cli(f"{line} -o theirs.{suffix}") == f"{result}\n"
        result.save(f"ours.{suffix}")
        if suffix != "svg":  # which holds the time
            assert Path(f"ours.{suffix}").read_bytes() == Path(f"theirs.{suffix}").read_bytes()
        if suffix == "parquet":
            pd.testing.assert_frame_equal(pd.read_parquet("ours.parquet"), result.to_pandas())
    assert not Path(".kept").exists()


def test_the_change_command(cli, files):
    found = json.loads(cli("change a.json a.parquet c.parquet --after-survey c.json --json"))
    assert (found["only_before"], found["population"]) == (["eel"], True)
    assert list(found["rows"][0]) == ["value", "change", "stderr", "low", "high", "before", "after"]
    assert "eel" not in cli("change a.json a.parquet b.parquet --significant --no-population")
    cli("change a.json a.parquet a.parquet")
    assert "some of the same reports" in cli.err
    assert "another survey" in cli.refuses("change a.json a.parquet c.parquet")


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("g.csv", "pet,kind\ncat,furry\neel,wet\ndog,furry\n"),
        ("g.csv", "cat;furry\r\neel;wet\r\nDOG;furry\r\n"),
        ("g.txt", "cat\tfurry\neel\twet\ndog\tfurry\n"),
        ("g.json", '{"cat": "furry", "eel": "wet", "dog": "furry"}'),
        ("g.json", '{"furry": ["cat", "dog"], "wet": ["eel"]}'),
        ("g.jsonl", '{"a":"cat","b":"furry"}\n{"a":"eel","b":"wet"}\n{"a":"dog","b":"furry"}'),
    ],
)
def test_groups(cli, files, name, text):
    Path(name).write_text(text)
    rows = json.loads(cli(f"estimate a.json a.parquet --groups {name} --json"))["rows"]
    assert "1 of the survey's labels are in no group" in cli.err
    furry = EARLY.total(["cat", "dog"])
    assert [row["value"] for row in rows] == ["furry", "wet"]
    assert (rows[0]["count"], rows[0]["stderr"]) == pytest.approx((furry.value, furry.stderr))
    changes = json.loads(cli(f"change a.json a.parquet b.parquet --groups {name} --json"))
    assert changes["rows"][0]["before"] == pytest.approx(furry.value / 10_000)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("cat,a\ncow,a\n", "line 2: value 'cow' is not a label"),
        ("cat,a\ndog,b\ncat,a\n", "line 3: value 'cat' is repeated"),
        ("cat,a\ndog,\n", "line 2: 'dog' has no group"),
        ("cat\ndog\n", "there is no column '#2'"),
        ("", "holds no labels"),
    ],
)
def test_bad_groups(cli, files, text, message):
    Path("g.csv").write_text(text)
    assert message in cli.refuses("estimate a.json a.parquet --groups g.csv --no-header")


@pytest.mark.parametrize(
    ("labels", "drawn"),
    [
        (4, ["0", "1", "2", "3"]),
        ([30, 4, 100, 7], ["4", "7", "30", "100"]),
        (["<18", "18-24", "25-64", "65+"], ["<18", "18-24", "25-64", "65+"]),
        (["a", "b", "c", "d"], ["c", "b", "d", "a"]),
    ],
)
def test_ordered_labels_are_drawn_in_their_order(labels, drawn):
    values = np.repeat(np.arange(4) if labels == 4 else labels, [100, 3000, 5000, 1000])
    axes = tally_of(hc.Survey(labels, 5), values).estimate().plot()
    assert [label.get_text() for label in axes.get_yticklabels()] == drawn


URLS = [f"https://example.org/{'docs/' * 9}{page}/{'page/' * 9}index.html" for page in "abc"]


def test_shortened_labels_stay_distinct():
    rng = np.random.default_rng(0)
    noisy = {"".join(rng.choice(["a", "b"], 90, p=[0.98, 0.02])) for _ in range(60)}
    for labels in (URLS, sorted(noisy)):
        short = shortened(labels, 32)
        assert len(set(short)) == len(labels)
        assert max(map(len, short)) <= 32


@pytest.mark.xdist_group("browser")
def test_a_phone_shows_whole_distinct_labels_and_the_terminals_figures(tab, here):
    shares = tally_of(hc.Survey(URLS, 2), URLS * 500).estimate().shares()
    shares.save("p.html")
    tab.set_viewport_size({"width": 375, "height": 700})
    tab.goto((here / "p.html").as_uri())
    names = tab.locator("#chart bdi")
    assert len(set(names.all_text_contents())) == 3
    assert names.evaluate_all("all => all.every(name => name.scrollWidth <= name.clientWidth)")
    assert tab.evaluate("document.documentElement.scrollWidth") == 375
    on_page = tab.locator("#rows tr").first.locator("td").all_text_contents()[1:]
    assert on_page == repr(shares.top(1)).splitlines()[2].split()[1:]
