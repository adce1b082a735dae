"""`unpack_reports`. An input is one byte that picks the survey, and then a message."""

from collections.abc import Iterator
from random import Random

import hushcount as hc
from fuzz.material import SURVEYS, reports_of
from hushcount.device.loaded import WIRE_VERSION
from hushcount.wire import HEADER


def seeds() -> Iterator[bytes]:
    for number, survey in enumerate(SURVEYS):
        for n in (0, 1, 9):
            yield bytes([number]) + hc.pack_reports(survey, reports_of(survey, n))


def message(survey: hc.Survey, body: bytes, rng: Random) -> bytes:
    """A message whose header, length and padding are right, so that its reports get read."""
    n = rng.choice([1, 1, 2, 8, 9, 100])
    bits = n * survey.mechanism.report_bits
    length, padding = -(-bits // 8), -bits % 8
    number = int.from_bytes((body + rng.randbytes(length))[:length]) >> padding
    number ^= 1 << rng.randrange(bits)
    header = HEADER.pack(WIRE_VERSION, bytes.fromhex(survey.id)[:7], n)
    return header + (number << padding).to_bytes(length)


def mutate(data: bytes, rng: Random) -> bytes:
    number = rng.randrange(len(SURVEYS))
    return bytes([number]) + message(SURVEYS[number], data[1 + HEADER.size :], rng)


def check(data: bytes) -> None:
    survey = SURVEYS[int.from_bytes(data[:1]) % len(SURVEYS)]
    try:
        reports = hc.unpack_reports(survey, data[1:])
    except hc.HushcountError:
        return
    assert hc.pack_reports(survey, reports) == data[1:], "a batch has two encodings"
    tally = hc.Tally(survey)
    tally.add(reports)
    assert tally.n == HEADER.unpack_from(data, 1)[2]
