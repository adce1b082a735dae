"""Lines of a count and then a value, as `uniq -c` writes them."""

import re
from collections.abc import Iterator
from itertools import chain

import pyarrow as pa
import pyarrow.compute as pc

from hushcount.base.errors import HushcountError
from hushcount.ingest.model import Cells, Context
from hushcount.ingest.stream import Blocks, first_lines, split_lines

_LINE = r"^ *(?P<count>[0-9]+)(?:[ \t](?P<value>.*))?$"


def values_in(block: bytes) -> list[str]:
    """The first values, if every line has that form."""
    found = [re.match(_LINE, line) for line in first_lines(block, strip=False)]
    return [each["value"] for each in found if each and each["value"]] if all(found) else []


def is_confirmed(block: bytes, context: Context) -> bool:
    """By the user, who took the first column for counts; or by the labels."""
    options, values = context.options, values_in(block)
    if not values or options.delimiter or options.user_column or options.more_columns:
        return False
    lines = first_lines(block, strip=False)
    if any(map(context.knows, lines)):
        return False
    if options.count_column is None and options.column is None:
        is_padded = all(line.startswith(" ") for line in lines if len(line.split()[0]) < 4)
        is_words = context.domain is not None and not context.domain.numeric
        return is_padded and is_words and not context.is_table and any(map(context.knows, values))
    is_spaced = not any("\t" in line for line in lines)
    return is_spaced and options.count_column in ("1", "#1") and options.column in (None, "2", "#2")


def read(line: int, block: bytes, blocks: Blocks, context: Context) -> Iterator[Cells]:
    if context.options.user_column or context.options.more_columns:
        raise HushcountError("its lines hold only a count and a value")
    context.note("read each line as a count and a value")
    return (_cells(line, block) for line, block in chain([(line, block)], blocks) if block)


def _cells(line: int, block: bytes) -> Cells:
    lines = split_lines(block)
    parts = pc.extract_regex(lines, _LINE)
    is_odd = pc.and_(parts.is_null(), pc.match_substring_regex(lines, r"\S"))
    if pc.any(is_odd).as_py():
        odd = line + pc.index(is_odd, pa.scalar(True)).as_py()
        raise HushcountError(f"line {odd:,} is not a count followed by a value")
    counts, values = parts.flatten()
    return Cells(values, counts, None, None, lambda row: f"line {line + row:,}")
