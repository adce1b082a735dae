"""Both clients on an app's survey: sets, means, counts, whole numbers and notes."""

import copy
import json
import os
import random
import shutil
import subprocess
from functools import cache
from pathlib import Path

import pytest

import hushcount as hc
from hushcount.device.bridge import LibrarySurvey

from clients.test_python_sampler import check_vectors, outcome, parsed
from clients.vectors import record
from helpers import ROOT, refused

CLIENT = ROOT / "clients/js"
needs_node = pytest.mark.skipif(not shutil.which("node"), reason="needs Node 20")

NUMBERS = [
    0,
    1,
    2,
    3,
    7,
    9,
    10,
    70_000,
    1e308,
    -1,
    -0.5,
    0.5,
    2.5,
    3.49,
    "4",
    "NA",
    "x",
    True,
    None,
]
KINDS = {  # a question, and answers to it, of which the first three are right
    "theme": (["light", "dark"], ["dark", " Light", "light", "blue", None]),
    "few": (hc.Several(["a", "b", "c"], 2), [[], ["b"], ["c", "a", "b"], ["a", "z"], "a", None]),
    "crashes": (hc.Count(9), NUMBERS),
    "hours": (hc.Mean(-0.7, 8), NUMBERS),
    "tabs": (hc.Numbers(-2, 9, whole=True), NUMBERS),
    "many": (hc.Several(9000, 3), [[5], [8999, 0], [1, 2, 3, 4, 5], [], [9000], None]),
    "ms": (hc.Numbers(0, 10, bins=20), NUMBERS),
}


def survey_and_rows(names, epsilon, rng, other=True, **options):
    def row(index):
        if index % 3:
            return {name: rng.choice(KINDS[name][1][:3]) for name in names}
        return {name: rng.choice(KINDS[name][1]) for name in names if rng.random() < 0.8}

    asked = hc.Questions({name: KINDS[name][0] for name in names}, **options)
    return hc.Survey(asked, epsilon, other=other), [row(index) for index in range(45)]


@cache
def cases():
    """(a survey, values)"""
    rng, found = random.Random(0), []
    for epsilon in (0.3, 4, 20):
        options = {"tables": [("theme", "crashes")], "weights": {"few": 3, "tabs": 0.5}}
        found.append(survey_and_rows(list(KINDS), epsilon, rng, **options))
        found.append(survey_and_rows(rng.sample(list(KINDS), 4), epsilon, rng, other=False))
        for question in (hc.Count(1), hc.Count(300), KINDS["tabs"][0]):
            found.append((hc.Survey(question, epsilon), NUMBERS))
    for names in (["few"], ["hours"], ["hours", "many"], ["crashes"], ["tabs", "crashes"]):
        found.append(survey_and_rows(names, 2, rng))
    return found


@cache
def vectors():
    return [record(survey, values) for survey, values in cases()]


def run_vectors(surveys, refusals):
    Path("vectors.json").write_text(json.dumps({"surveys": surveys, "refused": refusals}))
    done = subprocess.run(
        ["node", "--test", CLIENT / "test/vectors.test.js"],
        env=os.environ | {"VECTORS": str(Path("vectors.json").resolve())},
        capture_output=True,
        text=True,
    )
    assert f"pass {len(surveys) + len(refusals)}\n" in done.stdout, done.stdout[-5000:]


def test_python_agrees_with_the_library_byte_for_byte(monkeypatch):
    for (survey, values), group in zip(cases(), vectors(), strict=True):
        check_vectors(group)
        client = parsed(survey.to_json())
        assert client._ratio == survey.mechanism.ratio
        library = LibrarySurvey(survey)
        assert (client.report_bits, client.may_refuse) == (library.report_bits, library.may_refuse)
        for seed, value in enumerate(values):
            own, expected = (outcome(each, value, monkeypatch, seed) for each in (client, library))
            assert own == expected if isinstance(own, str) else own[0] == expected[0], (
                survey,
                value,
            )
    mechanisms = [group["survey"]["mechanism"] for group in vectors()]
    sections = [section for each in mechanisms for section in each.get("sections", [])]
    names = {section["mechanism"]["name"] for section in sections}
    assert names == {"views", "rounding", "padded", "salted"}


def thresholds(part):
    """Each object that has one."""
    if isinstance(part, dict) and "threshold" in part:
        yield part
    if isinstance(part, dict | list):
        for inner in part.values() if isinstance(part, dict) else part:
            yield from thresholds(inner)


@cache
def leaky():
    """Copies of the largest survey, each with one view's threshold too large by one."""
    content = vectors()[0]["survey"]
    copies = []
    for index in range(len(list(thresholds(content)))):
        copies.append(copy.deepcopy(content))
        view = list(thresholds(copies[-1]))[index]
        view["threshold"] = str(int(view["threshold"]) + 1)
    return copies


def test_python_checks_each_views_epsilon_exactly():
    assert len(leaky()) > 5
    for content in leaky():
        with refused("leaks more than its stated"):
            parsed(content)


@needs_node
def test_javascript_agrees_with_the_library_and_checks_each_views_epsilon(here):
    run_vectors(vectors(), [{"why": "a leak", "survey": content} for content in leaky()])


SETTLE = """
import { readFileSync } from "node:fs";
import { loadSurvey } from "./src/index.js";
const found = [];
for (const [text, values] of JSON.parse(readFileSync(0, "utf8"))) {
    const survey = await loadSurvey(text, 20);
    found.push(values.map((value) => [survey.meaning(survey.settle(value))]));
}
console.log(JSON.stringify(found));"""


@needs_node
def test_both_devices_make_the_same_of_a_wrong_value():
    given = [(survey.to_json(), values) for survey, values in cases()]
    given = [(text, values) for text, values in given if not parsed(text).may_refuse]
    command = ["node", "--input-type=module", "-e", SETTLE]
    printed = subprocess.check_output(command, cwd=CLIENT, input=json.dumps(given), text=True)
    for (text, values), meanings in zip(given, json.loads(printed), strict=True):
        question = parsed(text)._question
        expected = [[question.meaning(value, strict=False)] for value in values]
        assert meanings == json.loads(json.dumps(expected))


@pytest.mark.parametrize(
    ("value", "cell"), [(None, 0), ("x", 0), (-3, 0), (2.4, 2), (2.5, 3), (9, 5), (float("inf"), 5)]
)
def test_a_device_rounds_and_clips_a_count(value, cell):
    assert parsed(hc.Survey(hc.Count(5), 2).to_json()).answer(value).meaning == f"[[{cell}]]"


def test_notes_change_no_id():
    asked = hc.Questions({"crashes": hc.Count(3)})
    noted = hc.Survey(asked, 2, descriptions={"crashes": "Exits"}, units={"crashes": "a day"})
    assert "Exits" in noted.to_json()
    assert parsed(noted.to_json()).id == hc.Survey(asked, 2).id


def test_a_loaded_survey_names_its_questions():
    asked = parsed(cases()[0][0].to_json()).asked
    assert [(name, cells.kind, cells.most) for name, cells in asked.items()] == [
        ("theme", "label", None),
        ("few", "several", 2),
        ("crashes", "count", 9),
        ("hours", "mean", None),
        ("tabs", "number", None),
        ("many", "several", 3),
        ("ms", "number", None),
    ]
    assert [asked["theme"].label(value) for value in (" DARK", "blue", [])] == ["dark", None, None]
    assert [asked["many"].label(value) for value in (7.0, 9000)] == ["7", None]
    assert parsed(hc.Survey(3, 1).to_json()).asked == {}
