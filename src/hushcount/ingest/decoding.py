"""Turns a text file into blocks of UTF-8 lines, never holding much of it, and cells into text.

A code page is accepted only where the survey's labels confirm it.
"""

import codecs
import io
import re
from collections.abc import Iterator
from itertools import chain
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hushcount.base.errors import BadEntryError, HushcountError, quote
from hushcount.base.textlist import first_bytes
from hushcount.ingest.model import Context

MAX_LINE = 2**20  # bytes; also the size of a block
Blocks = Iterator[tuple[int, bytes]]  # (the number of its first line, a block of whole lines)
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16, whose mark starts the same
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_PLAIN_THEN_WIDE = re.compile(rb"((?:[\t -~][^\0-\x08\n]*\n+)+)(?:\xff\xfe)?[^\0]\0")
_MISREAD_LINE_END = "\u0a0d".encode()  # what \r\n is as UTF-16, and no character
CODE_PAGES = (
    "cp1252",
    "cp1250",
    "cp1251",
    "cp1253",
    "cp1254",
    "cp1255",
    "cp1256",
    "cp1257",
    "cp1258",
    "cp874",
    "cp932",
    "gbk",
    "cp949",
    "cp950",
    "mac_roman",
    "cp850",
    "cp866",
    "koi8_r",
)


class _Replay(io.RawIOBase):
    def __init__(self, head: bytes, rest: BinaryIO) -> None:
        self._head, self._rest = io.BytesIO(head), rest

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._head.read(len(buffer)) or self._rest.read(len(buffer))
        buffer[: len(data)] = data
        return len(data)


def peek(file: BinaryIO) -> tuple[bytes, BinaryIO]:
    """The first bytes, and the whole stream again. Works on pipes."""
    head = file.read(4096)
    return head, io.BufferedReader(_Replay(head, file))


def first_of(blocks: Iterator[bytes]) -> tuple[bytes, Iterator[bytes]]:
    first = next(blocks, b"")
    return first, chain([first], blocks)


def _marked_encoding(head: bytes) -> str | None:
    for mark, name in _MARKS.items():
        if head.startswith(mark):
            return name
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > max(4 * min(even, odd), len(head) // 64) and len(head) % 2 == 0:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def utf8_blocks(file: BinaryIO, head: bytes, context: Context) -> Iterator[bytes]:
    """A file that does not say its encoding passes as it is; `decode` settles its cells."""
    marked = _marked_encoding(head)
    encoding = marked if head.startswith(tuple(_MARKS)) else context.options.encoding or marked
    is_wide = codecs.lookup(encoding or "utf-8").name.startswith("utf-16")
    plain = _PLAIN_THEN_WIDE.match(head) if is_wide else None
    if plain:
        raise _two_encodings(plain[1].count(b"\n") + 1)
    decoder = codecs.getincrementaldecoder(encoding)() if encoding else None
    lines = 0
    after_return = False  # whether the last block ended in the middle of a \r\n
    more = True
    while more:
        block = file.read(MAX_LINE // 3 if decoder else MAX_LINE)
        more = bool(block)
        try:
            block = decoder.decode(block, not more).encode() if decoder else block
        except UnicodeError as error:
            line = lines + _lines_before(error, block, str(encoding)) + 1
            raise HushcountError(
                f"line {line:,} is not valid {encoding}; "
                f"name the encoding with {context.spell('encoding')}"
            ) from None
        place = _plain_within(block) if is_wide else None
        if place is not None:
            raise _two_encodings(lines + block.count(b"\n", 0, place) + 1)
        ends_in_return = block.endswith(b"\r")
        if after_return:
            block = block.removeprefix(b"\n")
        after_return = ends_in_return
        if b"\r" in block:
            block = block.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        if b"\0" in block:
            line = lines + block.count(b"\n", 0, block.index(b"\0")) + 1
            if line > 1 and re.search(rb"\n(\xff\xfe)?([^\0]\0){2}", block):
                raise _two_encodings(line)
            raise HushcountError(
                f"line {line:,} holds a zero byte, so this is not text; "
                f"if it is UTF-16, pass {context.spell('encoding')} utf-16-le"
            )
        lines += _lines_in(block)
        if block:
            yield block


def _plain_within(block: bytes) -> int | None:
    """Where a block that was read as UTF-16 has a line of one byte a character, as cmd's >> adds."""
    if block.isascii():
        return None
    if _MISREAD_LINE_END in block:
        return block.index(_MISREAD_LINE_END)
    start = block.rfind(b"\n") + 1
    last = block[start:].decode().encode("utf-16-le")
    return start if re.fullmatch(rb"([ -~\t]{3,}\r?\n)+", last) else None


def _two_encodings(line: int) -> HushcountError:
    return HushcountError(
        f"line {line:,} is in another encoding than those before, as when PowerShell's >> adds "
        "UTF-16 to a plain file; make the file again, all in one encoding"
    )


def first_lines(block: bytes, strip: bool = True) -> list[str]:
    """Those that hold anything, as far as they can be read."""
    lines = block[: 2**14].decode(errors="replace").split("\n")[:-1]
    return [line.strip() if strip else line for line in lines if line.strip()]


def split_lines(block: bytes) -> pa.Array:
    return pc.split_pattern(pa.array([block[:-1]], pa.binary()), b"\n").flatten()


def matches(block: bytes, pattern: str) -> bool:
    """By RE2, which is linear in the block's length."""
    return bool(pc.match_substring_regex(_as_one_cell(block), pattern)[0].as_py())


def _as_one_cell(block: bytes) -> pa.Array:
    """Without a copy."""
    offsets = pa.py_buffer(np.array([0, len(block)], np.int32))
    return pa.Array.from_buffers(pa.binary(), 1, [None, offsets, pa.py_buffer(block)])


def _lines_in(block: bytes) -> int:
    """Ten times as quick as `bytes.count`."""
    return int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n")))


def _lines_before(error: UnicodeError, block: bytes, encoding: str) -> int:
    before = block[: getattr(error, "start", 0)]
    try:
        return before.decode(encoding, "replace").count("\n")
    except UnicodeError:  # not every codec can replace
        return before.count(b"\n")


def _too_long(line: int) -> HushcountError:
    return HushcountError(f"line {line:,} is longer than the limit of 1 MiB")


def whole_lines(blocks: Iterator[bytes]) -> Blocks:
    line, rest = 1, b""
    for block in blocks:
        end = block.rfind(b"\n") + 1
        if len(rest) + (block.index(b"\n") if end else len(block)) > MAX_LINE:
            raise _too_long(line)
        if end:
            yield line, rest + memoryview(block)[:end]
            line, rest = line + _lines_in(block), b""
        rest += block[end:]
    rest = rest.removesuffix(b"\x1a")  # DOS's end-of-file mark
    if rest:
        yield line, rest + b"\n"


def without_blank_end(blocks: Blocks) -> Blocks:
    """Without the last lines, if they hold only delimiters. Programs pad files with such lines."""
    held: list[tuple[int, bytes]] = []
    for line, block in blocks:
        filled = len(block.rstrip(b"\n,;\t "))
        end = block.index(b"\n", filled) + 1 if filled else 0
        if end:
            yield from held
            yield line, block[:end]
            held = []
        if end < len(block):
            held.append((line + _lines_in(block[:end]), block[end:]))


def with_last_line(blocks: Blocks) -> Blocks:
    """A last line that lacks its end comes as a block of its own. This joins it to the one before."""
    line, held = next(blocks, (1, b""))
    for start, block in blocks:
        if len(held) + len(block) > 2 * MAX_LINE or _lines_in(block) > 1:
            yield line, held
            line, held = start, b""
        held += block
    if held:
        yield line, held


def first_block(blocks: Blocks, skip: int) -> tuple[int, bytes]:
    """Takes the first block that is left once `skip` lines are dropped."""
    for line, block in blocks:
        *above, rest = block.split(b"\n", max(skip + 1 - line, 0))
        if rest:
            return line + len(above), rest
    return 1, b""


def is_text(cells: pa.Array) -> bool:
    return bool(pa.types.is_string(cells.type) or pa.types.is_large_string(cells.type))


def decode(cells: pa.Array, context: Context) -> pa.Array:
    if pa.types.is_dictionary(cells.type):
        cells = cells.dictionary_decode()
    if pa.types.is_nested(cells.type) or "binary" not in str(cells.type):
        cells = cells.cast(pa.string()) if pa.types.is_string_view(cells.type) else cells
        if is_text(cells):
            cells.validate(full=True)  # Arrow takes a Parquet file's word that its text is UTF-8
        return cells
    if _is_surely_utf8(cells):
        return cells.view(pa.string())
    try:
        return cells.cast(pa.string())
    except pa.ArrowInvalid:
        encoded = cells.cast(pa.binary()).dictionary_encode()
    distinct = encoded.dictionary.to_pylist()
    odd = [cell for cell in distinct if cell.decode(errors="ignore").encode() != cell]
    page = _confirmed(odd, context)
    if page is None:
        readings: dict[str, str] = {}
        for guess in (_guess(odd), *CODE_PAGES[:3]):
            readings.setdefault(odd[0].decode(guess, "replace"), guess)
        cures = (
            f"if it reads {quote(text)}, pass {context.spell('encoding')} {name}"
            for text, name in readings.items()
        )
        raise BadEntryError(
            "the text",
            pc.index(encoded.indices, distinct.index(odd[0])).as_py(),
            f"is not UTF-8; {'; '.join(cures)}",
        )
    texts = {cell: cell.decode(page, "replace") for cell in odd}
    decoded = pa.array([texts.get(cell) or cell.decode() for cell in distinct], pa.string())
    return decoded.take(encoded.indices)


def _is_surely_utf8(cells: pa.Array) -> bool:
    """Checking the cells' bytes as one text is quicker than checking each cell."""
    if cells.type != pa.binary() or cells.null_count or not len(cells):
        return False
    _, offsets, data = cells.buffers()
    bounds = np.frombuffer(offsets, np.int32, len(cells) + 1, 4 * cells.offset)
    joined = pa.Array.from_buffers(pa.binary(), 1, [None, pa.py_buffer(bounds[[0, -1]]), data])
    try:
        joined.cast(pa.string())
    except pa.ArrowInvalid:
        return False
    starts_within_character = first_bytes(cells) & 0xC0 == 0x80
    return not starts_within_character.any()


def _confirmed(cells: list[bytes], context: Context) -> str | None:
    if not context.is_closed:
        return None
    readings = {page: [_label_in(cell, page, context) for cell in cells] for page in CODE_PAGES}
    misses = {page: reading.count(None) for page, reading in readings.items()}
    best = [page for page in CODE_PAGES if misses[page] == min(misses.values())]
    if context.code_page in best and (context.vocabulary.other or not misses[best[0]]):
        return context.code_page
    if any(readings[page] != readings[best[0]] for page in best):
        return None
    # A rare code page that fits only one cell of several may fit it by chance.
    likely = best[0] == CODE_PAGES[0] or len(cells) - misses[best[0]] > 1
    if misses[best[0]] and not (context.vocabulary.other and likely):
        return None
    if misses[best[0]] < len(cells):
        context.code_page = best[0]
        context.note(f"not UTF-8; read as {best[0]}, which fits the labels")
    return best[0]


def _label_in(cell: bytes, page: str, context: Context) -> str | None:
    """The cell's text, if it has a label beyond ASCII. No other says anything about the code page."""
    text = cell.decode(page, "replace")
    parts = text.split(context.options.split) if context.options.split else [text]
    has_label = any(context.knows(part) for part in parts if not part.isascii())
    return text if has_label else None


def _guess(cells: list[bytes]) -> str:
    from charset_normalizer import from_bytes

    sample = b" ".join(cells[:2000])
    if 2 * sum(byte > 127 for byte in sample) < len(sample):  # mostly ASCII: a Latin script
        return CODE_PAGES[0]
    match = from_bytes(sample, cp_isolation=list(CODE_PAGES)).best()
    return match.encoding if match else CODE_PAGES[0]
