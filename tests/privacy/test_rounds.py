"""When an ε after shuffling holds: for one round, and for shuffled reports alone."""

import json
import warnings
from dataclasses import replace

import pytest

import hushcount as hc
from hushcount.cli.survey_commands import audit
from hushcount.privacy.claim import with_claim

from helpers import tally_of

PLAIN = hc.Survey(4, 2, every="day")
REMEMBERING = hc.Survey(4, 2, every="day", remember=True)


def test_the_figure_for_remember_comes_with_a_warning():
    with warnings.catch_warnings(action="error"):
        one_round = hc.shuffled_epsilon(PLAIN, 1000, 1e-6)
    with pytest.warns(hc.HushcountWarning, match="one round only: with remember"):
        assert hc.shuffled_epsilon(REMEMBERING, 1000, 1e-6) == one_round


@pytest.mark.parametrize("survey", [PLAIN, REMEMBERING])
def test_audit_says_that_it_is_for_one_round(survey, tmp_path, capsys):
    (tmp_path / "survey.json").write_text(survey.to_json())
    outputs = []
    for as_json in (False, True):
        audit(tmp_path / "survey.json", trials=1000, users=1000, seed=0, as_json=as_json)
        outputs.append(capsys.readouterr().out)
    for text in (outputs[0], json.loads(outputs[1])["shuffled_epsilon_holds"]):
        assert "for one round only" in text
        assert ("with remember" in text) == survey.remember


def test_a_plan_says_that_it_is_for_one_round():
    plan = hc.plan(4, 2, 1000)
    assert "for one round only" in str(plan)
    assert "for one round only" in plan.to_dict()["shuffled_epsilon_holds"]


@pytest.mark.parametrize("how", ["reports", "tally"])
def test_a_plain_report_ends_the_claim(how):
    tally = tally_of(PLAIN, [0] * 1000)
    tally.origin = replace(tally.origin, crowd=1000)
    with_claim(tally).add(PLAIN.randomize([]))
    assert tally.crowd == 1000
    assert "shuffled among at least 1,000" in str(tally.estimate())

    if how == "reports":
        tally.add(PLAIN.randomize([1]))
    else:
        tally += tally_of(PLAIN, [1])
    assert tally.crowd is None
    assert "shuffled" not in str(with_claim(tally).estimate())
