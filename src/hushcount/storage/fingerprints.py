"""Tells a file that would count twice from one that only happens to hold the same rows."""

import hashlib
import os
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from hushcount.base.errors import HushcountError, warn

FEW_ROWS = 1000  # a file from another writer with fewer could equal another by chance
_RENAME_CURE = "; if they are other users' reports that happen to agree, rename the file"


def fingerprint(file: BinaryIO, place: str = "") -> str:
    """The start of the SHA-256 of a file's bytes, followed by `place`."""
    file.seek(0)
    digest = hashlib.file_digest(file, "sha256")  # type: ignore[arg-type]
    digest.update(os.fsencode(place))
    return digest.hexdigest()[:32]


def _place(path: Path) -> str:
    """A file's name, below the `key=value` folders that hold the rest of its rows."""
    partitions = [part for part in path.absolute().parent.parts if "=" in part]
    return "/".join([*partitions, path.name])


@dataclass(frozen=True)
class Identity:
    """What tells a file that would count twice from one that only happens to hold the same rows."""

    path: Path
    own: str | None  # its fingerprint, unless it has no rows
    by_name: str | None  # a second one, for a small file from another writer
    sources: list[str]  # those of the files that it holds, if it is a tally


def identify(file: BinaryIO, path: Path, rows: int, notes: dict[str, str]) -> Identity:
    sources = notes.get("hushcount.sources", "").split()
    if 0 < rows < FEW_ROWS and "hushcount.version" not in notes:  # its rows do not identify it
        own = fingerprint(file, _place(path))
        return Identity(path, own, fingerprint(file, path.name), sources)
    return Identity(path, fingerprint(file) if rows else None, None, sources)


class CountedFiles:
    """For each file that a sum holds, the input that brought it."""

    def __init__(self) -> None:
        self._inputs: dict[str, Path] = {}
        self._small: set[str] = set()  # those that are small inputs themselves
        self._by_name: dict[str, Path] = {}

    @property
    def files(self) -> frozenset[str]:
        return frozenset(self._inputs)

    def register(self, file: Identity) -> None:
        """Refuse a file whose reports the sum holds already."""
        if file.own and file.by_name:
            self._add_small(file.own, file.by_name, file.path)
        elif file.own:
            self._add(file.own, file.path)
        for source in file.sources:
            self._add(source, file.path)

    def _add(self, source: str, path: Path, cure: str = "") -> None:
        if self._inputs.setdefault(source, path) != path:
            raise HushcountError(self._twice(source) + cure)

    def _add_small(self, source: str, by_name: str, path: Path) -> None:
        if source in self._small:
            twin = self._inputs[source]
            warn(f"{path} has the name and the few rows of {twin}; both were counted")
            return
        self._add(source, path, _RENAME_CURE)
        self._small.add(source)
        self._by_name[by_name] = path

    def check_names(self) -> None:
        """A tally may know a partition's file by its name alone. Call this after the last input."""
        for source, path in self._by_name.items():
            if source in self._inputs and source not in self._small:
                raise HushcountError(f"{path}: {self._twice(source)}{_RENAME_CURE}")

    def _twice(self, source: str) -> str:
        return f"its reports are already in {self._inputs[source]}, so they would count twice"
