"""From standard errors to intervals."""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from hushcount.base.arrays import Floats
from hushcount.base.errors import probability

_FEW_HITS = 2.5  # a variance below this many hits is far from normal
LUMPY_HITS = 25.0  # and below this, whole hits can still cost a lone count 3 points of coverage


def deviations(level: float) -> float:
    """How many standard errors a normal interval reaches to each side."""
    return -NormalDist().inv_cdf((1 - probability("level", level)) / 2)


@dataclass(frozen=True)
class ContinuityCorrection:
    """How far noise is from smooth. With no step, intervals are the plain normal ones."""

    step: float = 0.0  # what one hit adds to a figure
    slope: float = 0.0  # how the variance grows with the true figure
    few_hits: float = _FEW_HITS  # below this variance, in hits, an interval allows for both

    def ends(self, figures: Floats, stderr: Floats, level: float) -> tuple[Floats, Floats]:
        reach = deviations(level)
        low, high = figures - reach * stderr, figures + reach * stderr
        # Noise of only a hit or two is far from normal. It needs a continuity correction, and must
        # allow, as a score interval does, for figures whose noise is larger than the estimate's.
        lean = reach * self.slope / 2
        few = np.flatnonzero(stderr < self.few_hits**0.5 * self.step)
        for end, sign in ((low, -1), (high, 1)) if few.size else ():
            rise = max(sign * lean, 0)
            spread = np.hypot(stderr[few], np.sqrt(rise * self.step / reach + rise**2))
            end[few] = figures[few] + sign * (self.step / 2 + reach * (rise + spread))
        return low, high


SMOOTH = ContinuityCorrection()


def sampling_variance(held: Floats, n: int) -> Floats:
    """What a count varies by, from one sample of n users of a population to the next."""
    held = np.clip(held, 0, n)
    return np.asarray(held * (1 - held / max(n, 1)))


def sampling_of_total(weights: Floats, counts: Floats, n: int) -> float:
    """The same for Σ weights·counts, where each user is in at most one of the counts."""
    total = float(np.einsum("i,i", weights, counts))
    return max(float(np.einsum("i,i,i", weights, weights, counts)) - total**2 / n, 0)
