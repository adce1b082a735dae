"""The one reader of users' files. It gives a clean file's result, or says which flag settles a doubt."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hushcount.base.arrays import Flags
from hushcount.base.atomic import reason
from hushcount.base.errors import BadEntryError, HushcountError, quote
from hushcount.base.limits import MAX_REPORTS
from hushcount.base.text import BLANKS, FORMULA
from hushcount.base.textlist import first_bytes
from hushcount.ingest import numbers, typed
from hushcount.ingest.answers import Answers
from hushcount.ingest.decoding import decode, is_text
from hushcount.ingest.formats import cells_of
from hushcount.ingest.labels import read_labels, unique_labels
from hushcount.ingest.model import Batch, Cells, Context, Options
from hushcount.ingest.sources import DAMAGE, Source, Sources, shown
from hushcount.questions.inputs import column
from hushcount.questions.vocabulary import Vocabulary
from hushcount.results.labels import Cut


class Reader:
    """Iterates over the non-empty values of one column, in batches, through files and folders.

    `domain`, where there is one, settles doubts: a first line that is a label is no header.
    """

    def __init__(
        self, paths: Path | Sequence[Path], options: Options, domain: Vocabulary | None = None
    ) -> None:
        given = [paths] if isinstance(paths, Path) else paths
        self._options, self._domain = _for_question(options, domain), domain
        self.name = shown(given[0]) + " and the others" * (len(given) > 1)
        self.skipped = 0
        self._noted: dict[str, list[str]] = {}  # the files that each note is about
        self.sources = Sources(given, lambda note: self._note(self.name, note))

    def _note(self, name: str, note: str) -> None:
        self._noted.setdefault(note, []).append(name)

    @property
    def notes(self) -> list[str]:
        """What was inferred, for the user to check."""
        return [
            f"{first}{f' and {len(others):,} more' * bool(others)}: {note}"
            for note, (first, *others) in self._noted.items()
        ]

    def __iter__(self) -> Iterator[Batch]:
        sources = self.sources
        try:
            for source in sources:
                table = _Table(sources.name, Context(self._options, self._domain))
                for batch in table.batches(source):
                    sources.note_progress()
                    yield batch
                self.skipped += table.skipped
                for note in table.context.notes:
                    self._note(sources.name, note)
        except HushcountError as error:
            placed = str(error).startswith(("line ", "row ", "entry "))
            raise HushcountError(f"{sources.name}{',' if placed else ':'} {error}") from None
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
        return unique_labels(self, self.name) if unique else read_labels(self)


class _Table:
    """Turns one file's cells into values."""

    def __init__(self, name: str, context: Context) -> None:
        self.name, self.context, self.skipped = name, context, 0
        domain = context.domain
        self._answers = Answers(domain, context) if domain and domain.keeps_missing else None
        self._count_check = numbers.CountCheck(context)

    def batches(self, source: Source) -> Iterator[Batch]:
        for cells in cells_of(source, self.context):
            try:
                yield self._every_row(cells) if self._answers else self._clean(cells)
            except BadEntryError as error:
                raise error.at(cells.place(error.position)) from None
        self._count_check.finish()

    def _every_row(self, cells: Cells) -> Batch:
        assert self._answers is not None
        rows = np.arange(len(cells.values))
        counts = numbers.whole_numbers(cells.counts, rows, "count", MAX_REPORTS + 1, self.context)
        if counts is not None:
            self._count_check.see(decode(cells.values, self.context), counts, cells.place)
        values = self._answers.read([cells.values, *cells.more])
        return Batch(values, counts, None, lambda row: f"{self.name}, {cells.place(row)}")

    def _clean(self, cells: Cells) -> Batch:
        context = self.context
        values = typed.convertible(decode(cells.values, context))
        if pa.types.is_list(values.type) and len(values):
            row = int(np.argmax(pc.list_value_length(values).fill_null(1).to_numpy() != 1))
            raise BadEntryError(f"value {quote(values[row].as_py())}", row, typed.NO_LIST)
        if context.domain is not None and context.domain.verbatim and not is_text(values):
            values = _as_strings(values)
        if context.own_results and context.is_guarded:
            values = pc.replace_substring_regex(values, f"^'({FORMULA})", r"\1")
        kept = present(values, context.options.keep_empty or context.own_results)
        rows = np.flatnonzero(kept)
        self.skipped += len(values) - len(rows)
        values = values if len(rows) == len(values) else values.take(rows)
        counts = numbers.whole_numbers(cells.counts, rows, "count", MAX_REPORTS + 1, self.context)
        if counts is not None and cells.counts is not None:
            self._count_check.skip(cells.counts.filter(~kept))
            self._count_check.see(values, counts, lambda row: cells.place(int(rows[row])))
        if cells.cuts is not None and context.domain is not None and context.domain.cuts:
            marks = pc.utf8_lower(cells.cuts.take(rows).cast(pa.string())).to_pylist()
            pairs = zip(values.to_pylist(), marks, strict=True)
            values = [
                Cut(text) if mark == "true" and text.endswith("…") else text for text, mark in pairs
            ]
        return Batch(
            values,
            counts,
            numbers.whole_numbers(cells.users, rows, "user", 2**63, context),
            lambda position: f"{self.name}, {cells.place(int(rows[position]))}",
            [typed.convertible(decode(more, context)).take(rows) for more in cells.more],
        )


def _for_question(options: Options, domain: Vocabulary | None) -> Options:
    """A question of several columns finds them by name."""
    if options.split is not None and not (domain and domain.plural):
        raise HushcountError("--split is for the answers to a survey of several labels")
    if domain is None or not domain.parts:
        return options
    if options.column is not None or options.header is False:
        raise HushcountError(
            "this survey finds its columns by its questions' names; drop --column and --no-header"
        )
    first, *others = domain.parts
    return replace(options, column=first, more_columns=tuple(others), by_name=True)


def present(values: pa.Array, keep_empty: bool) -> Flags:
    """Which cells are neither null nor NaN nor, unless `keep_empty`, blank text."""
    missing = values.is_null(nan_is_null=True).to_numpy(zero_copy_only=False)
    kept: Flags = ~missing
    if is_text(values) and not keep_empty:
        firsts = first_bytes(values)
        doubtful = np.flatnonzero(kept & ((firsts <= 0x20) | (firsts >= 0x80)))
        trimmed = pc.utf8_trim(values.take(doubtful), BLANKS)
        kept[doubtful] = pc.binary_length(trimmed).to_numpy() > 0
    return kept


def _as_strings(values: pa.Array) -> pa.Array:
    """A typed column as the text that a workbook or JSON would give."""
    source = column(values)
    texts = typed.texts(source.entries)
    return (texts if source.codes is None else texts.take(source.codes)).cast(pa.string())
