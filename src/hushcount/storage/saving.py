"""Saves surveys and tallies. A file that would be lost under the new one is kept beside it."""

from dataclasses import replace
from pathlib import Path

from hushcount.base.atomic import atomic
from hushcount.base.errors import HushcountError
from hushcount.storage.fingerprints import fingerprint
from hushcount.survey import Survey, survey_file
from hushcount.tally import Tally, check_tally


def save_survey(survey: Survey, path: Path) -> None:
    with atomic(path, keep=lambda old: not _is_survey(old, survey)) as file:
        file.write(survey_file(survey))


def _is_survey(path: Path, survey: Survey) -> bool:
    try:
        return Survey.from_json(path.read_bytes()) == survey
    except HushcountError:
        return False


def save_tally(tally: Tally, path: Path) -> None:
    from hushcount.storage.store import dump_tally

    check_tally(tally)
    with atomic(path, keep=lambda old: not _holds(tally, old)) as file:
        dump_tally(tally, file)
        saved = fingerprint(file)
    tally.origin = replace(tally.origin, saved=tally.origin.saved | {saved})


def _holds(tally: Tally, path: Path) -> bool:
    """Whether the tally is known to count every report of that file."""
    from hushcount.storage.load import load_tally

    with path.open("rb") as file:
        own = fingerprint(file)
    if own in tally.origin.files | tally.origin.saved:
        return True
    try:
        old = load_tally(tally.survey, [path])
    except HushcountError:
        return False
    sources = old.origin.files - {own}
    if not sources:
        return old.n == 0 or (old == tally and not tally.origin.files)
    # Reports may have been added to the old one by hand, beside those of its files.
    return sources <= tally.origin.files and bool((old.counters <= tally.counters).all())
