"""A plain scan is counted by its files, and only where that gives what its rows would."""

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import hushcount as hc
import hushcount.spark as hs
from hushcount.spark.scans import count_scan

from helpers import refused

pytestmark = [
    pytest.mark.xdist_group("spark"),
    pytest.mark.filterwarnings("ignore:PySpark does not yet"),
]
SURVEY = hc.Survey(3, 2)
ROLES = {"survey": "survey", "report": "report"}
REPORTS = [0, 1, 1, 2, 2, 2, 2]


def write(path, reports=REPORTS, survey=SURVEY.id):
    path.parent.mkdir(exist_ok=True)
    rows = pa.table({"survey": [survey] * len(reports), "report": reports})
    pq.write_table(rows, path, row_group_size=2)
    return str(path)


def counted(reports):
    tally = hc.Tally(SURVEY)
    tally.add(reports)
    return tally


def scanned(frame, tasks=None):
    return count_scan(frame, SURVEY, ROLES, tasks)


@pytest.mark.parametrize("kind", ["spark", "connect"])
def test_each_row_group_is_counted_once(request, here, kind):
    for day in (1, 2):
        write(here / f"day={day}" / "a b%41+é.parquet")
    frame = request.getfixturevalue(kind).read.parquet(str(here))
    assert scanned(frame.select("report", "survey"), 3) == counted(REPORTS * 2)


def test_only_a_plain_scan_is_taken_for_its_files(spark, here):
    frame = spark.read.parquet(write(here / "r.parquet"))
    for other in (
        frame.where("report >= 0"),
        frame.limit(7),
        frame.union(frame),
        frame.selectExpr("survey", "2 - report AS report"),
        frame.toDF("report", "survey"),
    ):
        assert scanned(other) is None
    frame.cache()
    try:
        assert scanned(frame.select("*")) is None
    finally:
        frame.unpersist()


def test_a_file_given_twice_counts_twice(spark, here):
    path = write(here / "r.parquet")
    assert hs.tally(spark.read.parquet(path, path), SURVEY) == counted(REPORTS * 2)


def test_a_partition_overrides_a_stored_column(spark, here):
    write(here / "report=1" / "r.parquet")
    frame = spark.read.schema("survey string, report long").parquet(str(here))
    assert hs.tally(frame, SURVEY) == counted([1] * 7)


def test_one_bad_file_is_refused_as_its_rows_are(spark, here):
    write(here / "good.parquet")
    write(here / "other.parquet", [0], survey="abc")
    with refused("^a report belongs to another survey: its id starts 'abc'"):
        hs.tally(spark.read.parquet(str(here)), SURVEY)


def test_a_column_that_spark_would_not_read_is_not_counted(spark, here):
    path = write(here / "r.parquet", pa.array(REPORTS, pa.uint64()))
    assert scanned(spark.read.schema("survey string, report long").parquet(path)) is None
