"""`hushcount randomize`"""

from pathlib import Path
from typing import Annotated

import typer

from hushcount.cli.common import (
    AsJson,
    SurveyPath,
    check_output,
    finish,
    load_survey,
    note,
    progress,
    warn,
)
from hushcount.cli.reading import CountColumn, Flags, open_reader, reads_a_file
from hushcount.errors import HushcountError


@reads_a_file
def randomize(
    survey_path: SurveyPath,
    values: Annotated[Path, typer.Argument(help="A file of values, one a user; - is stdin.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="The report file to write.")],
    count_column: CountColumn = None,
    user_column: Annotated[
        str | None, typer.Option(help="Public coins: the users' numbers.")
    ] = None,
    first_user: Annotated[
        int | None, typer.Option(min=0, max=2**62, help="Public coins: number the users from here.")
    ] = None,
    seed: Annotated[int | None, typer.Option(help="For simulation only: not private.")] = None,
    as_json: AsJson = False,
    *,
    reading: Flags,
) -> None:
    """Turn true values into private reports."""
    from hushcount.files.bulk import randomize_file

    check_output(output, [survey_path, values])
    survey = load_survey(survey_path)
    if (user_column is not None) + (first_user is not None) != survey.mechanism.public_coin:
        raise HushcountError(
            "a survey with public coins needs either --user-column or --first-user, and others take neither"
        )
    if user_column is not None and count_column is not None:
        raise HushcountError("a row with a count has no one user; use --first-user")
    if seed is not None:
        warn("seeded reports are not private: anyone who knows the seed can undo the noise")
    reader = open_reader(
        values,
        reading
        | {"count_column": count_column, "user_column": user_column, "rows_are_users": True},
        survey.domain,
    )
    with progress("randomizing") as advance:
        totals = randomize_file(
            survey,
            reader,
            output,
            seed,
            first_user,
            lambda n: advance(reader.share_read or 0, reader.share_read and 1),
        )
    for line in reader.notes:
        note(line)
    if not totals.n:
        warn(f"{reader.name} holds no values")
    elif totals.other == totals.n:
        warn(f"no value in {reader.name} is a label; check --column and --encoding")
    other = (
        f", {totals.other:,} unlisted values counted under (other)" if survey.domain.other else ""
    )
    finish(
        as_json,
        {"survey": survey.id, "n": totals.n, "other": totals.other, "skipped": reader.skipped},
        f"{output}: {totals.n:,} reports{other}, {reader.skipped:,} empty cells skipped",
    )
