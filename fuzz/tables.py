"""The reader of users' files.

An input starts with one byte for each of `CHOICES`. The rest is the file, or what the chosen wrapper
makes a file of: checksums and compression would otherwise stop nearly every edit at the door.
"""

import gzip
import io
import json
import re
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from random import Random

import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet as pq

import hushcount as hc
from fuzz.material import edit_json, odd_number, splice
from fuzz.workbook import sheet_of, workbook
from hushcount.ingest.model import FORMATS, Options
from hushcount.ingest.reader import TableReader
from hushcount.ingest.workbook_process import find_flaws

_TYPES = [
    *(pa.string(), pa.large_string(), pa.string_view(), pa.binary(), pa.binary(3), pa.bool_()),
    *(pa.int8(), pa.int64(), pa.uint64(), pa.float16(), pa.float64(), pa.decimal128(38, 9)),
    *(
        pa.date32(),
        pa.time64("ns"),
        pa.timestamp("ms"),
        pa.timestamp("ns", "UTC"),
        pa.duration("s"),
    ),
    pa.dictionary(pa.int32(), pa.string()),
]


def _parquet(text: bytes) -> bytes:
    """From JSON such as {"pet": [a place in _TYPES, cell, cell, …]}."""
    file = io.BytesIO()
    try:
        columns = {
            name: pa.array(cells).cast(_TYPES[kind % len(_TYPES)], safe=False)
            for name, (kind, *cells) in json.loads(text).items()
        }
        pq.write_table(pa.table(columns), file, compression="none")
    except Exception:  # no such table can be written
        return text
    return file.getvalue()


def _feather(text: bytes) -> bytes:
    file = io.BytesIO()
    with suppress(pa.ArrowException, OSError):
        pyarrow.feather.write_feather(
            pq.read_table(io.BytesIO(_parquet(text))), file, "uncompressed"
        )
    return file.getvalue()


def _zip(content: bytes) -> bytes:
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr(zipfile.ZipInfo("input"), content)
    return file.getvalue()


WRAPPERS = {
    "none": bytes,
    "gzip": gzip.compress,
    "zip": _zip,
    "utf-16": lambda text: text.decode(errors="replace").encode("utf-16"),
    "parquet": _parquet,
    "xlsx": workbook,
}
CHOICES = {
    "wrapper": list(WRAPPERS),
    "suffix": ["", ".csv", ".tsv", ".txt", ".json", ".jsonl", ".parquet", ".xlsx"],
    "domain": [
        hc.Survey(["cat", "dog", "café", "чай", "7"], 1, other=True).domain,
        hc.Survey(["cat", "dog", "café"], 1).domain,
        hc.Survey(10, 1).domain,
        hc.Survey(hc.Strings(), 1).domain,
        hc.Survey(hc.Strings(4), 5).domain,
        hc.Survey(hc.Numbers(0, 9, bins=3), 1).domain,
        hc.Survey(hc.Several(["cat", "dog"], 2), 1, other=True).domain,
        hc.Survey(
            hc.Questions({"pet": ["cat"], "n": hc.Numbers(0, 9, bins=3)}), 1, other=True
        ).domain,
        None,
    ],
    "column": [None, "pet", "1", "#2", "é", "2024", "a.pet"],
    "count_column": [None, "n", "2"],
    "user_column": [None, "id"],
    "header": [None, True, False],
    "format": [None, *FORMATS],
    "encoding": [None, "utf-8", "cp1252", "utf-16", "utf-7", "cp932", "idna", "unicode_escape"],
    "delimiter": [None, ",", ";", "\t", " ", "\\", "]", "a", "\0"],
    "quotes": [None, True, False],
    "sheet": [None, "one"],
    "skip": [None, 0, 1, 3],
    "skip_below": [None, 1],
    "short_rows": [False, True],
    "keep_empty": [False, True],
    "rows_are_users": [False, True],
    "split": [None, None, None, ";", ",", r"\n", "tab"],
}
_PIECES = [
    *(b",", b";", b"\t", b"|", b"\n", b"\r", b'"', b'" ', b" ", b"[", b"]", b"{", b"}", b"\x1a"),
    *(b"cat", b"pet", b"Total", b"9", b"1e9", b"\xe9", b"\xff", b"\xef\xbb\xbf", b"sep=;\n", b"Z"),
    *(b"\\ud800", b"null", "…".encode(), "²".encode(), "\u2028".encode(), b"<c><v>1</v></c>"),
    *(b"\\", b"#", b"---", b"+", b"(1 row)\n", b' t="e"', b"<f>1</f>", b"```"),
]
_ROWS = [["id", "pet", "n"], [1, "cat", 2], [2, "café", 3], [3, "dog", 1]]
_FOLDER = tempfile.TemporaryDirectory()


def encode(content: bytes, **chosen: object) -> bytes:
    places = [values.index(chosen.get(name, values[0])) for name, values in CHOICES.items()]
    return bytes(places) + content


def _texts() -> Iterator[tuple[str, str]]:
    for delimiter, suffix in ((",", ".csv"), (";", ""), ("\t", ".tsv")):
        table = "".join(delimiter.join(map(str, row)) + "\n" for row in _ROWS)
        yield suffix, table
        yield suffix, "Pets\n\n" + table.replace("cat", '"c""a\nt"')
    yield ".csv", "id,pet,n\n1,cat,2\nID,Pet,N\n2,dog,1\npet,id,n\ndog,3,1\n"
    yield ".txt", "cat\ndog\ncafé\n"
    yield ".txt", "      2 cat\n      1 dog\n"
    yield ".txt", " id | pet | n\n----+-----+---\n  1 | cat | 2\n(1 row)\n"
    yield ".txt", "```\nid pet n\n-- --- -\n 1 cat 2\n```\n"
    yield ".csv", '# pets\nid,pet,n\n"a\\"",cat,"1,200,300"\n"x" y,dog,1\nTotal,,3\n'
    yield ".json", '{"cat": 3, "dog": 2}'
    yield ".json", '{\n"a": {"pet": "cat"}\n}\n{\n"pet": "dog"\n}'
    yield ".csv", "value,count,stderr,low,high,cut\n'=a…,1,1,0,2,true\n,1,1,0,2,false\n"

    header, *rows = _ROWS
    records = [dict(zip(header, row, strict=True)) for row in rows]
    columns = {name: [record[name] for record in records] for name in header}
    indexed = {name: dict(enumerate(cells)) for name, cells in columns.items()}
    split = {"columns": header, "data": rows}
    for content in (_ROWS, records, columns, indexed, split, columns["pet"], indexed["pet"]):
        yield ".json", json.dumps(content)
    yield ".jsonl", "\n".join(map(json.dumps, records))


def seeds() -> Iterator[bytes]:
    for named in ({}, {"column": "pet", "count_column": "n", "user_column": "id"}):
        for suffix, text in _texts():
            yield encode(text.encode(), suffix=suffix, **named)
        yield encode(sheet_of(_ROWS), wrapper="xlsx", suffix=".xlsx", **named)
        yield encode(workbook(sheet_of(_ROWS)), **named)
        yield encode(_zip(b"id,pet,n\n1,cat,2\n"), **named)
    several = CHOICES["domain"][6]
    yield encode(b'id;pet\n1;"cat;dog"\n', domain=several, column="pet", split=";")
    yield encode(b'id,pet\n1,"cat\ndog"\n', domain=several, column="pet", split=r"\n")
    for style in (b's="1"', b's="2"'):
        yield encode(
            sheet_of(_ROWS).replace(b's="0"', style), wrapper="xlsx", column="1", header=True
        )
    for kind in range(len(_TYPES)):
        table = {"pet": [kind, 100, 107, None], "n": [kind, 100, 200, 300]}
        text = json.dumps(table).encode()
        yield encode(text, wrapper="parquet", column="pet")
        yield encode(text, wrapper="parquet", column="pet", count_column="n")
        yield encode(_parquet(text), column="pet")
        yield encode(_feather(text), column="pet")
    results = {name: [7, 1] for name in ("value", "count", "stderr", "low", "high", "cut")}
    yield encode(json.dumps(results).encode(), wrapper="parquet", domain=CHOICES["domain"][4])


def mutate(data: bytes, rng: Random) -> bytes:
    places = bytearray(data[: len(CHOICES)].ljust(len(CHOICES), b"\0"))
    content = data[len(CHOICES) :]
    action = rng.random()
    if action < 0.3:
        places[rng.randrange(len(places))] = rng.choice([0, rng.randrange(256)])
    elif action < 0.8 and (edited := edit_json(content, rng)):
        content = edited
    elif action < 0.5 and (numbers := list(re.finditer(rb"[0-9]+", content))):
        start, end = rng.choice(numbers).span()
        content = content[:start] + str(odd_number(rng)).encode() + content[end:]
    else:
        content = splice(content, _PIECES, rng)
    return bytes(places) + content


def check(data: bytes) -> None:
    places = data[: len(CHOICES)].ljust(len(CHOICES), b"\0")
    chosen = {
        name: values[place % len(values)]
        for (name, values), place in zip(CHOICES.items(), places, strict=True)
    }
    path = Path(_FOLDER.name, "input" + chosen.pop("suffix"))
    wrapper = chosen.pop("wrapper")
    content = WRAPPERS[wrapper](data[len(CHOICES) :])
    path.write_bytes(content)
    if wrapper == "xlsx":  # the reader does this in another process, whose faults become refusals
        find_flaws(io.BytesIO(content), ["one"])
    domain = chosen.pop("domain")
    with suppress(hc.HushcountError):
        for batch in TableReader(path, Options(**chosen), domain):
            for numbers in (batch.counts, batch.users):
                assert numbers is None or len(numbers) == len(batch.values)
                assert numbers is None or (numbers >= 0).all()
            if len(batch.values):
                batch.place(len(batch.values) - 1)
            if domain is not None:
                with batch.placing_errors():
                    assert len(domain.items(batch.values)) == len(batch.values)
