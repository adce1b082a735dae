"""Several labels a user, on real sets: each mechanism by its worst label."""

import sys
from collections import Counter
from pathlib import Path

import numpy as np

import hushcount as hc
from hushcount.questions.several.randomisers import as_slots
from hushcount.randomness import Source

from harness import table

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
from flights import columns

EPSILONS = (1, 3, 5)
MOST = 4
TRIALS = 100


def flight_sets():
    """(each flight's origin, carrier, destination and punctuality; each label's holders)"""
    frame = columns()[["origin", "carrier", "dest", "late"]]
    sets = [[f"{name} {value}" for name, value in row.items()] for row in frame.to_dict("records")]
    holders = Counter(label for labels in sets for label in labels)
    return sets, dict(sorted(holders.items()))


def errors(name, epsilon, sets, truth):
    """(√(MSE/n), the worst label's bias in standard errors, the % of its intervals that hold)"""
    survey = hc.Survey(hc.Several(list(truth), MOST), epsilon, mechanism=name)
    slots = as_slots(survey.domain.items(sets), MOST, Source())
    holders = np.array(list(truth.values()))
    misses, held = [], []
    for _ in range(TRIALS):
        tally = hc.Tally(survey)
        tally.add(survey.mechanism.randomiser.sample(slots, Source(), None))
        found = tally.estimate()
        low, high = found.interval()
        misses.append(found.counts - holders)
        held.append((low <= holders) & (holders <= high))
    error = np.sqrt(np.mean(np.square(misses)) / len(sets))
    worst_bias = np.abs(np.mean(misses, axis=0) / found.stderr).max()
    return error, worst_bias, 100 * np.mean(held, axis=0).min()


def error_rows():
    sets, truth = flight_sets()
    for name in ("salted", "padded", "wheel"):
        error, bias, held = np.array([errors(name, e, sets, truth) for e in EPSILONS]).T
        yield f"`{name}`: √(MSE/n)", *(f"{figure:.3g}" for figure in error)
        yield "the worst label's bias, in standard errors", *(f"{figure:.2f}" for figure in bias)
        yield (
            "% of the worst label's 95% intervals that hold",
            *(f"{figure:.0f}" for figure in held),
        )


if __name__ == "__main__":
    table(("error", *(f"ε = {epsilon}" for epsilon in EPSILONS)), error_rows())
