"""Files as people save them give the clean result, or a message with the flag that settles it."""

import csv
import datetime
import gzip
import io
import json
from pathlib import Path

import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hushcount as hc
from hushcount.files.tables import Reader, stream
from hushcount.files.tables.model import Options
from hushcount.simulation import peak_bytes
from hushcount.text import as_text, normal

from helpers import refused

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

pytestmark = pytest.mark.usefixtures("here")


def read(name, data=None, domain=DOMAIN, **options):
    if data is not None:
        Path(name).write_bytes(data.encode() if isinstance(data, str) else data)
    return [
        normal(as_text(v)) for v in Reader(Path(name), Options(**options), domain).whole().values
    ]


def table(delimiter=",", header=("id", "pet"), **style):
    text = io.StringIO()
    rows = [header, *enumerate(VALUES)] if header else enumerate(VALUES)
    csv.writer(text, delimiter=delimiter, **{"lineterminator": "\n"} | style).writerows(rows)
    return text.getvalue()


RECORDS = [{"id": i, "Pet": value} for i, value in enumerate(VALUES)]
FORMS = {
    "plain.csv": table(),
    "bom.csv": table().encode("utf-8-sig"),
    "utf16.txt": table("\t").encode("utf-16"),
    "utf16-unmarked.csv": table().encode("utf-16-be"),
    "utf32.csv": table().encode("utf-32"),
    "windows.csv": table(";").replace("\n", "\r\n").encode("cp1252"),
    "mac.csv": table().replace("\n", "\r").encode("mac_roman"),
    "tabs.tsv": table("\t"),
    "pipes.csv": table("|"),
    "quoted.csv": table(quoting=csv.QUOTE_ALL),
    "title.csv": "Pets, by owner; 2024\n\n" + table(),
    "padded-title.csv": "Pet,\n,\n" + table(),
    "excel-hint.csv": "sep=;\n" + table(";"),
    "blank-rows.csv": "\n\n" + table().replace("\n3,", "\n\n,\n  \n3,") + "\n\n",
    "spaced.csv": table(header=(" ID ", " PET ")).replace('6,"', '6, "'),
    "no-final-newline.csv": table().rstrip(),
    "zipped.csv.gz": gzip.compress(table().encode()),
    "no-suffix": table(";"),
    "records.json": json.dumps(RECORDS, indent=1),
    "bare.json": json.dumps(VALUES).encode("utf-16"),
    "wrapped.json": json.dumps({"title": "x", "rows": RECORDS}),
    "columns.json": json.dumps({"id": list(range(12)), "pet": VALUES}, indent=1),
    "lines.jsonl.gz": gzip.compress("\r\n".join(map(json.dumps, RECORDS)).encode()),
    "lines.json": "\n".join(map(json.dumps, RECORDS)),
    "json-without-suffix": json.dumps(RECORDS),
}


@pytest.mark.parametrize("name", FORMS)
def test_every_form_gives_the_clean_result(name):
    assert read(name, FORMS[name], column="pet") == VALUES


def test_workbooks_and_parquet():
    book = openpyxl.Workbook()
    book.active.append(["Notes only"])
    sheet = book.create_sheet("Data")
    cells = [
        {"7": 7, "true": True, "2024-01-02": datetime.date(2024, 1, 2)}.get(v, v) for v in VALUES
    ]
    for row in (
        [],
        ["Pets"],
        [None, "id", " Pet"],
        *([None, i, cell] for i, cell in enumerate(cells)),
    ):
        sheet.append(row)
    book.save("book.xlsx")
    assert (
        read("book.xlsx", column="pet") == read("book.xlsx", column="pet", sheet="data") == VALUES
    )
    with refused("--sheet: 'Sheet', 'Data'"):
        read("book.xlsx")
    assert Reader(Path("book.xlsx"), Options(column="pet")).whole().place(1) == "book.xlsx, row 5"

    pd.DataFrame({"pet": pd.Categorical(VALUES)}, index=list("abcdefghijkl")).to_parquet(
        "p.parquet"
    )
    assert read("p.parquet") == read("renamed.csv", Path("p.parquet").read_bytes()) == VALUES
    pq.write_table(pa.table({"x": [7.0, None, float("nan"), 0.5]}), "p.parquet")
    assert read("p.parquet") == ["7", "0.5"]


def test_lists_are_taken_literally():
    lines = [value for value in VALUES if "\n" not in value]
    assert read("list.txt", "\r\n\r\n".join(lines), None) == lines
    assert (
        read("list.txt", "pet\ncat", header=True)
        == read("list.txt", "pet\ncat", column="pet")
        == ["cat"]
    )
    assert read("list.txt", "PAR1\ncat", None) == ["PAR1", "cat"]


@pytest.mark.parametrize(
    ("text", "domain", "options"),
    [
        ("cat\ndog\n", DOMAIN, {}),
        ("pet\ncat\ndog\n", DOMAIN, {}),
        ("Value\ncat\ndog\n", None, {}),
        ("word\ncat\ndog\n", DOMAIN, {"column": "word"}),
        ("Our pets\n\npet\ncat\ndog\n", DOMAIN, {"column": "pet"}),
        ("cat\ndog\n", None, {"header": False}),
        ("1;cat\n2;dog\n", DOMAIN, {"column": "2"}),
        ("pet,\ncat,\ndog,\n", DOMAIN, {}),
        ("x\ny\npet\ncat\ndog\n", None, {"skip": 2, "header": True}),
    ],
)
def test_one_column_or_no_header(text, domain, options):
    assert read("f.csv", text, domain, **options) == ["cat", "dog"]


def test_code_pages_are_settled_by_the_labels():
    assert read("f.txt", "чай\ncat".encode("cp1251")) == ["чай", "cat"]
    assert read("f.txt", "café\nthé".encode("cp1252"), LOOSE) == ["café", "thé"]
    assert read("f.csv", "n°,pet\nZoë,cat".encode("cp1252"), None, column="pet") == ["cat"]
    assert read("f.txt", "чай".encode("koi8_r"), None, encoding="koi8-r") == ["чай"]


@pytest.mark.parametrize(
    ("name", "data", "domain", "options", "message"),
    [
        ("f.csv", "cat\ndog\n", None, {}, "--header or --no-header"),
        ("f.csv", "word\ncat\n", DOMAIN, {}, "--header or --no-header"),
        ("f.csv", "eel\ncat\n", LOOSE, {}, "--header or --no-header"),
        ("f.csv", "catt\ncat\n", DOMAIN, {}, "--header or --no-header"),
        ("f.csv", "cat\nword\ndog\n", DOMAIN, {"column": "word"}, "look like data"),
        ("f.csv", table(), DOMAIN, {}, "--column; the columns are 1 'id', 2 'pet'"),
        ("f.csv", table(), DOMAIN, {"column": "cat"}, "no column 'cat'"),
        ("f.csv", "pet,Pet \ncat,dog\n", DOMAIN, {"column": "PET"}, "both named"),
        ("f.csv", "a,b;c\n1,2;3\n", None, {"column": "1"}, "--delimiter"),
        ("f.csv", "pet\ncat\ncat\ndog, big\n", LOOSE, {"column": "pet"}, "line 4 has 2 cells"),
        ("f.csv", "id,pet\n1,cat\n2\n", LOOSE, {"column": "pet"}, "line 3 has 1 cells"),
        (
            "f.csv",
            'id,pet\n1,cat\n2,"dog\n3,cat\n',
            LOOSE,
            {"column": "pet"},
            "line 3 opens a quote",
        ),
        ("f.csv", 'id,pet\n1,"dog" big\n', LOOSE, {"column": "pet"}, "line 2 .* --no-quotes"),
        ("f.tsv", 'id\tpet\n1\t"x"\n', DOMAIN, {"column": "pet"}, "--no-quotes to keep them"),
        ("f", "id,pet\n1,cat\n2,dog\n", LOOSE, {}, "looks like a table"),
        (
            "f.txt",
            "cat\ncafé".encode("cp1252"),
            None,
            {},
            "line 2: .* 'café', pass --encoding cp1252",
        ),
        ("f.txt", b"cat\n\xff", None, {"encoding": "utf-8"}, "line 2 is not valid utf-8"),
        ("f.txt", b"cat\n" * 50 + b"\0", None, {}, "line 51 holds a zero byte"),
        ("f.txt", "cat", None, {"encoding": "hex"}, "no encoding 'hex'"),
        ("f.txt.gz", gzip.compress(b"cat\n" * 99)[:-9], None, {}, "cannot read"),
        ("f.json", '["cat",\n"dog"', None, {}, "line 2 is not valid JSON"),
        ("f.json", '["cat",]', None, {}, "not valid JSON"),
        ("f.json", '["cat", ["dog"]]', None, {}, "entry 2: value .* neither text"),
        ("f.json", '{"cat": 3,\n"dog": 4}', None, {}, "one array of records"),
        ("f.jsonl", '{"a": 1}\n{"a": \n', None, {}, "line 2 is not valid JSON"),
        ("f.xlsx", b"PK\x03\x04\0\0junk", None, {}, "not a workbook"),
        ("f.parquet", b"PAR1\x15junk", None, {}, "cannot read"),
        (
            "f.csv",
            "pet,n\ncat,1\ndog,1.000\n",
            DOMAIN,
            {"count_column": "n"},
            "line 3: count '1.000'",
        ),
        ("f.csv", "pet,n\ncat,-1\n", DOMAIN, {"count_column": "n"}, "line 2: count '-1'"),
        ("f.csv", "pet,n\ncat,\n", DOMAIN, {"count_column": "n"}, "line 2: count ''"),
    ],
)
def test_doubts_and_faults_are_named(name, data, domain, options, message):
    with refused(message):
        read(name, data, domain, **options)


@pytest.mark.parametrize(
    ("name", "start"), [("f.txt.gz", b"cat\n"), ("f.csv.gz", b"pet\n"), ("f.json.gz", b'[\n"')]
)
def test_a_huge_line_is_refused_without_being_held(name, start):
    Path(name).write_bytes(gzip.compress(start + b"x" * 10**8, 1))

    def attempt():
        with refused("line 2 .* limit of 1 MiB"):
            read(name)

    assert peak_bytes(attempt) < 2 * 10**7


@given(
    st.lists(st.text('ab ,;"\né', min_size=1, max_size=6).filter(normal), max_size=80),
    st.integers(150, 300),
)
def test_block_edges_change_nothing(values, block):
    text = io.StringIO()
    csv.writer(text).writerows([("id", "pet"), *enumerate(values)])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(stream, "MAX_LINE", block)
        assert read("f.csv", text.getvalue(), None, column="pet") == list(map(normal, values))
        assert read("f.json", json.dumps(values), None) == list(map(normal, values))
        reader = Reader(Path("f.csv"), Options(column="pet")).whole()
    line = 2
    for position, value in enumerate(values):
        assert reader.place(position) == f"f.csv, line {line}"
        line += 1 + value.count("\n")
