"""Named questions and their cross-tabs."""

from itertools import combinations

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import hushcount as hc
from hushcount.tally import addends_of

from flights import columns, flights, labels, true_counts
from helpers import refused, tally_of
from questions.kinds import ASKED, KINDS

PETS = KINDS["questions"]
ROWS = {"age": [5, None, 79], "pet": ["dog", "cow", None], "floor": [2, 0, 1], "id": [1, 2, 3]}


@pytest.mark.parametrize(
    "make", [dict, pd.DataFrame, pl.DataFrame, pa.table, lambda x: pa.table(x).to_pylist()]
)
def test_frames_and_dicts(make):
    assert PETS.domain.items(make(ROWS)).tolist() == [[1, 0, 2], [2, 8, 0], [2, 7, 1]]


def test_one_device_sends_one_report():
    assert PETS.domain.items({"pet": "cat", "floor": 1}).tolist() == [[0, 8, 1]]
    assert PETS.randomize({"pet": "cat", "age": 3, "floor": 1}).shape == (1,)


def test_the_expected_tally_gives_every_table_in_row_major_order():
    asked = {"a": 3, "b": hc.Numbers(0, 5, bins=5), "c": 2, "d": 7}
    survey = hc.Survey(hc.Questions(asked, [("a", "b", "c"), ("d", "a")]), 2)
    truth = np.random.default_rng(0).dirichlet(np.ones(252) / 9).reshape(3, 6, 2, 7) * 1e12
    chances = sum(
        truth[cell] * survey.mechanism.probabilities(cell) for cell in np.ndindex(truth.shape)
    )
    tally = hc.Tally(survey)
    tally.add(np.arange(len(chances)), counts=np.rint(chances))
    for names in ["abc", "cab", "ad", "da", "bc", "a", "d"]:
        found = tally.estimate(question=tuple(names))
        np.testing.assert_allclose(
            found.counts, np.einsum(f"abcd->{names}", truth).ravel(), atol=1e4
        )
    assert found.labels.tolist() == list(range(7))
    assert tally.estimate(question=("c", "b")).labels[5:7].tolist() == [
        (0, "(missing)"),
        (1, "[0, 1)"),
    ]
    sliced = tally.estimate(question="b", where={"c": 1, "a": 2})
    np.testing.assert_allclose(sliced.counts, truth[2, :5, 1].sum(axis=1), atol=1e4)
    shares = tally.estimate(question="d", where={"a": 1}).shares().shares
    np.testing.assert_allclose(shares, truth[1].sum(axis=(0, 1)) / truth[1].sum(), atol=1e-6)
    whole = tally.estimate(question="d", where={"a": 1}).shares()
    assert tally.estimate([4], question="d", where={"a": 1}).shares()[4] == whole[4]
    halves = addends_of(tally, [4, 0, 1], "d", {"a": 1}).grouped(["x", "y", "y"]).shares()
    assert (halves["x"].stderr, halves["y"].value) == pytest.approx(
        (whole[4].stderr, shares[:2].sum())
    )


@pytest.mark.parametrize(("epsilon", "most"), [(1, 8.8e-2 / 2), (3, 5.3e-3 / 2), (5, 7.0e-4 / 2)])
def test_the_28_pairs_agree_and_halve_the_error_of_one_pair_a_user(epsilon, most):
    pairs = list(combinations(columns(), 2))
    results = tally_of(hc.Survey(hc.Questions(labels(), pairs), epsilon), columns()).estimate()
    errors, held = [], []
    for pair in pairs:
        table, truth = results[pair], true_counts(pair)
        errors.append(np.sum(((table.counts - truth) / table.n) ** 2))
        held += list(abs(table.counts - truth) < 1.96 * table.stderr)
        square = table.counts.reshape(len(results[pair[0]]), -1)
        np.testing.assert_allclose(square.sum(axis=1), results[pair[0]].counts, atol=1e-5)
        np.testing.assert_allclose(square.sum(axis=0), results[pair[1]].counts, atol=1e-5)
    assert np.mean(errors) < most
    assert 0.935 < np.mean(held) < 0.965  # six standard deviations, at 8,000 cells


@pytest.mark.parametrize("epsilon", [1, 6])
def test_intervals_of_slices_and_totals_hold(epsilon):
    """Of 150 trials at a true 95%, fewer than 130 hold less than once in 10^4."""
    frame = flights().sample(30_000, random_state=0)
    asked = {"origin": ["EWR", "JFK", "LGA"], "month": list(range(1, 13))}
    asked["air_time"] = hc.Numbers(0, 400, bins=16)
    survey = hc.Survey(hc.Questions(asked, [("origin", "air_time"), ("origin", "month")]), epsilon)
    items, jfk = frame[list(asked)].to_dict("series"), frame[frame["origin"] == "JFK"]
    summer = [("JFK", month) for month in (6, 7, 8)]
    outcomes, scores = [], []
    for seed in range(150):
        tally = tally_of(survey, items, seed)
        times = tally.estimate(question="air_time", where={"origin": "JFK"})
        months = tally.estimate(question="month", where={"origin": "JFK"})
        pairs = [
            (times.below(150), np.mean(jfk["air_time"].dropna() < 150)),
            (months.shares()[7], np.mean(jfk["month"] == 7)),
            (tally.estimate(question="origin")["JFK"], len(jfk)),
            (tally.total(summer, question=("origin", "month")), jfk["month"].between(6, 8).sum()),
            (times.quantile(0.5), jfk["air_time"].median()),
        ]
        outcomes.append(
            [each.interval()[0] <= truth <= each.interval()[1] for each, truth in pairs]
        )
        scores.append([(each.value - truth) / each.stderr for each, truth in pairs[:4]])
    assert np.sum(outcomes, axis=0).min() >= 130
    assert np.std(scores, axis=0).min() > 0.75


def test_a_cross_tab_exports_with_a_column_a_question():
    survey = hc.Survey(hc.Questions({"low": 2, "pet": ["=cat", "dog"]}, [("low", "pet")]), 3)
    table = tally_of(survey, {"low": [1] * 900, "pet": ["dog"] * 900}).estimate()["low", "pet"]
    frame = table.to_pandas()
    assert list(frame) == ["low (question)", "pet", "count", "stderr", "low", "high"]
    assert frame.iloc[3, :2].tolist() == [1, "dog"]
    assert table[1, "dog"].value == frame["count"][3]
    assert len(table.plot().images) == 1


STRICT = hc.Survey(hc.Questions(ASKED), 1)
CATS = tally_of(PETS, {"pet": ["cat"] * 5000, "age": [30] * 5000, "floor": [0] * 5000})


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: PETS.randomize(pd.DataFrame({"pet": ["cat"]})), "no column 'age'.*name a column"),
        (lambda: PETS.randomize({"pet": "cat", "Age": 3, "floor": 1}), "no column 'age'"),
        (lambda: PETS.randomize(ROWS | {"floor": [1]}), "'floor' has 1 values, and 'pet' has 3"),
        (lambda: PETS.randomize(ROWS | {"age": [1, "old", 2]}), "'old' of 'age' at position 1"),
        (lambda: STRICT.randomize(ROWS), "'cow' of 'pet' at position 1.*`other`"),
        (lambda: CATS.estimate(question=("pet", "floor")), "does not cross.*declare"),
        (lambda: CATS.estimate(question="age", where={"floor": 0}), "does not cross"),
        (lambda: CATS.estimate(question="colour"), "no question 'colour'"),
        (lambda: CATS.estimate(question="age", where={"pet": "cow"}), "'cow' is not a label"),
        (lambda: CATS.estimate(question="age", where={"pet": "dog"}), "too small.*collect more"),
        (lambda: CATS.estimate(where={"pet": "cat"}), "where needs a question"),
        (lambda: hc.Tally(hc.Survey(2, 1)).estimate(question="a"), "asks one thing"),
        (lambda: hc.Questions({"a": hc.Strings()}), "Strings.*list the labels"),
        (lambda: hc.Questions({"a": hc.Questions({"b": 2})}), "Questions.*beside the others"),
        (lambda: hc.Questions(ASKED, ("pet", "age")), r"tables=\[\('a', 'b'\)\]"),
        (lambda: hc.Questions({"a": 2, "A": 2}), "would read the same column"),
        (
            lambda: hc.Survey(hc.Questions({"a": 9999, "b": 9999}, [("a", "b")]), 1),
            "too large.*fewer",
        ),
    ],
)
def test_refusals(make, message):
    with refused(message):
        make()
