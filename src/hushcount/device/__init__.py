"""A client for real devices. It needs the standard library only, and `cryptography` to seal.

It trusts the collector with nothing: the survey must match its id and stay under the app's ceiling
on ε, and no number of rounds can draw more than the app's budget.

This folder is both `hushcount.device` and, without `bridge.py`, the package `hushcount_client`.
"""

from typing import TYPE_CHECKING

from .errors import HushcountError, HushcountWarning
from .loaded import ClientSurvey, load_survey

if TYPE_CHECKING:
    from .client import Device, Outcome
    from .surveys import SilenceWarning

__all__ = [
    "ClientSurvey",
    "Device",
    "HushcountError",
    "HushcountWarning",
    "Outcome",
    "SilenceWarning",
    "load_survey",
]


def __getattr__(name: str) -> object:
    """The library imports this folder's rules, and so the device itself is imported on use."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from . import client, surveys

    return getattr(surveys if name == "SilenceWarning" else client, name)
