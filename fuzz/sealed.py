"""Sealed reports: an upload to the shuffler, and what the collector finds inside a batch.

An input is a byte for the survey, a byte that says which of the two it is, and the rest.
"""

import json
from collections.abc import Iterator
from random import Random

import hushcount as hc
from fuzz.material import SURVEYS, edit_json, reports_of, splice
from hushcount import sealing
from hushcount.server.collector import opening
from hushcount.server.collector.opening import open_all
from hushcount.server.http.problems import ProblemError
from hushcount.server.http.uploads import JSON, PACKED
from hushcount.server.shuffler.server import parse
from hushcount.wire import HEADER

_AS_BYTES, _AS_JSON, _OPENED = range(3)
_PIECES = [b"\0", b"\xff", b"\xff" * 4, b"S", b"00", b" ", b'"']
_KEY = sealing.PrivateKey.generate()
_PUBLIC = sealing.PublicKey(_KEY.public.hex())


def _plain(survey: hc.Survey, report: object) -> bytes:
    return hc.pack_reports(survey, [report])[HEADER.size :]


def seeds() -> Iterator[bytes]:
    for number, survey in enumerate(SURVEYS):
        plains = [_plain(survey, report) for report in reports_of(survey, 3)]
        shaped = sealing.MARK.ljust(sealing.sealed_length(survey), b"\1")
        yield bytes([number, _AS_BYTES]) + shaped
        yield bytes([number, _AS_JSON]) + json.dumps({"sealed": shaped.hex()}).encode()
        yield bytes([number, _OPENED]) + b"".join(plains)


def mutate(data: bytes, rng: Random) -> bytes:
    return data[:2] + (edit_json(data[2:], rng) or splice(data[2:], _PIECES, rng))


def check(data: bytes) -> None:
    number, form = data[:2].ljust(2, b"\0")
    survey = SURVEYS[number % len(SURVEYS)]
    if form % 3 == _OPENED:
        _check_batch(survey, data[2:])
    else:
        _check_upload(survey, JSON if form % 3 == _AS_JSON else PACKED, data[2:])


def _check_upload(survey: hc.Survey, kind: str, body: bytes) -> None:
    try:
        sealed = parse(survey, kind, bytearray(body))
    except ProblemError as problem:
        status = problem.status
    else:
        assert len(sealed) == sealing.sealed_length(survey), "it would shift all later reports"
        forged = sealing.MARK + _KEY.id + sealed[sealing.KEY_ID.stop :]
        assert open_all({_KEY.id: _KEY}, [forged], b"") == [None], "a forgery opened"
        return
    assert status in (400, 422)


def _check_batch(survey: hc.Survey, content: bytes) -> None:
    """A report counts just if the wire format would take it alone."""
    width, info = sealing.plain_length(survey), sealing.binding(survey.id, 1)
    plains = [content[i * width :][:width] for i in range(min(len(content) // width, 20))]
    sealed = opening.split(survey, b"".join(_PUBLIC.seal(plain, info) for plain in plains))
    opened = opening.checked(survey, sealed, open_all({_KEY.id: _KEY}, sealed, info))
    header = hc.pack_reports(survey, reports_of(survey, 1))[: HEADER.size]
    expected = {}
    for message, plain in zip(sealed, plains, strict=True):
        try:
            (expected[message],) = hc.unpack_reports(survey, header + plain).tolist()
        except hc.HushcountError:
            continue
    assert dict(zip(opened.sealed, opened.reports.tolist(), strict=True)) == expected
