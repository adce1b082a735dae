"""The one exception that every refusal raises, the one warning, and checks of arguments."""

import math
import os
import sys
import warnings
from numbers import Integral, Real

_OWN_MODULES = ("hushcount.", "hushcount_client.", "contextlib")


class HushcountError(ValueError):
    """Input was refused. The message names the cause, and nothing was changed.

    >>> try:
    ...     positive("budget", 0)
    ... except HushcountError as error:
    ...     print(error)
    budget must be a positive number, not 0
    """


class HushcountWarning(UserWarning):
    """The work was done, but something about it needs the user's attention.

    To stop a program at such a point, make it an error:

    >>> with warnings.catch_warnings(action="error", category=HushcountWarning):
    ...     try:
    ...         warn("look at this")
    ...     except HushcountWarning as warning:
    ...         print(warning)
    look at this
    """


class UnsupportedError(HushcountError):
    """A survey may be sound, but has a mechanism or a kind of question that only the library has."""


class SilenceWarning(UserWarning):
    """The survey has no `other` item, so not reporting shows that a value is unlisted.

    An app that accepts this can say so:

    >>> with warnings.catch_warnings(action="ignore", category=SilenceWarning):
    ...     warn("not shown", SilenceWarning)
    """


def warn(message: str, category: type[Warning] = HushcountWarning) -> None:
    """A warning that points at the caller's own line. Commands print these as `warning: …`."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(_OWN_MODULES):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def quote(value: object) -> str:
    """A short form of a user's value that is safe to print."""
    if getattr(value, "shape", None) == () and hasattr(value, "item"):
        value = value.item()
    if isinstance(value, int) and value.bit_length() > 200:
        return f"(an integer of {value.bit_length():,} bits)"
    try:
        text = repr(value)
    except RecursionError:
        return f"(a deeply nested {type(value).__name__})"
    return text if len(text) <= 70 else f"{text[:60]}…{text[-1]}"


def reason(error: BaseException) -> str:
    """One line on why reading or writing failed."""
    if isinstance(error, OSError) and error.errno:
        return os.strerror(error.errno)
    return (str(error).strip().splitlines() or [type(error).__name__])[0][:200]


def check_integer(name: str, value: object, low: int, high: int) -> int:
    """`value` as an int from `low` to `high`. A float such as 1e6 counts as whole."""
    number = None
    if (isinstance(value, Integral) and not isinstance(value, bool)) or (
        isinstance(value, float) and value.is_integer()
    ):
        number = int(value)
    if number is None or not low <= number <= high:
        span = (
            f"from {low:,} to {high:,}"
            if high < 2**62
            else f"from {low} to 2^{high.bit_length() - 1}"
        )
        raise HushcountError(f"{name} must be a whole number {span}, not {quote(value)}")
    return number


def flag(name: str, value: object) -> bool:
    if type(value).__name__ != "bool":  # NumPy's has that name too
        raise HushcountError(f"{name} must be True or False, not {quote(value)}")
    return bool(value)


def real(value: object) -> float:
    """`value` as a float, or NaN if it is no number, so that any range check fails."""
    try:
        return float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan
    except OverflowError:
        return math.nan


def positive(name: str, value: object) -> float:
    if not 0 < real(value) < math.inf:
        raise HushcountError(f"{name} must be a positive number, not {quote(value)}")
    return real(value)
