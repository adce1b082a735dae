"""An upload's body. An input is a byte for the survey, a byte for the headers, and the body."""

import json
from collections.abc import Iterator
from random import Random

import numpy as np

import hushcount as hc
from fuzz import wire
from fuzz.material import SURVEYS, edit_json, reports_of, splice
from hushcount.server.collector.server import parse
from hushcount.server.http.problems import ProblemError
from hushcount.server.http.uploads import JSON, PACKED

_IS_PACKED, _HAS_TOKEN = 1, 2
_PIECES = [b"[", b"]", b"0,", b"[0],", b"9", b"e9", b"-", b"true", b"NaN", b"\0", b'"reports":[],']


def seeds() -> Iterator[bytes]:
    for number, survey in enumerate(SURVEYS):
        for n, flags in ((1, 0), (3, _HAS_TOKEN)):
            reports = reports_of(survey, n)
            yield bytes([number, flags]) + json.dumps({"reports": reports.tolist()}).encode()
            yield bytes([number, flags | _IS_PACKED]) + hc.pack_reports(survey, reports)


def _split(data: bytes) -> tuple[hc.Survey, int, bytes]:
    number, flags = data[:2].ljust(2, b"\0")
    return SURVEYS[number % len(SURVEYS)], flags, data[2:]


def mutate(data: bytes, rng: Random) -> bytes:
    survey, flags, body = _split(data)
    if flags & _IS_PACKED:
        return data[:2] + wire.message(survey, b"", rng)
    return data[:2] + (edit_json(body, rng) or splice(body, _PIECES, rng))


def check(data: bytes) -> None:
    survey, flags, body = _split(data)
    kind = PACKED if flags & _IS_PACKED else JSON
    trusted = bool(flags & _HAS_TOKEN)
    try:
        reports = parse(survey, kind, bytearray(body), trusted)
    except ProblemError as problem:
        status = json.loads(problem.response().body)["status"]
    else:
        assert trusted or len(reports) <= 1, "a batch passed without the token"
        # The store packs many uploads together, so one that it cannot pack would fail them all.
        joined = np.concatenate([reports_of(survey, 1), reports])
        stored = hc.unpack_reports(survey, hc.pack_reports(survey, joined))[1:]
        if kind == JSON:
            sent = json.loads(body)["reports"]
            assert stored.tolist() == sent, "other reports were stored"
            assert "true" not in json.dumps(sent), "a boolean passed for a number"
        return
    assert status in (400, 401, 413, 422)
