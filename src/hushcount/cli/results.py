"""How the commands that end in a result deliver it."""

import sys
from pathlib import Path
from typing import Annotated

from hushcount.base.errors import probability
from hushcount.cli.common import check_output, note
from hushcount.cli.signature import Option
from hushcount.results.result import Result

Outputs = Annotated[
    list[Path] | None,
    Option("--output", "-o", help=".csv, .json, .parquet, .html, .png or .svg. May repeat."),
]
Top = Annotated[int | None, Option(min=1, help="Keep only the largest figures.")]
Fdr = Annotated[float | None, Option(help="Its false discovery rate. Default: 0.05.")]
Level = Annotated[float, Option(help="The intervals' level.")]
Guard = Annotated[
    bool,
    Option(
        "--csv-guard/--no-csv-guard", help="In CSV, put ' before labels that look like formulas."
    ),
]


def check(
    outputs: list[Path] | None, level: float, inputs: list[Path], others: list[Path | None]
) -> None:
    """Refuse bad options before the work starts."""
    from hushcount.render.export import check_suffix
    from hushcount.storage.folders import expand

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
        print(result.text(rows, level))
