"""A device's record on disk: one document, replaced by compare-and-swap, with no lock.

The folder `record-python` holds the document as `<revision>.json`, and an empty `<revision>.head`.
A writer saves its document under a new revision, and then renames the head from the revision that
it read to its own. That fails if another writer came first, since no revision's name ever comes
back. So a process that is paused, killed or forked at any point blocks nobody and undoes nothing.
"""

import os
import re
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from . import migration
from .diary import Diary, fresh_key
from .errors import HushcountError, reason
from .folder import remove, sync_folder, write_new

T = TypeVar("T")

_HEAD = re.compile(r"[0-9]+-[0-9a-f]{16}\.head")
_LOOKS = 3  # a listing that races with a rename may miss the head, but not again and again


class DiaryStore:
    """Any number of threads and processes may share one folder."""

    def __init__(self, folder: str) -> None:
        self._folder = folder
        self._path = os.path.join(folder, "record-python")

    def update(self, step: Callable[[Diary], T]) -> T:
        """Run `step` on the latest diary, save what it changed, and return what it returned."""
        try:
            while True:
                revision, stored = self.read()
                diary = Diary.load(stored)
                result = step(diary)
                changed = diary.dump()
                if changed == stored or self.swap(revision, changed):
                    return result
        except (OSError, HushcountError) as error:
            problem = f"cannot keep the device's record in {self._folder}: {reason(error)}"
            raise HushcountError(problem) from None

    def sync(self) -> None:
        """Make sure that what was read is on disk. Its writer may have been stopped before that."""
        sync_folder(self._path)

    def read(self) -> tuple[str, bytes]:
        """The latest revision, and its document."""
        if not os.path.lexists(self._path):
            self._create()
        misses: list[list[str]] = []
        while True:
            names = sorted(os.listdir(self._path))
            heads = [name for name in names if _HEAD.fullmatch(name)]
            if heads:
                revision = max(heads, key=_number).removesuffix(".head")
                with suppress(FileNotFoundError), open(self._file(revision, "json"), "rb") as file:
                    return revision, file.read()
            misses.append(names)
            if misses.count(names) == _LOOKS:
                raise HushcountError("it is damaged: its head or its document is missing")

    def swap(self, revision: str, document: bytes) -> bool:
        """Save `document`, if `revision` is still the latest."""
        number = _number(revision) + 1
        new = _revision(number)
        # If the rename succeeds, none of these can become the head. Later numbers still may.
        outdated = [name for name in os.listdir(self._path) if 0 <= _number(name) <= number]
        write_new(self._file(new, "json"), document)
        sync_folder(self._path)
        try:
            os.rename(self._file(revision, "head"), self._file(new, "head"))
        except FileNotFoundError:
            return False  # the next writer to succeed removes the draft
        sync_folder(self._path)
        for name in outdated:
            remove(os.path.join(self._path, name))
        return True

    def _file(self, revision: str, kind: str) -> str:
        return os.path.join(self._path, f"{revision}.{kind}")

    def _create(self) -> None:
        """The folder appears whole. It is never empty, so a second one cannot take its place."""
        os.makedirs(self._folder, 0o700, exist_ok=True)
        document = migration.take_over(self._folder).dump()
        revision = _revision(0)
        draft = os.path.join(self._folder, f".record-{revision}")
        files = {f"{revision}.json": document, f"{revision}.head": b""}
        os.mkdir(draft, 0o700)
        try:
            for name, content in files.items():
                write_new(os.path.join(draft, name), content)
            sync_folder(draft)
            os.rename(draft, self._path)
        except OSError:
            for name in files:
                remove(os.path.join(draft, name))
            os.rmdir(draft)
            if not os.path.isdir(self._path):
                raise
        sync_folder(self._folder)
        sync_folder(os.path.dirname(self._folder))


def _revision(number: int) -> str:
    return f"{number}-{fresh_key()[:16]}"


def _number(name: str) -> int:
    """Of a revision or its file; -1 for any other name."""
    found = re.match("([0-9]+)-[0-9a-f]{16}", name)
    return int(found[1]) if found else -1
