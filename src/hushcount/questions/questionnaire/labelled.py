"""A question of one label, as a column."""

from typing import Any

import numpy as np

from hushcount.base.arrays import Array, Flags, Ints
from hushcount.questions.grids.axes import Axis
from hushcount.questions.grids.columns import Column, estimates_of
from hushcount.questions.grids.pooling import Part
from hushcount.questions.labels.listed import Listed
from hushcount.questions.labels.listing import Listing
from hushcount.questions.labels.question import settled_text
from hushcount.results.histogram import Histogram
from hushcount.results.slices import Slice, Within
from hushcount.results.subject import Subject


class LabelColumn(Listed, Column):
    labels: Listing

    def __init__(self, listing: Listing) -> None:
        listing.takes_missing = listing.other
        self.labels = self.listing = listing
        self.other = listing.other
        self.axis = Axis(listing.k, is_number=False)

    def cells(self, values: object) -> Ints:
        return self.labels.items(values)

    def named_cells(self, labels: object) -> Ints:
        return self.labels.items(labels, strict=True)

    def unlisted(self, cells: Array) -> Flags:
        return np.asarray(cells == self.labels.listed)

    def settle(self, value: object) -> object:
        return settled_text(self.labels, value)

    def examples(self) -> list[Any]:
        return list(self.labels.take(np.array([0, self.labels.k - 1])))

    def describe(self) -> dict[str, Any]:
        return self.labels.nested()

    def result(self, subject: Subject, part: Part, is_slice: bool) -> Histogram:
        estimates = estimates_of(part, slice(None), whole=not is_slice)
        if is_slice:
            return Slice(subject, estimates, self.labels, Within(part))
        return Histogram(subject, estimates, self.labels)
