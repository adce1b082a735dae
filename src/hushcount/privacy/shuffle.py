"""The privacy of n shuffled reports, by the privacy blanket (Balle, Bell, Gascón, Nissim, 2019).

Every device sends a stray report with probability 1 - θ, whatever it holds; the others' strays are
the blanket that hides one user's report. The shuffled reports are (ε', δ)-private with
δ = E[(G₁ + … + Gₙ)₊] / n. The G are independent, and with λ = e^ε' and E the largest ratio, each is

    E - λ, 1 - λE, E(1 - λ), 1 - λ    if a stray is favoured by x only, x' only, both, or neither,

and 0 if the report is no stray. Every approximation below can only raise δ.
"""

from fractions import Fraction
from math import ceil, exp, expm1, log, sqrt

import numpy as np

from hushcount.base.arrays import Floats
from hushcount.base.errors import HushcountError, check_integer, probability, warn
from hushcount.base.limits import MAX_REPORTS
from hushcount.mechanisms.channel import Blanket, Channel
from hushcount.survey import Survey, check_survey

CAVEAT = "only with a trusted shuffler, which hides who sent which report, and for one round only"
REMEMBERED = (
    "with remember, a device repeats its report, so whoever sees several rounds can pick it out of "
    "the crowd; over them, rely on the survey's own ε"
)
_POINTS = 2**16
_ROUNDING = 1e-14  # above the error of a float64 FFT of a probability vector


def shuffled_epsilon(survey: Survey, n: int, delta: float) -> float:
    """An ε' such that n honest reports are (ε', delta)-private behind a trusted shuffler.

    That is for one round. With `remember` it says nothing of several, and a warning says so.

    Args:
        survey: The survey that all n devices answer. It cannot have public coins.
        n: The number of reports that are shuffled together.
        delta: The δ of the guarantee, between 0 and 1, and well below 1/n.

    >>> round(shuffled_epsilon(Survey(100, epsilon=4), 100_000, 1e-6), 1)
    0.1
    """
    check_survey(survey)
    epsilon = central_epsilon(survey.mechanism, n, delta)
    if survey.remember:
        warn(f"this ε after shuffling holds for one round only: {REMEMBERED}")
    return epsilon


def caveat(survey: Survey) -> str:
    """When the survey's ε after shuffling holds."""
    return f"{CAVEAT}: {REMEMBERED}" if survey.remember else CAVEAT


def central_epsilon(mechanism: Channel, n: int, delta: float) -> float:
    n = check_integer("n", n, 1, MAX_REPORTS)
    delta = probability("delta", delta)
    if mechanism.public_coin:
        raise HushcountError(
            "reports with public coins are tied to their users, so they cannot be shuffled"
        )
    if shuffled_delta(mechanism, n, 0) <= delta:
        return 0.0
    low, high = mechanism.epsilon * 1e-12, mechanism.epsilon  # `high` always holds
    while high > low * 1.0001:
        middle = sqrt(low * high)
        if shuffled_delta(mechanism, n, middle) <= delta:
            high = middle
        else:
            low = middle
    return high


def shuffled_delta(mechanism: Channel, n: int, epsilon: float) -> float:
    """An upper bound on δ at the given ε'."""
    gain = float(mechanism.ratio - 1) - expm1(epsilon)  # E - λ, the largest value of G
    if gain <= 0:
        return 0.0
    values, chances = _terms(mechanism.blankets(), epsilon)
    return gain * _positive_part(values / gain, chances, n) / n


def _terms(blankets: list[Blanket], epsilon: float) -> tuple[Floats, Floats]:
    """The values that G takes, and their chances."""
    lam = expm1(epsilon)  # λ - 1 and E - 1 keep their digits where λ and E would not
    terms = []
    for blanket in blankets:
        e = float(blanket.ratio - 1)
        neither = 1 - 2 * blanket.only - blanket.both
        terms += [
            (e - lam, blanket.chance * blanket.only),
            (-(e + lam + e * lam), blanket.chance * blanket.only),
            (-(1 + e) * lam, blanket.chance * blanket.both),
            (-lam, blanket.chance * neither),
        ]
    terms.append((0.0, Fraction(1) - sum(blanket.chance for blanket in blankets)))
    values, chances = np.array([term for term in terms if term[1] > 0], np.float64).T
    return values, chances


def _tilt(values: Floats, chances: Floats, rate: float) -> tuple[Floats, float]:
    """The distribution reweighted by e^(rate·G), and log E[e^(rate·G)]."""
    growth = float(chances @ np.expm1(rate * values))
    weights = chances * np.exp(rate * values)
    log_scale = float(np.log1p(growth)) if growth > -0.5 else log(weights.sum())
    return weights / weights.sum(), log_scale


def _rate(values: Floats, chances: Floats, mean: float) -> float:
    """The tilt that moves G's mean to `mean`."""
    low, high = 1e-12, 200.0
    for _ in range(50):
        middle = sqrt(low * high)
        tilted, _ = _tilt(values, chances, middle)
        if tilted @ values < mean:
            low = middle
        else:
            high = middle
    return high


def _positive_part(values: Floats, chances: Floats, n: int) -> float:
    """An upper bound on E[S₊], S being the sum of n draws. The largest value is 1.

    S is rarely positive, so its distribution is tilted to have mean 0. The FFT then has only a
    common event to resolve, and keeps its relative precision however small δ is.
    """
    gains = n * chances[values > 0].sum()
    values = np.maximum(values, -(gains + 10 * sqrt(gains) + 40))  # no run of 1s makes up for this
    rate = _rate(values, chances, 0)
    tilted, log_scale = _tilt(values, chances, rate)
    if n * log_scale < -150:
        return max(exp(n * log_scale) / rate, 1e-300)  # Chernoff's bound is small enough
    deviation = sqrt(n * float(tilted @ values**2))
    reach = min(10 * deviation + 20, n + 1)
    steps = ceil(_POINTS / 2 / reach)  # grid points in one unit, so the value 1 is on the grid
    half = 2 ** ceil(log(reach * steps, 2) - 1e-9)

    # Raise hopeless values, and split each between its grid neighbours, keeping its mean.
    places = np.maximum(values * steps, -half)
    below = np.floor(places)
    values = np.concatenate([below, np.ceil(places)]) / steps
    chances = np.concatenate([chances * (1 - (places - below)), chances * (places - below)])
    tilted, log_scale = _tilt(values, chances, rate)

    # What wraps around the circular grid only adds mass.
    cells = np.rint(values * steps).astype(np.int64) % (2 * half)
    single = np.fft.rfft(np.bincount(cells, tilted, 2 * half))
    size = np.minimum(np.abs(single) + _ROUNDING, 1)
    live = np.flatnonzero(n * np.log(size) > -100)
    spectrum = np.zeros_like(single)
    spectrum[live] = np.abs(single[live]) ** n * np.exp(1j * n * np.angle(single[live]))
    rounding = _ROUNDING * (1 + n * float(np.sum(size[live] ** (n - 1))) / half)
    sums = np.arange(half) / steps
    inside = (np.fft.irfft(spectrum)[:half] + rounding) @ (sums * np.exp(-rate * sums))

    # Past the grid's edge, s ≤ max(edge, 1/r)·e^(r·(s - edge)) gives a Chernoff bound.
    edge = half / steps
    outside = 0.0
    if edge <= n:
        far = _rate(values, chances, edge / n)
        _, far_log_scale = _tilt(values, chances, far)
        outside = max(edge, 1 / far) * exp(min(n * far_log_scale - far * edge, 50))
    return (exp(min(n * log_scale, 50)) * float(inside) + outside) * (1 + 1e-9)
