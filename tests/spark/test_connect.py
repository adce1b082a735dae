"""The three jobs through a Spark Connect server."""

import pyarrow.parquet as pq
import pytest

import hushcount as hc
import hushcount.spark as hs
from hushcount.base.errors import HushcountWarning
from hushcount.spark.dataframes import cores

from helpers import refused

pytestmark = [
    pytest.mark.xdist_group("spark"),
    pytest.mark.filterwarnings("ignore:PySpark does not yet"),
    pytest.mark.filterwarnings("error::hushcount.base.errors.HushcountWarning"),
]
SURVEY = hc.Survey(["cat", "dog", "eel"], 2)


def test_the_jobs_equal_one_machine(connect, here):
    rows = connect.range(0, 2000, numPartitions=2).selectExpr(
        "if(id < 1500, 'cat', 'dog') AS pet", "id % 2 AS `the.day`"
    )
    with (
        pytest.warns(HushcountWarning, match="random order"),
        pytest.warns(HushcountWarning, match="not private"),
    ):
        assert hs.randomize(rows, SURVEY, "pet", here / "r", keep=["the.day"], seed=1) == 2000
    reports, written = connect.read.parquet(str(here / "r")), pq.read_table(here / "r")
    local = hc.Tally(SURVEY)
    local.add(written["report"].to_numpy())
    total = hs.tally(reports, SURVEY)
    assert total == local
    assert total.seeded
    found = hs.estimate(reports, SURVEY).toArrow().drop_columns(["n", "seeded"])
    assert found.to_pylist() == local.estimate().to_arrow().to_pylist()
    daily = hs.estimate(reports, SURVEY, by=["the.day"], top=1).collect()
    assert sorted((row["the.day"], row.value, row.n, row.seeded) for row in daily) == [
        (0, "cat", 1000, True),
        (1, "cat", 1000, True),
    ]


def test_refusals_arrive_as_themselves(connect, here):
    pets = connect.createDataFrame([("cat",), ("secret",)], "pet string").coalesce(1)
    with refused("not in the survey's domain") as error:
        hs.randomize(pets, SURVEY, "pet", here / "r")
    assert "secret" not in str(error.value.__context__)
    with refused("spend ε twice"):
        hs.randomize(pets, SURVEY, "pet", here, shuffle=False)
    with refused("belongs to another survey: its id starts 'abc'"):
        hs.tally(connect.sql("SELECT 'abc' AS survey, 1 AS report"), SURVEY)


def test_a_table_format_read_as_parquet_is_named(connect, here):
    hc.write_reports(SURVEY, [0], here / "part.parquet")
    (here / "_delta_log").mkdir()
    (here / "_delta_log/0.json").write_text("{}")
    with pytest.warns(HushcountWarning, match="Delta Lake"):
        hs.estimate(connect.read.parquet(str(here)), SURVEY)


def test_the_cores_are_found(spark, connect):
    assert cores(connect) == spark.sparkContext.defaultParallelism == 2
