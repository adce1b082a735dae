"""Settles whether the quotes in a TSV file enclose its cells, or are part of them."""

import re

from hushcount.base.errors import HushcountError
from hushcount.ingest.dialect import Dialect, matches
from hushcount.ingest.layout import Layout
from hushcount.ingest.model import Context

_NEEDLESS = re.compile(r'"[^"\t,]*"')  # which no spreadsheet would have added


class DoubtError(HushcountError):
    def __init__(self, line: int) -> None:
        super().__init__(
            f"line {line:,} has quotes that may or may not be part of the value; "
            "pass --no-quotes to keep them, or --quotes"
        )


def settled(dialect: Dialect, layout: Layout, line: int, block: bytes, context: Context) -> Dialect:
    """Only a quote that opens a wanted cell, or joins whole rows, can be in doubt."""
    if not (dialect.doubtful and b'"' in block and matches(block, r'(?m)(^|\t) *"')):
        return dialect
    lines = block.decode(errors="surrogateescape").split("\n")
    values, _, _, _, *more = layout.picks
    for start, cells in dialect.records(line, block):
        breaks = sum(cell.count("\n") for cell in cells or [])
        own = [text.split("\t") for text in lines[start - line : start - line + breaks + 1]]
        if breaks and all(len(row) == layout.width for row in own):
            raise DoubtError(start)
        for cell in (own[0][i] for i in (values, *more) if i is not None and i < len(own[0])):
            if not _NEEDLESS.fullmatch(cell):
                continue
            with_quotes, without = context.knows(cell), context.knows(cell[1:-1])
            if with_quotes != without:
                context.note(
                    f"{'kept' if with_quotes else 'removed'} its quotes, to fit the labels"
                )
                return Dialect(dialect.delimiter, quotes=without)
            if with_quotes or not context.is_closed:  # or else it is unlisted either way
                raise DoubtError(start)
    return dialect
