"""Strings with no list: candidates, discovery, and both beside pure-ldp."""

import json
import re
import string
import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np
from pure_ldp import heavy_hitters as rivals
from pure_ldp.core import FreqOracleServer
from pure_ldp.frequency_oracles import CMSClient, CMSServer

import hushcount as hc

from harness import EPSILON, command, draw, lexicon, measure, table

COUNTING, FINDING = hc.Survey(hc.Strings(), EPSILON), hc.Survey(hc.Strings(12), EPSILON)


def collect(survey, values):
    tally = hc.Tally(survey)
    tally.add(survey.randomize(values))
    return tally


words, held, truth = draw(10**6)
tally = collect(COUNTING, words[held])
ratio = np.mean((tally.estimate(words).counts - truth) ** 2) / hc.Survey(
    len(words), EPSILON
).mechanism.mse(10**6)
seconds, yardsticks = measure(lambda: tally.estimate(words).counts, 5)
print(
    f"{len(words):,} candidates take {seconds:.2f} s, or {yardsticks:.1f} yardsticks (target 30). "
    f"Their MSE is {ratio:.3f} times that of a survey that knew the list (target 1.15).\n"
)


def emoji(n):
    rng, symbols = np.random.default_rng(0), [chr(0x1F300 + i) for i in range(1400)]
    words = rng.permutation(
        np.array(symbols + [a + b for a in symbols[:140] for b in symbols[:140]], object)
    )
    weights = 1 / np.arange(1, len(words) + 1)
    held = rng.choice(len(words), n, p=weights / weights.sum())
    return words, held, np.bincount(held, minlength=len(words))


def discovery(name, words, held, counts):
    tally, truth = collect(FINDING, words[held]), Counter()
    for label, count in zip(tally.estimate(words).labels, counts, strict=True):
        truth[label] += count
    with tempfile.TemporaryDirectory() as folder:
        survey, saved, result = (
            Path(folder, name) for name in ("s.json", "t.parquet", "found.json")
        )
        survey.write_text(FINDING.to_json())
        hc.write_tally(tally, saved)
        seconds, peak = command("discover", survey, saved, "-o", result)
        found = {row["value"] for row in json.loads(result.read_text())["rows"]}
    right = len(found & {label for label, _ in truth.most_common(100)})
    return (
        name,
        right,
        sum(not truth[label] for label in found),
        f"{seconds:.1f}",
        f"{peak / 1e6:.0f}",
    )


languages = {"English": "en", "Russian": "ru", "Chinese": "zh"}
table(
    ("data", "of the top 100 (target 90)", "held by nobody (2)", "seconds (60)", "peak MB (2,000)"),
    [
        *(discovery(name, *draw(10**7, code)) for name, code in languages.items()),
        discovery("emoji", *emoji(10**7)),
    ],
)

TOP, PAD = 20, "{"
words, shares = lexicon()
short = np.array([bool(re.fullmatch("[a-z]{1,6}", word)) for word in words])
values = np.random.default_rng(0).choice(
    words[short], 200_000, p=shares[short] / shares[short].sum()
)
truth = Counter(values)


# Its sketches ask NumPy for an unused array of size None, which current NumPy refuses.
initialise = FreqOracleServer.__init__
FreqOracleServer.__init__ = lambda self, epsilon, d, *more: initialise(self, epsilon, d or 1, *more)


def oracle(epsilon=EPSILON, hashes=16, buckets=1024):
    server = CMSServer(epsilon, hashes, buckets)
    return CMSClient(epsilon, server.get_hash_funcs(), buckets), server


def theirs(name, **shape):
    client, server = oracle()
    shape |= {"max_string_length": 6, "fragment_length": 2}
    letters = string.ascii_lowercase + PAD
    device = getattr(rivals, f"{name}Client")(
        EPSILON, alphabet=set(letters), fo_client=client, **shape
    )
    centre = getattr(rivals, f"{name}Server")(
        EPSILON, alphabet=set(letters), fo_server=server, **shape
    )
    for value in values:
        centre.aggregate(device.privatise(value.ljust(6, PAD)))
    found, counts = centre.find_heavy_hitters(k=TOP)
    return [
        word.rstrip(PAD) for _, word in sorted(zip(counts, found, strict=True), reverse=True)[:TOP]
    ]


def race(name, find):
    start = time.perf_counter()
    found = set(find())
    right = len(found & {word for word, _ in truth.most_common(TOP)})
    return name, right, sum(not truth[word] for word in found), f"{time.perf_counter() - start:.1f}"


table(
    ("method", f"of the top {TOP}", "held by nobody", "seconds, devices included"),
    [
        race(
            "hushcount",
            lambda: hc.discover(collect(hc.Survey(hc.Strings(6), EPSILON), values), TOP).labels,
        ),
        race("pure-ldp PEM", lambda: theirs("PEM", start_length=0)),
        race("pure-ldp SFP", lambda: theirs("SFP")),
        race("pure-ldp TreeHist", lambda: theirs("TreeHist")),
    ],
)

candidates = words[short][:5000].tolist()


def sketched():
    client, server = oracle(hashes=1024)
    for value in values:
        server.aggregate(client.privatise(value))
    return server.estimate_all(candidates, suppress_warnings=True)


def error(name, bits, estimate):
    start = time.perf_counter()
    mse = np.mean((estimate() - np.array([truth[word] for word in candidates])) ** 2)
    return name, f"{mse:,.0f}", f"{bits:,}", f"{time.perf_counter() - start:.1f}"


table(
    ("5,000 candidates", "MSE", "bits a report", "seconds, devices included"),
    [
        error(
            "hushcount",
            COUNTING.mechanism.report_bits,
            lambda: collect(COUNTING, values).estimate(candidates).counts,
        ),
        error("pure-ldp's count-mean sketch, 1,024 × 1,024", 1024 + 10, sketched),
    ],
)
