"""With `useLargeVarTypes`, Spark sends and expects text and bytes with 64-bit offsets."""

import pyarrow as pa
import pytest

import hushcount as hc
import hushcount.spark as hs

pytestmark = [
    pytest.mark.xdist_group("spark"),
    pytest.mark.filterwarnings("ignore:PySpark does not yet"),
    pytest.mark.filterwarnings("ignore:(seeded reports|the rows. order)"),
]
SETTING = "spark.sql.execution.arrow.useLargeVarTypes"


@pytest.fixture
def large(spark):
    spark.conf.set(SETTING, "true")
    yield spark
    spark.conf.unset(SETTING)


def test_every_job_equals_one_machine(large, here):
    survey = hc.Survey(["cat", "dog", *map(str, range(98))], 8, mechanism="rappor")
    assert survey.mechanism.form.wide  # so the reports are bytes
    rows = large.range(900, numPartitions=2).selectExpr(
        "element_at(array('cat', 'dog', ' '), cast(id % 3 + 1 AS int)) AS pet", "'Ayr' AS town"
    )
    assert rows.limit(1).toArrow().schema.types == [pa.large_string()] * 2
    assert hs.randomize(rows, survey, "pet", here / "r", keep=["town"], seed=1) == 600

    local = hc.read_tally(survey, here / "r")
    assert set(local.estimate().top(2).labels) == {"cat", "dog"}
    assert hs.tally(here / "r", survey, session=large) == local
    reports = large.read.parquet(str(here / "r"))
    found = hs.estimate(reports, survey, by=["town"], tasks=2).toArrow()  # two pieces to merge
    assert found.to_pylist() == [
        row | {"town": "Ayr", "n": 600, "seeded": True}
        for row in local.estimate().to_arrow().to_pylist()
    ]
