"""The library's kinds of refusal and warning. Their bases and most checks are the client's too."""

from collections.abc import Iterator
from contextlib import contextmanager

from hushcount.device.errors import HushcountError as HushcountError
from hushcount.device.errors import HushcountWarning as HushcountWarning
from hushcount.device.errors import check_integer as check_integer
from hushcount.device.errors import flag as flag
from hushcount.device.errors import positive as positive
from hushcount.device.errors import quote as quote
from hushcount.device.errors import real as real
from hushcount.device.errors import warn as warn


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


class WheelBiasWarning(HushcountWarning):
    """`auto` chose a wheel whose counts can be biased. The command adds its flags for the choice."""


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


def probability(name: str, value: object) -> float:
    """`value` as a float strictly between 0 and 1."""
    if not 0 < real(value) < 1:
        raise HushcountError(f"{name} must lie strictly between 0 and 1, not {quote(value)}")
    return real(value)
