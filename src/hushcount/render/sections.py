"""Rows as a page's script draws them. Every figure is already text, so all is rounded alike."""

from typing import Any

import numpy as np

from hushcount.base.text import printable
from hushcount.render.shortening import shortened
from hushcount.results.result import Section
from hushcount.results.rows import ERRORS, Rows

_BARS = 20
_ORDERED_BARS = 128
_MOST_CHARACTERS = 500_000


def section(result: Rows, chart: dict[str, Any], most: int, level: float) -> Section:
    return {
        "title": printable(result.subject.topic or f"{result.unit.column.capitalize()}s"),
        "chart": chart,
        "remarks": list(map(printable, result.remarks)),
        "table": _table(result, most, level),
    }


def _table(result: Rows, most: int, level: float) -> dict[str, Any]:
    shown = result.drawn(most) if len(result) <= most else result.top(most)
    labels = shown.all_labels.texts(shown.rows)
    fit = int(np.searchsorted(np.cumsum(list(map(len, labels))), _MOST_CHARACTERS, "right"))
    rows = zip(labels[:fit], shown.listed(level), strict=False)
    return {
        "head": ["value", result.unit.column, *([] if result.biased else ERRORS)],
        "rows": [[label, *result.unit.cells(*figure)] for label, figure in rows],
        "faint": "".join("01"[flag] for flag in shown.doubtful[:fit].tolist()),
        "items": len(result),
    }


def bar_chart(result: Rows, level: float) -> dict[str, Any]:
    is_scale = result.all_labels.ordered and len(result) <= _ORDERED_BARS
    shown = result.drawn(_ORDERED_BARS if is_scale else _BARS)
    names = shortened(shown.all_labels.texts(shown.rows), 70)
    bars = [
        {
            "name": name,
            "value": figure[0],
            "ends": figure[2],
            "text": result.unit.phrase(*figure),
            "faint": faint and result.floor is None,
        }
        for name, figure, faint in zip(
            names, shown.listed(level), shown.doubtful.tolist(), strict=True
        )
    ]
    return {"kind": "bars", "bars": bars, "floor": result.floor, "key": _key(shown, level)}


def _key(shown: Rows, level: float) -> str:
    whiskers = "" if shown.biased else f"Whiskers are {100 * level:g}% intervals. "
    if shown.floor is None:
        return f"{whiskers}Grey bars may be noise alone." if len(shown) else "Nothing stands out."
    floor = shown.unit.phrase(shown.floor, shown.floor, None)
    if not len(shown):
        return f"Nothing stands clear of the noise floor, {floor}."
    return (
        f"{whiskers}The dashed line is the noise floor, {floor}: "
        f"a smaller {shown.unit.column} may be noise alone."
    )
