"""Tables that were printed for people, by psql, MySQL, sqlcmd, Spark or PowerShell, or in Markdown.

A ruler below the header gives such a table away, and shows how its rows are split.
"""

import csv
import re
from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain, islice, pairwise

from hushcount.base.errors import HushcountError, quote
from hushcount.ingest.decoding import Blocks
from hushcount.ingest.layout import SAMPLE_ROWS, lay_out
from hushcount.ingest.margins import FOOTER
from hushcount.ingest.model import Cells, Context, place_of, text_column
from hushcount.ingest.names import find, wanted_names

Split = Callable[[str], list[str]]
Row = tuple[int, list[str]]

_RULER = re.compile(r"(?=.*[-=─═━]{3})[-=─═━+|:,;\t ┌-╿]+|\|?( *:?-+:? *\|)+( *:?-+:? *)?")
_BAR = re.compile(r"(?<!\\)[|│┆║]")
_CUT_SHORT = re.compile(
    r"only showing top \d+ rows?|[|│ ]*([…·]|\.\.\.)([|│┆ ]+([…·]|\.\.\.))*[|│ ]*"
)
_SIZE = re.compile(r"\d+ rows?( +\d+ columns?)?")  # DuckDB's
_MOST_ABOVE = 12  # lines, down to the ruler


def _is_ruler(line: str, context: Context) -> bool:
    return bool(_RULER.fullmatch(line[:4096].strip())) and not context.knows(line)


def _top(block: bytes, context: Context) -> tuple[str, str, int] | None:
    """(the header, the ruler below it, the number of lines down to that)"""
    lines = block[: 2**16].decode(errors="surrogateescape").split("\n")[:_MOST_ABOVE]
    rulers = [i for i, line in enumerate(lines) if _is_ruler(line, context) and "┆" not in line]
    rulers = [i for i in rulers if not lines[i].lstrip().startswith("│")]
    if not rulers:
        return None
    header, ruler = rulers[0] - 1, rulers[0]
    # In a box, DuckDB and Polars put the columns' types between the header and the ruler.
    if (
        len(rulers) > 1
        and 1 < rulers[1] - ruler < 5
        and (not ruler or _BAR.match(lines[ruler + 1].strip()))
    ):
        header, ruler = ruler + 1, rulers[1]
    if header < 0 or not lines[header].strip():
        return None
    if _has_data(lines[:header], lines[header], context):
        return None
    return lines[header], lines[ruler], ruler + 1


def _has_data(above: list[str], header: str, context: Context) -> bool:
    """Whether the ruler may be just a value, or a line between rows."""
    if context.knows(header) and not context.options.column:
        return True
    messages = [line for line in above if line.strip() and not _is_ruler(line, context)]
    cells = [cell for line in messages for cell in re.split("[,;\t|]", line)]
    if any(map(context.knows, [*messages, *cells])):
        return True
    names = wanted_names(context)
    is_named = bool(names) and all(find(re.split(r"[\s,;|│┆]+", header), name) for name in names)
    is_framed = header.startswith(" ") or bool(_BAR.search(header))
    return bool(messages) and not (is_named or is_framed)


def looks_like_printout(block: bytes, context: Context) -> bool:
    """Dashes alone may be a label, so in a file of labels they are not enough."""
    top = _top(block, context)
    if top is None:
        return False
    header, ruler, _ = top
    if len(_splitter(header, ruler)(header)) > 1 or _BAR.search(header):
        return True
    return "-" in ruler and (
        header.startswith(" ") or not context.is_labels or not context.is_table
    )


def _at_bars(is_boxed: bool, line: str) -> list[str]:
    cells = _BAR.split(line.strip() if is_boxed else line)
    if is_boxed:
        cells = cells[1:] if cells[-1] else cells[1:-1]
    return [cell.replace("\\|", "|").strip() for cell in cells]


def _at_places(starts: list[int], line: str) -> list[str]:
    """Wide characters shift the places, and then only wide gaps can tell."""
    if line.isascii() and not any(line[start - 1 : start].strip() for start in starts[1:]):
        return [line[start:end].strip() for start, end in pairwise([0, *starts[1:], len(line) + 1])]
    return re.split(r"\s{2,}", line.strip())


def _at_delimiter(delimiter: str, line: str) -> list[str]:
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))


def _splitter(header: str, ruler: str) -> Split:
    if _BAR.search(header):
        return partial(_at_bars, bool(_BAR.match(header.strip())))
    delimiter = re.search("[,;\t]", ruler)
    if delimiter:
        return partial(_at_delimiter, delimiter[0])
    starts = [run.start() for run in re.finditer(r"\S+", ruler)]
    return partial(_at_places, starts) if len(starts) > 1 else lambda line: [line]


def _rows(blocks: Blocks, header: str, split: Split, context: Context) -> Iterator[Row]:
    """Without rulers, footers, and the header where it comes again."""
    names = [name.strip() for name in split(header)]
    for first, block in blocks:
        for number, line in enumerate(
            block.decode(errors="surrogateescape").split("\n")[:-1], first
        ):
            text = line.strip()
            if _CUT_SHORT.fullmatch(text) and text[0] not in ".…·":
                raise HushcountError(
                    f"line {number:,} shows that rows were left out; export them all"
                )
            is_footer = FOOTER.fullmatch(text) or _SIZE.fullmatch(text.strip("│ "))
            if not line or _is_ruler(line, context) or (is_footer and not context.knows(text)):
                continue
            cells = split(line) if text else [""] * len(names)
            if len(cells) != len(names):
                raise HushcountError(
                    f"line {number:,} has {len(cells)} cells where the printed table has "
                    f"{len(names)}; export it as CSV instead"
                )
            if [cell.strip() for cell in cells] != names or context.knows(text):
                yield number, cells


def read(line: int, block: bytes, blocks: Blocks, context: Context) -> Iterator[Cells]:
    top = _top(block, context)
    if top is None:
        raise HushcountError("it has no header with a ruler below, as a printed table has")
    header, ruler, above = top
    split = _splitter(header, ruler)
    context.note(f"read it as a printed table, with the header {quote(header.strip())}")
    context.assume(header=True, skip=0)
    rest = chain([(line + above, block.split(b"\n", above)[-1])], blocks)
    rows = _rows(rest, header, split, context)
    sample = list(islice(rows, SAMPLE_ROWS))
    layout = lay_out([[name.strip() for name in split(header)], *(c for _, c in sample)], context)
    assert layout is not None
    rows = (
        (number, cells)
        for number, cells in chain(sample[layout.start - 1 :], rows)
        if not layout.header.comes_again(cells, "line", number, context)
    )
    while run := list(islice(rows, 2**15)):
        numbers, cells = zip(*run, strict=True)
        yield Cells.of(
            layout.picks, partial(text_column, cells), partial(place_of, "line", numbers)
        )
