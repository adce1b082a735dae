"""Our own files: surveys, reports and tallies.

A file that would be lost under a new one is kept beside it. PyArrow is imported on first use, so
that a device never loads it.
"""

from dataclasses import replace
from pathlib import Path

from hushcount.base.atomic import PathLike, as_path, atomic
from hushcount.base.errors import HushcountError
from hushcount.questions.question import ResultT
from hushcount.survey import Survey, survey_file
from hushcount.tally import Tally, check_tally


def write_reports(
    survey: Survey, reports: object, path: PathLike, *, users: object = None, seeded: bool = False
) -> None:
    """Save reports as Parquet. The file is written whole or not at all.

    Args:
        survey: The survey that the reports answer.
        reports: What `survey.randomize` returned.
        path: The file to write. One that is there already is kept beside it, under another name.
        users: With public coins, the number of each report's user.
        seeded: Whether the reports were made from a seed. The file is then marked as not private.

    >>> from tempfile import TemporaryDirectory
    >>> survey = Survey(["yes", "no"], epsilon=1)
    >>> with TemporaryDirectory() as folder:
    ...     write_reports(survey, survey.randomize(["yes", "no"]), f"{folder}/monday.parquet")
    ...     read_tally(survey, folder).n
    2
    """
    from hushcount.storage.writing import report_writer

    with report_writer(survey, as_path(path), bool(seeded)) as writer:
        writer.write(reports, users)


def write_tally(tally: Tally, path: PathLike) -> None:
    """Save a tally as Parquet. The file is written whole or not at all.

    Args:
        tally: The tally to save.
        path: The file to write. One that is there already is kept beside it, under another name,
            unless the tally is known to count all of its reports.

    >>> from tempfile import TemporaryDirectory
    >>> survey = Survey(["yes", "no"], epsilon=1)
    >>> tally = Tally(survey)
    >>> tally.add(survey.randomize(["yes", "no"]))
    >>> with TemporaryDirectory() as folder:
    ...     write_tally(tally, f"{folder}/total.parquet")
    ...     read_tally(survey, f"{folder}/total.parquet") == tally
    True
    """
    from hushcount.storage.fingerprints import fingerprint
    from hushcount.storage.writing import dump_tally

    target = as_path(path)
    check_tally(tally)
    with atomic(target, keep=lambda old: not _holds(tally, old)) as file:
        dump_tally(tally, file)
        saved = fingerprint(file)
    tally.origin = replace(tally.origin, saved=tally.origin.saved | {saved})


def read_tally(survey: Survey[ResultT], *paths: PathLike) -> Tally[ResultT]:
    """The sum of any mix of report files, tally files and folders of them.

    Args:
        survey: The survey that the files belong to. Another survey's file is refused.
        *paths: Files, and folders, which stand for their *.parquet files at any depth. A file whose
            reports would count twice is refused.

    >>> from tempfile import TemporaryDirectory
    >>> survey = Survey(["yes", "no"], epsilon=1)
    >>> with TemporaryDirectory() as folder:
    ...     for day in ("monday", "tuesday"):
    ...         write_reports(survey, survey.randomize(["yes"] * 50), f"{folder}/{day}.parquet")
    ...     read_tally(survey, folder).n
    100
    """
    from hushcount.privacy.claim import with_claim
    from hushcount.storage.loading import load_tally

    return with_claim(load_tally(survey, paths))


def save_survey(survey: Survey, path: Path) -> None:
    with atomic(path, keep=lambda old: not _is_survey(old, survey)) as file:
        file.write(survey_file(survey))


def _is_survey(path: Path, survey: Survey) -> bool:
    try:
        return Survey.from_json(path.read_bytes()) == survey
    except HushcountError:
        return False


def _holds(tally: Tally, path: Path) -> bool:
    """Whether the tally is known to count every report of that file."""
    from hushcount.storage.fingerprints import fingerprint
    from hushcount.storage.loading import load_tally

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
