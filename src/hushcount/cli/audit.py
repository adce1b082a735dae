"""`hushcount audit`"""

import json
from dataclasses import asdict
from typing import Annotated

import click

from hushcount.base.errors import check_integer, probability
from hushcount.base.limits import MAX_REPORTS
from hushcount.base.text import spelled_out
from hushcount.cli.common import AsJson, Delta, SurveyPath, load_survey, progress
from hushcount.cli.signature import Option
from hushcount.privacy import audit as auditor
from hushcount.privacy.shuffle import caveat, central_epsilon
from hushcount.render.terminal import rounded_up


def audit(
    survey_path: SurveyPath,
    values: Annotated[tuple[str, str] | None, Option(help="The two values to tell apart.")] = None,
    trials: Annotated[float | None, Option(help="Reports to attack for each value.")] = None,
    confidence: Annotated[float, Option(help="The confidence of the lower bound.")] = 0.99,
    users: Annotated[float | None, Option(help="Also give ε after shuffling this many.")] = None,
    delta: Delta = 1e-6,
    seed: Annotated[int | None, Option(help="Makes the attack repeat.")] = None,
    as_json: AsJson = False,
) -> None:
    """Check a survey's ε: exactly, and by attack."""
    survey, delta = load_survey(survey_path), probability("delta", delta)
    central = (
        None
        if users is None
        else central_epsilon(survey.mechanism, check_integer("users", users, 1, MAX_REPORTS), delta)
    )
    with progress("attacking"):
        result = auditor.audit(survey, values, trials=trials, confidence=confidence, seed=seed)
    if as_json:
        shuffled = (
            {}
            if central is None
            else {
                "shuffled_epsilon": central,
                "delta": delta,
                "shuffled_epsilon_holds": caveat(survey),
            }
        )
        print(json.dumps(asdict(result) | {"passed": result.passed} | shuffled))
    else:
        print(f"Mechanism     {survey.mechanism}\n{result}")
        if central is not None:
            holds = spelled_out(caveat(survey))
            print(
                f"Shuffled      epsilon = {rounded_up(central)} at delta = {delta:g}, but {holds}"
            )
    if not result.passed:
        raise click.exceptions.Exit(1)
