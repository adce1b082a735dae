"""Each kind's exact ε, by following every branch of the real sampler; and attacks on what is sent."""

import json
from collections import defaultdict
from fractions import Fraction
from itertools import combinations, product

import numpy as np
import pytest
from scipy.stats import chi2_contingency

import hushcount as hc
from hushcount.privacy.shuffle import shuffled_delta
from hushcount.questions.numbers.rounding import TICKS
from hushcount.questions.several.randomisers import Linear, Salted
from hushcount.questions.several.wheel import Wheel
from hushcount.randomness import Source

from helpers import exp_bounds, refused
from questions.kinds import KINDS

_DEEPEST = 30  # draws; only a loop of rejections goes on so long


class _UndecidedError(Exception):
    pass


class Scripted(Source):
    """Gives the listed outcomes, and then stops with the chances of the next."""

    def __init__(self, outcomes):
        super().__init__(bytes)
        self._outcomes = iter(outcomes)

    def _next(self, n, chances):
        if not n:
            return np.zeros(0, np.int64)
        for outcome in self._outcomes:
            return np.array([outcome])
        raise _UndecidedError(chances)

    def coins(self, threshold, n):
        chance = Fraction(threshold, 2**64)
        return self._next(n, {1: chance, 0: 1 - chance}).astype(bool)

    def below(self, bound, n):
        # The means that are tried are eighths of their range, so eighths of this are enough.
        outcomes = range(0, bound, TICKS // 8 if bound == TICKS else 1)
        return self._next(n, dict.fromkeys(outcomes, Fraction(1, len(outcomes))))


def distribution(mechanism, item):
    chances, pending = defaultdict(Fraction), [((), Fraction(1))]
    while pending:
        outcomes, chance = pending.pop()
        try:
            chances[int(mechanism.randomize(item, Scripted(outcomes))[0])] += chance
        except _UndecidedError as stop:
            if len(outcomes) < _DEEPEST:
                pending += [((*outcomes, each), chance * p) for each, p in stop.args[0].items()]
    return [chances[report] for report in range(mechanism.form.bound)]


def with_small_weights(survey):
    content = json.loads(survey.to_json())
    for number, view in enumerate(content["mechanism"].get("views", [])):
        view["weight"] = 1 if "missing" in view else 1 + number % 2
    return hc.Survey.from_json(json.dumps(content))


SETS = [list(labels) for size in range(5) for labels in combinations(range(4), size)]
TABLE = hc.Questions({"a": 2, "b": hc.Numbers(0, 3, bins=3)}, [("a", "b")])
SMALL = {
    "numbers": (hc.Numbers(0, 7, bins=7), 1, [*range(7), None]),
    "two points": (hc.Mean(0, 8), 1, [*range(9), None]),
    "more points": (hc.Mean(0, 8), 3, [*range(9), None]),
    "table": (TABLE, 0.5, [{"a": a, "b": b} for a, b in product(range(2), [0, 1, 2, None])]),
    "sets": (hc.Several(4, 2), 1, SETS),
}


def check_exact(mechanism, items, epsilon):
    table = np.array([distribution(mechanism, items[[row]]) for row in range(len(items))])
    assert all(1 - total < 1e-15 for total in table.sum(axis=1))
    ratio = max(table.max(axis=0) / table.min(axis=0))
    low, _ = exp_bounds(epsilon)
    assert ratio == mechanism.ratio
    assert low * (1 - Fraction(1, 10**9)) < ratio <= low
    return table.astype(float)


@pytest.mark.parametrize("name", SMALL)
def test_the_sampler_gives_exactly_epsilon(name):
    question, epsilon, values = SMALL[name]
    survey = with_small_weights(hc.Survey(question, epsilon))
    items = survey.domain.items(values)
    table = check_exact(survey.mechanism, items, epsilon)
    np.testing.assert_allclose(table[1], survey.mechanism.probabilities(items[1]))


class FewSalts(Salted):
    hashes = 12


@pytest.mark.parametrize(
    "randomiser",
    [
        Linear(k=4, epsilon=1.0, most=2, q=4, t=2, multiplier=7),
        FewSalts(k=4, epsilon=1.0, most=2, q=4),
    ],
    ids=["linear", "salted"],
)
def test_the_wheel_gives_exactly_epsilon_and_its_bound_after_shuffling_holds(randomiser):
    wheel = Wheel(randomiser)
    items = hc.Survey(hc.Several(4, 2), 1).domain.items([[], [0], [0, 1], [2, 3], [0, 1, 3]])
    table = check_exact(wheel, items, 1.0)
    np.testing.assert_allclose(table[2], wheel.probabilities(items[2]))

    # Two shuffled reports are an unordered pair.
    pairs = np.einsum("ay,bz->abyz", table, table)
    pairs = (pairs + pairs.swapaxes(2, 3)) / 2
    excess = np.maximum(pairs[:, None] - np.exp(0.4) * pairs[None], 0).sum(axis=(3, 4))
    assert 0.01 < excess.max() <= shuffled_delta(wheel, 2, 0.4)


@pytest.mark.parametrize("name", KINDS)
def test_neither_the_view_nor_the_length_depends_on_the_answer(name):
    """The test of independence has the false-alarm rate 10^-5."""
    survey = KINDS[name]
    lengths, views = set(), []
    for seed, value in enumerate(survey.domain.examples()):
        reports = survey.randomize([value] * 20_000, seed=seed)
        lengths |= {len(hc.pack_reports(survey, [report])) for report in reports[:50]}
        offsets = getattr(survey.mechanism, "offsets", [0, survey.mechanism.form.bound])
        views.append(np.histogram(reports, offsets)[0])
    assert len(lengths) == 1
    assert lengths.pop() <= 12 + (5 if name == "salted" else 3)
    assert chi2_contingency(views).pvalue > 1e-5


@pytest.mark.parametrize("name", KINDS)
def test_an_attack_comes_near_epsilon_and_not_past_it(name):
    survey = KINDS[name]
    result = hc.audit(survey, trials=50_000, seed=0, confidence=0.9999)
    assert 0.8 * survey.epsilon < result.lower_bound <= survey.epsilon
    assert 0 < hc.shuffled_epsilon(survey, 10**6, 1e-6) < 0.03


def test_every_view_is_checked_against_epsilon():
    content = json.loads(KINDS["questions"].to_json())
    last = content["mechanism"]["views"][-1]["mechanism"]
    last["threshold"] = str(int(last["threshold"]) + 1)
    with refused("more than the stated"):
        hc.Survey.from_json(json.dumps(content))
