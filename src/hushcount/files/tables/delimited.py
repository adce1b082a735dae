"""Plain lists, CSV and TSV. Arrow parses the blocks that are regular; Python's strict parser the rest."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain, islice

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from hushcount.errors import HushcountError
from hushcount.files.tables.layout import SAMPLE_ROWS, Layout, find, lay_out
from hushcount.files.tables.model import Cells, Context
from hushcount.files.tables.stream import MAX_LINE
from hushcount.text import normal

Blocks = Iterator[tuple[int, bytes]]
_DELIMITERS = ",;\t|"


def read(blocks: Blocks, kind: str | None, context: Context) -> Iterator[Cells]:
    options = context.options
    line, block = _start(blocks, options.skip)
    tabular = any(option is not None for option in (*options.wanted, options.delimiter))
    if kind in ("csv", "tsv") or (tabular and options.format != "list"):
        return _table(line, block, blocks, kind, context)
    if tabular:
        raise HushcountError("a plain list has no columns")
    if options.format is None:
        _check_not_table(block, _DELIMITERS if kind is None else "\t", context)
    if options.header:
        line, block = line + 1, block.partition(b"\n")[2]
    return (_list_cells(line, block) for line, block in chain([(line, block)], blocks) if block)


def _start(blocks: Blocks, skip: int) -> tuple[int, bytes]:
    for line, block in blocks:
        *above, rest = block.split(b"\n", max(skip + 1 - line, 0))
        if rest:
            return line + len(above), rest
    return 1, b""


def _list_cells(line: int, block: bytes) -> Cells:
    values = pc.split_pattern(pa.array([block[:-1]], pa.binary()), b"\n").flatten()
    return Cells(values, None, None, lambda row: f"line {line + row:,}")


def _check_not_table(block: bytes, delimiters: str, context: Context) -> None:
    lines = [
        line.strip()
        for line in block[: 2**14].decode(errors="replace").split("\n")[:-1]
        if line.strip()
    ]
    for delimiter in delimiters:
        split = sum(delimiter in line and not context.knows(line) for line in lines)
        if split >= max(2, 0.8 * len(lines)):
            raise HushcountError(
                f"this looks like a table split by {delimiter!r}; pass --column, "
                "or --format list if each line is one value"
            )


@dataclass(frozen=True)
class _Dialect:
    delimiter: str
    quotes: bool

    def records(self, line: int, block: bytes) -> Iterator[tuple[int, list[str] | None]]:
        """(its line, its cells) for each record; the cells are None if the block ends inside it."""
        csv.field_size_limit(max(csv.field_size_limit(), 4 * MAX_LINE))
        reader = csv.reader(
            io.StringIO(block.decode(errors="surrogateescape")),
            delimiter=self.delimiter,
            quoting=csv.QUOTE_MINIMAL if self.quotes else csv.QUOTE_NONE,
            skipinitialspace=self.delimiter != " ",
            strict=True,
        )
        start = line
        try:
            for cells in reader:
                yield start, cells
                start = line + reader.line_num
        except csv.Error as error:
            if "end of data" not in str(error):
                raise HushcountError(
                    f"line {start:,} has text after a closing quote; double the quotes "
                    "inside a cell, or pass --no-quotes"
                ) from None
            yield start, None

    def is_regular(self, block: bytes) -> bool:
        """Whether every quote is closed where it should be. Arrow would not complain."""
        if not self.quotes or b'"' not in block:
            return True
        end = rf"\n\x{ord(self.delimiter):02x}"
        grammar = rf'\A(?:(?:"(?:[^"]|"")*"| *(?:[^" {end}][^{end}]*)?)[{end}])*\z'
        return bool(pc.match_substring_regex(pa.array([block], pa.binary()), grammar)[0].as_py())


def _dialect(block: bytes, kind: str | None, context: Context) -> _Dialect:
    options, sample = context.options, block[: 2**16]
    delimiter = options.delimiter or _delimiter(sample, kind, context)
    if options.quotes is None and delimiter == "\t" and b'"' not in sample.partition(b"\n")[0]:
        needless = re.search(rb'(?:^|\t)"[^"\t\n,]*"(?=\t|$)', sample, re.MULTILINE)
        if needless:  # spreadsheets quote cells in TSV, and most other programs never do
            raise HushcountError(
                f"the quotes in {needless[0].strip().decode(errors='replace')[:60]} "
                "may or may not be part of the value; "
                "pass --no-quotes to keep them, or --quotes"
            )
    return _Dialect(delimiter, options.quotes is not False)


def _delimiter(sample: bytes, kind: str | None, context: Context) -> str:
    """The one that splits the header, or the most rows alike."""
    default = "\t" if kind == "tsv" else ","
    names = [name for name in context.options.wanted if name and not name.isdecimal()]
    merits = {}
    for delimiter in dict.fromkeys(default + _DELIMITERS):
        text = io.StringIO(sample.decode(errors="surrogateescape"))
        parsed = csv.reader(text, delimiter=delimiter, skipinitialspace=True)
        rows = [row for row in islice(parsed, SAMPLE_ROWS) if row]
        if not rows:
            return default
        width, alike = Counter(map(len, rows)).most_common(1)[0]
        header = next(
            (row for row in rows[:20] if names and all(find(row, n) for n in names)), None
        )
        splits = len(header) > 1 if header else width > 1 and alike >= 0.6 * len(rows)
        if (
            header is None
            and delimiter != default
            and (len(rows[0]) == 1 or context.knows(delimiter.join(rows[0])))
        ):
            splits = splits and alike < len(rows) - 1  # one column whose values hold this character
        merits[delimiter] = (header is not None, splits, alike * splits)
    best = [delimiter for delimiter, merit in merits.items() if merit == max(merits.values())]
    if len(best) > 1 and merits[best[0]][1] and not (merits[best[0]][0] or best[0] == "\t"):
        raise HushcountError(
            f"both {best[0]!r} and {best[1]!r} split the rows evenly; pass --delimiter"
        )
    return best[0]


def _table(
    line: int, block: bytes, blocks: Blocks, kind: str | None, context: Context
) -> Iterator[Cells]:
    if hint := re.match(rb'"?sep=([!#-~\t])"?[,;\t]*\n', block):  # Excel's
        line, block = line + 1, block[hint.end() :]
        dialect = _Dialect(
            context.options.delimiter or hint[1].decode(), context.options.quotes is not False
        )
    else:
        dialect = _dialect(block, kind, context)
    blank = len(block) - len(block.lstrip(b"\n"))
    sample = list(islice(dialect.records(line + blank, block[blank:]), SAMPLE_ROWS))
    layout = lay_out([cells for _, cells in sample if cells is not None], context)
    if layout is None:
        if block.strip(b" \t\n,;") or next(blocks, None):
            raise HushcountError(
                "its first rows are empty, or a quote there is never closed; see --skip"
            )
        return
    above = sample[layout.start][0] - line if layout.start < len(sample) else block.count(b"\n")
    first, rest = line + above, b""
    for start, more in chain([(first, block.split(b"\n", above)[-1])], blocks):
        first, block = first if rest else start, rest + more
        if block:
            cells, first, rest = _fast(dialect, layout, first, block) or _careful(
                dialect, layout, first, block
            )
            yield cells
        if len(rest) > MAX_LINE:
            break
    if rest:
        raise HushcountError(
            f"line {first:,} opens a quote that is never closed, or not within the limit of 1 MiB; "
            "close it, or pass --no-quotes"
        )


def _fast(
    dialect: _Dialect, layout: Layout, line: int, block: bytes
) -> tuple[Cells, int, bytes] | None:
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

    return Cells.of(layout.picks, lambda i: table[names[i]].combine_chunks(), place), line, b""


def _careful(
    dialect: _Dialect, layout: Layout, line: int, block: bytes
) -> tuple[Cells, int, bytes]:
    """(the whole records, the line of an unfinished one, its bytes)"""
    lines, rows, start, rest = [], [], line, b""
    for start, cells in dialect.records(line, block):
        if cells is None:
            rest = block.split(b"\n", start - line)[-1]
            break
        # A missing or stray delimiter shifts cells, so only empty ones may be missing or extra.
        if normal("".join(cells[layout.width :] if len(cells) >= layout.width else cells)):
            cure = "quote the cell" if len(cells) > layout.width else "add the missing delimiters"
            raise HushcountError(
                f"line {start:,} has {len(cells)} cells where the table has {layout.width}; {cure}, "
                "or see --delimiter, --skip and --format list"
            )
        lines.append(start)
        rows.append(cells)
    return (
        Cells.of(layout.picks, partial(_column, rows), lambda row: f"line {lines[row]:,}"),
        start,
        rest,
    )


def _column(rows: list[list[str]], index: int) -> pa.Array:
    return pa.array(
        [row[index].encode(errors="surrogateescape") if index < len(row) else b"" for row in rows],
        pa.binary(),
    )
