"""Tables for terminals and notebooks. Cells are never read as markup, and control characters are escaped.

Columns are padded here, because Rich's tables take 30 times as long (0.44 s against 0.014 s for 1,000
rows), and loading Rich adds 0.07 s to the 1.6 s of a small `hushcount plan`. These are medians of CPU time.
"""

import unicodedata
from collections.abc import Iterable, Sequence
from decimal import ROUND_CEILING, Context
from html import escape
from textwrap import fill

from hushcount.base.text import for_stream, plus_minus, printable, spelled_out
from hushcount.render.drawings import Curve, MeanMark, Panels, drawing_of
from hushcount.render.wording import caption, column_names, explanations, shortened
from hushcount.results.distribution import OfNumber
from hushcount.results.operations import rows_of, subject_of, summary_of
from hushcount.results.result import Result
from hushcount.results.rows import RowResult

_WIDEST = 48
_BYTE_UNITS = ("B", "kB", "MB", "GB", "TB")
# These classes stop a notebook's MathJax from reading $x$ as a formula.
_NO_MATHS = 'class="tex2jax_ignore mathjax_ignore"'


def _width(text: str) -> int:
    """In a terminal's columns. Combining marks and format characters take none."""
    width = 0
    for character in text:
        if unicodedata.category(character) not in ("Mn", "Me", "Cf"):
            is_wide = unicodedata.east_asian_width(character) in ("W", "F")
            width += 2 if is_wide else 1
    return width


def table(
    header: Sequence[str], rows: Iterable[Sequence[object]], left: Sequence[int] = (0,)
) -> str:
    """Columns are set flush right, except those numbered in `left`."""
    cells = [[for_stream(printable(cell, _WIDEST)) for cell in row] for row in (header, *rows)]
    widths = [max(map(_width, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])

    def pad(cell: str, index: int) -> str:
        gap = " " * (widths[index] - _width(cell))
        return cell + gap if index in left else gap + cell

    return "\n".join(
        "  ".join(pad(cell, i) for i, cell in enumerate(row)).rstrip() for row in cells
    )


def figure(value: float) -> str:
    """A positive measurement, to four digits."""
    return f"{value:.4g}" if value < 999.95 else f"{value:,.0f}"


def size(count: float) -> str:
    """A number of bytes."""
    digits = len(f"{count:.0f}")
    power = min((digits - 1) // 3, len(_BYTE_UNITS) - 1)  # of 1,000
    number = f"{count / 1000**power:.3g}"
    if number == "1e+03":  # from 999.5 up, three digits round to a thousand
        number = "1,000"
    return f"{number} {_BYTE_UNITS[power]}"


def rounded_up(value: float) -> str:
    """A bound to three digits, never shown smaller than it is."""
    upwards = Context(prec=3, rounding=ROUND_CEILING)
    # From its printed digits: the float 0.1 is a little over a tenth, and would become 0.101.
    rounded = upwards.create_decimal(repr(value))
    return f"{float(rounded):g}"


def result_text(result: Result, most: int = 20, level: float = 0.95) -> str:
    """For a terminal, in about `most` rows."""
    drawing = drawing_of(result)
    if isinstance(drawing, Panels):
        return "\n\n".join(result_text(part, most, level) for part in drawing.parts)
    if isinstance(drawing, MeanMark):
        return _framed(result, _summary_table(result, level), f"from {caption(result)}")
    if isinstance(drawing, Curve):
        return _number_text(drawing.result, most, level)
    return _rows_text(drawing.result, most, level)


def _framed(result: Result, body: str, footer: str) -> str:
    """With its question above, and the footer and its remarks below."""
    lines = []
    subject = subject_of(result)
    if subject.topic is not None:
        lines.append(_plain(subject.topic))
    for line in explanations(result.survey.notes, subject.questions):
        lines.append(fill(for_stream(line), 100))
    lines += [body, f"({spelled_out(footer)})"]
    lines += [fill(_plain(remark), 100) for remark in result.remarks]
    return "\n".join(lines)


def _plain(text: str) -> str:
    return for_stream(spelled_out(printable(text)))


def _summary_table(result: Result, level: float) -> str:
    summary = summary_of(result)
    rows = [(name, plus_minus(estimate.phrase(level))) for name, estimate in summary.items()]
    return table(("figure", f"estimate, with its {100 * level:g}% interval"), rows, (0, 1))


def _number_text(result: RowResult, most: int, level: float) -> str:
    summary = _summary_table(result, level)
    if len(result) <= most:
        return f"{_rows_text(result, most, level)}\n\n{summary}"
    return _framed(result, summary, f"{len(result):,} bins, from {caption(result)}")


def _rows_text(result: RowResult, most: int, level: float) -> str:
    header = column_names(rows_of(result))
    cells = _cells(result, most, level, _WIDEST)
    return _framed(result, table(header, cells), _footer(result, most))


def _cells(result: RowResult, most: int, level: float, width: int) -> list[list[str]]:
    """A long result shows its largest figures."""
    rows = rows_of(result)
    if len(rows) > most:
        rows = rows.top(most)
    labels = shortened(rows.texts(), width)
    listed = zip(labels, rows.listed(level), strict=True)
    return [[label, *rows.unit.cells(*figure)] for label, figure in listed]


def _footer(result: RowResult, most: int) -> str:
    part = f"the largest {most:,} of " if len(result) > most else ""
    items = "item" if len(result) == 1 else "items"
    return f"{part}{len(result):,} {items}, from {caption(result)}"


def notebook_html(result: Result) -> str | None:
    """None leaves the notebook to show the result's text."""
    drawing = drawing_of(result)
    if isinstance(drawing, MeanMark):
        return None
    if isinstance(drawing, Panels) or isinstance(result, OfNumber):
        return f"<pre {_NO_MATHS}>{escape(result_text(result))}</pre>"
    return _rows_html(drawing.result)


def _rows_html(result: RowResult) -> str:
    def line(tag: str, cells: Sequence[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    head = line("th", column_names(rows_of(result)))
    body = "".join(line("td", row) for row in _cells(result, 20, 0.95, 80))
    explained = explanations(result.survey.notes, subject_of(result).questions)
    notes = [*explained, _footer(result, 20), *result.remarks]
    below = "".join(f"<p>{escape(printable(note))}</p>" for note in notes)
    return (
        f"<div {_NO_MATHS}><table><thead>{head}</thead><tbody>{body}</tbody></table>{below}</div>"
    )
