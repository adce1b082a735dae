"""A result as one self-contained HTML page.

The page's script gets every figure as text already, so that all is rounded alike.
"""

import base64
import hashlib
import json
from dataclasses import asdict
from importlib import resources
from math import ceil, exp
from typing import Any

import numpy as np

from hushcount.base.notes import ALONE, Note, Notes
from hushcount.base.text import printable
from hushcount.render.drawings import Curve, HeatMap, MeanMark, Panels, drawing_of, largest_rows
from hushcount.render.wording import caption, column_names, explanations, shortened, with_unit
from hushcount.results.estimate import NUMBER
from hushcount.results.operations import rows_of, subject_of, summary_of
from hushcount.results.result import Result
from hushcount.results.rows import RowResult, Rows

Section = dict[str, Any]  # what the page's script draws

MOST_ROWS = 10_000
_FEWEST_ROWS = 300  # of each table, where a page has several
_MOST_CHARACTERS = 500_000  # of a table's labels
_BARS = 20
_ORDERED_BARS = 128
_SCRIPTS = ("elements.js", "bars.js", "curves.js", "heat.js", "page.js")


def _guarantee(result: Result) -> str:
    """Counts cannot show where or how their reports were made, so the page claims neither."""
    survey = result.survey
    if result.seeded:
        return (
            "Not private. Some or all of these reports were made with a seed, for a simulation. "
            "Anyone who knows or guesses the seed can undo their noise, so the survey's "
            f"ε = {survey.epsilon:g} does not protect them."
        )
    repeats = "further reports add to the loss"
    if survey.remember:
        repeats = (
            "a device repeats it while its answer stays, which links its rounds and shows when the "
            "answer changed, and each different answer adds to the loss"
        )
    factor = ceil(100 * exp(survey.epsilon)) / 100
    return (
        f"This survey has ε = {survey.epsilon:g}. If a report was made as the survey says, with "
        f"fresh randomness, it would have been at most {factor:,.2f} times as likely, or as "
        "unlikely, had its user held anything else. The counts cannot show how or where the reports "
        f"were made. This covers one report a person: {repeats}. It does not "
        "hide who took part."
    )


def page_data(
    result: Result, rows: int = MOST_ROWS, level: float = 0.95, notes: Notes | None = None
) -> dict[str, Any]:
    """What the page's script draws: the result's sections, and words about them."""
    if notes is None:
        notes = result.survey.notes
    return {
        "title": printable(result.survey.name or "Estimates"),
        "caption": caption(result),
        "guarantee": _guarantee(result),
        "survey": f"Survey {result.survey.id}, {result.survey.mechanism}.",
        "sections": _sections(result, rows, level, notes),
    }


def asset(name: str, package: str = "hushcount.render") -> str:
    return (resources.files(package) / "assets" / name).read_text("utf-8")


def document(script: str, controls: str = "", connect: str = "'none'", style: str = "") -> str:
    """The page around a script that calls `show`. Its policy lets nothing else run or load."""
    script = "".join(map(asset, _SCRIPTS)) + script
    style = asset("page.css") + style
    digests = [
        base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()
        for text in (script, style)
    ]
    policy = (
        f"default-src 'none'; script-src 'sha256-{digests[0]}'; style-src 'sha256-{digests[1]}'; "
        f"img-src data:; connect-src {connect}; form-action 'none'; base-uri 'none'"
    )
    return asset("page.html").format(policy=policy, style=style, controls=controls, script=script)


def page(result: Result, level: float) -> str:
    data = json.dumps(page_data(result, level=level), separators=(",", ":"))
    # With every "<" escaped, no label can end the script element.
    return document("show(" + data.replace("<", "\\u003c") + ");")


def _sections(result: Result, most: int, level: float, notes: Notes) -> list[Section]:
    """With tables of at most `most` rows."""
    drawing = drawing_of(result)
    if isinstance(drawing, Panels):
        each = max(most // len(drawing.parts), min(most, _FEWEST_ROWS))
        return [
            section for part in drawing.parts for section in _sections(part, each, level, notes)
        ]

    subject = subject_of(result)
    words = {
        "notes": explanations(notes, subject.questions),
        "remarks": list(map(printable, result.remarks)),
    }
    note = notes.get(subject.questions[0] if subject.questions else ALONE)
    if isinstance(drawing, MeanMark):
        title = printable(subject.topic or "Mean")
        return [{"title": title, "chart": _mean_chart(result, level, note), **words}]
    if isinstance(drawing, Curve):
        chart = _curve_chart(drawing, level, note)
    elif isinstance(drawing, HeatMap):
        chart = _heat_chart(drawing)
    else:
        chart = _bar_chart(drawing.result, level)
    unit = rows_of(drawing.result).unit
    title = printable(subject.topic or f"{unit.column.capitalize()}s")
    table = _table(drawing.result, most, level)
    return [{"title": title, "chart": chart, "table": table, **words}]


def _table(result: RowResult, most: int, level: float) -> dict[str, Any]:
    shown = rows_of(largest_rows(result, most))
    labels = shown.texts()
    characters = np.cumsum([len(label) for label in labels])
    fit = int(np.searchsorted(characters, _MOST_CHARACTERS, "right"))
    rows = zip(labels[:fit], shown.listed(level), strict=False)
    return {
        "head": column_names(shown),
        "rows": [[label, *shown.unit.cells(*figure)] for label, figure in rows],
        "faint": "".join("1" if is_faint else "0" for is_faint in shown.doubtful[:fit].tolist()),
        "items": len(result),
    }


def _summary(result: Result, level: float, note: Note | None) -> list[tuple[str, str]]:
    """Means and quantiles are in the question's unit. Shares and counts of users are not."""
    lines = []
    for name, estimate in summary_of(result).items():
        is_value = estimate.unit.column == NUMBER.column
        lines.append((with_unit(name, note) if is_value else name, estimate.phrase(level)))
    return lines


def _mean_chart(result: Result, level: float, note: Note | None) -> dict[str, Any]:
    key = f"Intervals are at {100 * level:g}%."
    return {"kind": "summary", "summary": _summary(result, level, note), "key": key}


def _curve_chart(curve: Curve, level: float, note: Note | None) -> dict[str, Any]:
    key = (
        "Bars are the share of users in each range; noise can make one negative. The curve is the "
        f"share below each value, with its {100 * level:g}% band."
    )
    summary = _summary(curve.result, level, note)
    return {"kind": "curve", **asdict(curve.points(level)), "key": key, "summary": summary}


def _heat_chart(heat_map: HeatMap) -> dict[str, Any]:
    cells = heat_map.cells()
    largest = float(cells.values.max())
    shades = np.sqrt(cells.values.clip(0) / max(largest, 1e-300)).round(3)
    darkest = rows_of(heat_map.result).unit.phrase(largest, abs(largest) / 10, None)
    key = (
        f"Down: {cells.down}. Across: {cells.across}. The darkest cell is {darkest}; the table has "
        "each cell's error."
    )
    if not cells.is_whole:
        key += " Only the largest rows and columns are drawn."
    return {
        "kind": "heat",
        "rows": cells.rows,
        "columns": cells.columns,
        "shades": shades.tolist(),
        "key": key,
    }


def _bar_chart(result: RowResult, level: float) -> dict[str, Any]:
    is_scale = rows_of(result).all_labels.ordered and len(result) <= _ORDERED_BARS
    shown = rows_of(largest_rows(result, _ORDERED_BARS if is_scale else _BARS))
    floor = shown.errors.floor
    names = shortened(shown.texts(), 70)
    bars = []
    for name, figure, faint in zip(
        names, shown.listed(level), shown.doubtful.tolist(), strict=True
    ):
        bar = {
            "name": name,
            "value": figure.value,
            "ends": figure.ends,
            "text": shown.unit.phrase(*figure),
            "faint": faint and floor is None,
        }
        bars.append(bar)
    return {"kind": "bars", "bars": bars, "floor": floor, "key": _bar_key(shown, level)}


def _bar_key(shown: Rows, level: float) -> str:
    whiskers = "" if shown.biased else f"Whiskers are {100 * level:g}% intervals. "
    if shown.errors.floor is None:
        return f"{whiskers}Grey bars may be noise alone." if len(shown) else "Nothing stands out."
    floor = shown.unit.phrase(shown.errors.floor, shown.errors.floor, None)
    if not len(shown):
        return f"Nothing stands clear of the noise floor, {floor}."
    return (
        f"{whiskers}The dashed line is the noise floor, {floor}: "
        f"a smaller {shown.unit.column} may be noise alone."
    )
