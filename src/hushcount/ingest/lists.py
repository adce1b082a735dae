"""Plain lists: one value a line. Each check below refuses, or notes, one way of being something else."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain

import pyarrow as pa
import pyarrow.compute as pc

from hushcount.base.errors import HushcountError, quote
from hushcount.ingest import counted, printouts, respelling
from hushcount.ingest.dialect import DELIMITERS
from hushcount.ingest.margins import FOOTER
from hushcount.ingest.model import Cells, Context
from hushcount.ingest.names import is_usual_header
from hushcount.ingest.stream import Blocks, first_lines, split_lines

_PROSE = re.compile(r"[,;|] |(?<=[^\d,])\d{1,3}(,\d{3})+\b")  # "Paris, France" and "$10,000"


@dataclass(frozen=True)
class _Start:
    block: bytes
    lines: list[str]
    unknown: list[str]  # those that are no label
    named: bool  # whether the file's name promises a list

    @property
    def most(self) -> float:
        return max(2, 0.8 * len(self.lines))

    @cached_property
    def quoted(self) -> list[str]:
        return [line for line in self.unknown if re.match(respelling.QUOTED, line)]


def read(line: int, block: bytes, blocks: Blocks, named: bool, context: Context) -> Iterator[Cells]:
    if context.options.format is None:
        lines = first_lines(block)
        start = _Start(
            block, lines, [each for each in lines if not _is_label(each, context)], named
        )
        for check in _CHECKS:
            check(start, context)
    header = None
    if context.options.header and (found := re.match(rb"\s*([^\n]*)\n", block)):
        line, block = line + found[0].count(b"\n"), block[found.end() :]
        if context.is_closed and not context.knows(found[1].decode(errors="replace")):
            header = found[1]
    return (
        _cells(line, block, header, context)
        for line, block in chain([(line, block)], blocks)
        if block
    )


def _cells(line: int, block: bytes, header: bytes | None, context: Context) -> Cells:
    values = split_lines(block)
    if b'"' in block and not context.is_literal:
        values = respelling.without_quotes(values, context)
    rows: Sequence[int] = range(len(values))
    if header and b"\n" + header + b"\n" in b"\n" + block:
        context.note("skipped a repeat of the header")
        rows = pc.indices_nonzero(pc.not_equal(values, header)).to_pylist()
        values = values.take(pa.array(rows, pa.int64()))
    return Cells(values, None, None, None, lambda row: f"line {line + rows[row]:,}")


def _is_label(line: str, context: Context) -> bool:
    is_quoted = bool(re.match(respelling.QUOTED, line))
    return context.knows(line) or (
        is_quoted and context.knows(respelling.unquoted(line.encode()).decode())
    )


def _table(start: _Start, context: Context) -> None:
    quoted = set(start.quoted if start.named else ())
    unknown = [line for line in start.unknown if line not in quoted]
    for delimiter in DELIMITERS.replace(context.options.separator or "", ""):
        split = sum(delimiter in line for line in unknown)
        if start.named and delimiter != "\t":  # prose has commas too, but unevenly
            cuts = Counter(_PROSE.sub("", line).count(delimiter) for line in unknown)
            split = max((alike for number, alike in cuts.items() if number), default=0)
        if split >= start.most:
            hint = (
                f", or --split {delimiter!r} if it is one user's labels"
                if context.is_plural
                else ""
            )
            raise HushcountError(
                f"this looks like a table split by {delimiter!r}; pass --column, "
                f"or --format list if each line is one value{hint}"
            )


def _all_quoted(start: _Start, context: Context) -> None:
    if sum(len(line) > 1 and line[0] == line[-1] == '"' for line in start.unknown) >= start.most:
        raise HushcountError(
            "its lines are in quotes; pass --format csv to remove them, or --format list to keep them"
        )


def _cells_of_several_lines(start: _Start, context: Context) -> None:
    is_opened = any(line.startswith('"') and line.count('"') % 2 for line in start.unknown)
    if is_opened and "\n" in (context.options.separator or ""):
        raise HushcountError(
            "its quotes seem to join several lines into one cell; pass --format csv, or "
            "--format list if each line is one user"
        )


def _header(start: _Start, context: Context) -> None:
    first = start.lines[0] if start.lines else ""
    if (
        context.options.header is not None
        or first not in start.unknown
        or not is_usual_header(first)
    ):
        return
    if not start.named:
        raise HushcountError(
            f"the first line, {quote(first)}, may be a header or a value; pass --header or --no-header"
        )
    context.note(f"took {quote(first)} for a value; if it is a header, pass --header")


def _some_quoted(start: _Start, context: Context) -> None:
    needed = [line for line in start.quoted if re.search('[,;"\t]', line[1:-1])]
    if needed and not context.is_closed:
        context.note(
            f"kept the quotes of {quote(needed[0])}; if a spreadsheet added them, pass "
            "--format csv --no-header"
        )


def _counts(start: _Start, context: Context) -> None:
    if counted.values_in(start.block) and start.unknown and not context.is_numeric:
        context.note(
            f"took {quote(start.unknown[0])} for one value; if each line starts with a count, as "
            "from `uniq -c`, pass --format counts"
        )


def _comment(start: _Start, context: Context) -> None:
    lines = start.block.decode(errors="replace").split("\n", 200)[:-1]
    count = next((i for i, line in enumerate(lines) if not re.match(r"#|```\w*$", line)), 0)
    if count and start.lines[0] in start.unknown and context.options.skip is None:
        context.note(f"took {quote(lines[0])} for a value; if it is a comment, pass --skip {count}")


def _printout(start: _Start, context: Context) -> None:
    if printouts.looks_like_printout(start.block, context):
        context.note(
            "took its header and ruler for values; if it is a table, pass --format printout"
        )
    elif start.unknown and FOOTER.fullmatch(start.unknown[-1]):
        context.note(f"took {quote(start.unknown[-1])} for a value; if it is a footer, remove it")


_CHECKS = (
    _table,
    _all_quoted,
    _cells_of_several_lines,
    _header,
    _some_quoted,
    _counts,
    _comment,
    _printout,
)
