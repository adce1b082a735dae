"""The planned errors of an app's metrics, against simulated surveys."""

import numpy as np
import pytest

import hushcount as hc

from helpers import refused, tally_of

pytestmark = pytest.mark.usefixtures("no_shuffling")

USERS, TRIALS = 4000, 150
# The root mean square of 150 normal errors is off by a quarter about once in 60,000 times. There
# are 9 such checks.
TOLERANCE = 0.25


def planned(plan, figure, question=None):
    (found,) = [each for each in plan.metrics if (each.question, each.figure) == (question, figure)]
    return found


def root_mean_square(errors):
    return np.sqrt(np.mean(np.square(errors), axis=0))


def with_missing(values, share):
    values = np.array(values, float)
    values[: round(share * len(values))] = np.nan
    return values


def test_each_kind_inside_questions():
    asked = hc.Questions(
        {
            "theme": 4,
            "crashes": hc.Count(5),
            "startup": hc.Numbers(0, 800, bins=8),
            "hours": hc.Mean(0, 24),
        }
    )
    plan = hc.plan(asked, 3, USERS, missing=0.3)
    rng = np.random.default_rng(0)
    answers = {
        "theme": np.arange(USERS) % 4,
        "crashes": rng.integers(6, size=USERS),
        "startup": with_missing(50 + 100 * rng.integers(8, size=USERS), 0.3),
        "hours": with_missing(24 * rng.random(USERS), 0.3),
    }
    survey, numbers = hc.Survey(asked, 3), ["crashes", "startup", "hours"]
    errors = []
    for seed in range(TRIALS):
        results = tally_of(survey, answers, seed).estimate()
        means = [results[name].mean().value - np.nanmean(answers[name]) for name in numbers]
        errors.append([results["theme"].counts[0] - USERS / 4, *means])
    foreseen = [planned(plan, "a count", "theme").stderr]
    foreseen += [planned(plan, "the mean, of even values", name).stderr for name in numbers]
    assert root_mean_square(errors) == pytest.approx(foreseen, rel=TOLERANCE)


@pytest.mark.parametrize(
    ("asked", "epsilon", "missing", "worst_value"),
    [
        (hc.Mean(0, 24), 1, 0, 24),
        (hc.Mean(0, 24), 1, 0.4, 24),
        (hc.Mean(0, 24), 4, 0.4, 24),
        (hc.Numbers(0, 4, bins=4), 2, 0.4, 3.5),
        (hc.Count(3), 2, 0, 3),
    ],
)
def test_the_worst_mean(asked, epsilon, missing, worst_value):
    survey = hc.Survey(asked, epsilon)
    values = with_missing([worst_value] * USERS, missing)
    means = [tally_of(survey, values, seed).estimate().mean().value for seed in range(TRIALS)]
    foreseen = planned(hc.plan(asked, epsilon, USERS, missing=missing), "the mean, at worst")
    error = root_mean_square(np.array(means) - worst_value)
    assert error == pytest.approx(foreseen.stderr, rel=TOLERANCE)


@pytest.mark.parametrize(
    ("every", "a_day", "a_week", "a_year"),
    [
        ("hour", 24, 168, 876),
        ("day", 1, 7, 36.5),
        ("week", None, 1, 5.3),
        ("month", None, None, 1.2),
    ],
)
def test_days_weeks_and_years(every, a_day, a_week, a_year):
    plan = hc.plan(hc.Mean(0, 24), 0.1, 1000, every=every)
    assert plan.epsilon_a_year == a_year
    for error, rounds in ((plan.metrics[0].day, a_day), (plan.metrics[0].week, a_week)):
        pooled = rounds and hc.plan(hc.Mean(0, 24), 0.1, 1000 * rounds).metrics[0].stderr
        assert error == (pooled and pytest.approx(pooled))


def test_remembered_reports_gain_nothing_from_a_week():
    (metric,) = hc.plan(5, 2, 1000, every="day", remember=True).metrics
    assert metric.week == metric.day == metric.stderr


def test_a_wanted_error_allows_for_the_missing():
    plan = hc.plan(hc.Mean(0, 24), 2, error=0.01, missing=0.5)
    assert planned(plan, "the mean, at worst").stderr == pytest.approx(0.24, rel=1e-3)


def test_a_count_has_none_missing():
    plans = [hc.plan(hc.Count(5), 2, 1000, missing=share) for share in (0, 0.5)]
    assert plans[0].metrics == plans[1].metrics


def test_a_schedule_rules_out_public_coins():
    assert "public-coin" in repr(hc.plan(10**5, 2, 1000, max_bits=8))
    assert "public-coin" not in repr(hc.plan(10**5, 2, 1000, every="day"))


def test_the_recommended_call_makes_the_survey():
    asked = hc.Questions({"theme": ["light", "dark"], "crashes": hc.Count(3)}, weights={"theme": 2})
    call = repr(hc.plan(asked, 2, 1000, every="day")).partition("Recommended: ")[2].splitlines()[0]
    assert eval(call, dict(vars(hc))) == hc.Survey(asked, 2, every="day")


@pytest.mark.parametrize("missing", [-0.1, 1, "a fifth", float("nan")])
def test_a_bad_share_is_refused(missing):
    with refused("missing is a share"):
        hc.plan(hc.Mean(0, 1), 2, 1000, missing=missing)
