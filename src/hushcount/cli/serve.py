"""`hushcount serve`, `shuffle`, `keygen` and `backup`: running the servers."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from hushcount.base.atomic import write_secret
from hushcount.base.errors import HushcountError, positive, probability
from hushcount.cli.common import Delta, load_survey, note
from hushcount.cli.signature import Argument, Flag, gathering
from hushcount.sealing import PrivateKey

if TYPE_CHECKING:
    from hushcount.server.http.server import Setup

SurveyPaths = Annotated[
    list[Path] | None, Argument(help="Survey files to add to those that the folder holds.")
]
Port = Annotated[int, Flag(min=0, max=65535, help="0 picks a free one.")]


def _shared(
    data: Annotated[Path, Flag(help="The folder for the database.")],
    host: Annotated[str, Flag(help="The address to listen on.")] = "127.0.0.1",
    timeout: Annotated[float, Flag(min=0.1, help="Seconds that a connection may stall.")] = 10,
    max_connections: Annotated[int, Flag(min=1, help="Further ones get 503.")] = 1000,
    grace: Annotated[
        float | None,
        Flag(min=0, max=10_000, help="Hours for which a scheduled round takes late reports."),
    ] = None,
) -> None:
    """The flags of both servers."""


@contextmanager
def _server_extra(command: str) -> Iterator[None]:
    try:
        yield
    except ModuleNotFoundError as error:
        raise HushcountError(
            f"{command} needs {error.name}: install hushcount with its extra `server`"
        ) from None


def _setup(paths: list[Path] | None, port: int, flags: dict[str, Any]) -> "Setup":
    from hushcount.server.http.server import Setup

    if flags["grace"]:
        positive("--grace", flags["grace"])
    return Setup(
        surveys=[load_survey(path) for path in paths or []],
        folder=flags["data"],
        host=flags["host"],
        port=port,
        timeout=flags["timeout"],
        most_connections=flags["max_connections"],
        grace_hours=flags["grace"],
        show=lambda line: print(line, flush=True),
    )


@gathering(_shared, into="flags")
def serve(
    flags: dict[str, Any],
    surveys: SurveyPaths = None,
    port: Port = 8000,
    retain: Annotated[
        int | None,
        Flag(min=0, max=10**9, help="Keep only so many closed rounds a survey; 0 keeps all."),
    ] = None,
    key: Annotated[
        list[Path] | None,
        Flag(help="A private key from `keygen`: take only sealed reports. May be repeated."),
    ] = None,
    no_key: Annotated[bool, Flag(help="Go back to taking plain reports.")] = False,
) -> None:
    """Collect reports over HTTP.

    The folder remembers its surveys, --grace, --retain and --key, so a restart needs only --data.
    """
    if key and no_key:
        raise HushcountError("give --key or --no-key, not both")
    with _server_extra("serve"):
        from hushcount.server.collector import server
    with suppress(KeyboardInterrupt):  # which Uvicorn passes on after a clean shutdown
        server.serve(_setup(surveys, port, flags), retain, [] if no_key else key)


@gathering(_shared, into="flags")
def shuffle(
    flags: dict[str, Any],
    collector: Annotated[str, Flag(help="The collector's address.")],
    surveys: SurveyPaths = None,
    port: Port = 8001,
    min_batch: Annotated[
        int | None,
        Flag(min=1, max=2**40, help="Release no fewer reports than this. At first, 1,000."),
    ] = None,
    epsilon: Annotated[
        float | None,
        Flag("--epsilon", "-e", help="Release only batches that have this ε after shuffling."),
    ] = None,
    delta: Delta = 1e-6,
) -> None:
    """Mix sealed reports, and pass them on to a collector.

    Set HUSHCOUNT_UPLOAD_TOKEN to the collector's upload token. The folder remembers its surveys,
    --grace and the least batch.
    """
    with _server_extra("shuffle"):
        from hushcount.server.refusals import LinkedRoundsError
        from hushcount.server.shuffler import server
        from hushcount.server.shuffler.store import Threshold
    threshold = None
    if epsilon is not None:
        threshold = Threshold(
            min_batch or 1, positive("--epsilon", epsilon), probability("--delta", delta)
        )
    elif delta != 1e-6:
        raise HushcountError("--delta goes with --epsilon")
    elif min_batch:
        threshold = Threshold(min_batch)
    try:
        with suppress(KeyboardInterrupt):
            server.serve(_setup(surveys, port, flags), collector, threshold)
    except LinkedRoundsError as error:
        raise HushcountError(error.with_cure("give --min-batch in place of --epsilon")) from None


def keygen(
    output: Annotated[Path, Flag("--output", "-o", help="The private key's file, a new one.")],
) -> None:
    """Make a collector's key, and print its public half for the app to ship."""
    if str(output) == "-":
        raise HushcountError("-o needs a file name: the private key is never printed")
    if os.path.lexists(output):
        raise HushcountError(
            f"{output} exists, and reports may be sealed for it; choose a new name"
        )
    key = PrivateKey.generate()
    write_secret(output, key.pem)
    print(key.public.hex())
    note(f"{output}: the private key; only the collector may read it")


def backup(
    data: Annotated[Path, Flag(help="A collector's folder. The collector may be running.")],
    output: Annotated[Path, Flag("--output", "-o", help="A new folder, to use as --data.")],
) -> None:
    """Copy a collector's folder, without stopping it."""
    with _server_extra("backup"):
        from hushcount.server.collector.store import back_up
    surveys, n = back_up(data, output)
    noun = "survey" if surveys == 1 else "surveys"
    note(f"{output}: the counts of {n:,} reports, in {surveys:,} {noun}")
