"""A server's SQLite database: one process, one writer, and commits that reach the drive."""

import sqlite3
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import TypeVar

from hushcount.base.atomic import private_file
from hushcount.base.errors import HushcountError
from hushcount.base.text import printable

T = TypeVar("T")

Connection = sqlite3.Connection
DatabaseError = sqlite3.Error  # what any use of the database may raise

_OUTSIDE_CAUSES = tuple(
    f"SQLITE_{name}" for name in ("FULL", "IOERR", "READONLY", "CANTOPEN", "PERM", "BUSY", "NOMEM")
)
_REMEDY = "restore the folder from a backup, or start with a new one"
_PRAGMAS = """
PRAGMA fullfsync = ON;  -- on macOS, a plain fsync stops at the drive's cache
PRAGMA checkpoint_fullfsync = ON;
PRAGMA journal_mode = WAL;
PRAGMA synchronous = FULL;
PRAGMA secure_delete = ON;
PRAGMA temp_store = MEMORY;  -- or sorting could leave reports in a temporary file
"""


@dataclass(frozen=True)
class Schema:
    owner: str  # "collector" or "shuffler"
    file_name: str
    version: int
    upgrade: Callable[[Connection, int], None]  # from a version; a new file has 0


def read_only(path: Path) -> Connection:
    """A connection that never checkpoints."""
    address = f"{path.resolve().as_uri()}?mode=ro"
    return sqlite3.connect(address, uri=True, isolation_level=None, check_same_thread=False)


def copy_database(source: Path, target: Path) -> None:
    """In one step, so the copy is of one moment, even while a server writes."""
    with closing(read_only(source)) as live, closing(sqlite3.connect(private_file(target))) as copy:
        live.backup(copy)


@contextmanager
def explaining_failures(folder: Path) -> Iterator[None]:
    """For a server's start: what SQLite raises becomes an error that names the folder."""
    try:
        yield
    except sqlite3.Error as error:
        if getattr(error, "sqlite_errorname", "").startswith(_OUTSIDE_CAUSES):
            raise HushcountError(f"cannot use the database in {folder}: {error}") from None
        cause = printable(str(error)[:200])  # it may quote the damaged bytes
        raise HushcountError(f"the database in {folder} is damaged: {cause}; {_REMEDY}") from None


class Database:
    """Only `snapshot` may be used from several threads."""

    def __init__(self, folder: Path, schema: Schema) -> None:
        self._given: dict[str, str] = {}
        self._readers = SimpleQueue[Connection]()  # those that are idle
        self.path = private_file(folder / schema.file_name).resolve()
        try:
            # The operating system drops this lock when the process ends, however it ends.
            self._lock = _connect(folder / "lock")
            self._lock.executescript("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE")
            self.connection = _connect(self.path)
            self._upgrade(schema)
        except sqlite3.Error as error:
            if "locked" in str(error):
                raise HushcountError(f"another {schema.owner} is using {folder}") from None
            cause = printable(str(error)[:200])
            raise HushcountError(f"cannot open the database in {folder}: {cause}") from None
        except UnicodeDecodeError:  # SQLite's message quotes the damaged bytes
            raise self.damaged("its list of tables cannot be read") from None

    def damaged(self, cause: str) -> HushcountError:
        return HushcountError(f"the database in {self.path.parent} is damaged: {cause}; {_REMEDY}")

    def _upgrade(self, schema: Schema) -> None:
        version = self.connection.execute("PRAGMA user_version").fetchone()[0]
        if version not in range(schema.version + 1):
            self.close()
            raise HushcountError(
                f"{self.path} has schema version {version}, and this hushcount reads "
                f"{schema.version}; upgrade hushcount"
            )
        self.connection.executescript(_PRAGMAS)
        if version < schema.version:
            with self.transaction():
                schema.upgrade(self.connection, version)
                self.connection.execute(f"PRAGMA user_version = {schema.version}")

    def close(self) -> None:
        with suppress(Empty):  # first, since only the last connection to close removes the log
            while True:
                self._readers.get_nowait().close()
        self.connection.close()
        self._lock.close()

    @contextmanager
    def transaction(self, keep: bool = True) -> Iterator[None]:
        self.connection.execute("BEGIN IMMEDIATE")
        try:
            yield
            if keep:
                self.connection.execute("COMMIT")
        finally:
            if self.connection.in_transaction:
                self.connection.execute("ROLLBACK")

    @contextmanager
    def snapshot(self) -> Iterator[Connection]:
        """A view that later commits do not change. Keep it briefly: it holds up `scrub`."""
        # Connections are used again, since a new one parses the tables of every open round.
        try:
            db = self._readers.get_nowait()
        except Empty:
            db = read_only(self.path)
        try:
            db.execute("BEGIN")
            yield db
            db.execute("ROLLBACK")
        except BaseException:
            db.close()
            raise
        self._readers.put(db)

    def try_writing(self, size: int) -> None:
        """Fails unless so many bytes reach the drive. Their pages are left free for use."""
        with self.transaction():
            self.set("trial", bytes(size))
            self.unset("trial")

    def scrub(self) -> None:
        """Overwrites what was deleted, unless a reader or a full disk is in the way."""
        with suppress(sqlite3.OperationalError):
            self.connection.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone()

    def setting(self, name: str) -> bytes | None:
        query = "SELECT value FROM settings WHERE name = ?"
        row = self.connection.execute(query, [name]).fetchone()
        return bytes(row[0]) if row else None

    def set(self, name: str, value: bytes) -> None:
        self.connection.execute("INSERT OR REPLACE INTO settings VALUES (?, ?)", [name, value])

    def unset(self, name: str) -> None:
        self.connection.execute("DELETE FROM settings WHERE name = ?", [name])

    def option(self, name: str, given: str | None, parse: Callable[[str], T]) -> T | None:
        """What is given; or else what was saved last."""
        if given is not None:
            self._given[name] = given
            return parse(given)
        return self.saved(name, parse)

    def saved(self, name: str, parse: Callable[[str], T]) -> T | None:
        stored = self.setting(name)
        try:
            return None if stored is None else parse(stored.decode())
        except (ValueError, TypeError, HushcountError):
            raise self.damaged(f"its setting `{name}` is not valid") from None

    def save_options(self) -> None:
        """Once the start has worked, so that one which fails changes none."""
        with self.transaction():
            for name, given in self._given.items():
                self.set(name, given.encode())


def _connect(path: Path) -> Connection:
    return sqlite3.connect(path, 0, isolation_level=None, check_same_thread=False)
