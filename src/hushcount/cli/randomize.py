"""`hushcount randomize`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from hushcount.base.errors import HushcountError
from hushcount.cli import unlisted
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
from hushcount.cli.signature import Argument, Option

if TYPE_CHECKING:
    from hushcount.storage.bulk import Totals


@reads_a_file
def randomize(
    survey_path: SurveyPath,
    values: Annotated[
        list[Path], Argument(help="Files or folders of values, one a user; - is stdin.")
    ],
    output: Annotated[Path, Option("--output", "-o", help="The report file to write.")],
    count_column: CountColumn = None,
    user_column: Annotated[str | None, Option(help="Public coins: the users' numbers.")] = None,
    first_user: Annotated[
        int | None, Option(min=0, max=2**62, help="Public coins: number the users from here.")
    ] = None,
    seed: Annotated[int | None, Option(help="For simulation only: not private.")] = None,
    shuffle: Annotated[
        bool | None,
        Option(
            "--shuffle/--keep-order",
            help="Write in random order, or in the rows'. Default: random if the rows' would leak.",
        ),
    ] = None,
    show_unlisted: Annotated[
        bool, Option(help="Print the commonest unlisted values, even if not to a terminal.")
    ] = False,
    as_json: AsJson = False,
    *,
    reading: Flags,
) -> None:
    """Turn true values into private reports."""
    from hushcount.storage.bulk import randomize_file

    check_output(output, [survey_path, *values])
    survey = load_survey(survey_path)
    if (user_column is not None) + (first_user is not None) != survey.mechanism.public_coin:
        raise HushcountError(
            "a survey with public coins needs either --user-column or --first-user, and others take neither"
        )
    if user_column is not None and count_column is not None:
        raise HushcountError("a row with a count has no one user; use --first-user")
    if shuffle is False and count_column is not None:
        raise HushcountError("rows with counts have no order of users to keep; drop --keep-order")
    if seed is not None:
        warn("seeded reports are not private: anyone who knows the seed can undo the noise")
    reader = open_reader(
        values,
        reading
        | {"count_column": count_column, "user_column": user_column, "rows_are_users": True},
        survey.domain,
    )
    check_output(output, reader.sources.files)
    with progress("randomizing") as advance:
        totals = randomize_file(
            survey,
            reader,
            output,
            lambda: advance(*_done(reader.sources.share_read)),
            seed=seed,
            first_user=first_user,
            shuffle=shuffle,
        )
    for line in reader.notes:
        note(line)
    if not totals.n:
        warn(f"{reader.name} holds no values")
    elif totals.other == totals.n and not survey.domain.keeps_missing:
        warn(f"no value in {reader.name} is a label; check --column and --encoding")
    _explain_order(totals, reader.name, user_column is not None)
    other = ""
    if survey.domain.other:
        noun = "rows with an unlisted value" if survey.domain.keeps_missing else "unlisted values"
        other = f", {totals.other:,} {noun} counted under (other)"
        note("the count of (other) printed here is exact, and not private: do not pass it on")
        unlisted.tell(totals.findings, show_unlisted)
    skipped = "" if survey.domain.keeps_missing else f", {reader.skipped:,} empty cells skipped"
    facts = {"survey": survey.id, "n": totals.n, "other": totals.other, "skipped": reader.skipped}
    finish(
        as_json,
        facts | {"shuffled": totals.shuffled},
        f"{output}: {totals.n:,} reports{other}{skipped}",
    )


def _done(share: float | None) -> tuple[float, float | None]:
    return (0, None) if share is None else (share, 1)


def _explain_order(totals: "Totals", name: str, has_users: bool) -> None:
    if not totals.tied:
        return
    finding = f"the order of the rows of {name} is tied to their values"
    if not totals.shuffled:
        warn(f"{finding}, so a report's place gives its value away; drop --keep-order")
        return
    note(f"{finding} (sorted, or in runs), so the reports were shuffled into random order")
    if has_users:
        warn("users' numbers are public: if they follow the rows' order, they give the values away")
