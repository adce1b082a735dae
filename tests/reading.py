"""What the tests of the reader share."""

import csv
import io
from pathlib import Path

import hushcount as hc
from hushcount.base.text import as_text, normal
from hushcount.ingest.model import Options
from hushcount.ingest.reader import TableReader

VALUES = [
    "NA",
    "null",
    "true",
    "007",
    "1e5",
    "2024-01-02",
    "a,b",
    '"x"',
    "café",
    "two\nlines",
    "7",
    "a;b",
]
DOMAIN = hc.Survey([*VALUES, "word", "чай", "cat", "dog"], 1).domain
LOOSE = hc.Survey(["café", "cat", "dog"], 1, other=True).domain

STRINGS = hc.Survey(hc.Strings(), 1).domain


def options_of(**options):
    """Messages name options as a command would."""
    return Options(**options, spell=lambda name: "--" + name.replace("_", "-"))


def read(name, data=None, domain=DOMAIN, **options):
    if data is not None:
        Path(name).write_bytes(data.encode() if isinstance(data, str) else data)
    return [
        normal(as_text(v))
        for v in TableReader(Path(name), options_of(**options), domain).whole().values
    ]


def table(delimiter=",", header=("id", "pet"), **style):
    text = io.StringIO()
    rows = [header, *enumerate(VALUES)] if header else enumerate(VALUES)
    csv.writer(text, delimiter=delimiter, **{"lineterminator": "\n"} | style).writerows(rows)
    return text.getvalue()
