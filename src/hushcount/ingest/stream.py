"""Turns a text file into blocks of UTF-8 with \\n line ends, never holding much of it."""

import codecs
import io
import re
from collections.abc import Iterator
from itertools import chain
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hushcount.base.errors import HushcountError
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
    """A file that does not say its encoding passes as it is; `decoding` settles its cells."""
    marked = _marked_encoding(head)
    encoding = marked if head.startswith(tuple(_MARKS)) else context.options.encoding or marked
    is_wide = codecs.lookup(encoding or "utf-8").name.startswith("utf-16")
    if is_wide and (plain := _PLAIN_THEN_WIDE.match(head)):
        raise _two_encodings(plain[1].count(b"\n") + 1)
    decoder = codecs.getincrementaldecoder(encoding)() if encoding else None
    lines, after_return, more = 0, False, True
    while more:
        block = file.read(MAX_LINE // 3 if decoder else MAX_LINE)
        more = bool(block)
        try:
            block = decoder.decode(block, not more).encode() if decoder else block
        except UnicodeError as error:
            line = lines + _lines_before(error, block, str(encoding)) + 1
            raise HushcountError(
                f"line {line:,} is not valid {encoding}; name the encoding with --encoding"
            ) from None
        if is_wide and (place := _plain_within(block)) is not None:
            raise _two_encodings(lines + block.count(b"\n", 0, place) + 1)
        ends_in_return, block = block.endswith(b"\r"), block.removeprefix(b"\n" * after_return)
        after_return = ends_in_return
        if b"\r" in block:
            block = block.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        if b"\0" in block:
            line = lines + block.count(b"\n", 0, block.index(b"\0")) + 1
            if line > 1 and re.search(rb"\n(\xff\xfe)?([^\0]\0){2}", block):
                raise _two_encodings(line)
            raise HushcountError(
                f"line {line:,} holds a zero byte, so this is not text; "
                "if it is UTF-16, pass --encoding utf-16-le"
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


def _lines_in(block: bytes) -> int:
    """Ten times as quick as `bytes.count`."""
    return int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n")))


def _lines_before(error: UnicodeError, block: bytes, encoding: str) -> int:
    before = block[: getattr(error, "start", 0)]
    try:
        return before.decode(encoding, "replace").count("\n")
    except UnicodeError:  # not every codec can replace
        return before.count(b"\n")


def too_long(line: int) -> HushcountError:
    return HushcountError(f"line {line:,} is longer than the limit of 1 MiB")


def whole_lines(blocks: Iterator[bytes]) -> Blocks:
    line, rest = 1, b""
    for block in blocks:
        end = block.rfind(b"\n") + 1
        if len(rest) + (block.index(b"\n") if end else len(block)) > MAX_LINE:
            raise too_long(line)
        if end:
            yield line, rest + block[:end]
            line, rest = line + _lines_in(block), b""
        rest += block[end:]
    if rest := rest.removesuffix(b"\x1a"):  # DOS's end-of-file mark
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
