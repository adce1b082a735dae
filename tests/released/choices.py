"""Prints the ids of many surveys, ties among them, as JSON.

`python tests/released/choices.py [up|down]` first moves each result of exp, log and their kin by
one unit in the last place, as another C library might.
"""

import json
import math
import sys
import warnings

import numpy as np

# (e^ε, k) at which two fields, or two sizes of subset, have exactly the same error.
FIELD_TIES = [(3, 6), (56 / 5, 246), (31 / 2, 14_819), (145 / 2, 143), (187, 78), (200, 806)]
SUBSET_TIES = [(10, 27), (14, 52), (18, 85)]
EPSILONS = [*map(math.log, [2, 3, 4, 9, 1024, 2211]), 0.01, 1, 5, 20]

_INEXACT = "exp exp2 expm1 log log2 log10 log1p pow power float_power logaddexp geomspace logspace"


def cases(hc):
    """(domain, ε, options)"""
    for name, ties in ("pirappor", FIELD_TIES), ("ss", SUBSET_TIES), ("auto", SUBSET_TIES):
        for odds, k in ties:
            yield k, _LOG(odds), {"mechanism": name}
    for power in range(1, 29):  # where the number of blocks doubles
        for name in ("hr", "rhr"):
            yield 2**24, _LOG(2**power), {"mechanism": name}
    asked = {"a": 3, "b": hc.Numbers(0, 1, bins=8), "c": 3}
    questions = [
        hc.Strings(),
        hc.Numbers(0.1, 1e6, bins=20, log=True),
        hc.Mean(0, 1),
        hc.Several(300, 3),
        hc.Questions(asked, [("a", "b"), ("c", "b")]),
    ]
    for epsilon in EPSILONS:
        for k in (2, 6, 7, 16, 100, 22_000):
            for name in ("auto", "pirappor", "ss", "hr"):
                yield k, epsilon, {"mechanism": name}
        yield 1000, epsilon, {"public_coin": True, "spread": True}
        yield from ((question, epsilon, {}) for question in questions)
    yield from _later_cases(hc)


def _later_cases(hc):
    """Those that release 1d340d5 could not make."""
    asked = {"a": 3, "b": hc.Mean(0, 1), "c": hc.Several(5, 2), "d": hc.Several(300, 3), "e": 3}
    for epsilon in EPSILONS:
        yield hc.Questions(asked, [("a", "e")], {"a": 3, "b": 0.7}), epsilon, {}
        yield hc.Count(20), epsilon, {}
        yield hc.Numbers(0, 10**6, bins=20, log=True, whole=True), epsilon, {}


_LOG = math.log  # ε is an argument, so it stays as it is


def _nudge(towards):
    def nudged(function, step):
        return lambda *args, **options: step(function(*args, **options), towards)

    for module in (math, np):
        for name in _INEXACT.split():
            if hasattr(module, name):
                setattr(module, name, nudged(getattr(module, name), module.nextafter))


def _ids():
    import hushcount as hc  # after any nudge, so that `from math import exp` gets it too

    warnings.simplefilter("ignore", hc.HushcountWarning)
    return {
        f"{index}: {type(domain).__name__} {epsilon:.4g}": hc.Survey(domain, epsilon, **more).id[:8]
        for index, (domain, epsilon, more) in enumerate(cases(hc))
    }


if __name__ == "__main__":
    if sys.argv[1:]:
        _nudge({"up": math.inf, "down": -math.inf}[sys.argv[1]])
    print(json.dumps(_ids(), indent=0))
