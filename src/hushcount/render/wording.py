"""The words that every medium shares: captions, headings, and labels shortened to stay distinct."""

from collections import defaultdict
from collections.abc import Sequence
from os.path import commonprefix

from hushcount.base.notes import ALONE, Note, Notes
from hushcount.base.text import printable
from hushcount.results.change import Change
from hushcount.results.result import Result
from hushcount.results.rows import ERRORS, Rows


def caption(result: Result) -> str:
    """The reports that it comes from, and what its intervals cover."""
    parts = [_source(result)]
    if result.seeded:
        parts.append("seeded, so not private")
    if result.biased:
        parts.append(f"{result.method}, so biased and without intervals")
    elif result.population:
        parts.append("intervals cover the population that the users were drawn from")
    else:
        parts.append("intervals cover these users")
    return "; ".join(parts)


def _source(result: Result) -> str:
    if not isinstance(result, Change):
        return _reports(result)
    before = result._before
    if before.survey.epsilon == result.survey.epsilon:
        return f"{before.n:,} and then {_reports(result)}"
    return f"{_reports(before)} and then {_reports(result)}"


def _reports(result: Result) -> str:
    noun = "report" if result.n == 1 else "reports"
    return f"{result.n:,} {noun} at ε = {result.survey.epsilon:g}"


def explanations(notes: Notes, questions: Sequence[str]) -> list[str]:
    """A line for each of these questions that has a note. With no names, for a survey's only one."""
    lines = []
    for name in questions or [ALONE]:
        note = notes.get(name)
        if note is None:
            continue
        words = [name] if len(questions) > 1 else []
        if note.description:
            words.append(note.description)
        line = ": ".join(words)
        if note.unit:
            line = f"{line} (unit: {note.unit})" if line else f"Unit: {note.unit}"
        lines.append(_one_line(line))
    return lines


def with_unit(name: str, note: Note | None) -> str:
    return f"{name} ({_one_line(note.unit)})" if note and note.unit else name


def _one_line(text: str) -> str:
    return printable(" ".join(text.split()))


def column_names(rows: Rows) -> list[str]:
    names = ["value", rows.unit.column]
    return names if rows.biased else names + ERRORS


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
    gap = "…" if resume > start_width else ""
    text = label[:start_width] + gap + label[resume:]
    return text if len(text) <= width else text[: width - 1] + "…"


def _clashes(labels: list[str], short: list[str]) -> list[list[int]]:
    """The groups of rows whose labels differ, and whose short forms do not."""
    groups = defaultdict(list)
    for row, text in enumerate(short):
        groups[text].append(row)
    return [rows for rows in groups.values() if len({labels[row] for row in rows}) > 1]
