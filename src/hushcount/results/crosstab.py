# SHIM
from hushcount.results.overview import Crossed as Crossed
from hushcount.results.overview import CrossTab as CrossTab
