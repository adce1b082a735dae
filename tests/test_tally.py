import copy

import numpy as np
import pytest

import hushcount as hc

from helpers import refused, tally_of

SURVEY = hc.Survey(13, 1, mechanism="pgr", q=3, t=3)


@pytest.mark.parametrize("bad", [-1, 13, 2.5, float("nan"), 2**64, "1", None, True])
def test_a_bad_report_changes_nothing(bad):
    tally = tally_of(SURVEY, [1, 2, 3])
    with refused("report .* at position 2 is not a whole number from 0 to 12"):
        tally.add([0, 1, bad])
    assert tally == tally_of(SURVEY, [1, 2, 3])


def test_the_limit_on_reports():
    tally = hc.Tally(SURVEY)
    tally.add([5], counts=[2**40])
    with refused("room for 0 more, not 1"):
        tally.add([5])
    with refused("at most 2\\^40"):
        tally + tally
    with refused("2 counts for 1 reports"):
        tally.add([5], counts=[0, 0])
    assert tally.n == tally.counters.sum() == 2**40


def test_tallies_of_different_surveys_do_not_add():
    twin = hc.Survey(13, 1, mechanism="pgr", q=3, t=3, name="twin")
    with refused("different surveys"):
        hc.Tally(SURVEY) + hc.Tally(twin)


def test_an_empty_tally():
    tally = hc.Tally(SURVEY)
    tally.add([])
    histogram = tally.estimate()
    assert histogram.n == 0
    assert histogram.counts.tolist() == histogram.stderr.tolist() == [0] * 13


def test_a_histogram_outlives_changes_to_its_tally():
    survey = hc.Survey(20, 2, q=2, t=3, h=3)
    tally = tally_of(survey, [1] * 100)
    histogram = tally.estimate()
    tally.add([0] * 1000)
    assert np.array_equal(histogram.stderr, tally_of(survey, [1] * 100).estimate().stderr)


def test_an_unknown_decoder():
    with refused("no decoder 'quick'"):
        hc.Tally(SURVEY).estimate(decoder="quick")


def test_a_message_is_not_a_batch():
    with refused("unpack_reports"):
        hc.Tally(hc.Survey(10_000, 5)).add(bytearray(b"abc"))


def test_a_copy_has_its_own_counters():
    tally = hc.Tally(SURVEY)
    copy.copy(tally).add([1])
    assert not tally.counters.any()
