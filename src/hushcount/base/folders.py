"""Which files a folder stands for."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path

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
