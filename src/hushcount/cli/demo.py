"""`hushcount demo`"""

import json
from pathlib import Path
from typing import Annotated

from hushcount.base.text import printable
from hushcount.cli.common import AsJson, Epsilon, progress
from hushcount.cli.signature import Option
from hushcount.experiments.demo import run_demo
from hushcount.render.terminal import table

_BAR = 30


def _bar(true: float, low: float, high: float, scale: float) -> str:
    """The true count as a bar, overlaid with the estimate's interval."""
    start, end, length = (max(0, int(value * scale)) for value in (low, high, true))
    cells = list(("█" * length).ljust(max(end + 1, length)))
    cells[start : end + 1] = "├" + "─" * (end - start - 1) + "┤" if end > start else "┼"
    return "".join(cells)


def demo(
    epsilon: Epsilon = 5.0,
    top: Annotated[int, Option(min=1, max=100, help="How many words to show.")] = 15,
    output: Annotated[Path, Option("--output", "-o", help="The chart: .png or .svg.")] = Path(
        "hushcount-demo.png"
    ),
    as_json: AsJson = False,
) -> None:
    """Count the words of Python's standard library, privately."""
    with progress("running the survey"):
        from hushcount.render.bars import bars
        from hushcount.render.canvas import picture_format, save

        picture_format(output)
        result = run_demo(epsilon)
        survey, mechanism, n = result.survey, result.survey.mechanism, result.histogram.n
        best = result.histogram.top(top)
        truth = result.truth[survey.domain.items(best.labels)]
        save(
            bars(best, f"The commonest of {survey.k:,} words: {n:,} users, ε = {epsilon:g}", truth),
            output,
        )
    low, high = best.interval()
    if as_json:
        rows = best.to_arrow().append_column("true", [truth]).to_pylist()
        errors = {"measured_mse": result.measured_mse, "predicted_mse": mechanism.mse(n)}
        facts = {"n": n, "k": survey.k, "epsilon": epsilon, "report_bits": mechanism.report_bits}
        print(
            json.dumps(
                facts | errors | {"seconds": result.seconds, "chart": str(output), "rows": rows}
            )
        )
        return
    scale = _BAR / max(high.max(), truth.max())
    lines = [
        (word, f"{true:,}", f"{count:,.0f}", f"± {up - count:,.0f}", _bar(true, down, up, scale))
        for word, true, count, down, up in zip(
            best.labels, truth, best.counts, low, high, strict=True
        )
    ]
    print(
        f"Each of the {n:,} words in Python's standard library is one user's secret.\n"
        f"There are {survey.k:,} different words. ε = {epsilon:g}, mechanism {mechanism}.\n\n"
        f"{table(('word', 'true', 'estimated', '95%', '█ true  ├┤ estimated'), lines, (0, 4))}\n\n"
        f"One report  {result.reports[0]}, which takes {mechanism.report_bits} bits\n"
        f"Time        {result.seconds['devices']:.2f} s for all devices, "
        f"{result.seconds['server']:.3f} s for the server\n"
        f"Error       measured {result.measured_mse**0.5:,.1f}, predicted "
        f"{mechanism.mse(n) ** 0.5:,.1f} (root mean square per word)\n"
        f"Chart       {printable(output)}"
    )
