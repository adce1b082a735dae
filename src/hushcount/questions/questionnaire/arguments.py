"""`Questions`, and the checks of its names, tables and weights."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from math import prod
from typing import Any

from hushcount.base.errors import HushcountError, quote, real
from hushcount.base.text import fault, loose, normal
from hushcount.questions.grids.columns import Column
from hushcount.questions.grids.grid import Axis, Table
from hushcount.questions.kinds import kind_for
from hushcount.questions.question import Domain, Question, SectionQuestion
from hushcount.results.overview import Results

MAX_QUESTIONS = 50
_MOST_TABLES = 500
_LEAST_WEIGHT, _MOST_WEIGHT = 0.001, 1000
_MOST_WORK = 2**24  # cells times combinations of levels


@dataclass(frozen=True)
class Questions(Domain[Results]):
    """Several named questions in one report, which spends ε once on all of them.

    Args:
        questions: From each name to its question: a list of labels, a size, `Numbers`, `Count`,
            `Mean` or `Several`.
        tables: The cross-tabs that will be wanted, each a tuple of two or more names. A `Mean` or
            a `Several` cannot be in one.
        weights: From some names to numbers from 0.001 to 1,000; the others have 1. A weight
            multiplies that question's part in the squared error that is minimised, so a heavier
            question is asked of more devices.

    >>> import hushcount as hc
    >>> form = hc.Questions({"os": ["mac", "linux"], "age": hc.Numbers(0, 80, bins=8)}, [("os", "age")])
    >>> len(hc.Survey(form, epsilon=3).randomize({"os": "mac", "age": 41}))
    1
    """

    questions: Mapping[str, Any]
    tables: Sequence[Sequence[str]] = ()
    weights: Mapping[str, float] | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.questions, Mapping):
            raise HushcountError(
                f"Questions takes a dict from names to questions, not {quote(self.questions)}"
            )
        names = check_names(list(self.questions))
        kinds = {name: kind_for(argument) for name, argument in self.questions.items()}
        questions = {}
        for name, argument in self.questions.items():
            questions[name] = member_type(name, kinds[name]).snapshot(argument)
        tables = tuple(named_tables(kinds, self.tables))
        weights = _checked_weights(names, self.weights)
        vars(self).update(questions=questions, tables=tables, weights=weights)


def member_type(name: str, kind: type[Question]) -> type[Column] | type[SectionQuestion]:
    """What the question of this name and kind is, inside `Questions`."""
    if issubclass(kind, SectionQuestion):
        return kind
    if kind.column_type is None:
        raise HushcountError(
            f"the question {quote(name)} is {kind.argument.__name__}, which cannot be inside "
            f"Questions; {kind.instead_of_column}"
        )
    return kind.column_type


def with_other(domain: Questions) -> Questions:
    """For a plan: questions with as many cells as these have under `other=True`."""
    questions = {}
    for name, argument in domain.questions.items():
        questions[name] = member_type(name, kind_for(argument)).with_other(argument)
    return Questions(questions, domain.tables, domain.weights)


def _checked_weights(names: list[str], weights: object) -> dict[str, float]:
    if weights is None:
        return {}
    if not isinstance(weights, Mapping):
        raise HushcountError(
            f"weights must be a dict from names to numbers, as in {{{quote(names[0])}: 4}}, "
            f"not {quote(weights)}"
        )
    for name, weight in weights.items():
        if name not in names:
            raise HushcountError(
                f"there is a weight for {quote(name)}, which is no question; drop it, or name one "
                f"of {quote(names)}"
            )
        if not _LEAST_WEIGHT <= real(weight) <= _MOST_WEIGHT:
            raise HushcountError(
                f"the weight of {quote(name)} must be a number from {_LEAST_WEIGHT} to "
                f"{_MOST_WEIGHT:,}, not {quote(weight)}; the usual weight is 1, and a question "
                "that is not wanted should be left out"
            )
    return {name: real(weight) for name, weight in weights.items()}


def check_crossable(names: Sequence[str], kinds: Mapping[str, type[Question]]) -> None:
    """Refuse a table of these questions if `kinds` has one of them as no column."""
    for name in names:
        kind = kinds.get(name)
        if kind is not None and kind.column_type is None:
            raise HushcountError(
                f"{' × '.join(map(quote, names))} cannot be crossed, since {quote(name)} is "
                f"{kind.argument.__name__}, whose reports hold no other answer; "
                f"{kind.instead_of_column}"
            )


def named_tables(kinds: Mapping[str, type[Question]], tables: object) -> list[tuple[str, ...]]:
    """The checked tables of questions of these kinds, without repeats."""
    names = list(kinds)
    named = [tuple(names[column] for column in table) for table in check_tables(names, tables)]
    for table in named:
        check_crossable(table, kinds)
    return named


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
    listed = [wanted]
    if isinstance(wanted, Iterable) and not isinstance(wanted, str):
        listed = list(wanted)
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
