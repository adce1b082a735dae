"""Test vectors: a survey, a value, the random bytes that are read, and the report."""

import json
import random

import hushcount as hc
from hushcount.randomness import Source


def report_from(survey, value, read):
    """The report, or None if the value is refused."""
    try:
        return survey.mechanism.randomize(survey.domain.items([value]), Source(read))[0].tolist()
    except hc.HushcountError:
        return None


def record(survey, values, start=b""):
    """Cases for one survey. Each stream of random bytes begins with `start`."""
    rng, cases = random.Random(survey.id), []
    for value in values:
        stream, used = start + rng.randbytes(20_000), bytearray()

        def read(n, stream=stream, used=used):
            used += stream[len(used) :][:n]
            return bytes(used[len(used) - n :])

        report = report_from(survey, value, read)
        cases.append({"value": value, "random": used.hex(), "report": report})
    return {"survey": json.loads(survey.to_json()), "id": survey.id, "cases": cases}
