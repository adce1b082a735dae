"""Arguments, output and cures that several commands share."""

import json
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

from hushcount.base import errors
from hushcount.base.atomic import PARQUET_MARK, reason
from hushcount.base.errors import HushcountError, HushcountWarning
from hushcount.base.text import printable
from hushcount.cli.signature import Argument, Flag
from hushcount.survey import Survey

SurveyPath = Annotated[Path, Argument(metavar="SURVEY", help="The survey's JSON file.")]
Inputs = Annotated[list[Path], Argument(help="Report files, tally files, or folders of them.")]
Epsilon = Annotated[float, Flag("--epsilon", "-e", help="The privacy loss ε, 0.01 to 20.")]
AsJson = Annotated[bool, Flag("--json", help="Print JSON, for programs.")]
Delta = Annotated[float, Flag(help="The δ that goes with ε after shuffling.")]

_SURVEY_FIRST = "the first argument is the file that `hushcount init` made"


def load_survey(path: Path) -> Survey:
    if path.is_dir():
        raise HushcountError(f"{path} is a folder, not a survey; {_SURVEY_FIRST}")
    try:
        text = sys.stdin.buffer.read() if str(path) == "-" else _read_survey(path)
    except OSError as error:
        raise HushcountError(f"cannot read {path}: {reason(error)}") from None
    if text.startswith(PARQUET_MARK):
        raise HushcountError(f"{path} is a Parquet file, not a survey; {_SURVEY_FIRST}")
    try:
        return Survey.from_json(text)
    except HushcountError as error:
        if b"hushcount-survey" in text.replace(b"\0", b""):  # in UTF-16 too
            raise HushcountError(f"{path}: {error}") from None
        problem = "is not a survey file"
        if "not valid JSON" in str(error):
            problem = "is not valid JSON, so it is no survey"
        raise HushcountError(f"{path} {problem}; {_SURVEY_FIRST}") from None


def _read_survey(path: Path) -> bytes:
    """The file; or only its start, if that shows it to be a data file, which may be huge."""
    with path.open("rb") as file:
        start = file.read(4096)
        if b"{" not in start and start.strip():
            return start
        return start + file.read()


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


def _with_flags(warning: Warning | str) -> str:
    if isinstance(warning, errors.WheelBiasWarning):
        return f"{warning}. As flags, those are --mechanism salted and --mechanism wheel"
    return str(warning)


@contextmanager
def printing_warnings() -> Iterator[None]:
    """Shows each of the library's warnings once, as a plain line."""
    shown: set[str] = set()
    show_others = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *where: Any, **more: Any) -> None:
        if not issubclass(category, HushcountWarning):
            show_others(message, category, *where, **more)
        elif str(message) not in shown:
            shown.add(str(message))
            warn(_with_flags(message))

    with warnings.catch_warnings():
        warnings.simplefilter("always", HushcountWarning)
        warnings.showwarning = show
        yield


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


_WITH_DISCOVERY = "collect with a survey made by `init --strings --discover-bytes 12`"
_CURES: dict[type[errors.MendableError], str] = {
    errors.NoCandidatesError: "name candidates (--candidates FILE)",
    errors.NoCandidatesOrDiscoveryError: (
        "name candidates (--candidates FILE), or find the common ones with `discover`"
    ),
    errors.NoDiscoveryError: f"use `estimate`, or {_WITH_DISCOVERY}",
    errors.NoDiscoveryOfStringsError: f"use `estimate` with candidates, or {_WITH_DISCOVERY}",
    errors.MixedRoundsError: (
        "estimate each round alone. If these are parts of one round, say so with "
        "`hushcount tally --one-round`"
    ),
}


def explained(error: errors.HushcountError) -> str:
    if isinstance(error, errors.MendableError) and type(error) in _CURES:
        return error.with_cure(_CURES[type(error)])
    return str(error)
