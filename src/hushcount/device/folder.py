"""Where a device keeps its record, and how it writes there. Another folder is another budget."""

import os
import sys
from collections.abc import Callable
from contextlib import suppress

from .errors import HushcountError, quote, reason, warn

PathLike = str | os.PathLike[str]


class NoFolderError(HushcountError):
    """The path is sound, but this machine has no such place."""


def resolve(folder: PathLike | None, on_warning: Callable[[str], None] = warn) -> str:
    """An absolute path, so that a later change of working directory moves nothing."""
    given = default() if folder is None else _text(folder)
    expanded = os.path.expanduser(given)
    if given.partition("/")[0] == "~" and not os.path.isabs(expanded):
        raise NoFolderError("this user has no home folder; give the device an absolute path")
    try:
        resolved = os.path.realpath(expanded)
    except OSError as error:
        raise NoFolderError(f"cannot find the folder {quote(given)}: {reason(error)}") from None
    if not os.path.isabs(expanded):
        on_warning(
            f"the device's folder {quote(given)} is relative, so each working directory gets a "
            f"budget of its own; give an absolute path, such as {resolved!r}"
        )
    return resolved


def make(folder: str) -> None:
    try:
        os.makedirs(folder, 0o700, exist_ok=True)
    except OSError as error:
        raise HushcountError(f"cannot make the folder {folder}: {reason(error)}") from None


def unexpanded(folder: PathLike | None) -> str | None:
    """Where a client that took `~` for a folder's name kept its record."""
    if folder is not None and _text(folder).startswith("~"):
        return _text(folder)
    return None


def _text(folder: PathLike) -> str:
    if not isinstance(folder, str | os.PathLike) or "\0" in str(folder):
        raise HushcountError(f"expected a path, not {quote(folder)}")
    return os.fspath(folder)


def default() -> str:
    if sys.platform == "win32":
        base, usual = os.environ.get("LOCALAPPDATA", ""), "~/AppData/Local"
    elif sys.platform == "darwin":
        base, usual = "", "~/Library/Application Support"
    else:
        base, usual = os.environ.get("XDG_STATE_HOME", ""), "~/.local/state"
    if not os.path.isabs(base):
        base = usual
    return f"{base}/hushcount/python"


def open_new(path: str) -> int:
    """A file to write, which only its owner can read."""
    flags = os.O_WRONLY | os.O_CREAT | os.O_EXCL | getattr(os, "O_BINARY", 0)
    return os.open(path, flags, 0o600)


def write_new(path: str, data: bytes, durable: bool = True) -> None:
    """A file that only its owner can read. If `durable`, it is on disk when this returns.

    It has no buffer, which the child of a fork could write out a second time.
    """
    descriptor = open_new(path)
    try:
        while data:
            data = data[os.write(descriptor, data) :]
        if durable:
            sync(descriptor)
    except OSError:
        remove(path)
        raise
    finally:
        os.close(descriptor)


def remove(path: str) -> None:
    with suppress(OSError):  # another process was quicker
        os.unlink(path)


def sync_folder(path: PathLike) -> None:
    with suppress(OSError):  # Windows cannot open a folder
        folder = os.open(path, os.O_RDONLY)
        try:
            sync(folder)
        finally:
            os.close(folder)


def sync(descriptor: int) -> None:
    os.fsync(descriptor)
    if sys.platform == "darwin":  # where fsync stops at the drive's cache
        import fcntl

        with suppress(OSError):  # not every file system can
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
