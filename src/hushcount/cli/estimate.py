"""`hushcount estimate`"""

from pathlib import Path
from typing import Annotated

import typer

from hushcount.cli import results
from hushcount.cli.common import (
    AsJson,
    Column,
    Inputs,
    SurveyPath,
    load_survey,
    progress,
)
from hushcount.cli.tally import gather
from hushcount.errors import BadEntryError, probability


def estimate(
    survey_path: SurveyPath,
    inputs: Inputs,
    output: results.Output = None,
    top: Annotated[int | None, typer.Option(min=1, help="Keep only the largest counts.")] = None,
    candidates: Annotated[
        Path | None, typer.Option(help="Estimate only this file's values.")
    ] = None,
    significant: Annotated[
        bool, typer.Option("--significant", help="Keep only items clear of the noise.")
    ] = False,
    fdr: Annotated[
        float | None, typer.Option(help="Its false discovery rate. Default: 0.05.")
    ] = None,
    denoised: Annotated[bool, typer.Option("--denoised", help="Shrink the noise. Biased.")] = False,
    consistent: Annotated[
        bool, typer.Option("--consistent", help="Non-negative, summing to n. Biased.")
    ] = False,
    level: results.Level = 0.95,
    guard: results.Guard = True,
    decoder: Annotated[str, typer.Option(help="auto, dynamic or direct: all agree.")] = "auto",
    column: Column = None,
    as_json: AsJson = False,
) -> None:
    """Estimate the counts, with their errors."""
    from hushcount.files.tables import read_column

    results.check(output, level, inputs, [survey_path, candidates])
    rate = probability("fdr", 0.05 if fdr is None else fdr)
    total = gather(load_survey(survey_path), inputs)
    values, lines = read_column(candidates, column) if candidates else (None, [])
    with progress("decoding"):
        try:
            histogram = total.estimate(values, decoder=decoder)
        except BadEntryError as error:
            raise error.at(f"{candidates}, line {lines[error.position]}") from None
        histogram = histogram.denoised() if denoised else histogram
        histogram = histogram.consistent() if consistent else histogram
        histogram = histogram.significant(rate) if significant or fdr else histogram
    results.deliver(
        histogram.top(top) if top else histogram, top or 20, output, level, guard, as_json
    )
