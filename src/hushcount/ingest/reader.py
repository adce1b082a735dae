"""The one reader of users' files. It gives a clean file's result, or says which option settles a doubt."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path

import pyarrow as pa

from hushcount.base.atomic import reason
from hushcount.base.errors import HushcountError
from hushcount.ingest import (
    columnar,
    decoding,
    delimited,
    json_files,
    lists,
    margins,
    printouts,
    workbook,
)
from hushcount.ingest.converting import Batcher
from hushcount.ingest.files import DAMAGE, InputFile, InputFiles, shown
from hushcount.ingest.label_lists import read_labels, unique_labels
from hushcount.ingest.model import Batch, Cells, Context, Options, and_more
from hushcount.questions.inputs import column
from hushcount.questions.vocabulary import CellType, Vocabulary


class TableReader:
    """Iterates over the non-empty values of one column, in batches, through files and folders.

    `domain`, where there is one, settles doubts: a first line that is a label is no header.
    """

    def __init__(
        self, paths: Path | Sequence[Path], options: Options, domain: Vocabulary | None = None
    ) -> None:
        given = [paths] if isinstance(paths, Path) else paths
        self._vocabulary = Vocabulary() if domain is None else domain
        self._options = _for_question(options, self._vocabulary)
        self._is_labels = domain is None and not options.rows_are_users
        self.name = shown(given[0])
        if len(given) > 1:
            self.name += " and the others"
        self.skipped = 0
        self._noted: dict[str, list[str]] = {}  # the files that each note is about
        self.sources = InputFiles(given, lambda note: self._note(self.name, note))

    def _note(self, name: str, note: str) -> None:
        self._noted.setdefault(note, []).append(name)

    @property
    def notes(self) -> list[str]:
        """What was inferred, for the user to check."""
        return [
            f"{and_more(first, len(others))}: {note}"
            for note, (first, *others) in self._noted.items()
        ]

    def __iter__(self) -> Iterator[Batch]:
        sources = self.sources
        try:
            for file in sources:
                context = Context(self._options, self._vocabulary, self._is_labels)
                batcher = Batcher(sources.name, context)
                for batch in batcher.batches(_cells_of(file, context)):
                    sources.note_progress()
                    yield batch
                self.skipped += batcher.skipped
                for note in context.notes:
                    self._note(sources.name, note)
        except HushcountError as error:
            has_place = str(error).startswith(("line ", "row ", "entry "))
            joint = "," if has_place else ":"
            raise HushcountError(f"{sources.name}{joint} {error}") from None
        except RecursionError:
            raise HushcountError(f"cannot read {sources.name}: it is nested too deeply") from None
        except MemoryError:
            raise HushcountError(
                f"cannot read {sources.name}: it is too large for the memory here; save it as CSV, "
                "which is read a piece at a time"
            ) from None
        except (*DAMAGE, pa.ArrowException) as error:
            raise HushcountError(f"cannot read {sources.name}: {reason(error)}") from None

    def whole(self) -> Batch:
        """All values as one batch, in a list."""
        batch = Batch.joined(list(self))
        return replace(batch, values=column(batch.values).rows())

    def labels(self, unique: bool = False) -> Batch:
        """The file as a survey's labels. With `unique`, repeats are dropped and not refused."""
        if unique:
            return unique_labels(self, self.name, self._options.spell)
        return read_labels(self)


def _for_question(options: Options, vocabulary: Vocabulary) -> Options:
    """A row's columns are found by name."""
    spell = options.spell
    cell_types = {part.cell_type for part in [vocabulary, *vocabulary.parts.values()]}
    if options.split is not None and CellType.COLLECTION not in cell_types:
        raise HushcountError(f"{spell('split')} is for the answers to a survey of several labels")
    if vocabulary.cell_type is not CellType.ROW:
        return options
    if options.column is not None or options.header is False:
        raise HushcountError(
            "this survey finds its columns by its questions' names; "
            f"drop {spell('column')} and {spell('no_header')}"
        )
    first, *others = vocabulary.parts
    return replace(options, column=first, more_columns=tuple(others), by_name=True)


def _cells_of(file: InputFile, context: Context) -> Iterator[Cells]:
    """By the reader of the file's format."""
    kind = context.options.format or file.kind
    if kind == "xlsx":
        return workbook.read(file.whole(), context)
    if kind in ("parquet", "feather"):
        _has_no_lines(context)
        read = columnar.parquet if kind == "parquet" else columnar.feather
        return read(file.whole(), file.partition, context)
    first, blocks = decoding.first_of(decoding.utf8_blocks(file.content, file.head, context))
    if kind in ("json", "jsonl") or (kind is None and json_files.looks_like_json(first)):
        _has_no_lines(context)
        return json_files.read(first, blocks, kind, context)
    return _of_lines(decoding.whole_lines(blocks), kind, context)


def _has_no_lines(context: Context) -> None:
    if context.options.skip or context.options.skip_below:
        raise HushcountError(f"{context.spell('skip')} is for lists, CSV, TSV and workbooks")
    context.has_nulls()


def _of_lines(lines: decoding.Blocks, kind: str | None, context: Context) -> Iterator[Cells]:
    options = context.options
    has_columns = any(option is not None for option in (*options.wanted, options.delimiter))
    if has_columns and options.format == "list":
        raise HushcountError("a plain list has no columns")
    context.is_table = has_columns or kind in ("csv", "tsv", "printout")
    lines = margins.above_foot(lines, context)
    if context.keeps_missing:
        lines = decoding.without_blank_end(decoding.with_last_line(lines))
    line, block = decoding.first_block(lines, options.skip or 0)
    line, block = margins.below_top(line, block, context)
    if not block:
        line, block = decoding.first_block(chain([(line, block)], lines), 0)

    may_guess = options.format is None and not context.is_literal
    if kind == "counts" or (may_guess and lists.has_counts(block, context)):
        return lists.read_counts(line, block, lines, context)
    if kind == "printout" or (may_guess and printouts.looks_like_printout(block, context)):
        return printouts.read(line, block, lines, context)
    if context.is_table:
        context.is_guarded = True
        return delimited.read(line, block, lines, kind, context)
    if options.skip_below:
        raise HushcountError(
            f"{context.spell('skip_below')} is for tables; for a list, pass {context.spell('skip')}"
        )
    return lists.read(line, block, lines, kind is not None, context)
