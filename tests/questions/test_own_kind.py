"""A kind that is added in one file, `ordered_scale.py`, works wherever the package's own do.

Estimates are seeded, and allowed 4.5 standard errors: under one false alarm in 5,000 for the file.
"""

import csv
import os
from pathlib import Path

import numpy as np
import pytest
from ordered_scale import Ratings, Scale, ScaleQuestion

import hushcount as hc
from hushcount.questions.kinds import register

from helpers import ROOT, refused, tally_of
from service import ADMIN, UPLOAD, Service, problem

LEVELS = ("poor", "fair", "good")
ALONE = hc.Survey(Scale(LEVELS), 3, name="alone")
QUESTIONS = hc.Questions({"os": ["a", "b"], "rating": Scale(LEVELS)}, [("os", "rating")])
FORM = hc.Survey(QUESTIONS, 3, name="form")


def ratings(poor, fair, good):
    return np.repeat(LEVELS, [poor, fair, good]).tolist()


def assert_near(value, stderr, truth):
    assert 0 < stderr < 0.03
    assert abs(value - truth) < 4.5 * stderr


def install(folder, monkeypatch, entry):
    """As a package would that names the kind among its entry points."""
    metadata = folder / "scales-1.dist-info"
    metadata.mkdir()
    (metadata / "METADATA").write_text("Name: scales\nVersion: 1\n")
    (metadata / "entry_points.txt").write_text(f"[hushcount.kinds]\n{entry}\n")
    monkeypatch.syspath_prepend(folder)
    paths = [str(folder), str(ROOT / "tests"), *filter(None, [os.environ.get("PYTHONPATH")])]
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join(paths))


@pytest.mark.parametrize(("survey", "focus"), [(ALONE, ""), (FORM, "--question rating")])
def test_in_files(cli, survey, focus):
    Path("survey.json").write_text(survey.to_json())
    rows = [f"a,{rating}\n" for rating in ratings(2000, 3000, 5000)]
    Path("answers.csv").write_text("os,rating\n" + "".join(rows))
    column = "" if focus else "--column rating"
    cli(f"randomize survey.json answers.csv {column} --seed 1 -o reports.parquet")
    cli("tally survey.json reports.parquet -o tally.parquet")
    cli(f"estimate survey.json tally.parquet {focus} -o counts.csv")

    with Path("counts.csv").open(encoding="utf-8-sig") as file:
        found = {row["value"]: row for row in csv.DictReader(file)}
    for level, truth in zip(LEVELS, (0.2, 0.3, 0.5), strict=True):
        assert_near(float(found[level]["count"]) / 1e4, float(found[level]["stderr"]) / 1e4, truth)

    restored = hc.Survey.from_json(Path("survey.json").read_text())
    assert restored.id == survey.id
    result = hc.read_tally(restored, "tally.parquet").estimate(question="rating" if focus else None)
    assert isinstance(result, Ratings)
    assert_near(result.at_least("fair").value, result.at_least("fair").stderr, 0.8)


def test_in_a_slice_of_questions():
    answers = ratings(1000, 1000, 8000) + ratings(6000, 3000, 1000)
    tally = tally_of(FORM, {"os": ["a"] * 10_000 + ["b"] * 10_000, "rating": answers})
    for system, truth in (("a", 0.9), ("b", 0.4)):
        share = tally.estimate(question="rating", where={"os": system}).at_least("fair")
        assert_near(share.value, share.stderr, truth)
    with refused("'superb' of 'rating'"):
        FORM.randomize({"os": "a", "rating": "superb"})


def test_in_the_collector(here, monkeypatch):
    install(here, monkeypatch, "scale = ordered_scale:ScaleQuestion")
    rounds = {1: ratings(2000, 5000, 3000), 2: ratings(2000, 2000, 6000)}
    truths = {
        (1, "at least fair"): 0.8,
        (1, "at least good"): 0.3,
        (2, "at least fair"): 0.8,
        (2, "at least good"): 0.6,
    }
    with Service(here, ALONE, FORM) as service:
        for round, answers in rounds.items():
            for which, values in enumerate([answers, {"os": ["a"] * 10_000, "rating": answers}]):
                reports = service.surveys[which].randomize(values, seed=round)
                service.put(reports.tolist(), None, round, UPLOAD, which).raise_for_status()
                service.close_round(which)

        for which, focus, prefix in ((0, {}, ""), (1, {"question": "rating"}, "rating: ")):
            rows = service.get("/series", which, **focus)["rows"]
            assert [(row["round"], row["value"]) for row in rows] == list(truths)
            for row in rows:
                assert_near(row["estimate"], row["stderr"], truths[row["round"], row["value"]])
            changed = service.get("/page", which)["changes"]["chart"]["summary"]
            assert [name for name, _ in changed] == [f"{prefix}at least good"]

        answer = service.http.get(service.at("/series?value=good"), headers=ADMIN)
        assert "a scale has its own figures" in problem(answer, 422)


def test_other_levels_are_not_compared():
    def tracker(domain):
        return hc.Survey(domain, 3).domain.trackers()[None]

    scale = tracker(Scale(LEVELS))
    assert scale.is_comparable(tracker(Scale(LEVELS)))
    assert not scale.is_comparable(tracker(Scale(LEVELS[::-1])))
    assert not scale.joins(tracker(LEVELS))
    assert not scale.joins(tracker(hc.Mean(0, 2)))


def test_in_a_plan():
    alone = hc.plan(Scale(LEVELS), 3, 10_000)
    # Randomised response on three equally common levels.
    kept, moved = np.array([np.exp(3), 1]) / (np.exp(3) + 2)
    variance = 10_000 * (kept * (1 - kept) + 2 * moved * (1 - moved)) / 3 / (kept - moved) ** 2
    error = variance**0.5
    assert alone.errors == [("the users at a level", f"{error:.0f} users ({error / 100:.2f}%)")]
    assert f"Recommended: Survey({Scale(LEVELS)!r}, epsilon=3)" in repr(alone)
    figures = [figure for figure, _ in hc.plan(QUESTIONS, 3, 10_000).errors]
    assert figures == ["os: a count", "rating: the users at a level", "os × rating: a count"]


@pytest.mark.parametrize("own", [{"types": ("rival",)}, {"argument": complex}])
def test_a_kind_cannot_displace_another(own):
    with refused("Rival has the argument or a type of ScaleQuestion"):
        register(type("Rival", (ScaleQuestion,), own))


def test_a_kind_that_is_missing_or_broken_is_named(here, monkeypatch):
    text = ALONE.to_json().replace('"scale"', '"ranking"')
    with refused("there is no domain type 'ranking'"):
        hc.Survey.from_json(text)
    install(here, monkeypatch, "ranking = ordered_scale:Absent")
    with refused("'ranking' is installed, but does not load"):
        hc.Survey.from_json(text)
