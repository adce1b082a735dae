"""Each result shows a user its documented members, and no others."""

import pytest

import hushcount as hc
from hushcount.results.operations import asking, of_population, summary_of

EVERY = "survey n seeded population method biased remarks to_arrow to_pandas save"
ROWS = f"{EVERY} labels cut stderr interval top plot shares"
COUNTS = f"{ROWS} counts noise_floor significant consistent denoised"
NUMBER = "edges missing mean quantile below"


def estimated(domain, values):
    tally = hc.Tally(hc.Survey(domain, epsilon=4))
    tally.add(tally.survey.randomize(values, seed=0))
    return tally.estimate()


@pytest.fixture(scope="module")
def results():
    asked = hc.Questions({"os": ["a", "b"], "age": hc.Numbers(0, 100, bins=4)}, [("os", "age")])
    return estimated(asked, {"os": ["a"] * 2000, "age": [35, 65] * 1000})


@pytest.mark.parametrize(
    ("pick", "members"),
    [
        (lambda results: results, EVERY),
        (lambda results: results["os"], COUNTS),
        (lambda results: results["os"]["a"], "value stderr population interval phrase"),
        (lambda results: results["os"].shares(), ROWS),
        (lambda results: results["os", "age"], COUNTS),
        (lambda results: results["age"], f"{COUNTS} {NUMBER}"),
        (lambda results: results["age"].shares(), f"{ROWS} {NUMBER}"),
        (
            lambda results: hc.change(results["os"], results["os"]),
            f"{ROWS} significant only_before only_after",
        ),
        (lambda _: estimated(hc.Mean(0, 1), [1] * 100), f"{EVERY} mean missing"),
    ],
)
def test_dir_shows_only_what_a_user_needs(results, pick, members):
    shown = {name for name in dir(pick(results)) if not name.startswith("_")}
    assert shown == set(members.split())


def test_a_distribution_and_its_shares_have_the_same_figures(results):
    ages = results["age"]
    assert ages.shares().mean() == ages.mean()
    assert ages.shares().quantile(0.5).interval() == ages.quantile(0.5).interval()


def test_operations_leave_their_argument_as_it_was(results):
    shares = results["age"].shares()
    printed = repr(shares)
    assert "30% quantile" in summary_of(asking(shares, [0.3], []))
    assert of_population(shares).stderr[1] > shares.stderr[1]
    assert repr(shares) == printed
