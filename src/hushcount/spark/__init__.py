"""hushcount on Apache Spark. Executors need hushcount installed."""

from importlib.util import find_spec

if find_spec("pyspark") is None:
    raise ImportError("hushcount.spark needs PySpark: install hushcount with its extra `spark`")

from hushcount.spark.reports import randomize
from hushcount.spark.tallying import estimate, tally

__all__ = ["estimate", "randomize", "tally"]
