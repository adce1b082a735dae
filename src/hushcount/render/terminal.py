"""Tables for terminals and notebooks. Cells are never read as markup, and control characters are escaped."""

import unicodedata
from collections.abc import Iterable, Sequence
from decimal import ROUND_CEILING, Context
from html import escape
from textwrap import fill

from hushcount.base.text import for_stream, printable, spelled_out
from hushcount.render.shortening import shortened
from hushcount.results.rows import ERRORS, Rows

_WIDEST = 48


def _width(text: str) -> int:
    return sum(
        0
        if unicodedata.category(c) in ("Mn", "Me", "Cf")
        else 1 + (unicodedata.east_asian_width(c) in "WF")
        for c in text
    )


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
    power = min(len(f"{count:.0f}") - 1, 14) // 3
    return f"{count / 1000**power:.3g} {('B', 'kB', 'MB', 'GB', 'TB')[power]}".replace(
        "1e+03", "1,000"
    )


def rounded_up(value: float) -> str:
    """A bound to three digits, never shown smaller than it is."""
    return f"{float(Context(prec=3, rounding=ROUND_CEILING).create_decimal(repr(value))):g}"


def _preview(result: Rows, most: int, level: float, width: int) -> tuple[list[list[str]], str]:
    """(the header and the rows, a footer). A long result shows its largest figures."""
    shown = result if len(result) <= most else result.top(most)
    labels = shortened(shown.all_labels.texts(shown.rows), width)
    lines = [["value", result.unit.column, *([] if result.biased else ERRORS)]]
    for label, figure in zip(labels, shown.listed(level), strict=True):
        lines.append([label, *result.unit.cells(*figure)])
    part = "" if shown is result else f"the largest {most:,} of "
    items = "item" if len(result) == 1 else "items"
    return lines, f"{part}{len(result):,} {items}, from {result.caption}"


def remarks_text(remarks: Iterable[str]) -> list[str]:
    return [fill(for_stream(spelled_out(printable(remark))), 100) for remark in remarks]


def rows_text(result: Rows, most: int, level: float) -> str:
    (header, *rows), footer = _preview(result, most, level, _WIDEST)
    lines = [table(header, rows), f"({spelled_out(footer)})", *remarks_text(result.remarks)]
    return "\n".join([*topic_text(result.subject.topic), *lines])


def topic_text(topic: str | None) -> list[str]:
    return [] if topic is None else [for_stream(spelled_out(printable(topic)))]


def rows_html(result: Rows) -> str:
    (header, *rows), footer = _preview(result, 20, 0.95, 80)

    def line(tag: str, cells: Sequence[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    body = "".join(line("td", row) for row in rows)
    below = "".join(f"<p>{escape(printable(text))}</p>" for text in (footer, *result.remarks))
    # The classes stop a notebook's MathJax from reading $x$ as a formula.
    return (
        '<div class="tex2jax_ignore mathjax_ignore">'
        f"<table><thead>{line('th', header)}</thead><tbody>{body}</tbody></table>{below}</div>"
    )
