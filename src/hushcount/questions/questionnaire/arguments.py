"""`Questions`, and the checks of its names and tables."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from math import prod
from typing import Any

from hushcount.base.errors import HushcountError, quote
from hushcount.base.text import fault, loose, normal
from hushcount.questions.grids.axes import Axis
from hushcount.questions.grids.grid import Table
from hushcount.questions.labels.making import plain_labels
from hushcount.questions.question import Domain
from hushcount.results.overview import Results

MAX_QUESTIONS = 50
_MOST_TABLES = 500
_MOST_WORK = 2**24  # cells times combinations of levels
_ALONE = {
    "Strings": "list the labels that matter and pass other=True, or give it a survey of its own",
    "Several": "ask a yes-or-no question for each label, or give it a survey of its own",
    "Mean": "use Numbers, which gives a mean too",
    "Questions": "put its questions beside the others",
}


@dataclass(frozen=True)
class Questions(Domain[Results]):
    """Named questions, each a list of labels, a size or `Numbers`. `tables` are names to cross."""

    questions: Mapping[str, Any]
    tables: Sequence[Sequence[str]] = ()

    def __post_init__(self) -> None:
        if not isinstance(self.questions, Mapping):
            raise HushcountError(
                f"Questions takes a dict from names to questions, not {quote(self.questions)}"
            )
        names = check_names(list(self.questions))
        for name, question in self.questions.items():
            if (kind := type(question).__name__) in _ALONE:
                raise HushcountError(
                    f"the question {quote(name)} is {kind}, which cannot be inside Questions; "
                    f"{_ALONE[kind]}"
                )
        questions = {name: plain_labels(question) for name, question in self.questions.items()}
        tables = [tuple(names[c] for c in table) for table in check_tables(names, self.tables)]
        vars(self).update(questions=questions, tables=tuple(tables))


def check_names(names: list[Any]) -> list[str]:
    if not 1 <= len(names) <= MAX_QUESTIONS:
        raise HushcountError(f"a survey has 1 to {MAX_QUESTIONS} questions, not {len(names):,}")
    seen: dict[str, str] = {}
    for name in names:
        if not isinstance(name, str) or fault(name) or not normal(name):
            raise HushcountError(f"a question's name must be some text, not {quote(name)}")
        key = loose(normal(name))
        if key in seen:
            raise HushcountError(
                f"the questions {quote(seen[key])} and {quote(name)} would read the same column"
            )
        seen[key] = name
    return names


def columns_named(names: list[str], wanted: object) -> Table:
    """The columns of one name, or of several different ones."""
    listed = (
        [wanted] if isinstance(wanted, str) or not isinstance(wanted, Iterable) else list(wanted)
    )
    for name in listed:
        if not isinstance(name, str) or name not in names:
            raise HushcountError(
                f"there is no question {quote(name)}; the questions are {quote(names)}"
            )
    if not listed or len(set(listed)) < len(listed):
        raise HushcountError(f"{quote(wanted)} must name one or more different questions")
    return tuple(names.index(str(name)) for name in listed)


def check_tables(names: list[str], tables: object) -> list[Table]:
    """Without repeats."""
    if isinstance(tables, str | Mapping | set) or not isinstance(tables, Iterable):
        raise HushcountError(f"tables must be a list of tuples of names, not {quote(tables)}")
    found: dict[frozenset[int], Table] = {}
    for table in tables:
        if not isinstance(table, list | tuple) or len(table) < 2:
            raise HushcountError(
                f"a table crosses two or more questions, as in tables=[('a', 'b')], not {quote(table)}"
            )
        columns = columns_named(names, table)
        found.setdefault(frozenset(columns), columns)
    if len(found) > _MOST_TABLES:
        raise HushcountError(f"a survey has at most {_MOST_TABLES} tables, not {len(found):,}")
    return list(found.values())


def check_size(names: list[str], axes: Sequence[Axis], table: Table) -> None:
    cells = prod(axes[column].cells[-1] for column in table)
    combinations = prod(axes[column].top + 1 for column in table)
    if cells * combinations > _MOST_WORK or combinations > 1024:
        raise HushcountError(
            f"the table {' × '.join(quote(names[column]) for column in table)} has {cells:,} cells, "
            "and is too large to count; use fewer bins or labels, or cross fewer questions"
        )
