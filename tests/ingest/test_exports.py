"""Exports as real tools write them."""

import bz2
import gzip
import io
import json
import lzma
import zipfile
from collections import Counter
from pathlib import Path

import duckdb
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet as pq
import pytest

import hushcount as hc
from hushcount.ingest.reader import TableReader

from helpers import refused
from reading import STRINGS, options_of, read

pytestmark = pytest.mark.usefixtures("here")

PETS = ["cat", "dog", "eel, moray"]
S = hc.Survey(PETS, 20, other=True, mechanism="rr")
STRICT = hc.Survey(PETS, 20, mechanism="rr").domain
CSV = b'id,pet\n1,cat\n2,dog\n3,"eel, moray"\n'
BY_NAME = {"column": "pet"}


def counted(name, data=None, domain=S.domain, **options):
    """(the users of each value, the notes)"""
    if data is not None:
        Path(name).write_bytes(data.encode() if isinstance(data, str) else data)
    reader = TableReader(Path(name), options_of(**options, rows_are_users=True), domain)
    batch, found = reader.whole(), Counter()
    for value, count in zip(
        batch.values, [1] * len(batch.values) if batch.counts is None else batch.counts, strict=True
    ):
        found[str(value).strip()] += count
    return found, "\n".join(reader.notes)


def zipped(files):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return file.getvalue()


PRINTOUTS = {
    "psql": " id |    pet\n----+------------\n  1 | cat\n  2 | dog\n  3 | eel, moray\n(3 rows)\n\n",
    "psql twice": " id | pet\n----+-----\n  1 | cat\n(1 row)\n\n"
    " id | pet\n----+-----\n  2 | dog\n  3 | eel, moray\n",
    "psql unaligned": "id|pet\n1|cat\n2|dog\n3|eel, moray\n(3 rows)\n",
    "mysql": "+----+-----+\n| id | pet |\n+----+-----+\n| 1 | cat |\n| 2 | dog |\n| 3 | eel, moray |\n"
    "+----+-----+\n3 rows in set (0.00 sec)\n",
    "markdown": "```\n| id | pet |\n|:-|-:|\n| 1 | cat |\n| 2 | dog |\n| 3 | eel, moray |\n```\n",
    "sqlcmd": "id  pet\n--- ----------\n  1 cat\n  2 dog\n  3 eel, moray\n\n(3 rows affected)\n",
    "sqlcmd with a separator": "id;pet\n--;---\n1;cat\n2;dog\n3;eel, moray\n\n(3 rows affected)",
    "powershell": "\r\nid pet\r\n-- ---\r\n 1 cat\r\n 2 dog\r\n 3 eel, moray\r\n\r\n\r\n".encode(
        "utf-16"
    ),
    "duckdb": "┌────┬─────┐\n│ id │ pet │\n│ int32 │ varchar │\n├────┼─────┤\n│ 1 │ cat │\n│ 2 │ dog │\n"
    "│ 3 │ eel, moray │\n└────┴─────┘\n",
    "below a message": "Timing is on.\n pet\n-----\n cat\n dog\n eel, moray\n(3 rows)\nTime: 0.3 ms\n",
    "a ruler in CSV": b"id,pet\n---,---\n" + CSV[7:],
    "a fence": b"```csv\n" + CSV + b"```",
    "25 comments": b"# about the pet, and more\n" * 25 + CSV,
    "a header as a comment": b"# made by savetxt\n# " + CSV,
    "qualtrics": b'id,pet\nID,Which pet?\n"{""ImportId"":""id""}","{""ImportId"":""Q1""}"\n'
    + CSV[7:],
    "tabs from R": 'id\tpet\n"1"\t"cat"\n"2"\t"dog"\n"3"\t"eel, moray"\n',
    "quotes in an unread cell": 'note,pet\n"5" tall,cat\nx,dog\n"a" "b","eel, moray"\n',
    "quotes in an unread cell of tabs": 'note\tpet\n"x"\tcat\n"big" one\tdog\n"open\teel, moray\n',
    "backslashes before quotes": 'note,pet\n"say \\"hi\\", ok",cat\nC:\\dir,dog\n"\\"","eel, moray"\n',
    "backslashes before commas": "id,pet\n1,cat\n2,dog\n3,eel\\, moray\n",
    "R's row names after filtering": '"age" ,"pet"\n"2",4,"cat"\n"7",1,"dog"\n"8",3,"eel, moray"\n',
    "jq": "".join(json.dumps({"pet": pet}, indent=2) + "\n" for pet in PETS),
    "a late key": '{"id": 1}\n' * 1001 + "".join(json.dumps({"pet": pet}) + "\n" for pet in PETS),
    "bzip2": bz2.compress(CSV[:9]) + bz2.compress(CSV[9:]),
    "xz": lzma.compress(CSV),
    "zstandard": pa.compress(CSV[:9], "zstd", True) + pa.compress(CSV[9:], "zstd", True),
    "zip": zipped({"a/pets.csv": CSV, "__MACOSX/a/._pets.csv": b"\0"}),
    "zip of several": zipped(
        {"1.csv": CSV[:13], "2.csv.gz": gzip.compress(CSV[:7] + CSV[13:]), "README": "x"}
    ),
}


@pytest.mark.parametrize("suffix", ["", ".txt", ".csv"])
@pytest.mark.parametrize("name", PRINTOUTS)
def test_each_gives_the_three_pets(name, suffix):
    if name in ("jq", "a late key"):
        suffix = {".txt": ".json", ".csv": ".jsonl"}.get(suffix, "")
    assert counted(f"f{suffix}", PRINTOUTS[name], **BY_NAME)[0] == Counter(PETS)


@pytest.mark.parametrize(
    ("name", "data", "options", "expected"),
    [
        ("f.txt", " pet\n-----\n cat\n(1 row)\n", {}, {"cat": 1}),
        ("f.csv", " pet\n-----\n cat\n(1 row)\n", BY_NAME, {"cat": 1}),
        ("f.txt", "cat\n---\ndog\n", {}, {"cat": 1, "---": 1, "dog": 1}),
        ("f.csv", "pet\ncat\npet\ndog\n", BY_NAME, {"cat": 1, "dog": 1}),
        ("f.txt", "# pets\ncat\n", {}, {"cat": 1}),
        ("f.txt", "#java\ncat\n```\n", {}, {"#java": 1, "cat": 1, "```": 1}),
        ("f.csv", "#1,x\n#2,cat\n", {"column": "2", "header": False}, {"x": 1, "cat": 1}),
        ("f.csv", "# of,pet\n1,x\n2,cat\n", {"column": "2", "header": True}, {"x": 1, "cat": 1}),
        ("f.csv", "# of pets\n9\n", {"column": "# of pets"}, {"9": 1}),
        ("f.csv", "pet\n===\ncat\n", BY_NAME, {"===": 1, "cat": 1}),
        ("f.csv", "pet\ncat\nx\n---\ndog\n", BY_NAME, {"---": 1, "x": 1, "cat": 1, "dog": 1}),
        ("f.txt", "pet\ncat\npet\ndog\n", {"header": True}, {"cat": 1, "dog": 1}),
        ("f.csv", PRINTOUTS["qualtrics"] * 2, BY_NAME, Counter(PETS * 2)),
        ("f.csv", "id,pet\nID,Which pet?\n1,cat\n", BY_NAME | {"skip_below": 1}, {"cat": 1}),
        ("f.txt", 'cat\r\n"eel, moray"\r\ndog\r\n', {}, Counter(PETS)),
        ("f.txt", '"cat"\n', {"format": "list"}, {'"cat"': 1}),
        ("f.txt", "     12 cat\n      3 eel, moray\n", {}, {"cat": 12, "eel, moray": 3}),
        ("f.txt", "12 cat\n3 dog\n", {"format": "counts"}, {"cat": 12, "dog": 3}),
        ("f.txt", "  12 cat\n   3 dog\n", {"count_column": "1"}, {"cat": 12, "dog": 3}),
        ("f.csv", "1,ferret\n2,cat\n3,dog\n", {"column": "2"}, {"ferret": 1, "cat": 1, "dog": 1}),
        ("f.xls", "id\tpet\n1\tcat\n", BY_NAME, {"cat": 1}),
        ("f.tsv", 'id\tpet\n"1"\t"cat"\n', BY_NAME, {"cat": 1}),
        (
            "f.csv",
            'pet,n\ncat,"1,200,300"\ndog,1 200\nx,"2,000"\n',
            {"count_column": "n"},
            {"cat": 1_200_300, "dog": 1200, "x": 2000},
        ),
        ("f.csv", "pet;n\ncat;1.000\n", {"count_column": "n", "decimal": ","}, {"cat": 1000}),
        ("f.json", '{"cat": 3, "dog": 2}', {}, {"cat": 3, "dog": 2}),
        ("f.json", '{\n "cat": 3\n}', {}, {"cat": 3}),
        (
            "f.json",
            '[{"props": {"pet": "cat"}}, {"props": null}]',
            {"column": "props.pet"},
            {"cat": 1},
        ),
        ("f.json", '{"id": 1, "props": {"Pet": "cat"}}', {"column": "props.pet"}, {"cat": 1}),
    ],
)
def test_single_cases(name, data, options, expected):
    assert counted(name, data, **options)[0] == expected


@pytest.mark.parametrize(
    ("name", "data", "options", "message"),
    [
        (
            "f.txt",
            b"cat\r\n" * 2 + "dog\r\n".encode("utf-16-le"),
            {},
            "line 3 is in another encoding",
        ),
        (
            "f.txt",
            b"cat\n" + "dog\r\ncat\r\n".encode("utf-16"),
            {},
            "line 2 is in another encoding",
        ),
        ("f.txt", b"cat\n" * 2000 + "dog\n".encode("utf-16-le"), {}, "line 2,001 is in another"),
        (
            "f.txt",
            "dog\r\n".encode("utf-16") + b"cat\r\ndog\r\n",
            {},
            "line 2 is in another encoding",
        ),
        ("f.txt", "dog\n".encode("utf-16") + b"cat\n", {}, "line 2 is in another encoding"),
        ("f.txt", "+---+\n|pet|\n+---+\n|cat|\n+---+\nonly showing top 1 row\n", {}, "left out"),
        ("f.txt", " a | pet\n---+---\n 1 | x | cat\n", BY_NAME, "line 3 has 3 cells"),
        ("f.txt", "12 cat\ndog\n", {"format": "counts"}, "line 2 is not a count"),
        ("f.csv", 'pet,n\ncat,"1,200"\n', {"count_column": "n"}, "--decimal \\."),
        ("f.jsonl", '{"id": 1}\n' * 1001, BY_NAME, "no column 'pet'"),
        ("f.json", '[{"props": {"pet": "cat"}}]', {}, "--column 'props.pet'"),
        ("f.xls", "<html><table>", {}, "web page"),
        ("f.zip", zipped({"a.csv": CSV, "b.json": "[]"}), BY_NAME, "several kinds"),
        ("f.zip", zipped({"a.csv": b"pet\n\0"}), BY_NAME, "f.zip, a.csv, line 2"),
        ("f.xz", lzma.compress(CSV)[:-9], {}, "cannot read"),
        ("f.zst", pa.compress(CSV * 99, "zstd", True)[:-9], BY_NAME, "cannot read"),
    ],
)
def test_refusals(name, data, options, message):
    with refused(message):
        counted(name, data, **options)


def test_a_first_row_like_the_others_is_an_unlisted_value(cli):
    Path("s.json").write_text(hc.Survey(PETS, 1).to_json())
    Path("f.csv").write_text("1,ferret\n2,cat\n3,dog\n")
    assert "line 1: value 'ferret' is not a label" in cli.refuses(
        "randomize s.json f.csv --column 2 -o r.parquet"
    )
    for header in ("pet,2024", "pet,0"):
        assert read("f.csv", f"{header}\ncat,7\ndog,5\n", STRICT, column="1") == ["cat", "dog"]


def test_escapes_in_tabs_are_settled_by_the_labels():
    domain = hc.Survey(["a\tb", "C:\\temp"], 1).domain
    assert read("f.tsv", "id\tpet\n1\ta\\tb\n2\tC:\\\\temp\n3\tC:\\temp\n", domain, **BY_NAME) == [
        "a\tb",
        *["C:\\temp"] * 2,
    ]


@pytest.mark.parametrize("name", ["f.csv", "f.xlsx"])
def test_a_row_of_totals_is_no_user(name):
    table = pd.DataFrame({"who": ["ann", "bo", "Total"], "age": [30, 40, 70]})
    (table.to_csv if name == "f.csv" else table.to_excel)(name, index=False)
    found, notes = counted(name, None, hc.Survey(hc.Numbers(0, 99), 1).domain, column="age")
    assert found == {"30.0": 1, "40.0": 1}
    assert "total" in notes.lower()


def test_merged_cells_errors_and_bare_formulas():
    index = pd.MultiIndex.from_tuples([("cat", n) for n in range(3)], names=["pet", "n"])
    pd.DataFrame({"age": [1, 2, 3]}, index).to_excel("f.xlsx")
    assert counted("f.xlsx", **BY_NAME)[0] == {"cat": 3}

    book = openpyxl.Workbook()
    for row in (["pet", "n"], ["cat", 5], [], ["dog", 2]):
        book.active.append(row)
    for cells in ("A2:A3", "B2:B3"):  # one record, two rows high
        book.active.merge_cells(cells)
    book.save("f.xlsx")
    assert counted("f.xlsx", **BY_NAME)[0] == {"cat": 1, "dog": 1}
    assert counted("f.xlsx", count_column="n")[0] == {"cat": 5, "dog": 2}

    book = openpyxl.Workbook()
    for row in (["pet", "x"], ["cat", "#REF!"], ["#N/A"], ["=A2"], ["#N/A"]):
        book.active.append(row)
    book.save("f.xlsx")
    found, notes = counted("f.xlsx", **BY_NAME)
    assert found == {"cat": 1}
    assert "'#N/A' in A3 is an error, and 1 more" in notes
    assert "A4 is a formula with no value" in notes
    assert "#REF!" not in notes


def test_tables_as_libraries_print_them():
    frame = pl.DataFrame({"id": range(15), "pet": PETS * 5})
    with pl.Config(tbl_rows=-1):
        printed = [str(frame), str(duckdb.from_arrow(frame.to_arrow()))]
    for text in printed:
        assert counted("f.txt", text, **BY_NAME)[0] == Counter(PETS * 5)
    for text in (str(frame), str(duckdb.from_arrow(pl.concat([frame] * 9).to_arrow()))):
        with refused("rows were left out"):
            counted("f.txt", text, **BY_NAME)


def test_the_code_page_of_several_labels_in_a_cell():
    domain = hc.Survey(hc.Several(["兔子", "狗", "x"], 2), 1, other=True).domain
    found, _ = counted("f.txt", "兔子|x\n狗\n".encode("gbk"), domain, split="|")
    assert list(found) == ["['兔子', 'x']", "['狗']"]


def test_100000_columns():
    header = ",".join(f"c{i}" for i in range(99_999)) + ",pet\n"
    text = header + "," * 99_999 + "cat\n" + header + "," * 99_999 + "dog\n"
    for options in (BY_NAME, {"column": "#100000", "header": True}):
        assert counted("f.csv", text, **options)[0] == {"cat": 1, "dog": 1}


def test_feather_and_nested_columns():
    table = pa.table({"pet": PETS, "props": [{"pet": "dog"}, None, {"pet": "dog"}]})
    pyarrow.feather.write_feather(table, "f.feather")
    pq.write_table(table, "f.parquet")
    with pa.ipc.new_stream("f.arrows", table.schema) as writer:
        writer.write(table)
    for name in ("f.feather", "f.parquet", "f.arrows"):
        assert counted(name, **BY_NAME)[0] == Counter(PETS)
        assert counted(name, column="props.pet")[0] == {"dog": 2}


def test_several_files_folders_and_partitions(cli):
    Path("s.json").write_text(S.to_json())
    table = pa.table({"pet": [*PETS, "cat", None], "day": [1, 1, 2, 2, 2]})
    for key in ("pet", "day"):
        pq.write_to_dataset(table, key, [key])
        Path(key, "_SUCCESS").touch()
        assert counted(key, **BY_NAME)[0] == Counter([*PETS, "cat"])
    Path("a.csv").write_bytes(CSV)
    Path("b.tsv").write_text("pet\tage\ncat\t3\n")
    cli("randomize s.json a.csv b.tsv day --column pet -o r.parquet")
    assert hc.read_tally(S, "r.parquet").counters.tolist() == [4, 2, 2, 0]
    assert "twice" in cli.refuses("randomize s.json a.csv ./a.csv --column pet -o r2.parquet")
    cli("randomize s.json day --column pet -o day/r.parquet")
    assert "also an input" in cli.refuses("randomize s.json day --column pet -o day/r.parquet")
    Path("day/_delta_log").mkdir()
    assert "Delta Lake" in cli.refuses("randomize s.json day --column pet -o r2.parquet")


def test_a_list_of_strings_keeps_its_hashtags_and_quotes():
    found, notes = counted("f.txt", '#cats\n"a, b"\nc\n', STRINGS)
    assert list(found) == ["#cats", '"a, b"', "c"]
    assert "--skip 1" in notes
