"""Shortens labels for a narrow column, so that different ones still look different."""

from collections import defaultdict
from os.path import commonprefix


def shortened(labels: list[str], width: int) -> list[str]:
    """A long label loses its middle. Those that then agree show where they differ."""
    short = [_without_middle(label, width) for label in labels]
    for start_width in (width // 4, 0):
        for rows in _clashes(labels, short):
            shared = len(commonprefix([labels[row] for row in rows]))  # noqa: RUF071 (no paths)
            for row in rows:
                short[row] = _around(labels[row], shared, start_width, width)
    for rows in _clashes(labels, short):
        for number, row in enumerate(rows, 1):
            short[row] = f"{short[row][: width - 5]} #{number}"
    return short


def _without_middle(label: str, width: int) -> str:
    if len(label) <= width:
        return label
    end = (width - 1) // 2
    return f"{label[: width - 1 - end]}…{label[-end:]}"


def _around(label: str, place: int, start_width: int, width: int) -> str:
    """The label's start, and the part from a little before `place`."""
    if len(label) <= width:
        return label
    resume = max(place - width // 4, start_width)
    text = label[:start_width] + ("…" if resume > start_width else "") + label[resume:]
    return text if len(text) <= width else text[: width - 1] + "…"


def _clashes(labels: list[str], short: list[str]) -> list[list[int]]:
    """The groups of rows whose labels differ, and whose short forms do not."""
    groups = defaultdict(list)
    for row, text in enumerate(short):
        groups[text].append(row)
    return [rows for rows in groups.values() if len({labels[row] for row in rows}) > 1]
