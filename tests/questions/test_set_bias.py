"""Labels that are held together: `salted` has no bias, and the linear wheel states its own."""

import math
import re
import warnings
from itertools import combinations

import numpy as np
import pytest

import hushcount as hc
from hushcount.questions.several.randomisers import EMPTY
from hushcount.randomness import Source

from helpers import refused, tally_of

TOGETHER = [[0, 1, 2]] * 100_000 + [[3]] * 20_000 + [[]] * 80_000


def several(k, most, epsilon, name="salted"):
    return hc.Survey(hc.Several(k, most), epsilon, mechanism=name)


def tally_of_groups(survey, groups, source):
    """`groups` maps a set of at most `most` items to its number of users."""
    tally, wheel = hc.Tally(survey), survey.mechanism
    for items, users in groups.items():
        slots = np.full((users, wheel.most), EMPTY)
        slots[:, : len(items)] = items
        tally.add(wheel.randomiser.sample(slots, source, None))
    return tally


def test_the_label_beside_a_common_triple_is_counted():
    """All 100 labels lie within 4.5 standard errors, but for a chance of 7 in 10,000."""
    found = tally_of(several(list(range(100)), 3, 1), TOGETHER).estimate()
    truth = np.array([100_000] * 3 + [20_000] + [0] * 96)
    assert np.abs((found.counts - truth) / found.stderr).max() < 4.5
    assert "bias" not in str(found)


def test_no_bias_shows_among_ten_million_users():
    """The false-alarm rate is 2 in 10,000."""
    survey, source = several(24, 3, 1), Source.from_seed(1)
    tally = sum(tally_of_groups(survey, {(0, 1, 2): 10**6}, source) for _ in range(10))
    found = tally.estimate()
    truth = np.array([10**7] * 3 + [0] * 21)
    assert np.abs((found.counts - truth) / found.stderr).max() < 4.5


def place(salt, item, q):
    """As the formats define it, in Python's own integers."""
    z = (salt + (item + 1) * 0x9E3779B97F4A7C15) % 2**64
    z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % 2**64
    z = (z ^ z >> 27) * 0x94D049BB133111EB % 2**64
    return ((z ^ z >> 31) >> 32) * q >> 32


@pytest.mark.parametrize(("k", "epsilon"), [(30, 0.1), (30, 2), (900, 4), (30, 20)])
def test_counting_agrees_with_the_definition(k, epsilon):
    survey = several(k, 2, epsilon)
    q = survey.mechanism.describe()["q"]
    reports = [*survey.randomize([[1, k - 1]] * 100, seed=0).tolist(), 0, q * 2**32 - 1]
    hits = np.array([[place(r % 2**32, i, q) == r >> 32 for i in range(k)] for r in reports])
    once, weighted = hc.Tally(survey), hc.Tally(survey)
    once.add(reports)
    weights = np.arange(len(reports)) * 2**25
    weighted.add(reports, counts=weights)
    assert once.counters.tolist() == hits.sum(axis=0).tolist()
    assert weighted.counters.tolist() == (weights @ hits).tolist()


@pytest.mark.parametrize("epsilon", [0.01, 0.5, math.log(3), 3, 6])
@pytest.mark.parametrize(("k", "most"), [(2, 1), (10, 10), (100, 3), (22_000, 8), (10**6, 40)])
def test_its_error_is_the_least_of_any_q_and_near_the_wheels(k, most, epsilon):
    q = np.arange(2 * most, 10**5)
    holder = math.exp(epsilon) / (most * math.exp(epsilon) + q - most)
    noise = most * holder * (1 - holder) + (k - most) * (1 - 1 / q) / q
    least = (noise / (holder - 1 / q) ** 2).min() / k
    salted = several(k, most, epsilon).mechanism
    rare, common = salted.item_variances()
    assert rare + (common - rare) * most / k == pytest.approx(least, rel=1e-9)
    assert salted.mse(1) <= 1.05 * several(k, most, epsilon, "wheel").mechanism.mse(1)


@pytest.mark.parametrize("weights", [[1, 1, 1, 1], [1, -1, 0, 0], [2, 1, -1, 3], [0, 0, 1, 1]])
@pytest.mark.parametrize("epsilon", [1, 6])
def test_a_totals_error_is_a_close_upper_bound(weights, epsilon):
    """Reports are independent, so a total's variance is the sum of its reports' own.

    Those are measured on 40,000 reports a group, to about 1%; the margin below is five times that.
    """
    survey, source = several(6, 3, epsilon), Source.from_seed(2)
    wheel, users = survey.mechanism, 40_000
    tally, variance = hc.Tally(survey), 0
    for own in [(0, 1, 2), (0, 1), (3,), ()]:
        reports = wheel.randomize(survey.domain.items([own] * users), source)
        tally.add(reports)
        hits = sum(w * wheel.favours([i], reports, None) for i, w in enumerate(weights))
        variance += users * np.var(hits / float(wheel.estimator.moments.scale))
    stated = tally.total(range(4), weights).stderr ** 2
    assert 0.95 * variance < stated < 2 * variance


def test_the_stated_bias_is_that_of_the_worst_set():
    survey = several(12, 3, 0.3, "wheel")
    wheel = survey.mechanism
    outputs = np.arange(wheel.randomiser.outputs)
    hits = np.array([wheel.favours([item], outputs, None) for item in range(12)])
    chances = {own: hits @ wheel.probabilities(own) for own in combinations(range(12), 3)}
    other = 1 / wheel.describe()["q"]
    gap = chances[0, 1, 2][0] - other
    worst = max(np.abs(np.delete(each, own) - other).max() / gap for own, each in chances.items())
    assert wheel.bias == pytest.approx(worst)


def test_auto_keeps_its_id_and_warns_and_results_state_the_bias():
    with pytest.warns(hc.HushcountWarning, match="20% of the users.*mechanism='salted'"):
        survey = several(100, 3, 1, "auto")
    with warnings.catch_warnings(action="error"):
        assert survey == several(100, 3, 1, "wheel") == hc.Survey.from_json(survey.to_json())
        assert several(4, 2, 1, "auto") == several(4, 2, 1, "padded")
        alone = several(100, 1, 1, "auto")  # one label has none to be held together with
    assert alone.mechanism.name == "wheel"
    tally = tally_of(survey, TOGETHER[::10])
    found = tally.estimate()
    stated = "up to 20% of the users (4,000)"
    earlier = tally_of(survey, TOGETHER[::10], seed=1).estimate()
    for result in (found, found.shares(), hc.change(earlier, found)):
        assert stated in " ".join(result.remarks)
        assert "'salted'" in " ".join(result.remarks)
    with pytest.warns(hc.HushcountWarning, match=re.escape(stated)):
        tally.total([3, 4])


def test_results_say_when_there_are_too_many_users_for_the_salts():
    tally = hc.Tally(several(10, 2, 2))
    tally.add([0], counts=[10**8])
    assert "bias" not in str(tally.estimate())
    tally.add([0], counts=[10**11])
    assert "bias" in str(tally.estimate())


def test_padding_shows_how_many_users_reached_most():
    """The interval is 2 standard errors wide, so the false-alarm rate is 10^-4."""
    sets = [[0, 1, 2, 3]] * 3000 + [[1, 2]] * 4000 + [[4], []] * 6500
    remarks = " ".join(tally_of(several(6, 2, 4, "padded"), sets).estimate().remarks)
    figures = re.search(r"2 or more: ([\d,]+) ± ([\d,]+)", remarks).groups()
    users, margin = (int(figure.replace(",", "")) for figure in figures)
    assert abs(users - 7000) < 2 * margin < 700


@pytest.mark.parametrize(
    ("k", "caps", "name"),
    [(4, {}, "padded"), (500, {}, "salted"), (500, {"max_bits": 20}, "padded")],
)
def test_plan_offers_no_biased_mechanism(k, caps, name):
    plan = hc.plan(hc.Several(k, 2), 3, 10**5, **caps)
    assert f"--mechanism {name}" in repr(plan)
    assert {option.mechanism for option in plan.options} <= {"padded", "salted"}
    best = plan.recommended
    survey = hc.Survey(hc.Several(k, 2), 3, mechanism=best.mechanism, **best.parameters)
    assert survey.mechanism.mse(10**5) == pytest.approx(best.stderr**2)


def test_other_mechanisms_are_refused():
    with refused("salted, padded or wheel, not 'pgr'"):
        several(9, 2, 1, "pgr")
    with refused("chooses its mechanism's parameters"):
        hc.Survey(hc.Several(9, 2), 1, mechanism="salted", q=7)
