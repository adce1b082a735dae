"""Sets and means inside `Questions`, through files, commands, the collector and sealed reports."""

import json
from pathlib import Path

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import hushcount as hc
from hushcount import sealing
from hushcount.ingest.reader import TableReader

from helpers import refused
from questions.sectioned import APP, NO_GRID, ROWS, columns_of
from reading import options_of
from server.shuffler.pair import KEY, sealed
from service import UPLOAD, Service

CSV = "used,pet,hours,age,tags\ncut;paste,cat,2.5,25,7;299\n,dog,,45,7\npaste,cat,9.5,NA,\n"
LITERALS = """used,pet,hours,age,tags
"['cut', 'paste']",cat,2.5,25,"[7, 299]"
[],dog,,45,7
paste,cat,9.5,,[]
"""


def items_in(name, survey=APP, **flags):
    batches = TableReader(Path(name), options_of(**flags), survey.domain)
    return [repr(row) for batch in batches for row in survey.domain.items(batch.values)]


def items_of(rows, survey=APP):
    return list(map(repr, survey.domain.items(rows)))


@pytest.mark.parametrize(
    ("name", "text", "flags"),
    [
        ("v.csv", CSV, {"split": ";"}),
        ("v.csv", LITERALS, {}),
        ("v.json", json.dumps(ROWS), {}),
        ("v.json", json.dumps(columns_of(ROWS)), {}),
        ("v.jsonl", "\n".join(map(json.dumps, ROWS)), {}),
    ],
    ids=["split", "literals", "records", "columns", "lines"],
)
def test_text_files(here, name, text, flags):
    Path(name).write_text(text)
    assert items_in(name, **flags) == items_of(ROWS)


def test_parquet_a_workbook_and_one_users_object(here):
    pq.write_table(pa.table(columns_of(ROWS)), "v.parquet")
    assert items_in("v.parquet") == items_of(ROWS)
    book = openpyxl.Workbook()
    for line in CSV.splitlines():
        book.active.append(line.split(","))
    book.save("v.xlsx")
    assert items_in("v.xlsx", split=";") == items_of(ROWS)
    Path("one.json").write_text(json.dumps(ROWS[0]))
    assert items_in("one.json") == items_of(ROWS[:1])


def test_doubtful_cells_are_refused(here):
    Path("v.csv").write_text(CSV)
    with refused("line 2: value 'cut;paste' of 'used'.*--split ';'"):
        items_in("v.csv")
    Path("v.json").write_text(json.dumps([ROWS[0], ROWS[1] | {"pet": ["cat", "dog"]}]))
    with refused("entry 2: value .*'cat', 'dog'.* of 'pet'"):
        items_in("v.json")


@pytest.mark.parametrize("survey", [APP, NO_GRID], ids=["salted", "no grid"])
def test_from_a_table_to_every_output(cli, survey):
    Path("s.json").write_text(survey.to_json())
    header, *rows = CSV.splitlines()
    Path("v.csv").write_text("\n".join([f"{header},n", *(f"{row},2000" for row in rows)]))
    line = "randomize s.json v.csv --split ; --count-column n -o r.parquet --seed 0"
    assert "6,000 reports" in cli(line)
    cli("tally s.json r.parquet -o t.parquet")
    tally = hc.read_tally(survey, "t.parquet")
    assert tally == hc.read_tally(survey, "r.parquet")
    mean = tally.estimate()["hours"].mean()
    assert abs(mean.value - 6) < 4 * mean.stderr

    assert "hours" in cli("estimate s.json t.parquet -o o.csv -o o.json -o o.parquet -o o.html")
    assert pq.read_table("o.parquet").to_pylist() == json.loads(Path("o.json").read_text())["rows"]
    assert "population" in cli("estimate s.json t.parquet --population --top 2")
    assert "denoised" in cli("estimate s.json t.parquet --denoised --consistent")


def test_a_sorted_set_is_shuffled_and_its_slips_are_named(cli):
    Path("s.json").write_text(APP.to_json())
    rows = [ROWS[0] | {"used": [label]} for label in ("copy", "cut", "pastte") for _ in range(300)]
    Path("v.jsonl").write_text("\n".join(map(json.dumps, rows)))
    cli("randomize s.json v.jsonl -o r.parquet --show-unlisted")
    assert "shuffled" in cli.err
    assert "used: 'pastte'" in cli.err


def test_sealed_reports_of_every_section_are_equally_long():
    reports = APP.randomize(ROWS * 20, seed=0)
    assert len(set(APP.mechanism.offsets.searchsorted(reports, "right"))) == 4
    messages = [sealed(APP, report) for report in reports]
    assert len(set(map(len, messages))) == 1
    opened = [KEY.open(message, sealing.binding(APP.id, 1)) for message in messages]
    assert opened == [hc.pack_reports(APP, [report])[12:] for report in reports]


def test_the_collector_follows_sets_and_means(here):
    """It is seeded. Under another seed, a false change would have a chance of at most 0.05."""
    later = [row | {"used": ["copy"], "hours": 20} for row in ROWS]
    with Service(here, APP) as service:
        for round, rows in enumerate([ROWS, later], 1):
            reports = APP.randomize(columns_of(rows * 7000), seed=round)
            service.put(hc.pack_reports(APP, reports), None, round, UPLOAD).raise_for_status()
            service.close_round()
        means = service.get("/series", question="hours")["rows"]
        shares = service.get("/series", question="used", value="copy")["rows"]
        for row, truth in zip([*means, *shares], [6, 20, 0, 1], strict=True):
            figure = row["estimate"] if "estimate" in row else row["share"]
            assert abs(figure - truth) < 4.5 * row["stderr"] < 4
        changed = service.get("/page")["changes"]["chart"]["summary"]
        names = {"hours: mean", "used: cut", "used: copy", "used: paste"}
        assert {name for name, _ in changed} == names
        assert service.get("/rounds/2/estimate")["n"] == 21_000
