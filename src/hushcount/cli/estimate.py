"""`hushcount estimate`"""

import sys
from pathlib import Path
from typing import Annotated

import typer

from hushcount.cli.common import (
    AsJson,
    Column,
    Inputs,
    SurveyPath,
    check_output,
    load_survey,
    progress,
)
from hushcount.cli.tally import gather
from hushcount.display import histogram_table
from hushcount.errors import BadEntryError


def estimate(
    survey_path: SurveyPath,
    inputs: Inputs,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help=".csv, .json or .parquet.")
    ] = None,
    top: Annotated[int | None, typer.Option(min=1, help="Keep only the largest counts.")] = None,
    candidates: Annotated[
        Path | None, typer.Option(help="Estimate only this file's values.")
    ] = None,
    decoder: Annotated[str, typer.Option(help="auto, dynamic or direct: all agree.")] = "auto",
    column: Column = None,
    as_json: AsJson = False,
) -> None:
    """Estimate the counts, with their errors."""
    from hushcount.files.export import check_suffix, export, write_json
    from hushcount.files.tables import read_column

    check_output(output, [survey_path, candidates, *inputs])
    if output:
        check_suffix(output)
    total = gather(load_survey(survey_path), inputs)
    values, lines = read_column(candidates, column) if candidates else (None, [])
    with progress("decoding"):
        try:
            histogram = total.estimate(values, decoder=decoder)
        except BadEntryError as error:
            raise error.at(f"{candidates}, line {lines[error.position]}") from None
    if top:
        histogram = histogram.top(top)
    if output:
        export(histogram, output)
    if as_json:
        write_json(histogram, sys.stdout.buffer)
    else:
        print(histogram_table(histogram.top(top or 20)))
