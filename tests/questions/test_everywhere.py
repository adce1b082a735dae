"""Each kind works wherever labels do: commands, files, the collector, the page and both clients."""

import json
from pathlib import Path

import numpy as np
import openpyxl
import pyarrow.parquet as pq
import pytest

import hushcount as hc
from hushcount.device import Device
from hushcount.ingest.reader import TableReader

from helpers import tally_of
from questions.kinds import KINDS
from reading import options_of
from service import ADMIN, UPLOAD, Service

TOML = """
other = true
tables = [["pet", "age"]]
[questions]
pet = { file = "pets.txt" }
age = { low = 0, high = 80, bins = 8 }
floor = { size = 3 }
"""
FLAGS = {
    "numbers": "--numbers 0 80 --bins 20",
    "mean": "--mean 0 80",
    "many labels": "--size 500 --several 2",
    "salted": "--size 500 --several 2",
    "questions": "--questions q.toml",
}


@pytest.fixture
def files(here):
    Path("q.toml").write_text(TOML)
    Path("pets.txt").write_text("cat\ndog\n")
    rows = ["cat,25,0,1;2", "dog,NA,1,", "cat,45,2,2"] * 2000
    Path("v.csv").write_text("\n".join(["Pet,age,floor,used", *rows]))


@pytest.mark.parametrize("name", FLAGS)
def test_from_flags_to_every_output(cli, files, name):
    assert "Recommended: hushcount init" in cli(f"plan {FLAGS[name]} -e 3 --error 1%")
    mechanism = "salted" if name == "salted" else "auto"
    cli(f"init {FLAGS[name]} -e 3 --mechanism {mechanism} -o s.json")
    assert ("--mechanism salted" in cli.err) == (name == "many labels")
    assert hc.Survey.from_json(Path("s.json").read_text()) == KINDS[name]
    column = "--column used --split ;" if "--several" in FLAGS[name] else "--column age"
    if name == "questions":
        column = ""
    assert "6,000 reports" in cli(f"randomize s.json v.csv {column} -o r.parquet")
    assert "shuffled" in cli.err
    cli("tally s.json r.parquet -o t.parquet")
    cli("estimate s.json t.parquet -o o.csv -o o.json -o o.parquet -o o.html")
    assert "population" in cli("estimate s.json t.parquet --population")
    one = "--question pet,age" if name == "questions" else ""
    cli(f"estimate s.json t.parquet {one} -o o.png")
    assert pq.read_table("o.parquet").to_pylist() == json.loads(Path("o.json").read_text())["rows"]


def test_sorted_numbers_are_shuffled_for_a_mean(cli):
    Path("v.txt").write_text("0\n" * 500 + "1\n" * 500)
    cli("init --mean 0 1 -e 1 -o s.json")
    assert json.loads(cli("randomize s.json v.txt -o r.parquet --json"))["shuffled"]


def test_a_slice_on_the_command_line(cli, files):
    cli("init q.toml -e 8 -o s.json")
    cli("randomize s.json v.csv -o r.parquet")
    line = "estimate s.json r.parquet --question age --where pet=cat --quantile 0.9 --below 30"
    summary = json.loads(cli(f"{line} --json"))["summary"]
    assert summary["mean"]["value"] == pytest.approx(35, abs=2)
    assert summary["below 30"]["value"] == pytest.approx(0.5, abs=0.08)
    assert 40 < summary["90% quantile"]["value"] < 50
    assert "NAME=LABEL" in cli.refuses("estimate s.json r.parquet --question age --where cat")
    assert "name it" in cli.refuses("estimate s.json r.parquet -o all.png")
    Path("less.csv").write_text("pet,floor\ncat,1\n")
    assert "no column 'age'" in cli.refuses("randomize s.json less.csv -o x.parquet")


def read(question, name, text, **flags):
    if text is not None:
        Path(name).write_bytes(text.encode())
    batches = TableReader(Path(name), options_of(**flags), hc.Survey(question, 1).domain)
    values = [batch.values for batch in batches]
    return [
        row for part in values for row in (part if isinstance(part, list) else part.to_pylist())
    ]


NAN = float("nan")


@pytest.mark.parametrize(
    ("name", "text", "flags", "numbers"),
    [
        ("v.txt", "1,5\n1 200\n1.200\n", {}, [1.5, 1200, 1200]),
        ("v.txt", "1.2E+3\n1,200\n−2\n\n7\n\n\n", {}, [1200, 1200, -2, NAN, 7]),
        ("v.txt", "1\u202f200,5\nNA\n", {}, [1200.5, NAN]),
        ("v.txt", "1.200\n2.5", {}, [1.2, 2.5]),
        ("v.txt", "1,200\n", {"decimal": ","}, [1.2]),
        ("v.txt", "1,200\n1.500\n", {"decimal": "."}, [1200, 1.5]),
        ("v.csv", "ms\n1,5\n2\n", {"decimal": ",", "column": "ms"}, [1.5, 2]),
        ("v.csv", 'id,ms\n1,"1,5"\n\n,\n3,\n,\n', {"column": "ms"}, [1.5, NAN, NAN]),
        ("v.csv", "id;ms\n1;1.234,5\n2;12'000\n", {"column": "ms"}, [1234.5, 12_000]),
        ("v.json", '[1.234, null, "1 200"]', {}, [1.234, NAN, 1200]),
        ("v.jsonl", '{"ms": 1.234}\n\n{}\n', {}, [1.234, NAN]),
    ],
)
def test_numbers_as_people_save_them(here, name, text, flags, numbers):
    np.testing.assert_array_equal(read(hc.Mean(0, 1), name, text, **flags), numbers)


def test_a_workbooks_numbers_are_never_in_doubt(here):
    book = openpyxl.Workbook()
    for cell in ("ms", 1.234, "2,5"):
        book.active.append([cell])
    book.save("v.xlsx")
    assert read(hc.Mean(0, 1), "v.xlsx", None, column="ms") == [1.234, 2.5]


@pytest.mark.parametrize(
    ("question", "text", "message"),
    [
        (hc.Mean(0, 1), "7\n1,200\n", "line 2: value '1,200' may be 1200 or 1.2; pass --decimal"),
        (hc.Mean(0, 1), "1.200\n", "may be 1.2 or 1200"),
        (hc.Mean(0, 1), "1.5\n1,5\n", "line 2: value '1,5' is no number with a decimal point"),
        (hc.Mean(0, 1), "5\n12 ms\n", "line 2: value '12 ms' is not a number; remove any unit"),
        (hc.Several(["a", "b"], 2), "a\nb\na;b\n", "line 3: value 'a;b'.*--split ';'"),
    ],
)
def test_doubtful_cells_name_their_flag(here, question, text, message):
    with pytest.raises(hc.HushcountError, match=message):
        read(question, "v.txt", text)


@pytest.mark.parametrize(
    ("name", "text", "flags"),
    [
        ("v.txt", "a; b\n\nb\n", {"split": ";"}),
        ("v.csv", 'used\na;b\n""\nb\n', {"split": ";", "column": "used"}),
        ("v.csv", 'id,used\n1,"a,b"\n2,\n3,b\n', {"split": ",", "column": "used"}),
        ("v.csv", "id,used\n1,\"['a', 'b']\"\n2,[]\n3,['b']\n", {"column": "used"}),
        ("v.csv", "id,used\n1,\"{a,b}\"\n2,set()\n  \n3,{'b'}\n", {"column": "used"}),
        ("v.json", '[["a", "b"], [], ["b"]]', {}),
        ("v.jsonl", '{"used": ["a", "b"]}\n{}\n{"used": "b"}\n', {}),
    ],
)
def test_sets_as_people_save_them(here, name, text, flags):
    question = hc.Several(["a", "b"], 2)
    assert hc.Survey(question, 1).domain.items(read(question, name, text, **flags)).tolist() == [
        (0, 1),
        (),
        (1,),
    ]


@pytest.mark.filterwarnings("ignore::hushcount.device.SilenceWarning")
def test_a_device_reports_whatever_it_holds(here):
    surveys = [KINDS[name] for name in ("numbers", "mean", "few labels", "questions")]
    surveys.append(hc.Survey(hc.Several(500, 2), 3, mechanism="salted", other=True))
    with Service(here, *surveys) as service:
        for number, value in enumerate([None, "junk", {"pet": "cat", "age": "old"}, ["cat", 7]]):
            device = Device(service.url, here / str(number), max_epsilon=3, budget=15)
            assert [device.send(survey.id, value) for survey in surveys] == ["sent"] * 5
        for which, survey in enumerate(surveys):
            answer = service.http.get(service.at("/rounds/1/estimate", which), headers=ADMIN)
            assert answer.json()["n"] == 4
            reports = survey.randomize(survey.domain.examples() * 2000)
            service.put(hc.pack_reports(survey, reports), headers=UPLOAD, which=which)
        url = service.at("/rounds/1/estimate?question=age&where=pet=cat", 3)
        found = service.http.get(url, headers=ADMIN).json()
        assert found["summary"]["median"]["value"] < 20
        assert [row["from"] for row in found["rows"]] == list(range(0, 80, 10))


@pytest.mark.xdist_group("browser")
def test_one_page_shows_the_whole_survey(tab, here):
    name = "<img src=x onerror=alert(1)>"
    asked = {name: [name, "b"], "age": hc.Numbers(0, 80)}
    survey = hc.Survey(hc.Questions(asked, [(name, "age")]), 4)
    tally_of(survey, {name: [name, "b"] * 5000, "age": [20, 60] * 5000}).estimate().save("p.html")
    tab.set_viewport_size({"width": 375, "height": 700})
    tab.goto((here / "p.html").as_uri())
    assert tab.locator(".heading").all_text_contents() == [name, "age", f"{name} × age"]
    assert [tab.locator(part).count() for part in (".bar", ".band", ".heat")] == [2, 1, 1]
    assert "median" in tab.inner_text(".summary")
    assert tab.evaluate("document.documentElement.scrollWidth") == 375
