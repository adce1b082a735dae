from pathlib import Path

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import hushcount as hc

from helpers import refused

SURVEY = hc.Survey(100, 2, mechanism="pgr", q=11, t=3)
REPORTS = SURVEY.randomize(np.arange(300) % 7, seed=0)
TALLY = hc.Tally(SURVEY)
TALLY.add(REPORTS)

pytestmark = pytest.mark.usefixtures("here")


def test_the_columns():
    hc.write_reports(SURVEY, [5, 3, 5], "r.parquet")
    assert pq.read_table("r.parquet").to_pydict() == {
        "survey": [SURVEY.id] * 3,
        "report": [5, 3, 5],
    }
    hc.write_tally(hc.read_tally(SURVEY, "r.parquet"), "t.parquet")
    table = pq.read_table("t.parquet")
    assert table.to_pydict() == {"survey": [SURVEY.id] * 2, "report": [3, 5], "count": [1, 2]}
    assert table.schema.types == [pa.string(), pa.int64(), pa.int64()]


def test_sql_makes_a_valid_tally():
    hc.write_reports(SURVEY, REPORTS, "r.parquet")
    query = (
        "COPY (SELECT survey, report, count(*) {} FROM 'r.parquet' GROUP BY 1, 2) TO 't.parquet'"
    )
    duckdb.sql(query.format("AS count"))
    assert hc.read_tally(SURVEY, "t.parquet") == TALLY
    duckdb.sql(query.format(""))
    with refused("looks like a count"):
        hc.read_tally(SURVEY, "t.parquet")


@pytest.mark.parametrize("reports", [[], [1]])
def test_another_survey_with_the_same_shape(reports):
    twin = hc.Survey(100, 2, mechanism="pgr", q=11, t=3, name="twin")
    hc.write_reports(twin, reports, "r.parquet")
    hc.write_tally(hc.read_tally(twin, "r.parquet"), "t.parquet")
    for name in ("r.parquet", "t.parquet"):
        with refused(f"{name}: it belongs to another survey"):
            hc.read_tally(SURVEY, name)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"survey": [SURVEY.id, "abc"], "report": [1, 1]}, "row 2: the report belongs to another"),
        ({"survey": [SURVEY.id, None], "report": [1, 1]}, "row 2: the report belongs to another"),
        ({"report": [1, 133]}, "row 2: report 133 is not"),
        ({"report": [1, None]}, "row 2: the report is missing"),
        ({"report": [1, 1.5]}, "row 2: report 1.5 is not"),
        ({"report": [1, 2], "count": [1, -1]}, "row 2: count -1 is not"),
        ({"word": ["a", "b"]}, "need one column 'report'"),
    ],
)
def test_bad_rows(columns, message):
    pq.write_table(pa.table({"survey": [SURVEY.id] * 2} | columns), "bad.parquet")
    with refused(f"bad.parquet: .*{message}"):
        hc.read_tally(SURVEY, "bad.parquet")


def test_a_newer_version():
    table = pa.table({"survey": [SURVEY.id], "report": [1]}, metadata={"hushcount.version": "2"})
    pq.write_table(table, "new.parquet")
    with refused("format version '2'.*upgrade"):
        hc.read_tally(SURVEY, "new.parquet")


@pytest.mark.parametrize("kind", ["reports", "tally"])
def test_damage_never_changes_the_result(kind):
    path = Path("f.parquet")
    hc.write_tally(TALLY, path) if kind == "tally" else hc.write_reports(SURVEY, REPORTS, path)
    data, refusals = path.read_bytes(), 0
    for place in range(len(data)):
        for bit in (1, 2, 64):
            path.write_bytes(data[:place] + bytes([data[place] ^ bit]) + data[place + 1 :])
            try:
                assert hc.read_tally(SURVEY, path) == TALLY, (place, bit)
            except hc.HushcountError:
                refusals += 1
    assert refusals > len(data)
    for length in (0, 3, len(data) // 2, len(data) - 1):
        path.write_bytes(data[:length])
        with refused("truncated"):
            hc.read_tally(SURVEY, path)


def test_one_file_given_twice(here):
    (here / "all").mkdir()
    hc.write_reports(SURVEY, REPORTS, "all/r.parquet")
    (here / "link.parquet").symlink_to("all/r.parquet")
    for again in ("all/r.parquet", "all", "link.parquet", here / "all/../all/r.parquet"):
        with refused("given twice"):
            hc.read_tally(SURVEY, "all/r.parquet", again)


def test_missing_paths(here):
    with refused("cannot read nothing.parquet: No such file"):
        hc.read_tally(SURVEY, "nothing.parquet")
    with refused("holds no .parquet files"):
        hc.read_tally(SURVEY, here)
    with refused("cannot write no/r.parquet: No such file"):
        hc.write_reports(SURVEY, REPORTS, "no/r.parquet")


def test_a_refused_write_leaves_the_old_file(here):
    hc.write_reports(SURVEY, REPORTS, "r.parquet")
    with refused("position 1"):
        hc.write_reports(SURVEY, [1, -1], "r.parquet")
    assert [path.name for path in here.iterdir()] == ["r.parquet"]
    assert hc.read_tally(SURVEY, "r.parquet") == TALLY
