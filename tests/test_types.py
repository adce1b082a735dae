# pyright: strict, reportUnnecessaryTypeIgnoreComment=error
# pyright: reportUnknownMemberType=false
"""A user's program, which `make lint` checks with strict mypy and pyright.

The tests are its right lines. Each wrong line has an ignore, and both checkers fail on one that is
not needed.
"""

from pathlib import Path
from typing import assert_type

import pytest

import hushcount as hc

DRINKS = hc.Survey(["tea", "coffee"], epsilon=8)
AGES = hc.Survey(hc.Numbers(0, 100, bins=10), epsilon=8)
MEAN = hc.Survey(hc.Mean(0, 100), epsilon=8)
BOTH = hc.Survey(
    hc.Questions({"drink": ["tea", "coffee"], "age": hc.Numbers(0, 100)}, [("drink", "age")]), 8
)


def test_labels_give_a_histogram(tmp_path: Path) -> None:
    tally = hc.Tally(DRINKS)
    tally.add(DRINKS.randomize(["tea"] * 100, seed=0))
    hc.write_tally(tally, tmp_path / "tally.parquet")
    histogram = assert_type(tally.estimate(), hc.Histogram)
    assert_type(hc.read_tally(DRINKS, tmp_path).estimate(), hc.Histogram)
    assert_type((tally + tally).estimate().top(1), hc.Histogram)
    assert_type(histogram["tea"], hc.Estimate)
    assert_type(hc.change(histogram, histogram), hc.Change)
    assert_type(histogram.shares().top(1)["tea"].value, float)
    assert hc.Tally(histogram.survey).survey == DRINKS


def test_a_number_gives_quantiles() -> None:
    tally = hc.Tally(AGES)
    tally.add(AGES.randomize([35] * 1000, seed=0))
    ages = assert_type(tally.estimate(), hc.Distribution)
    low, high = assert_type(ages.quantile(0.5).interval(), tuple[float, float])
    assert low < ages.mean().value < high


def test_a_mean_gives_an_average() -> None:
    tally = hc.Tally(MEAN)
    tally.add(MEAN.randomize([35] * 1000, seed=0))
    assert assert_type(tally.estimate(), hc.Average).mean().value == pytest.approx(35, abs=2)


def test_questions_give_the_result_that_is_asked_for() -> None:
    tally = hc.Tally(BOTH)
    tally.add(BOTH.randomize({"drink": ["tea"] * 1000, "age": [35] * 1000}, seed=0))
    results = assert_type(tally.estimate(), hc.Results)
    assert isinstance(assert_type(results["drink", "age"], hc.CrossTab), hc.CrossTab)
    assert isinstance(
        assert_type(tally.estimate(question=("drink", "age")), hc.CrossTab), hc.CrossTab
    )
    median = tally.estimate(question="age", where={"drink": "tea"}).quantile(0.5)
    assert median.value == pytest.approx(35, abs=2)


def test_a_loaded_survey_takes_the_type_that_is_stated() -> None:
    survey: hc.Survey[hc.Distribution] = hc.Survey.from_json(AGES.to_json())
    assert isinstance(assert_type(hc.Tally(survey).estimate(), hc.Distribution), hc.Distribution)


def test_a_mechanism_has_its_parameters() -> None:
    assert assert_type(hc.Survey(100, 2, mechanism="pgr", q=5).mechanism.q, int) == 5


def wrong_lines() -> None:
    hc.Tally(AGES).estimate().meen()  # type: ignore[attr-defined]
    hc.Tally(DRINKS).estimate().quantile(0.5)  # type: ignore[attr-defined]
    hc.Tally(MEAN).estimate().quantile(0.5)  # type: ignore[attr-defined]
    hc.Tally(BOTH).estimate().mean()  # type: ignore[attr-defined]
    hc.Tally(BOTH).estimate(question="age").meen()  # type: ignore[attr-defined]
    hc.Tally(AGES).estimate().quantile("median")  # type: ignore[arg-type]
    hc.Tally(["tea", "coffee"])  # type: ignore[arg-type]
    hc.Survey(["tea", "coffee"], epsilon="2")  # type: ignore[call-overload]
    hc.Survey(["tea", "coffee"], 2, othr="yes")  # type: ignore[call-overload]
