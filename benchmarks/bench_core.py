"""Decoding, randomising and counting at three million items."""

import numpy as np

import hushcount as hc
from hushcount.experiments.comparison import peak_bytes
from hushcount.geometry import kernel

from harness import (
    EPSILON,
    K,
    authors,
    beside_authors,
    decode_times,
    filled,
    measure,
    on_numpy,
    table,
    yardstick,
)


def row(name, work, theirs=""):
    seconds, yardsticks = measure(work, 9)
    return name, f"{seconds * 1000:.3g}", f"{yardsticks:.2g}", "", "", theirs


def decode_row(name, tally, theirs=""):
    seconds, yardsticks, numpy, ratio = decode_times(tally)
    figures = f"{seconds * 1000:.3g}", f"{yardsticks:.2g}", f"{numpy:.2g}", f"{ratio:.1f}"
    return f"decode, {name}", *figures, theirs


def salted_nanoseconds():
    labels, users = 1000, 200_000
    survey = hc.Survey(hc.Several(labels, 3), 2, mechanism="salted")
    reports = survey.randomize([[1, 2, 3]] * users)

    def count():
        hc.Tally(survey).add(reports)

    return [1e9 * measure(work, 3)[0] / labels / users for work in (count, on_numpy(count))]


def tally_for(mechanism, **parameters):
    return filled(hc.Survey(K, EPSILON, mechanism=mechanism, **parameters))


one, hybrid = tally_for("pgr", q=151), tally_for("hpgr", q=3, h=50)
pgr = one.survey
items = np.random.default_rng(0).integers(0, K, 10**6)
reports, sink = pgr.randomize(np.tile(items, 10)), hc.Tally(pgr)
few, many = authors("--include-pg"), authors("--include-pg", 10**6 + 10_000)
decode = f"{few[0] / yardstick():.0f}" if few else "not run"
send = f"{(many[1] - few[1]) / yardstick():.1f}" if few else "not run"

table(
    ("work", "ms", "yardsticks", "on NumPy", "times as fast", "authors' C++"),
    [
        decode_row("PGR q = 151", one, decode),
        decode_row("PGR q = 149", filled(hc.Survey(K, EPSILON, mechanism="pgr", q=149))),
        decode_row("HPGR q = 3, h = 50", hybrid, beside_authors("--include-hpg --hpgq 3")),
        decode_row("PI-RAPPOR", tally_for("pirappor")),
        decode_row("HR", tally_for("hr"), beside_authors("--include-hr")),
        decode_row("RHR", tally_for("rhr"), beside_authors("--include-rhr")),
        row("estimate 10 chosen values, PGR", lambda: one.estimate(items[:10]).counts),
        row("`randomize`, 10^6 items, CSPRNG", lambda: pgr.randomize(items), send),
        row("`tally.add`, 10^7 reports", lambda: sink.add(reports)),
        row("`tally.add`, 100 reports", lambda: sink.add(reports[:100])),
    ],
)
compiled, numpy = salted_nanoseconds()
print(f"Counting for `salted` takes {compiled:.2f} ns a label and a report; on NumPy, {numpy:.1f}.")
memory = [peak_bytes(tally.estimate) / len(tally.counters) for tally in (one, hybrid)]
print(
    f"Peak memory of a decode, above the tally: {memory[0]:.1f} bytes a counter for PGR and "
    f"{memory[1]:.1f} for HPGR.\nOne yardstick took {yardstick() * 1000:.0f} ms, and the "
    f"kernel's build was {kernel.in_use()}."
)
