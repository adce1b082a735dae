"""The noise of empty cells, in a survey of several questions whose other cells are full."""

import numpy as np
import pytest

import hushcount as hc
from hushcount.results.operations import rows_of
from hushcount.tally import addends_of

from helpers import tally_of

N, RUNS = 5000, 100
ANSWERS = {name: np.random.default_rng(seed).integers(0, 2, N) for seed, name in enumerate("abcd")}


@pytest.fixture(scope="module")
def runs():
    survey = hc.Survey(hc.Questions(dict.fromkeys(ANSWERS, 12), tables=[("a", "b")]), 4)
    return [tally_of(survey, ANSWERS, seed).estimate() for seed in range(RUNS)]


@pytest.mark.parametrize("question", ["c", ("a", "b")])
def test_the_floor_is_about_what_empty_cells_reach(runs, question):
    """Of 100 runs at a true risk of 5%, more than 15 pass less than once in 10^4."""
    results = [run[question] for run in runs]
    is_empty = np.array([np.max(label) > 1 for label in results[0].labels])
    reached = np.array([result.counts[is_empty].max() for result in results])
    floors = np.array([result.noise_floor for result in results])
    assert np.sum(reached > floors) <= 15
    assert floors.max() < 1.5 * np.quantile(reached, 0.95)


def test_the_null_variance_is_that_of_the_same_cell_when_it_is_empty(runs):
    """The variance of 1,000 draws is a quarter off less than once in 10^4."""
    empty = np.var([run["c"].counts[2:] for run in runs])
    full = rows_of(runs[0]["c"]).errors.estimates
    assert full.null_variance(np.arange(2)) == pytest.approx(empty, rel=0.25)
    assert full.variance(np.arange(2)).min() > 5 * empty


def test_a_full_group_does_not_raise_the_floor_of_groups():
    tally = tally_of(hc.Survey(12, 6, mechanism="rr"), [0] * N)
    groups = addends_of(tally, range(12), None, None).grouped(list("aabbccddeeff"))
    # An empty pair has Poisson hits with a mean of 24, which pass 24 + 13 in under 1 run of 120.
    assert 12 < groups.noise_floor < 22
