"""`consistent()` keeps a number's cumulative share, and a page gives its bars a scale."""

import numpy as np
import pytest

import hushcount as hc

from helpers import tally_of

N = 20_000
_RANDOM = np.random.default_rng(0)
GROUPS = _RANDOM.choice(2, N, p=[0.7, 0.3])
VALUES = np.minimum(_RANDOM.lognormal(1.5 + GROUPS / 2, 0.5), 63)


def largest_error(counts, values):
    truth = [np.mean(values < edge) for edge in range(1, 65)]
    return np.abs(np.cumsum(counts) / counts.sum() - truth).max()


@pytest.mark.parametrize("epsilon", [0.5, 1, 6])
@pytest.mark.parametrize("given", [N, N // 2])
def test_the_cumulative_share_gets_no_worse(epsilon, given):
    survey = hc.Survey(hc.Numbers(0, 64, bins=64), epsilon)
    for seed in range(5):
        raw = tally_of(survey, np.r_[VALUES[:given], [np.nan] * (N - given)], seed).estimate()
        counts = raw.consistent().counts
        assert counts.min() >= 0
        assert counts.sum() == pytest.approx(N - max(raw.missing.value, 0))
        before, after = (largest_error(each, VALUES[:given]) for each in (raw.counts, counts))
        assert after <= before + 1e-12


def test_nor_does_it_in_a_slice_or_a_cross_tab():
    questions = {"group": 2, "x": hc.Numbers(0, 64, bins=64)}
    survey = hc.Survey(hc.Questions(questions, tables=[("group", "x")]), 1)
    for seed in range(5):
        tally = tally_of(survey, {"group": GROUPS, "x": VALUES}, seed)
        rows = tally.estimate(question=("group", "x")).consistent().counts.reshape(2, 65)
        columns = tally.estimate(question=("x", "group")).consistent().counts.reshape(65, 2)
        np.testing.assert_allclose(columns.T, rows, atol=1e-6)
        assert rows.min() >= 0
        assert rows.sum() == pytest.approx(N)
        for group in (0, 1):
            raw, values = (
                tally.estimate(question="x", where={"group": group}),
                VALUES[group == GROUPS],
            )
            for counts in (raw.consistent().counts, rows[group, :-1]):
                assert largest_error(counts, values) <= largest_error(raw.counts, values) + 1e-12


def test_exact_counts_of_two_numbers_and_a_label_stay():
    questions = {"x": hc.Numbers(0, 2, bins=2), "group": 2, "y": hc.Numbers(0, 3, bins=3)}
    survey = hc.Survey(hc.Questions(questions, tables=[("x", "group", "y")]), 2)
    truth = np.random.default_rng(0).integers(0, 3, (3, 2, 4))
    chances = sum(
        truth[cell] * survey.mechanism.probabilities(cell) for cell in np.ndindex(3, 2, 4)
    )
    tally = hc.Tally(survey)
    tally.add(np.arange(len(chances)), counts=np.rint(chances * 1e10))
    counts = tally.estimate(question=("x", "group", "y")).consistent().counts
    np.testing.assert_allclose(counts / 1e10, truth.ravel(), atol=1e-6)


@pytest.mark.parametrize("n", [0, 1, 30])
def test_few_reports_and_no_numbers_give_valid_counts(n):
    survey = hc.Survey(hc.Numbers(0, 8, bins=8), 1)
    for seed in range(5):
        counts = tally_of(survey, [None] * n, seed).estimate().consistent().counts
        assert counts.min() >= 0
        assert counts.sum() <= n + 1e-9


def test_denoised_bins_warn_against_their_sums():
    raw = tally_of(hc.Survey(hc.Numbers(0, 64, bins=64), 1), VALUES).estimate()
    assert "sum of bins can be far off" in raw.denoised().consistent().remarks[-1]
    assert "far off" not in " ".join(raw.consistent().remarks)


@pytest.mark.xdist_group("browser")
@pytest.mark.parametrize("epsilon", [0.5, 8])
def test_a_bar_on_the_page_reads_as_its_share(epsilon, tab, tmp_path):
    found = tally_of(hc.Survey(hc.Numbers(0, 64, bins=64), epsilon), VALUES).estimate()
    found.save(tmp_path / "page.html")
    tab.goto((tmp_path / "page.html").as_uri())
    boxes = "all => all.map(each => each.getBoundingClientRect().toJSON())"
    ticks = tab.locator(".ranges .up span")
    heights = [-(box["top"] + box["bottom"]) / 2 for box in ticks.evaluate_all(boxes)]
    percents = [float(text.removesuffix("%")) for text in ticks.all_inner_texts()]
    bars = tab.locator(".run").evaluate_all(boxes)
    ends = np.interp([[-bar["top"], -bar["bottom"]] for bar in bars], heights, percents)
    shares = 100 * found.counts / found.counts.sum()
    np.testing.assert_allclose(ends.sum(axis=1), shares, atol=0.02 * np.ptp(percents))
    assert tab.locator(".cumulative .up span").last.inner_text() == "100%"
