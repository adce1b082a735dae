"""`hushcount init`"""

from pathlib import Path
from typing import Annotated, Any

import click

from hushcount.base.errors import HushcountError
from hushcount.base.jsontext import in_ascii
from hushcount.cli import domain
from hushcount.cli.common import AsJson, Epsilon, check_output, finish, warn
from hushcount.cli.reading import Flags, open_reader, reads_a_file, tell_notes
from hushcount.cli.signature import Argument, Option, gathering
from hushcount.mechanisms.catalogue import ALIASES, MECHANISMS
from hushcount.storage.saving import save_survey
from hushcount.survey import Survey, survey_file

_NAMES = ", ".join([*MECHANISMS, *ALIASES])


@reads_a_file
@gathering(domain.flags, "asking")
def init(
    epsilon: Epsilon,
    labels: Annotated[Path | None, Argument(help="A file of labels; - is stdin.")] = None,
    output: Annotated[Path | None, Option("--output", "-o", help="Default: stdout.")] = None,
    size: Annotated[float | None, Option(help="Count the items 0 … size-1 instead.")] = None,
    mechanism: Annotated[
        str, Option(help=f"auto, {_NAMES}. With --several: salted, padded or wheel.")
    ] = "auto",
    name: Annotated[str | None, Option(help="A name, which is part of the id.")] = None,
    other: Annotated[bool, Option("--other", help="Add an item for unlisted values.")] = False,
    unique: Annotated[bool, Option(help="Drop repeated labels, and sort the rest.")] = False,
    spread: Annotated[
        bool, Option("--spread", help="Make totals of neighbouring items more accurate.")
    ] = False,
    every: Annotated[str | None, Option(help="A round each hour, day, week or month.")] = None,
    remember: Annotated[
        bool, Option("--remember", help="Devices repeat their report for an unchanged answer.")
    ] = False,
    q: Annotated[int | None, Option(help="The size of the field.")] = None,
    t: Annotated[int | None, Option(help="The length of its vectors.")] = None,
    h: Annotated[int | None, Option(help="The number of blocks.")] = None,
    d: Annotated[int | None, Option(help="The size of a subset.")] = None,
    public_coin: Annotated[
        bool, Option("--public-coin", help="Shorter reports; no shuffling.")
    ] = False,
    as_json: AsJson = False,
    *,
    reading: Flags,
    asking: Flags,
) -> None:
    """Make a survey file."""
    if labels is not None and labels.suffix.lower() == ".toml" and not asking["questions"]:
        labels, asking = None, asking | {"questions": labels}
    asked = domain.Asked(**asking)
    asked.check(
        (labels is not None) + (size is not None), "a file of labels, or --size, or --strings"
    )
    if unique and labels is None:
        raise HushcountError("--unique goes with a file of labels")
    check_output(output, [labels, asked.questions])
    options: dict[str, Any] = {
        "mechanism": mechanism,
        "name": name,
        "other": other,
        "spread": spread,
        "every": every,
        "remember": remember,
        "q": q,
        "t": t,
        "h": h,
        "d": d,
        "public_coin": public_coin,
    }
    if size is not None:
        survey = Survey(asked.of_labels(size), epsilon, **options)
    elif labels is None:
        question, with_other = asked.question()
        survey = Survey(question, epsilon, **options | {"other": other or with_other})
    else:
        reader = open_reader(labels, reading)
        batch = reader.labels(unique)
        tell_notes(reader)
        if unique:
            warn(
                "the list is public. If it was drawn from private data it is not private: a rare "
                "label shows that someone holds it. Prefer a public list with --other, or --strings"
            )
        with batch.placing_errors():
            survey = Survey(asked.of_labels(batch.values), epsilon, **options)
    if output is None:
        click.echo(in_ascii(survey_file(survey)), nl=False)  # a shell may recode what it redirects
        return
    save_survey(survey, output)
    chosen, counted = survey.mechanism, survey.domain.summary
    facts = {
        "survey": survey.id,
        "k": survey.k,
        "epsilon": survey.epsilon,
        "mechanism": chosen.describe(),
    }
    finish(
        as_json,
        facts | {"report_bits": chosen.report_bits, "counters": chosen.counters},
        f"{output}: {counted}, ε = {epsilon:g}, {chosen}, {chosen.report_bits:,} bits a report",
    )
