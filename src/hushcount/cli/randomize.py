"""`hushcount randomize`"""

from pathlib import Path
from typing import Annotated

import numpy as np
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
from hushcount.errors import BadEntryError, HushcountError
from hushcount.randomness import Source


def randomize(
    survey_path: SurveyPath,
    values: Annotated[Path, typer.Argument(help="A file of values, one a user; - is stdin.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="The report file to write.")],
    column: Column = None,
    user_column: Annotated[
        str | None, typer.Option(help="Public coins: the users' numbers.")
    ] = None,
    first_user: Annotated[
        int | None, typer.Option(min=0, max=2**62, help="Public coins: number the users from here.")
    ] = None,
    seed: Annotated[int | None, typer.Option(help="For simulation only: not private.")] = None,
    as_json: AsJson = False,
) -> None:
    """Turn true values into private reports."""
    from hushcount.files.store import batch_rows, report_writer
    from hushcount.files.tables import read_column

    check_output(output, [survey_path, values])
    survey, source = load_survey(survey_path), Source.from_seed(seed)
    if seed is not None:
        warn("seeded reports are not private: anyone who knows the seed can undo the noise")
    if (user_column is not None) + (first_user is not None) != survey.mechanism.public_coin:
        raise HushcountError(
            "a survey with public coins needs either --user-column or --first-user, and others take neither"
        )
    cells, lines = read_column(values, column)
    users = None if first_user is None else first_user + np.arange(len(cells))
    if user_column is not None:
        users = np.array(read_column(values, user_column)[0]).astype(np.int64)
    try:
        items = survey.domain.items(cells)
    except BadEntryError as error:
        raise error.at(f"{values}, line {lines[error.position]}") from None
    with progress("randomizing") as advance, report_writer(survey, output) as write:
        for part in spans(len(items), batch_rows(survey)):
            some = None if users is None else users[part]
            write(survey.mechanism.randomize(items[part], source, some), some)
            advance(part.stop, len(items))
    finish(as_json, {"survey": survey.id, "n": len(items)}, f"{output}: {len(items):,} reports")
