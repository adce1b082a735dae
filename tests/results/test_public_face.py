"""Each result shows a user its documented members, and no others."""

import pytest

import hushcount as hc
from hushcount.results.operations import of_population, summary_of, with_summary_of

EVERY = "survey n seeded population method biased remarks to_arrow to_pandas save top"
ROWS = f"{EVERY} labels cut stderr interval plot shares"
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


def test_top_keeps_the_largest_rows_of_each_question_and_table(results):
    largest = results.top(1)
    assert list(largest) == ["os", "age", ("os", "age")]
    assert largest["os"].labels.tolist() == ["a"]
    for name in results:
        assert largest[name].counts.tolist() == [max(results[name].counts)]
    assert len(results["age"]) == 4


def test_top_keeps_ten_rows_by_default():
    asked = hc.Questions({"n": list(range(12)), "os": ["a", "b"]})
    largest = estimated(asked, {"n": [3] * 100, "os": ["a"] * 100}).top()
    assert [len(largest[name]) for name in largest] == [10, 2]


def test_top_leaves_a_mean_whole():
    average = estimated(hc.Mean(0, 1), [1] * 100)
    assert average.top().to_arrow() == average.top(1).to_arrow() == average.to_arrow()


def test_what_is_returned_has_an_exported_class(results):
    assert type(results["age"].shares()) is hc.DistributionShares
    assert type(hc.plan(3, epsilon=2, users=1000)) is hc.Plan
    assert type(hc.audit(hc.Survey(2, 1), trials=1000, seed=0)) is hc.Audit
    assert type(hc.compare("rr", k=4, n=10, trials=1, seed=0)) is hc.Comparison


def test_operations_leave_their_argument_as_it_was(results):
    shares = results["age"].shares()
    printed = repr(shares)
    assert "30% quantile" in summary_of(with_summary_of(shares, [0.3], []))
    assert of_population(shares).stderr[1] > shares.stderr[1]
    assert repr(shares) == printed
