"""Tells the user which values went to `other`. They are true values, so they reach no log."""

import sys
from typing import TYPE_CHECKING

from hushcount.base.errors import quote
from hushcount.cli.common import note

if TYPE_CHECKING:
    from hushcount.ingest.unlisted import Finding

_MOST_SLIPS = 10


def tell(findings: list["Finding"], asked: bool) -> None:
    slips = sorted((each for each in findings if each.reason), key=lambda each: -each.users)
    if not (asked or sys.stderr.isatty()):
        if slips:
            note(
                f"{len(slips):,} of the unlisted values may be a label in another spelling, or no "
                "answer; they are shown only on a terminal, or with --show-unlisted"
            )
        return
    plain = [each for each in findings if not each.reason]
    if findings:
        note(
            "the commonest unlisted values, and likely slips; they are true values, and not private:"
        )
    for each in sorted([*slips[:_MOST_SLIPS], *plain], key=lambda each: -each.users):
        question = "" if each.question is None else f"{each.question}: "
        note(f"  {each.users:>7,}  {question}{quote(each.text)} {each.reason or ''}".rstrip())
    if len(slips) > _MOST_SLIPS:
        note(f"  and {len(slips) - _MOST_SLIPS:,} more likely slips")
