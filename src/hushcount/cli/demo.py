"""`hushcount demo`: a whole survey on words that every machine has, those of Python's library."""

import json
import re
import sysconfig
import time
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import numpy as np

from hushcount.base.arrays import Array, Ints
from hushcount.base.errors import HushcountError
from hushcount.base.text import printable
from hushcount.cli.common import AsJson, Epsilon, progress
from hushcount.cli.signature import Flag
from hushcount.render.terminal import table
from hushcount.results.histogram import Histogram
from hushcount.survey import Survey
from hushcount.tally import Tally

_BAR = 30


@dataclass(frozen=True)
class Demo:
    survey: Survey
    reports: Array
    histogram: Histogram
    truth: Ints  # by item, commonest first
    seconds: dict[str, float]

    @property
    def measured_mse(self) -> float:
        return float(np.mean((self.histogram.counts - self.truth) ** 2))


def library_words() -> list[str]:
    """Every word of the standard library's top-level modules, in lower case."""
    paths = sorted(Path(sysconfig.get_path("stdlib")).glob("*.py"))
    text = " ".join(path.read_text("utf-8", "ignore") for path in paths)
    words = re.findall("[a-z]{2,}", text.lower())
    if not words:
        raise HushcountError("this Python has no standard library source to take words from")
    return words


def run_demo(epsilon: float) -> Demo:
    words = library_words()
    labels, truth = zip(*Counter(words).most_common(), strict=True)
    survey = Survey(labels, epsilon, name="standard library words")
    start = time.perf_counter()
    reports = survey.randomize(words)
    sent = time.perf_counter()
    tally = Tally(survey)
    tally.add(reports)
    histogram = tally.estimate()
    seconds = {"devices": sent - start, "server": time.perf_counter() - sent}
    return Demo(survey, reports, histogram, np.array(truth), seconds)


def _bar(true: float, low: float, high: float, scale: float) -> str:
    """The true count as a bar, overlaid with the estimate's interval."""
    start, end, length = (max(0, int(value * scale)) for value in (low, high, true))
    interval = "┼"
    if end > start:
        interval = "├" + "─" * (end - start - 1) + "┤"
    bar = ("█" * length).ljust(start)
    return bar[:start] + interval + bar[end + 1 :]


def _word_table(best: Histogram, truth: Ints) -> str:
    lows, highs = best.interval()
    scale = _BAR / max(highs.max(), truth.max())
    rows = []
    for word, true, count, low, high in zip(
        best.labels, truth, best.counts, lows, highs, strict=True
    ):
        bar = _bar(true, low, high, scale)
        rows.append((word, f"{true:,}", f"{count:,.0f}", f"± {high - count:,.0f}", bar))
    return table(("word", "true", "estimated", "95%", "█ true  ├┤ estimated"), rows, (0, 4))


def demo(
    epsilon: Epsilon = 5.0,
    top: Annotated[int, Flag(min=1, max=100, help="How many words to show.")] = 15,
    output: Annotated[Path, Flag("--output", "-o", help="The chart: .png or .svg.")] = Path(
        "hushcount-demo.png"
    ),
    as_json: AsJson = False,
) -> None:
    """Count the words of Python's standard library, privately."""
    with progress("running the survey"):
        from hushcount.render.canvas import picture_format, save
        from hushcount.render.charts import bars

        picture_format(output)
        result = run_demo(epsilon)
        survey = result.survey
        n = result.histogram.n
        best = result.histogram.top(top)
        truth = result.truth[survey.domain.items(best.labels)]
        title = f"The commonest of {survey.k:,} words: {n:,} users, ε = {epsilon:g}"
        save(bars(best, title, truth), output)
    mechanism = survey.mechanism
    if as_json:
        facts = {
            "n": n,
            "k": survey.k,
            "epsilon": epsilon,
            "report_bits": mechanism.report_bits,
            "measured_mse": result.measured_mse,
            "predicted_mse": mechanism.mse(n),
            "seconds": result.seconds,
            "chart": str(output),
            "rows": best.to_arrow().append_column("true", [truth]).to_pylist(),
        }
        print(json.dumps(facts))
        return
    print(
        f"Each of the {n:,} words in Python's standard library is one user's secret.\n"
        f"There are {survey.k:,} different words. ε = {epsilon:g}, mechanism {mechanism}.\n\n"
        f"{_word_table(best, truth)}\n\n"
        f"One report  {result.reports[0]}, which takes {mechanism.report_bits} bits\n"
        f"Time        {result.seconds['devices']:.2f} s for all devices, "
        f"{result.seconds['server']:.3f} s for the server\n"
        f"Error       measured {result.measured_mse**0.5:,.1f}, predicted "
        f"{mechanism.mse(n) ** 0.5:,.1f} (root mean square per word)\n"
        f"Chart       {printable(output)}"
    )
