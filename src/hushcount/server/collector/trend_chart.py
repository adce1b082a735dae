"""Figures over time, as the dashboard's script draws them: in percents of the picture."""

from dataclasses import dataclass
from math import ceil, floor, log10
from typing import Any

from hushcount.base.text import printable
from hushcount.render.shortening import shortened
from hushcount.results.result import Section
from hushcount.server.collector.history import Period
from hushcount.server.collector.series import Series

_DATES = 5  # along the foot
_SMALL = 16  # times fewer reports than usual, which would only draw a spike
_Spot = tuple[float, float, float]  # a figure, and its interval's ends


@dataclass(frozen=True)
class _Scale:
    low: float
    high: float
    step: float

    @classmethod
    def around(cls, low: float, high: float) -> "_Scale":
        rough = (high - low or abs(high) or 1) / 5
        power = 10 ** floor(log10(rough))
        step = next(size * power for size in (1, 2, 5, 10) if size * power >= rough)
        first = floor(low / step)
        return cls(step * first, step * max(ceil(high / step), first + 1), step)

    def percent(self, value: float) -> float:
        share = (value - self.low) / (self.high - self.low)
        return round(100 * min(max(share, 0), 1), 2)

    def ticks(self, is_share: bool) -> list[tuple[float, str]]:
        marks = [
            self.low + i * self.step for i in range(round((self.high - self.low) / self.step) + 1)
        ]
        return [(self.percent(m), f"{100 * m:.10g}%" if is_share else _short(m)) for m in marks]


def _short(value: float) -> str:
    for size, letter in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if abs(value) >= size:
            return f"{value / size:.10g}{letter}"
    return f"{value:z,.10g}"


def _chart(
    periods: list[Period], lines: dict[str, list[_Spot | None]], is_dated: bool, is_share: bool
) -> dict[str, Any]:
    """A line is broken where a round is missing, or says nothing."""
    steps = [period.round for period in periods] if is_dated else list(range(len(periods)))
    across = [
        round(100 * (step - steps[0] + 0.5) / (steps[-1] - steps[0] + 1), 3) for step in steps
    ]
    spots = [spot for line in lines.values() for spot in line if spot]
    scale = _scale_of(spots, is_share)
    drawn = []
    for name, line in zip(shortened(list(lines), 70), lines.values(), strict=True):
        runs: list[list[list[float]]] = []
        for place, spot in enumerate(line):
            if spot is None:
                continue
            if not (runs and line[place - 1] and steps[place] == steps[place - 1] + 1):
                runs.append([])
            runs[-1].append([across[place], *map(scale.percent, spot)])
        drawn.append({"name": name, "runs": runs})
    marks = {
        min(range(len(across)), key=lambda place: abs(across[place] - goal))
        for goal in (100 * (i + 0.5) / _DATES for i in range(_DATES))
    }
    return {
        "kind": "trend",
        "lines": drawn,
        "up": scale.ticks(is_share),
        "across": [(across[place], periods[place].title) for place in sorted(marks)],
    }


def _scale_of(spots: list[_Spot], is_share: bool) -> _Scale:
    """A round of a few reports is cut off at the edge, or it would flatten all the others."""
    if not spots:
        return _Scale.around(0, 1)
    usual = sorted(high - low for _, low, high in spots)[len(spots) // 2]
    steady = [spot for spot in spots if spot[2] - spot[1] <= 4 * usual]
    low, high = min(spot[1] for spot in steady), max(spot[2] for spot in steady)
    return (
        _Scale.around(0, min(max(high, 1e-9), 1)) if is_share else _Scale.around(min(low, 0), high)
    )


def _table(head: list[str], rows: list[list[str]]) -> dict[str, Any]:
    return {"head": head, "rows": rows[::-1], "faint": "", "items": len(rows)}


def trend_section(title: str, series: Series, is_dated: bool) -> Section:
    lines: dict[str, list[_Spot | None]] = {}
    rows = [[period.title, f"{period.n:,}"] for period in series.periods]
    sizes = sorted(period.n for period in series.periods if period.n) or [0]
    is_small = [_SMALL * period.n < sizes[len(sizes) // 2] for period in series.periods]
    for name in series.names:
        line = lines[printable(name)] = []
        for row, points, small in zip(rows, series.points, is_small, strict=True):
            estimate = points[name].estimate if name in points else None
            line.append((estimate.value, *estimate.interval()) if estimate and not small else None)
            row.append(estimate.phrase() if estimate else "")
    what = "Shares of each round's reports" if series.is_shares else "Each round's figures"
    key = f"{what}. Bands are 95% intervals." if lines else "There are too few reports so far."
    if any(small and period.n for small, period in zip(is_small, series.periods, strict=True)):
        key += " Rounds with far fewer reports than usual are only in the table."
    return {
        "title": printable(title),
        "chart": _chart(series.periods, lines, is_dated, series.is_shares) | {"key": key},
        "remarks": [],
        "table": _table(["round", "reports", *map(printable, series.names)], rows),
    }


def reports_section(periods: list[Period], is_dated: bool, remarks: list[str]) -> Section:
    line: list[_Spot | None] = [(period.n, period.n, period.n) for period in periods]
    total = sum(period.n for period in periods)
    key = f"{total:,} reports in {len(periods):,} round{'s' * (len(periods) > 1)}."
    return {
        "title": "Reports a round",
        "chart": _chart(periods, {"reports": line}, is_dated, False) | {"key": key},
        "remarks": remarks,
        "table": _table(["round", "reports"], [[p.title, f"{p.n:,}"] for p in periods]),
    }
