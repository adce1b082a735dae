"""A real lexicon from strings to histogram, and pure-ldp's Hadamard response beside PGR."""

import numpy as np
from pure_ldp.frequency_oracles import HadamardResponseClient, HadamardResponseServer

import hushcount as hc

from harness import EPSILON, K, clock, draw, measure, table

words, held, truth = draw(10**7)
labels, values = words.tolist(), words[held].tolist()
survey = hc.Survey(labels, EPSILON)
reports = survey.randomize(values)


def serve(survey, reports):
    tally = hc.Tally(survey)
    tally.add(reports)
    return tally.estimate().counts


steps = {
    "make the survey": lambda: hc.Survey(labels, EPSILON),
    "randomize 10^7 Python strings": lambda: survey.randomize(values),
    "tally and decode": lambda: serve(survey, reports),
}
table(
    (f"{survey.k:,} words, {survey.mechanism}", "seconds", "yardsticks"),
    ((name, *(f"{x:.2f}" for x in measure(work, 3))) for name, work in steps.items()),
)
error = np.mean((serve(survey, reports) - truth) ** 2)
print(f"MSE: {error:,.0f} measured, {survey.mechanism.mse(10**7):,.0f} predicted.\n")

n = 100_000
items, truth = held[:n], np.bincount(held[:n], minlength=K)
server = HadamardResponseServer(EPSILON, K, index_mapper=int)
client = HadamardResponseClient(EPSILON, K, server.get_hash_funcs(), index_mapper=int)
theirs = []
their_send = clock(lambda: theirs.extend(map(client.privatise, items.tolist())))
their_decode = clock(
    lambda: (server.aggregate_all(theirs), server.estimate(0, suppress_warnings=True))
)
survey = hc.Survey(K, EPSILON)
ours = survey.randomize(items)
rows = [
    (
        "pure-ldp, Hadamard response",
        their_send,
        their_decode,
        np.asarray(server.estimated_data)[:K],
    ),
    (
        "hushcount, PGR",
        measure(lambda: survey.randomize(items))[0],
        measure(lambda: serve(survey, ours))[0],
        serve(survey, ours),
    ),
]
table(
    (f"k = {K:,}, n = {n:,}", "devices, s", "server, s", "MSE"),
    ((name, f"{a:.3g}", f"{b:.3g}", f"{np.mean((x - truth) ** 2):,.0f}") for name, a, b, x in rows),
)
