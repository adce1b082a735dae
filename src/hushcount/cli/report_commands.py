"""`hushcount randomize` and `tally`: from true values to reports, and from those to counts."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from hushcount.base.errors import HushcountError, quote
from hushcount.cli.common import (
    AsJson,
    Inputs,
    SurveyPath,
    check_output,
    finish,
    load_survey,
    note,
    progress,
    warn,
)
from hushcount.cli.reading import CountColumn, FlagValues, open_reader, reads_a_file
from hushcount.cli.signature import Argument, Flag
from hushcount.privacy.claim import with_claim
from hushcount.questions.labels.likeness import SEVERAL_LABELS
from hushcount.storage import write_tally
from hushcount.survey import Survey
from hushcount.tally import Tally

if TYPE_CHECKING:
    from hushcount.ingest.matching import Finding
    from hushcount.storage.bulk import Totals


@reads_a_file
def randomize(
    survey_path: SurveyPath,
    values: Annotated[
        list[Path], Argument(help="Files or folders of values, one a user; - is stdin.")
    ],
    output: Annotated[Path, Flag("--output", "-o", help="The report file to write.")],
    count_column: CountColumn = None,
    user_column: Annotated[str | None, Flag(help="Public coins: the users' numbers.")] = None,
    first_user: Annotated[
        int | None, Flag(min=0, max=2**62, help="Public coins: number the users from here.")
    ] = None,
    seed: Annotated[int | None, Flag(help="For simulation only: not private.")] = None,
    shuffle: Annotated[
        bool | None,
        Flag(
            "--shuffle/--keep-order",
            help="Write in random order, or in the rows'. Default: random if the rows' would leak.",
        ),
    ] = None,
    show_unlisted: Annotated[
        bool, Flag(help="Print the commonest unlisted values, even if not to a terminal.")
    ] = False,
    as_json: AsJson = False,
    *,
    reading: FlagValues,
) -> None:
    """Turn true values into private reports."""
    from hushcount.storage.bulk import randomize_file

    check_output(output, [survey_path, *values])
    survey = load_survey(survey_path)
    numberings = [each for each in (user_column, first_user) if each is not None]
    needed = 1 if survey.mechanism.public_coin else 0
    if len(numberings) != needed:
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
    keeps_missing = survey.domain.cell_type.keeps_missing
    if not totals.n:
        warn(f"{reader.name} holds no values")
    elif totals.other == totals.n and not keeps_missing:
        warn(f"no value in {reader.name} is a label; check --column and --encoding")
    _explain_order(totals, reader.name, user_column is not None)
    _suggest_whole(totals.all_whole, reader.name)
    other = ""
    if survey.domain.other:
        noun = "rows with an unlisted value" if keeps_missing else "unlisted values"
        other = f", {totals.other:,} {noun} counted under (other)"
        note("the count of (other) printed here is exact, and not private: do not pass it on")
        _tell_unlisted(totals.findings, show_unlisted)
    skipped = "" if keeps_missing else f", {reader.skipped:,} empty cells skipped"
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


def _suggest_whole(questions: list[str | None], file_name: str) -> None:
    if not questions:
        return
    subject, cure = f"the values in {file_name}", "--whole"
    if questions != [None]:
        subject, cure = f"the values of {', '.join(map(quote, questions))}", "whole = true"
    note(
        f"{subject} are all whole numbers, and each counts as the middle of its bin, which can "
        f"shift the mean and the quantiles; if they are always whole, make the survey with {cure}"
    )


_MOST_SLIPS = 10


def _tell_unlisted(findings: list["Finding"], asked: bool) -> None:
    """They are true values, so they are shown only where no log can take them, unless asked for."""
    slips = sorted((each for each in findings if each.reason), key=lambda each: -each.users)
    if not (asked or sys.stderr.isatty()):
        if slips:
            note(
                f"{len(slips):,} of the unlisted values may be a label in another spelling, or no "
                "answer; they are shown only on a terminal, or with --show-unlisted"
            )
        return
    plain = [each for each in findings if not each.reason]
    if findings:
        note(
            "the commonest unlisted values, and likely slips; they are true values, and not private:"
        )
    for each in sorted([*slips[:_MOST_SLIPS], *plain], key=lambda each: -each.users):
        question = "" if each.question is None else f"{each.question}: "
        reason = each.reason or ""
        if reason == SEVERAL_LABELS:
            reason += "; for those, make the survey with --several, and pass --split"
        note(f"  {each.users:>7,}  {question}{quote(each.text)} {reason}".rstrip())
    if len(slips) > _MOST_SLIPS:
        note(f"  and {len(slips) - _MOST_SLIPS:,} more likely slips")


def gather(survey: Survey, inputs: list[Path]) -> Tally:
    from hushcount.storage.loading import load_tally

    with progress("counting") as advance:
        total = load_tally(survey, inputs, advance)
    if total.seeded:
        warn("some of these reports were made with a seed, so they are not private")
    return with_claim(total)


def tally(
    survey_path: SurveyPath,
    inputs: Inputs,
    output: Annotated[Path, Flag("--output", "-o", help="The tally file to write.")],
    one_round: Annotated[
        bool, Flag("--one-round", help="With remember: the inputs are parts of one round.")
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
