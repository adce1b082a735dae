import pytest

import hushcount as hc
import hushcount.spark as hs

from mechanisms.cases import worked_code

pytestmark = pytest.mark.xdist_group("spark")


def test_a_scheme_that_is_not_installed_reaches_the_executors(spark, monkeypatch):
    notebook = {"__name__": "__main__"}
    exec(worked_code(), notebook)
    monkeypatch.setattr("hushcount.mechanisms.catalogue._registered", {})
    survey = hc.Survey(5, 2, mechanism=notebook["PALEY"])
    tally = hs.tally(
        spark.range(70).selectExpr(f"'{survey.id}' AS survey", "id % 7 AS report"), survey
    )
    assert tally.counters.tolist() == [10] * 7
