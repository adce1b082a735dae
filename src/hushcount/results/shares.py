# SHIM
from hushcount.results.histogram import Shares as Shares
