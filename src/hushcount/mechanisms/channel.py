"""What a survey needs of whatever turns its answers into reports: one mechanism, or views."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Self

from hushcount.base import threads
from hushcount.base.arrays import Array, Flags, Floats, Ints, integer_column, spans
from hushcount.base.errors import HushcountError
from hushcount.base.frozen import Frozen
from hushcount.base.limits import check_memory
from hushcount.mechanisms.forms import Counting, Form
from hushcount.randomness import Source

MAX_LISTED_OUTPUTS = 2**24
TOO_MANY_OUTPUTS = "this mechanism has more than 2^24 outputs, too many to list"
_CHUNKS_A_TASK = 2  # enough work between two of NumPy's calls to pay for the GIL


@dataclass(frozen=True)
class Blanket:
    """Some of the reports that a device sends whatever it holds, seen from the worst two answers.

    A stray is sent with probability `chance`. Of all strays, the share `only` is favoured by just
    the first answer, as many by just the second, and the share `both` by the two. A favoured one
    is `ratio` times as likely.
    """

    chance: Fraction
    only: Fraction
    both: Fraction
    ratio: Fraction


class Channel(Frozen, ABC):
    """A survey's `mechanism`: what turns its answers into reports.

    Attributes:
        name: Such as "pgr".
        epsilon: The privacy loss of one report.
        ratio: The largest ratio of one report's probabilities under two answers, exactly.
        threshold: The integer that sampling compares 64 random bits with.
        q: The size of the field, for "pgr", "hpgr" and "pirappor".
        t: The length of their vectors.
        h: The number of blocks, for "pgr", "hpgr", "hr" and "rhr".
        d: The size of a subset, for "ss".

    >>> import hushcount as hc
    >>> mechanism = hc.Survey(22_000, epsilon=5, mechanism="pgr", q=151).mechanism
    >>> mechanism.t, mechanism.report_bits, mechanism.counters
    (3, 15, 22953)
    """

    name: str
    k: int
    epsilon: float
    ratio: Fraction
    form: Form
    counting: Counting
    public_coin = False
    spread = False

    # Only the mechanisms that have such a parameter have these.
    q: int
    t: int
    h: int
    d: int
    threshold: int

    @property
    def report_bits(self) -> int:
        """The size of one report."""
        return self.form.bits

    @property
    def counters(self) -> int:
        """The length of a tally, at 8 bytes a counter."""
        return self.counting.size

    def randomize(self, items: Array, source: Source, users: object = None) -> Array:
        """One report for each of the (already checked) items."""
        numbers = self.check_users(users, len(items))
        check_memory(len(items), self.form.row_bytes)
        reports = self.form.empty(len(items))

        def work(part: slice) -> None:
            some = None if numbers is None else numbers[part]
            reports[part] = self.sample(items[part], source, some)

        if source.ordered:
            for part in spans(len(items), self.form.chunk):
                work(part)
        else:
            threads.run(work, spans(len(items), _CHUNKS_A_TASK * self.form.chunk))
        return reports

    def check_users(self, users: object, n: int) -> Ints | None:
        """The public numbers of n users, which public coins need and private ones do not take."""
        if not self.public_coin:
            if users is not None:
                raise HushcountError(
                    "users are for surveys with public coins, and this one has none"
                )
            return None
        if users is None and n:
            raise HushcountError(
                "this survey has public coins, so it needs users: each user's number"
            )
        numbers = integer_column([] if users is None else users, "user", 2**63)
        if len(numbers) != n:
            raise HushcountError(f"there are {len(numbers):,} users for {n:,} reports")
        return numbers

    @abstractmethod
    def sample(self, items: Array, source: Source, users: Ints | None) -> Array:
        """The reports of one chunk of items."""

    @abstractmethod
    def favours(self, item: Any, reports: Array, users: Ints | None) -> Flags:
        """Whether each report is one of those that the item makes likelier."""

    @abstractmethod
    def probabilities(self, item: Any) -> Floats:
        """The probability of each report 0, 1, 2, …, for up to 2^24 different reports.

        Args:
            item: What the device holds: a label's position, from 0.

        >>> import hushcount as hc
        >>> hc.Survey(3, epsilon=1).mechanism.probabilities(0).round(2).tolist()
        [0.58, 0.21, 0.21]
        """

    @abstractmethod
    def blankets(self) -> list[Blanket]:
        """What hides a report among shuffled ones."""

    @property
    @abstractmethod
    def telling_chance(self) -> float:
        """The chance of a report that another answer favours and the device's own does not."""

    @abstractmethod
    def mse(self, n: float) -> float:
        """The exact worst-case mean squared error per item, in counts.

        Args:
            n: The number of users.

        >>> import hushcount as hc
        >>> round(hc.Survey(22_000, epsilon=5, mechanism="pgr", q=151).mechanism.mse(10_000))
        273
        """

    @abstractmethod
    def item_variances(self) -> tuple[float, float]:
        """What each user adds to the variance of an item that nobody holds; that everybody does."""

    def mse_on(self, truth: object) -> float:
        """The exact mean squared error per item, in counts, on known data.

        Args:
            truth: For each of the k items, how many users hold it.

        >>> import hushcount as hc
        >>> round(hc.Survey(2, epsilon=1).mechanism.mse_on([900, 100]))
        921
        """
        raise HushcountError("this survey has no one list of items; use mse(n)")

    @abstractmethod
    def noise_floor(self, n: int) -> float:
        """The count that noise reaches, on any item, in at most one survey of 20."""

    @abstractmethod
    def describe(self) -> dict[str, Any]:
        """Its part of the survey file: all that fixes its meaning, apart from k and ε."""

    @property
    def arguments(self) -> dict[str, Any]:
        """With its name, the keyword arguments of `Survey` that make it again."""
        return {}

    def keyed(self, key: int) -> Self:
        """The same, with its public choices fixed by a key from the survey's id."""
        return self

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Channel):
            return NotImplemented
        return (self.k, self.epsilon, self.describe()) == (other.k, other.epsilon, other.describe())

    def __hash__(self) -> int:
        return hash((self.name, self.k, self.epsilon))

    @abstractmethod
    def __str__(self) -> str: ...

    def __repr__(self) -> str:
        return f"<Mechanism {self}, k={self.k}, epsilon={self.epsilon:g}>"
