"""Reads report files and tally files, whoever wrote them, into one tally."""

import hashlib
import os
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

import pyarrow as pa
import pyarrow.parquet as pq

from hushcount.errors import BadEntryError, HushcountError, quote
from hushcount.files.atomic import PathLike, as_path, reason
from hushcount.files.rows import RowReader, foreign, pick_columns
from hushcount.files.store import GROUP_ROWS, VERSION, batch_rows
from hushcount.survey import Survey
from hushcount.tally import Tally

_FEW_ROWS = 1000

Progress = Callable[[float, float], None]  # (done, total)


def expand(paths: Iterable[PathLike]) -> list[Path]:
    """The files that paths and folders stand for. Refuses a file that comes up twice."""
    files: dict[tuple[int, int], Path] = {}
    for given in map(as_path, paths):
        try:
            found = list(_walk(given)) if given.is_dir() else [given]
            statuses = [path.stat() for path in found]
        except OSError as error:
            raise HushcountError(f"cannot read {error.filename}: {reason(error)}") from None
        if not found:
            raise HushcountError(f"the folder {given} holds no .parquet files")
        for path, status in zip(found, statuses, strict=True):
            key = (status.st_dev, status.st_ino)
            if key in files:
                also = "" if files[key] == path else f" (also as {files[key]})"
                raise HushcountError(f"{path} is given twice{also}, so it would count twice")
            files[key] = path
    return list(files.values())


def _walk(folder: Path) -> Iterator[Path]:
    for path in sorted(folder.iterdir()):
        if path.name.startswith((".", "_")):  # unfinished files, and Spark's bookkeeping
            continue
        if path.is_dir():
            yield from _walk(path)
        elif path.suffix.lower() == ".parquet":
            yield path


def load_tally(
    survey: Survey, paths: Iterable[PathLike], progress: Progress | None = None
) -> Tally:
    tally, files = Tally(survey), expand(paths)
    sizes = [path.stat().st_size for path in files]
    done, total, holders = 0, sum(sizes), dict[str, Path]()
    for path, size in zip(files, sizes, strict=True):
        try:
            for share in _add_file(tally, path, holders):
                if progress:
                    progress(done + share * size, total)
        except HushcountError as error:
            raise HushcountError(f"{path}: {error}") from None
        except (OSError, pa.ArrowException, UnicodeError) as error:
            raise HushcountError(
                f"{path} is truncated, corrupt, unreadable or not Parquet: {reason(error)}"
            ) from None
        done += size
    tally._sources = set(holders)
    return tally


def _fingerprint(handle: BinaryIO, path: Path, rows: int, notes: dict[str, str]) -> str:
    handle.seek(0)
    digest = hashlib.file_digest(handle, "sha256")  # type: ignore[arg-type]
    if rows < _FEW_ROWS and "hushcount.version" not in notes:
        digest.update(os.fsencode(path.name))  # small files from elsewhere may be equal by chance
    return digest.hexdigest()[:32]


def _add_file(tally: Tally, path: Path, holders: dict[str, Path]) -> Iterator[float]:
    """Add a file batch by batch, yielding the share of it that is done."""
    with path.open("rb") as handle:
        footer = pq.read_metadata(handle)
        notes = {key.decode(): value.decode() for key, value in (footer.metadata or {}).items()}
        columns = _columns(tally.survey, footer.schema.to_arrow_schema().names, notes)
        own = [_fingerprint(handle, path, footer.num_rows, notes)] if footer.num_rows else []
        for source in own + notes.get("hushcount.sources", "").split():
            if holders.setdefault(source, path) != path:
                raise HushcountError(
                    f"its reports are already in {holders[source]}, so they would count twice"
                )
        file = pq.ParquetFile(
            handle,
            metadata=footer,
            read_dictionary=["survey"],
            page_checksum_verification=True,
            pre_buffer=False,
            buffer_size=2**20,
        )
        row, reader = 0, RowReader(tally)
        rows = GROUP_ROWS if "counter" in columns else batch_rows(tally.survey)
        for batch in file.iter_batches(rows, columns=columns, use_threads=False):
            try:
                reader.add(batch)
            except BadEntryError as error:
                raise error.at(f"row {row + error.position + 1:,}") from None
            row += len(batch)
            yield row / max(row, footer.num_rows, 1)
        if row != footer.num_rows:
            raise HushcountError(f"it is corrupt: it has {row:,} of its {footer.num_rows:,} rows")
        reader.close()


def _columns(survey: Survey, names: list[str], notes: dict[str, str]) -> list[str]:
    """The columns to read. Files from SQL engines have no notes, and count as version 1."""
    version = notes.get("hushcount.version", str(VERSION))
    if version != str(VERSION):
        raise HushcountError(
            f"it has format version {quote(version)}, and this hushcount reads version "
            f"{VERSION}; upgrade hushcount"
        )
    if notes.get("hushcount.survey", survey.id) != survey.id:
        raise HushcountError(f"it {foreign(survey, notes['hushcount.survey'])}")
    columns = pick_columns(survey, names)
    if notes.get("hushcount.kind") == "tally" and "count" not in columns:
        raise HushcountError("it is corrupt: it is a tally with no count column")
    return columns
