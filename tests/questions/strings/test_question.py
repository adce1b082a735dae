import json
from fractions import Fraction
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest
import scipy.stats

import hushcount as hc
from hushcount.results.operations import rows_of

from helpers import drawn_words, exp_bounds, orthogonal, points, refused, tally_of, word

SURVEY = hc.Survey(hc.Strings(), 5)


@pytest.mark.parametrize(
    ("limit", "text", "seen"),
    [
        (None, " e\u0301 ", [b"\xc3\xa9\xff"]),
        (None, "", [b"\xff"]),
        (3, "ab", [b"ab", b"ab\xff"]),
        (4, "abcя!", [b"abc", b"abc\xfe"]),
        (4, "abcd", [b"abc", b"abcd\xff"]),
    ],
)
def test_the_whole_report_has_the_documented_private_distribution(limit, text, seen):
    """The fit has a false-alarm rate of 1e-6."""
    survey = hc.Survey(hc.Strings(limit), 1, q=2, t=3)
    mechanism, vectors = survey.mechanism, points(2, 3)
    theta, exact = Fraction(mechanism.threshold, 2**64), []
    for group, level in enumerate(np.repeat(range(len(seen)), mechanism.hashes).tolist()):
        state = 0
        for token in seen[level]:
            state = word(state ^ token, 1)
        bucket = (word(state ^ int(survey.id[:16], 16), group + 1) >> 32) * 7 >> 32
        flags = orthogonal(2, vectors[[bucket]], vectors)[0]
        exact += [
            ((1 - theta) / 7 + theta * int(flag) / 3) / sum(mechanism.hashes) for flag in flags
        ]
    assert max(exact) / min(exact) <= exp_bounds(1)[0]
    expected = np.array(exact, float)
    np.testing.assert_allclose(mechanism.probabilities(survey.domain.items(text)[0]), expected)
    counts = np.bincount(survey.randomize([text] * 200_000, seed=0), minlength=len(exact))
    assert scipy.stats.chisquare(counts, 200_000 * expected).pvalue > 1e-6


def test_real_words_cost_little_more_than_with_a_list():
    words, values, truth = drawn_words(10**6)
    histogram = tally_of(SURVEY, values).estimate(words)
    assert np.mean((histogram.counts - truth) ** 2) < 1.15 * hc.Survey(len(words), 5).mechanism.mse(
        10**6
    )
    low, high = histogram.interval()
    covered = (low <= truth) & (truth <= high)
    assert covered.mean() == pytest.approx(0.95, abs=0.005)
    assert covered[:1000].mean() == pytest.approx(0.95, abs=0.035)  # five standard errors


@pytest.mark.parametrize("n", [1000, 10**6])
@pytest.mark.parametrize("data", ["zipf", "spike"])
def test_an_absent_string_inherits_nothing(n, data):
    """Noise alone passes 1.5 noise floors less than once in 10^4 runs."""
    values = drawn_words(n)[1] if data == "zipf" else ["the"] * n
    histogram = tally_of(SURVEY, values).estimate(["the", *(f"#{i}" for i in range(10**6))])
    assert histogram.counts[1:].max() < 1.5 * histogram.noise_floor
    assert histogram.noise_floor < 1.5 * n**0.5
    assert abs(histogram.counts[0] - list(values).count("the")) < 5 * histogram.stderr[0]
    assert abs(histogram.counts[1:].mean()) < 0.02 * histogram.stderr[1]
    assert len(set(histogram.significant(0.001).labels) - {"the"}) == 0
    p_values = rows_of(histogram).errors.estimates.p_values()[1:]
    assert np.mean(p_values <= 1e-3) < 1.15e-3


@pytest.mark.parametrize(("limit", "epsilon"), [(None, 1), (None, 9), (8, 4), (8, 12)])
def test_errors_are_as_stated_for_heavy_strings(limit, epsilon):
    """Of 200 standardised errors, mean and spread are checked to five standard errors."""
    survey = hc.Survey(hc.Strings(limit), epsilon)
    words = [f"{i}{'x' * (i % 6)}" for i in range(200)]
    histogram = tally_of(survey, np.repeat(words, 5000)).estimate(words)
    scores = (histogram.counts - 5000) / histogram.stderr
    assert abs(scores.mean()) < 0.36
    assert scores.std() == pytest.approx(1, abs=0.25)


def test_files_merging_and_the_wire(here):
    survey = hc.Survey.from_json(SURVEY.to_json())
    reports = survey.randomize(pa.array(["", "a" * 4096, "水"] * 500), seed=0)
    assert (reports.dtype, reports.shape) == (np.int64, (1500,))
    assert (hc.unpack_reports(SURVEY, hc.pack_reports(survey, reports)) == reports).all()
    hc.write_reports(survey, reports[:700], "a.parquet")
    rest = hc.Tally(survey)
    rest.add(reports[700:])
    hc.write_tally(rest, "b.parquet")
    histogram = hc.read_tally(SURVEY, here).estimate(["", "水", "a" * 4096, "a" * 4095])
    np.testing.assert_allclose(histogram.counts, [500, 500, 500, 0], atol=120)
    np.testing.assert_allclose(
        histogram.denoised().consistent().counts, [500, 500, 500, 0], atol=120
    )


def test_planning_shuffling_and_auditing():
    plan = hc.plan(hc.Strings(), 5, 1e6)
    best = plan.recommended
    assert hc.Survey(plan.size, 5, mechanism=best.mechanism, **best.parameters) == SURVEY
    listed = hc.Survey(SURVEY.k, 5, **best.parameters)
    assert hc.shuffled_epsilon(SURVEY, 10**6, 1e-6) == hc.shuffled_epsilon(listed, 10**6, 1e-6)
    for survey in (SURVEY, hc.Survey(hc.Strings(12), 5)):
        assert 4.5 < hc.audit(survey, confidence=0.9999, seed=0).lower_bound <= 5


def test_an_empty_tally():
    histogram = hc.Tally(SURVEY).estimate(["a"])
    assert (histogram.counts[0], histogram.stderr[0], len(histogram.significant())) == (0, 0, 0)
    assert len(tally_of(SURVEY, ["a"]).estimate([]).denoised()) == len(SURVEY.randomize([])) == 0


@pytest.mark.parametrize(
    ("value", "problem"),
    [
        (7, "not a string"),
        (None, "not a string"),
        (b"a", "not a string"),
        ("\ud800", "lone surrogate"),
        ("é" * 2049, "4,098 bytes"),
    ],
)
def test_bad_strings(value, problem):
    with refused(f"at position 2 .*{problem}"):
        SURVEY.randomize(["a", "a", value])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: hc.Strings(0), "discover_bytes must be"),
        (lambda: hc.Survey(hc.Strings(), 5, other=True), "no `other`"),
        (lambda: hc.Survey(hc.Strings(), 5, mechanism="rr"), "needs pgr or hpgr"),
        (lambda: hc.Survey(hc.Strings(), 5, public_coin=True), "private coins"),
        (lambda: hc.Survey(hc.Strings(), 5, q=3001, t=3), r"more than 2\^29 counters"),
        (lambda: hc.Tally(SURVEY).estimate(), "name candidates"),
        (lambda: hc.discover(hc.Tally(SURVEY)), r"Strings\(discover_bytes=12\)"),
        (lambda: hc.discover(hc.Tally(hc.Survey(9, 1))), "use `estimate`"),
    ],
)
def test_bad_requests(make, message):
    with refused(message):
        make()


def test_the_commands(cli):
    Path("v.json").write_text(json.dumps(["hello", "", None] * 1000))
    Path("c.txt").write_text("hello\n\nbye\n")
    cli("init --strings --epsilon 5 -o s.json")
    assert "2,000 reports, 1,000 empty cells" in cli(
        "randomize s.json v.json -o r.parquet --seed 0"
    )
    assert "--candidates" in cli.refuses("estimate s.json r.parquet")
    result = json.loads(
        cli(
            "estimate s.json r.parquet --candidates c.txt --keep-empty --significant -o c.png --json"
        )
    )
    assert {row["value"] for row in result["rows"]} == {"hello", ""}
    assert "init --strings --discover-bytes 9" in cli(
        "plan --discover-bytes 9 --epsilon 5 --users 1e6"
    )
