"""Works out a text table's delimiter, quotes and escapes, and reads records and cells by them."""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hushcount.base.arrays import Flags
from hushcount.base.errors import HushcountError
from hushcount.ingest.decoding import MAX_LINE, matches
from hushcount.ingest.layout import SAMPLE_ROWS
from hushcount.ingest.model import Context, Spelling
from hushcount.ingest.names import find, wanted_names

DELIMITERS = ",;\t|"
QUOTED = r'^\s*"([^"]|"")*"\s*$'
_ESCAPES = {b"t": b"\t", b"n": b"\n", b"r": b"\r"}


class Flawed(str):
    """A cell with text after its closing quote. That matters only if the cell is wanted."""

    __slots__ = ()


def flawed(line: int, spell: Spelling) -> HushcountError:
    return HushcountError(
        f"line {line:,} has text after a closing quote; double the quotes inside a cell, or pass "
        f"{spell('no_quotes')}"
    )


@dataclass(frozen=True)
class Dialect:
    delimiter: str
    quotes: bool
    spell: Spelling
    doubtful: bool = False  # spreadsheets quote cells in TSV, and most other programs never do
    backslashes: bool = False  # whether one escapes a quote or a delimiter, as in Spark's CSV

    @property
    def escaped(self) -> str:
        """The delimiter, for a regular expression."""
        return rf"\x{ord(self.delimiter):02x}"

    def alternatives(self, block: bytes) -> Iterator[tuple["Dialect", str]]:
        """Other ways to read a block that this one cannot, each with a note for the user."""
        if not self.backslashes and matches(block, rf'\\["{self.escaped}]'):
            yield replace(self, backslashes=True), "read backslashes as escapes"
        if self.doubtful:
            yield (
                Dialect(self.delimiter, False, self.spell),
                "took its quotes for part of the values",
            )

    def records(self, line: int, block: bytes) -> Iterator[tuple[int, list[str] | None]]:
        """(its line, its cells) for each record; the cells are None if the block ends inside it."""
        csv.field_size_limit(max(csv.field_size_limit(), 4 * MAX_LINE))
        lines = io.StringIO(self._prepared(block).decode(errors="surrogateescape")).readlines()
        reader = csv.reader(
            lines,
            delimiter=self.delimiter,
            quoting=csv.QUOTE_MINIMAL if self.quotes else csv.QUOTE_NONE,
            escapechar="\\" if self.backslashes else None,
            skipinitialspace=self.delimiter != " ",
            strict=True,
        )
        while reader.line_num < len(lines):
            done = reader.line_num
            try:
                cells: list[str] | None = next(reader)
            except csv.Error as error:
                is_cut = "end of data" in str(error)
                if not is_cut and reader.line_num > done + 1:
                    raise flawed(line + done, self.spell) from None
                cells = None if is_cut else self._leniently(lines[done].rstrip("\n"))
            yield line + done, cells

    def _prepared(self, block: bytes) -> bytes:
        # Each of several joined files may start with a byte-order mark, which would hide a quote.
        block = (b"\n" + block).replace(b'\n\xef\xbb\xbf"', b'\n"')[1:]
        if self.backslashes:  # any other backslash is itself, as in a Windows path
            special = rf'(\\["\\{self.escaped}])|\\'.encode()
            return re.sub(special, lambda found: found[1] or b"\\\\", block)
        if self.quotes and self.delimiter != " " and b'" ' in block:  # spaces after a closing quote
            cell = rf'(?<![^\n{self.escaped}])( *"(?:[^"]++|"")*+") *(?![^\n{self.escaped}])'
            return re.sub(cell.encode(), rb"\1", block)
        return block

    def _leniently(self, line: str) -> list[str]:
        cell = rf'{self.escaped}(?: *"((?:[^"]++|"")*+)")?([^{self.escaped}]*)'
        cells: list[str] = []
        for found in re.finditer(cell, self.delimiter + line):
            quoted, rest = found.groups()
            if quoted is None:
                cells.append(Flawed(rest) if rest.lstrip().startswith('"') else rest)
            else:
                cells.append(Flawed(quoted + rest) if rest.strip() else quoted.replace('""', '"'))
        return cells

    def is_regular(self, block: bytes) -> bool:
        """Whether every quote is closed where it should be. Arrow would not complain."""
        if self.backslashes and b"\\" in block:
            return False
        if not self.quotes or b'"' not in block:
            return True
        if _quotes_enclose_cells(block, self.delimiter):
            return True
        end = rf"\n{self.escaped}"
        grammar = rf'\A(?:(?:"(?:[^"]|"")*"| *(?:[^" {end}][^{end}]*)?)[{end}])*\z'
        return matches(block, grammar)


def _quotes_enclose_cells(block: bytes, delimiter: str) -> bool:
    """Whether all quotes are closed, and all text outside them is in cells that have none.

    That is the usual way to be regular, and several times as quick to check as the grammar.
    """
    data = np.frombuffer(block, np.uint8)
    is_quote = data == ord('"')
    is_inside = _odd_so_far(is_quote)
    if is_inside[-1] or not block.endswith(b"\n"):
        return False
    is_bare = ~is_inside
    for mark in ('"', "\n", delimiter):
        is_bare &= data != ord(mark)
    return not ((is_bare[:-1] & is_quote[1:]).any() or (is_quote[:-1] & is_bare[1:]).any())


def _odd_so_far(flags: Flags) -> Flags:
    """`np.logical_xor.accumulate(flags)`, 64 flags at a step."""
    packed = np.packbits(flags, bitorder="little")
    words = np.append(packed, np.zeros(-len(packed) % 8, np.uint8)).view("<u8")
    for shift in (1, 2, 4, 8, 16, 32):
        words ^= words << np.uint64(shift)
    is_odd_after = np.bitwise_xor.accumulate(words >> np.uint64(63))
    words[1:] ^= is_odd_after[:-1] * np.uint64(2**64 - 1)
    return np.unpackbits(words.view(np.uint8), count=len(flags), bitorder="little").view(bool)


def sniff(block: bytes, kind: str | None, context: Context) -> Dialect:
    options, sample = context.options, block[: 2**16]
    delimiter = options.delimiter or _delimiter(sample, kind, context)
    doubtful = (
        options.quotes is None and delimiter == "\t" and b'"' not in sample.partition(b"\n")[0]
    )
    return Dialect(delimiter, options.quotes is not False, options.spell, doubtful)


def _first_rows(sample: bytes, delimiter: str) -> list[list[str]]:
    text = io.StringIO(sample.decode(errors="surrogateescape"))
    parsed = csv.reader(text, delimiter=delimiter, skipinitialspace=True)
    return [row for row in islice(parsed, SAMPLE_ROWS) if row]


def _row_with(names: list[str], rows: list[list[str]]) -> list[str] | None:
    return next((row for row in rows[:20] if names and all(find(row, n) for n in names)), None)


def _parts_cells_too(mark: str, sample: bytes, context: Context) -> bool:
    """Whether the mark of `split` or `decimal` may also be the delimiter, as in Excel's `1;"a;b"`."""
    rows = _first_rows(sample, mark)
    names = wanted_names(context)
    if names:
        return len(_row_with(names, rows) or ()) > 1
    if any(len(row) > 1 and mark in "".join(row) for row in rows):  # so it stood in quotes
        return True
    needs_columns = any(place not in (None, "1", "#1") for place in context.options.wanted)
    others = DELIMITERS.replace(mark, "")
    first = "".join(rows[0]) if rows else ""
    return needs_columns and not any(other in first for other in others)


def _delimiter(sample: bytes, kind: str | None, context: Context) -> str:
    """The one that splits the header, or the most rows alike."""
    default = "\t" if kind == "tsv" else ","
    taken = [context.options.separator, context.options.decimal]
    delimiters = [
        each
        for each in dict.fromkeys(default + DELIMITERS)
        if each not in taken or _parts_cells_too(each, sample, context)
    ]
    first = sample.partition(b"\n")[0]
    if default not in delimiters and not (default.encode() in first and b'"' in sample):
        default = delimiters[0]
    names = wanted_names(context)
    merits = {}  # whether each finds the header, whether it splits, and how many rows alike
    titled = []  # those that split all but the first line
    for delimiter in dict.fromkeys([default, *delimiters]):
        rows = _first_rows(sample, delimiter)
        if not rows:
            return default
        width, alike = Counter(map(len, rows)).most_common(1)[0]
        header = _row_with(names, rows)
        splits = len(header) > 1 if header else width > 1 and alike >= 0.6 * len(rows)
        if (
            header is None
            and delimiter != default
            and (len(rows[0]) == 1 or context.knows(delimiter.join(rows[0])))
        ):
            if splits and len(rows[0]) == 1 < len(rows[1]):
                known = any(context.knows(delimiter.join(row)) for row in rows)
                if context.options.skip is None and not known:
                    titled.append(delimiter)
                splits = False
            splits = splits and alike < len(rows) - 1  # one column whose values hold this character
        merits[delimiter] = (header is not None, splits, alike if splits else 0)
    best = [delimiter for delimiter, merit in merits.items() if merit == max(merits.values())]
    finds_header, splits, _ = merits[best[0]]
    if titled and not (finds_header or splits):
        raise HushcountError(
            f"its first line may be a title above a table split by {titled[0]!r}, or head a single "
            f"column; pass {context.spell('skip')} with the "
            "number of lines above the table, which may be 0"
        )
    if len(best) > 1 and splits and not (finds_header or best[0] == "\t"):
        raise HushcountError(
            f"both {best[0]!r} and {best[1]!r} split the rows evenly; "
            f"pass {context.spell('delimiter')}"
        )
    return best[0]


def unquoted(cell: bytes) -> bytes:
    return cell.strip()[1:-1].replace(b'""', b'"')


def without_quotes(cells: pa.Array, context: Context) -> pa.Array:
    """Excel puts quotes round a line that has a comma or a quote, even in plain text."""
    return _respelled(cells, QUOTED, unquoted, "removed the quotes round some lines", context)


def without_escapes(cells: pa.Array, context: Context) -> pa.Array:
    """PostgreSQL and MySQL write a tab, a line break or a backslash with a backslash."""

    def unescaped(cell: bytes) -> bytes:
        plain = re.sub(rb"\\(.)", lambda found: _ESCAPES.get(found[1], found[1]), cell)
        return plain if cell != rb"\N" and context.knows(plain.decode(errors="replace")) else cell

    return _respelled(cells, r"\\", unescaped, "read some backslashes as escapes", context)


def _respelled(
    cells: pa.Array, pattern: str, respell: Callable[[bytes], bytes], note: str, context: Context
) -> pa.Array:
    if not context.is_closed:
        return cells
    found = cells.filter(pc.match_substring_regex(cells, pattern)).unique().to_pylist()
    changes = {}
    for cell in found:
        if context.knows(cell.decode(errors="replace")):
            continue
        respelled = respell(cell)
        if respelled != cell:
            changes[cell] = respelled
    if not changes:
        return cells
    context.note(note)
    places = pc.index_in(cells, pa.array(changes, pa.binary()))
    return pc.coalesce(pa.array(changes.values(), pa.binary()).take(places), cells)
