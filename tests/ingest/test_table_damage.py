"""Files that are damaged or extreme are refused: no other exception, no abort, and no long wait."""

import sys
from pathlib import Path

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from helpers import refused
from reading import DOMAIN, STRINGS, read

pytestmark = pytest.mark.usefixtures("here")


def test_a_codec_that_cannot_replace():
    with refused("line 2 is not valid idna"):
        read("f.txt", b"cat\n\xff", encoding="idna")


def test_a_zero_byte_is_no_delimiter():
    with refused("--delimiter takes one character"):
        read("f.txt", "cat\ndog\n", delimiter="\0")


def test_times_in_nanoseconds_are_cut_to_microseconds():
    pq.write_table(pa.table({"at": pa.array([1_000_002_003], pa.time64("ns"))}), "f.parquet")
    assert read("f.parquet", domain=STRINGS) == ["00:00:01.000002"]


@pytest.mark.parametrize("domain", [DOMAIN, STRINGS, None])
@pytest.mark.parametrize(
    "values",
    [
        pa.array([2**31 - 1], pa.date32()),
        pa.array([2**50], pa.timestamp("ms")),
        pa.array([0], pa.timestamp("ms", "No/Where")),
        pa.array([2**62], pa.duration("s")),
        pa.array([[2**31 - 1]], pa.list_(pa.date32())),
    ],
    ids=lambda values: str(values.type),
)
def test_times_that_python_cannot_hold(values, domain):
    pq.write_table(pa.table({"at": values}), "f.parquet")
    with refused("values of type .* cannot be read"):
        read("f.parquet", domain=domain)


def test_a_stray_cell_in_a_sheets_far_corner():
    book = openpyxl.Workbook()
    book.active.title = "stray"
    for sheet in (book.active, book.create_sheet("styled")):
        sheet["A1"], sheet["A2"] = "pet", "cat"
    book["stray"]["XFD1048576"] = "x"
    book["styled"]["XFD1048576"].number_format = "0.00"
    book.save("f.xlsx")
    with refused("'stray' could not be loaded .* has a cell far from the others"):
        read("f.xlsx", column="pet")
    assert read("f.xlsx", column="pet", sheet="styled") == ["cat"]


@pytest.mark.parametrize(("number", "style"), [(-1e300, "yyyy-mm-dd"), (1e300, "[h]:mm:ss")])
def test_a_workbooks_date_out_of_all_range(number, style):
    book = openpyxl.Workbook()
    book.active["A1"] = number
    book.active["A1"].number_format = style
    book.save("f.xlsx")
    with refused("corrupt"):
        read("f.xlsx", header=False)


@pytest.mark.parametrize("text", [b"pet", b"cat"], ids=["a name", "a value"])
def test_parquet_text_that_is_not_utf_8(text):
    pq.write_table(pa.table({"pet": ["cat"]}), "f.parquet", compression="none", store_schema=False)
    with refused("cannot read.*(?i:utf-?8)"):
        read("f.parquet", Path("f.parquet").read_bytes().replace(text, b"\xff" * 3))


def test_a_lone_surrogate_in_another_columns_name():
    assert read("f.json", '[{"\\ud800": 1, "É": "cat"}]', column="é") == ["cat"]
    with refused("no column 'é'"):
        read("f.json", '[{"\\ud800": 1, "pet": "cat"}]', column="é")


def test_json_nested_just_less_deeply_than_the_parser_allows():
    for depth in range(sys.getrecursionlimit() - 150, sys.getrecursionlimit()):
        with refused("neither text|not valid JSON|nested too deeply"):
            read("f.json", '["cat", ' + "[" * depth + "]" * depth + "]")
