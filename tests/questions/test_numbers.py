"""Numbers and means: their bins, their figures on real data, and what they refuse."""

from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import hushcount as hc

from flights import flights
from helpers import refused, tally_of

TENTHS = hc.Survey(hc.Numbers(0, 1, bins=10), 20)


def bins_of(survey, values):
    return survey.domain.items(values).ravel().tolist()


def test_an_edge_belongs_to_the_bin_above_it():
    values = [0.3, 0.29999999999999993, 0.7, -5, 1, np.inf, -(10**400), Decimal("0.6"), " .5 "]
    assert bins_of(TENTHS, values) == [3, 2, 7, 0, 9, 9, 0, 6, 5]
    assert bins_of(TENTHS, [None, np.nan, pd.NA, "", "NA"]) == [10] * 5
    decades = hc.Survey(hc.Numbers(1, 10**4, bins=4, log=True), 1)
    assert bins_of(decades, [0, 9.99, 10, 100, 1000]) == [0, 0, 1, 2, 3]
    assert decades == hc.Survey(hc.Numbers(edges=[1, 10, 100, 1000, 10_000]), 1)


@pytest.mark.parametrize(
    "make",
    [pd.Series, pa.array, pl.Series, lambda x: pd.Series(x, dtype="Float64"), np.ma.masked_invalid],
)
def test_any_column_with_gaps(make):
    gap = np.nan if make is np.ma.masked_invalid else None
    assert bins_of(TENTHS, make([0.25, gap, 0.9])) == [2, 10, 9]


@pytest.mark.parametrize("bins", [2, 3, 100, 257, 65_536])
def test_the_expected_tally_gives_the_truth(bins):
    survey = hc.Survey(hc.Numbers(0, bins, bins=bins), 2)
    truth = {0: 0.5, bins // 2: 0.3, bins: 0.2}  # the last is the missing cell
    chances = sum(share * survey.mechanism.probabilities([cell]) for cell, share in truth.items())
    tally = hc.Tally(survey)
    tally.add(np.arange(len(chances)), counts=np.rint(chances * 1e12))
    found = tally.estimate()
    expected = np.bincount(list(truth), list(truth.values()))
    np.testing.assert_allclose(found.counts / 1e12, expected[:-1], atol=1e-5)
    assert found.missing.value == pytest.approx(0.2e12, rel=1e-4)
    assert found.mean().value == pytest.approx(0.5 + bins // 2 * 3 / 8, rel=1e-3)
    assert found.below(1).value == pytest.approx(5 / 8, abs=1e-4)
    assert found.quantile(5 / 16).value == pytest.approx(0.5, abs=1e-3)


def held(estimate, truth):
    low, high = estimate.interval()
    return low <= truth <= high


@pytest.mark.parametrize("epsilon", [1, 5])
def test_intervals_hold_on_real_delays(epsilon):
    """Of 200 trials at a true 95%, fewer than 176 hold less than once in 10^4."""
    values = flights()["arr_delay"].sample(20_000, random_state=0)
    given = values.dropna().clip(-60.5, 139)
    numbers = hc.Survey(hc.Numbers(-60.5, 139.5, bins=200), epsilon)
    means = hc.Survey(hc.Mean(-60.5, 139), epsilon)
    outcomes, scores = [], []
    for seed in range(200):
        found, alone = (tally_of(each, values, seed).estimate() for each in (numbers, means))
        pairs = [
            (found.mean(), given.mean()),
            (found.below(15.5), np.mean(given < 15.5)),
            (found.missing, values.isna().sum()),
            (found[0], np.sum(given == 0)),
            (alone.mean(), given.mean()),
            (alone.missing, values.isna().sum()),
            (found.below(0), np.mean(given < 0)),
            (found.quantile(0.9), given.quantile(0.9)),
        ]
        outcomes.append([held(*pair) for pair in pairs])
        scores.append([(estimate.value - truth) / estimate.stderr for estimate, truth in pairs[:6]])
    assert np.sum(outcomes, axis=0).min() >= 176
    assert np.std(scores, axis=0).min() > 0.75  # and they are not much too wide


@pytest.mark.parametrize(("epsilon", "most"), [(1, 1.15), (3, 1), (5, 0.8)])
def test_a_mean_has_less_variance_than_the_hybrid_mechanism_allows(epsilon, most):
    e, r = np.exp(epsilon), np.exp(epsilon / 2)
    hybrid = (r + 3) / (3 * r * (r - 1)) + ((e + 1) / (e - 1)) ** 2 / r
    survey, worst = hc.Survey(hc.Mean(-1, 1), epsilon), 0
    for value in np.linspace(-1, 1, 81):
        chances = survey.mechanism.probabilities(survey.domain.items([value])[0])
        tally = hc.Tally(survey)
        tally.add(np.arange(len(chances)), counts=np.rint(chances * 1e10))
        mean = tally.estimate().mean()
        assert mean.value == pytest.approx(value, abs=1e-7)
        worst = max(worst, 1e10 * mean.stderr**2)
    assert worst / hybrid <= most
    assert worst == pytest.approx(4 * survey.mechanism.mse(1), rel=0.01)


def test_results_state_the_bins_own_error():
    found = tally_of(TENTHS, [0.21] * 5000).estimate()
    assert found.mean().bin_error == pytest.approx(0.05, abs=0.001)
    assert "bins add up to 0.05" in str(found.mean())
    assert "by a further 0.05" in str(found)
    assert found.quantile(0.5).interval() == (0.2, 0.3)
    assert found.below(0.25).interval() == pytest.approx((0, 1), abs=0.01)


def test_values_beyond_the_range_are_not_denied():
    found = tally_of(TENTHS, [0.2] * 4000 + [7] * 1000).estimate()
    assert found.below(1).interval()[0] == pytest.approx(0.8, abs=0.02)
    assert "perhaps beyond" in str(found.quantile(0.9))
    assert "may truly lie beyond" in str(found)


def test_few_reports_give_counts_and_no_mean():
    for n in (0, 1, 4):
        for question in (hc.Numbers(0, 1), hc.Mean(0, 1)):
            found = tally_of(hc.Survey(question, 0.5), [0.5] * n).estimate()
            assert "too few reports" in str(found)
            with refused("from noise"):
                found.mean()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: hc.Numbers(5, 5), "low must be below high"),
        (lambda: hc.Mean(2, 1), "low must be below high"),
        (lambda: hc.Numbers(0, np.inf), "high must be a finite number"),
        (lambda: hc.Numbers(0, 9, log=True), "log scale cannot reach 0.*least positive"),
        (lambda: hc.Numbers(0, 9, bins=1), "from 2 to 65,536"),
        (lambda: hc.Numbers(edges=[0, 2, 1]), "the edges must rise"),
        (lambda: hc.Numbers(1, 1 + 1e-15), "fewer bins"),
        (lambda: hc.Numbers(0, 1, edges=[0, 1, 2]), "either edges"),
        (lambda: hc.Survey(hc.Mean(0, 1), 1, mechanism="rr"), "chooses its own mechanisms"),
        (lambda: TENTHS.randomize([1, "12 ms"]), "'12 ms' at position 1 is not a number; convert"),
        (lambda: TENTHS.randomize([True]), "is not a number"),
        (lambda: tally_of(TENTHS, [0] * 99).estimate().quantile(50), "between 0 and 1"),
        (lambda: tally_of(TENTHS, [0] * 99).estimate().consistent().mean(), "biased"),
    ],
)
def test_refusals(make, message):
    with refused(message):
        make()


def test_below_takes_a_float32_as_it_prints():
    survey = hc.Survey(hc.Numbers(0, 1, bins=10), 8)
    found = tally_of(survey, [0.65, 0.75] * 500).estimate()
    assert found.below(np.float32(0.7)) == found.below(0.7)
