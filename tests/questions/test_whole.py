"""`Count` and `Numbers(whole=True)`: their bins, their results, and what they refuse."""

import json
import math
from itertools import pairwise, product
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest

import hushcount as hc
from hushcount.render.drawings import drawing_of
from hushcount.results.estimate import Figures

from flights import flights
from helpers import refused, tally_of
from questions.test_privacy import check_exact, with_small_weights

CRASHES = hc.Survey(hc.Count(10), 4)
DIGITS = hc.Survey(hc.Numbers(0, 9, whole=True), 4)
ASKED = {"os": ["mac", "pc"], "crashes": hc.Count(3), "stars": hc.Numbers(1, 5, whole=True)}
APP = hc.Survey(hc.Questions(ASKED, [("os", "crashes"), ("crashes", "stars")]), 20)


def exactly(question, values):
    """At ε = 20 one report in millions is not the truth."""
    return tally_of(hc.Survey(question, 20), values).estimate()


def labels_of(question):
    return hc.Tally(hc.Survey(question, 1)).estimate().labels.tolist()


def test_the_mean_of_whole_numbers_is_not_shifted():
    values = np.random.default_rng(0).integers(0, 10, 200_000)
    shifted = tally_of(hc.Survey(hc.Numbers(0, 10, bins=10), 4), values).estimate().mean()
    assert shifted.value - values.mean() == pytest.approx(0.5, abs=0.03)
    mean = tally_of(DIGITS, values).estimate().mean()
    assert abs(mean.value - values.mean()) < 4 * mean.stderr < 0.03
    assert mean.bin_error == 0
    assert "bins" not in repr(mean)


@pytest.mark.parametrize(
    ("question", "labels"),
    [
        (hc.Count(1), ["0", "1 or more"]),
        (hc.Count(3), ["0", "1", "2", "3 or more"]),
        (hc.Numbers(-1, 1, whole=True), ["-1", "0", "1"]),
        (hc.Numbers(1, 2, bins=50, whole=True), ["1", "2"]),
        (hc.Numbers(0, 30, bins=3, whole=True), ["0 to 9", "10 to 19", "20 to 30"]),
        (hc.Numbers(1, 15, bins=4, log=True, whole=True), ["1", "2 to 3", "4 to 7", "8 to 15"]),
        (hc.Numbers(0, 99, bins=3, log=True, whole=True), ["0", "1 to 9", "10 to 99"]),
        (hc.Numbers(edges=[0, 1, 18, 65], whole=True), ["0", "1 to 17", "18 to 65"]),
    ],
)
def test_labels_read_as_whole_numbers(question, labels):
    assert labels_of(question) == labels


def test_every_whole_number_is_in_one_bin_and_no_bin_is_empty():
    lows, sizes = [0, 1, 7, 10**14], [2, 3, 11, 257, 1025, 10**9]
    for low, size, bins, log in product(lows, sizes, [None, 2, 10, 256], [False, True]):
        edges = hc.Numbers(low, low + size - 1, bins=bins, log=log, whole=True).all_edges()
        assert (edges[0], edges[-1]) == (low, low + size)
        assert all(left.is_integer() and left < right for left, right in pairwise(edges))
        usual = size if size <= 1024 and not log else 256
        assert len(edges) - 1 == min(size, bins or usual)


def test_a_spike_at_an_end_of_a_wide_range_does_not_shift_the_mean():
    result = exactly(hc.Numbers(0, 100_000, whole=True), [0] * 900 + [10**6] * 100)
    assert result.mean().value == pytest.approx(10_000, abs=2)
    assert result.quantile(0.5).value == 0


@pytest.mark.parametrize("question", [hc.Count(12), hc.Numbers(0, 12, whole=True)])
def test_figures_are_those_of_the_values(question):
    values = np.random.default_rng(1).geometric(0.25, 20_001) - 1
    result = exactly(question, values)
    kept = np.minimum(values, 12)
    np.testing.assert_allclose(result.counts, np.bincount(kept), atol=0.01)
    assert result.mean().value == pytest.approx(kept.mean(), abs=1e-5)
    for p in (0.01, 0.3, 0.5, 0.9, 0.999):
        truth = np.quantile(kept, p, method="inverted_cdf")
        assert (result.quantile(p).value, *result.quantile(p).interval()) == (truth,) * 3
    for x in (-math.inf, -1, 0, 0.5, 1, 2, 2.01, 12, 12.5, 13, math.inf):
        assert result.below(x).value == pytest.approx((kept < x).mean(), abs=1e-6)
    assert repr(result.quantile(0.5)) == "2 ± 0 (95%, these users)"
    assert result.quantile(0.999).may_be_beyond
    assert result.quantile(0.01).may_be_beyond == isinstance(question, hc.Numbers)
    assert result[3] == result["3"] == result[3.0]
    assert result[12] == result[99]
    assert 2.5 not in result


def test_wide_bins_state_their_error():
    values = np.arange(100).repeat(50)
    result = exactly(hc.Numbers(0, 99, bins=10, whole=True), values)
    assert result.mean().value == pytest.approx(49.5)
    assert result.mean().bin_error == pytest.approx(4.5)
    assert (result.quantile(0.255).value, result.quantile(0.255).interval()) == (25, (20, 29))
    assert result.below(25).value == pytest.approx(0.25)
    assert result.below(25).interval() == pytest.approx((0.2, 0.3), abs=0.002)
    table = result.to_arrow()
    assert (table["from"][2].as_py(), table["to"][2].as_py()) == (20, 29)


def test_no_answer_is_0_for_a_count_and_missing_for_a_number():
    values = [None, math.nan, "", 2, "3", 1e300, math.inf, -0.0] * 100
    counts = exactly(hc.Count(3), values)
    assert counts.counts.round().tolist() == [400, 0, 100, 300]
    assert counts.missing.value == 0
    assert "(missing)" not in counts
    assert "share with 1 or more" in repr(counts)
    assert "no value" not in repr(counts)
    numbers = exactly(hc.Numbers(0, 3, whole=True), values)
    assert numbers.counts.round().tolist() == [100, 0, 100, 300]
    assert round(numbers.missing.value) == 300


def test_tables_and_slices():
    rows = [
        {"os": "mac", "stars": 5},
        {"os": "pc", "crashes": 1, "stars": 2},
        {"os": "pc", "crashes": 8},
    ]
    tally = tally_of(APP, rows * 1000)
    crossed = tally.estimate(question=("os", "crashes"))
    assert len(crossed) == 8
    assert round(crossed["pc", "3 or more"].value) == 1000
    assert drawing_of(crossed).cells().columns == ["0", "1", "2", "3 or more"]
    assert drawing_of(tally.estimate()["crashes", "stars"]).cells().columns[-2:] == [
        "5",
        "(missing)",
    ]
    assert tally.estimate(question="stars", where={"crashes": 1}).quantile(0.5).value == 2
    on_pcs = tally.estimate(question="crashes", where={"os": "pc"})
    assert on_pcs.mean().value == pytest.approx(2, abs=1e-3)
    for label in (3, 40, "3 or more"):
        sliced = tally.estimate(question="os", where={"crashes": label})
        assert "where crashes is 3 or more" in repr(sliced)
    for label in (-1, 1.5, "(missing)"):
        with refused("where 'crashes'.*neither a whole number from 0"):
            tally.estimate(question="os", where={"crashes": label})


def test_consistent_counts_keep_all_users():
    counts = tally_of(CRASHES, [0] * 900 + [10] * 100).estimate()
    assert counts.counts.min() < 0 <= counts.consistent().counts.min()
    assert counts.consistent().counts.sum() == pytest.approx(1000)

    survey = hc.Survey(hc.Questions({"a": 2, "b": hc.Count(3)}, [("a", "b")]), 1)
    crossed = tally_of(survey, {"a": [0] * 1000, "b": [0, 3] * 500}).estimate()["a", "b"]
    raw, made = (each.counts.reshape(2, 4)[0] for each in (crossed, crossed.consistent()))
    assert crossed.consistent().counts.sum() == pytest.approx(1000)
    assert made[-1] / made.sum() == pytest.approx(raw[-1] / raw.sum(), abs=0.1)


def test_a_chart_names_its_bars():
    result = exactly(hc.Count(4), [0, 1, 9] * 100)
    points = drawing_of(result).points(0.95)
    assert points.ticks == [(0.5, "0"), (1.5, "1"), (2.5, "2"), (3.5, "3"), (4.5, "4 or more")]
    assert points.places[:4] == [0, 1, 1, 2]
    assert points.below[:4] == pytest.approx([0, 0, 1 / 3, 1 / 3])
    ranges = drawing_of(exactly(hc.Count(100), [0, 1] * 100)).points(0.95).ranges
    assert ranges[:3] + ranges[-1:] == ["0", "1 to 4", "5 to 8", "97 or more"]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: hc.Count(0), "from 1 to 65,535, not 0; give the greatest count"),
        (lambda: hc.Count(2.5), "most must be a whole number"),
        (lambda: hc.Count(True), "most must be a whole number"),
        (lambda: hc.Count(10**6), "Numbers and whole"),
        (lambda: hc.Numbers(0.5, 9, whole=True), "low must be a whole number, not 0.5; round"),
        (lambda: hc.Numbers(0, 1e16, whole=True), "high must be within 10\\^15"),
        (lambda: hc.Numbers(3, 3, whole=True), "low must be below high"),
        (lambda: hc.Numbers(edges=[0, 1.5, 3], whole=True), "an edge must be a whole number"),
        (lambda: hc.Numbers(-1, 9, log=True, whole=True), "cannot go below 0.*make it 0"),
        (lambda: hc.Numbers(0, 9, whole="yes"), "whole must be True or False"),
        (lambda: CRASHES.randomize([1, -1, 0.5]), "value -1 at position 1 is negative.*make it 0"),
        (
            lambda: CRASHES.randomize(pa.array([99.5, -1])),
            "99.5 at position 0 is a fraction.*round",
        ),
        (lambda: CRASHES.randomize(["many"]), "'many' at position 0 is not a number"),
        (
            lambda: DIGITS.randomize(iter([1, 2.5])),
            "2.5 at position 1 .*round it, or.*without whole",
        ),
        (lambda: APP.randomize({"os": "pc", "crashes": -2}), "value -2 of 'crashes'.*negative"),
    ],
)
def test_bad_input_gets_its_cure(make, message):
    with refused(message):
        make()


def test_a_damaged_survey_is_refused():
    with refused("halfway"):
        hc.Survey.from_json(DIGITS.to_json().replace('"0.5"', '"0.25"'))
    with refused("most must be"):
        hc.Survey.from_json(CRASHES.to_json().replace('"most": 10', '"most": 0'))


def test_a_device_takes_the_nearest_and_never_refuses():
    values = [-3, 0.4, 0.5, 2.9999, 99.5, math.inf, -math.inf, None, "junk", [1], 10**400]
    for survey, cells in (
        (CRASHES, [0, 0, 1, 3, 10, 10, 0, 0, 0, 0, 10]),
        (DIGITS, [0, 0, 1, 3, 9, 9, 0, 10, 10, 10, 9]),
    ):
        settled = [survey.domain.items(survey.domain.settle(value)).item() for value in values]
        assert settled == cells


def test_a_bad_value_in_a_file_names_its_line(cli):
    Path("app.json").write_text(APP.to_json())
    for row, message in (
        ("pc,-1,3", "line 3: value -1 of 'crashes' is negative"),
        ("pc,1.5,3", "line 3: value 1.5 of 'crashes' is a fraction"),
        ("pc,1,3.5", "line 3: value 3.5 of 'stars' is not a whole number; round it"),
    ):
        Path("v.csv").write_text(f"os,crashes,stars\nmac,,2.0\n{row}\n")
        assert message in cli.refuses("randomize app.json v.csv -o r.parquet")
        assert not Path("r.parquet").exists()


@pytest.mark.parametrize(
    ("question", "cells", "is_noted"),
    [
        (hc.Numbers(0, 9000), ["7777", "NA", "3.0"], True),
        (hc.Numbers(0, 9000), ["7777", "3.5"], False),
        (hc.Numbers(0, 9000), ["NA"], False),
        (hc.Numbers(edges=[-0.5, 0.5, 1.5]), ["1"], False),
        (hc.Numbers(0, 9, whole=True), ["1"], False),
        (hc.Count(9), ["1"], False),
    ],
)
def test_randomize_notes_input_that_is_all_whole(cli, question, cells, is_noted):
    Path("v.csv").write_text("a,ms\n" + "".join(f"0.5,{cell}\n" for cell in cells))
    both = hc.Questions({"a": hc.Numbers(0, 1, bins=2), "ms": question})
    for asked, flags, cure in (question, "--column ms", "--whole"), (both, "", "whole = true"):
        Path("s.json").write_text(hc.Survey(asked, 1).to_json())
        cli(f"randomize s.json v.csv {flags} -o r.parquet")
        Path("r.parquet").unlink()
        assert ("all whole numbers" in cli.err) == (cure in cli.err) == is_noted
        assert "7777" not in cli.err
        assert "'a'" not in cli.err


TABLE = hc.Questions({"a": hc.Count(2), "b": hc.Numbers(1, 2, whole=True)}, [("a", "b")])


@pytest.mark.parametrize(
    ("question", "epsilon", "values"),
    [
        (hc.Count(1), 0.1, [0, 1, 2, None]),
        (hc.Count(6), 1, [*range(8), None]),
        (hc.Numbers(-2, 9, bins=5, whole=True), 1, [*range(-3, 11, 2), None]),
        (TABLE, 2, [{"a": a, "b": b} for a, b in product(range(3), [1, 2, None])]),
    ],
)
def test_the_sampler_gives_exactly_epsilon(question, epsilon, values):
    survey = with_small_weights(hc.Survey(question, epsilon))
    check_exact(survey.mechanism, survey.domain.items(values), epsilon)


def drawn_tally(survey, chances, users, rng):
    """The counters as randomising would give them: `users[i]` draw by `chances[i]`."""
    counters = rng.multinomial(users, chances).sum(axis=0)
    tally = hc.Tally(survey)
    tally.add(np.arange(len(counters)), counts=counters)
    return tally


@pytest.mark.parametrize(
    ("question", "minutes", "epsilon"),
    [(hc.Count(5), 60, 1), (hc.Numbers(0, 12, whole=True), 15, 4)],
)
def test_intervals_cover_real_delays(question, minutes, epsilon):
    """Whole hours or quarters late, of which most are 0.

    At 95%, the 600 intervals fall under 93%, or a figure's 100 under 86%, once in some 100 seeds.
    """
    survey = hc.Survey(question, epsilon)
    late = flights()["dep_delay"].clip(lower=0)[::10] // minutes
    cells, users = np.unique(survey.domain.items(late), return_counts=True)
    chances = np.array([survey.mechanism.probabilities([cell]) for cell in cells])
    known = late.fillna(0) if isinstance(question, hc.Count) else late.dropna()
    known = known.clip(upper=survey.domain.examples()[1])
    truths = [known.mean(), (known < 1).mean(), (known < 3).mean(), (known == 0).sum()]
    truths += [(known == 4).sum(), np.quantile(known, 0.95, method="inverted_cdf")]
    rng = np.random.default_rng(0)
    covered = []
    for _ in range(100):
        result = drawn_tally(survey, chances, users, rng).estimate()
        figures = [result.mean(), result.below(1), result.below(3), result[0], result[4]]
        low, high = np.array([each.interval() for each in [*figures, result.quantile(0.95)]]).T
        covered.append((low <= truths) & (truths <= high))
    assert np.mean(covered) >= 0.93
    assert np.mean(covered, axis=0).min() >= 0.86


def test_a_trend_follows_a_rare_count_and_a_median_on_a_knife_edge_is_no_change():
    tracker = CRASHES.domain.trackers()[None]
    before = tally_of(CRASHES, [0] * 9800 + [1] * 200).estimate()
    after = tally_of(CRASHES, [0] * 9200 + [1] * 800, seed=1).estimate()
    figures = tracker.figures(after, Figures(), population=False)
    assert list(figures) == ["mean", "median", "90% quantile", "share with 1 or more"]
    changes = {each.name: each.phrase for each in tracker.changes(before, after, 0.05)}
    assert changes["share with 1 or more"].startswith(("+5.", "+6."))
    assert "median" not in changes

    rounds = [tally_of(CRASHES, [2, 3] * 2000, seed).estimate() for seed in range(12)]
    assert {result.quantile(0.5).value for result in rounds} == {2, 3}
    found = [each.name for pair in pairwise(rounds) for each in tracker.changes(*pair, 0.05)]
    assert "median" not in found


def test_versions_are_compared_only_if_they_ask_alike():
    asked = [hc.Count(3), hc.Count(4), hc.Numbers(0, 3, whole=True), hc.Numbers(-0.5, 3.5, bins=4)]
    for first, second in product(asked, repeat=2):
        earlier = hc.Survey(first, 1).domain.trackers()[None]
        later = hc.Survey(second, 2).domain.trackers()[None]
        assert later.is_comparable(earlier) == (first is second)


def test_a_count_on_the_command_line(cli):
    assert "the mean" in cli("plan --count 10 -e 4 --users 3000")
    cli("init --count 10 -e 4 -o s.json")
    hc.write_tally(tally_of(CRASHES, [0, 0, 12] * 1000), "t.parquet")
    found = json.loads(cli("estimate s.json t.parquet --below 1 --json"))
    assert found["rows"][-1]["value"] == "10 or more"
    assert found["summary"]["below 1"]["value"] == pytest.approx(2 / 3, abs=0.05)
