"""Sections: several mechanisms for different parts of one answer, of which a device uses one.

A device picks section j with the public chance weights[j] / Σ weights, whatever it holds. It sends
that section's offset plus the report of the section's own mechanism, at the full ε. As with `views`,
the choice says nothing of the answer, so the whole report is as private as the least private section.

An answer is a record, with a field for each section's item.
"""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from math import fsum, sqrt
from typing import Any, Self

import numpy as np

from hushcount.base.arrays import Array, Flags, Floats, Ints
from hushcount.base.errors import HushcountError, check_integer, quote
from hushcount.base.limits import check_counters
from hushcount.mechanisms.channel import MAX_LISTED_OUTPUTS, TOO_MANY_OUTPUTS, Blanket, Channel
from hushcount.mechanisms.forms import Counting, Number
from hushcount.randomness import Source

MOST_OUTPUTS = 2**47  # of a section, so that 64 of them stay within what JavaScript holds exactly
_TICKETS = 2**16
_MOST_WEIGHT = 2**19


class SectionChannel(Channel):
    """A mechanism that can be a section. Its errors allow for the users who are not asked."""

    outputs: int
    asked = 1.0  # the share of the devices that use it

    def asked_of(self, share: float) -> Self:
        return self._with(asked=share)

    @abstractmethod
    def mse(self, n: float) -> float:
        """Of a figure about n users, of whom the share `asked` use this mechanism."""


def variance_of_asking(noise: float, spread: float, asked: float) -> float:
    """What a user adds to a total's variance, if only a share is asked and then scaled up.

    `noise` is the variance of one report's part, and `spread` that of the users' true values.
    """
    return noise / asked + spread * (1 / asked - 1)


def best_weights(errors: Sequence[float]) -> list[int]:
    """Those that minimise Σ error/chance. They enter ids, so every operation is exactly rounded."""
    roots = [sqrt(error) for error in errors]
    return [max(round(root / fsum(roots) * _TICKETS), 1) for root in roots]


def _has_counter_a_report(counting: Counting) -> bool:
    return type(counting) is Counting


def _by_section(reports: Array, offsets: Ints) -> Iterator[tuple[int, Ints, Ints]]:
    """(a section that has reports, their rows, and their numbers within it)"""
    sections = np.searchsorted(offsets, reports, "right") - 1
    for section in np.flatnonzero(np.bincount(sections)).tolist():
        rows = np.flatnonzero(sections == section)
        yield section, rows, reports[rows] - offsets[section]


class SectionCounting(Counting):
    """Each section's counters in turn.

    Where those are not one a report, they do not show how many reports there were. So one more
    counter follows them, which does.
    """

    def __init__(self, countings: Sequence[Counting], offsets: Ints) -> None:
        self._countings = list(countings)
        self._offsets = offsets
        sizes = [own.size if _has_counter_a_report(own) else own.size + 1 for own in countings]
        self._starts = np.cumsum([0, *sizes])
        self._is_plain = all(map(_has_counter_a_report, countings))
        super().__init__(int(self._starts[-1]))

    def _counters_of(self, counters: Ints, section: int) -> Ints:
        return counters[self._starts[section] : self._starts[section + 1]]

    def count(
        self, counters: Ints, reports: Array, weights: Ints | None, users: Ints | None
    ) -> None:
        if self._is_plain:
            super().count(counters, reports, weights, users)
            return
        for section, rows, own_reports in _by_section(reports, self._offsets):
            counting = self._countings[section]
            own_counters = self._counters_of(counters, section)
            own_weights = None if weights is None else weights[rows]
            counting.count(own_counters[: counting.size], own_reports, own_weights, None)
            if not _has_counter_a_report(counting):
                own_counters[-1] += len(rows) if own_weights is None else own_weights.sum()

    def split(self, counters: Ints) -> list[tuple[Ints, int]]:
        """Each section's own counters, and its number of reports."""
        parts = []
        for section, counting in enumerate(self._countings):
            own = self._counters_of(counters, section)
            reports = own.sum(dtype=np.float64) if _has_counter_a_report(counting) else own[-1]
            parts.append((own[: counting.size], int(reports)))
        return parts

    def stand_ins(self, places: Ints) -> Ints | None:
        return places if self._is_plain else None

    def check(self, counters: Ints, n: int) -> None:
        parts = self.split(counters)
        total = sum(reports for _, reports in parts)
        if total != n:
            raise HushcountError(f"the counts add up to {total:,}, not to n = {n:,}")
        for counting, (own, reports) in zip(self._countings, parts, strict=True):
            counting.check(own, reports)


class Sections(Channel):
    """`questions` names what each section asks."""

    name = "sections"

    counting: SectionCounting

    def __init__(
        self,
        mechanisms: Sequence[SectionChannel],
        weights: Sequence[int],
        questions: Sequence[list[str]],
    ) -> None:
        self.weights = np.array(weights, np.int64)
        self.chances = [Fraction(weight, sum(weights)) for weight in weights]
        self.mechanisms = [
            mechanism.asked_of(float(chance))
            for mechanism, chance in zip(mechanisms, self.chances, strict=True)
        ]
        self._questions = list(questions)
        for mechanism in mechanisms:
            if mechanism.outputs > MOST_OUTPUTS:
                raise HushcountError(f"a section has at most 2^47 reports, unlike {mechanism}")

        self.offsets = np.cumsum([0, *(mechanism.outputs for mechanism in mechanisms)])
        self.outputs = int(self.offsets[-1])
        self.form = Number(self.outputs)
        self.counting = SectionCounting([each.counting for each in mechanisms], self.offsets)
        check_counters(self.counting.size)
        self.k = sum(mechanism.k for mechanism in mechanisms)
        self.epsilon = max(mechanism.epsilon for mechanism in mechanisms)
        self.ratio = max(mechanism.ratio for mechanism in mechanisms)

    def describe(self) -> dict[str, Any]:
        parts = zip(self.weights.tolist(), self._questions, self.mechanisms, strict=True)
        sections = [
            {"weight": weight, "questions": list(questions), "mechanism": mechanism.describe()}
            for weight, questions, mechanism in parts
        ]
        return {"name": self.name, "sections": sections}

    def sample(self, items: Array, source: Source, users: Ints | None) -> Array:
        ticket_ends = np.cumsum(self.weights)
        tickets = source.below(int(ticket_ends[-1]), len(items))
        sections = np.searchsorted(ticket_ends, tickets, "right")
        reports = self.offsets[sections]
        for section, own_items in enumerate(fields_of(items)):
            rows = np.flatnonzero(sections == section)
            if rows.size:
                reports[rows] += self.mechanisms[section].sample(own_items[rows], source, None)
        return reports

    def favours(self, item: Any, reports: Array, users: Ints | None) -> Flags:
        flags = np.zeros(len(reports), bool)
        for section, rows, own_reports in _by_section(reports, self.offsets):
            flags[rows] = self.mechanisms[section].favours(item[section], own_reports, None)
        return flags

    def probabilities(self, item: Any) -> Floats:
        """For a row of `survey.domain.items`."""
        if self.outputs > MAX_LISTED_OUTPUTS:
            raise HushcountError(TOO_MANY_OUTPUTS)
        if not hasattr(item, "__len__") or len(item) != len(self.mechanisms):
            raise HushcountError(f"an answer is one item for each section, not {quote(item)}")
        parts = zip(self.chances, self.mechanisms, item, strict=True)
        return np.concatenate(
            [float(chance) * mechanism.probabilities(own) for chance, mechanism, own in parts]
        )

    def blankets(self) -> list[Blanket]:
        """The worst two answers are taken to differ in every section."""
        return [
            replace(blanket, chance=chance * blanket.chance)
            for mechanism, chance in zip(self.mechanisms, self.chances, strict=True)
            for blanket in mechanism.blankets()
        ]

    @property
    def telling_chance(self) -> float:
        return sum(mechanism.asked * mechanism.telling_chance for mechanism in self.mechanisms)

    def mse(self, n: float) -> float:
        """That of the noisiest question or table."""
        return max(mechanism.mse(n) for mechanism in self.mechanisms)

    def item_variances(self) -> tuple[float, float]:
        return self.mse(1), self.mse(1)

    def noise_floor(self, n: int) -> float:
        return max(mechanism.noise_floor(n) for mechanism in self.mechanisms)

    def __str__(self) -> str:
        count = len(self.mechanisms)
        return "1 section" if count == 1 else f"{count} sections"


def as_records(items: Sequence[Array]) -> Array:
    """The answers, from each section's items."""
    fields = [(str(section), own.dtype, own.shape[1:]) for section, own in enumerate(items)]
    records = np.empty(len(items[0]), fields)
    for section, own in enumerate(items):
        records[str(section)] = own
    return records


def fields_of(records: Array) -> list[Array]:
    """The reverse of `as_records`."""
    return [records[name] for name in records.dtype.names or ()]


def described_sections(mechanism: dict[str, Any], count: int) -> list[dict[str, Any]]:
    """Those of a survey file, each with a checked weight and an object for its mechanism."""
    sections = mechanism.get("sections")
    if not isinstance(sections, list) or len(sections) != count:
        raise HushcountError(
            f"these questions need a list of {count} sections, not {quote(sections)}"
        )
    for section in sections:
        if not isinstance(section, dict) or not isinstance(section.get("mechanism"), dict):
            raise HushcountError(
                f"a section must be an object with a mechanism, not {quote(section)}"
            )
        check_integer("a section's weight", section.get("weight"), 1, _MOST_WEIGHT)
    return sections
