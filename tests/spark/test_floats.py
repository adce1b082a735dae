"""A FLOAT column counts as the decimals that print it."""

import pyarrow.parquet as pq
import pytest

import hushcount as hc
import hushcount.spark as hs

pytestmark = [
    pytest.mark.xdist_group("spark"),
    pytest.mark.filterwarnings("ignore:PySpark does not yet"),
    pytest.mark.filterwarnings("ignore:seeded reports are not private"),
]


def test_floats_give_the_reports_of_their_decimals(spark, tmp_path):
    survey = hc.Survey(hc.Numbers(0, 1, bins=10), 20)
    tenths = "floor(rand(1) * 10) / 10"

    def reports(kind):
        frame = spark.range(200, numPartitions=1).selectExpr(f"cast({tenths} AS {kind}) AS x")
        assert hs.randomize(frame, survey, "x", tmp_path / kind, seed=1, shuffle=False) == 200
        return pq.read_table(tmp_path / kind)["report"].to_pylist()

    assert reports("float") == reports("double")
