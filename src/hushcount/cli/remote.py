"""`hushcount remote`: list, download and manage what a running server holds."""

import json
import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any
from urllib.parse import urlencode

from hushcount.base.atomic import atomic, write_bytes
from hushcount.base.errors import HushcountError, quote
from hushcount.cli.common import AsJson, check_output, finish, load_survey
from hushcount.cli.signature import Argument, Flag
from hushcount.render import terminal
from hushcount.results.estimate import NUMBER, SHARE
from hushcount.survey import survey_file

if TYPE_CHECKING:
    from hushcount.base.web import Remote

Url = Annotated[str, Argument(help="The server's address.")]
Which = Annotated[
    str,
    Argument(metavar="SURVEY", help="Its file, its name (the newest version), or its id's start."),
]
Output = Annotated[Path, Flag("--output", "-o", help="The file to write.")]
First = Annotated[str | None, Flag("--from", help="The first round: a number or a date.")]
Final = Annotated[str | None, Flag("--to", help="The last round: a number or a date.")]
Last = Annotated[int | None, Flag(min=1, help="Only the latest so many rounds.")]

_TOKEN = "HUSHCOUNT_ADMIN_TOKEN"


def _server(url: str) -> "Remote":
    from hushcount.base.web import Remote

    if _TOKEN not in os.environ:
        raise HushcountError(f"set {_TOKEN} to the server's admin token")
    return Remote(url, os.environ[_TOKEN])


def _rows(server: "Remote", path: str, field: str) -> list[dict[str, Any]]:
    rows = server.json("GET", path)
    if not (isinstance(rows, list) and all(isinstance(r, dict) and field in r for r in rows)):
        raise HushcountError(f"the answer of {server.url} is not hushcount's")
    return rows


def _path_of(server: "Remote", survey: str) -> str:
    rows = _rows(server, "/v1/surveys", "id")
    start = load_survey(Path(survey)).id if os.path.isfile(survey) else survey  # noqa: PTH113
    by_name = [row for row in rows if row["name"] == survey]
    by_id = [row for row in rows if len(start) >= 4 and row["id"].startswith(start)]
    if not by_name and len(by_id) != 1:
        problem = "several surveys that match" if by_id else "no survey"
        raise HushcountError(
            f"{server.url} has {problem} {quote(survey)}; `hushcount remote list` shows what it has"
        )
    return f"/v1/surveys/{(by_name or by_id)[-1]['id']}"


def _query(first: str | None, final: str | None, last: int | None, **more: object) -> str:
    given = {"from": first, "to": final, "last": last, **more}
    return urlencode({name: value for name, value in given.items() if value}, doseq=True)


def _download(server: "Remote", path: str, output: Path, noun: str) -> None:
    """Any file that this replaces is kept."""
    content = server.ask("GET", path)
    with atomic(output, keep=lambda old: True) as file:
        file.write(content)
    finish(False, {}, f"{output}: the {noun}")


def _cell(column: str, value: object) -> object:
    if column == "round":
        return str(value)
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int):
        return f"{value:,}"
    return "" if value is None else value


def _show(rows: list[dict[str, Any]], columns: list[str], as_json: bool, empty: str) -> None:
    if as_json or not rows:
        print(json.dumps(rows) if as_json else empty)
        return
    used = [name for name in columns if name in ("n", "open") or any(row.get(name) for row in rows)]
    cells = [[_cell(name, row[name]) for name in used] for row in rows]
    left = [place for place, name in enumerate(used) if name in ("id", "name", "every", "date")]
    print(terminal.table(used, cells, left))


def list_surveys(url: Url, as_json: AsJson = False) -> None:
    """List a server's surveys."""
    rows = _rows(_server(url), "/v1/surveys", "id")
    if not as_json:
        rows = [row | {"id": row["id"][:12]} for row in rows]
    _show(rows, ["id", "name", "every", "round", "remember", "retired"], as_json, "no surveys")


def rounds(url: Url, survey: Which, as_json: AsJson = False) -> None:
    """List a survey's rounds, with their numbers of reports."""
    server = _server(url)
    rows = _rows(server, f"{_path_of(server, survey)}/rounds", "round")
    columns = ["round", "date", "n", "open", "shuffled", "rejected", "delivered", "withheld"]
    _show(rows, columns, as_json, "no reports yet")


def survey(url: Url, survey: Which, output: Output) -> None:
    """Download a survey's file."""
    check_output(output, [])
    server = _server(url)
    _download(server, _path_of(server, survey), output, "survey")


def tally(
    url: Url,
    survey: Which,
    output: Output,
    first: First = None,
    final: Final = None,
    last: Last = None,
) -> None:
    """Download the tally of a range of rounds; by default, of all."""
    check_output(output, [Path(survey)])
    server = _server(url)
    path = f"{_path_of(server, survey)}/tally?{_query(first, final, last)}"
    _download(server, path, output, "tally")


def series(
    url: Url,
    survey: Which,
    output: Annotated[
        Path | None, Flag("--output", "-o", help="A .csv or .json file to write.")
    ] = None,
    first: First = None,
    final: Final = None,
    last: Last = None,
    value: Annotated[list[str] | None, Flag(help="A value to follow. May be repeated.")] = None,
    question: Annotated[str | None, Flag(help="Which of the survey's questions.")] = None,
    where: Annotated[list[str] | None, Flag(help="A slice: NAME=LABEL.")] = None,
    quantile: Annotated[list[float] | None, Flag(help="Such as 0.5. May be repeated.")] = None,
    below: Annotated[list[float] | None, Flag(help="The share below this number.")] = None,
    mean: Annotated[bool, Flag(help="A number's mean.")] = False,
    population: Annotated[bool, Flag(help="Add the error of sampling the users.")] = False,
) -> None:
    """Show or download each round's figures, over all versions of a survey."""
    check_output(output, [Path(survey)])
    kind = output.suffix.lower()[1:] if output else "json"
    if kind not in ("csv", "json"):
        raise HushcountError(f"cannot tell what to write to {output}; end it in .csv or .json")
    server = _server(url)
    wanted = {"value": value, "question": question, "where": where, "quantile": quantile}
    query = _query(first, final, last, **wanted, below=below, mean=mean, population=population)
    path = f"{_path_of(server, survey)}/series?{query}&format={kind}"
    if output:
        write_bytes(output, server.ask("GET", path))
        finish(False, {}, f"{output}: the series")
        return
    rows = []
    for row in server.json("GET", path)["rows"]:
        unit = NUMBER if row["count"] is None else SHARE
        cells = unit.cells(row["estimate"], row["stderr"], (row["low"], row["high"]))
        rows.append([row["period"], row["value"], *cells])
    print(terminal.table(["round", "value", "estimate", "stderr", "low", "high"], rows, (0, 1)))


def add(url: Url, survey: Annotated[Path, Argument(help="The survey's JSON file.")]) -> None:
    """Serve another survey, or a retired one again."""
    loaded = load_survey(survey)
    _server(url).json("POST", "/v1/surveys", survey_file(loaded))
    print(f"survey {loaded.id} is served")


def retire(url: Url, survey: Which) -> None:
    """Take no more reports for a survey. Its results stay."""
    server = _server(url)
    listed = server.json("DELETE", _path_of(server, survey))
    finish(False, {}, f"survey {listed['id']} is retired")


def close(
    url: Url,
    survey: Which,
    round: Annotated[int | None, Flag(min=1, help="Only this round, and only if open.")] = None,
) -> None:
    """Close a survey's open round now."""
    server = _server(url)
    opened = server.json("POST", f"{_path_of(server, survey)}/rounds?closing={round or 0}")
    print(f"round {int(opened['round']) - 1} is closed")
