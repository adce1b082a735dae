"""Files as people save them give the clean result."""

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
from hushcount.base.text import normal
from hushcount.ingest import decoding
from hushcount.ingest.reader import TableReader

from helpers import refused
from reading import DOMAIN, LOOSE, STRINGS, VALUES, options_of, read, table

pytestmark = pytest.mark.usefixtures("here")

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
    "space-after-quote.csv": table(quoting=csv.QUOTE_ALL).replace('","', '" ,"'),
    "rows.json": json.dumps([["id", "pet"], *enumerate(VALUES)]),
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
    for column in (None, "2"):
        with refused("--sheet: 'Sheet', 'Data'"):
            read("book.xlsx", column=column)
    assert (
        TableReader(Path("book.xlsx"), options_of(column="pet")).whole().place(1)
        == "book.xlsx, row 5"
    )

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
    assert read("list.txt", "Paris, FR\nRome, IT", None) == ["Paris, FR", "Rome, IT"]
    assert read("list.txt", "$0-$9,999\nover $9,999", None) == ["$0-$9,999", "over $9,999"]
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
    polish = hc.Survey(["łoś", "żółw"], 1, other=True).domain
    assert read("f.txt", "łoś\nżółw\nwąż".encode("cp1250"), polish) == ["łoś", "żółw", "wąż"]
    assert read("f.txt", "café\nthé".encode("cp1252"), LOOSE) == ["café", "thé"]
    assert read("f.csv", "n°,pet\nZoë,cat".encode("cp1252"), None, column="pet") == ["cat"]
    assert read("f.txt", "чай".encode("koi8_r"), None, encoding="koi8-r") == ["чай"]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (",word\n0,cat\n1,dog\n", {"column": "2"}),
        (",pet\n0,cat\n1,dog\n", {"column": "2", "header": True}),
        ("Responses,,\n,,\nid,pet,n\n1,cat,1\n2,dog,1\n", {"column": "2", "header": True}),
        (",Pets,\n,,\nid,pet,n\n1,cat,1\n2,dog,1\n", {"column": "2", "header": True}),
        ("Pets 2024,\nid,pet\n1,cat\n2,dog\n", {"column": "2", "header": True}),
        ("cat,1\ndog,1\n", {"column": "1"}),
        ('"pet"\t"age"\n"1"\t"cat"\t1\n"2"\t"dog"\t2\n', {"column": "pet"}),
        (",pet\n0,cat\n,pet\n0,dog\n", {"column": "pet"}),
        (",0\n0,cat\n1,dog\n", {"column": "0"}),
        ("Sales\n2023,2024\n1,cat\n2,dog\n", {"column": "2024"}),
        ("cat,\ndog,1\n,2\n,3\n", {"column": "1"}),
        ("Pets,\n,\ncat,1\ndog,2\n", {"column": "#1"}),
        ('"id","pet"\n1,cat\n"id","pet"\n2,dog\n', {"column": "pet"}),
    ],
)
def test_no_value_is_taken_for_a_title_nor_a_header_for_a_value(text, options):
    assert read("f.csv", text, LOOSE, **options) == ["cat", "dog"]


@pytest.mark.parametrize("orient", ["columns", "index", "split", "records", "table"])
def test_json_as_pandas_writes_it(orient):
    assert read("f.json", pd.DataFrame(RECORDS).to_json(orient=orient), column="pet") == VALUES


def test_json_whose_index_may_hold_the_values():
    pets = pd.Series(["cat", "dog", "cat"])
    assert read("f.json", pets.to_json()) == ["cat", "dog", "cat"]
    with refused("the columns are 1 'index', 2 'count'"):
        read("f.json", pets.value_counts().to_frame().to_json())
    assert read("f.json", count_column="count") == ["cat", "dog"]


def test_a_value_like_the_header_is_a_value():
    assert read("f.csv", "word,\nthe,5\nword,2\n", STRINGS, column="word") == ["the", "word"]


def test_one_record_with_a_nested_field():
    assert read("f.json", '{"pet": "cat", "tags": ["a", "b"]}', column="pet") == ["cat"]


def test_empty_strings_are_kept_but_empty_rows_are_not():
    text = "id,pet\n1,cat\n\n2,\n,\n"
    assert read("f.csv", text, STRINGS, column="pet", keep_empty=True) == ["cat", ""]


def test_typed_columns_are_text_for_a_survey_of_strings():
    days = [datetime.date(2024, 1, 2), None]
    pq.write_table(pa.table({"x": pa.array([0.1, 7], pa.float32()), "day": days}), "p.parquet")
    for column, texts in ("x", ["0.1", "7"]), ("day", ["2024-01-02"]):
        assert (
            TableReader(Path("p.parquet"), options_of(column=column), STRINGS).whole().values
            == texts
        )
        assert read("p.parquet", None, None, column=column) == texts


def test_a_row_named_total_counts_unless_it_is_the_sum():
    reader = TableReader(Path("f.csv"), options_of(count_column="n"), STRINGS)
    Path("f.csv").write_text("word,n\ntotal,5\n,40\ncat,2\nTotally,7\n")
    assert reader.whole().counts.tolist() == [5, 2, 7]
    assert reader.notes == ["f.csv: skipped 40 users whose rows have no value"]


@given(
    st.lists(st.text('ab ,;"\né', min_size=1, max_size=6).filter(normal), max_size=80),
    st.integers(150, 300),
)
def test_block_edges_change_nothing(values, block):
    text = io.StringIO()
    csv.writer(text).writerows([("id", "pet"), *enumerate(values)])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(decoding, "MAX_LINE", block)
        assert read("f.csv", text.getvalue(), None, column="pet") == list(map(normal, values))
        assert read("f.json", json.dumps(values), None) == list(map(normal, values))
        reader = TableReader(Path("f.csv"), options_of(column="pet")).whole()
    line = 2
    for position, value in enumerate(values):
        assert reader.place(position) == f"f.csv, line {line}"
        line += 1 + value.count("\n")
