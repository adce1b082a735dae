"""Figures about a group of unknown size, judged among the runs that are not refused.

Of 300 intervals at a true 95%, fewer than 269 hold less than once in 10^4.
"""

from contextlib import suppress

import numpy as np
import pytest
from scipy.stats import binom

import hushcount as hc
from hushcount.base.errors import TooFewError
from hushcount.results.operations import facts

from helpers import refused

RUNS, ENOUGH = 300, 269
TOP = 7 / 8  # the middle of the last bin
NUMBERS, MEAN = hc.Numbers(0, 1, bins=4), hc.Mean(0, 1)


def counters_of(survey, crowds, runs):
    """[run, output]. `crowds` are pairs of a column with one answer, and how many users give it."""
    random = np.random.default_rng(0)
    counters = 0
    for answer, users in crowds:
        chances = survey.mechanism.probabilities(survey.domain.items(answer)[0])
        counters = counters + random.multinomial(users, chances / chances.sum(), runs)
    return counters


def tallies(survey, counters):
    for row in counters:
        tally = hc.Tally(survey)
        tally.absorb(row, int(row.sum()))
        yield tally


def holds(estimate, truth):
    low, high = estimate.interval()
    return low <= truth <= high


@pytest.mark.parametrize(
    ("question", "epsilon", "n", "missing"),
    [
        (NUMBERS, 8, 2000, 0),
        (NUMBERS, 8, 200, 2),
        (MEAN, 0.5, 2000, 1800),
    ],
)
def test_the_missing_are_counted_within_their_interval(question, epsilon, n, missing):
    survey = hc.Survey(question, epsilon)
    counters = counters_of(survey, [([TOP], n - missing), ([None], missing)], RUNS)
    found = [tally.estimate().missing for tally in tallies(survey, counters)]
    assert sum(holds(each, missing) for each in found) >= ENOUGH
    assert min(each.stderr for each in found) > 0


@pytest.mark.parametrize("missing", [0, 5, 200, 600, 1200, 1990])
def test_whole_hits_cost_the_missing_no_coverage(missing):
    """By enumeration: the hits on "missing" are the sum of two binomial counts."""
    survey = hc.Survey(MEAN, 8)
    own, stray = survey.mechanism.probabilities(-1)[[-1, 0]]
    hits = np.arange(2001)
    chances = np.convolve(binom.pmf(hits, missing, own), binom.pmf(hits, 2000 - missing, stray))
    likely = np.flatnonzero(chances > 1e-5)
    counters = np.zeros((len(likely), survey.mechanism.counters), np.int64)
    counters[:, 0], counters[:, -1] = 2000 - likely, likely
    held = [holds(tally.estimate().missing, missing) for tally in tallies(survey, counters)]
    assert chances[likely] @ held > 0.94


def luckiest(counters, is_missing, runs):
    """The runs with the fewest reports that look missing: the only ones that escape a refusal."""
    return counters[np.argsort(counters @ is_missing)[:runs]]


def test_a_mean_holds_with_nine_in_ten_missing():
    survey = hc.Survey(MEAN, 0.5)
    counters = counters_of(survey, [([1], 200), ([None], 1800)], 6000)
    found = []
    for tally in tallies(survey, luckiest(counters, np.array([1, 0, 0, 1]), 600)):
        with suppress(TooFewError):
            average = tally.estimate()
            found.append(average.mean())
            assert "intervals of figures about them are widened" in " ".join(average.remarks)
    assert RUNS <= len(found) < 600
    assert np.mean([holds(each, 1) for each in found]) >= ENOUGH / RUNS


def test_a_number_holds_at_a_large_epsilon():
    survey = hc.Survey(NUMBERS, 8)
    counters = counters_of(survey, [([TOP], 2000)], RUNS)
    found = [tally.estimate() for tally in tallies(survey, counters)]
    assert sum(holds(each.mean(), TOP) for each in found) >= ENOUGH
    assert not any("widened" in remark for remark in found[0].remarks)


def test_the_shares_of_a_slice_that_is_seen_by_luck_hold():
    survey = hc.Survey(hc.Questions({"a": 2, "b": 2}, tables=[("a", "b")]), 1)
    rare, common = {"a": [0], "b": [0]}, {"a": [1], "b": [1]}
    # The slice has 100 users, all with b = 0. These are its reports if noise adds 110 to each cell.
    chances = [survey.mechanism.probabilities(cells) for cells in ([0, 0], [0, 1], [1, 0], [1, 1])]
    lucky = np.rint(np.array([210, 110, -110, 1790]) @ chances).astype(np.int64)
    (tally,) = tallies(survey, [lucky])
    found = tally.estimate(question="b", where={"a": 0})
    assert "only just stands clear" in found.remarks[0]
    assert holds(found.shares()[0], 1)

    (tally,) = tallies(survey, counters_of(survey, [(rare, 1000), (common, 1000)], 1))
    assert tally.estimate(question="b", where={"a": 0}).remarks == []


def test_a_refused_mean_still_says_how_many_are_missing():
    survey = hc.Survey(MEAN, 2)
    (tally,) = tallies(survey, counters_of(survey, [([None], 2000)], 1))
    with refused("too few reports with a number"):
        tally.estimate().mean()
    assert list(facts(tally.estimate(), 0.95)["summary"]) == ["users with no value"]
    with refused("too few reports"):
        _ = hc.Tally(survey).estimate().missing
