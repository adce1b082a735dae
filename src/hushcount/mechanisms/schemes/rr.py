"""Randomised response (RR): the report is an item, and each item favours itself alone."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from hushcount.base.arrays import Array, Flags, Ints
from hushcount.mechanisms.estimator import ItemEstimator
from hushcount.mechanisms.moments import exclusive_covariances
from hushcount.mechanisms.randomiser import Mixture
from hushcount.mechanisms.scheme import Scheme
from hushcount.randomness import Source


@dataclass(frozen=True, kw_only=True)
class Response(Mixture):
    @property
    def outputs(self) -> int:
        return self.k

    @property
    def density(self) -> Fraction:
        return Fraction(1, self.k)

    def draw_favoured(self, items: Ints, source: Source) -> Ints:
        return items

    def favours(self, item: int, reports: Array, users: Ints | None) -> Flags:
        return np.asarray(reports == item)


class ResponseEstimator(ItemEstimator[Response]):
    overlap = Fraction(0)
    conserves = True

    @property
    def covariances(self) -> tuple[Fraction, Fraction]:
        return exclusive_covariances(self.moments, self.k)


RR = Scheme("rr", Response, ResponseEstimator, proved=True)
