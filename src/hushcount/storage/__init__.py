"""Files in and out. PyArrow is imported on first use, so that a device never loads it."""

from hushcount.base.atomic import PathLike, as_path
from hushcount.questions.question import ResultT
from hushcount.survey import Survey
from hushcount.tally import Tally


def write_reports(
    survey: Survey, reports: object, path: PathLike, *, users: object = None, seeded: bool = False
) -> None:
    """Save reports as Parquet, whole or not at all. `seeded` marks them as not private."""
    from hushcount.storage.store import report_writer

    with report_writer(survey, as_path(path), bool(seeded)) as writer:
        writer.write(reports, users)


def write_tally(tally: Tally, path: PathLike) -> None:
    """Save a tally as Parquet. The file is written whole or not at all."""
    from hushcount.storage.saving import save_tally

    save_tally(tally, as_path(path))


def read_tally(survey: Survey[ResultT], *paths: PathLike) -> Tally[ResultT]:
    """The sum of any mix of report files, tally files and folders of them."""
    from hushcount.privacy.claim import with_claim
    from hushcount.storage.load import load_tally

    return with_claim(load_tally(survey, paths))
