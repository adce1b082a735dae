"""`hushcount generate`"""

from pathlib import Path
from typing import Annotated

from hushcount.base.atomic import atomic
from hushcount.base.errors import HushcountError, quote
from hushcount.base.notes import Note
from hushcount.cli.common import AsJson, SurveyPath, check_output, finish, load_survey, warn
from hushcount.cli.signature import Flag
from hushcount.device.loaded import ParsedSurvey, parse
from hushcount.render.typed_module import HEADING, LANGUAGES, metrics_of


def generate(
    survey_path: SurveyPath,
    output: Annotated[Path, Flag("--output", "-o", help="The module: a .py, .ts or .js file.")],
    as_json: AsJson = False,
) -> None:
    """Write an app's module: the survey, and a Metrics whose names and labels are typed."""
    from hushcount.device.metrics import Metrics

    if output.suffix not in LANGUAGES:
        raise HushcountError(
            f"the output's name must end in .py, .ts or .js, as in -o metrics.py, not {quote(str(output))}"
        )
    check_output(output, [survey_path])
    survey = load_survey(survey_path)
    text = survey.to_json(notes=False)
    Metrics(text, enabled=False, max_epsilon=survey.epsilon)  # refuses what the app's would

    parsed = ParsedSurvey(parse(text))
    metrics = metrics_of(parsed, {name: _about(note) for name, note in survey.notes.items()})
    with atomic(output, keep=_is_users_own) as file:
        file.write(LANGUAGES[output.suffix](parsed, metrics).encode())

    for metric in metrics:
        if metric.kind in ("label", "several") and not metric.labels:
            warn(f"{quote(metric.name)} has too many labels to list, so only their type is checked")
    facts = {"output": str(output), "id": survey.id, "metrics": [metric.name for metric in metrics]}
    finish(as_json, facts, f"Wrote {output}, for the survey {survey.id[:12]}.")


def _about(note: Note) -> str:
    sentences = []
    if note.description:
        has_stop = note.description.endswith((".", "?", "!"))
        sentences.append(note.description if has_stop else f"{note.description}.")
    if note.unit:
        sentences.append(f"Unit: {note.unit}.")
    return " ".join(sentences)


def _is_users_own(path: Path) -> bool:
    with path.open("rb") as file:
        return HEADING.encode() not in file.readline(1000)
