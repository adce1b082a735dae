"""The `hushcount` command. This floor parses and prints, and alone knows the flags' names."""

import gc
import os
import signal
import sys
from collections.abc import Sequence

import click

from hushcount.base.atomic import reason
from hushcount.base.errors import HushcountError
from hushcount.base.text import printable
from hushcount.base.version import __version__
from hushcount.cli import (
    compare,
    demo,
    generate,
    remote,
    report_commands,
    result_commands,
    serve,
    survey_commands,
)
from hushcount.cli.common import explained, printing_warnings
from hushcount.cli.signature import command
from hushcount.geometry import kernel


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        """In the order of a survey's life, not of the alphabet."""
        return list(self.commands)


@click.group(cls=_Commands, invoke_without_command=True)
@click.option("--version", is_flag=True, help="Print the version, and which decoder is in use.")
@click.pass_context
def app(context: click.Context, version: bool) -> None:
    """Count what devices hold, without learning what any one of them holds."""
    if version:
        print(f"hushcount {__version__}\n{kernel.describe()}")
        context.exit()
    if not context.invoked_subcommand:
        print(context.get_help())
        context.exit()


for function in (
    demo.demo,
    survey_commands.plan,
    survey_commands.init,
    generate.generate,
    report_commands.randomize,
    report_commands.tally,
    result_commands.estimate,
    result_commands.change,
    result_commands.discover,
    survey_commands.audit,
    compare.compare,
    serve.serve,
    serve.backup,
    serve.keygen,
    serve.shuffle,
):
    app.add_command(command(function))


@app.group("remote", cls=_Commands, invoke_without_command=True)
@click.pass_context
def _remote(context: click.Context) -> None:
    """List, download and manage what a collector or a shuffler holds.

    Set HUSHCOUNT_ADMIN_TOKEN to its admin token.
    """
    if not context.invoked_subcommand:
        print(context.get_help())


_remote.add_command(command(remote.list_surveys), "list")
for function in (
    remote.rounds,
    remote.series,
    remote.tally,
    remote.survey,
    remote.add,
    remote.retire,
    remote.close,
):
    _remote.add_command(command(function))


class _NoPandas:
    """No command needs pandas, and PyArrow would spend longer importing it than most take."""

    @staticmethod
    def find_spec(name: str, *_: object, **__: object) -> None:
        if name == "pandas":
            raise ModuleNotFoundError("the command does without pandas", name=name)


def _set_up_process() -> None:
    """For a process that runs one command and nothing else."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that drafts are removed
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    sys.meta_path.insert(0, _NoPandas)
    gc.freeze()  # the modules stay until the end, so no collection need look through them


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    if arguments is None:
        _set_up_process()
    try:
        with printing_warnings():
            status = app(arguments, prog_name="hushcount", standalone_mode=False)
        sys.stdout.flush()
    except HushcountError as error:
        return _refuse(explained(error), 1)
    except click.ClickException as error:
        return _refuse(f"{error.format_message()} (--help lists the options)", 2)
    except MemoryError:
        return _refuse("this machine has too little free memory for that", 1)
    except (KeyboardInterrupt, click.Abort):
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except OSError as error:
        return _refuse(f"{error.filename or 'output'}: {reason(error)}", 1)
    return int(status or 0)


def _refuse(message: str, status: int) -> int:
    print(f"error: {printable(message)}", file=sys.stderr)
    return status
