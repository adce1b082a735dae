"""Timing in yardsticks, and the tables that the benchmarks print."""

import compileall
import os
import statistics
import subprocess
import sys
import tempfile
import time
from functools import cache
from pathlib import Path
from unittest import mock

import numpy as np

import hushcount as hc
from hushcount.geometry import kernel

K, EPSILON = 3_307_948, 5
_SIGNAL = np.random.default_rng(0).random(2**22)


def clock(work):
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def yardstick(repeats=5):
    return statistics.median(clock(lambda: np.fft.rfft(_SIGNAL)) for _ in range(repeats))


def measure(work, repeats=9):
    """The median (seconds, yardsticks). Each run is paired with a yardstick taken just before."""
    pairs = [(yardstick(1 if repeats > 3 else 3), clock(work)) for _ in range(repeats)]
    return statistics.median(s for _, s in pairs), statistics.median(s / y for y, s in pairs)


def filled(survey, n=10**7):
    """A tally of real reports on Zipf-like items."""
    tally = hc.Tally(survey)
    tally.add(
        survey.randomize((survey.k ** np.random.default_rng(0).random(n)).astype(int) - 1, seed=0)
    )
    return tally


@cache
def lexicon(language="en"):
    """wordfreq's words, commonest first, and their shares."""
    import wordfreq

    frequencies = wordfreq.get_frequency_dict(language, "large")
    shares = np.array(list(frequencies.values()))
    return np.array(list(frequencies), object), shares / shares.sum()


def draw(n, language="en", seed=0):
    """(the words, the index of each user's word, the true counts)"""
    words, shares = lexicon(language)
    held = np.random.default_rng(seed).choice(len(words), n, p=shares)
    return words, held, np.bincount(held, minlength=len(words))


def authors(flags, n=10_000):
    """(decode, everything else) in seconds, from the authors' program; None without one."""
    binary = os.environ.get("HUSHCOUNT_AUTHORS_BINARY")
    if not binary:
        return None
    with tempfile.TemporaryDirectory() as folder:
        line = (
            f"-n {n} -e {EPSILON} --universe-min {K} --universe-max {K} --num-universes 1 {flags}"
        )
        command = [binary, "--run-timing-experiments", "-o", folder, *line.split()]
        wall = clock(lambda: subprocess.run(command, check=True, stdin=subprocess.DEVNULL))
        decode = float(next(Path(folder).glob("*.time")).read_text().split(",")[-1]) / 1000
    return decode, wall - decode


def beside_authors(flags):
    result = authors(flags)
    return "not run" if result is None else f"{result[0] / yardstick():.1f}"


def table(header, rows):
    for row in (header, ["---"] * len(header)):
        print("| " + " | ".join(row) + " |")
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
    print()


@cache
def _compile():
    """As pip does when it installs a package, which an editable install leaves out."""
    compileall.compile_dir(Path(hc.__file__).parent, quiet=2)


def command(*arguments):
    """Run hushcount, and return its (seconds, peak resident bytes)."""
    _compile()
    # The child reads its own high-water mark: rusage would include this process's at the fork.
    program = (
        "from hushcount.cli import main; assert not main(); "
        "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    )
    if "-o" in arguments:
        output = Path(arguments[arguments.index("-o") + 1])
        if output.is_file():  # or the command would keep the last run's file beside the new one
            output.unlink()
    line = [sys.executable, "-c", program, *map(str, arguments)]
    start = time.perf_counter()
    printed = subprocess.run(line, capture_output=True, check=True).stdout
    return time.perf_counter() - start, int(printed.split()[-1]) * 1024


def measure_command(*arguments, repeats=5):
    """The median (seconds, yardsticks, peak bytes)."""
    runs = []
    for _ in range(repeats):
        unit = yardstick(3)
        seconds, memory = command(*arguments)
        runs.append((seconds, seconds / unit, memory))
    return [statistics.median(column) for column in zip(*runs, strict=True)]


def on_numpy(work):
    """The same work, with the compiled kernel switched off."""

    def switched():
        with mock.patch.object(kernel, "in_use", return_value=kernel.NUMPY):
            work()

    return switched


def decode_times(tally, repeats=15):
    """Medians of (seconds, yardsticks, the NumPy path's yardsticks, its time over ours), in turns."""

    def decode():
        return tally.estimate().counts

    turns = [(yardstick(1), clock(decode), clock(on_numpy(decode))) for _ in range(repeats)]
    figures = [(ours, ours / unit, numpy / unit, numpy / ours) for unit, ours, numpy in turns]
    return np.median(figures, axis=0)
