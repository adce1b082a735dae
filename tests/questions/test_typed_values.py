"""Values that are not text: what they match, and what is said if they cannot."""

import datetime as dt
import enum
import uuid
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import hushcount as hc
from hushcount.device import load_survey
from hushcount.device.bridge import LibrarySurvey

from helpers import refused

NOON = dt.datetime(2031, 3, 1, 12, tzinfo=dt.UTC)
IN_PARIS = NOON.astimezone(dt.timezone(dt.timedelta(hours=1)))
ID = uuid.UUID(int=7)
Colour = enum.Enum("Colour", ["RED", "BLUE"])
Size = enum.Enum("Size", {"SMALL": "s"})


@pytest.mark.parametrize(
    ("label", "value", "matches"),
    [
        (0.5, Decimal("0.50"), True),
        ("0.50", 0.5, True),
        ("0.00001", 1e-5, True),
        ("1e3", np.int32(1000), True),
        (1, True, True),
        (False, 0, True),
        (NOON, IN_PARIS, True),
        ("2031-03-01T12:00:00Z", pd.Timestamp(IN_PARIS), True),
        ("2031-03-01", np.datetime64("2031-03-01"), True),
        ("(0, 18]", pd.Interval(0, 18), True),
        ("2031Q1", pd.Period("2031Q1"), True),
        (str(ID), ID, True),
        (Colour.RED, Colour.RED, True),
        ("blue", Colour.BLUE, True),
        ("s", Size.SMALL, True),
        ("3.1", "3.10", False),
        ("02134", 2134, False),
        (2**60, 2**60 + 1, False),
    ],
)
def test_in_a_column_and_on_a_device(label, value, matches):
    survey = hc.Survey([label, "x"], 1, other=True)
    assert survey.domain.items([value]).tolist() == [0 if matches else 2]
    for client in (LibrarySurvey(survey), load_survey(survey.to_json(), 1)):
        assert client.answer(value).meaning == ("[0]" if matches else "[2]")


def test_a_number_that_equals_two_labels_matches_only_its_own_text():
    assert hc.Survey(["3.1", "3.10", "0.50", "0.500"], 1, other=True).domain.items(
        [3.1, 0.5, "3.10"]
    ).tolist() == [0, 4, 1]
    assert hc.Survey(2, 1).domain.items(np.array([True, False])).tolist() == [1, 0]


def test_numbers_in_typed_files_match_too(cli):
    survey = hc.Survey(["0.50", "1.25"], 20, other=True, mechanism="rr")
    Path("s.json").write_text(survey.to_json())
    Path("f.json").write_text("[0.5, 1.25, null, 0.5]")
    cli("randomize s.json f.json -o r.parquet")
    assert hc.read_tally(survey, "r.parquet").counters.tolist() == [2, 1, 0]


def test_a_time_without_a_zone_gets_a_warning():
    survey = hc.Survey([NOON, "x"], 1, other=True)
    with pytest.warns(hc.HushcountWarning, match="a time with a zone never equals one without"):
        survey.randomize([NOON.replace(tzinfo=None)])


def test_whole_columns_of_such_types():
    ages = pd.cut(pd.Series([30, 5, 30]), [0, 18, 65])
    assert hc.Survey(ages.cat.categories, 1).domain.items(ages).tolist() == [1, 0, 1]
    months = pd.period_range("2031-01", periods=3, freq="M")
    assert hc.Survey(months, 1).domain.items(pd.Series(months[::-1])).tolist() == [2, 1, 0]
    by_id = hc.Survey(["x", ID], 1).domain
    for column in (pl.Series([ID], dtype=pl.Object), pa.array([ID.bytes], pa.uuid())):
        assert by_id.items(column).tolist() == [1]


def test_other_types_are_named_with_a_cure():
    survey = hc.Survey(["a", "b"], 1, other=True)
    with refused("of the type timedelta; convert it to text"):
        survey.randomize([dt.timedelta(1)])
    with refused("is missing"):
        survey.randomize([np.datetime64("NaT")])
    lazy = pl.LazyFrame({"a": ["a"]})
    asked = hc.Survey(hc.Questions({"a": ["a", "b"]}), 1)
    for call in (
        survey.randomize,
        asked.randomize,
        hc.Tally(survey).add,
        lambda x: hc.Survey(x, 1),
    ):
        with refused("LazyFrame holds no data yet; call .collect"):
            call(lazy)
        with refused("Polars Expr"):
            call(pl.col("a"))
