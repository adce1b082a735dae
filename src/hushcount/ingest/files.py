"""Opens what the user named: files, folders, archives and compressed streams."""

import bz2
import gzip
import io
import lzma
import os
import re
import sys
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import Any, BinaryIO, TypeVar
from urllib.parse import unquote

import pyarrow as pa

from hushcount.base import folders
from hushcount.base.errors import HushcountError, quote
from hushcount.ingest.decoding import peek
from hushcount.ingest.model import FORMATS, and_more

P = TypeVar("P", bound=Path | PurePosixPath)

DAMAGE = (OSError, EOFError, UnicodeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
_KINDS = {kind: kind for kind in FORMATS if kind not in ("counts", "printout")}
_KINDS |= {"txt": "list", "tab": "tsv", "ndjson": "jsonl", "xls": "xlsx", "xlsm": "xlsx"}
_KINDS |= {"arrow": "feather", "ipc": "feather"}
_COMPRESSED = re.compile(r"\.(gz|bz2|xz|zstd?|zip)$")
_UNPACKERS: dict[bytes, Callable[[Any], Any]] = {
    rb"\x1f\x8b": lambda file: gzip.GzipFile(fileobj=file),
    rb"BZh[1-9](1AY&SY|\x17rE8P)": bz2.BZ2File,
    rb"\xfd7zXZ\0": lzma.LZMAFile,
    rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18": lambda file: pa.CompressedInputStream(
        file, "zstd"
    ),
}
_MAGIC = {
    # A text file may begin with "PAR1" too, but holds no control bytes.
    rb"PAR1(\x15|.{0,7}[\0-\x08])": "parquet",
    rb"ARROW1\0|FEA1.{0,7}\0|\xff\xff\xff\xff": "feather",
    rb"PK\x03\x04|\xd0\xcf\x11\xe0": "xlsx",
}
_WORKBOOK_PART = re.compile(r"(?i)xl[/\\]|\[content_types]|mimetype$")
_NO_PARTITION = "__HIVE_DEFAULT_PARTITION__"


@dataclass(frozen=True)
class InputFile:
    """One table or list."""

    kind: str | None  # as its content says, or else its name
    head: bytes
    content: BinaryIO
    file: BinaryIO | None  # the same, if it can be read in any order
    partition: dict[str, str | None] = field(default_factory=dict)  # from folders named key=value

    def whole(self) -> BinaryIO:
        """In memory if need be, since true values must not reach a temporary file."""
        if self.file is None:
            return io.BytesIO(self.content.read())
        self.file.seek(0)
        return self.file


def shown(path: Path) -> str:
    return "standard input" if str(path) == "-" else str(path)


def _kind_named(name: str) -> str | None:
    return _KINDS.get(PurePosixPath(_COMPRESSED.sub("", name.lower())).suffix[1:])


def _of_one_kind(paths: list[P], holder: str, note: Callable[[str], None]) -> list[P]:
    """The data files of a folder or an archive."""
    kinds = {path: _kind_named(path.name) for path in paths}
    found = sorted(set(filter(None, kinds.values())))
    if len(found) > 1:
        raise HushcountError(
            f"{holder} holds files of several kinds ({', '.join(found)}); name the files to read"
        )
    if not paths:
        raise HushcountError(f"{holder} holds no files")
    if not found:
        return paths
    others = [path.name for path in paths if not kinds[path]]
    if others:
        note(f"passed over {and_more(quote(others[0]), len(others) - 1)}")
    return [path for path in paths if kinds[path]]


def _files_of(paths: Sequence[Path], note: Callable[[str], None]) -> list[Path]:
    files = []
    for path in paths:
        is_folder = str(path) != "-" and os.path.isdir(path)  # noqa: PTH112 (never raises)
        files += _of_one_kind(folders.visible(path), str(path), note) if is_folder else [path]
    if len(files) > 1:
        folders.distinct(path for path in files if str(path) != "-")
    return files


class InputFiles:
    """Opens them in turn. `name` is that of the one being read."""

    def __init__(self, paths: Sequence[Path], note: Callable[[str], None]) -> None:
        self._note = note
        self.files = _files_of(paths, note)
        self.name = shown(paths[0])
        self._position: Callable[[], float | None] = lambda: None
        self.share_read: float | None = None  # unknown for a pipe

    def note_progress(self) -> None:
        self.share_read = self._position()

    def __iter__(self) -> Iterator[InputFile]:
        for done, path in enumerate(self.files):
            self.name = shown(path)
            with ExitStack() as stack:
                file = sys.stdin.buffer
                if str(path) != "-":
                    file = stack.enter_context(path.open("rb"))
                self._follow(file, done)
                opened = _opened(path.name, file, file.seekable(), _partition(path))
                if opened.head.startswith(b"PK\3\4"):
                    yield from self._members(opened)
                else:
                    yield opened

    def _follow(self, file: BinaryIO, done: int) -> None:
        size = os.fstat(file.fileno()).st_size if file.seekable() else 0

        def position() -> float | None:
            if not size:
                return None
            return (done + min(file.tell() / size, 1)) / len(self.files)

        self._position = position

    def _members(self, opened: InputFile) -> Iterator[InputFile]:
        """Those of a zip archive; or the file itself, if it is a workbook."""
        file, outer = opened.whole(), self.name
        with _refusing_rare_zips():
            archive = zipfile.ZipFile(file) if zipfile.is_zipfile(file) else None
        if archive is None or any(map(_WORKBOOK_PART.match, archive.namelist())):
            yield InputFile("xlsx", opened.head, file, file)
            return
        names = sorted(archive.namelist())
        paths = {PurePosixPath(name): name for name in names if not name.endswith("/")}
        members = {path: name for path, name in paths.items() if not _is_hidden(path)}
        with archive:
            for path in _of_one_kind(list(members), "the archive", self._note):
                self.name = f"{outer}, {path}"
                with _refusing_rare_zips():
                    member: Any = archive.open(members[path])
                with member:
                    yield _opened(path.name, member, False, _partition(path))


@contextmanager
def _refusing_rare_zips() -> Iterator[None]:
    try:
        yield
    except (RuntimeError, NotImplementedError):
        raise HushcountError(
            "it is encrypted, or packed by a rare method; unpack it first"
        ) from None


def _is_hidden(path: PurePosixPath) -> bool:
    return any(part.startswith((".", "_")) for part in path.parts)


def _opened(
    name: str, file: BinaryIO, seekable: bool, partition: dict[str, str | None]
) -> InputFile:
    head, content = peek(file)
    for mark, unpack in _UNPACKERS.items():
        if re.match(mark, head):
            head, content = peek(unpack(content))
            seekable = False
            break
    magic = next((kind for mark, kind in _MAGIC.items() if re.match(mark, head, re.DOTALL)), None)
    named = _kind_named(name)
    if named == "xlsx" and not magic:  # many programs give text that name, for Excel to open it
        named = _text_named_as_workbook(head)
    return InputFile(magic or named, head, content, file if seekable else None, partition)


def _text_named_as_workbook(head: bytes) -> str:
    if re.match(rb"(?i)[^\w<]*<(\?xml|!doctype|html|table|meta)", head.replace(b"\0", b"")):
        raise HushcountError(
            "it is a web page or XML, named as a workbook; open it, and save it as CSV"
        )
    return "tsv" if head else "xlsx"


def _partition(path: Path | PurePosixPath) -> dict[str, str | None]:
    pairs = (part.split("=", 1) for part in path.parts[:-1] if "=" in part)
    return {
        unquote(key): None if value == _NO_PARTITION else unquote(value) for key, value in pairs
    }
