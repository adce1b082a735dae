"""What the targets share: a survey of each kind, and edits that keep an input well formed."""

import copy
import json
import math
from random import Random

import hushcount as hc
from hushcount.mechanisms.catalogue import MECHANISMS

SURVEYS = [
    *(hc.Survey(21, 2, mechanism=name) for name in MECHANISMS),
    hc.Survey(300, 1, mechanism="ss", d=3),  # packed as items, not as flags
    hc.Survey(["cat", "dog", "café"], 3, other=True, name="pets"),
    hc.Survey([7, -1, 2**40], 1),
    hc.Survey(hc.Strings(), 5),
    hc.Survey(hc.Strings(4), 5),
    hc.Survey(300, 3, spread=True, mechanism="hpgr"),
    hc.Survey(hc.Numbers(0, 1, bins=5), 1),
    hc.Survey(hc.Mean(0, 1), 3),
    hc.Survey(hc.Several(["a", "b", "c"], 2), 1),
    hc.Survey(hc.Several(300, 2), 1, mechanism="wheel"),
    hc.Survey(hc.Several(300, 2), 1, mechanism="salted"),
    hc.Survey(
        hc.Questions({"pet": ["cat", "dog"], "n": hc.Numbers(0, 4, bins=4)}, [("pet", "n")]), 2
    ),
]

_NUMBERS = [
    *(2**power + step for power in (0, 1, 2, 8, 16, 28, 31, 32, 53, 63, 64) for step in (-1, 0, 1)),
    *(-1, -(2**63), 10**400, 0.01, 0.5, 1.0, -0.0, 20.0, 1e19, 1e308, 5e-324, math.inf, math.nan),
]
_TEXTS = ["", " ", "1", "-0", "²", "9" * 30, "\0", "\ud800", "\udc80", "é", "(other)", "a…", "true"]
_NAMES = [*MECHANISMS, "range", "labels", "integers", "strings", "columns", "data", "pet", "n"]
_NAMES += ["numbers", "mean", "several", "questions", "wheel", "padded"]


def reports_of(survey: hc.Survey, n: int):
    values = survey.domain.examples() * n
    return survey.randomize(values[:n], seed=n)


def odd_number(rng: Random) -> float:
    return rng.choice(_NUMBERS)


def odd_value(rng: Random) -> object:
    kinds = [_NUMBERS, range(40), _TEXTS, _NAMES, [None, True, False, [], {}, [[]], [0], {"": 0}]]
    return copy.deepcopy(rng.choice(rng.choice(kinds)))


def _edit(node: object, rng: Random) -> object:
    """Replaces, wraps, repeats or drops one part of a JSON value."""
    if not isinstance(node, list | dict) or not node or rng.random() < 0.05:
        return [node] if rng.random() < 0.1 else odd_value(rng)
    place = rng.choice(list(node) if isinstance(node, dict) else range(len(node)))
    action = rng.random()
    if action < 0.1:
        del node[place]
    elif action < 0.2 and isinstance(node, list):
        node.append(node[place])
    elif action < 0.2:
        node[rng.choice(_NAMES + _TEXTS)] = node[place]
    else:
        node[place] = _edit(node[place], rng)
    return node


def edit_json(text: bytes, rng: Random) -> bytes | None:
    """Other valid JSON; None if `text` is not JSON."""
    try:
        return json.dumps(_edit(json.loads(text), rng)).encode()
    except (ValueError, RecursionError):
        return None


def splice(data: bytes, pieces: list[bytes], rng: Random) -> bytes:
    """Puts a piece, at times a long run of it, in place of a few bytes."""
    start = rng.randrange(len(data) + 1)
    run = rng.choice(pieces) * rng.choice([1, 1, 1, 1, 1, 2, 30, 1500])
    return data[:start] + run + data[start + rng.choice([0, 0, 1, 4]) :]
