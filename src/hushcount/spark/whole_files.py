"""Counts whole files on the executors, with the reader of `read_tally`. No row passes through Java."""

import heapq
import json
import warnings
from dataclasses import asdict, replace
from pathlib import Path

import pyarrow.compute as pc
from pyspark.sql import SparkSession

from hushcount.base.errors import HushcountError, HushcountWarning, warn
from hushcount.base.folders import expand
from hushcount.spark.dataframes import load_survey, pack_survey, task_count
from hushcount.spark.pieces import assemble, gather, pieces_of
from hushcount.storage.fingerprints import CountedFiles, Identity
from hushcount.storage.loading import add_files
from hushcount.survey import Survey
from hushcount.tally import Tally

_NOTES = -2  # task i gives its files' identities and its warnings as the piece _NOTES - i

Share = dict[str, int]  # the path and size of each of a task's files


def count_files(session: SparkSession, path: Path, survey: Survey, tasks: int | None) -> Tally:
    shares = _dealt(expand([path]), task_count(session, tasks))
    packed = pack_survey(survey)
    pieces = gather(
        session, len(shares), lambda task: _count(load_survey(packed), shares[task], task)
    )

    is_notes = pc.less_equal(pieces["_piece"], _NOTES)
    files = _held_files(pieces.filter(is_notes)["_data"].to_pylist())
    total = assemble(survey, pieces.filter(pc.invert(is_notes)))
    total.origin = replace(total.origin, files=files)
    return total


def _dealt(files: list[Path], tasks: int) -> list[Share]:
    """The largest file goes first, each to the task that has the fewest bytes so far."""
    sizes = {str(path.absolute()): path.stat().st_size for path in files}
    shares: list[Share] = [{} for _ in range(min(tasks, len(files)))]
    loads = [(0, task) for task in range(len(shares))]
    for name in sorted(sizes, key=sizes.__getitem__, reverse=True):
        load, task = loads[0]
        shares[task][name] = sizes[name]
        heapq.heapreplace(loads, (load + sizes[name], task))
    return shares


def _count(survey: Survey, share: Share, task: int) -> dict[int, bytes]:
    for name, size in share.items():
        if not Path(name).is_file() or Path(name).stat().st_size != size:
            raise HushcountError(
                f"an executor does not see {name} as the driver does; put the files where all "
                "machines see them, or pass a frame"
            )
    tally = Tally(survey)
    identities: list[Identity] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", HushcountWarning)
        add_files(tally, list(map(Path, share)), identities.append)
    notes = {
        "files": [asdict(identity) for identity in identities],
        "warnings": [str(each.message) for each in caught if each.category is HushcountWarning],
    }
    pieces = pieces_of(tally.counters, tally.n, tally.seeded)
    pieces[_NOTES - task] = json.dumps(notes, default=str).encode()
    return pieces


def _held_files(notes_of_tasks: list[bytes]) -> frozenset[str]:
    """The fingerprints of all that was counted. Refuses any that was counted twice."""
    identities = []
    for notes in map(json.loads, notes_of_tasks):
        identities += [Identity(**file | {"path": Path(file["path"])}) for file in notes["files"]]
        for message in notes["warnings"]:
            warn(message)
    counted = CountedFiles()
    for identity in sorted(identities, key=lambda identity: identity.path):
        try:
            counted.register(identity)
        except HushcountError as error:
            raise HushcountError(f"{identity.path}: {error}") from None
    counted.check_names()
    return counted.files
