"""`hushcount change`"""

from pathlib import Path
from typing import Annotated

from hushcount.base.errors import HushcountError, probability
from hushcount.cli import choosing, results
from hushcount.cli.common import AsJson, SurveyPath, load_survey, progress
from hushcount.cli.cures import explained
from hushcount.cli.reading import Flags, reads_a_file
from hushcount.cli.signature import Argument, Option
from hushcount.cli.tally import gather
from hushcount.results import change as changes


@reads_a_file
def change(
    survey_path: SurveyPath,
    before: Annotated[Path, Argument(help="The earlier reports or tally: a file or a folder.")],
    after: Annotated[Path, Argument(help="The later ones.")],
    after_survey: Annotated[
        Path | None, Option(help="The later reports' survey, if it is another.")
    ] = None,
    outputs: results.Outputs = None,
    top: results.Top = None,
    population: Annotated[
        bool,
        Option(
            "--population/--no-population",
            help="Whether the users are samples of a population, or all who are of interest.",
        ),
    ] = True,
    question: choosing.Named = None,
    where: choosing.Where = None,
    candidates: choosing.Candidates = None,
    groups: choosing.Groups = None,
    group_column: choosing.GroupColumn = None,
    significant: Annotated[
        bool, Option("--significant", help="Keep only changes clear of the noise.")
    ] = False,
    fdr: results.Fdr = None,
    level: results.Level = 0.95,
    guard: results.Guard = True,
    as_json: AsJson = False,
    *,
    reading: Flags,
) -> None:
    """Compare the shares in two sets of reports."""
    results.check(outputs, level, [before], [survey_path, after_survey, candidates, groups])
    results.check(outputs, level, [after], [])
    rate = probability("fdr", 0.05 if fdr is None else fdr)
    earlier = load_survey(survey_path)
    later = earlier if after_survey is None else load_survey(after_survey)
    choice = choosing.Choice(question, where, candidates, groups, group_column, reading)
    decode_earlier = decode_later = choice.estimator(earlier)
    if later != earlier:
        decode_later = choice.estimator(later, earlier.domain.describe() == later.domain.describe())
    sides = [
        (survey_path, decode_earlier, gather(earlier, [before])),
        (after_survey or survey_path, decode_later, gather(later, [after])),
    ]
    with progress("decoding"):
        histograms = []
        for path, decode, tally in sides:
            try:
                histograms.append(decode(tally))
            except HushcountError as error:
                raise HushcountError(f"for {path}: {explained(error)}") from None
        result = changes.change(*histograms, population=population)
        if significant or fdr:
            result = result.significant(rate)
    results.deliver(result.top(top) if top else result, top or 20, outputs, level, guard, as_json)
