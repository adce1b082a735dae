"""A whole kind of question, outside the package: a scale such as poor, fair, good.

Its own figures are the shares of users who answer at least each level.
"""

from dataclasses import dataclass, replace
from math import sqrt

import numpy as np

from hushcount import Estimate, Histogram, HushcountError
from hushcount.questions.grid_question import ColumnQuestion
from hushcount.questions.grids.columns import estimates_of, table_forecast
from hushcount.questions.kinds import register
from hushcount.questions.labels.listing import Listed
from hushcount.questions.labels.question import LabelColumn
from hushcount.questions.labels.texts import make_listing
from hushcount.questions.question import Domain
from hushcount.questions.trends import FigureTracker
from hushcount.results.estimate import SHARE
from hushcount.results.ratios import Group


class Ratings(Histogram):
    def __init__(self, subject, column, part, is_slice):
        estimates = estimates_of(part, slice(None), whole=not is_slice)
        super().__init__(subject, estimates, column.labels)
        self.levels = column.levels
        self._part = part

    def at_least(self, level, *, population=False):
        """The share of users who gave this level, or a higher one."""
        is_counted = np.zeros(len(self.levels))
        is_counted[self.levels.index(level) :] = 1
        counts = self._part.counts
        share = float(is_counted @ counts / counts.sum())
        variance = Group(self._part).variance(is_counted, population)
        return Estimate(share, sqrt(variance), population, SHARE)


class ScaleTracker(FigureTracker):
    def check(self, selection):
        if selection.values or selection.figures:
            raise HushcountError("a series of a scale has its own figures; name none")

    def figures(self, result, wanted, population):
        return {
            f"at least {level}": result.at_least(level, population=population)
            for level in result.levels[1:]
        }


@dataclass(frozen=True)
class Scale(Domain[Ratings]):
    levels: tuple[str, ...]  # from the lowest up


class ScaleColumn(LabelColumn):
    def __init__(self, levels):
        super().__init__(make_listing(levels, False))
        self.levels = self.labels.nested()["labels"]

    @classmethod
    def create(cls, argument, other):
        return cls(argument.levels)

    @classmethod
    def with_other(cls, argument):
        return argument  # no answer lies off the scale

    @classmethod
    def restore(cls, described):
        return cls(described.get("levels"))

    def describe(self):
        return {"type": "scale", "levels": self.levels}

    def result(self, subject, part, is_slice):
        return Ratings(subject, self, part, is_slice)

    def tracker(self):
        return ScaleTracker(basis=self.levels)

    def forecasts(self, grid, position, asked, missing):
        return [replace(table_forecast(grid, (position,), asked), figure="the users at a level")]


@register
class ScaleQuestion(Listed, ColumnQuestion):
    argument = Scale
    types = ("scale",)
    column_type = ScaleColumn
    requirement = ("not a level of the scale", "map it to one")

    @property
    def listing(self):
        return self.column.listing

    @property
    def summary(self):
        return f"a scale of {len(self.column.levels)} levels"
