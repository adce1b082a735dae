"""`hushcount tally`"""

from pathlib import Path
from typing import Annotated

from hushcount.cli.common import (
    AsJson,
    Inputs,
    SurveyPath,
    check_output,
    finish,
    load_survey,
    progress,
    warn,
)
from hushcount.cli.signature import Option
from hushcount.privacy.claim import with_claim
from hushcount.storage import write_tally
from hushcount.survey import Survey
from hushcount.tally import Tally


def gather(survey: Survey, inputs: list[Path]) -> Tally:
    from hushcount.storage.load import load_tally

    with progress("counting") as advance:
        total = load_tally(survey, inputs, advance)
    if total.seeded:
        warn("some of these reports were made with a seed, so they are not private")
    return with_claim(total)


def tally(
    survey_path: SurveyPath,
    inputs: Inputs,
    output: Annotated[Path, Option("--output", "-o", help="The tally file to write.")],
    one_round: Annotated[
        bool, Option("--one-round", help="With remember: the inputs are parts of one round.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Add up reports and tallies."""
    check_output(output, [survey_path])
    total = gather(load_survey(survey_path), inputs)
    if one_round:
        total = total.as_one_round()
    write_tally(total, output)
    finish(
        as_json,
        {"survey": total.survey.id, "n": total.n, "seeded": total.seeded},
        f"{output}: a tally of {total.n:,} reports",
    )
