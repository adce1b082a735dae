"""The result of `Questions`: that of each question, and of each declared table."""

from collections.abc import Callable, Iterator
from html import escape
from typing import TYPE_CHECKING, Any, Self, TypeAlias

from hushcount.base.errors import HushcountError, UnknownLabelError, quote
from hushcount.results.distribution import Distribution
from hushcount.results.result import Result, Section
from hushcount.results.rows import ERRORS
from hushcount.results.shown import Saved
from hushcount.results.subject import Subject

if TYPE_CHECKING:
    import pyarrow as pa
    from matplotlib.axes import Axes

Name = str | tuple[str, ...]
_FEWEST_ROWS = 300  # of each table on a page

# Types cannot follow a question's name to its kind. So this has the members of them all, and a
# checker still catches a misspelt one.
OfOneQuestion: TypeAlias = Distribution


class Results(Saved):
    """`overview[name]` is one question's result, and `overview[name, other]` a cross-tab."""

    def __init__(self, subject: Subject, parts: dict[Name, Any]) -> None:
        super().__init__(subject)
        self._parts = parts
        first = next(iter(parts.values()))
        self.method, self.population = first.method, first.population

    def __getitem__(self, name: Name) -> Any:
        if name not in list(self._parts):
            raise UnknownLabelError(f"there is no {quote(name)}; there are {quote(list(self))}")
        return self._parts[name]

    def __iter__(self) -> Iterator[Name]:
        return iter(self._parts)

    def __len__(self) -> int:
        return len(self._parts)

    def mapped(self, step: Callable[[Any], Result]) -> Self:
        return type(self)(self.subject, {name: step(part) for name, part in self._parts.items()})

    def top(self, m: int = 10) -> Self:
        return self.mapped(lambda part: part.top(m))

    def of_population(self) -> Self:
        return self.mapped(lambda part: part.of_population())

    def brief(self, m: int) -> Self:
        return self.mapped(lambda part: part.brief(m))

    def facts(self, level: float) -> dict[str, Any]:
        facts = [part.facts(level) for part in self._parts.values()]
        summaries = {each["question"]: each["summary"] for each in facts if "summary" in each}
        return super().facts(level) | {"summaries": summaries}

    def to_arrow(self, level: float = 0.95) -> "pa.Table":
        """All rows, with the column `question` first. A cross-tab's labels are joined by " / "."""
        import pyarrow as pa

        tables = []
        for part in self._parts.values():
            labels = [
                " / ".join(map(str, label)) if isinstance(label, tuple) else str(label)
                for label in part.labels.tolist()
            ]
            table = part.to_arrow(level).select([part.unit.column, *ERRORS])
            table = table.add_column(0, "value", pa.array(labels, pa.string()))
            topics = pa.array([part.subject.topic] * len(table), pa.string())
            tables.append(table.add_column(0, "question", topics))
        return pa.concat_tables(tables)

    def text(self, most: int, level: float) -> str:
        return "\n\n".join(part.text(most, level) for part in self._parts.values())

    def _repr_html_(self) -> str:
        return f'<pre class="tex2jax_ignore mathjax_ignore">{escape(repr(self))}</pre>'

    def sections(self, most: int, level: float) -> list[Section]:
        each = max(most // len(self), min(most, _FEWEST_ROWS))
        return [section for part in self._parts.values() for section in part.sections(each, level)]

    def picture(self, level: float, vector: bool) -> "Axes":
        raise HushcountError(
            "a picture shows one question or table; name it, or save the whole survey as .html"
        )
