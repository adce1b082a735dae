"""Each kind of question, as a device answers it: from a value to its meaning, and on to a report.

A value's *meaning* is all that the survey sees of it. Whatever else a kind draws, such as a view, is
drawn from the same distribution for every value, or only picks the item. Then one `PrivateSampler`
makes the report, and any mixture of its items is as private as one.
"""

from abc import ABC, abstractmethod
from bisect import bisect_right
from collections.abc import Mapping
from fractions import Fraction
from itertools import accumulate
from math import prod
from typing import Any

from .arithmetic import fingerprints_at, splitmix_word
from .cells import (
    MAX_ITEMS,
    MISSING,
    TICKS,
    GridCells,
    LabelCells,
    QuestionCells,
    SetCells,
    TickCells,
    cells_of,
)
from .entropy import Random, below
from .errors import HushcountError, check_integer, quote
from .samplers import (
    Described,
    PrivateSampler,
    Report,
    SubsetSampler,
    check_fields,
    check_valid,
    item_sampler,
    kept_items,
    set_sampler,
)
from .text_rules import MAX_LABEL_BYTES, fault, is_missing, normal

# The last token of a whole string, and of one that was cut. Neither occurs in UTF-8.
_END, _CUT = b"\xff", b"\xfe"


class ClientQuestion(ABC):
    outputs: int
    ratio: Fraction  # the most by which a report's chance differs between two values
    may_refuse = False  # whether a device with an unlisted value cannot report

    @abstractmethod
    def meaning(self, value: object, strict: bool) -> Any:
        """With `remember`, records keep a hash of how this prints, so that must never change."""

    @abstractmethod
    def report(self, meaning: Any, random: Random) -> Report: ...

    @property
    def report_bits(self) -> int:
        return (self.outputs - 1).bit_length()

    def bits(self, report: Any) -> str:
        """As the wire has them."""
        return format(report, f"0{self.report_bits}b")


class OneLabel(ClientQuestion):
    def __init__(self, cells: LabelCells, mechanism: Described, epsilon: float) -> None:
        self._cells = cells
        sampler = item_sampler(mechanism, self._cells.k)
        self._private = PrivateSampler(sampler, mechanism, epsilon)
        self._items_sent = sampler.d if isinstance(sampler, SubsetSampler) else 1
        self.outputs = sampler.outputs
        self.ratio = self._private.ratio
        self.may_refuse = self._cells.may_refuse

    def meaning(self, value: object, strict: bool) -> int:
        return self._cells.cell(value, strict)

    def report(self, meaning: int, random: Random) -> Any:
        return self._private.report(meaning, random)

    @property
    def report_bits(self) -> int:
        """A subset is its items, or a flag for each of the k if that is no longer."""
        return min(self._items_sent * super().report_bits, self.outputs)

    def bits(self, report: Report) -> str:
        if isinstance(report, int):
            return super().bits(report)
        width = super().report_bits
        if len(report) * width < self.outputs:
            return "".join(format(item, f"0{width}b") for item in report)
        members = set(report)
        return "".join("1" if item in members else "0" for item in range(self.outputs))


class SeveralLabels(ClientQuestion):
    def __init__(self, cells: SetCells, mechanism: Described, epsilon: float) -> None:
        self._cells = cells
        sampler = set_sampler(mechanism, cells.k, cells.most)
        self._private = PrivateSampler(sampler, mechanism, epsilon)
        self.outputs = sampler.outputs
        self.ratio = self._private.ratio
        self.may_refuse = cells.may_refuse

    def meaning(self, value: object, strict: bool) -> tuple[int, ...]:
        return self._cells.cell(value, strict)

    def report(self, meaning: tuple[int, ...], random: Random) -> Any:
        return self._private.report(kept_items(meaning, self._cells.most, random), random)


class AnyString(ClientQuestion):
    """Its meaning is its fingerprint at each level. A *group* is a level and a hash function."""

    def __init__(self, domain: Described, mechanism: Described, epsilon: float, key: int) -> None:
        check_fields(domain, "type", "discover_bytes")
        self._limit = domain.get("discover_bytes")
        if self._limit is None:
            self._lengths = [3 * MAX_LABEL_BYTES + 1]  # normalising can triple a text
        else:
            last = check_integer("discover_bytes", self._limit, 1, 64) + 1
            self._lengths = list(range(2 + last % 2, last + 1, 2))

        inner = dict(mechanism)
        hashes = inner.pop("hashes", None)
        check_valid(isinstance(hashes, list) and len(hashes) == len(self._lengths), "hashes")
        self._levels: list[int] = []  # of each group
        for level, count in enumerate(hashes):
            self._levels += [level] * check_integer("a level's hashes", count, 1, 1024)

        check_valid(inner.get("name") in ("pgr", "hpgr"), "mechanism")
        self._private = PrivateSampler(item_sampler(inner, 2), inner, epsilon)
        self._key = key
        self.outputs = len(self._levels) * self._private.outputs
        self.ratio = self._private.ratio

    def _tokens(self, value: object) -> bytes:
        if not isinstance(value, str):
            raise HushcountError("the value is not a string")
        if len(value) > MAX_LABEL_BYTES or fault(value):
            raise HushcountError(
                f"the value is past the limit of {MAX_LABEL_BYTES:,} bytes, or holds a lone surrogate"
            )
        data = normal(value).encode()
        if self._limit is None or len(data) <= self._limit:
            return data + _END
        whole_characters = data[: self._limit].decode(errors="ignore")
        return whole_characters.encode() + _CUT

    def meaning(self, value: object, strict: bool) -> list[int]:
        return fingerprints_at(self._tokens(value), self._lengths)

    def report(self, meaning: list[int], random: Random) -> int:
        buckets = self._private.outputs
        group = below(random, len(self._levels))
        mixed = splitmix_word(meaning[self._levels[group]] ^ self._key, group + 1)
        bucket = (mixed >> 32) * buckets >> 32
        return group * buckets + int(self._private.report(bucket, random))


class Lottery:
    """Draws one of some views or sections, by their weights. It never sees a value."""

    def __init__(self, parts: list[Described]) -> None:
        weights = [check_integer("a view's weight", part.get("weight"), 1, 2**32) for part in parts]
        self._ticket_ends = list(accumulate(weights))

    def draw(self, random: Random) -> int:
        ticket = below(random, self._ticket_ends[-1])
        return bisect_right(self._ticket_ends, ticket)


class ViewedQuestion(ClientQuestion):
    """A device draws one view, whatever its answer, and spends all of ε on its item there."""

    def __init__(self, views: Any, epsilon: float) -> None:
        check_valid(isinstance(views, list) and views, "views")
        self._views: list[Described] = views
        self._privates = [self._private(view, epsilon) for view in views]
        self._lottery = Lottery(views)
        self._offsets = list(accumulate((each.outputs for each in self._privates), initial=0))
        self.outputs = self._offsets[-1]
        self.ratio = max(each.ratio for each in self._privates)

    def _private(self, view: Any, epsilon: float) -> PrivateSampler:
        check_valid(isinstance(view, dict) and isinstance(view.get("mechanism"), dict), "views")
        mechanism = view["mechanism"]
        check_valid(mechanism.get("name") in ("rr", "pgr", "hpgr"), "views")
        k = check_integer("a view's cells", self._items_in(view), 2, MAX_ITEMS)
        return PrivateSampler(item_sampler(mechanism, k), mechanism, epsilon)

    @abstractmethod
    def _items_in(self, view: Described) -> int:
        """How many items a view has, once its own fields are checked."""

    @abstractmethod
    def _item(self, view: Described, meaning: Any, random: Random) -> int: ...

    def report(self, meaning: Any, random: Random) -> int:
        drawn = self._lottery.draw(random)
        item = self._item(self._views[drawn], meaning, random)
        return self._offsets[drawn] + int(self._privates[drawn].report(item, random))


class RoundedMean(ViewedQuestion):
    def __init__(self, cells: TickCells, mechanism: Described, epsilon: float) -> None:
        check_fields(mechanism, "name", "steps", "views")
        check_valid(mechanism.get("name") == "rounding", "mechanism")
        self._cells = cells
        self._steps = check_integer("steps", mechanism.get("steps"), 1, 4096)
        super().__init__(mechanism.get("views"), epsilon)

    def _items_in(self, view: Described) -> int:
        check_fields(view, "weight", "missing", "mechanism")
        items = 2 if self._steps == 1 else self._steps + 2
        check_integer("the missing item", view.get("missing"), 0, items - 1)
        return items

    def meaning(self, value: object, strict: bool) -> int:
        return self._cells.cell(value, strict)

    def _item(self, view: Described, meaning: int, random: Random) -> int:
        offset = below(random, TICKS)
        if meaning == MISSING:
            return int(view["missing"])
        return (meaning * self._steps + offset) // TICKS


class GriddedQuestion(ViewedQuestion):
    """A view takes each column in some number of groups, or in 0 if it does not ask it."""

    def __init__(self, columns: list[GridCells], mechanism: Described, epsilon: float) -> None:
        check_fields(mechanism, "name", "views")
        check_valid(mechanism.get("name") == "views", "mechanism")
        self._columns = columns
        self.may_refuse = any(column.may_refuse for column in columns)
        super().__init__(mechanism.get("views"), epsilon)

    def _items_in(self, view: Described) -> int:
        check_fields(view, "weight", "groups", "mechanism")
        counts: Any = view.get("groups")
        check_valid(isinstance(counts, list) and len(counts) == len(self._columns), "groups")
        pairs = list(zip(self._columns, counts, strict=True))
        for column, groups in pairs:
            check_valid(type(groups) is int and 0 <= groups <= column.k, "groups")
        return int(prod(groups + column.extra for column, groups in pairs if groups))

    def meaning(self, value: object, strict: bool) -> list[int]:
        """Of a number or a count that is asked alone."""
        [column] = self._columns
        return [column.cell(value, strict)]

    def _item(self, view: Described, meaning: list[int], random: Random) -> int:
        item = 0
        for column, groups, cell in zip(self._columns, view["groups"], meaning, strict=True):
            if groups:
                item = item * (groups + column.extra) + cell * groups // column.k
        return item


class NamedQuestions(ClientQuestion):
    """A device draws one *section*, whatever its answers, and spends all of ε there.

    Each set and each mean is a section, and all other questions share one. With no set and no mean,
    that one is the whole mechanism, and nothing is drawn.
    """

    def __init__(self, domain: Described, mechanism: Described, epsilon: float) -> None:
        check_fields(domain, "type", "questions", "tables")
        self.asked = _cells_by_name(domain.get("questions"))
        self.may_refuse = any(cells.may_refuse for cells in self.asked.values())
        shared = [name for name, cells in self.asked.items() if isinstance(cells, GridCells)]
        alone = [[name] for name in self.asked if name not in shared]
        self._names = [shared, *alone] if shared else alone  # of each section's questions

        self._lottery = None
        mechanisms = [mechanism]
        if alone:
            described = _checked_sections(mechanism, self._names)
            self._lottery = Lottery(described)
            mechanisms = [section["mechanism"] for section in described]
        self._sections = [
            _section([self.asked[name] for name in names], own, epsilon)
            for names, own in zip(self._names, mechanisms, strict=True)
        ]
        self._offsets = list(accumulate((each.outputs for each in self._sections), initial=0))
        self.outputs = self._offsets[-1]
        check_valid(self.outputs < 2**53, "sections")
        self.ratio = max(each.ratio for each in self._sections)

    def meaning(self, value: object, strict: bool) -> list[Any]:
        if strict and not isinstance(value, Mapping):
            raise HushcountError("the value must be a dict of answers by name")
        answers = value if isinstance(value, Mapping) else {}
        meanings = []
        for name, cells in self.asked.items():
            answer = answers.get(name)
            try:
                meanings.append(cells.cell(answer, strict and not is_missing(answer)))
            except HushcountError as error:
                raise HushcountError(f"the question {quote(name)}: {error}") from None
        return meanings

    def report(self, meaning: list[Any], random: Random) -> int:
        drawn = self._lottery.draw(random) if self._lottery else 0
        section = self._sections[drawn]
        by_name = dict(zip(self.asked, meaning, strict=True))
        own = [by_name[name] for name in self._names[drawn]]
        report: Any = section.report(
            own if isinstance(section, GriddedQuestion) else own[0], random
        )
        return self._offsets[drawn] + int(report)


def _cells_by_name(questions: Any) -> dict[str, QuestionCells]:
    check_valid(isinstance(questions, list) and questions, "questions")
    found: dict[str, QuestionCells] = {}
    for asked in questions:
        check_valid(isinstance(asked, dict) and isinstance(asked.get("name"), str), "questions")
        own = dict(asked)
        name = own.pop("name")
        check_valid(name not in found, "questions")
        found[name] = cells_of(own)
    return found


def _checked_sections(mechanism: Described, names: list[list[str]]) -> list[Described]:
    check_fields(mechanism, "name", "sections")
    check_valid(mechanism.get("name") == "sections", "mechanism")
    sections: Any = mechanism.get("sections")
    check_valid(isinstance(sections, list) and len(sections) == len(names), "sections")
    for section, own in zip(sections, names, strict=True):
        check_valid(isinstance(section, dict), "sections")
        check_fields(section, "weight", "questions", "mechanism")
        check_valid(section.get("questions") == own, "sections")
        check_valid(isinstance(section.get("mechanism"), dict), "sections")
    return list(sections)


def _section(columns: list[Any], mechanism: Described, epsilon: float) -> ClientQuestion:
    if isinstance(columns[0], SetCells):
        return SeveralLabels(columns[0], mechanism, epsilon)
    if isinstance(columns[0], TickCells):
        return RoundedMean(columns[0], mechanism, epsilon)
    return GriddedQuestion(columns, mechanism, epsilon)


def question_of(
    domain: Described, mechanism: Described, epsilon: float, key: int
) -> ClientQuestion:
    """`key` is the first 16 hex digits of the survey's id."""
    if domain.get("type") == "strings":
        return AnyString(domain, mechanism, epsilon, key)
    if domain.get("type") == "questions":
        return NamedQuestions(domain, mechanism, epsilon)
    cells = cells_of(domain)
    if isinstance(cells, LabelCells):
        return OneLabel(cells, mechanism, epsilon)
    return _section([cells], mechanism, epsilon)
