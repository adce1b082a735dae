# SHIM
from hushcount.results.estimate import Figures as Figures
from hushcount.results.estimate import Summary as Summary
