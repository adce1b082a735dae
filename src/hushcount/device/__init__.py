"""A client for real devices. It needs the standard library only, and `cryptography` to seal.

It trusts the collector with nothing: the survey must match its id and stay under the app's ceiling
on ε, and no number of rounds can draw more than the app's budget.

This folder is both `hushcount.device` and, without `bridge.py`, the package `hushcount_client`.
"""

from .client import Device, Outcome
from .errors import HushcountError, HushcountWarning, SilenceWarning
from .loaded import ClientSurvey, load_survey
from .metrics import Metrics

__all__ = [
    "ClientSurvey",
    "Device",
    "HushcountError",
    "HushcountWarning",
    "Metrics",
    "Outcome",
    "SilenceWarning",
    "load_survey",
]
