"""A copy of a collector's folder, made while it runs."""

import os
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

from hushcount.base.atomic import draft_of, private_file, reason, sync_folder
from hushcount.base.errors import HushcountError
from hushcount.server.collector.schema import SCHEMA
from hushcount.server.collector.store import Counts
from hushcount.server.http.database import read_only


def back_up(folder: Path, output: Path) -> tuple[int, int]:
    """Returns the numbers of surveys and reports. The copy holds counts, and no single report."""
    source = folder / SCHEMA.file_name
    if not source.is_file():
        raise HushcountError(f"{folder} holds no collector's database")
    if os.path.lexists(output):
        raise HushcountError(f"{output} exists; a backup is a new folder")
    draft = draft_of(output)
    try:
        with (
            closing(read_only(source)) as live,
            closing(sqlite3.connect(private_file(draft / SCHEMA.file_name))) as copy,
        ):
            live.backup(copy)  # in one step, so of one moment
        sizes = _fold(draft)
        (draft / "lock").unlink()
        sync_folder(draft)
        draft.rename(output)
        sync_folder(output.parent)
    except (OSError, sqlite3.Error) as error:
        raise HushcountError(f"cannot back up {folder} to {output}: {reason(error)}") from None
    finally:
        shutil.rmtree(draft, ignore_errors=True)
    return sizes


def _fold(folder: Path) -> tuple[int, int]:
    with closing(Counts(folder)) as store:
        store.load([])
        for fold in store.folds():
            fold.do()
        rounds = [row for served in store.served.values() for row in store.listing(served)]
        return len(store.served), sum(row["n"] for row in rounds)
