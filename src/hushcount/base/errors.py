"""The one exception that every refusal raises, the one warning, and helpers that word them."""

import math
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from numbers import Integral, Real

_OWN_MODULES = ("hushcount.", "contextlib")


class HushcountError(ValueError):
    """Input was refused. The message names the cause, and nothing was changed.

    >>> from hushcount import Survey
    >>> Survey(["yes", "no"], epsilon=0)
    Traceback (most recent call last):
    hushcount.base.errors.HushcountError: epsilon must be a number from 0.01 to 20, not 0
    """


class UnknownLabelError(HushcountError, KeyError):
    """A result was asked for a label that it does not have."""

    __str__ = HushcountError.__str__


class TooFewError(HushcountError):
    """There are too few users for a figure that divides by their number."""


class MendableError(HushcountError):
    """A refusal whose cure depends on where it is met.

    It reads as `problem` and then the cure for a Python program. The command and the servers put a
    cure of their own in that place.
    """

    problem: str
    python_cure: str

    def with_cure(self, cure: str) -> str:
        return f"{self.problem}; {cure}"

    def __str__(self) -> str:
        return self.with_cure(self.python_cure)


class NoCandidatesError(MendableError):
    problem = "a survey of strings has no list to estimate"
    python_cure = "name candidates as `values`"


class NoCandidatesOrDiscoveryError(NoCandidatesError):
    python_cure = "name candidates as `values`, or find the common ones with `discover`"


class NoDiscoveryError(MendableError):
    problem = "this survey was not made for discovery"
    python_cure = "use `estimate`, or collect with a survey made by Strings(discover_bytes=12)"


class NoDiscoveryOfStringsError(NoDiscoveryError):
    python_cure = "use `estimate` with candidates, or collect with Strings(discover_bytes=12)"


class MixedRoundsError(MendableError):
    problem = (
        "devices repeat their reports to this survey, so its rounds share their noise, and no "
        "interval of their sum would hold"
    )
    python_cure = (
        "estimate each round alone. If these are parts of one round, say so with `as_one_round()`"
    )


class HushcountWarning(UserWarning):
    """The work was done, but something about it needs the user's attention.

    To stop a program at such a point, make it an error:

    >>> from hushcount import Several, Survey
    >>> with warnings.catch_warnings(action="error", category=HushcountWarning):
    ...     Survey(Several(100, most=3), epsilon=1)  # doctest: +ELLIPSIS
    Traceback (most recent call last):
    hushcount.base.errors.WheelBiasWarning: 'auto' picks the linear wheel here, ...
    """


class WheelBiasWarning(HushcountWarning):
    """`auto` chose a wheel whose counts can be biased. The command adds its flags for the choice."""


def warn(message: str, category: type[Warning] = HushcountWarning) -> None:
    """A warning that points at the caller's own line. Commands print these as `warning: …`."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(_OWN_MODULES):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


class BadEntryError(HushcountError):
    """One entry of a batch was refused. Readers of files turn `position` into a line."""

    def __init__(self, subject: str, position: int, problem: str) -> None:
        super().__init__(subject, position, problem)
        self.subject, self.position, self.problem = subject, position, problem

    def __str__(self) -> str:
        return f"{self.subject} at position {self.position} {self.problem}"

    def at(self, place: str) -> HushcountError:
        """The same refusal, with `place` standing for the position."""
        return HushcountError(f"{place}: {self.subject} {self.problem}")


@contextmanager
def counted_from(start: int) -> Iterator[None]:
    """For work on a slice of a batch: refusals give positions in the whole."""
    try:
        yield
    except BadEntryError as error:
        raise BadEntryError(error.subject, start + error.position, error.problem) from None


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


def probability(name: str, value: object) -> float:
    """`value` as a float strictly between 0 and 1."""
    if not 0 < real(value) < 1:
        raise HushcountError(f"{name} must lie strictly between 0 and 1, not {quote(value)}")
    return real(value)
