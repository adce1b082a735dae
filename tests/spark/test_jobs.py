"""The three jobs give what one machine gives."""

import re
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyspark import TaskContext
from pyspark.sql import functions

import hushcount as hc
import hushcount.spark as hs

from helpers import ROOT, refused
from mechanisms.cases import BUILT_IN
from questions.kinds import KINDS

pytestmark = [
    pytest.mark.xdist_group("spark"),
    pytest.mark.filterwarnings("ignore:PySpark does not yet"),
    pytest.mark.filterwarnings("ignore:(seeded reports|the rows. order)"),
]
SURVEY = hc.Survey(["cat", "dog", "eel"], 2)


def fails_once(df, marker):
    """The same rows, but the first attempt at partition 0 dies after passing all of them on."""

    def work(batches):
        yield from batches
        if TaskContext.get().partitionId() == 0 and not Path(marker).exists():
            Path(marker).touch()
            raise RuntimeError("a planned failure")

    return df.mapInArrow(work, df.schema)


@pytest.mark.parametrize(
    "options", [*({"mechanism": name} for name in BUILT_IN), {"public_coin": True}], ids=str
)
def test_every_scheme_equals_one_machine(spark, here, options):
    survey, public = hc.Survey(30, 3, **options), "public_coin" in options
    rows = spark.range(0, 6000, numPartitions=3).selectExpr("id", "id % 3 AS item")
    assert (
        hs.randomize(
            rows,
            survey,
            "item",
            here / "r",
            user_column="id" if public else None,
            seed=1,
            shuffle=public,
        )
        == 6000
    )
    local = hc.read_tally(survey, here / "r")
    assert set(local.estimate().top(3).labels) == {0, 1, 2}
    hc.write_tally(local, "t.parquet")
    assert hs.tally(spark.read.parquet(str(here / "r")), survey) == local
    found = hs.estimate(
        spark.read.parquet(str(here / "t.parquet")).repartition(2), survey
    ).toArrow()
    assert found.drop_columns("n").to_pylist() == [
        row | {"seeded": True} for row in local.estimate().to_arrow().to_pylist()
    ]


def test_strings(spark, here):
    survey = hc.Survey(hc.Strings(discover_bytes=4), 8)
    rows = spark.range(6000).selectExpr(
        "element_at(array('', 'да', 'longer'), cast(id % 3 + 1 AS int)) AS word"
    )
    assert hs.randomize(rows, survey, "word", here / "r", seed=0) == 6000
    reports, local = spark.read.parquet(str(here / "r")), hc.read_tally(survey, here / "r")
    assert set(hc.discover(local).labels) == {"", "да", "long…"}
    for values, expected in (
        (None, hc.discover(local)),
        (["да", "no"], local.estimate(["да", "no"])),
    ):
        found = hs.estimate(reports, survey, values=values).toArrow().drop_columns(["n", "seeded"])
        assert found.to_pylist() == expected.to_arrow().to_pylist()


def test_shares(spark, here):
    hc.write_reports(SURVEY, SURVEY.randomize(["cat"] * 500), "r.parquet")
    local, frame = hc.read_tally(SURVEY, "r.parquet"), spark.read.parquet(str(here / "r.parquet"))
    found = hs.estimate(frame, SURVEY, shares=True, population=True).toArrow().drop_columns("n")
    assert found.to_pylist() == local.estimate().shares(population=True).to_arrow().to_pylist()


def test_named_questions_and_sets(spark, here):
    survey = KINDS["questions"]
    rows = spark.range(9000).selectExpr(
        "'cat' AS pet",
        "nullif(id % 80, 0) AS age",
        "id % 3 AS floor",
        "array('cat', 'eel') AS used",
    )
    assert hs.randomize(rows, survey, None, here / "r", shuffle=False) == 9000
    local, frame = hc.read_tally(survey, here / "r"), spark.read.parquet(str(here / "r"))
    asked = {"question": "age", "where": {"pet": "cat"}}
    found = hs.estimate(frame, survey, **asked).toArrow().drop_columns("n")
    assert found.to_pylist() == local.estimate(**asked).to_arrow().to_pylist()
    with refused("'age' cannot be carried"):
        hs.randomize(rows, survey, None, here / "x", keep=["age"])
    hs.randomize(rows, KINDS["few labels"], "used", here / "s")
    held = hc.read_tally(KINDS["few labels"], here / "s").estimate().top(2)
    assert set(held.labels) == {"cat", "eel"}


def test_salted_sets(spark, here):
    survey = KINDS["salted"]
    rows = spark.range(9000).selectExpr("array(7, 300) AS used")
    hs.randomize(rows, survey, "used", here / "r", shuffle=False)
    local, frame = hc.read_tally(survey, here / "r"), spark.read.parquet(str(here / "r"))
    assert hs.tally(frame, survey) == hs.tally(here / "r", survey) == local
    assert {row.value for row in hs.estimate(frame, survey, top=2).collect()} == {7, 300}


def test_groups(spark, here):
    survey = hc.Survey(300_000, 5)
    ids = np.arange(40_000)
    days, lands = ids % 2, np.where(ids % 3 == 0, None, "fr")
    reports = survey.randomize(days * 299_999, seed=0)
    pq.write_table(
        pa.table(
            {"survey": [survey.id] * len(ids), "report": reports, "the.day": days, "land": lands}
        ),
        "r.parquet",
    )
    rows = hs.estimate(
        spark.read.parquet(str(here / "r.parquet")).repartition(3),
        survey,
        ["the.day", "land"],
        top=2,
    ).collect()
    assert len(rows) == 8
    for day in (0, 1):
        for land in (None, "fr"):
            local = hc.Tally(survey)
            local.add(reports[(days == day) & (lands == land)])
            expected = [
                row | {"the.day": day, "land": land, "n": local.n}
                for row in local.estimate().top(2).to_arrow().to_pylist()
            ]
            assert [
                row.asDict() for row in rows if (row["the.day"], row["land"]) == (day, land)
            ] == expected


@pytest.mark.parametrize("shuffle", [False, True])
def test_a_retry_neither_counts_nor_releases_twice(spark, here, shuffle):
    rows = spark.range(0, 50_000, numPartitions=2).selectExpr("id", "'cat' AS pet")
    failing = fails_once(rows, str(here / "first"))
    hs.randomize(failing, SURVEY, "pet", here / "r", keep=["id"], shuffle=shuffle)
    assert (here / "first").exists()
    written = pa.concat_tables(map(pq.read_table, (here / "r").rglob("*.parquet")))
    assert written.column_names == ["survey", "report", "id"]
    assert sorted(written["id"].to_pylist()) == list(range(50_000))
    counted = hs.tally(
        fails_once(spark.read.parquet(str(here / "r")).drop("id"), str(here / "second")), SURVEY
    )
    assert (here / "second").exists()
    assert counted == hc.read_tally(SURVEY, here / "r")
    with refused("spend ε twice"):
        hs.randomize(rows, SURVEY, "pet", here / "r", shuffle=shuffle)


@pytest.mark.parametrize("seed", [None, 5])
def test_tasks_share_no_random_stream(spark, here, seed):
    survey = hc.Survey(10**6, 1)
    hs.randomize(
        spark.range(0, 400, numPartitions=4).selectExpr("0 AS item"),
        survey,
        "item",
        here / "r",
        seed=seed,
    )
    assert (
        len(
            {
                tuple(pq.read_table(part)["report"].to_pylist())
                for part in (here / "r").glob("*.parquet")
            }
        )
        == 4
    )


def test_refusals(spark, here):
    def frame(*rows):
        return spark.createDataFrame(rows, "survey string, report long")

    with refused("belongs to another survey: its id starts 'abc'"):
        hs.tally(frame((SURVEY.id, 1), ("abc", 1)), SURVEY)
    with refused("report 3 is not a whole number from 0 to 2"):
        hs.tally(frame((SURVEY.id, 3)), SURVEY)
    with pytest.raises(Exception, match="the report is missing"):
        hs.estimate(frame((SURVEY.id, None)), SURVEY).collect()
    assert hs.tally(frame(), SURVEY) == hc.Tally(SURVEY)

    pets = spark.createDataFrame([("cat",), (None,), (" ",), ("secret",)], "pet string")
    with refused("not in the survey's domain") as error:
        hs.randomize(pets, SURVEY, "pet", here / "r")
    assert "secret" not in str(error.value.__context__)
    assert not list(here.rglob("*.parquet"))
    with refused("'pet' cannot be carried"):
        hs.randomize(pets, SURVEY, "pet", here / "s", keep=["pet"])
    with refused("'n' cannot be carried"):
        hs.randomize(pets.withColumn("n", functions.lit(1)), SURVEY, "pet", here / "s", keep=["n"])
    with refused("shuffle must be True, False or None, not 'no'"):
        hs.randomize(pets, SURVEY, "pet", here / "s", shuffle="no")
    with refused("'place' is nested"):
        hs.estimate(frame().withColumn("place", functions.struct("report")), SURVEY, ["place"])
    with refused("not a string"):
        hs.randomize(spark.range(3), hc.Survey(hc.Strings(), 1), "id", here / "u")
    assert (
        hs.randomize(
            pets.where(~functions.col("pet").eqNullSafe("secret")), SURVEY, "pet", here / "t"
        )
        == 1
    )


def test_the_example_in_the_docs(spark, here):
    code = re.search(r"```py\n(.*?)```", (ROOT / "docs/scale.md").read_text(), re.DOTALL)[1]
    visits = spark.createDataFrame([("mon", "cat"), ("tue", "dog")] * 500, "day string, pet string")
    names = {"spark": spark, "survey": SURVEY, "visits": visits, "folder": str(here / "r")}
    exec(code, names)
    assert names["total"].n == 1000
    assert sorted((row.day, row.value) for row in names["daily"].collect()) == [
        ("mon", "cat"),
        ("tue", "dog"),
    ]


def test_a_part_of_one_row_is_read_on_one_machine(spark, here):
    rows = spark.range(0, 3, numPartitions=2).selectExpr("'cat' AS pet")
    hs.randomize(rows, SURVEY, "pet", here / "r", shuffle=False)
    parts = [pq.read_table(part) for part in (here / "r").glob("*.parquet")]
    assert sorted(map(len, parts)) == [1, 2]
    expected = hc.Tally(SURVEY)
    expected.add(pa.concat_tables(parts)["report"].to_numpy())
    assert hc.read_tally(SURVEY, here / "r") == expected
