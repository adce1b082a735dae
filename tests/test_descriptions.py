"""Descriptions and units: they reach files and pages, and no id."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest

import hushcount as hc
from hushcount.device import load_survey

from helpers import refused, tally_of

HOSTILE = '<img src=x onerror="alert(1)"></script>\x1b[2J'
ASKED = hc.Questions(
    {
        "theme": ["light", "dark"],
        "features": hc.Several(["search", "share", "sync"], 2),
        "crashes": hc.Count(5),
        "hours": hc.Mean(0, 24),
    },
    [("theme", "crashes")],
)
NOTES = {
    "descriptions": {"theme": HOSTILE, "features": "Used\n  that day", "hours": "Time open"},
    "units": {"crashes": "crashes", "hours": "<b>h</b>"},
}


@pytest.fixture(scope="module")
def survey():
    return hc.Survey(ASKED, 6, every="day", **NOTES)


@pytest.fixture(scope="module")
def results(survey):
    answer = {"theme": "dark", "features": ["sync"], "crashes": 1, "hours": 3.5}
    return tally_of(survey, [answer] * 4000).estimate()


def test_they_change_no_id_and_no_bare_file(survey):
    bare = hc.Survey(ASKED, 6, every="day")
    assert survey.id == bare.id
    assert survey.to_json(notes=False) == bare.to_json()
    assert load_survey(survey.to_json(), 6).id == bare.id


def test_they_survive_a_file_and_a_pickle(survey):
    for copy in (hc.Survey.from_json(survey.to_json()), pickle.loads(pickle.dumps(survey))):
        assert copy.notes == survey.notes
        assert (copy.notes["hours"].description, copy.notes["hours"].unit) == (
            "Time open",
            "<b>h</b>",
        )


@pytest.mark.parametrize("domain", [["a", "b"], hc.Mean(0, 1)])
def test_a_client_that_hashes_every_field_must_refuse_the_file(domain):
    """The released clients take the versions 1 and 2, and JavaScript's checks no other field."""
    survey = hc.Survey(domain, 2, descriptions="Words")
    content = json.loads(survey.to_json())
    bare = json.loads(survey.to_json(notes=False))
    assert content["version"] == f"{bare['version']}+notes"
    with refused("with notes must have the version"):
        hc.Survey.from_json(json.dumps(content | {"version": bare["version"]}))


def test_a_stored_file_with_notes_opens():
    stored = hc.Survey.from_json((Path(__file__).parent / "data/notes/survey.json").read_bytes())
    assert stored == hc.Survey(hc.Mean(0, 24), 2)
    assert stored.notes[""].unit == "hours"


@pytest.mark.parametrize(
    ("domain", "given", "message"),
    [
        (ASKED, {"units": {"hour": "h"}}, "a unit for 'hour', which is not asked; the questions"),
        (ASKED, {"descriptions": "All"}, "must be a dict from questions to text"),
        (ASKED, {"units": {"hours": 3}}, "the unit 3 of 'hours' is not text"),
        (3, {"units": {"a": "h"}}, "give the text alone"),
        (3, {"descriptions": "\ud800"}, "lone surrogate"),
        (3, {"unit": "h"}, "did you mean 'units'"),
    ],
)
def test_bad_notes_are_refused(domain, given, message):
    with refused(message):
        hc.Survey(domain, 2, **given)


@pytest.mark.parametrize("notes", [[], {"": "text"}, {"": {"colour": "red"}}, {"": {"unit": 1}}])
def test_a_file_with_damaged_notes_is_refused(notes):
    content = json.loads(hc.Survey(3, 2, units="m").to_json())
    with refused("note|unit"):
        hc.Survey.from_json(json.dumps(content | {"notes": notes}))


def test_the_terminal_shows_them_as_text(results):
    text = repr(results)
    assert "features\nUsed that day\n" in text
    assert "hours\nTime open (unit: <b>h</b>)\n" in text
    assert "\x1b" not in text


def test_a_lone_question_shows_its_own():
    survey = hc.Survey(hc.Numbers(0, 9, bins=3), 8, descriptions="Size", units="kB")
    assert repr(tally_of(survey, np.ones(500)).estimate()).startswith("Size (unit: kB)\n")


@pytest.mark.xdist_group("browser")
def test_a_page_shows_them_as_text(results, tab, tmp_path):
    results.save(tmp_path / "page.html")
    tab.goto((tmp_path / "page.html").as_uri())
    shown = HOSTILE.replace("\x1b", "\\x1b")
    titles = tab.locator(".heading").all_inner_texts()
    notes = [each.locator("p").all_inner_texts() for each in tab.locator(".notes").all()]
    assert dict(zip(titles, notes, strict=True)) == {
        "theme": [shown],
        "features": ["Used that day"],
        "crashes": ["Unit: crashes"],
        "hours": ["Time open (unit: <b>h</b>)"],
        "theme × crashes": [f"theme: {shown}", "crashes (unit: crashes)"],
    }
    figures = tab.locator("dt").all_inner_texts()
    assert {"mean (crashes)", "median (crashes)", "mean (<b>h</b>)", "users with no value"} <= set(
        figures
    )
    assert tab.locator("img, b").count() == 0
