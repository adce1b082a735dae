# SHIM
from hushcount.results.estimate import LUMPY_HITS as LUMPY_HITS
from hushcount.results.estimate import SMOOTH as SMOOTH
from hushcount.results.estimate import ContinuityCorrection as ContinuityCorrection
from hushcount.results.estimate import deviations as deviations
from hushcount.results.estimate import sampling_of_total as sampling_of_total
from hushcount.results.estimate import sampling_variance as sampling_variance
