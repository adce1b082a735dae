"""Undoes an export's quotes or escapes in cells that are no label as they stand."""

import re
from collections.abc import Callable

import pyarrow as pa
import pyarrow.compute as pc

from hushcount.ingest.model import Context

QUOTED = r'^\s*"([^"]|"")*"\s*$'
_ESCAPES = {b"t": b"\t", b"n": b"\n", b"r": b"\r"}


def unquoted(cell: bytes) -> bytes:
    return cell.strip()[1:-1].replace(b'""', b'"')


def without_quotes(cells: pa.Array, context: Context) -> pa.Array:
    """Excel puts quotes round a line that has a comma or a quote, even in plain text."""
    return _respelled(cells, QUOTED, unquoted, "removed the quotes round some lines", context)


def without_escapes(cells: pa.Array, context: Context) -> pa.Array:
    """PostgreSQL and MySQL write a tab, a line break or a backslash with a backslash."""

    def unescaped(cell: bytes) -> bytes:
        plain = re.sub(rb"\\(.)", lambda found: _ESCAPES.get(found[1], found[1]), cell)
        return plain if cell != rb"\N" and context.knows(plain.decode(errors="replace")) else cell

    return _respelled(cells, r"\\", unescaped, "read some backslashes as escapes", context)


def _respelled(
    cells: pa.Array, pattern: str, respell: Callable[[bytes], bytes], note: str, context: Context
) -> pa.Array:
    if not context.is_closed:
        return cells
    found = cells.filter(pc.match_substring_regex(cells, pattern)).unique().to_pylist()
    changes = {
        cell: new
        for cell in found
        if not context.knows(cell.decode(errors="replace")) and (new := respell(cell)) != cell
    }
    if not changes:
        return cells
    context.note(note)
    places = pc.index_in(cells, pa.array(changes, pa.binary()))
    return pc.coalesce(pa.array(changes.values(), pa.binary()).take(places), cells)
