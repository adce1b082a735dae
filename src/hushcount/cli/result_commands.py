"""`hushcount estimate`, `change` and `discover`."""

from pathlib import Path
from typing import Annotated

from hushcount.base.errors import HushcountError, probability
from hushcount.cli import result_options as options
from hushcount.cli.common import AsJson, Inputs, SurveyPath, explained, load_survey, progress
from hushcount.cli.reading import FlagValues, reads_a_file
from hushcount.cli.report_commands import gather
from hushcount.cli.signature import Argument, Flag
from hushcount.results import change as changes
from hushcount.results.histogram import Histogram
from hushcount.results.operations import apply_to_parts, of_population, with_summary_of
from hushcount.results.result import Result
from hushcount.results.rows import RowResult
from hushcount.tally import discover as find_common


@reads_a_file
def estimate(
    survey_path: SurveyPath,
    inputs: Inputs,
    outputs: options.Outputs = None,
    top: options.Top = None,
    shares: Annotated[bool, Flag("--shares", help="Shares of the users, not counts.")] = False,
    population: Annotated[
        bool, Flag("--population", help="Shares of a population that the users are a sample of.")
    ] = False,
    question: options.Named = None,
    where: options.Where = None,
    quantile: Annotated[
        list[float] | None, Flag(help="Of a number: a share, such as 0.95. May repeat.")
    ] = None,
    below: Annotated[
        list[float] | None, Flag(help="Of a number: the share under this value. May repeat.")
    ] = None,
    candidates: options.Candidates = None,
    groups: options.Groups = None,
    group_column: options.GroupColumn = None,
    significant: Annotated[
        bool, Flag("--significant", help="Keep only items clear of the noise.")
    ] = False,
    fdr: options.Fdr = None,
    denoised: Annotated[bool, Flag("--denoised", help="Shrink the noise. Biased.")] = False,
    consistent: Annotated[
        bool, Flag("--consistent", help="Non-negative, summing to n. Biased.")
    ] = False,
    level: options.Level = 0.95,
    guard: options.Guard = True,
    decoder: Annotated[str, Flag(help="auto, dynamic or direct: all agree.")] = "auto",
    as_json: AsJson = False,
    *,
    reading: FlagValues,
) -> None:
    """Estimate the counts, with their errors."""
    options.check(outputs, level, inputs, [survey_path, candidates, groups])
    rate = probability("fdr", 0.05 if fdr is None else fdr)
    choice = options.Choice(question, where, candidates, groups, group_column, reading, decoder)
    survey = load_survey(survey_path)
    decode = choice.estimator(survey)
    total = gather(survey, inputs)

    def adjust(histogram: Histogram) -> RowResult:
        if denoised:
            histogram = histogram.denoised()
        if consistent:
            histogram = histogram.consistent()
        if significant or fdr:
            histogram = histogram.significant(rate)
        if top:
            histogram = histogram.top(top)
        return histogram.shares() if shares else histogram

    with progress("decoding"):
        result: Result = decode(total)
        if denoised or consistent or significant or fdr or top or shares:
            result = apply_to_parts(result, adjust)
        if population:
            result = of_population(result)
        if quantile or below:
            result = with_summary_of(result, quantile or [], below or [])
    options.deliver(result, top or 20, outputs, level, guard, as_json)


@reads_a_file
def change(
    survey_path: SurveyPath,
    before: Annotated[Path, Argument(help="The earlier reports or tally: a file or a folder.")],
    after: Annotated[Path, Argument(help="The later ones.")],
    after_survey: Annotated[
        Path | None, Flag(help="The later reports' survey, if it is another.")
    ] = None,
    outputs: options.Outputs = None,
    top: options.Top = None,
    population: Annotated[
        bool,
        Flag(
            "--population/--no-population",
            help="Whether the users are samples of a population, or all who are of interest.",
        ),
    ] = True,
    question: options.Named = None,
    where: options.Where = None,
    candidates: options.Candidates = None,
    groups: options.Groups = None,
    group_column: options.GroupColumn = None,
    significant: Annotated[
        bool, Flag("--significant", help="Keep only changes clear of the noise.")
    ] = False,
    fdr: options.Fdr = None,
    level: options.Level = 0.95,
    guard: options.Guard = True,
    as_json: AsJson = False,
    *,
    reading: FlagValues,
) -> None:
    """Compare the shares in two sets of reports."""
    options.check(outputs, level, [before], [survey_path, after_survey, candidates, groups])
    options.check(outputs, level, [after], [])
    rate = probability("fdr", 0.05 if fdr is None else fdr)
    earlier = load_survey(survey_path)
    later = earlier if after_survey is None else load_survey(after_survey)
    choice = options.Choice(question, where, candidates, groups, group_column, reading)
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
    options.deliver(result.top(top) if top else result, top or 20, outputs, level, guard, as_json)


def discover(
    survey_path: SurveyPath,
    inputs: Inputs,
    outputs: options.Outputs = None,
    top: Annotated[int, Flag(min=1, help="The most strings to return.")] = 100,
    level: options.Level = 0.95,
    guard: options.Guard = True,
    as_json: AsJson = False,
) -> None:
    """Find the common strings, with no list."""
    options.check(outputs, level, inputs, [survey_path])
    total = gather(load_survey(survey_path), inputs)
    with progress("searching"):
        histogram = find_common(total, top)
    options.deliver(histogram, top, outputs, level, guard, as_json)
