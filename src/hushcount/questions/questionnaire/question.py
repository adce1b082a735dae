"""The question of several named answers."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from hushcount.base.arrays import Array, Ints
from hushcount.base.errors import BadEntryError, HushcountError, flag, quote
from hushcount.mechanisms.catalogue import Settings
from hushcount.mechanisms.channel import Channel
from hushcount.questions.grid_question import GridQuestion, some_cells
from hushcount.questions.grids.columns import Column, estimates_of, plan_line
from hushcount.questions.grids.design import design
from hushcount.questions.grids.grid import Grid, Table
from hushcount.questions.grids.pooling import Part, Pool, Pooled
from hushcount.questions.inputs import named_columns
from hushcount.questions.kinds import kind_for, kind_named
from hushcount.questions.question import (
    Caps,
    Counted,
    Described,
    ExampleReports,
    OneDesign,
    Planner,
    Question,
    check_automatic,
)
from hushcount.questions.questionnaire import arguments
from hushcount.questions.questionnaire.arguments import Questions
from hushcount.questions.trends import Tracker
from hushcount.questions.vocabulary import CellType, Vocabulary
from hushcount.results.histogram import Histogram, Within
from hushcount.results.labels import Labels
from hushcount.results.overview import Crossed, CrossTab, Results
from hushcount.results.ratios import Group
from hushcount.results.result import Result, Subject
from hushcount.results.totals import Addends

_SMALL_SLICE = (
    "This slice only just stands clear of the noise, perhaps by luck. Its counts may then be too "
    "high, beyond their intervals: read them from the whole cross-tab. The intervals of its shares "
    "are widened."
)


@dataclass(frozen=True)
class _Narrowing:
    """The columns to show, and the cell that each other column of the table is held at."""

    shown: Table
    held: dict[int, int]


@contextmanager
def _naming(name: str) -> Iterator[None]:
    try:
        yield
    except BadEntryError as error:
        subject = f"{error.subject} of {quote(name)}"
        raise BadEntryError(subject, error.position, error.problem) from None
    except HushcountError as error:
        raise HushcountError(f"the question {quote(name)}: {error}") from None


def _columns_of(domain: Questions, other: bool) -> dict[str, Column]:
    columns: dict[str, Column] = {}
    for name, argument in domain.questions.items():
        column_type = arguments.column_type(name, kind_for(argument))
        with _naming(name):
            columns[name] = column_type.create(argument, other)
    return columns


def _wanted(columns: dict[str, Column], tables: object) -> list[Table]:
    """Each question alone, and then the cross-tabs."""
    names = list(columns)
    axes = [column.axis for column in columns.values()]
    wanted = [(column,) for column in range(len(names))] + arguments.check_tables(names, tables)
    for table in wanted:
        arguments.check_size(names, axes, table)
    return wanted


def _designed(columns: dict[str, Column], tables: object, epsilon: float) -> Grid:
    return design([column.axis for column in columns.values()], _wanted(columns, tables), epsilon)


class TableQuestion(GridQuestion):
    argument = Questions
    types = ("questions",)
    instead_of_column = "put its questions beside the others"
    closed = True
    cell_type = CellType.ROW
    requirement = (
        "unlisted or missing, or is text where a number belongs",
        "give the survey other=True",
    )

    def __init__(self, columns: dict[str, Column], mechanism: Grid) -> None:
        self.names = list(columns)
        self.columns = list(columns.values())
        self._by_name = columns
        self.mechanism = mechanism
        self.other = any(column.other for column in self.columns)
        self.focus: _Narrowing | None = None

    @classmethod
    def create(cls, domain: Questions, other: object, epsilon: float, settings: Settings) -> Self:
        check_automatic(settings, "Questions")
        columns = _columns_of(domain, flag("other", other))
        return cls(columns, _designed(columns, domain.tables, epsilon))

    @classmethod
    def restore(cls, domain: Described, mechanism: Described, epsilon: float) -> Self:
        questions = domain.get("questions")
        if not isinstance(questions, list) or not all(isinstance(q, dict) for q in questions):
            raise HushcountError(f"questions must be a list of objects, not {quote(questions)}")
        columns: dict[str, Column] = {}
        names = arguments.check_names([question.get("name") for question in questions])
        for name, question in zip(names, questions, strict=True):
            with _naming(name):
                kind = kind_named(question.get("type"))
            column_type = arguments.column_type(name, kind)
            with _naming(name):
                columns[name] = column_type.restore(question)
        axes = [column.axis for column in columns.values()]
        wanted = _wanted(columns, domain.get("tables"))
        return cls(columns, Grid.restore(axes, wanted, mechanism, epsilon))

    def describe(self) -> Described:
        questions = [{"name": name, **column.describe()} for name, column in self._by_name.items()]
        tables = [self._names_of(table) for table in self._crossed]
        return {"type": "questions", "questions": questions, "tables": tables}

    @property
    def _crossed(self) -> list[Table]:
        return self.mechanism.tables[len(self.names) :]

    def _names_of(self, table: Table) -> list[str]:
        return [self.names[column] for column in table]

    @property
    def summary(self) -> str:
        return _counted(len(self.names), len(self._crossed))

    @classmethod
    def planner(cls, size: Questions, caps: Caps) -> Planner:
        return _TablePlanner(size, caps)

    @property
    def parts(self) -> Mapping[str, Column]:
        return self._by_name

    @property
    def question_names(self) -> list[str]:
        return list(self.names)

    @property
    def may_refuse(self) -> bool:
        return any(column.may_refuse for column in self.columns)

    @property
    def of_labels(self) -> Vocabulary:
        if self.focus is None or len(self.focus.shown) > 1:
            raise HushcountError("candidates and groups are labels of one question; name that")
        return self.columns[self.focus.shown[0]].of_labels

    def knows(self, text: str) -> bool:
        return any(column.knows(text) for column in self.columns)

    def items(self, values: object) -> Array:
        cells = []
        given = named_columns(values, self.names)
        for name, column, own in zip(self.names, self.columns, given, strict=True):
            with _naming(name):
                cells.append(column.cells(own))
            if len(cells[-1]) != len(cells[0]):
                raise HushcountError(
                    f"the column {quote(name)} has {len(cells[-1]):,} values, "
                    f"and {quote(self.names[0])} has {len(cells[0]):,}"
                )
        return np.array(cells).T

    def settle(self, value: object) -> object:
        answers = value if isinstance(value, Mapping) else {}
        settled = {}
        for name, column in self._by_name.items():
            with _naming(name):
                settled[name] = [column.settle(answers.get(name))]
        return settled

    def examples(self) -> list[Any]:
        pairs = [column.examples() for column in self.columns]
        return [dict(zip(self.names, answers, strict=True)) for answers in zip(*pairs, strict=True)]

    def example_reports(self) -> ExampleReports:
        """Very many of every report, so that no slice is too small."""
        outputs = self.mechanism.counters
        return ExampleReports(np.arange(outputs), counts=np.full(outputs, 2**39 // outputs))

    def trackers(self) -> dict[str | None, Tracker]:
        return {name: column.tracker() for name, column in self._by_name.items()}

    def narrowed(self, question: object, where: object) -> Question:
        if question is None:
            if where is not None:
                raise HushcountError("where needs a question: the one to show within that slice")
            return self
        shown = arguments.columns_named(self.names, question)
        held = self._held(where)
        if held.keys() & set(shown):
            raise HushcountError("a question cannot be both shown and held fixed by where")
        needed = [*shown, *held]
        if not any(set(needed) <= set(table) for table in self.mechanism.tables):
            raise HushcountError(
                f"this survey does not cross {quote(self._names_of(tuple(needed)))}, so its reports "
                "cannot tell; declare that in the `tables` of a new survey"
            )
        return self._with(focus=_Narrowing(shown, held))

    def _held(self, where: object) -> dict[int, int]:
        if not isinstance(where, Mapping | None):
            raise HushcountError(f"where must be a dict from names to labels, not {quote(where)}")
        held = {}
        for name, label in (where or {}).items():
            (column,) = arguments.columns_named(self.names, [name])
            try:
                (held[column],) = self.columns[column].named_cells([label]).tolist()
            except BadEntryError as error:
                raise error.at(f"where {quote(name)}") from None
        return held

    def _part(self, subject: Subject, pool: Pool, focus: _Narrowing) -> tuple[Subject, Part]:
        table = Pooled(pool, (*focus.held, *focus.shown))
        cells = np.arange(len(table.counts)).reshape(table.shape)[tuple(focus.held.values())]
        part = Part(table, cells.ravel())
        topic = " × ".join(self._names_of(focus.shown))
        if focus.held:
            conditions = [
                f"{self.names[column]} is {self.columns[column].labels.texts(np.array([cell]))[0]}"
                for column, cell in focus.held.items()
            ]
            topic += f", where {' and '.join(conditions)}"
            group = Group(part)
            group.check_size(f"the slice where {' and '.join(conditions)}")
            if group.is_borderline:
                subject = replace(subject, remarks=(*subject.remarks, _SMALL_SLICE))
        return replace(subject, topic=topic), part

    def _labels(self, shown: Table) -> Labels:
        if len(shown) == 1:
            return self.columns[shown[0]].labels
        columns = [self.columns[column] for column in shown]
        shape = tuple(column.axis.cells[-1] for column in columns)
        return Crossed(self._names_of(shown), [column.labels for column in columns], shape)

    def _result(self, subject: Subject, pool: Pool, focus: _Narrowing) -> Histogram:
        subject, part = self._part(subject, pool, focus)
        labels = self._labels(focus.shown)
        is_slice = bool(focus.held)
        if not isinstance(labels, Crossed):
            return self.columns[focus.shown[0]].result(subject, part, is_slice)
        estimates = estimates_of(part, slice(None), whole=not is_slice)
        return CrossTab(subject, estimates, labels, Within(part) if is_slice else None)

    def estimate(self, counted: Counted, values: object, decoder: str) -> Result:
        if values is not None:
            return self.named(counted, values, decoder).histogram
        subject = counted.subject
        pool = self.pool(counted, decoder)
        if self.focus is not None:
            return self._result(subject, pool, self.focus)
        parts: dict[str | tuple[str, ...], Histogram] = {}
        for table in self.mechanism.tables:
            names = self._names_of(table)
            key = tuple(names) if len(names) > 1 else names[0]
            parts[key] = self._result(subject, pool, _Narrowing(table, {}))
        return Results(subject, parts)

    def named(self, counted: Counted, values: Any, decoder: str) -> Addends:
        if self.focus is None:
            raise HushcountError("values are labels of one question or table; name it as question")
        subject, part = self._part(counted.subject, self.pool(counted, decoder), self.focus)
        labels = self._labels(self.focus.shown)
        if isinstance(labels, Crossed):
            return some_cells(subject, part, labels, _crossed_cells(labels, values))
        rows = self.columns[self.focus.shown[0]].named_cells(values)
        return some_cells(subject, part, labels, rows)


def _crossed_cells(labels: Crossed, values: Any) -> Ints:
    is_one = isinstance(values, tuple) and not all(isinstance(each, tuple) for each in values)
    listed = [values] if is_one or not hasattr(values, "__len__") else list(values)
    cells = [labels.find(value) for value in listed]
    if None in cells:
        position = cells.index(None)
        problem = f"is not a tuple of one label for each of {quote(labels.names)}"
        raise BadEntryError(f"value {quote(listed[position])}", position, problem)
    return np.array(cells, np.int64)


def _counted(questions: int, tables: int) -> str:
    text = "1 question" if questions == 1 else f"{questions} questions"
    if tables == 0:
        return text
    if tables == 1:
        return f"{text} and 1 table"
    return f"{text} and {tables} tables"


class _TablePlanner(OneDesign):
    def __init__(self, questions: Questions, caps: Caps) -> None:
        columns = _columns_of(questions, other=False)
        super().__init__(questions, caps, partial(_designed, columns, questions.tables))
        self._columns = columns
        self.counted = _counted(len(columns), len(questions.tables))
        self.arguments = {"questions": "FILE"}

    def explain(self, mechanism: Channel, n: int) -> list[tuple[str, str]]:
        assert isinstance(mechanism, Grid)
        lines = []
        for position, (name, column) in enumerate(self._columns.items()):
            for figure, error in column.plan_lines(mechanism, position, n):
                lines.append((f"{name}: {figure}", error))
        names = list(self._columns)
        for table in mechanism.tables[len(names) :]:
            title = " × ".join(names[position] for position in table)
            figure, error = plan_line(mechanism, table, n)
            lines.append((f"{title}: {figure}", error))
        return lines
