"""Several labels a user."""

from collections import Counter

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import hushcount as hc

from flights import word_sets
from helpers import refused, tally_of
from questions.kinds import KINDS

PETS = KINDS["few labels"]
ROWS = [["dog", "cat", "dog"], [], None, ["cow", "hen"]]


@pytest.mark.parametrize("make", [list, pd.Series, pl.Series, pa.array])
def test_lists_and_list_columns(make):
    assert PETS.domain.items(make(ROWS)).tolist() == [(0, 1), (), (), (3,)]


def test_a_flat_list_is_never_taken_for_several_users():
    with refused("'cat' at position 0 is not a collection.*a list for each user"):
        PETS.randomize(["cat", "dog"])
    assert len(PETS.randomize({"cat", "dog"})) == 1
    with refused("value 600 at position 1 is not one of"):
        KINDS["many labels"].randomize([[1, 2], [3, 600]])


@pytest.mark.filterwarnings("ignore:Labels that are held together")
@pytest.mark.parametrize(("k", "name"), [(6, "padded"), (3000, "wheel"), (60, "salted")])
def test_past_most_a_random_few_are_kept_and_results_say_so(k, name):
    survey = hc.Survey(hc.Several(k, 2), 4, mechanism=name)
    tally = tally_of(survey, [[0, 1, 2, 3]] * 20_000 + [[4], []] * 5000)
    found = tally.estimate(range(6))
    assert (abs(found.counts - ([10_000] * 4 + [5000, 0])) < 4.5 * found.stderr + 300).all()
    assert "a random 2 of them" in str(found)
    assert found.consistent().counts.sum() > tally.n
    total = tally.total(range(4))
    assert abs(total.value - 40_000) < 4.5 * total.stderr


@pytest.mark.parametrize(("epsilon", "most"), [(1, 6.3), (3, 1.41), (5, 0.5)])
def test_the_words_of_real_lines(epsilon, most):
    sets = word_sets()
    truth = pd.Series(Counter(word for words in sets for word in words))
    survey = hc.Survey(hc.Several(truth.index, 8), epsilon, mechanism="wheel")
    found = tally_of(survey, sets).estimate()
    low, high = found.interval()
    assert np.sqrt(np.mean((found.counts - truth) ** 2) / found.n) <= most
    assert 0.935 < np.mean((low <= truth) & (truth <= high)) < 0.965  # seven standard deviations
