"""The wire format: a 12-byte header, then reports packed at exactly `report_bits` each."""

import struct
from collections.abc import Iterable, Iterator

import numpy as np

from hushcount.base.arrays import Array, spans
from hushcount.base.errors import HushcountError, counted_from, quote
from hushcount.base.exact import LOAD_THE_SAVED_SURVEY
from hushcount.base.limits import check_memory
from hushcount.survey import Survey, check_survey

VERSION = 1
HEADER = struct.Struct(">B7sI")  # version, the start of the survey's id, the number of reports
_SHORT = 2**12  # bytes; the time to join messages grows with the square of their length


def _header(survey: Survey, n: int) -> bytes:
    return HEADER.pack(VERSION, bytes.fromhex(survey.id)[:7], n)


def pack_reports(survey: Survey, reports: object) -> bytes:
    """The bytes that carry a batch of reports."""
    check_survey(survey)
    form = survey.mechanism.form
    batch = form.check(reports)
    if len(batch) >= 2**32:
        raise HushcountError("one message holds fewer than 2^32 reports; split the batch")
    parts = [_header(survey, len(batch))]
    for part in spans(len(batch), -(-form.chunk // 8) * 8):  # eight reports fill whole bytes
        parts.append(np.packbits(form.to_bits(batch[part])).tobytes())
    return b"".join(parts)


def _checked_count(survey: Survey, data: bytes) -> int:
    """The number of reports in a message whose header, length and padding are right."""
    if not isinstance(data, bytes | bytearray | memoryview):
        raise HushcountError(f"a message must be bytes, not {quote(data)}")
    if len(data) < HEADER.size:
        raise HushcountError(f"the message has {len(data)} bytes, too few for its 12-byte header")
    version, tag, n = HEADER.unpack_from(data)
    if version != VERSION:
        raise HushcountError(
            f"the message has wire format version {version}, and this hushcount reads {VERSION}"
        )
    if tag.hex() != survey.id[:14]:
        raise HushcountError(
            f"the message is for another survey: {tag.hex()}…, not {survey.id[:14]}…; "
            f"{LOAD_THE_SAVED_SURVEY}"
        )
    form, body = survey.mechanism.form, memoryview(data).cast("B")[HEADER.size :]
    length, padding = -(-n * form.bits // 8), -n * form.bits % 8
    if len(body) != length:
        raise HushcountError(
            f"{n:,} reports take {length:,} bytes after the header, not {len(body):,}"
        )
    if padding and body[-1] % 2**padding:
        raise HushcountError("the padding bits at the end of the message are not zero")
    return int(n)


def unpack_reports(survey: Survey, data: bytes) -> Array:
    """The reports in a message. Each batch has just one encoding, and anything else is refused."""
    check_survey(survey)
    n = _checked_count(survey, data)
    form, body = survey.mechanism.form, np.frombuffer(data, np.uint8)[HEADER.size :]
    check_memory(n, form.row_bytes)
    reports = form.empty(n)
    for part in spans(n, -(-form.chunk // 8) * 8):
        bits = np.unpackbits(
            body[part.start * form.bits // 8 :][: (form.chunk + 8) * form.bits // 8]
        )
        rows = bits[: (part.stop - part.start) * form.bits].reshape(-1, form.bits)
        with counted_from(part.start):
            reports[part] = form.from_bits(rows)
    return form.check(reports)


def fewer_messages(survey: Survey, messages: Iterable[bytes]) -> Iterator[bytes]:
    """The same reports, with short messages joined: one is far quicker to unpack than many."""
    short: list[bytes] = []
    size = 0
    for message in messages:
        if len(message) >= _SHORT:
            yield message
            continue
        short.append(message)
        size += len(message)
        if size >= _SHORT:
            yield _joined(survey, short)
            short, size = [], 0
    if short:
        yield _joined(survey, short)


def _joined(survey: Survey, messages: list[bytes]) -> bytes:
    report_bits = survey.mechanism.form.bits
    body, total = 0, 0
    for message in messages:
        n = _checked_count(survey, message)
        bits = n * report_bits
        unpadded = int.from_bytes(message[HEADER.size :]) >> (-bits % 8)
        body = body << bits | unpadded
        total += n
    bits = total * report_bits
    padded = body << (-bits % 8)
    return _header(survey, total) + padded.to_bytes(-(-bits // 8))
