"""Tables that were joined end to end, and cells of several labels."""

import csv
import io
import json
from pathlib import Path

import pytest

import hushcount as hc
from fuzz.workbook import sheet_of, workbook
from hushcount.ingest.reader import TableReader

from helpers import refused
from reading import DOMAIN, LOOSE, STRINGS, options_of, read

pytestmark = pytest.mark.usefixtures("here")

SWAPPED = [["id", "pet"], [1, "cat"], ["pet", "id"], ["dog", 2]]
SEVERAL = hc.Survey(hc.Several(["a", "b", "c"], 3), 1, other=True).domain
SETS = [["a", "b"], ["c"], ["b", "c", "a"]]


def text_of(rows, delimiter=","):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows(rows)
    return text.getvalue()


def sets(name, data, **options):
    Path(name).write_bytes(data.encode())
    return TableReader(Path(name), options_of(**options), SEVERAL).whole().values


@pytest.mark.parametrize(
    ("name", "data", "place"),
    [
        ("f.csv", "id,pet\n1,cat\npet,id\ndog,2\n", "line 3"),
        ("f.csv", 'id;pet\n1;cat\n\ufeff"Pet";"ID"\ndog;2\n', "line 3"),
        ("f.csv", "id,pet,age\n1,cat,3\npet,town,id\ndog,Ayr,2\n", "line 3"),
        ("f.csv", ",pet\n1,cat\npet,\ndog,2\n", "line 3"),
        ("f.csv", "id,pet\n" + "1,cat\n" * 200_000 + "pet,id\ndog,2\n", "line 200,002"),
        ("f.tsv", text_of(SWAPPED, "\t"), "line 3"),
        ("f.txt", "id | pet\n---+----\n1 | cat\npet | id\n----+---\ndog | 2\n", "line 4"),
        ("f.jsonl", "\n".join(map(json.dumps, SWAPPED)), "line 3"),
        ("f.xlsx", workbook(sheet_of(SWAPPED)), "row 3"),
    ],
    ids=range(9),
)
def test_a_second_header_that_moves_the_column(name, data, place):
    with refused(f"{place} is a header .* 'pet' moves from column 2 to 1"):
        read(name, data, LOOSE, column="pet")


def test_moved_columns_of_any_question_and_role():
    with refused("'pet' moves"):
        read("f.csv", text_of(SWAPPED), STRINGS, column="2", header=True)
    with refused("'n' moves from column 2 to 3"):
        read("f.csv", "pet,n,id\ncat,1,7\npet,id,n\ndog,8,1\n", column="pet", count_column="n")
    with refused("'Зверь' moves"):
        read("f.csv", "id,Зверь\n1,cat\nЗВЕРЬ,id\ndog,2\n", LOOSE, column="зверь")
    questions = hc.Survey(hc.Questions({"pet": ["cat"], "os": ["mac"]}), 1, other=True).domain
    with refused("'pet' moves"):
        read("f.csv", "pet,os\ncat,mac\nos,pet\nmac,cat\n", questions)


@pytest.mark.parametrize(
    ("name", "data"),
    [
        ("f.csv", "id,n,pet\n1,1,cat\nn,id,pet\n1,2,dog\n"),
        ("f.csv", '\ufeff"id","pet"\n1,cat\n\ufeff"id","pet"\n2,dog\n'),
        ("f.csv", "id,pet\n1,cat\nID,Pet\n2,dog\n"),
        ("f.json", '[["id", "pet"], [1, "cat"], ["id", "pet"], [2, "dog"]]'),
    ],
)
def test_a_second_header_that_leaves_the_column_is_skipped(name, data):
    assert read(name, data, LOOSE, column="pet") == ["cat", "dog"]


@pytest.mark.parametrize(
    ("data", "domain", "place"),
    [
        ("id,pet\n1,cat\npet,owner\ndog,2\n", LOOSE, "line 3"),
        ("id,pet\n1,cat\npet,owner\neel,2\n", LOOSE, "line 3"),
        ("id,pet\n1,cat\npet,owner\ndog,2\n", STRINGS, "line 3"),
        ("id,pet\n1,cat\npet,2024\ndog,2\n", LOOSE, "line 3"),
        ("name,pet\nann,cat\nPet,owner\neel,bo\ndog,cy\n", LOOSE, "line 3"),
        (
            "name,pet\nann,cat\npet,owner\n" + f"{'e' * 999},bo\n" * 1100 + "dog,cy\n",
            LOOSE,
            "line 3",
        ),
    ],
    ids=range(6),
)
def test_a_second_header_that_shares_only_the_wanted_name(data, domain, place):
    with refused(f"{place} is a header .* 'pet' moves from column 2 to 1"):
        read("f.csv", data, domain, column="pet")


@pytest.mark.parametrize("domain", [LOOSE, STRINGS], ids=["labels", "strings"])
@pytest.mark.parametrize(
    "rows",
    [
        [["pet", "eel"], ["wild", "fox"], ["pet", "cat"]],
        [["wild", "fox"], ["pet", "eel"]],
        [["pet", "eel"], ["none", "cat"], ["dog", "fox"]],
    ],
)
def test_another_column_may_hold_the_wanted_name(rows, domain):
    data = text_of([["kind", "pet"], *rows])
    assert read("f.csv", data, domain, column="pet") == [pet for _, pet in rows]


@pytest.mark.parametrize("domain", [DOMAIN, LOOSE, STRINGS], ids=["strict", "other", "strings"])
def test_a_narrow_table_above_a_wide_one_is_no_title(domain):
    wide = "pet,id,age,town,zip\ndog,2,3,x,4\n"
    with refused("'pet' heads two tables"):
        read("f.csv", "id,pet\n1,cat\n" + wide, domain, column="pet")
    assert read("f.csv", "id,pet\n1,cat\n" + wide, domain, column="pet", skip=2) == ["dog"]
    assert read("f.csv", "Question,pet\n\n" + wide, domain, column="pet") == ["dog"]


def test_rows_that_only_look_like_a_header():
    assert read("f.csv", "id,kind,pet\n1,pet,eel\n", LOOSE, column="pet") == ["eel"]
    assert read("f.csv", "cat,dog\ndog,cat\n", LOOSE, column="1", header=True) == ["dog"]
    assert read("f.csv", "0,1\n1,0\n", STRINGS, column="#1", header=True) == ["1"]
    assert read("f.csv", "id,Red,Blue\n1,Red,Blue\n", STRINGS, column="Red") == ["Red"]
    bigrams = "word,next\nnext,word\n"
    assert read("f.csv", bigrams, STRINGS, column="1", header=False, skip=1) == ["next"]


@pytest.mark.parametrize("mark", ";,|\t")
@pytest.mark.parametrize("options", [{"column": "used"}, {"column": "2", "header": True}], ids=str)
@pytest.mark.parametrize("held", [SETS, [["a"], ["c"]]], ids=["quotes", "no quotes"])
def test_one_mark_parts_both_cells_and_labels(mark, options, held):
    rows = [["id", "used"], *([number, mark.join(labels)] for number, labels in enumerate(held))]
    assert sets("f.csv", "\ufeff" + text_of(rows, mark), split=mark, **options) == held


def test_european_excel():
    data = 'used;kg\r\n"a;b";1,5\r\nc;2,5\r\n"b;c;a";3\r\n'
    assert sets("f.csv", data, split=";", column="used") == SETS
    assert sets("f.csv", 'used\r\n"a;b"\r\nc\r\n"b;c;a"\r\n', split=";", column="used") == SETS
    with refused("line 2 has 3 cells where the table has 2; quote the cell"):
        sets("f.csv", "id;used\n1;a;b\n", split=";", column="used")


@pytest.mark.parametrize(
    ("typed", "written"),
    [
        *((r"\n", end) for end in ("\n", "\r\n", "\r", r"\n")),
        (r"\r\n", "\r\n"),
        ("newline", "\n"),
        (r"\t", "\t"),
        ("tab", "\t"),
        (r";\n", ";\n"),
        (r"\x1f", "\x1f"),
        (r"\u2022", "•"),
        ("\\", "\\"),
        ("\\\\", "\\"),
    ],
)
def test_escapes_in_split(typed, written):
    cells = [written.join(labels) for labels in SETS]
    assert sets("f.json", json.dumps(cells), split=typed) == SETS
    table = text_of([["id", "used"], *enumerate(cells)])
    assert sets("f.csv", table, split=typed, column="used") == SETS


def test_labels_on_several_lines_are_not_misread():
    with refused(r"seems to be several labels; pass --split '\\n'"):
        sets("f.csv", 'id,used\n1,"a\nb"\n', column="used")
    with refused("join several lines into one cell; pass --format csv"):
        sets("f.txt", '"a\nb"\nc\n', split=r"\n")
    assert sets("f.txt", '"a\nb"\nc\n', split=r"\n", format="csv", header=False) == SETS[:2]
    assert sets("f.txt", "a\tb\nc\nb\tc\ta\n", split=r"\t") == SETS
