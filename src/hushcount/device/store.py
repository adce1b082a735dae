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


class DocumentStore:
    """One document in a folder, which any number of threads and processes may share.

    One that is not `durable` waits for no disk, so a power cut may damage it.
    """

    def __init__(self, path: str, durable: bool) -> None:
        self._path = path
        self._durable = durable

    def exists(self) -> bool:
        return os.path.lexists(self._path)

    def sync(self) -> None:
        """Make sure that what was read is on disk. Its writer may have been stopped before that."""
        self._sync(self._path)

    def read(self) -> tuple[str, bytes]:
        """The latest revision, and its document."""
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
        write_new(self._file(new, "json"), document, self._durable)
        self.sync()
        try:
            os.rename(self._file(revision, "head"), self._file(new, "head"))
        except FileNotFoundError:
            if not self._durable:
                remove(self._file(new, "json"))
            return False  # the next writer to succeed removes a draft that is left
        self.sync()
        for name in outdated:
            remove(os.path.join(self._path, name))
        return True

    def create(self, document: bytes) -> None:
        """The folder appears whole. It is never empty, so a second one cannot take its place."""
        parent = os.path.dirname(self._path)
        revision = _revision(0)
        draft = os.path.join(parent, f".record-{revision}")
        files = {f"{revision}.json": document, f"{revision}.head": b""}
        os.mkdir(draft, 0o700)
        try:
            for name, content in files.items():
                write_new(os.path.join(draft, name), content, self._durable)
            self._sync(draft)
            os.rename(draft, self._path)
        except OSError:
            for name in files:
                remove(os.path.join(draft, name))
            os.rmdir(draft)
            if not os.path.isdir(self._path):
                raise
        self._sync(parent)
        self._sync(os.path.dirname(parent))

    def remove_outdated(self) -> None:
        """The old revisions and drafts that were left by writers that were killed."""
        names = os.listdir(self._path)
        revision, _ = self.read()
        for name in names:
            if 0 <= _number(name) <= _number(revision) and not name.startswith(revision):
                remove(os.path.join(self._path, name))

    def _sync(self, folder: str) -> None:
        if self._durable:
            sync_folder(folder)

    def _file(self, revision: str, kind: str) -> str:
        return os.path.join(self._path, f"{revision}.{kind}")


class DiaryStore(DocumentStore):
    """It is made on first use, from the record of version 1 if there is one."""

    def __init__(self, folder: str) -> None:
        super().__init__(os.path.join(folder, "record-python"), durable=True)
        self._folder = folder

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

    def read(self) -> tuple[str, bytes]:
        if not self.exists():
            os.makedirs(self._folder, 0o700, exist_ok=True)
            self.create(migration.take_over(self._folder).dump())
        return super().read()


def _revision(number: int) -> str:
    return f"{number}-{fresh_key()[:16]}"


def _number(name: str) -> int:
    """Of a revision or its file; -1 for any other name."""
    found = re.match("([0-9]+)-[0-9a-f]{16}", name)
    return int(found[1]) if found else -1
