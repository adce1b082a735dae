"""Counting 10^8 reports with Spark, beside `hushcount tally`.

The argument `files` leaves out the slow case, whose rows pass through Java.
"""

import os
import statistics
import sys
import tempfile
import time
from pathlib import Path

from pyspark.sql import SparkSession

import hushcount as hc
import hushcount.spark as hs

from harness import EPSILON, command, draw, measure, table

os.environ |= {
    "SPARK_LOCAL_IP": "127.0.0.1",
    "SPARK_LOCAL_HOSTNAME": "localhost",
    "PYSPARK_PYTHON": sys.executable,
}
words, held, _ = draw(10**7)
survey, items = hc.Survey(words, EPSILON), hc.Survey(len(words), EPSILON)

with tempfile.TemporaryDirectory() as folder:
    contract, reports, tally = (Path(folder, name) for name in ("s.json", "reports", "t.parquet"))
    contract.write_text(survey.to_json())
    reports.mkdir()
    for part in range(10):
        hc.write_reports(survey, items.randomize(held), reports / f"{part}.parquet")
    alone = statistics.median(command("tally", contract, reports, "-o", tally)[0] for _ in range(3))

    start = time.perf_counter()
    settings = {
        "spark.ui.enabled": "false",
        "spark.ui.showConsoleProgress": "false",
        "spark.driver.host": "127.0.0.1",
    }
    spark = (
        SparkSession.builder.master("local-cluster[2,1,2048]").config(map=settings).getOrCreate()
    )
    spark.range(0, 2, numPartitions=2).count()
    starting = time.perf_counter() - start
    expected = hc.read_tally(survey, tally)

    def counting(source, repeats):
        def work():
            assert hs.tally(source(), survey) == expected

        return measure(work, repeats)[0]

    def scan():
        return spark.read.parquet(str(reports))

    counting(scan, 1)  # warms up Java and the Python workers
    by_path = counting(lambda: reports, 5)
    by_scan = counting(scan, 5)
    by_rows = (
        None if sys.argv[1:] == ["files"] else counting(lambda: scan().where("report >= 0"), 3)
    )
    spark.stop()


def row(name, cores, seconds, target=""):
    if seconds is None:
        return name, cores, "not run", "", "", target
    share = f"{alone / seconds / cores:.2f}"
    return name, cores, f"{seconds:.1f}", f"{100 / seconds:.1f}", share, target


table(
    ("work", "cores", "seconds", "million reports a second", "a core, over the command", "target"),
    [
        ("`hushcount tally`", "up to 2", f"{alone:.1f}", f"{100 / alone:.1f}", "", ""),
        row("`spark.tally` of a path", 2, by_path, "0.5"),
        row("`spark.tally` of a frame that only scans mounted Parquet files", 2, by_scan, "0.25"),
        row("`spark.tally` of another frame, here a filtered one", 2, by_rows),
        ("starting Spark", 2, f"{starting:.1f}", "", "", ""),
    ],
)
