import csv
import json
import subprocess
import sys
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import hushcount as hc

VALUES = ["cat"] * 600 + ["dog"] * 300 + ["NA"] * 100


@pytest.fixture(autouse=True)
def _survey(cli):
    Path("labels.txt").write_text("cat\ndog\nNA\neel\n")
    Path("values.txt").write_text("\n".join(VALUES))
    cli("init labels.txt --epsilon 6 -o s.json")


@pytest.mark.parametrize("source", ["values.txt", "v.csv --column pet", "v.parquet"])
def test_the_commands_agree_with_the_library(cli, source):
    Path("v.csv").write_text("id,pet\n" + "".join(f"{i},{v}\n" for i, v in enumerate(VALUES)))
    pq.write_table(pa.table({"pet": VALUES}), "v.parquet")
    assert "1,000 reports" in cli(f"randomize s.json {source} -o r.parquet --seed 3")
    assert "not private" in cli.err
    assert json.loads(cli("tally s.json r.parquet -o t.parquet --json"))["n"] == 1000

    survey = hc.Survey(["cat", "dog", "NA", "eel"], 6)
    tally = hc.Tally(survey)
    tally.add(survey.randomize(VALUES, seed=3))
    expected = tally.estimate().top(3).to_arrow().to_pylist()
    assert [row["value"] for row in expected] == ["cat", "dog", "NA"]
    assert json.loads(cli("estimate s.json t.parquet --top 3 --json"))["rows"] == expected
    for name in ("c.csv", "c.json", "c.parquet"):
        assert "cat" in cli(f"estimate s.json r.parquet --top 3 -o {name}")
    assert json.loads(Path("c.json").read_text())["rows"] == expected
    assert pq.read_table("c.parquet").to_pylist() == expected
    rows = list(csv.DictReader(Path("c.csv").read_text("utf-8-sig").splitlines()))
    assert [float(row["count"]) for row in rows] == [row["count"] for row in expected]


def test_chosen_values(cli):
    cli("randomize s.json values.txt -o r.parquet")
    assert "not private" not in cli.err
    Path("some.txt").write_text("eel\ndog\n")
    rows = json.loads(cli("estimate s.json r.parquet --candidates some.txt --json"))["rows"]
    assert [row["value"] for row in rows] == ["eel", "dog"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("init --epsilon 1 -o out.json", "a file of labels"),
        ("init --size 9 --epsilon nan -o out.json", "not nan"),
        ("init --size 9 -o out.json", "--epsilon"),
        ("init --size 9 --epsilon 1 --q 10 -o out.json", "not 10"),
        (
            "init values.txt --epsilon 1 -o out.json",
            "values.txt, line 2: label 'cat' is a duplicate",
        ),
        ("randomize s.json bad.txt -o out.parquet", "bad.txt, line 3: value 'dgo' is not a label"),
        ("randomize s.json values.txt -o values.txt", "also an input"),
        ("randomize s.json absent.txt -o out.parquet", "No such file"),
        ("randomize labels.txt values.txt -o out.parquet", "not valid JSON"),
        ("tally s.json r.parquet r.parquet -o out.parquet", "given twice"),
        ("tally s.json . . -o out.parquet", "given twice"),
        ("tally s.json values.txt -o out.parquet", "not Parquet"),
        ("estimate s.json r.parquet -o out.doc", "end it in .csv"),
        ("estimate s.json . -o r.parquet", "also an input"),
        ("init --size 9 --epsilon 1 -o " + "x" * 300, "too long"),
        ("estimate s.json r.parquet -o r.parquet", "also an input"),
    ],
)
def test_refusals_leave_the_folder_as_it_was(cli, here, line, message):
    Path("bad.txt").write_text("cat\n\ndgo\n")
    cli("randomize s.json values.txt -o r.parquet")
    before = {path: path.read_bytes() for path in here.iterdir()}
    assert message in cli.refuses(line)
    assert {path: path.read_bytes() for path in here.iterdir()} == before


def test_standard_input():
    command = [sys.executable, "-m", "hushcount", "randomize", "s.json", "-", "-o", "r.parquet"]
    subprocess.run(command, input=b"cat\ndog\n", check=True)
    assert pq.read_metadata("r.parquet").num_rows == 2


def test_demo(cli):
    result = json.loads(cli("demo --json"))
    assert result["n"] > 300_000
    assert result["rows"][0]["value"] == "self"
    # The ratio's standard deviation is 1.3%, so a false alarm is rarer than 1e-12.
    assert result["measured_mse"] == pytest.approx(result["predicted_mse"], rel=0.1)
    assert Path("hushcount-demo.png").read_bytes().startswith(b"\x89PNG")
    assert "15 bits" in cli("demo -o chart.svg")
