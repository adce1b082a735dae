"""Which files count: those that a folder stands for, and each of them only once."""

import hashlib
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import BinaryIO

from hushcount.base.atomic import KEPT_SUFFIX, PARQUET_MARK, PathLike, as_path, reason
from hushcount.base.errors import HushcountError, warn

_KEPT_NAME = re.compile(rf".+\.[0-9]+{re.escape(KEPT_SUFFIX)}")
_REPORTS_CURE = (
    "export `SELECT survey, report, count(*) AS count … GROUP BY 1, 2` as plain Parquet, or pass "
    "its frame to hushcount.spark.tally"
)
_VALUES_CURE = "export the column as plain Parquet, or pass its frame to hushcount.spark.randomize"
# Table formats that leave replaced and deleted rows in their folders, and what marks each.
_TABLE_FORMATS = {
    "_delta_log": "a Delta Lake table",
    "metadata/*.metadata.json*": "an Iceberg table",
    ".hoodie": "a Hudi table",
    "snapshot/snapshot-[0-9]*": "a Paimon table",
    "_spark_metadata": "the output of Spark streaming",
    "ducklake-*.parquet": "a DuckLake table",
}
FEW_ROWS = 1000  # a file from another writer with fewer could equal another by chance
_RENAME_CURE = "; if they are other users' reports that happen to agree, rename the file"


def expand(paths: Iterable[PathLike]) -> list[Path]:
    """The files that paths and folders stand for. Refuses a file that comes up twice."""
    with _readable():
        found = [_in_folder(path) if path.is_dir() else [path] for path in map(as_path, paths)]
    files = distinct(chain.from_iterable(found))
    for path in files:
        if _KEPT_NAME.fullmatch(path.name):
            warn(
                f"{path} is an old file that was kept when another replaced it. It was "
                "counted, so anyone who is in both may count twice"
            )
    return files


@contextmanager
def _readable() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise HushcountError(f"cannot read {error.filename}: {reason(error)}") from None


def distinct(paths: Iterable[Path]) -> list[Path]:
    files: dict[tuple[int, int], Path] = {}
    for path in paths:
        with _readable():
            status = path.stat()
        key = (status.st_dev, status.st_ino)
        if key in files:
            also = "" if files[key] == path else f" (also as {files[key]})"
            raise HushcountError(f"{path} is given twice{also}, so it would count twice")
        files[key] = path
    return list(files.values())


def visible(folder: Path) -> list[Path]:
    """All its files, at any depth, but for names that start with . or _"""
    _check_not_part_of_table(folder.resolve(), _VALUES_CURE)
    _check_not_table(folder, _VALUES_CURE)
    with _readable():
        paths = [path for path in sorted(folder.iterdir()) if not path.name.startswith((".", "_"))]
    return [file for path in paths for file in (visible(path) if path.is_dir() else [path])]


def _in_folder(folder: Path) -> list[Path]:
    _check_not_part_of_table(folder.resolve())
    passed: list[Path] = []
    found = list(_walk(folder, passed))
    rule = "a folder stands for its *.parquet files, but for names that start with . or _"
    if passed:
        more = f" and {len(passed) - 1:,} more" if len(passed) > 1 else ""
        skipped = f"passed over the Parquet file {passed[0]}{more}: {rule}; name a file to count it"
        if not found:
            raise HushcountError(f"the folder {folder} holds no .parquet files; {skipped}")
        warn(skipped)
    if not found:
        raise HushcountError(f"the folder {folder} holds no .parquet files")
    return found


def _walk(folder: Path, passed: list[Path]) -> Iterator[Path]:
    """The files that count. Other Parquet files are added to `passed`."""
    _check_not_table(folder)
    for path in sorted(folder.iterdir()):
        hidden = path.name.startswith((".", "_"))  # unfinished files, and Spark's bookkeeping
        if path.is_dir() and not hidden:
            yield from _walk(path, passed)
        elif path.is_dir():
            passed += filter(_is_worth_a_note, sorted(path.rglob("*.parquet")))
        elif path.suffix.lower() == ".parquet" and not hidden:
            yield path
        elif _is_worth_a_note(path):
            passed.append(path)


def _is_worth_a_note(path: Path) -> bool:
    """Whether this is a Parquet file, other than those that are known not to be data."""
    ours = path.suffix in (KEPT_SUFFIX, ".part")
    if ours or path.name in ("_metadata", "_common_metadata") or not path.is_file():
        return False
    try:
        with path.open("rb") as file:
            return file.read(4) == PARQUET_MARK
    except OSError:
        return False


def _check_not_part_of_table(folder: Path, cure: str = _REPORTS_CURE) -> None:
    """A partition, or Iceberg's `data`, holds dead files just as the whole table does."""
    while "=" in folder.name or folder.name == "data":
        folder = folder.parent
        _check_not_table(folder, cure)


def _check_not_table(folder: Path, cure: str = _REPORTS_CURE) -> None:
    for mark, kind in _TABLE_FORMATS.items():
        if any(folder.glob(mark)):
            raise HushcountError(
                f"{folder} is {kind}, whose folder keeps dead files that would be counted too; "
                f"read it with its own engine, and {cure}"
            )


def fingerprint(file: BinaryIO, place: str = "") -> str:
    """The start of the SHA-256 of a file's bytes, followed by `place`."""
    file.seek(0)
    digest = hashlib.file_digest(file, "sha256")  # type: ignore[arg-type]
    digest.update(os.fsencode(place))
    return digest.hexdigest()[:32]


def _place(path: Path) -> str:
    """A file's name, below the `key=value` folders that hold the rest of its rows."""
    partitions = [part for part in path.absolute().parent.parts if "=" in part]
    return "/".join([*partitions, path.name])


@dataclass(frozen=True)
class Identity:
    """What tells a file that would count twice from one that only happens to hold the same rows."""

    path: Path
    own: str | None  # its fingerprint, unless it has no rows
    by_name: str | None  # a second one, for a small file from another writer
    sources: list[str]  # those of the files that it holds, if it is a tally


def identify(file: BinaryIO, path: Path, rows: int, notes: dict[str, str]) -> Identity:
    sources = notes.get("hushcount.sources", "").split()
    if 0 < rows < FEW_ROWS and "hushcount.version" not in notes:  # its rows do not identify it
        own = fingerprint(file, _place(path))
        return Identity(path, own, fingerprint(file, path.name), sources)
    return Identity(path, fingerprint(file) if rows else None, None, sources)


class CountedFiles:
    """For each file that a sum holds, the input that brought it."""

    def __init__(self) -> None:
        self._inputs: dict[str, Path] = {}
        self._small: set[str] = set()  # those that are small inputs themselves
        self._by_name: dict[str, Path] = {}

    @property
    def files(self) -> frozenset[str]:
        return frozenset(self._inputs)

    def register(self, file: Identity) -> None:
        """Refuse a file whose reports the sum holds already."""
        if file.own and file.by_name:
            self._add_small(file.own, file.by_name, file.path)
        elif file.own:
            self._add(file.own, file.path)
        for source in file.sources:
            self._add(source, file.path)

    def _add(self, source: str, path: Path, cure: str = "") -> None:
        if self._inputs.setdefault(source, path) != path:
            raise HushcountError(self._twice(source) + cure)

    def _add_small(self, source: str, by_name: str, path: Path) -> None:
        if source in self._small:
            twin = self._inputs[source]
            warn(f"{path} has the name and the few rows of {twin}; both were counted")
            return
        self._add(source, path, _RENAME_CURE)
        self._small.add(source)
        self._by_name[by_name] = path

    def check_names(self) -> None:
        """A tally may know a partition's file by its name alone. Call this after the last input."""
        for source, path in self._by_name.items():
            if source in self._inputs and source not in self._small:
                raise HushcountError(f"{path}: {self._twice(source)}{_RENAME_CURE}")

    def _twice(self, source: str) -> str:
        return f"its reports are already in {self._inputs[source]}, so they would count twice"
