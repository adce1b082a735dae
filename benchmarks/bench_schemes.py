"""The paper's other schemes, and its dynamic program."""

import numpy as np
from multi_freq_ldpy.pure_frequency_oracles.SS import SS_Client
from pure_ldp.frequency_oracles import UEClient

import hushcount as hc
from hushcount.experiments.comparison import peak_bytes

from harness import EPSILON, K, filled, measure, table


def dynamic(name, **options):
    tally = filled(hc.Survey(K, EPSILON, mechanism=name, **options))
    seconds, yardsticks = measure(lambda: tally.estimate(decoder="dynamic").counts, 3)
    memory = peak_bytes(lambda: tally.estimate(decoder="dynamic")) / len(tally.counters)
    return tally.survey.mechanism, f"{seconds * 1000:,.0f}", f"{yardsticks:.2g}", f"{memory:.0f}"


table(
    ("the dynamic program", "ms", "yardsticks", "bytes a counter"),
    [
        dynamic("pgr", q=151),
        dynamic("pirappor"),
    ],
)

k = 22_000
items, unary = np.random.default_rng(0).integers(0, k, 10_000), UEClient(EPSILON, k, True, int)


def race(name, rival, send, target):
    survey, few = hc.Survey(k, EPSILON, mechanism=name), items[:1000].tolist()
    send(0)  # compiles it
    ours = len(items) / measure(lambda: survey.randomize(items), 5)[0]
    theirs = len(few) / measure(lambda: list(map(send, few)), 5)[0]
    return name, f"{ours:,.0f}", rival, f"{theirs:,.0f}", f"{ours / theirs:.1f}", target


table(
    ("mechanism", "reports a second", "rival", "its rate", "ratio", "target"),
    [
        race("ss", "multi-freq-ldpy", lambda item: SS_Client(item, k, EPSILON), 10),
        race("rappor", "pure-ldp's OUE", unary.privatise, 4),
    ],
)
