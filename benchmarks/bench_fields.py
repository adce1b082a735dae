"""Decoding across field sizes, from 10^6 to 10^8 counters."""

import hushcount as hc
from hushcount.experiments.comparison import peak_bytes
from hushcount.geometry.space import size

from harness import decode_times, filled, table

SHAPES = {2: (20, 26), 3: (14, 17), 4: (11, 14), 5: (10, 12), 7: (8, 10), 9: (8, 9), 16: (6, 7)}
SHAPES |= {27: (6,), 37: (5, 6), 41: (5,), 97: (5,), 101: (4,), 243: (4,), 256: (4,), 457: (4,)}
SHAPES |= {691: (3,), 701: (3,), 1009: (3,), 2003: (3,), 2999: (3,)}


def row(q, t):
    h = -(-950_000 // size(q, t))
    counters = h * size(q, t)
    tally = filled(hc.Survey(counters, 5, q=q, t=t, h=h), 10**6)
    _, yardsticks, numpy, _ = decode_times(tally, 3 if counters > 10**7 else 7)
    memory = peak_bytes(tally.estimate) / counters
    times = (f"{each * 2**22 / counters:.2f}" for each in (yardsticks, numpy))
    return q, t, h, f"{counters:,}", *times, f"{memory:.1f}"


table(
    ("q", "t", "h", "counters", "yardsticks per 2^22 counters", "on NumPy", "bytes a counter"),
    (row(q, t) for q, lengths in SHAPES.items() for t in lengths),
)
