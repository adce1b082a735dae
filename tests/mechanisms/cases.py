"""The surveys that the shared suite runs on, and each scheme's definition written out plainly."""

import itertools
import math
import re
import sys
from fractions import Fraction
from functools import cache
from types import ModuleType

import numpy as np
import scipy.linalg

import hushcount as hc

from helpers import ROOT, orthogonal, points

# Few enough outputs to list them all.
TINY = [
    ("pgr", 13, 1.0, {"q": 3, "t": 3}),
    ("pgr", 5, 2.0, {"q": 5, "t": 2}),
    ("pgr", 15, 0.3, {"q": 2, "t": 4}),
    ("pgr", 18, 1.5, {"q": 4, "t": 3}),
    ("hpgr", 20, 2.0, {"q": 2, "t": 3, "h": 3}),
    ("hpgr", 7, 3.0, {"q": 3, "t": 2, "h": 2}),
    ("rr", 2, 1.0986122886681098, {}),
    ("rr", 9, 2.0, {}),
    ("rappor", 2, 0.25, {}),
    ("rappor", 5, 1.0, {}),
    ("rappor", 8, 0.1, {}),
    ("rappor", 9, 0.1, {}),
    ("ss", 7, 0.5, {}),
    ("ss", 9, 1.3, {}),
    ("ss", 3, 2.0, {}),
    ("pirappor", 8, 1.0, {"q": 3}),
    ("pirappor", 16, 1.0, {"q": 4}),
    ("pirappor", 3, 2.0, {"q": 5}),
    ("hr", 7, 0.5, {}),
    ("hr", 9, 1.5, {}),
    ("hr", 2, 3.0, {}),
    ("rhr", 7, 0.5, {}),
    ("rhr", 9, 1.5, {}),
    ("rhr", 2, 3.0, {}),
    ("paley", 7, 0.5, {}),
    ("paley", 9, 2.0, {}),
]
NAMES = sorted({name for name, *_ in TINY})
BUILT_IN = [name for name in NAMES if name != "paley"]  # which only some tests register


def worked_code():
    page = (ROOT / "docs" / "architecture.md").read_text()
    return re.search(r"^```python\n(.*?)^```", page, re.MULTILINE | re.DOTALL)[1]


@cache
def worked_example():
    """The module that docs/architecture.md writes out. Its name lets its objects be pickled."""
    module = sys.modules["paley"] = ModuleType("paley")
    exec(worked_code(), vars(module))
    return module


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


def _pirappor(m):
    pairs = np.array(list(itertools.product(range(m.q), repeat=m.t + 1)))
    return orthogonal(m.q, pairs[m.q**m.t :][: m.k], pairs)


def _hr(m):
    flags = np.zeros((m.k, m.h, m.width), bool)
    for item in range(m.k):
        flags[item, item % m.h] = scipy.linalg.hadamard(m.width)[1 + item // m.h] == 1
    return flags.reshape(m.k, -1)


def _rhr(m):
    flags = np.zeros((m.k, m.h, 2, m.width), bool)
    for item in range(m.k):
        signs = scipy.linalg.hadamard(m.width)[:, item % m.width]
        flags[item, item // m.width] = [signs == 1, signs == -1]
    return flags.reshape(m.k, -1)


def _paley(m):
    """Euler's criterion tells the squares."""
    return np.array(
        [[pow(y - i, (m.p - 1) // 2, m.p) == 1 for y in range(m.p)] for i in range(m.k)]
    )


FAVOURED = {
    "paley": _paley,
    "pgr": _projective,
    "hpgr": _projective,
    "rr": lambda m: np.eye(m.k, dtype=bool),
    "rappor": lambda m: np.array(list(itertools.product([False, True], repeat=m.k))).T,
    "ss": lambda m: np.array([(all_reports(m) == item).any(axis=1) for item in range(m.k)]),
    "pirappor": _pirappor,
    "hr": _hr,
    "rhr": _rhr,
}


def exact_distribution(mechanism):
    """P[item][output] in fractions, from the definition and the threshold that is really used."""
    theta, rows = Fraction(mechanism.threshold, 2**64), FAVOURED[mechanism.name](mechanism)
    if mechanism.name == "rappor":
        chance = {True: theta, False: 1 - theta}
        return [
            [math.prod(chance[bit] for bit in np.delete(bits, item)) / 2 for bits in rows.T]
            for item in range(mechanism.k)
        ]
    return [
        [(1 - theta) / len(row) + theta * int(flag) / int(row.sum()) for flag in row]
        for row in rows
    ]


def all_reports(mechanism):
    """Every output, in the order of `probabilities`."""
    if mechanism.name == "ss":
        return np.array(list(itertools.combinations(range(mechanism.k), mechanism.d)))
    if mechanism.name == "rappor":
        return np.packbits(FAVOURED["rappor"](mechanism).T, axis=1)
    return np.arange(mechanism.outputs)
