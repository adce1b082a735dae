"""Sets of records of one width, stored so that the file does not show the order in which they came.

An index would show it, since SQLite places a page's rows as they come. So this is a hash table whose
bytes depend only on the set and on its secret. Each row fills a page, and is overwritten in place:

    row -1     the secret, the number of records, and padding
    row 0, …   a bucket: its records, sorted, and padding

The table grows by linear hashing: one more bucket for each so many records, split off an earlier
one. The secret keeps uploaders from crowding one bucket.
"""

import hashlib
import secrets
import sqlite3
import struct
from bisect import bisect_left
from collections.abc import Iterable, Sequence
from math import sqrt

from hushcount.base.arrays import spans

AT_ONCE = 900  # entries, each of which may bring a page into memory

_PAGE = 4008  # bytes that fit a page beside the row's own header
_FEWEST = 60  # records a row
_DIGEST = 12  # bytes; any two of 2^32 records share one with a chance of 2^-33
_PAD = b"\xff"  # sorts last
_WRITTEN = 64  # rows a statement; each cached statement keeps a copy of its last ones
_PURGED = 1000  # rows at a time
_HEAD_ROW = -1
_HEAD = struct.Struct(">32sQ")


def _capacity(width: int) -> int:
    return max(_PAGE // width, _FEWEST)


def _load(width: int) -> int:
    """Records a bucket. One that is next to be split holds twice this, and six deviations fit too."""
    return int((sqrt(_capacity(width) + 9) - 3) ** 2 / 2)


def _home(hashed: int, buckets: int) -> int:
    """The bucket of a hash: as many of its last bits as name one that exists."""
    span = 1 << buckets.bit_length()
    home = hashed % span
    return home if home < buckets else home - span // 2


def _parent(bucket: int) -> int:
    """The bucket that this one is split from."""
    return bucket - (1 << (bucket.bit_length() - 1))


def _offset(row: bytes, record: bytes) -> int:
    """Where a record is, or belongs."""
    width = len(record)
    starts = range(0, len(row), width)
    return width * bisect_left(starts, record, key=lambda start: row[start : start + width])


def _content(row: bytes, width: int) -> bytes:
    return row[: _offset(row, _PAD * width)]


def create(db: sqlite3.Connection, table: str, width: int = _DIGEST) -> None:
    """An empty set, with a new secret."""
    db.execute(f"CREATE TABLE {table} (bucket INTEGER PRIMARY KEY, content BLOB NOT NULL)")
    head = _HEAD.pack(secrets.token_bytes(32), 0)
    rows = [(_HEAD_ROW, head.ljust(_PAGE, _PAD)), (0, _PAD * width * _capacity(width))]
    db.executemany(f"INSERT INTO {table} VALUES (?, ?)", rows)


def discard(db: sqlite3.Connection, table: str) -> None:
    """Erase a set; or if it is large, its secret, and leave the rest to `purge`.

    SQLite keeps a copy of all that one statement erases, in memory.
    """
    if _last_bucket(db, table) < _PURGED:
        db.execute(f"DROP TABLE {table}")
    else:
        db.execute(f"DELETE FROM {table} WHERE bucket = {_HEAD_ROW}")
        db.execute(f"ALTER TABLE {table} RENAME TO waste_{secrets.token_hex(8)}")


def purge(db: sqlite3.Connection) -> bool:
    """Erase a little of what was discarded. Whether there was any."""
    waste = db.execute("SELECT name FROM sqlite_master WHERE name GLOB 'waste_*'").fetchall()
    if not waste:
        return False
    (table,) = waste[0]
    kept = _last_bucket(db, table) - _PURGED
    if kept > 0:
        db.execute(f"DELETE FROM {table} WHERE bucket > {kept}")
    else:
        db.execute(f"DROP TABLE {table}")
    return True


def _last_bucket(db: sqlite3.Connection, table: str) -> int:
    return int(db.execute(f"SELECT max(bucket) FROM {table}").fetchall()[0][0])


def buckets_for(records: int, width: int) -> int:
    """How many buckets hold about so many records."""
    return max(records // _load(width), 1)


def read(db: sqlite3.Connection, table: str, width: int, buckets: range) -> bytes | None:
    """The records of some buckets, end to end; None past the last bucket."""
    query = f"SELECT content FROM {table} WHERE bucket >= ? AND bucket < ? ORDER BY bucket"
    rows = [_content(row, width) for (row,) in db.execute(query, [buckets.start, buckets.stop])]
    return b"".join(rows) if rows else None


class Records:
    """The part of a set that some entries touch. Use it within one transaction, and `save` it."""

    def __init__(
        self, db: sqlite3.Connection, table: str, entries: Sequence[bytes], width: int = _DIGEST
    ) -> None:
        self._db, self._table, self._width = db, table, width
        self._load, self._empty = _load(width), _PAD * width
        self._row_bytes = width * _capacity(width)
        head: tuple[bytes, int] = _HEAD.unpack_from(self._read([_HEAD_ROW])[_HEAD_ROW])
        self._secret, self._count = head
        self._records = {entry: self._record_of(entry) for entry in entries}
        self._hashes = {record: self._hash(record) for record in self._records.values()}
        now = self._buckets()
        at_most = self._buckets(len(entries))
        homes = {_home(hashed, now) for hashed in self._hashes.values()}
        may_split = {_parent(bucket) for bucket in range(now, at_most)}
        self._rows = self._read(homes | may_split)
        self._changed: set[int] = set()

    def _digest(self, data: bytes) -> bytes:
        return hashlib.blake2b(data, key=self._secret, digest_size=_DIGEST).digest()

    def _record_of(self, entry: bytes) -> bytes:
        return entry

    def _hash(self, record: bytes) -> int:
        return int.from_bytes(self._digest(record))

    def _buckets(self, more: int = 0) -> int:
        return 1 + (self._count + more) // self._load

    def _read(self, buckets: Iterable[int]) -> dict[int, bytes]:
        listed = ",".join(map(str, buckets))
        return dict(self._db.execute(f"SELECT * FROM {self._table} WHERE bucket IN ({listed})"))

    def _write(self, bucket: int, content: bytes) -> None:
        self._rows[bucket] = content.ljust(self._row_bytes, _PAD)
        self._changed.add(bucket)

    def add(self, entry: bytes) -> bool:
        """Whether it is new."""
        record = self._records[entry]
        bucket = _home(self._hashes[record], self._buckets())
        row = self._rows[bucket]
        offset = _offset(row, record)
        if row.startswith(record, offset):
            return False
        row = row.removesuffix(self._empty)  # a full row just grows
        self._write(bucket, row[:offset] + record + row[offset:])
        self._count += 1
        if self._count % self._load == 0:
            self._split()
        return True

    def _split(self) -> None:
        buckets, width = self._buckets(), self._width
        new = buckets - 1
        content = _content(self._rows[_parent(new)], width)
        parts: dict[int, list[bytes]] = {_parent(new): [], new: []}
        for start in range(0, len(content), width):
            record = content[start : start + width]
            parts[_home(self._hash(record), buckets)].append(record)
        for bucket, records in parts.items():
            self._write(bucket, b"".join(records))

    def save(self) -> None:
        if not self._changed:
            return
        self._rows[_HEAD_ROW] = _HEAD.pack(self._secret, self._count).ljust(_PAGE, _PAD)
        changed = [_HEAD_ROW, *sorted(self._changed)]
        for part in spans(len(changed), _WRITTEN):
            some = changed[part]
            self._db.execute(
                f"INSERT INTO {self._table} VALUES {','.join(['(?, ?)'] * len(some))} "
                "ON CONFLICT (bucket) DO UPDATE SET content = excluded.content",
                [value for bucket in some for value in (bucket, self._rows[bucket])],
            )


class Keys(Records):
    """Holds only each entry's digest under the secret, so the entries stay off the disk."""

    def _record_of(self, entry: bytes) -> bytes:
        return self._digest(entry)

    def _hash(self, record: bytes) -> int:
        return int.from_bytes(record)
