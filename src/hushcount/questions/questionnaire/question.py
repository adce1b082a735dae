"""The question of several named answers.

Its columns share one grid. Each question that is no column has a section of its own beside that.
With no such question, the grid is the survey's mechanism.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, Self

import numpy as np

from hushcount.base.arrays import Array, Flags
from hushcount.base.errors import HushcountError, flag, quote
from hushcount.mechanisms.catalogue import Settings
from hushcount.mechanisms.channel import Channel
from hushcount.questions.grid_question import check_decoder
from hushcount.questions.grids.columns import Column
from hushcount.questions.grids.forecasts import Forecast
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
    SectionQuestion,
    check_automatic,
)
from hushcount.questions.questionnaire import arguments
from hushcount.questions.questionnaire.arguments import Questions
from hushcount.questions.questionnaire.grid_section import GridSection
from hushcount.questions.questionnaire.parts import LoneSection, Section, check_lengths, naming
from hushcount.questions.sections import (
    Sections,
    as_records,
    best_weights,
    described_sections,
    fields_of,
)
from hushcount.questions.trends import Tracker
from hushcount.questions.vocabulary import CellType, Vocabulary
from hushcount.results.overview import Name, QuestionResult, Results
from hushcount.results.result import Result
from hushcount.results.totals import Addends


class _Designer:
    """Makes the sections of some `Questions`, at any ε."""

    def __init__(self, domain: Questions, other: bool) -> None:
        self._domain = domain
        self._other = other
        self._columns: dict[str, Column] = {}
        self._lone: dict[str, type[SectionQuestion]] = {}
        for name, argument in domain.questions.items():
            member = arguments.member_type(name, kind_for(argument))
            if issubclass(member, SectionQuestion):
                self._lone[name] = member
                continue
            with naming(name):
                self._columns[name] = member.create(argument, other)

    def design(self, epsilon: float) -> tuple[list[Section], list[int] | None]:
        """With the sections' weights, unless there is only the grid."""
        weights = self._domain.weights or {}
        sections: list[Section] = []
        errors = []
        if self._columns:
            grid, error = GridSection.design(self._columns, self._domain.tables, weights, epsilon)
            sections.append(grid)
            errors.append(error)
        for name, kind in self._lone.items():
            with naming(name):
                question = kind.create_section(self._domain.questions[name], self._other, epsilon)
            sections.append(LoneSection(name, question))
            errors.append(weights.get(name, 1.0) * question.summed_error)
        return sections, best_weights(errors) if self._lone else None


@dataclass(frozen=True)
class _Narrowing:
    """Which section's results are wanted."""

    position: int
    section: Section  # narrowed itself
    shown: list[str]


class TableQuestion(Question):
    argument = Questions
    types = ("questions",)
    instead_of_column = "put its questions beside the others"
    version = 2
    closed = True
    cell_type = CellType.ROW
    requirement = (
        "unlisted or missing, text where a number belongs, no list where a set does, or a negative "
        "or fractional count",
        "give the survey other=True, and round whole numbers and counts",
    )

    def __init__(
        self,
        names: list[str],
        tables: Sequence[Sequence[str]],
        sections: list[Section],
        weights: list[int] | None,
    ) -> None:
        self.names = names
        self.tables = [list(table) for table in tables]
        self.sections = sections
        self._section_of = {name: section for section in sections for name in section.names}
        self.mechanism = _mechanism_of(sections, weights)
        self.other = any(part.other for part in self.parts.values())
        self.focus: _Narrowing | None = None

    @classmethod
    def create(cls, domain: Questions, other: object, epsilon: float, settings: Settings) -> Self:
        check_automatic(settings, "Questions")
        sections, weights = _Designer(domain, flag("other", other)).design(epsilon)
        return cls(list(domain.questions), domain.tables, sections, weights)

    @classmethod
    def restore(cls, domain: Described, mechanism: Described, epsilon: float) -> Self:
        questions = domain.get("questions")
        if not isinstance(questions, list) or not all(isinstance(q, dict) for q in questions):
            raise HushcountError(f"questions must be a list of objects, not {quote(questions)}")
        names = arguments.check_names([question.get("name") for question in questions])
        kinds: dict[str, type[Question]] = {}
        columns: dict[str, Column] = {}
        lone: list[tuple[str, type[SectionQuestion], Described]] = []
        for name, question in zip(names, questions, strict=True):
            with naming(name):
                kinds[name] = kind_named(question.get("type"))
            member = arguments.member_type(name, kinds[name])
            if issubclass(member, SectionQuestion):
                lone.append((name, member, question))
                continue
            with naming(name):
                columns[name] = member.restore(question)
        tables = arguments.named_tables(kinds, domain.get("tables"))
        if not lone:
            grid = GridSection.restore(columns, tables, mechanism, epsilon)
            return cls(names, tables, [grid], None)

        described = described_sections(mechanism, len(lone) + (1 if columns else 0))
        mechanisms = [section["mechanism"] for section in described]
        sections: list[Section] = []
        if columns:
            sections.append(GridSection.restore(columns, tables, mechanisms.pop(0), epsilon))
        for (name, kind, question), own in zip(lone, mechanisms, strict=True):
            with naming(name):
                sections.append(LoneSection(name, kind.restore_section(question, own, epsilon)))
        return cls(names, tables, sections, [section["weight"] for section in described])

    def describe(self) -> Described:
        questions = [{"name": name, **self._section_of[name].describe(name)} for name in self.names]
        return {"type": "questions", "questions": questions, "tables": list(map(list, self.tables))}

    @property
    def summary(self) -> str:
        return _counted(len(self.names), len(self.tables))

    @classmethod
    def planner(cls, size: Questions, caps: Caps) -> Planner:
        return _TablePlanner(size, caps)

    # From answers to items

    @property
    def parts(self) -> Mapping[str, Vocabulary]:
        return {name: self._section_of[name].vocabulary(name) for name in self.names}

    @property
    def question_names(self) -> list[str]:
        return list(self.names)

    @property
    def may_refuse(self) -> bool:
        return any(section.may_refuse for section in self.sections)

    @property
    def of_labels(self) -> Vocabulary:
        if self.focus is None or len(self.focus.shown) > 1:
            raise HushcountError("candidates and groups are labels of one question; name that")
        return self.parts[self.focus.shown[0]].of_labels

    def knows(self, text: str) -> bool:
        return any(part.knows(text) for part in self.parts.values())

    def items(self, values: object) -> Array:
        parts = self.parts.items()
        collections = [name for name, part in parts if part.cell_type is CellType.COLLECTION]
        given = named_columns(values, self.names, collections)
        columns = dict(zip(self.names, given, strict=True))
        items = [section.items(columns) for section in self.sections]
        pairs = zip(self.sections, items, strict=True)
        check_lengths({section.names[0]: len(own) for section, own in pairs})
        return as_records(items) if isinstance(self.mechanism, Sections) else items[0]

    def _by_section(self, items: Array) -> "zip[tuple[Section, Array]]":
        fields = fields_of(items) if isinstance(self.mechanism, Sections) else [items]
        return zip(self.sections, fields, strict=True)

    def traits(self, items: Array) -> list[Array]:
        return [trait for section, own in self._by_section(items) for trait in section.traits(own)]

    def unlisted(self, items: Array) -> Flags:
        flags = [section.unlisted(own) for section, own in self._by_section(items)]
        return np.asarray(np.any(flags, axis=0))

    def settle(self, value: object) -> object:
        answers = value if isinstance(value, Mapping) else {}
        settled = {}
        for name in self.names:
            with naming(name):
                settled[name] = self._section_of[name].settle(name, answers.get(name))
        return settled

    def prepare(self) -> None:
        for section in self.sections:
            section.prepare()

    def examples(self) -> list[Any]:
        pairs = [self._section_of[name].examples(name) for name in self.names]
        return [dict(zip(self.names, answers, strict=True)) for answers in zip(*pairs, strict=True)]

    def example_reports(self) -> ExampleReports:
        examples = [section.example_reports() for section in self.sections]
        if not isinstance(self.mechanism, Sections):
            return examples[0]
        reports = []
        counts = []
        for example, offset in zip(examples, self.mechanism.offsets[:-1], strict=True):
            reports.append(example.reports + offset)
            once = np.ones(len(example.reports), np.int64)
            counts.append(once if example.counts is None else example.counts)
        return ExampleReports(np.concatenate(reports), np.concatenate(counts))

    # From counts to results

    def trackers(self) -> dict[str | None, Tracker]:
        return {name: self._section_of[name].tracker(name) for name in self.names}

    def narrowed(self, question: object, where: object) -> Question:
        if question is None:
            if where is not None:
                raise HushcountError("where needs a question: the one to show within that slice")
            return self
        shown = [self.names[place] for place in arguments.columns_named(self.names, question)]
        if not isinstance(where, Mapping | None):
            raise HushcountError(f"where must be a dict from names to labels, not {quote(where)}")
        held = dict(where or {})
        for name in held:
            arguments.columns_named(self.names, [name])
        if held.keys() & set(shown):
            raise HushcountError("a question cannot be both shown and held fixed by where")
        needed = [*shown, *held]
        if len(needed) > 1:
            arguments.check_crossable(needed, self._lone_kinds)
        section = self._section_of[shown[0]]
        position = self.sections.index(section)
        return self._with(focus=_Narrowing(position, section.narrowed(shown, held), shown))

    @property
    def _lone_kinds(self) -> dict[str, type[Question]]:
        lone = [section for section in self.sections if isinstance(section, LoneSection)]
        return {section.names[0]: type(section.question) for section in lone}

    def _split(self, counted: Counted) -> list[Counted]:
        """What each section has counted. It is still about all the users."""
        if not isinstance(self.mechanism, Sections):
            return [counted]
        return [
            replace(counted, counters=counters, unasked=counted.subject.n - reports)
            for counters, reports in self.mechanism.counting.split(counted.counters)
        ]

    def estimate(self, counted: Counted, values: object, decoder: str) -> Result:
        check_decoder(decoder)
        if values is not None or self.focus is not None:
            section, own = self._focused(counted)
            return section.estimate(own, values, decoder)
        found: dict[Name, QuestionResult] = {}
        for section, own in zip(self.sections, self._split(counted), strict=True):
            found |= section.results(own, decoder)
        in_order: list[Name] = [*self.names, *map(tuple, self.tables)]
        return Results(counted.subject, {name: found[name] for name in in_order})

    def addends(self, counted: Counted, values: object) -> Addends:
        section, own = self._focused(counted)
        return section.addends(own, values)

    def _focused(self, counted: Counted) -> tuple[Section, Counted]:
        if self.focus is None:
            raise HushcountError("values are labels of one question or table; name it as question")
        return self.focus.section, self._split(counted)[self.focus.position]


def _mechanism_of(sections: list[Section], weights: list[int] | None) -> Channel:
    if weights is None:
        return sections[0].mechanism
    mechanisms = [section.mechanism for section in sections]
    return Sections(mechanisms, weights, [section.names for section in sections])


def _counted(questions: int, tables: int) -> str:
    text = "1 question" if questions == 1 else f"{questions} questions"
    if tables == 0:
        return text
    if tables == 1:
        return f"{text} and 1 table"
    return f"{text} and {tables} tables"


class _TablePlanner(OneDesign):
    def __init__(self, questions: Questions, caps: Caps) -> None:
        self._sections = cache(_Designer(questions, other=False).design)
        super().__init__(questions, caps, lambda epsilon: _mechanism_of(*self._sections(epsilon)))
        self.counted = _counted(len(questions.questions), len(questions.tables))

    def forecasts(self, mechanism: Channel, missing: float) -> list[Forecast]:
        sections, weights = self._sections(mechanism.epsilon)
        weights = weights or [1]
        found: dict[Name, list[Forecast]] = {}
        for section, weight in zip(sections, weights, strict=True):
            found |= section.forecasts(weight / sum(weights), missing)
        forecasts = []
        for name in [*self.size.questions, *self.size.tables]:
            title = name if isinstance(name, str) else " × ".join(name)
            forecasts += [replace(forecast, question=title) for forecast in found[name]]
        return forecasts
