"""The planner, the shuffle bound and the denoisers."""

from functools import partial
from itertools import product

import numpy as np

import hushcount as hc

from harness import EPSILON, K, clock, draw, filled, measure, table

ratios, times = [], []
for k, epsilon in product(np.geomspace(2, 10**8, 41).round(), np.linspace(0.25, 10, 40)):
    times.append(clock(partial(hc.Survey, k, epsilon)))
    auto, best = (hc.Survey(k, epsilon, mechanism=name).mechanism for name in ("auto", "ss"))
    ratios.append(100 * (auto.mse(1) / best.mse(1) - 1))

shuffles = [
    clock(partial(hc.shuffled_epsilon, hc.Survey(k, epsilon), n, 1e-10))
    for k, epsilon, n in product((2, K), (0.01, 1, 5, 12, 20), (10**3, 10**6, 10**9))
]

words, held, truth = draw(10**6)
survey = hc.Survey(len(words), EPSILON)
large, raws = filled(hc.Survey(K, EPSILON)).estimate(), []
for _ in range(11):
    tally = hc.Tally(survey)
    tally.add(survey.randomize(held))
    raws.append(tally.estimate())


def gain(method):
    gains = [
        np.mean((raw.counts - truth) ** 2) / np.mean((method(raw).counts - truth) ** 2)
        for raw in raws
    ]
    return (
        f"{np.median(gains):.0f} times ({min(gains):.0f} to {max(gains):.0f} in {len(raws)} runs)"
    )


table(
    ("figure", "measured", "target"),
    [
        ("`auto` above the optimum, at worst", f"{max(ratios):.1f}%", "5%"),
        ("the same, at nine points in ten", f"{np.quantile(ratios, 0.9):.2f}%", "1.5%"),
        ("choosing, at slowest", f"{max(times):.3f} s", "0.2 s"),
        ("`shuffled_epsilon`, δ = 1e-10, n to 10^9, at slowest", f"{max(shuffles):.2f} s", "3 s"),
        ("`consistent()` cuts the MSE", gain(hc.Histogram.consistent), "60"),
        ("`denoised()` cuts the MSE", gain(hc.Histogram.denoised), "100"),
        (f"`consistent()` at k = {K:,}", f"{measure(large.consistent, 3)[0]:.2f} s", "3 s"),
        (f"`denoised()` at k = {K:,}", f"{measure(large.denoised, 3)[0]:.2f} s", "3 s"),
        (f"`significant()` at k = {K:,}", f"{measure(large.significant, 3)[0]:.2f} s", ""),
    ],
)
