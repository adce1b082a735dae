"""Sets and means inside `Questions` give on Spark what they give on one machine."""

import pytest

import hushcount as hc
import hushcount.spark as hs

from questions.sectioned import APP

pytestmark = [
    pytest.mark.xdist_group("spark"),
    pytest.mark.filterwarnings("ignore:PySpark does not yet"),
    pytest.mark.filterwarnings("ignore:seeded reports"),
]


def test_sets_and_means_among_named_questions(spark, here):
    rows = spark.range(9000, numPartitions=1).selectExpr(
        "IF(id % 2 = 0, array('cut', 'paste'), NULL) AS used",
        "'cat' AS pet",
        "nullif(id % 5, 0) AS hours",
        "id % 80 AS age",
        "array(7) AS tags",
    )
    assert hs.randomize(rows, APP, None, here / "r", shuffle=False, seed=0) == 9000
    local = hc.read_tally(APP, here / "r").estimate()
    for found, truth in [(local["used"]["cut"], 4500), (local["hours"].mean(), 2.5)]:
        assert abs(found.value - truth) < 4.5 * found.stderr < truth
    table = hs.estimate(spark.read.parquet(str(here / "r")), APP, tasks=1).toArrow()
    assert table.drop_columns(["n", "seeded"]).to_pylist() == local.to_arrow().to_pylist()
