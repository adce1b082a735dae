"""`hushcount init`, `plan` and `audit`."""

import json
import re
import shlex
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import click

from hushcount.base.errors import HushcountError, check_integer, probability, quote
from hushcount.base.jsontext import in_ascii
from hushcount.base.limits import MAX_REPORTS
from hushcount.base.text import spelled_out
from hushcount.cli.common import (
    AsJson,
    Delta,
    SurveyPath,
    check_output,
    finish,
    load_survey,
    progress,
    warn,
)
from hushcount.cli.question_flags import Asked, question_flags
from hushcount.cli.reading import FlagValues, open_reader, reads_a_file, tell_notes
from hushcount.cli.signature import Argument, Flag, gathering
from hushcount.mechanisms.catalogue import ALIASES, MECHANISMS, known_options
from hushcount.planning import plan as planning
from hushcount.privacy import audit as auditor
from hushcount.privacy.shuffle import caveat, central_epsilon
from hushcount.questions.questionnaire.arguments import Questions, with_other
from hushcount.render.terminal import rounded_up
from hushcount.storage import save_survey
from hushcount.survey import Survey, survey_file

Every = Annotated[str | None, Flag(help="A round each hour, day, week or month.")]
Remember = Annotated[bool, Flag(help="Devices repeat their report for an unchanged answer.")]
NoRemember = Annotated[bool, Flag(help="Not so, whatever the file of questions says.")]
_NAMES = ", ".join([*MECHANISMS, *ALIASES])


def _holds_questions(path: Path) -> bool:
    from hushcount.ingest.question_files import holds_questions

    return holds_questions(path)


def _switch(name: str, on: bool, off: bool) -> bool | None:
    """None if neither of its flags is given."""
    if on and off:
        raise HushcountError(f"give either --{name} or --no-{name}")
    return on if on or off else None


def _overriding(from_file: dict[str, Any], flags: dict[str, Any]) -> dict[str, Any]:
    return from_file | {name: value for name, value in flags.items() if value is not None}


@reads_a_file
@gathering(question_flags, "asking")
def init(
    epsilon: Annotated[
        float | None, Flag("--epsilon", "-e", help="The privacy loss ε, 0.01 to 20.")
    ] = None,
    labels: Annotated[
        Path | None, Argument(help="A file of labels, or one of questions; - is stdin.")
    ] = None,
    output: Annotated[Path | None, Flag("--output", "-o", help="Default: stdout.")] = None,
    size: Annotated[float | None, Flag(help="Count the items 0 … size-1 instead.")] = None,
    mechanism: Annotated[
        str,
        Flag(
            help=f"auto, {_NAMES}, or an installed scheme. With --several: salted, padded or wheel."
        ),
    ] = "auto",
    name: Annotated[str | None, Flag(help="A name, which is part of the id.")] = None,
    other: Annotated[bool, Flag("--other", help="Add an item for unlisted values.")] = False,
    no_other: Annotated[bool, Flag(help="Not so, whatever the file of questions says.")] = False,
    unique: Annotated[bool, Flag(help="Drop repeated labels, and sort the rest.")] = False,
    spread: Annotated[
        bool, Flag("--spread", help="Make totals of neighbouring items more accurate.")
    ] = False,
    every: Every = None,
    remember: Remember = False,
    no_remember: NoRemember = False,
    q: Annotated[int | None, Flag(help="The size of the field.")] = None,
    t: Annotated[int | None, Flag(help="The length of its vectors.")] = None,
    h: Annotated[int | None, Flag(help="The number of blocks.")] = None,
    d: Annotated[int | None, Flag(help="The size of a subset.")] = None,
    parameter: Annotated[
        list[str] | None, Flag("--parameter", help="An installed scheme's own: NAME=NUMBER.")
    ] = None,
    public_coin: Annotated[
        bool, Flag("--public-coin", help="Shorter reports; no shuffling.")
    ] = False,
    as_json: AsJson = False,
    *,
    reading: FlagValues,
    asking: FlagValues,
) -> None:
    """Make a survey file. A flag overrides what a file of questions says."""
    if labels is not None and not asking["questions"] and _holds_questions(labels):
        labels, asking = None, asking | {"questions": labels}
    asked = Asked(**asking)
    asked.check([labels, size], "a file of labels, or --size, or --strings")
    if unique and labels is None:
        raise HushcountError("--unique goes with a file of labels")
    check_output(output, [labels, asked.questions])
    options: dict[str, Any] = {
        "epsilon": epsilon,
        "mechanism": mechanism,
        "name": name,
        "other": _switch("other", other, no_other),
        "spread": spread,
        "every": every,
        "remember": _switch("remember", remember, no_remember),
        "q": q,
        "t": t,
        "h": h,
        "d": d,
        "public_coin": public_coin,
    }
    for setting in parameter or []:
        key, _, number = setting.partition("=")
        if key not in known_options(mechanism) or not number.isdecimal():
            raise HushcountError(
                f"--parameter takes one of the mechanism's own, such as q=5, not {quote(setting)}"
            )
        options[key] = int(number)
    question: object = asked.of_labels(size) if size is not None else None
    from_file: dict[str, Any] = {}
    if size is None and labels is None:
        question, from_file = asked.question()
    options = _overriding(from_file, options)
    if "epsilon" not in options:
        where = ", or a line such as `epsilon = 2` at the top of the file" if from_file else ""
        raise click.UsageError(f"Missing option '--epsilon' / '-e'{where}.")
    if labels is None:
        survey = Survey(question, **options)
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
            survey = Survey(asked.of_labels(batch.values), **options)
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
        f"{output}: {counted}, ε = {survey.epsilon:g}, {chosen}, {chosen.report_bits:,} bits a report",
    )


def _parse_size(text: str) -> float:
    found = re.fullmatch(r"(\d+\.?\d*(?:e\d{1,2})?) ?(?:([kmgt])(i?))?b?", text.lower())
    if not found:
        raise HushcountError(f"--max-memory takes a size such as 500MB or 2GiB, not {quote(text)}")
    number, prefix, is_binary = found.groups()
    base = 1024.0 if is_binary else 1000.0
    power = {None: 0, "k": 1, "m": 2, "g": 3, "t": 4}[prefix]
    return float(number) * base**power


def _parse_share(flag: str, text: str) -> float:
    try:
        if text.endswith("%"):
            return float(text.removesuffix("%")) / 100
        return float(text)
    except ValueError:
        raise HushcountError(
            f"{flag} takes a share such as 0.001 or 0.1%, not {quote(text)}"
        ) from None


@gathering(question_flags, "asking")
def plan(
    file: Annotated[Path | None, Argument(help="A TOML or JSON file of questions.")] = None,
    size: Annotated[float | None, Flag(help="The number of items.")] = None,
    epsilon: Annotated[float | None, Flag("--epsilon", "-e", help="The local ε.")] = None,
    users: Annotated[
        float | None, Flag(help="The number of users; with a schedule, a round.")
    ] = None,
    error: Annotated[
        str | None, Flag(help="The wanted standard error, as a share of the users: 0.1%.")
    ] = None,
    error_of: Annotated[
        str, Flag(help="Whose error that is: a rare item's, a common one's, or the average.")
    ] = "average",
    shuffled_epsilon: Annotated[
        float | None, Flag(help="The wanted ε behind a trusted shuffler.")
    ] = None,
    delta: Delta = 1e-6,
    max_bits: Annotated[int | None, Flag(help="The longest report.")] = None,
    max_memory: Annotated[str | None, Flag(help="The largest tally: 500MB.")] = None,
    missing: Annotated[
        str, Flag(help="The share of the users who give no number, for a mean's error: 20%.")
    ] = "0",
    every: Every = None,
    remember: Remember = False,
    no_remember: NoRemember = False,
    as_json: AsJson = False,
    *,
    asking: dict[str, Any],
) -> None:
    """Choose a mechanism, an ε or a number of users. A flag overrides what a file says."""
    if file is not None:
        if asking["questions"]:
            raise HushcountError("give the file of questions once")
        if file.suffix.lower() not in (".toml", ".json"):
            raise HushcountError(
                f"{file} is no .toml or .json file of questions; for a list of labels, give --size"
            )
        asking = asking | {"questions": file}
    asked = Asked(**asking)
    asked.check([size], "--size or --strings")
    question, from_file = asked.question() if size is None else (asked.of_labels(size), {})
    if from_file.get("other"):
        assert isinstance(question, Questions)  # only their file can ask for it
        question = with_other(question)
    remembers = _switch("remember", remember, no_remember)
    settings = _overriding(from_file, {"epsilon": epsilon, "every": every, "remember": remembers})
    solves_for_epsilon = users is not None and (error, shuffled_epsilon) != (None, None)
    result = planning.plan(
        question,
        epsilon if solves_for_epsilon else settings.get("epsilon"),
        users,
        error=None if error is None else _parse_share("--error", error),
        error_of=error_of,
        shuffled_epsilon=shuffled_epsilon,
        delta=delta,
        max_bits=max_bits,
        max_memory=None if max_memory is None else _parse_size(max_memory),
        missing=_parse_share("--missing", missing),
        every=settings.get("every"),
        remember=settings.get("remember", False),
        units=settings.get("units"),
    )
    if asked.questions is None:
        command = planning.recommendation(result)
    else:
        command = _init_command(asked.questions, from_file, result)
    if as_json:
        print(json.dumps(result.to_dict() | {"command": command}))
    else:
        print(planning.plan_text(result, command))


def _init_command(path: Path, from_file: dict[str, Any], planned: planning.Plan) -> str:
    """With a flag wherever the plan differs from the file."""
    words = ["hushcount", "init", str(path)]
    if path.suffix.lower() != ".toml" or str(path).startswith("-"):
        words[2:] = ["--questions", str(path)]
    if planned.epsilon != from_file.get("epsilon"):
        words += ["--epsilon", repr(planned.epsilon).removesuffix(".0")]
    if planned.every and planned.every != from_file.get("every"):
        words += ["--every", planned.every]
    if planned.remember != from_file.get("remember", False):
        words.append("--remember" if planned.remember else "--no-remember")
    is_taken = path.resolve() == Path("survey.json").resolve()
    return shlex.join([*words, "-o", "survey-made.json" if is_taken else "survey.json"])


def audit(
    survey_path: SurveyPath,
    values: Annotated[tuple[str, str] | None, Flag(help="The two values to tell apart.")] = None,
    trials: Annotated[float | None, Flag(help="Reports to attack for each value.")] = None,
    confidence: Annotated[float, Flag(help="The confidence of the lower bound.")] = 0.99,
    users: Annotated[float | None, Flag(help="Also give ε after shuffling this many.")] = None,
    delta: Delta = 1e-6,
    seed: Annotated[int | None, Flag(help="Makes the attack repeat.")] = None,
    as_json: AsJson = False,
) -> None:
    """Check a survey's ε: exactly, and by attack."""
    survey, delta = load_survey(survey_path), probability("delta", delta)
    central = None
    if users is not None:
        crowd = check_integer("users", users, 1, MAX_REPORTS)
        central = central_epsilon(survey.mechanism, crowd, delta)
    with progress("attacking"):
        result = auditor.audit(survey, values, trials=trials, confidence=confidence, seed=seed)
    if as_json:
        facts = asdict(result) | {"passed": result.passed}
        if central is not None:
            facts["shuffled_epsilon"] = central
            facts["delta"] = delta
            facts["shuffled_epsilon_holds"] = caveat(survey)
        print(json.dumps(facts))
    else:
        print(f"Mechanism     {survey.mechanism}\n{result}")
        if central is not None:
            holds = spelled_out(caveat(survey))
            print(
                f"Shuffled      epsilon = {rounded_up(central)} at delta = {delta:g}, but {holds}"
            )
    if not result.passed:
        raise click.exceptions.Exit(1)
