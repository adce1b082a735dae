"""Plain lists: one value a line, perhaps after a count.

Each of the checks refuses, or notes, one way of being something else.
"""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain

import pyarrow as pa
import pyarrow.compute as pc

from hushcount.base.errors import HushcountError, quote
from hushcount.ingest import printouts
from hushcount.ingest.decoding import Blocks, first_lines, split_lines
from hushcount.ingest.dialect import DELIMITERS, QUOTED, unquoted, without_quotes
from hushcount.ingest.margins import FOOTER
from hushcount.ingest.model import Cells, Context
from hushcount.ingest.names import is_usual_header
from hushcount.questions.vocabulary import CellType

_PROSE = re.compile(r"[,;|] |(?<=[^\d,])\d{1,3}(,\d{3})+\b")  # "Paris, France" and "$10,000"
_COUNTED_LINE = r"^ *(?P<count>[0-9]+)(?:[ \t](?P<value>.*))?$"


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
        return [line for line in self.unknown if re.match(QUOTED, line)]


def read(line: int, block: bytes, blocks: Blocks, named: bool, context: Context) -> Iterator[Cells]:
    if context.options.format is None:
        lines = first_lines(block)
        unknown = [each for each in lines if not _is_label(each, context)]
        start = _Start(block, lines, unknown, named)
        for check in _CHECKS:
            check(start, context)
    header = None
    found = re.match(rb"\s*([^\n]*)\n", block) if context.options.header else None
    if found:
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
        values = without_quotes(values, context)
    rows: Sequence[int] = range(len(values))
    if header and b"\n" + header + b"\n" in b"\n" + block:
        context.note("skipped a repeat of the header")
        rows = pc.indices_nonzero(pc.not_equal(values, header)).to_pylist()
        values = values.take(pa.array(rows, pa.int64()))
    return Cells(values, None, None, None, lambda row: f"line {line + rows[row]:,}")


def _is_label(line: str, context: Context) -> bool:
    is_quoted = bool(re.match(QUOTED, line))
    return context.knows(line) or (is_quoted and context.knows(unquoted(line.encode()).decode()))


def _table(start: _Start, context: Context) -> None:
    quoted = set(start.quoted if start.named else ())
    unknown = [line for line in start.unknown if line not in quoted]
    for delimiter in DELIMITERS.replace(context.options.separator or "", ""):
        split = sum(delimiter in line for line in unknown)
        if start.named and delimiter != "\t":  # prose has commas too, but unevenly
            cuts = Counter(_PROSE.sub("", line).count(delimiter) for line in unknown)
            split = max((alike for number, alike in cuts.items() if number), default=0)
        if split >= start.most:
            hint = ""
            if context.cell_type is CellType.COLLECTION:
                hint = f", or {context.spell('split')} {delimiter!r} if it is one user's labels"
            raise HushcountError(
                f"this looks like a table split by {delimiter!r}; pass {context.spell('column')}, "
                f"or {context.spell('format')} list if each line is one value{hint}"
            )


def _all_quoted(start: _Start, context: Context) -> None:
    if sum(len(line) > 1 and line[0] == line[-1] == '"' for line in start.unknown) >= start.most:
        raise HushcountError(
            f"its lines are in quotes; pass {context.spell('format')} csv "
            f"to remove them, or {context.spell('format')} list to keep them"
        )


def _cells_of_several_lines(start: _Start, context: Context) -> None:
    is_opened = any(line.startswith('"') and line.count('"') % 2 for line in start.unknown)
    if is_opened and "\n" in (context.options.separator or ""):
        raise HushcountError(
            "its quotes seem to join several lines into one cell; "
            f"pass {context.spell('format')} csv, or "
            f"{context.spell('format')} list if each line is one user"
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
            f"the first line, {quote(first)}, may be a header or a value; "
            f"pass {context.spell('header')} or {context.spell('no_header')}"
        )
    context.note(
        f"took {quote(first)} for a value; if it is a header, pass {context.spell('header')}"
    )


def _some_quoted(start: _Start, context: Context) -> None:
    needed = [line for line in start.quoted if re.search('[,;"\t]', line[1:-1])]
    if needed and not context.is_closed:
        context.note(
            f"kept the quotes of {quote(needed[0])}; if a spreadsheet added them, pass "
            f"{context.spell('format')} csv {context.spell('no_header')}"
        )


def _counts(start: _Start, context: Context) -> None:
    if _counted_values(start.block) and start.unknown and context.cell_type is not CellType.NUMBER:
        context.note(
            f"took {quote(start.unknown[0])} for one value; if each line starts with a count, as "
            f"from `uniq -c`, pass {context.spell('format')} counts"
        )


def _comment(start: _Start, context: Context) -> None:
    lines = start.block.decode(errors="replace").split("\n", 200)[:-1]
    count = next((i for i, line in enumerate(lines) if not re.match(r"#|```\w*$", line)), 0)
    if count and start.lines[0] in start.unknown and context.options.skip is None:
        context.note(
            f"took {quote(lines[0])} for a value; "
            f"if it is a comment, pass {context.spell('skip')} {count}"
        )


def _printout(start: _Start, context: Context) -> None:
    if printouts.looks_like_printout(start.block, context):
        context.note(
            "took its header and ruler for values; if it is a table, "
            f"pass {context.spell('format')} printout"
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


def _counted_values(block: bytes) -> list[str]:
    """The first values, if every line is a count and then a value, as `uniq -c` writes them."""
    found = [re.match(_COUNTED_LINE, line) for line in first_lines(block, strip=False)]
    if not all(found):
        return []
    return [each["value"] for each in found if each and each["value"]]


def has_counts(block: bytes, context: Context) -> bool:
    """Whether lines start with counts: the user took the first column for them, or labels show it."""
    options, values = context.options, _counted_values(block)
    if not values or options.delimiter or options.user_column or options.more_columns:
        return False
    lines = first_lines(block, strip=False)
    if any(map(context.knows, lines)):
        return False
    if options.count_column is None and options.column is None:
        is_padded = all(line.startswith(" ") for line in lines if len(line.split()[0]) < 4)
        is_words = context.cell_type is not CellType.NUMBER
        return is_padded and is_words and not context.is_table and any(map(context.knows, values))
    is_spaced = not any("\t" in line for line in lines)
    return is_spaced and options.count_column in ("1", "#1") and options.column in (None, "2", "#2")


def read_counts(line: int, block: bytes, blocks: Blocks, context: Context) -> Iterator[Cells]:
    if context.options.user_column or context.options.more_columns:
        raise HushcountError("its lines hold only a count and a value")
    context.note("read each line as a count and a value")
    return (_counted_cells(line, block) for line, block in chain([(line, block)], blocks) if block)


def _counted_cells(line: int, block: bytes) -> Cells:
    lines = split_lines(block)
    parts = pc.extract_regex(lines, _COUNTED_LINE)
    is_odd = pc.and_(parts.is_null(), pc.match_substring_regex(lines, r"\S"))
    if pc.any(is_odd).as_py():
        odd = line + pc.index(is_odd, pa.scalar(True)).as_py()
        raise HushcountError(f"line {odd:,} is not a count followed by a value")
    counts, values = parts.flatten()
    return Cells(values, counts, None, None, lambda row: f"line {line + row:,}")
