"""`hushcount randomize`"""

from pathlib import Path
from typing import Annotated

import typer

from hushcount.arrays import spans
from hushcount.cli.common import (
    AsJson,
    Column,
    SurveyPath,
    check_output,
    finish,
    load_survey,
    progress,
    warn,
)
from hushcount.errors import BadEntryError
from hushcount.randomness import Source


def randomize(
    survey_path: SurveyPath,
    values: Annotated[Path, typer.Argument(help="A file of values, one a user; - is stdin.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="The report file to write.")],
    column: Column = None,
    seed: Annotated[int | None, typer.Option(help="For simulation only: not private.")] = None,
    as_json: AsJson = False,
) -> None:
    """Turn true values into private reports."""
    from hushcount.files.store import GROUP_ROWS, report_writer
    from hushcount.files.tables import read_column

    check_output(output, [survey_path, values])
    survey, source = load_survey(survey_path), Source.from_seed(seed)
    if seed is not None:
        warn("seeded reports are not private: anyone who knows the seed can undo the noise")
    cells, lines = read_column(values, column)
    try:
        items = survey.domain.items(cells)
    except BadEntryError as error:
        raise error.at(f"{values}, line {lines[error.position]}") from None
    with progress("randomizing") as advance, report_writer(survey, output) as write:
        for part in spans(len(items), GROUP_ROWS):
            write(survey.mechanism.randomize(items[part], source))
            advance(part.stop, len(items))
    finish(as_json, {"survey": survey.id, "n": len(items)}, f"{output}: {len(items):,} reports")
