"""Files that appear whole or not at all."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from hushcount.errors import HushcountError, quote

PathLike = str | os.PathLike[str]


def as_path(path: object) -> Path:
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise HushcountError(f"expected a path, not {quote(path)}")
    return Path(path)


def reason(error: BaseException) -> str:
    """One line on why reading or writing failed."""
    if isinstance(error, OSError) and error.errno:
        return os.strerror(error.errno)
    return (str(error).strip().splitlines() or [type(error).__name__])[0][:200]


@contextmanager
def atomic(path: Path) -> Iterator[BinaryIO]:
    """A hidden file beside `path`, which takes that name once it is complete and on disk."""
    target = Path(os.path.realpath(path))
    if os.path.exists(target) and not target.is_file():  # noqa: PTH110 (never raises)
        raise HushcountError(f"cannot write {path}: it is a folder or a device, not a file")
    draft = target.with_name(f".{target.name[:50]}.{secrets.token_hex(6)}.part")
    try:
        with draft.open("xb") as file:
            if target.exists():
                draft.chmod(target.stat().st_mode & 0o777)
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as error:
        raise HushcountError(f"cannot write {path}: {reason(error)}") from None
    finally:
        with suppress(OSError):
            draft.unlink()
    with suppress(OSError):  # the rename itself; Windows cannot open a folder
        folder = os.open(target.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def write_bytes(path: Path, data: bytes) -> None:
    with atomic(path) as file:
        file.write(data)


def make_folder(path: Path) -> None:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise HushcountError(f"cannot make the folder {path}: {reason(error)}") from None


def private_file(path: Path) -> Path:
    """Makes the file, if there is none, so that only its owner can read it."""
    make_folder(path.parent)
    try:
        # Never opens one that exists: closing it would drop this process's SQLite locks on it.
        with suppress(FileExistsError):
            path.touch(0o600, exist_ok=False)
    except OSError as error:
        raise HushcountError(f"cannot write {path}: {reason(error)}") from None
    return path
