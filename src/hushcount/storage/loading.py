"""Reads report files and tally files, whoever wrote them, into one tally."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from hushcount.base import threads
from hushcount.base.arrays import Array, Ints, integer_column
from hushcount.base.atomic import PathLike, reason
from hushcount.base.errors import BadEntryError, HushcountError, quote
from hushcount.base.exact import LOAD_THE_SAVED_SURVEY
from hushcount.base.folders import expand
from hushcount.base.limits import MAX_REPORTS
from hushcount.base.origin import Origin
from hushcount.storage.fingerprints import CountedFiles, Identity, identify
from hushcount.storage.roles import SAMPLE_ROWS, choose_columns, needs_sample
from hushcount.storage.writing import GROUP_ROWS, TOTAL, VERSION, batch_rows, from_binary
from hushcount.survey import Survey
from hushcount.tally import Tally

Progress = Callable[[float, float], None]  # (done, total)
Register = Callable[[Identity], None]


def load_tally(
    survey: Survey, paths: Iterable[PathLike], progress: Progress | None = None
) -> Tally:
    tally = Tally(survey)
    counted = CountedFiles()
    add_files(tally, expand(paths), counted.register, progress)
    counted.check_names()
    tally.origin = replace(tally.origin, files=counted.files)
    return tally


def add_files(
    tally: Tally, files: list[Path], register: Register, progress: Progress | None = None
) -> None:
    """Count each file, once `register` has seen it and not refused."""
    sizes = [path.stat().st_size for path in files]
    done = 0
    total = sum(sizes)
    for path, size in zip(files, sizes, strict=True):
        try:
            for share in _add_file(tally, path, register):
                if progress:
                    progress(done + share * size, total)
        except HushcountError as error:
            raise HushcountError(f"{path}: {error}") from None
        except (OSError, pa.ArrowException, UnicodeError) as error:
            raise HushcountError(
                f"{path} is truncated, corrupt, unreadable or not Parquet: {reason(error)}"
            ) from None
        done += size


def _notes_of(footer: pq.FileMetaData) -> dict[str, str]:
    return {key.decode(): value.decode() for key, value in (footer.metadata or {}).items()}


def _add_file(tally: Tally, path: Path, register: Register) -> Iterator[float]:
    """Add a file batch by batch, yielding the share of it that is done."""
    with path.open("rb") as handle:
        footer = pq.read_metadata(handle)
        notes = _notes_of(footer)
        columns = _columns(tally.survey, handle, footer, notes)
        register(identify(handle, path, footer.num_rows, notes))
        if _is_seeded(notes):
            tally.origin = replace(tally.origin, seeded=True)
        earlier, earlier_n = tally.origin, tally.n
        row = 0
        reader = RowReader(tally)
        rows = GROUP_ROWS if "counter" in columns else batch_rows(tally.survey)

        def add(batch: pa.RecordBatch) -> int:
            reader.add(batch)
            return len(batch)

        try:
            # One batch is counted while the next is read.
            for added in threads.mapped(add, _batches(handle, footer, columns, rows), workers=1):
                row += added
                yield row / max(row, footer.num_rows, 1)
        except BadEntryError as error:
            raise error.at(f"row {row + error.position + 1:,}") from None
        if row != footer.num_rows:
            raise HushcountError(f"it is corrupt: it has {row:,} of its {footer.num_rows:,} rows")
        reader.close()
        joined = earlier.joined(Origin.of_notes(notes), earlier_n, tally.n - earlier_n)
        tally.origin = replace(joined, seeded=tally.seeded)


def _open(handle: BinaryIO, footer: pq.FileMetaData, dictionaries: list[str]) -> pq.ParquetFile:
    return pq.ParquetFile(
        handle,
        metadata=footer,
        read_dictionary=dictionaries,
        page_checksum_verification=True,
        pre_buffer=False,
        buffer_size=2**20,
    )


def _batches(
    handle: BinaryIO, footer: pq.FileMetaData, columns: dict[str, str], rows: int
) -> Iterator[pa.RecordBatch]:
    """The file's rows, with columns named by role."""
    names = list(columns.values())

    def read(dictionaries: list[str]) -> Iterator[pa.RecordBatch]:
        file = _open(handle, footer, dictionaries)
        for batch in file.iter_batches(rows, columns=names, use_threads=False):
            yield batch.select(names).rename_columns(list(columns))

    done = 0
    try:
        for batch in read([columns["survey"]]):
            yield batch
            done += len(batch)
    except (OSError, pa.ArrowNotImplementedError):
        # Arrow reads ids far faster as a dictionary, but cannot do so from a delta encoding.
        for batch in read([]):
            if done < len(batch):
                yield batch.slice(done)
            done = max(done - len(batch), 0)


def _is_seeded(notes: dict[str, str]) -> bool:
    """Of our report files, the seeded ones alone have no nonce, whichever release wrote them."""
    if notes.get("hushcount.kind") == "reports" and "hushcount.nonce" not in notes:
        return True
    return "hushcount.seeded" in notes


def _columns(
    survey: Survey, handle: BinaryIO, footer: pq.FileMetaData, notes: dict[str, str]
) -> dict[str, str]:
    """The columns to read. Files from SQL engines have no notes, and count as version 1."""
    version = notes.get("hushcount.version", str(VERSION))
    if version != str(VERSION):
        raise HushcountError(
            f"it has format version {quote(version)}, and this hushcount reads version "
            f"{VERSION}; upgrade hushcount"
        )
    if notes.get("hushcount.survey", survey.id) != survey.id:
        raise HushcountError(f"it {foreign(survey, notes['hushcount.survey'])}")
    has_count = "count" in map(str.lower, footer.schema.names)
    if notes.get("hushcount.kind") == "tally" and not has_count:
        raise HushcountError("it is corrupt: it is a tally with no count column")
    return choose_columns(survey, _sample(survey, handle, footer))


def _sample(survey: Survey, handle: BinaryIO, footer: pq.FileMetaData) -> pa.Table:
    """The first rows, or none if the columns' names settle everything."""
    schema = footer.schema.to_arrow_schema()
    if needs_sample(survey, schema):
        rows = min(SAMPLE_ROWS, batch_rows(survey))
        for batch in _open(handle, footer, []).iter_batches(rows, use_threads=False):
            return pa.Table.from_batches([batch])
    return pa.Table.from_batches([], schema)


def foreign(survey: Survey, found: object) -> str:
    return (
        f"belongs to another survey: its id starts {quote(str(found)[:12])}, "
        f"not '{survey.id[:12]}'; {LOAD_THE_SAVED_SURVEY}"
    )


class RowReader:
    """Takes one table's batches, whose columns are named by role. Call `close` last."""

    def __init__(self, tally: Tally) -> None:
        self._tally = tally
        self._counters: Ints | None = None  # n first; they can be checked only as a whole

    def add(self, batch: pa.RecordBatch) -> None:
        survey, names = self._tally.survey, batch.schema.names
        if "survey" in names and pc.unique(batch["survey"]).to_pylist() not in ([], [survey.id]):
            ids = batch["survey"].to_pylist()
            position = next(row for row, found in enumerate(ids) if found != survey.id)
            raise BadEntryError("the report", position, foreign(survey, ids[position]))
        if "seeded" in names and batch["seeded"].true_count:
            self._tally.origin = replace(self._tally.origin, seeded=True)
        for name in names:
            if batch[name].null_count and name != "seeded":
                raise BadEntryError(
                    f"the {name}", pc.index(batch[name].is_null(), True).as_py(), "is missing"
                )
        if "counter" in names:
            self._add_counters(_numbers(batch["counter"]), _numbers(batch["count"]))
            return
        form = survey.mechanism.form
        self._tally.add(
            from_binary(form, batch["report"]) if form.wide else _numbers(batch["report"]),
            users=_numbers(batch["user"]) if "user" in names else None,
            counts=_numbers(batch["count"]) if "count" in names else None,
        )

    def _add_counters(self, places: Array, counts: Array) -> None:
        length = self._tally.survey.mechanism.counters
        if self._counters is None:
            self._counters = np.zeros(1 + length, np.int64)
        total = places == TOTAL
        places = integer_column(np.where(total, 0, places), "counter", length)
        slots = np.where(total, 0, places + 1)
        np.add.at(self._counters, slots, integer_column(counts, "count", MAX_REPORTS + 1))
        if self._counters[slots].max(initial=0) > MAX_REPORTS:
            raise HushcountError("a counter is past the limit of 2^40 reports")

    def unchecked(self) -> tuple[Ints, int]:
        """The counters and n so far, for when other readers have the rest of the table."""
        if self._counters is None:
            return self._tally.counters, self._tally.n
        return self._counters[1:], int(self._counters[0])

    def close(self) -> None:
        if self._counters is not None:
            self._tally.absorb(self._counters[1:], int(self._counters[0]))


def _numbers(column: pa.Array) -> Array:
    if pa.types.is_decimal(column.type):  # what SQL makes of a sum
        try:
            column = column.cast(pa.int64())
        except pa.ArrowInvalid:  # left for the caller to refuse, by row
            return np.array([int(x) if x == int(x) else x for x in column.to_pylist()], object)
    return np.asarray(column.to_numpy(zero_copy_only=False))
