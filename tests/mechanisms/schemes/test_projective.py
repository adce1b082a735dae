import numpy as np
import pytest

import hushcount as hc
from hushcount.geometry.field import orders
from hushcount.geometry.space import size
from hushcount.mechanisms.moments import Moments
from hushcount.mechanisms.schemes.projective import search

from helpers import refused, tally_of


@pytest.mark.parametrize(
    ("options", "mse"),
    [({"mechanism": "pgr", "q": 151}, 272.75), ({"mechanism": "hpgr", "q": 5, "h": 30}, 337.98)],
)
def test_the_errors_of_the_papers_setting(options, mse):
    survey = hc.Survey(22_000, 5, **options)
    assert survey.mechanism.mse(10_000) == pytest.approx(mse, abs=0.005)
    errors = []
    for seed in range(40):
        counts = tally_of(survey, np.zeros(10_000, int), seed).estimate().counts
        counts[0] -= 10_000
        errors.append(np.mean(counts**2))
    assert np.mean(errors) == pytest.approx(mse, rel=0.015)  # over five standard errors


def test_blocks_filled_in_turn_give_the_published_error():
    mechanism = hc.Survey(22_000, 5, q=5, h=30).mechanism
    assert 10_000 * mechanism.estimator.moments.mse(22_000, 781) == pytest.approx(348.67, abs=0.005)


@pytest.mark.parametrize("k", [2, 5, 31, 100, 777, 5000])
@pytest.mark.parametrize("epsilon", [0.1, 1, 2.5, 5, 7, 12])
def test_the_search_finds_what_trying_everything_finds(k, epsilon):
    budget = max(4 * k, 3000)

    def mse(q, t, h):
        s = size(q, t - 1)
        estimator = Moments.ideal(epsilon, s / (h * size(q, t)), size(q, t - 2) / s, h)
        return estimator.mse(k, -(-k // h))

    best = np.inf
    for q in orders(budget).tolist():
        for t in range(2, 16):
            if size(q, t) > budget:
                break
            blocks = np.arange(-(-k // size(q, t)), budget // size(q, t) + 1)
            best = mse(q, t, blocks).min(initial=best)
    q, t, h = search(k, epsilon, budget)
    assert k <= h * size(q, t) <= budget
    assert mse(q, t, h) == pytest.approx(best, rel=1e-6)


def test_given_parameters_are_kept_even_past_the_budget():
    mechanism = hc.Survey(10_000, 8, mechanism="pgr", q=3001).mechanism
    assert (mechanism.q, mechanism.t, mechanism.h, mechanism.counters) == (3001, 3, 1, 9_009_003)
    mechanism = hc.Survey(3_307_948, 5, q=151).mechanism
    assert (mechanism.name, mechanism.t, mechanism.report_bits) == ("pgr", 4, 22)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"q": 6}, "prime power.*not 6"),
        ({"q": 2.5}, "q must be a whole number"),
        ({"t": 1}, "t must be a whole number from 2"),
        ({"h": 0}, "h must be a whole number"),
        ({"q": 151, "t": 6}, r"q=151, t=6 would need more than .* q=\d+, t=\d+, h=\d+ would fit"),
        ({"q": 2, "t": 3, "h": 2}, "room for only 14 of the 1,000"),
        ({"mechanism": "pgr", "h": 2}, "use mechanism 'hpgr'"),
        ({"mechanism": "pgr", "z": 2}, "no parameter 'z'"),
        ({"mechanism": "magic"}, "no mechanism 'magic'"),
    ],
)
def test_bad_parameters(options, message):
    with refused(message):
        hc.Survey(1000, 5, **options)
