# SHIM
from hushcount.results.histogram import Histogram
from hushcount.results.histogram import Within as Within

Slice = Histogram
