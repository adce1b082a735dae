"""The wire format: a 12-byte header, then reports packed at exactly `report_bits` each."""

from collections.abc import Iterable, Iterator

import numpy as np

from hushcount.base.arrays import Array, divide_up, spans
from hushcount.base.errors import HushcountError, counted_from, quote
from hushcount.base.exact import LOAD_THE_SAVED_SURVEY
from hushcount.base.limits import check_memory
from hushcount.device.loaded import HEADER as HEADER
from hushcount.device.loaded import WIRE_VERSION
from hushcount.mechanisms.forms import Form
from hushcount.survey import Survey, check_survey

_SHORT = 2**12  # bytes; the time to join messages grows with the square of their length


def _header(survey: Survey, n: int) -> bytes:
    return HEADER.pack(WIRE_VERSION, bytes.fromhex(survey.id)[:7], n)


def _chunks(form: Form, n: int) -> Iterator[slice]:
    """Each starts on a byte, since eight reports fill whole bytes."""
    return spans(n, 8 * divide_up(form.chunk, 8))


def pack_reports(survey: Survey, reports: object) -> bytes:
    """The bytes of a message that carries a batch of reports.

    Args:
        survey: The survey that made the reports. The message names it.
        reports: As `Survey.randomize` returns them.

    >>> len(pack_reports(Survey(4, epsilon=2), [3, 0, 1, 2]))  # the header, and two bits a report
    13
    """
    check_survey(survey)
    form = survey.mechanism.form
    batch = form.check(reports)
    if len(batch) >= 2**32:
        raise HushcountError("one message holds fewer than 2^32 reports; split the batch")
    parts = [_header(survey, len(batch))]
    for part in _chunks(form, len(batch)):
        parts.append(np.packbits(form.to_bits(batch[part])).tobytes())
    return b"".join(parts)


def _checked_count(survey: Survey, data: bytes) -> int:
    """The number of reports in a message whose header, length and padding are right."""
    if not isinstance(data, bytes | bytearray | memoryview):
        raise HushcountError(f"a message must be bytes, not {quote(data)}")
    if len(data) < HEADER.size:
        raise HushcountError(f"the message has {len(data)} bytes, too few for its 12-byte header")
    version, tag, n = HEADER.unpack_from(data)
    if version != WIRE_VERSION:
        raise HushcountError(
            f"the message has wire format version {version}, and this hushcount reads {WIRE_VERSION}"
        )
    if tag.hex() != survey.id[:14]:
        raise HushcountError(
            f"the message is for another survey: {tag.hex()}…, not {survey.id[:14]}…; "
            f"{LOAD_THE_SAVED_SURVEY}"
        )
    body = memoryview(data).cast("B")[HEADER.size :]
    bits = n * survey.mechanism.report_bits
    length = divide_up(bits, 8)
    padding = 8 * length - bits
    if len(body) != length:
        raise HushcountError(
            f"{n:,} reports take {length:,} bytes after the header, not {len(body):,}"
        )
    if padding and body[-1] % 2**padding:
        raise HushcountError("the padding bits at the end of the message are not zero")
    return int(n)


def unpack_reports(survey: Survey, data: bytes) -> Array:
    """The reports in a message. Each batch has just one encoding, and anything else is refused.

    Args:
        survey: The survey that the message must be for.
        data: As `pack_reports` returns it.

    >>> survey = Survey(4, epsilon=2)
    >>> unpack_reports(survey, pack_reports(survey, [3, 0])).tolist()
    [3, 0]
    """
    check_survey(survey)
    n = _checked_count(survey, data)
    form = survey.mechanism.form
    body = np.frombuffer(data, np.uint8)[HEADER.size :]
    check_memory(n, form.row_bytes)
    reports = form.empty(n)
    for part in _chunks(form, n):
        first_byte = part.start * form.bits // 8
        end_byte = divide_up(part.stop * form.bits, 8)
        bits = np.unpackbits(body[first_byte:end_byte], count=(part.stop - part.start) * form.bits)
        rows = bits.reshape(-1, form.bits)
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
    return _header(survey, total) + padded.to_bytes(divide_up(bits, 8))
