"""Tables and folders that other tools made from our reports."""

import hashlib
import shutil
from pathlib import Path

import duckdb
import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import hushcount as hc
from hushcount.tally import Origin

from helpers import refused, tally_of

SURVEY = hc.Survey(["a", "b", "c"], 2)
VALUES = np.random.default_rng(0).choice(["a", "b", "c"], 10_000)
TALLY = tally_of(SURVEY, VALUES)

pytestmark = pytest.mark.filterwarnings("error::hushcount.HushcountWarning")


@pytest.fixture(autouse=True)
def _reports(here):
    hc.write_reports(SURVEY, SURVEY.randomize(VALUES, seed=0), "r.parquet")


def sql(query, path="t.parquet", options=""):
    duckdb.sql(f"COPY ({query}) TO '{path}' (FORMAT parquet {options})")
    return path


def warns(pattern):
    return pytest.warns(hc.HushcountWarning, match=pattern)


def test_polars_len_is_a_count():
    rows = pl.read_parquet("r.parquet").with_columns(day=pl.int_range(pl.len()) % 30)
    rows.group_by("survey", "report", "day").len().write_parquet("t.parquet")
    with warns("took the column 'len'"):
        assert hc.read_tally(SURVEY, "t.parquet") == TALLY


@pytest.mark.parametrize(
    ("k", "rows", "taken"), [(3, 3, False), (16, 16, False), (17, 17, True), (100_000, 100, False)]
)
def test_len_is_taken_only_if_raw_reports_would_have_repeated(k, rows, taken):
    """16!/16^16 is 1.1e-6, and 17!/17^17 is 4.3e-7."""
    survey = hc.Survey(k, 5, mechanism="rr")
    table = {"survey": [survey.id] * rows, "report": range(rows), "len": range(20, 20 + rows)}
    pq.write_table(pa.table(table), "t.parquet")
    with warns("took the column 'len'" if taken else "'len' may be a count.*name it 'count'"):
        assert hc.read_tally(survey, "t.parquet").n == (sum(table["len"]) if taken else rows)


@pytest.mark.parametrize("name", ["counter", "user", "seeded", "Anzahl", "len"])
@pytest.mark.parametrize("kind", ["int", "varchar", "double::varchar"])
@pytest.mark.parametrize("days", [1, 2, 365])
def test_a_grouping_whose_key_was_dropped_is_named(name, kind, days):
    rows = f"(SELECT *, row_number() OVER () % {days} AS day FROM 'r.parquet')"
    sql(f'SELECT survey, report, count(*)::{kind} "{name}" FROM {rows} GROUP BY 1, 2, day')
    with warns(f"'{name}' may be a count"):
        hc.read_tally(SURVEY, "t.parquet")


@pytest.mark.parametrize("name", ["reportCount", "RowCount", "ROWCOUNT", "NPeople", "country"])
def test_names_that_suggest_a_count(name):
    sql(f"""SELECT *, row_number() OVER () % 7 AS "{name}" FROM 'r.parquet'""")
    if name == "country":
        assert hc.read_tally(SURVEY, "t.parquet") == TALLY
        return
    with warns(f"'{name}' may be a count"):
        hc.read_tally(SURVEY, "t.parquet")


def test_a_few_raw_reports_with_a_day_and_row_numbers_pass_quietly():
    more = "20260101 AS day, row_number() OVER () AS id, 'x' || id % 2 AS land"
    assert hc.read_tally(SURVEY, sql(f"SELECT *, {more} FROM 'r.parquet' LIMIT 50")).n == 50


@pytest.mark.parametrize("name", ["seeded", "SEEDED", "Seeded"])
@pytest.mark.parametrize(
    "rest", ["FROM 'r.parquet'", ", count(*) COUNT FROM 'r.parquet' GROUP BY ALL"]
)
def test_the_mark_of_a_seed_in_any_case(name, rest):
    assert hc.read_tally(SURVEY, sql(f"SELECT survey, report, true AS {name} {rest}")).seeded


@pytest.mark.parametrize("name", ["size", "0", "devices", "Anzahl", "f0_"])
@pytest.mark.parametrize("keys", ["", ", i % 7 AS day", ", (i % 2)::text AS land"])
@pytest.mark.parametrize("kind", ["int", "double", "decimal(38,9)"])
def test_a_count_of_any_name_is_named(name, keys, kind):
    rows = "(SELECT *, row_number() OVER () AS i FROM 'r.parquet')"
    sql(f'SELECT survey, report {keys}, count(*)::{kind} AS "{name}" FROM {rows} GROUP BY ALL')
    with pytest.warns(hc.HushcountWarning) as caught:
        hc.read_tally(SURVEY, "t.parquet")
    assert f"the column '{name}' may be a count" in " ".join(str(w.message) for w in caught)


def test_groupings_joined_end_to_end_are_named_too():
    grouped = "SELECT survey, report, count(*) AS num_reports FROM 'r.parquet' GROUP BY ALL"
    with warns("'num_reports' may be a count"):
        hc.read_tally(SURVEY, sql(f"{grouped} UNION ALL {grouped}"))


def test_raw_reports_with_other_columns_pass_quietly():
    more = "row_number() OVER () AS id, id % 7 AS day, id / 3 AS score, [id] AS tags"
    assert hc.read_tally(SURVEY, sql(f"SELECT *, {more} FROM 'r.parquet'")) == TALLY


@pytest.mark.parametrize("kind", ["bigint", "decimal(38,9)", "decimal(38,0)"])
def test_a_warehouses_names_and_types(kind):
    columns = f'survey AS "SURVEY", report::{kind} AS "REPORT", count(*)::{kind} AS "COUNT"'
    assert hc.read_tally(SURVEY, sql(f"SELECT {columns} FROM 'r.parquet' GROUP BY ALL")) == TALLY


def test_decimals_are_exact():
    query = f"SELECT '{SURVEY.id}' AS survey, 1 AS report, unnest({{}})::decimal(38,9) AS count"
    counts = [3, 7, 1234567, 2**39 + 1]
    assert hc.read_tally(SURVEY, sql(query.format(counts))).n == sum(counts)
    with refused("row 2: count Decimal.'1.5"):
        hc.read_tally(SURVEY, sql(query.format([1, 1.5])))


def test_an_id_in_a_delta_encoding():
    table = pa.table({"survey": [SURVEY.id], "report": [1]})
    encoding = {"survey": "DELTA_BYTE_ARRAY"}
    pq.write_table(table, "one.parquet", use_dictionary=False, column_encoding=encoding)
    assert hc.read_tally(SURVEY, "one.parquet").counters.tolist() == [0, 1, 0]


@pytest.mark.parametrize(
    ("mark", "kind"),
    [
        ("_delta_log/00000000000000000000.json", "Delta Lake"),
        ("metadata/v1.metadata.json", "Iceberg"),
        (".hoodie/hoodie.properties", "Hudi"),
        ("_spark_metadata/0", "Spark streaming"),
    ],
)
@pytest.mark.parametrize("given", ["lake", "lake/t", "lake/t/data", "lake/t/data/day=1"])
def test_tables_that_keep_dead_files(mark, kind, given):
    for name in (mark, "data/day=1/part.parquet"):
        Path("lake/t", name).parent.mkdir(parents=True)
        shutil.copy("r.parquet", Path("lake/t", name))
    with refused(f"{kind}.*dead files.*its own engine"):
        hc.read_tally(SURVEY, given)
    assert hc.read_tally(SURVEY, "lake/t/data/day=1/part.parquet") == TALLY


@pytest.mark.parametrize(
    "name", ["x.pq", "000000_0", "x.parquet.gzip", "_x.parquet", "_d=1/x.parquet"]
)
def test_parquet_files_that_a_folder_skips_are_noted(name):
    for harmless in ("_SUCCESS", "notes.txt", ".r.parquet.crc"):
        Path(harmless).write_text("x")
    assert hc.read_tally(SURVEY, ".") == TALLY
    Path(name).parent.mkdir(exist_ok=True)
    hc.write_reports(SURVEY, [1], name)
    with warns(f"passed over the Parquet file {name}"):
        assert hc.read_tally(SURVEY, ".") == TALLY


def partitions():
    rows = f"SELECT '{SURVEY.id}' AS survey, 1 AS report, unnest(['a', 'b']) AS country"
    sql(rows, "all", ", PARTITION_BY (country)")
    return sorted(Path("all").rglob("*.parquet"))


def test_partitions_whose_rows_agree():
    first, second = partitions()
    assert first.read_bytes() == second.read_bytes()
    assert hc.read_tally(SURVEY, "all").n == 2
    hc.write_tally(hc.read_tally(SURVEY, first), "t.parquet")
    assert hc.read_tally(SURVEY, "t.parquet", second).n == 2
    shutil.move("all", "moved")
    with refused("count twice"):
        hc.read_tally(SURVEY, "t.parquet", "moved")


@pytest.mark.parametrize("step", [1, -1])
def test_a_tally_that_knows_a_partition_by_name_still_refuses_it(step):
    first, _ = partitions()
    tally = hc.read_tally(SURVEY, first)
    source = hashlib.sha256(first.read_bytes() + first.name.encode()).hexdigest()[:32]
    tally.origin = Origin(frozenset([source]))
    hc.write_tally(tally, "t.parquet")
    with refused("count twice"):
        hc.read_tally(SURVEY, *["t.parquet", first][::step])


def test_small_files_of_one_name_in_plain_folders():
    for path, day in zip(partitions(), ("monday", "tuesday"), strict=True):
        path.parent.rename(day)
    with warns("both were counted"):
        assert hc.read_tally(SURVEY, "monday", "tuesday").n == 2
