"""`hushcount init`, `plan` and `audit`, and the flags that say what a survey asks."""

import json
import re
from dataclasses import asdict, dataclass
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
    Epsilon,
    SurveyPath,
    check_output,
    finish,
    load_survey,
    note,
    progress,
    warn,
)
from hushcount.cli.reading import FlagValues, as_flag, open_reader, reads_a_file, tell_notes
from hushcount.cli.signature import Argument, Flag, gathering
from hushcount.mechanisms.catalogue import ALIASES, MECHANISMS, known_options
from hushcount.planning import plan as planning
from hushcount.privacy import audit as auditor
from hushcount.privacy.shuffle import caveat, central_epsilon
from hushcount.questions.numbers.mean import Mean
from hushcount.questions.numbers.question import Numbers
from hushcount.questions.questionnaire.arguments import Questions, with_other
from hushcount.questions.several.question import Several
from hushcount.questions.strings.question import Strings
from hushcount.render.terminal import rounded_up
from hushcount.storage import save_survey
from hushcount.survey import Survey, survey_file

Ends = tuple[float, float] | None


def _question_flags(
    strings: Annotated[bool, Flag("--strings", help="Count any strings, with no list.")] = False,
    discover_bytes: Annotated[
        int | None, Flag(help="With --strings: allow discovery, up to this length.")
    ] = None,
    numbers: Annotated[Ends, Flag(help="Ask for a number: LOW HIGH.")] = None,
    bins: Annotated[int | None, Flag(help="With --numbers. Default: 256.")] = None,
    log: Annotated[bool, Flag("--log", help="With --numbers: bins of equal ratio.")] = False,
    edges: Annotated[str | None, Flag(help="Ask for a number, in these bins: 0,18,65,120.")] = None,
    mean: Annotated[Ends, Flag(help="Ask for a mean alone: LOW HIGH.")] = None,
    several: Annotated[int | None, Flag(help="Take up to this many labels a user.")] = None,
    questions: Annotated[Path | None, Flag(help="A TOML or JSON file of questions.")] = None,
) -> None:
    """Only its signature is used."""


@dataclass(frozen=True)
class Asked:
    strings: bool
    discover_bytes: int | None
    numbers: Ends
    bins: int | None
    log: bool
    edges: str | None
    mean: Ends
    several: int | None
    questions: Path | None

    def check(self, lists: list[object], choices: str) -> None:
        """`lists` holds what the command was given for each of its ways to list items, or None."""
        listed = [each for each in lists if each is not None]
        others = (self.numbers, self.edges, self.mean, self.questions)
        asked = listed + [each for each in others if each is not None]
        if self.strings or self.discover_bytes is not None:
            asked.append("strings")
        if len(asked) != 1:
            raise HushcountError(
                f"give either {choices}, or one of --numbers, --edges, --mean and --questions"
            )
        if (self.bins is not None or self.log) and self.numbers is None:
            raise HushcountError("--bins and --log go with --numbers LOW HIGH")
        if self.several is not None and not listed:
            raise HushcountError("--several goes with a file of labels, or with --size")

    def of_labels(self, labels: object) -> object:
        return labels if self.several is None else Several(labels, self.several)

    def question(self) -> tuple[object, bool]:
        """One that is no list of labels; and whether its file asks for `other`."""
        if self.questions is not None:
            from hushcount.ingest.question_files import read_questions

            return read_questions(self.questions, note, as_flag)
        if self.numbers is not None:
            bins = Numbers.bins if self.bins is None else self.bins
            return Numbers(*self.numbers, bins=bins, log=self.log), False
        if self.edges is not None:
            return Numbers(edges=_parse_edges(self.edges)), False
        if self.mean is not None:
            return Mean(*self.mean), False
        return Strings(self.discover_bytes), False

    def planned(self) -> object:
        """The question, with a label more in each list if its file asks for `other`."""
        question, asks_for_other = self.question()
        if asks_for_other:
            assert isinstance(question, Questions)  # only their file can ask for it
            return with_other(question)
        return question


def _parse_edges(text: str) -> tuple[float, ...]:
    try:
        return tuple(map(float, text.split(",")))
    except ValueError:
        raise HushcountError(f"--edges takes numbers between commas, not {quote(text)}") from None


_NAMES = ", ".join([*MECHANISMS, *ALIASES])


@reads_a_file
@gathering(_question_flags, "asking")
def init(
    epsilon: Epsilon,
    labels: Annotated[Path | None, Argument(help="A file of labels; - is stdin.")] = None,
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
    unique: Annotated[bool, Flag(help="Drop repeated labels, and sort the rest.")] = False,
    spread: Annotated[
        bool, Flag("--spread", help="Make totals of neighbouring items more accurate.")
    ] = False,
    every: Annotated[str | None, Flag(help="A round each hour, day, week or month.")] = None,
    remember: Annotated[
        bool, Flag("--remember", help="Devices repeat their report for an unchanged answer.")
    ] = False,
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
    """Make a survey file."""
    if labels is not None and labels.suffix.lower() == ".toml" and not asking["questions"]:
        labels, asking = None, asking | {"questions": labels}
    asked = Asked(**asking)
    asked.check([labels, size], "a file of labels, or --size, or --strings")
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
    for setting in parameter or []:
        key, _, number = setting.partition("=")
        if key not in known_options(mechanism) or not number.isdecimal():
            raise HushcountError(
                f"--parameter takes one of the mechanism's own, such as q=5, not {quote(setting)}"
            )
        options[key] = int(number)
    if size is not None:
        survey = Survey(asked.of_labels(size), epsilon, **options)
    elif labels is None:
        question, asks_for_other = asked.question()
        survey = Survey(question, epsilon, **options | {"other": other or asks_for_other})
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


def _parse_size(text: str) -> float:
    found = re.fullmatch(r"(\d+\.?\d*(?:e\d{1,2})?) ?(?:([kmgt])(i?))?b?", text.lower())
    if not found:
        raise HushcountError(f"--max-memory takes a size such as 500MB or 2GiB, not {quote(text)}")
    number, prefix, is_binary = found.groups()
    base = 1024.0 if is_binary else 1000.0
    power = {None: 0, "k": 1, "m": 2, "g": 3, "t": 4}[prefix]
    return float(number) * base**power


def _parse_share(text: str) -> float:
    try:
        if text.endswith("%"):
            return float(text.removesuffix("%")) / 100
        return float(text)
    except ValueError:
        raise HushcountError(
            f"--error takes a share such as 0.001 or 0.1%, not {quote(text)}"
        ) from None


@gathering(_question_flags, "asking")
def plan(
    size: Annotated[float | None, Flag(help="The number of items.")] = None,
    epsilon: Annotated[float | None, Flag("--epsilon", "-e", help="The local ε.")] = None,
    users: Annotated[float | None, Flag(help="The number of users.")] = None,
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
    as_json: AsJson = False,
    *,
    asking: dict[str, Any],
) -> None:
    """Choose a mechanism, an ε or a number of users."""
    asked = Asked(**asking)
    asked.check([size], "--size or --strings")
    result = planning.plan(
        asked.planned() if size is None else asked.of_labels(size),
        epsilon,
        users,
        error=None if error is None else _parse_share(error),
        error_of=error_of,
        shuffled_epsilon=shuffled_epsilon,
        delta=delta,
        max_bits=max_bits,
        max_memory=None if max_memory is None else _parse_size(max_memory),
    )
    print(json.dumps(result.to_dict()) if as_json else result)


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
