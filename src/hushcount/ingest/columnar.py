"""Parquet and Feather, whose columns have names and types."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import BinaryIO

import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet as pq

from hushcount.base.errors import HushcountError
from hushcount.ingest.model import Cells, Context, row_from
from hushcount.ingest.names import find, pick, wanted_names

Partition = dict[str, str | None]
_ROWS = 2**18


def parquet(file: BinaryIO, partition: Partition, context: Context) -> Iterator[Cells]:
    table = pq.ParquetFile(
        file, page_checksum_verification=True, pre_buffer=False, buffer_size=2**20
    )

    def batches(names: list[str]) -> Iterator[pa.RecordBatch]:
        rows = 0
        for batch in table.iter_batches(_ROWS, columns=names, use_threads=False):
            rows += len(batch)
            yield batch
        if rows != table.metadata.num_rows:
            raise HushcountError("it is corrupt: some of its rows are missing")

    return _cells(table.schema_arrow, batches, partition, context)


def feather(file: BinaryIO, partition: Partition, context: Context) -> Iterator[Cells]:
    mark = file.read(4)
    file.seek(0)
    batches: Iterable[pa.RecordBatch]
    if mark == b"FEA1":
        table = pyarrow.feather.read_table(file)
        schema, batches = table.schema, table.to_batches(_ROWS)
    elif mark == b"ARRO":
        reader = pa.ipc.open_file(file)
        schema, batches = reader.schema, map(reader.get_batch, range(reader.num_record_batches))
    else:
        batches = pa.ipc.open_stream(file)
        schema = batches.schema  # type: ignore[attr-defined]

    def checked(names: list[str]) -> Iterator[pa.RecordBatch]:
        for batch in batches:
            chosen = batch.select(names)
            chosen.validate(full=True)  # Arrow takes the file's offsets on trust
            yield chosen

    return _cells(schema, checked, partition, context)


def _fields(
    name: str, kind: pa.DataType, path: tuple[str, ...]
) -> Iterator[tuple[str, tuple[str, ...]]]:
    """A column; and the fields of a struct, named as in `props.pet`."""
    yield name, path
    if not pa.types.is_struct(kind):
        return
    for child in kind:
        yield from _fields(f"{name}.{child.name}", child.type, (*path, child.name))


def _cells(
    schema: pa.Schema,
    batches: Callable[[list[str]], Iterator[pa.RecordBatch]],
    partition: Partition,
    context: Context,
) -> Iterator[Cells]:
    columns: list[tuple[str, tuple[str, ...]]] = [(name, (name,)) for name in schema.names]
    lacking = [name for name in wanted_names(context) if not find(schema.names, name)]
    nested = [each for own in schema for each in _fields(own.name, own.type, (own.name,))]
    for name, path in [*nested, *((name, ()) for name in partition)]:
        if len(path) != 1 and any(find([name], wanted) for wanted in lacking):
            columns.append((name, path))
    names = [name for name, _ in columns]
    used = [i for i, name in enumerate(names) if not name.startswith("__index_level_")]
    picks = pick(names, used, context)
    paths = [columns[i][1] for i in picks if i is not None]
    stored = list(dict.fromkeys(path[0] for path in paths if path))
    if any(schema.names.count(name) > 1 for name in stored):
        raise HushcountError("two columns have the same name; rename one")

    def column(batch: pa.RecordBatch, index: int) -> pa.Array:
        name, path = columns[index]
        if not path:
            return pa.repeat(pa.scalar(partition[name], pa.string()), len(batch))
        cells = batch.column(path[0])
        for child in path[1:]:
            cells = cells.flatten()[cells.type.get_field_index(child)]
        return cells

    first = 1
    for batch in batches(stored):
        yield Cells.of(picks, partial(column, batch), partial(row_from, first))
        first += len(batch)
