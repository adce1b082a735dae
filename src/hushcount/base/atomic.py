"""Files that appear whole or not at all."""

import filecmp
import os
import secrets
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from itertools import count
from pathlib import Path
from typing import BinaryIO

from hushcount.base.errors import HushcountError, quote, warn
from hushcount.device.errors import reason as reason
from hushcount.device.folder import sync
from hushcount.device.folder import sync_folder as sync_folder

PathLike = str | os.PathLike[str]
KEPT_FOLDER, KEPT_SUFFIX = ".kept", ".bak"
# It is also no Parquet, so a reader that takes every file at any depth fails, and counts none twice.
_KEPT_NOTE = b"# Old files that hushcount would have overwritten. Do not count or share them.\n*\n"
PARQUET_MARK = b"PAR1"  # how such a file starts


def as_path(path: object) -> Path:
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise HushcountError(f"expected a path, not {quote(path)}")
    return Path(path)


def draft_of(path: Path) -> Path:
    """A new, hidden name beside `path`."""
    return path.with_name(f".{path.name[:50]}.{secrets.token_hex(6)}.part")


@contextmanager
def atomic(
    path: Path, keep: Callable[[Path], bool] | None = None, mode: int = 0o666
) -> Iterator[BinaryIO]:
    """A hidden file beside `path`, which takes that name once it is complete and on disk.

    If `keep` says of a file already there that it holds data which the new one lacks, that file
    stays, in a hidden folder.
    """
    target = Path(os.path.realpath(path))
    if os.path.exists(target) and not target.is_file():  # noqa: PTH110 (never raises)
        raise HushcountError(f"cannot write {path}: it is a folder or a device, not a file")
    draft = draft_of(target)
    kept, has_reports = None, False
    try:
        with open(draft, "x+b", opener=partial(os.open, mode=mode)) as file:
            if target.exists():
                draft.chmod(target.stat().st_mode & 0o777)
            yield file
            file.flush()
            sync(file.fileno())
        if keep and _would_change(target, draft) and keep(target):
            has_reports = _has_reports(target)
            kept = _keep(target, private=has_reports)
        draft.replace(target)
    except OSError as error:
        raise HushcountError(f"cannot write {path}: {reason(error)}") from None
    finally:
        with suppress(OSError):
            draft.unlink()
    sync_folder(target.parent)
    if kept:
        _warn_of_kept(path, kept, has_reports)


def _warn_of_kept(path: Path, kept: Path, has_reports: bool) -> None:
    nearby = path.parent / KEPT_FOLDER / kept.name  # the same file, unless `path` is a link
    shown = nearby if os.path.realpath(nearby) == str(kept) else kept
    message = f"{path} held data that the new file lacks, so the old file was kept as {shown}"
    if has_reports:
        message += (
            ". It holds reports: two from one person cost 2ε, and their order may give values "
            "away. Delete it before you share the folder"
        )
    warn(message)


def _would_change(target: Path, draft: Path) -> bool:
    if not target.exists() or not target.stat().st_size:
        return False
    return not filecmp.cmp(target, draft, shallow=False)


def _has_reports(path: Path) -> bool:
    """Whether this is a table with a row for each person, whoever wrote it."""
    with path.open("rb") as file:
        if file.read(4) != PARQUET_MARK:
            return False
        import pyarrow as pa
        import pyarrow.parquet as pq

        try:
            names = {name.lower() for name in pq.read_schema(file).names}
        except (OSError, pa.ArrowException, UnicodeError):
            return True  # cut short, and what is left may be reports
    return "report" in names and ("count" not in names or "user" in names)


def _keep(target: Path, private: bool) -> Path:
    """Give a file a second name, which no file has yet and which readers of its folder skip.

    Both the folder and the name are hidden: given `folder/*`, Polars and DuckDB take hidden files,
    and Spark enters hidden folders.
    """
    folder = target.with_name(KEPT_FOLDER)
    make_folder(folder)
    if not os.path.lexists(folder / ".gitignore"):
        write_bytes(folder / ".gitignore", _KEPT_NOTE)
    stem = os.fsdecode(os.fsencode(target.name)[:200])
    names = (folder / f".{stem}.{number}{KEPT_SUFFIX}" for number in count(1))
    kept = next(name for name in names if not os.path.lexists(name))
    try:
        linked = _link(target, kept, private)
    except FileExistsError:  # another process was quicker
        return _keep(target, private)
    if not linked:
        with target.open("rb") as old, atomic(kept) as copy:
            with suppress(PermissionError):  # a file system without modes
                Path(copy.name).chmod(0o600 if private else target.stat().st_mode & 0o777)
            shutil.copyfileobj(old, copy)
    sync_folder(folder)
    return kept


def _link(target: Path, kept: Path, private: bool) -> bool:
    """Keep a file without copying it, where that can be done."""
    if private and target.stat().st_nlink > 1:  # its other names would become private too
        return False
    try:
        kept.hardlink_to(target)
    except FileExistsError:
        raise
    except OSError:  # a file system without links
        return False
    try:
        if private:
            kept.chmod(0o600)
    except OSError:  # another user's file
        kept.unlink()
        return False
    return True


def write_bytes(path: Path, data: bytes) -> None:
    with atomic(path) as file:
        file.write(data)


def write_secret(path: Path, data: bytes) -> None:
    """A file that only its owner can read, from before it has any content."""
    with atomic(path, mode=0o600) as file:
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
