"""What can be wrong at a running server. `http/problems.py` gives each its status and cure."""

from hushcount.base.errors import MendableError


class RefusalError(Exception):
    """It is no `HushcountError`, so that code which passes over a bad figure cannot swallow it."""


class RoundClosedError(RefusalError):
    """The round will take no more reports."""


class RoundFullError(RefusalError):
    """The round holds as many reports as a tally can."""


class NoSuchRoundError(RefusalError):
    """The round has not opened yet, or none is stored where one was asked for."""


class UnprovenClockError(RefusalError):
    """The round is over by a clock that may yet turn out to be wrong."""


class RoundNotBegunError(RefusalError):
    """The round cannot be closed by hand, as one of the two times is before its start."""


class NoKeyError(RefusalError):
    """Sealed reports came to a collector that cannot open them."""


class MalformedBatchError(RefusalError):
    """A shuffler's batch is no whole number of sealed reports."""


class StorageError(RefusalError):
    """The database cannot be written, or read."""


class UnavailableError(RefusalError):
    """The work was not done, for a passing cause such as a full queue."""


class LinkedRoundsError(MendableError):
    problem = "a survey with remember gains no ε from shuffling, since its reports link rounds"
    python_cure = "give the threshold as a number of reports"
