"""The sealed report in an upload's body."""

import json

from hushcount.sealing import MARK, sealed_length
from hushcount.server.http.problems import ProblemError
from hushcount.server.http.uploads import PACKED
from hushcount.survey import Survey

_ONLY_SEALED = "a shuffler takes only sealed reports; give the device the collector's public key"


def parse(survey: Survey, kind: str, body: bytearray) -> bytes:
    sealed = bytes(body) if kind == PACKED else _from_json(body)
    if not sealed.startswith(MARK):
        raise ProblemError(422, _ONLY_SEALED)
    if len(sealed) != sealed_length(survey):
        raise ProblemError(
            422,
            f"a sealed report of this survey has {sealed_length(survey)} bytes, not {len(sealed):,}",
        )
    return sealed


def _from_json(body: bytearray) -> bytes:
    try:
        content = json.loads(body)
    except (ValueError, RecursionError):
        raise ProblemError(400, "the body is not valid JSON") from None
    if not (isinstance(content, dict) and list(content) == ["sealed"]):
        raise ProblemError(422, _ONLY_SEALED)
    try:
        return bytes.fromhex(content["sealed"])
    except (ValueError, TypeError):
        raise ProblemError(422, "sealed must be text of hex digits") from None
