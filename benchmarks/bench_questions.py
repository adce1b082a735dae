"""Numbers, means and tables on real data: their errors beside their peers', and their speed."""

import sys
from itertools import combinations
from pathlib import Path

import numpy as np
from peers import hybrid_variance, piecewise_variance, rsfd_error, smp_errors, square_wave

import hushcount as hc
from hushcount.randomness import Source

from harness import clock, measure, table

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
from flights import RANGES, columns, flights, labels, true_counts

EPSILONS = (1, 3, 5)
TRIALS = 20
NAMES = list(columns())
PAIRS = list(combinations(NAMES, 2))
COVERAGE = {}  # (what, ε): whether each interval held


def tallies(survey, values, trials=TRIALS):
    items = survey.domain.items(values)
    for _ in range(trials):
        tally = hc.Tally(survey)
        tally.add(survey.mechanism.randomize(items, Source()))
        yield tally


def note(what, epsilon, interval, truth):
    low, high = interval
    COVERAGE.setdefault((what, epsilon), []).append(np.mean((low <= truth) & (truth <= high)))


def below_errors(epsilon):
    """For each column, ours and Square Wave's root mean square, in points."""
    for name, (low, high) in RANGES.items():
        survey, values = hc.Survey(hc.Numbers(low, high, bins=1024), epsilon), flights()[name]
        given = np.sort(values.dropna().clip(low, np.nextafter(high, 0)))
        edges = np.linspace(low, high, 1025)
        truth = given.searchsorted(edges[1:]) / len(given)
        squares = []
        for tally in tallies(survey, values, 200):
            found = tally.estimate()
            squares.append(np.mean((np.cumsum(found.counts) / found.counts.sum() - truth) ** 2))
            note("`Numbers`: a bin", epsilon, found.interval(), np.histogram(given, edges)[0])
            note("`mean`", epsilon, found.mean().interval(), given.mean())
            for edge in range(32, 1024, 96):
                note("`below`", epsilon, found.below(edges[edge]).interval(), truth[edge - 1])
            for p in (0.1, 0.25, 0.5, 0.75, 0.9, 0.99):
                note("`quantile`", epsilon, found.quantile(p).interval(), np.quantile(given, p))
        theirs = square_wave(given, low, high, epsilon)
        rival = np.nan if theirs is None else np.sqrt(np.mean((np.cumsum(theirs) - truth) ** 2))
        yield 100 * np.sqrt(np.mean(squares)), 100 * rival


def mean_variance(epsilon):
    """The worst variance that a user adds, on [-1, 1], when all hold the same value."""
    survey, rng, n, worst = hc.Survey(hc.Mean(-1, 1), epsilon), np.random.default_rng(0), 10**6, 0
    for value in np.linspace(0, 1, 11):
        chances = survey.mechanism.probabilities(survey.domain.items([value])[0])
        means = []
        for _ in range(2500):
            tally = hc.Tally(survey)
            tally.add(np.arange(len(chances)), counts=rng.multinomial(n, chances))
            means.append(tally.estimate().mean().value)
        worst = max(worst, n * np.mean((np.array(means) - value) ** 2))
    for name, (low, high) in RANGES.items():
        values = flights()[name]
        for tally in tallies(hc.Survey(hc.Mean(low, high), epsilon), values, 200):
            note(
                "`Mean`", epsilon, tally.estimate().mean().interval(), values.clip(low, high).mean()
            )
    return worst


def table_errors(tables, epsilon):
    """The summed squared error of the shares, as a mean over the tables: (unbiased, consistent)"""
    crossed = [names for names in tables if len(names) > 1]
    survey = hc.Survey(hc.Questions(labels(), crossed), epsilon)
    truths = {names: true_counts(names) for names in tables}
    errors = []
    for tally in tallies(survey, columns(), TRIALS if crossed else 5 * TRIALS):
        results = tally.estimate()
        for names, truth in truths.items():
            found = results[names if crossed else names[0]]
            both = found.counts, found.consistent().counts
            errors.append([np.sum(((counts - truth) / tally.n) ** 2) for counts in both])
            note(
                "a cross-tab's cell" if crossed else "a column's label",
                epsilon,
                found.interval(),
                truth,
            )
    return np.mean(errors, axis=0)


def error_rows():
    def row(name, figures, target="", form=".3g"):
        return name, *("not run" if np.isnan(x) else f"{x:{form}}" for x in figures), target

    ours, theirs = np.array([list(below_errors(epsilon)) for epsilon in EPSILONS]).T
    yield row("`below`, root mean square in points, worst column", ours.max(0), "1.15, 0.29, 0.13")
    yield row("the same, best column", ours.min(0))
    yield row("Square Wave with EMS, worst column", theirs.max(0))
    yield row("the same, best column", theirs.min(0))
    worst = np.array(list(map(mean_variance, EPSILONS)))
    hybrid, piecewise = (
        np.array([*map(f, EPSILONS)]) for f in (hybrid_variance, piecewise_variance)
    )
    yield row("`Mean`, worst variance over the Hybrid Mechanism's", worst / hybrid, "1.15, 1, 0.8")
    yield row("the same, over the Piecewise Mechanism's", worst / piecewise)
    for name, tables, target in [
        ("8 columns", [(name,) for name in NAMES], "1.5, 1.5, 1.4"),
        ("28 pairs", PAIRS, "2, 2, 2"),
    ]:
        ours, adjusted = np.array([table_errors(tables, epsilon) for epsilon in EPSILONS]).T
        truths = list(map(true_counts, tables))
        runs = [
            [smp_errors(truths, e) for e in EPSILONS] for _ in range(1 if tables is PAIRS else 8)
        ]
        unbiased, clipped = np.mean(runs, axis=0).T
        yield row(f"{name}, summed squared error", ours, form=".2g")
        yield row(f"{name}, SMP's over ours, both unbiased", unbiased / ours, target)
        yield row(f"{name}, SMP's as it clips them, over `consistent()`", clipped / adjusted)
        if tables is not PAIRS:
            fake_data = np.array([rsfd_error(truths, epsilon) for epsilon in EPSILONS])
            yield row(f"{name}, RS+FD's, likewise", fake_data / adjusted)


def speed_rows():
    survey = hc.Survey(hc.Questions(labels(), PAIRS), 3)
    rows = columns().sample(10**6, replace=True, random_state=0)
    tally = hc.Tally(survey)
    tally.add(survey.randomize(rows))
    yield (
        "randomise 10^6 rows of 8 columns",
        f"{measure(lambda: survey.randomize(rows))[1]:.1f} yardsticks",
        10,
    )

    def estimate_all():
        results = tally.estimate()
        return [results[name].stderr for name in results]

    yield "estimate all 36 tables, with errors", f"{measure(estimate_all)[1]:.1f} yardsticks", 10
    asked = {f"q{i}": hc.Numbers(0, 100) if i % 5 == 0 else 2 + 3 * i for i in range(20)}
    questions = hc.Questions(asked, [(f"q{i}", f"q{i + 7}") for i in range(10)])
    slowest = max(clock(lambda e=e: repr(hc.plan(questions, e, 10**6))) for e in (1, 3, 5, 8))
    yield "plan 20 questions and 10 tables, at slowest", f"{slowest:.1f} s", 5


if __name__ == "__main__":
    table(("work", "measured", "target"), list(speed_rows()))
    header = [f"ε = {epsilon}" for epsilon in EPSILONS]
    table(("error", *header, "targets"), error_rows())
    kinds = dict.fromkeys(what for what, _ in COVERAGE)
    rows = [
        (what, *(f"{100 * np.mean(COVERAGE[what, e]):.1f}" for e in EPSILONS)) for what in kinds
    ]
    table(("% of 95% intervals that hold (93)", *header), rows)
