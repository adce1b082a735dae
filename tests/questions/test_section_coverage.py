"""Intervals of sets and means inside `Questions`, on real flights, judged by the worst figure.

`python -m questions.test_section_coverage` (in tests/) runs the wider study.
"""

from collections import defaultdict

import numpy as np

import hushcount as hc
from hushcount.randomness import Source

from flights import flights

TRAITS = {
    "late": lambda frame: frame["arr_delay"] > 15,
    "left late": lambda frame: frame["dep_delay"] > 15,
    "cancelled": lambda frame: frame["dep_time"].isna(),
    "long": lambda frame: frame["distance"] > 2000,
    "to Hawaii": lambda frame: frame["dest"] == "HNL",
}


def fleet(users):
    """Flights as users, with their questions. The labels of each set are correlated."""
    frame = flights().sample(users, random_state=0)
    flags = np.array([test(frame) for test in TRAITS.values()]).T
    answers = {
        "origin": frame["origin"].tolist(),
        "traits": [np.array(list(TRAITS))[row].tolist() for row in flags],
        "route": frame[["origin", "dest"]].to_numpy().tolist(),
        "air_time": frame["air_time"].to_numpy(),
        "delay": frame["dep_delay"].clip(0, 600).to_numpy(),
    }
    asked = {
        "origin": ["EWR", "JFK", "LGA"],
        "traits": hc.Several(list(TRAITS), 4),
        "route": hc.Several(
            sorted({*flights()["origin"].unique(), *flights()["dest"].unique()}), 2
        ),
        "air_time": hc.Mean(0, 720),
        "delay": hc.Mean(0, 600),
    }
    return asked, answers


def coverage(users, epsilon, trials):
    """For each question, or figure of one, how often each of its intervals held the truth."""
    asked, answers = fleet(users)
    survey = hc.Survey(hc.Questions(asked), epsilon)
    items = survey.domain.items(answers)
    held = {
        name: np.array([sum(label in own for own in answers[name]) for label in asked[name].labels])
        for name in ("traits", "route")
    }
    held["origin"] = np.array([answers["origin"].count(label) for label in asked["origin"]])
    source = Source.from_seed(0)
    hits = defaultdict(list)

    def judge(name, ends, truth):
        hits[name].append(np.atleast_1d((ends[0] <= truth) & (truth <= ends[1])))

    for _ in range(trials):
        tally = hc.Tally(survey)
        tally.add(survey.mechanism.randomize(items, source))
        results = tally.estimate()
        for name, truth in held.items():
            judge(name, results[name].interval(), truth)
        total = tally.total(["late", "left late"], question="traits")
        judge("a total of traits", total.interval(), held["traits"][:2].sum())
        for name in ("air_time", "delay"):
            judge(f"mean {name}", results[name].mean().interval(), np.nanmean(answers[name]))
            judge(f"no {name}", results[name].missing.interval(), np.isnan(answers[name]).sum())
    return {name: np.mean(found, axis=0) for name, found in hits.items()}


def test_the_intervals_allow_for_asking_only_some():
    """At a true 95%, one of these 120 figures is under 84% in 150 trials less than once in 10^4 runs."""
    found = coverage(2000, 6, 150)
    assert min(shares.min() for shares in found.values()) >= 0.84
    assert found["route"].mean() >= 0.93
    # Nor are they needlessly wide.
    assert np.mean([found["traits"][0], found["mean air_time"][0], *found["origin"]]) < 0.985


if __name__ == "__main__":
    for users, epsilon in [(10_000, 1), (10_000, 4), (3000, 12)]:
        worst = {name: shares.min() for name, shares in coverage(users, epsilon, 2000).items()}
        print(users, epsilon, {name: f"{share:.1%}" for name, share in worst.items()}, flush=True)
