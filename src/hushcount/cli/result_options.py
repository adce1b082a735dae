"""The flags of the commands that end in a result: what to estimate, and where it goes."""

import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from hushcount.base.errors import HushcountError, probability
from hushcount.cli.common import check_output, note
from hushcount.cli.reading import FlagValues, as_flag, read_whole
from hushcount.cli.signature import Flag
from hushcount.questions.question import Question
from hushcount.questions.questionnaire.focus import conditions, named
from hushcount.render.terminal import result_text
from hushcount.results.labels import OTHER
from hushcount.results.operations import rows_of
from hushcount.results.result import Result
from hushcount.survey import Survey
from hushcount.tally import Tally, addends_of

Candidates = Annotated[Path | None, Flag(help="Estimate only this file's values.")]
Groups = Annotated[Path | None, Flag(help="Add up by group: a table of labels and their groups.")]
GroupColumn = Annotated[str | None, Flag(help="Its column of groups. Default: the second.")]
Named = Annotated[
    list[str] | None, Flag("--question", help="One of the questions. Repeat it to cross them.")
]
Where = Annotated[list[str] | None, Flag("--where", help="Keep one slice: NAME=LABEL. May repeat.")]


@dataclass(frozen=True)
class Choice:
    questions: list[str] | None
    conditions: list[str] | None
    candidates: Path | None
    groups: Path | None
    group_column: str | None
    reading: FlagValues
    decoder: str = "auto"

    def __post_init__(self) -> None:
        if self.candidates and self.groups:
            raise HushcountError("give either --candidates or --groups")
        if self.group_column is not None and not self.groups:
            raise HushcountError("--group-column needs --groups")
        if self.groups and self.decoder != "auto":
            raise HushcountError("--groups chooses its own decoder; drop --decoder")

    def estimator(self, survey: Survey, with_other: bool = True) -> Callable[[Tally], Any]:
        """Reads the file, if there is one, and gives the step from a tally to its result."""
        names = survey.domain.question_names
        question, where = named(self.questions, names), conditions(self.conditions, names)
        asked = survey.domain.narrowed(question, where)
        focus: dict[str, Any] = {"question": question, "where": where}
        if self.groups:
            return self._by_group(self.groups, asked, focus, with_other)
        if not self.candidates:
            return lambda tally: tally.estimate(decoder=self.decoder, **focus)
        batch = read_whole(self.candidates, self.reading, asked.of_labels)

        def of_candidates(tally: Tally) -> Any:
            with batch.placing_errors():
                return tally.estimate(batch.values, decoder=self.decoder, **focus)

        return of_candidates

    def _by_group(
        self, path: Path, asked: Question, focus: dict[str, Any], with_other: bool
    ) -> Callable[[Tally], Any]:
        from hushcount.ingest.groups import read_groups
        from hushcount.ingest.model import Options

        options = Options(**self.reading, spell=as_flag)
        labels, groups = read_groups(path, options, self.group_column, asked.of_labels, note)
        if not with_other and OTHER in labels.values:
            raise HushcountError(
                f"{path}: {OTHER} takes other values in each survey, so it cannot be in a group"
            )

        def of_groups(tally: Tally) -> Any:
            with labels.placing_errors():
                addends = addends_of(tally, labels.values, **focus)
                histogram = addends.grouped(groups)
            all_labels = rows_of(addends.histogram).all_labels.whole()
            grouped_items = set(addends.items.tolist())
            left_out = len(all_labels) - len(grouped_items)
            if asked.closed and left_out:
                note(
                    f"{path}: {left_out:,} of the survey's labels are in no group, and are left out"
                )
            return histogram

        return of_groups


Outputs = Annotated[
    list[Path] | None,
    Flag("--output", "-o", help=".csv, .json, .parquet, .html, .png or .svg. May repeat."),
]
Top = Annotated[int | None, Flag(min=1, help="Keep only the largest figures.")]
Fdr = Annotated[float | None, Flag(help="Its false discovery rate. Default: 0.05.")]
Level = Annotated[float, Flag(help="The intervals' level.")]
Guard = Annotated[
    bool,
    Flag("--csv-guard/--no-csv-guard", help="In CSV, put ' before labels that look like formulas."),
]


def check(
    outputs: list[Path] | None, level: float, inputs: list[Path], others: list[Path | None]
) -> None:
    """Refuse bad options before the work starts."""
    from hushcount.base.folders import expand
    from hushcount.render.export import check_suffix

    probability("level", level)
    for output in outputs or []:
        check_output(output, [*expand(inputs), *others])
        check_suffix(output)


def deliver(
    result: Result,
    rows: int,
    outputs: list[Path] | None,
    level: float,
    guard: bool,
    as_json: bool,
) -> None:
    from hushcount.render.export import export, write_json

    for output in outputs or []:
        export(result, output, level, guard)
        note(f"wrote {output}")
    if as_json:
        write_json(result, sys.stdout.buffer, level)
    else:
        print(result_text(result, rows, level))
