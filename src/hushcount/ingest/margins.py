"""Lines above and below the data of a text file: comments, fences, footers and totals."""

import csv
import re
from collections.abc import Callable

from hushcount.base.errors import HushcountError, quote
from hushcount.ingest.decoding import Blocks
from hushcount.ingest.model import Context, number_of
from hushcount.ingest.names import find, wanted_names

FOOTER = re.compile(
    r"(?i)\(\d+ (rows?|rows? affected|row\(s\) affected|zeilen?|lignes?|filas?|linhas?|строк[аи]?)\)"
    r"|\d+ (rows?|records?|row\(s\)) (in set|selected|fetched|returned|retrieved|affected)\b.*"
    r"|\[\d+ rows x \d+ columns]|completion time: \d.*|time: [\d.]+ ms.*"
)
_FENCE = re.compile(r"(```|~~~)\w*")
_TOTAL = re.compile(r"(?i)(grand |sub)?totals?:?|gesamt|summe?|итого|合計")


def _cells(line: str) -> list[str]:
    """By any delimiter, since the table's is not known yet."""
    return [cell.strip() for cell in next(csv.reader([re.sub("[;\t|]", ",", line)]), [])]


def _has_names(line: str, context: Context) -> bool:
    return all(find(_cells(line), name) for name in wanted_names(context))


def _fence(lines: list[str], context: Context) -> int:
    """As around a table that was copied from a chat or a wiki."""
    is_fence = _FENCE.fullmatch(lines[0].strip()) and not context.knows(lines[0])
    return 1 if is_fence else 0


def _comments(lines: list[str], context: Context) -> int:
    """A value or a header may start with # too, and NumPy writes the header as the last comment."""
    is_marked = (line.startswith("#") and not context.knows(line) for line in lines)
    count = next((i for i, flag in enumerate(is_marked) if not flag), 0)
    if not count:
        return 0
    last = lines[count - 1]
    following = next((line for line in lines[count:] if line.strip()), "")
    if wanted_names(context):
        if _has_names(last, context) or _has_names(last.lstrip("# "), context):
            return count if _has_names(following, context) else count - 1
        return count if _has_names(following, context) else 0
    if not all(re.match(r"#($|[ #])", line) for line in lines[:count]):
        return 0
    if context.options.header:
        last_is_header = len(_cells(last)) == len(_cells(following))
        return count - 1 if last_is_header else count
    are_comments = context.is_closed or (context.is_table and context.options.header is None)
    return count if are_comments else 0


_ABOVE: dict[str, Callable[[list[str], Context], int]] = {"Markdown": _fence, "comments": _comments}


def below_top(line: int, block: bytes, context: Context) -> tuple[int, bytes]:
    """The first block, without the lines above the data."""
    if context.options.skip is not None or context.is_literal:
        return line, block
    for name, rule in _ABOVE.items():
        lines = block[: 2**17].decode(errors="surrogateescape").split("\n")
        count = rule(lines[:-1] or [""], context)
        if count:
            context.note(f"skipped {number_of(count, 'line')} of {name} at the top")
            line, block = line + count, block.split(b"\n", count)[-1]
    return line, block


def _is_footer(line: str, context: Context) -> bool:
    return bool(FOOTER.fullmatch(line)) and not context.knows(line)


def is_total(cells: list[str], context: Context) -> bool:
    """Where every row is a user, a last row of a name like "Total" and of numbers is none."""
    first, *rest = [cell.strip() for cell in cells if cell.strip()] or [""]
    if not (context.keeps_missing and _TOTAL.fullmatch(first)) or context.options.count_column:
        return False
    is_numbers = all(re.fullmatch(r"[-+\d.,\s%]+", cell) for cell in rest)
    return bool(rest) and is_numbers and not context.knows(first)


def _is_total_line(line: str, context: Context) -> bool:
    return is_total(_cells(line), context)


_BELOW = (_is_footer, _is_total_line)


def above_foot(blocks: Blocks, context: Context) -> Blocks:
    """The blocks, without the lines below the data. Those may be spread over the last two."""
    held: list[tuple[int, bytes]] = []
    fence = None  # that the file opened with
    try:
        for line, block in blocks:
            if line == 1 and _fence([block[:80].decode(errors="replace").split("\n")[0]], context):
                fence = block.lstrip()[:3].decode(errors="replace")
            if len(block) > 2**12 or len(held) > 2:
                yield from held
                held = []
            held.append((line, block))
    except HushcountError:
        yield from held  # whose faults come first
        raise
    while held and not context.is_literal:
        line, block = held[-1]
        above, gap, last = block.rstrip().rpartition(b"\n")
        text = last.decode(errors="replace").strip()
        if text != fence and not any(rule(text, context) for rule in _BELOW):
            break
        context.note(f"skipped the line {quote(text)} below the table")
        held.pop()
        if above.strip():
            held.append((line, above + gap))
    yield from held
