"""What every result has: the reports that it is about, tables, and thin calls into `render`."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING

from hushcount.base.atomic import PathLike, as_path
from hushcount.base.errors import HushcountError

if TYPE_CHECKING:
    import pandas as pd  # type: ignore[import-untyped, unused-ignore]
    import pyarrow as pa

    from hushcount.survey import Survey

UNBIASED = "unbiased"


@dataclass(frozen=True)
class Subject:
    """What a result is about: which survey, and how many reports."""

    survey: "Survey"
    n: int
    seeded: bool
    sources: frozenset[str] = frozenset()  # the fingerprints of the files that were counted
    topic: str | None = None  # which of the survey's questions
    remarks: tuple[str, ...] = ()
    crowd: int | None = None  # if all reports were shuffled, the fewest that one was mixed with
    questions: tuple[str, ...] = ()  # the names of those that the topic shows


class Result(ABC):
    """Figures that were estimated from a tally. `Tally.estimate` makes them."""

    def __init__(self, subject: Subject) -> None:
        self._subject = subject

    @property
    def survey(self) -> "Survey":
        """The survey of its tally."""
        return self._subject.survey

    @property
    def n(self) -> int:
        """The number of reports in its tally."""
        return self._subject.n

    @property
    def seeded(self) -> bool:
        """Whether some reports came from a file that is marked as seeded, and so not private."""
        return self._subject.seeded

    @property
    @abstractmethod
    def population(self) -> bool:
        """Whether the errors include that of sampling the users from a population."""

    @property
    def method(self) -> str:
        """How the figures were adjusted, such as "denoised"; or "unbiased" if they were not."""
        return UNBIASED

    @property
    def biased(self) -> bool:
        """Whether the figures were adjusted. If so, they have no errors or intervals."""
        return self.method != UNBIASED

    @property
    def remarks(self) -> list[str]:
        """Sentences that a reader needs beside the figures."""
        return list(self._subject.remarks)

    @abstractmethod
    def to_arrow(self, level: float = 0.95) -> "pa.Table":
        """The figures as an Arrow table.

        Args:
            level: That of the intervals.
        """

    def to_pandas(self, level: float = 0.95) -> "pd.DataFrame":
        """A pandas frame with the columns of `to_arrow`.

        Args:
            level: That of the intervals.

        >>> from hushcount import Survey, Tally
        >>> tally = Tally(Survey(["yes", "no"], epsilon=1))
        >>> tally.add([0, 1], counts=[700, 300])
        >>> list(tally.estimate().to_pandas().columns)
        ['value', 'count', 'stderr', 'low', 'high']
        """
        try:
            frame: pd.DataFrame = self.to_arrow(level).to_pandas()
        except ImportError:
            raise HushcountError("to_pandas needs pandas; install it, or use to_arrow") from None
        return frame

    def save(self, path: PathLike, level: float = 0.95) -> None:
        """Write a file, whole or not at all.

        Args:
            path: Its suffix gives the format: .csv, .json, .parquet, .html, .png or .svg.
            level: That of the intervals.

        >>> from hushcount import Survey, Tally
        >>> tally = Tally(Survey(["yes", "no"], epsilon=1))
        >>> tally.add([0, 1], counts=[700, 300])
        >>> from tempfile import TemporaryDirectory
        >>> with TemporaryDirectory() as folder:
        ...     tally.estimate().save(f"{folder}/answers.csv")
        """
        from hushcount.render.export import export

        export(self, as_path(path), level)

    def __repr__(self) -> str:
        from hushcount.render.terminal import result_text

        return result_text(self)

    def _repr_html_(self) -> str | None:
        from hushcount.render.terminal import notebook_html

        return notebook_html(self)
