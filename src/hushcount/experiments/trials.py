"""What a comparison measures, as plain data."""

from dataclasses import dataclass
from math import nan, sqrt
from statistics import fmean, stdev

from hushcount.results.estimate import Estimate


@dataclass(frozen=True)
class Measurement:
    """One mechanism at one k and ε.

    Attributes:
        scheme: The name that `compare` was given, such as "olh" or "hpgr:q=5".
        mechanism: What ran, with all its parameters.
        k: The number of items.
        n: The number of users.
        epsilon: The privacy loss of one report.
        report_bits: The size of one report.
        predicted_mse: The exact mean squared error per item on this data, in counts.
        mse: The measured one, for each trial.
        max_error: The largest error of any item, for each trial.
        client_seconds: The median time for all n devices.
        server_seconds: The median time to tally and decode.
        server_bytes: The tally's memory, and the peak of a decode.
    """

    scheme: str
    mechanism: str
    k: int
    n: int
    epsilon: float
    report_bits: int
    predicted_mse: float
    mse: list[float]
    max_error: list[float]
    client_seconds: float
    server_seconds: float
    server_bytes: int


def family(scheme: str) -> str:
    """A mechanism's name without its parameters: "hpgr" of "hpgr:q=5"."""
    return scheme.partition(":")[0].strip()


def margin_of(measurements: list[float]) -> float:
    """Half the width of the mean's 95% interval, by Student's t. NaN for one trial."""
    from scipy.special import stdtrit

    return float(stdtrit(len(measurements) - 1, 0.975)) * mean_of(measurements).stderr


def mean_of(measurements: list[float]) -> Estimate:
    """With the standard error of that mean, which one trial cannot give."""
    trials = len(measurements)
    stderr = stdev(measurements) / sqrt(trials) if trials > 1 else nan
    return Estimate(fmean(measurements), stderr)


@dataclass(frozen=True)
class Trials:
    data: str  # what the mechanisms ran on
    results: list[Measurement]
