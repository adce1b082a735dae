"""A few named estimates, as the terminal, a page and a file show them."""

from dataclasses import dataclass
from typing import Any

from hushcount.base.text import plus_minus
from hushcount.render import terminal
from hushcount.results.estimate import Estimate

Summary = dict[str, Estimate]


@dataclass(frozen=True)
class Figures:
    """Which figures of a number are wanted. With no `quantiles`, the usual ones that there are."""

    mean: bool = True
    quantiles: tuple[float, ...] | None = None
    limits: tuple[float, ...] = ()


def summary_text(summary: Summary, level: float) -> str:
    rows = [(name, plus_minus(estimate.phrase(level))) for name, estimate in summary.items()]
    return terminal.table(("figure", f"estimate, with its {100 * level:g}% interval"), rows, (0, 1))


def summary_pairs(summary: Summary, level: float) -> list[tuple[str, str]]:
    return [(name, estimate.phrase(level)) for name, estimate in summary.items()]


def summary_facts(summary: Summary, level: float) -> dict[str, Any]:
    facts = {}
    for name, estimate in summary.items():
        low, high = estimate.interval(level)
        facts[name] = {"value": estimate.value, "stderr": estimate.stderr, "low": low, "high": high}
    return facts
