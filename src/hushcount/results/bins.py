# SHIM
from hushcount.results.labels import MISSING as MISSING
from hushcount.results.labels import Bins as Bins
