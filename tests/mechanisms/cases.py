"""The surveys that the shared suite runs on, and each scheme's definition written out plainly."""

from fractions import Fraction

import numpy as np

import hushcount as hc

from helpers import orthogonal, points

# Few enough outputs to list them all.
TINY = [
    ("pgr", 13, 1.0, {"q": 3, "t": 3}),
    ("pgr", 5, 2.0, {"q": 5, "t": 2}),
    ("pgr", 15, 0.3, {"q": 2, "t": 4}),
    ("pgr", 18, 1.5, {"q": 4, "t": 3}),
    ("hpgr", 20, 2.0, {"q": 2, "t": 3, "h": 3}),
    ("hpgr", 7, 3.0, {"q": 3, "t": 2, "h": 2}),
]
NAMES = sorted({name for name, *_ in TINY})


def build(case):
    name, k, epsilon, options = case
    return hc.Survey(k, epsilon, mechanism=name, **options)


def case_id(case):
    return "-".join(map(str, [*case[:3], *case[3].values()]))


def _projective(m):
    vectors = points(m.q, m.t)
    flags = np.zeros((m.k, m.h, len(vectors)), bool)
    for item in range(m.k):
        flags[item, item % m.h] = orthogonal(m.q, vectors[[item // m.h]], vectors)[0]
    return flags.reshape(m.k, -1)


FAVOURED = {"pgr": _projective, "hpgr": _projective}


def exact_distribution(mechanism):
    """P[item][output] in fractions, from the definition and the threshold that is really used."""
    theta, rows = Fraction(mechanism.threshold, 2**64), FAVOURED[mechanism.name](mechanism)
    return [
        [(1 - theta) / len(row) + theta * int(flag) / int(row.sum()) for flag in row]
        for row in rows
    ]


def all_reports(mechanism):
    """Every output, in the order of `probabilities`."""
    return np.arange(mechanism.outputs)
