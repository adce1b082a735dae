# SHIM
from hushcount.results.variances import KnownEstimates as KnownEstimates
