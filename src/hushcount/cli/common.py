"""Arguments and output that several commands share."""

import json
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from hushcount.errors import HushcountError
from hushcount.files.atomic import reason
from hushcount.survey import Survey
from hushcount.text import printable

SurveyPath = Annotated[Path, typer.Argument(metavar="SURVEY", help="The survey's JSON file.")]
Inputs = Annotated[
    list[Path], typer.Argument(help="Report files, tally files, or folders of them.")
]
Epsilon = Annotated[float, typer.Option("--epsilon", "-e", help="The privacy loss ε, 0.01 to 20.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON, for programs.")]
Delta = Annotated[float, typer.Option(help="The δ that goes with ε after shuffling.")]
AnyStrings = Annotated[bool, typer.Option("--strings", help="Count any strings, with no list.")]
DiscoverBytes = Annotated[
    int | None, typer.Option(help="With --strings: allow discovery, up to this length.")
]


def load_survey(path: Path) -> Survey:
    try:
        return Survey.from_json(sys.stdin.buffer.read() if str(path) == "-" else path.read_bytes())
    except OSError as error:
        raise HushcountError(f"cannot read {path}: {reason(error)}") from None
    except HushcountError as error:
        raise HushcountError(f"{path}: {error}") from None


def check_output(output: Path | None, inputs: Iterable[Path | None]) -> None:
    """Refuse to replace a file that the command reads."""
    if output is None:
        return
    if str(output) == "-":
        raise HushcountError("-o needs a file name; for standard output use --json")
    for path in inputs:
        if path and path.exists() and output.exists() and output.samefile(path):
            raise HushcountError(f"{output} is also an input; choose another name for the output")


def note(message: str) -> None:
    print(printable(message), file=sys.stderr)


def warn(message: str) -> None:
    note(f"warning: {message}")


def finish(as_json: bool, facts: dict[str, Any], sentence: str) -> None:
    print(json.dumps(facts) if as_json else printable(sentence))


@contextmanager
def progress(description: str) -> Iterator[Callable[[float, float | None], None]]:
    """A bar on standard error, if that is a terminal. Call the result with (done, total)."""
    if not sys.stderr.isatty():
        yield lambda done, total: None
        return
    from rich.console import Console
    from rich.progress import Progress, TimeElapsedColumn

    columns = (*Progress.get_default_columns()[:3], TimeElapsedColumn())
    with Progress(
        *columns, console=Console(stderr=True), transient=True, redirect_stdout=False
    ) as bar:
        task = bar.add_task(description, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
