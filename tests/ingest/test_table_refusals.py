"""A doubtful or faulty file gets a message with its cause, and the flag that settles it."""

import gzip
import zipfile
from pathlib import Path

import pytest

from hushcount.experiments.comparison import peak_bytes
from hushcount.ingest.model import Options
from hushcount.ingest.reader import TableReader

from helpers import refused
from reading import DOMAIN, LOOSE, STRINGS, options_of, read, table

pytestmark = pytest.mark.usefixtures("here")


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
        (
            "f.csv",
            "pet,Pet \ncat,dog\n",
            DOMAIN,
            {"column": "PET"},
            "more than one column.*'#1' or '#2'",
        ),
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
        ("f.tsv", 'id\tpet\n1\t"x"\n', STRINGS, {"column": "pet"}, "--no-quotes to keep them"),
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
        ("f.txt.gz", gzip.compress(b"cat\n" * 99, mtime=0)[:-9], None, {}, "cannot read"),
        ("f.json", '["cat",\n"dog"', None, {}, "line 2 is not valid JSON"),
        ("f.json", '["cat",]', None, {}, "not valid JSON"),
        ("f.json", '["cat", ["dog"]]', None, {}, "entry 2: value .* neither text"),
        ("f.json", '{"cat": "a",\n"dog": 4}', None, {}, "one array of records"),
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
        (
            "f.csv",
            "pet,n\nGesamt,3\ncat,1\ndog,2\n",
            LOOSE,
            {"count_column": "n"},
            "line 2: 'Gesamt' is the sum",
        ),
        (
            "f.csv",
            "pet,n\ncat,1\n,4\ndog,2\nAll,7\n",
            None,
            {"count_column": "n"},
            "line 5: 'All' is the sum",
        ),
        ("f.csv", "word\nhello, world\nyes, sir\n", STRINGS, {"column": "1"}, "--skip"),
        (
            "f.csv",
            "pet,age\ncat,3\ndog,5\n",
            DOMAIN,
            {"column": "1", "count_column": "3"},
            "no column '3'",
        ),
        ("f.csv", "0,cat\n1,dog\n", None, {"column": "0"}, "--header or --no-header"),
        (
            "f.csv",
            "pet,n\ncat,3\nA Total,3\ndog,1\nB Total,1\nTotal,4\n",
            LOOSE,
            {"count_column": "n"},
            "line 6: 'Total'",
        ),
        ("f.json", '["cat"]', None, {"skip": 1}, "--skip is for"),
        ("f.json", '[["cat", 1], ["dog"]]', DOMAIN, {"column": "#1"}, "entry 2: .* row of 2 cells"),
        ("f.txt", "łódź".encode("cp1250"), None, {}, "'łódź', pass --encoding cp1250"),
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


@pytest.mark.parametrize(
    ("name", "text", "domain", "options", "message", "cure", "values"),
    [
        (
            "f.csv",
            "eel,\ncat,1\ndog,2\n",
            LOOSE,
            {"column": "1"},
            "--skip",
            {"skip": 0, "header": False},
            "eel cat dog",
        ),
        (
            "f.csv",
            "pet,\ncat,1\ndog,2\n",
            LOOSE,
            {"column": "1", "header": True},
            "--skip",
            {"skip": 0},
            "cat dog",
        ),
        (
            "f.csv",
            ",0,1\n0,cat,a\n1,dog,b\n",
            LOOSE,
            {"column": "1"},
            "'#1' or '#3'",
            {"column": "0"},
            "cat dog",
        ),
        ("f.csv", ",0\n0,5\n1,7\n", None, {"column": "2"}, "--header", {"header": True}, "5 7"),
        (
            "f.csv",
            "Pets\npet;n\ncat;1\ndog;2\n",
            None,
            {"column": "1", "header": True},
            "--skip",
            {"skip": 1},
            "cat dog",
        ),
        (
            "f.csv",
            "pet\na;b\nb;a\nb;c\na\n",
            STRINGS,
            {"header": True},
            "--skip",
            {"skip": 0},
            "a;b b;a b;c a",
        ),
        (
            "f.csv",
            "Poll,\npet,note\ncat,\ndog,\n",
            LOOSE,
            {"column": "1", "header": True},
            "--skip",
            {"skip": 1},
            "cat dog",
        ),
        (
            "f.json",
            '[["pet", "x"], ["cat", 1], ["dog"]]',
            LOOSE,
            {"column": "pet"},
            "--short-rows",
            {"short_rows": True},
            "cat dog",
        ),
        ("f.csv", "none\n1\n2\n3\n", None, {}, "--no-header", {"header": False}, "none 1 2 3"),
        (
            "f.tsv",
            'id\tpet\n1\t"\n2\tcat\n3\t"\n',
            LOOSE,
            {"column": "pet"},
            "line 2 .*--no-quotes",
            {"quotes": False},
            '" cat "',
        ),
        (
            "f.csv",
            "pet,note\ncat,x\ndog\n",
            LOOSE,
            {"column": "pet"},
            "--short-rows",
            {"short_rows": True},
            "cat dog",
        ),
        ("f.txt", "id;pet\n1;cat\n2;dog\n", LOOSE, {}, "--column", {"column": "pet"}, "cat dog"),
        (
            "f",
            '"cat"\n"dog"\n',
            STRINGS,
            {},
            "--format csv",
            {"format": "csv", "header": False},
            "cat dog",
        ),
        ("f", "\nword\ncat\n", STRINGS, {}, "--header", {"header": True}, "cat"),
    ],
)
def test_the_named_flag_settles_the_doubt(name, text, domain, options, message, cure, values):
    with refused(message):
        read(name, text, domain, **options)
    assert read(name, text, domain, **options | cure) == values.split()


def test_quotes_far_down_a_tsv_file_are_doubted_too():
    with refused("line 200,002 has quotes"):
        read("f.tsv", "id\tpet\n" + "1\tcat\n" * 200_000 + '2\t"x"\n', STRINGS, column="pet")


def test_a_zip_of_an_unknown_version_is_refused():
    member = zipfile.ZipInfo("pets.txt")
    member.extract_version = 115
    with zipfile.ZipFile("f.zip", "w") as archive:
        archive.writestr(member, "cat\n")
    with refused("f.zip: .* packed by a rare method"):
        list(TableReader(Path("f.zip"), options_of()))


@pytest.mark.parametrize(
    ("data", "options", "cure"),
    [
        ("id,pet\n1,cat\n", {}, "choose the values with <column>"),
        ("id,pet\n1,cat\npet,id\n", {"column": "pet"}, "pass <no_header>, <skip> and"),
        ('pet\n"cat"s\n', {"column": "pet"}, "pass <no_quotes>"),
        ("pet\ncat\n", {"decimal": ";"}, "<decimal> takes"),
    ],
)
def test_the_caller_says_how_options_are_spelled(data, options, cure):
    path = Path("f.csv")
    path.write_text(data)
    with refused(cure):
        TableReader(path, Options(**options, spell="<{}>".format), DOMAIN).whole()
