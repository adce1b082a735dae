"""Wide reports as an Arrow binary column: each report's wire bits, padded to whole bytes."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hushcount.base.arrays import Array, spans
from hushcount.base.errors import BadEntryError, HushcountError, counted_from
from hushcount.mechanisms.forms import Form


def to_binary(form: Form, reports: Array) -> pa.ChunkedArray:
    kind, chunks = pa.binary(-(-form.bits // 8)), []
    for part in spans(len(reports), form.chunk):
        packed = np.packbits(form.to_bits(reports[part]), axis=1)
        data = pa.py_buffer(np.ascontiguousarray(packed))
        chunks.append(pa.Array.from_buffers(kind, len(packed), [None, data]).cast(pa.binary()))
    return pa.chunked_array(chunks, pa.binary())


def from_binary(form: Form, column: pa.Array) -> Array:
    if "binary" not in str(column.type):
        raise HushcountError(f"this survey's reports are binary, and the column is {column.type}")
    width, reports = -(-form.bits // 8), form.empty(len(column))
    if not len(column):
        return reports
    column = column.cast(pa.large_binary())
    wrong = pc.index(pc.equal(pc.binary_length(column), width), False).as_py()
    if wrong >= 0:
        raise BadEntryError(
            "the report", wrong, f"has {len(column[wrong].as_py()):,} bytes, not {width:,}"
        )
    start = np.frombuffer(column.buffers()[1], np.int64)[column.offset]
    packed = np.frombuffer(column.buffers()[2], np.uint8, len(column) * width, start).reshape(
        -1, width
    )
    padded = np.flatnonzero(packed[:, -1] % 2 ** (-form.bits % 8))
    if padded.size:
        raise BadEntryError("the report", int(padded[0]), "has padding bits set")
    for part in spans(len(column), form.chunk):
        with counted_from(part.start):
            reports[part] = form.from_bits(np.unpackbits(packed[part], axis=1, count=form.bits))
    return reports
