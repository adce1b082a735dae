"""CSV and TSV. Arrow parses the blocks that are regular; Python's strict parser the rest."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import chain, islice

import pyarrow as pa
import pyarrow.csv

from hushcount.base.errors import HushcountError
from hushcount.base.text import normal
from hushcount.ingest.decoding import MAX_LINE, Blocks, matches
from hushcount.ingest.dialect import Dialect, Flawed, flawed, sniff, without_escapes
from hushcount.ingest.layout import SAMPLE_ROWS, Layout, lay_out
from hushcount.ingest.model import Cells, Context, Spelling, text_column
from hushcount.ingest.names import answer_columns

Parsed = tuple[Cells, int, bytes]  # the whole records, the line of an unfinished one, and its bytes
_NEEDLESS = re.compile(r'"[^"\t,]*"')  # which no spreadsheet would have added


def read(
    line: int, block: bytes, blocks: Blocks, kind: str | None, context: Context
) -> Iterator[Cells]:
    options = context.options
    hint = re.match(rb'"?sep=([!#-~\t])"?[,;\t]*\n', block)  # Excel's
    if hint:
        line += 1
        block = block[hint.end() :]
        delimiter = options.delimiter or hint[1].decode()
        dialect = Dialect(delimiter, options.quotes is not False, options.spell)
    else:
        dialect = sniff(block, kind, context)
    blank = len(block) - len(block.lstrip(b"\n"))
    sample = _sample(dialect, line + blank, block[blank:])
    layout = lay_out([cells for _, cells in sample if cells is not None], context)
    if layout is None:
        if block.strip(b" \t\n,;") or next(blocks, None):
            raise HushcountError(
                "its first rows are empty, or a quote there "
                f"is never closed; see {context.spell('skip')}"
            )
        return
    above = sample[layout.start][0] - line if layout.start < len(sample) else block.count(b"\n")
    first, rest = line + above, b""
    for start, more in chain([(first, block.split(b"\n", above)[-1])], blocks):
        if not rest:
            first = start
        block = rest + more
        if block:
            dialect, (cells, first, rest) = _parse(dialect, layout, first, block, context)
            yield cells
        while len(rest) > MAX_LINE:
            dialect, (cells, first, rest) = _unclosed(dialect, layout, first, rest, context)
            yield cells
    while rest:
        dialect, (cells, first, rest) = _unclosed(dialect, layout, first, rest, context)
        yield cells


def _sample(dialect: Dialect, line: int, block: bytes) -> list[tuple[int, list[str] | None]]:
    """As far as it can be read. A fault below the first row is dealt with later."""
    sample: list[tuple[int, list[str] | None]] = []
    try:
        for record in islice(dialect.records(line, block), SAMPLE_ROWS):
            sample.append(record)
    except HushcountError:
        if not sample:
            raise
    return sample


def _parse(
    dialect: Dialect, layout: Layout, line: int, block: bytes, context: Context
) -> tuple[Dialect, Parsed]:
    try:
        dialect = _settle_quotes(dialect, layout, line, block, context)
        return dialect, _parse_as(dialect, layout, line, block, context)
    except _QuoteDoubtError:
        raise
    except HushcountError as refusal:
        return _parse_another_way(refusal, dialect, layout, line, block, context)


def _unclosed(
    dialect: Dialect, layout: Layout, line: int, block: bytes, context: Context
) -> tuple[Dialect, Parsed]:
    refusal = HushcountError(
        f"line {line:,} opens a quote that is never closed, or not within the limit of 1 MiB; "
        f"close it, or pass {context.spell('no_quotes')}"
    )
    return _parse_another_way(refusal, dialect, layout, line, block, context)


def _parse_another_way(
    refusal: HushcountError,
    dialect: Dialect,
    layout: Layout,
    line: int,
    block: bytes,
    context: Context,
) -> tuple[Dialect, Parsed]:
    for alternative, note in dialect.alternatives(block):
        with suppress(HushcountError):
            parsed = _parse_as(alternative, layout, line, block, context)
            context.note(note)
            return alternative, parsed
    raise refusal


def _parse_as(
    dialect: Dialect, layout: Layout, line: int, block: bytes, context: Context
) -> Parsed:
    parsed = None
    if _all_data(dialect, layout, block, context):
        parsed = _parse_with_arrow(dialect, layout, line, block)
    if parsed is None:
        parsed = _parse_with_python(dialect, layout, line, block, context)
    cells, first, rest = parsed
    if b"\\" in block and not dialect.backslashes:
        more = [without_escapes(column, context) for column in cells.more]
        cells = replace(cells, values=without_escapes(cells.values, context), more=more)
    return cells, first, rest


def _all_data(dialect: Dialect, layout: Layout, block: bytes, context: Context) -> bool:
    """Whether `layout.is_data` is sure to hold for every row."""
    gap = f'[" {dialect.escaped}]'
    patterns = []
    if context.options.keep_empty and layout.width > 1:
        patterns.append(f"^{gap}*\n")
    if context.keeps_missing and layout.width > 1:
        patterns.append("^\n")
    if patterns and matches(block, "(?m)" + "|".join(patterns)):
        return False
    return not layout.header.may_come_again(block, dialect.escaped)


def _parse_with_arrow(dialect: Dialect, layout: Layout, line: int, block: bytes) -> Parsed | None:
    if not dialect.is_regular(block):
        return None
    names = [str(i) for i in range(layout.width)]
    wanted = [names[i] for i in set(layout.picks) if i is not None]
    try:
        table = pyarrow.csv.read_csv(
            pa.py_buffer(block),
            pyarrow.csv.ReadOptions(
                column_names=names, use_threads=False, block_size=len(block) + 1
            ),
            pyarrow.csv.ParseOptions(
                delimiter=dialect.delimiter,
                quote_char='"' if dialect.quotes else False,
                newlines_in_values=True,
                ignore_empty_lines=False,
            ),
            pyarrow.csv.ConvertOptions(
                include_columns=wanted, column_types=dict.fromkeys(wanted, pa.binary())
            ),
        )
    except pa.ArrowInvalid:
        return None

    def place(row: int) -> str:
        return f"line {next(islice(dialect.records(line, block), row, None))[0]:,}"

    def cells(index: int) -> pa.Array:
        column = table[names[index]]
        return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()

    return Cells.of(layout.picks, cells, place), line, b""


def _parse_with_python(
    dialect: Dialect, layout: Layout, line: int, block: bytes, context: Context
) -> Parsed:
    lines = []
    rows = []
    start = line
    rest = b""
    for start, cells in dialect.records(line, block):
        if cells is None:
            rest = block.split(b"\n", start - line)[-1]
            break
        if Flawed in map(type, cells) and (
            len(cells) != layout.width
            or any(type(cells[i]) is Flawed for i in layout.picks if i is not None)
        ):
            raise flawed(start, context.spell)
        # A missing or stray delimiter shifts cells, so only empty ones may be missing or extra.
        short = len(cells) < layout.width and not context.options.short_rows
        if normal("".join(cells if short else cells[layout.width :])):
            cure = (
                f"if only last cells are left out, pass {context.spell('short_rows')}"
                if short
                else "quote the cell"
            )
            raise HushcountError(
                f"line {start:,} has {len(cells)} cells where the table has {layout.width}; {cure}, "
                f"or see {context.spell('delimiter')}, "
                f"{context.spell('skip')} and {context.spell('format')} list"
            )
        if layout.is_data(cells, "line", start, context):
            lines.append(start)
            rows.append(cells)
    return (
        Cells.of(layout.picks, partial(text_column, rows), lambda row: f"line {lines[row]:,}"),
        start,
        rest,
    )


class _QuoteDoubtError(HushcountError):
    def __init__(self, line: int, spell: Spelling) -> None:
        super().__init__(
            f"line {line:,} has quotes that may or may not be part of the value; "
            f"pass {spell('no_quotes')} to keep them, or {spell('quotes')}"
        )


def _settle_quotes(
    dialect: Dialect, layout: Layout, line: int, block: bytes, context: Context
) -> Dialect:
    """Whether a TSV's quotes enclose cells. Only those of a wanted cell or of whole rows are in doubt."""
    if not (dialect.doubtful and b'"' in block and matches(block, r'(?m)(^|\t) *"')):
        return dialect
    lines = block.decode(errors="surrogateescape").split("\n")
    wanted = answer_columns(layout.picks)
    for start, cells in dialect.records(line, block):
        breaks = sum(cell.count("\n") for cell in cells or [])
        own = [text.split("\t") for text in lines[start - line : start - line + breaks + 1]]
        if breaks and all(len(row) == layout.width for row in own):
            raise _QuoteDoubtError(start, context.spell)
        for cell in [own[0][i] for i in wanted if i < len(own[0])]:
            if not _NEEDLESS.fullmatch(cell):
                continue
            with_quotes, without = context.knows(cell), context.knows(cell[1:-1])
            if with_quotes != without:
                context.note(
                    f"{'kept' if with_quotes else 'removed'} its quotes, to fit the labels"
                )
                return Dialect(dialect.delimiter, without, context.spell)
            if with_quotes or not context.is_closed:  # or else it is unlisted either way
                raise _QuoteDoubtError(start, context.spell)
    return dialect
