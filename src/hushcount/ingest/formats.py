"""Chooses the reader for a file."""

from collections.abc import Iterator
from itertools import chain

from hushcount.base.errors import HushcountError
from hushcount.ingest import (
    columnar,
    counted,
    delimited,
    jsonish,
    lists,
    margins,
    printouts,
    stream,
    workbook,
)
from hushcount.ingest.model import Cells, Context
from hushcount.ingest.sources import Source


def cells_of(source: Source, context: Context) -> Iterator[Cells]:
    kind = context.options.format or source.kind
    if kind == "xlsx":
        return workbook.read(source.whole(), context)
    if kind in ("parquet", "feather"):
        _has_no_lines(context)
        read = columnar.parquet if kind == "parquet" else columnar.feather
        return read(source.whole(), source.partition, context)
    first, blocks = stream.first_of(stream.utf8_blocks(source.stream, source.head, context))
    if kind in ("json", "jsonl") or (kind is None and jsonish.looks_like_json(first)):
        _has_no_lines(context)
        return jsonish.read(first, blocks, kind, context)
    return _of_lines(stream.whole_lines(blocks), kind, context)


def _has_no_lines(context: Context) -> None:
    if context.options.skip or context.options.skip_below:
        raise HushcountError("--skip is for lists, CSV, TSV and workbooks")
    context.has_nulls()


def _of_lines(lines: stream.Blocks, kind: str | None, context: Context) -> Iterator[Cells]:
    options = context.options
    has_columns = any(option is not None for option in (*options.wanted, options.delimiter))
    if has_columns and options.format == "list":
        raise HushcountError("a plain list has no columns")
    context.is_table = has_columns or kind in ("csv", "tsv", "printout")
    lines = margins.above_foot(lines, context)
    if context.keeps_missing:
        lines = stream.without_blank_end(stream.with_last_line(lines))
    line, block = margins.below_top(*stream.first_block(lines, options.skip or 0), context)
    if not block:
        line, block = stream.first_block(chain([(line, block)], lines), 0)

    may_guess = options.format is None and not context.is_literal
    if kind == "counts" or (may_guess and counted.is_confirmed(block, context)):
        return counted.read(line, block, lines, context)
    if kind == "printout" or (may_guess and printouts.looks_like_printout(block, context)):
        return printouts.read(line, block, lines, context)
    if context.is_table:
        context.is_guarded = True
        return delimited.read(line, block, lines, kind, context)
    if options.skip_below:
        raise HushcountError("--skip-below is for tables; for a list, pass --skip")
    return lists.read(line, block, lines, kind is not None, context)
