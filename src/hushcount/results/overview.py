"""The results of `Questions`: a cross-tab, and those of every question and table together."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from math import prod
from typing import TYPE_CHECKING, TypeAlias, overload

import numpy as np

from hushcount.base.arrays import Array, Floats, Ints
from hushcount.base.errors import UnknownLabelError, quote
from hushcount.results import denoise
from hushcount.results.average import Average
from hushcount.results.distribution import Distribution
from hushcount.results.estimate import NUMBER
from hushcount.results.histogram import Histogram
from hushcount.results.labels import Bins, Labels
from hushcount.results.result import UNBIASED, Result, Subject
from hushcount.results.rows import ERRORS, RowResult

if TYPE_CHECKING:
    import pyarrow as pa

Name = str | tuple[str, ...]
QuestionResult: TypeAlias = RowResult | Average

# Types cannot follow a question's name to its kind. So this has the members of them all, and a
# checker still catches a misspelt one.
OfOneQuestion: TypeAlias = Distribution

_TAKEN = ("count", "share", "change", "stderr", "low", "high", "before", "after", "n", "seeded")


@dataclass(frozen=True)
class Crossed(Labels):
    """Tuples of one label for each question, in row-major order."""

    names: list[str]
    parts: list[Labels]
    shape: tuple[int, ...]

    def _each(self, rows: Ints) -> "zip[tuple[Labels, Array]]":
        return zip(self.parts, np.unravel_index(rows, self.shape), strict=True)

    def take(self, rows: Ints) -> Array:
        columns = [part.whole()[cells].tolist() for part, cells in self._each(rows)]
        return np.fromiter(zip(*columns, strict=True), object, len(rows))

    def whole(self) -> Array:
        return self.take(np.arange(prod(self.shape)))

    def find(self, label: object) -> int | None:
        if not isinstance(label, tuple | list) or len(label) != len(self.parts):
            return None
        row = 0
        for part, size, own in zip(self.parts, self.shape, label, strict=True):
            cell = part.find(own)
            if cell is None:
                return None
            row = row * size + cell
        return row

    def texts(self, rows: Ints) -> list[str]:
        columns = [part.texts(cells) for part, cells in self._each(rows)]
        return [" / ".join(texts) for texts in zip(*columns, strict=True)]

    def columns(self, rows: Ints) -> dict[str, "pa.Array"]:
        """One for each question."""
        columns = {}
        for name, size, (part, cells) in zip(self.names, self.shape, self._each(rows), strict=True):
            heading = f"{name} (question)" if name.lower() in _TAKEN else name
            columns[heading] = part.to_arrow(np.arange(size)).take(cells)
        return columns


class CrossTab(Histogram):
    """The counts of two or more questions together. Its labels are tuples, one label a question.

    >>> from hushcount import Questions, Survey, Tally
    >>> asked = Questions({"os": ["Linux", "Mac"], "paid": ["yes", "no"]}, [("os", "paid")])
    >>> tally = Tally(Survey(asked, epsilon=8))
    >>> tally.add(tally.survey.randomize({"os": ["Linux"] * 500, "paid": ["no"] * 500}, seed=0))
    >>> tally.estimate()["os", "paid"].top(1).labels.tolist()
    [('Linux', 'no')]
    """

    def _projected(self) -> Floats:
        labels = self._rows.all_labels
        assert isinstance(labels, Crossed)
        numbers = {axis: part for axis, part in enumerate(labels.parts) if isinstance(part, Bins)}
        never_missing = [axis for axis, bins in numbers.items() if not bins.has_missing]
        users = self.n if self._within is None else self._within.users
        table = self._rows.all_figures.reshape(labels.shape)
        return denoise.project_table(table, users, list(numbers), never_missing).ravel()


class Results(Result):
    """`results[name]` is one question's result, and `results[name, other]` a `CrossTab`.

    >>> from hushcount import Questions, Survey, Tally
    >>> asked = Questions({"os": ["Linux", "Mac"], "paid": ["yes", "no"]}, [("os", "paid")])
    >>> survey = Survey(asked, epsilon=8)
    >>> tally = Tally(survey)
    >>> tally.add(survey.randomize({"os": ["Linux"] * 500, "paid": ["no"] * 500}, seed=0))
    >>> results = tally.estimate()
    >>> list(results)
    ['os', 'paid', ('os', 'paid')]
    """

    def __init__(self, subject: Subject, parts: Mapping[Name, QuestionResult]) -> None:
        super().__init__(subject)
        self._parts = parts

    @property
    def population(self) -> bool:
        """Whether the errors include that of sampling the users from a population."""
        return any(part.population for part in self._parts.values())

    @property
    def method(self) -> str:
        """How the figures were adjusted, such as "denoised"; or "unbiased" if they were not."""
        adjusted = (part.method for part in self._parts.values() if part.biased)
        return next(adjusted, UNBIASED)

    @overload
    def __getitem__(self, name: str) -> OfOneQuestion: ...

    @overload
    def __getitem__(self, name: tuple[str, ...]) -> CrossTab: ...

    def __getitem__(self, name: Name) -> QuestionResult:
        if name not in list(self._parts):
            raise UnknownLabelError(f"there is no {quote(name)}; there are {quote(list(self))}")
        return self._parts[name]

    def __iter__(self) -> Iterator[Name]:
        return iter(self._parts)

    def __len__(self) -> int:
        return len(self._parts)

    def top(self, m: int = 10) -> "Results":
        """The largest figures of each question and table, largest first.

        Args:
            m: The most rows to keep of each.

        >>> from hushcount import Questions, Survey, Tally
        >>> asked = Questions({"os": ["Linux", "Mac"], "paid": ["yes", "no"]})
        >>> tally = Tally(Survey(asked, epsilon=8))
        >>> tally.add(tally.survey.randomize({"os": ["Linux"] * 500, "paid": ["no"] * 500}, seed=0))
        >>> tally.estimate().top(1).to_arrow()["value"].to_pylist()
        ['Linux', 'no']
        """
        parts = {name: part.top(m) for name, part in self._parts.items()}
        return Results(self._subject, parts)

    def to_arrow(self, level: float = 0.95) -> "pa.Table":
        """All rows, with the column `question` first. A cross-tab's labels are joined by " / ".

        The figures of a `Mean` are no counts or shares. They have the column `estimate`, which is
        null in the other rows.

        Args:
            level: That of the intervals.

        >>> from hushcount import Questions, Survey, Tally
        >>> asked = Questions({"os": ["Linux", "Mac"], "paid": ["yes", "no"]}, [("os", "paid")])
        >>> tally = Tally(Survey(asked, epsilon=8))
        >>> tally.add(tally.survey.randomize({"os": ["Linux"] * 500, "paid": ["no"] * 500}, seed=0))
        >>> tally.estimate().to_arrow().column_names
        ['question', 'value', 'count', 'stderr', 'low', 'high']
        """
        import pyarrow as pa

        tables = []
        for part in self._parts.values():
            table = part.to_arrow(level) if isinstance(part, Average) else _flat(part, level)
            topics = pa.array([part._subject.topic] * len(table), pa.string())
            tables.append(table.add_column(0, "question", topics))
        whole = pa.concat_tables(tables, promote_options="default")
        figures = sorted(set(whole.column_names) - {"question", "value", *ERRORS}, key=_is_estimate)
        return whole.select(["question", "value", *figures, *ERRORS])


def _is_estimate(column: str) -> bool:
    return column == NUMBER.column


def _flat(part: RowResult, level: float) -> "pa.Table":
    """With each label as one text."""
    import pyarrow as pa

    labels = [
        " / ".join(map(str, label)) if isinstance(label, tuple) else str(label)
        for label in part.labels.tolist()
    ]
    table = part.to_arrow(level).select([part._rows.unit.column, *ERRORS])
    return table.add_column(0, "value", pa.array(labels, pa.string()))
