"""The values that `Metrics` holds until a round's report: the one place where true values are stored.

They have a folder of their own, apart from the device's record. It holds a `DocumentStore`, whose document
has the open rounds and what each holds so far, and a *journal* for each running writer.

A call is one line, written to the writer's own journal before the call returns. So it outlives any
kill, and writers share no file, lock or buffer. When a journal is full, or its program ends, its writer
*folds* it into the document and removes it. The same swap notes the journal's name, so its calls count
once wherever that is interrupted: a round's values are the document's, and then those of the journals
that it does not name.

A round is open while the document has it, and the app is switched on while the folder exists.
"""

import json
import os
import re
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from json.encoder import encode_basestring_ascii
from operator import itemgetter
from typing import Any

from .diary import fresh_key
from .errors import HushcountError
from .folder import open_new, remove
from .store import DocumentStore

VERSION = 1
_FULL_JOURNAL = 2**16  # bytes
_MOST_UNLISTED = 256  # a set of this many labels takes only listed ones
_JOURNAL = re.compile(r"calls-([0-9]+)-[0-9a-f]{32}")
_UNREADABLE = (ValueError, TypeError, LookupError, AttributeError, OverflowError, RecursionError)

# (method, name, value, rank). An observation's rank is random, and the highest is kept, which makes
# it a uniform one however they are grouped. For `add` the rank is 1 if the label is listed.
Call = tuple[str, str, Any, int]
# By name: (value, the rank of an observation, the time of the last `set`).
Held = dict[str, tuple[Any, int, int]]
_NOTHING = (None, -1, 0)


def apply(held: Held, calls: Iterable[Any]) -> None:
    """Each call has its time in front, and they come in that order.

    What is held may have the wrong type, if another version gave the name to another kind of question.
    """
    now = time.time_ns()
    for called_at, method, name, new, rank in calls:
        old, old_rank, set_at = held.get(name, _NOTHING)
        if called_at < set_at <= now:  # a `set` in the future came before the clock was put back
            continue
        if method == "set":
            held[name] = (set(new) if isinstance(new, list) else new, -1, called_at)
        elif method == "increment":
            held[name] = (old + new if type(old) is int else new, -1, set_at)
        elif method == "add":
            labels = old if isinstance(old, set) else set()
            if rank or len(labels) < _MOST_UNLISTED:
                labels.add(new)
            held[name] = (labels, -1, set_at)
        elif rank > old_rank:
            held[name] = (new, rank, set_at)


def plain(held: Held) -> dict[str, Any]:
    """The values alone, with each set as a sorted list."""
    return {
        name: sorted(value) if isinstance(value, set) else value
        for name, (value, _, _) in held.items()
    }


class Journal:
    """One thread has it at a time."""

    def __init__(self, folder: str, round: int) -> None:
        self.round = round
        self.name = f"calls-{round}-{fresh_key()}"
        self.descriptor = open_new(os.path.join(folder, self.name))
        self._size = 0
        self._latest = 0

    def takes_more(self) -> bool:
        """False if it is full, or if any process has erased it."""
        status = os.fstat(self.descriptor)
        return status.st_nlink > 0 and status.st_size == self._size < _FULL_JOURNAL

    def write(self, call: Call) -> None:
        method, name, value, rank = call
        now = time.time_ns()
        if now > self._latest:  # so that its lines stay in order if the clock is put back
            self._latest = now
        line = f'[{self._latest},"{method}",{_json(name)},{_json(value)},{rank}]\n'.encode()
        self._size += len(line)  # after a short write it takes no more
        os.write(self.descriptor, line)


def _json(value: object) -> str:
    """As `json.dumps`, which alone would take a quarter of a call's time."""
    if isinstance(value, str):
        return encode_basestring_ascii(value)
    return json.dumps(value) if isinstance(value, list) else repr(value)


def _read_calls(journal: bytes) -> list[Any]:
    """A last line that is not whole is left out. So is all of a journal that is damaged."""
    lines = journal.split(b"\n")[:-1]
    with suppress(*_UNREADABLE):
        calls: list[Any] = json.loads(b"[" + b",".join(lines) + b"]")
        if all(len(call) == 5 and type(call[0]) is int for call in calls):
            return calls
    return []


class _Document:
    """One that is damaged reads as empty: values are not worth stopping for."""

    def __init__(self, data: bytes = b"") -> None:
        self.rounds: dict[int, Held] = {}
        self.folded: list[str] = []  # journals whose calls are in `rounds`
        with suppress(*_UNREADABLE):
            content = json.loads(data)
            if content["version"] == VERSION:
                rounds = {int(round): _read_held(held) for round, held in content["rounds"].items()}
                self.folded = list(filter(_JOURNAL.fullmatch, content["folded"]))
                self.rounds = rounds

    def dump(self) -> bytes:
        content = {"version": VERSION, "rounds": self.rounds, "folded": self.folded}
        return json.dumps(content, separators=(",", ":"), default=sorted).encode()


def _read_held(fields: dict[str, Any]) -> Held:
    return {
        name: (set(map(str, value)) if isinstance(value, list) else value, int(rank), int(set_at))
        for name, (value, rank, set_at) in fields.items()
    }


class ValueFolder:
    """Only `start` makes the folder. Without it, the other methods raise FileNotFoundError."""

    def __init__(self, path: str) -> None:
        self.path = path
        self._store = DocumentStore(path, durable=False)
        self._idle: list[Journal] = []  # a writer pops one, so a signal's handler gets another

    def exists(self) -> bool:
        return self._store.exists()

    def start(self) -> None:
        """Make the folder, or replace one that is damaged."""
        try:
            self._store.read()
            return
        except (NotADirectoryError, HushcountError):
            self.erase_all()
        except FileNotFoundError:
            pass
        os.makedirs(os.path.dirname(self.path), 0o700, exist_ok=True)
        self._store.create(_Document().dump())

    def rounds(self) -> list[int]:
        return sorted(_Document(self._store.read()[1]).rounds)

    def open(self, round: int) -> None:
        self._update(lambda document: document.rounds.setdefault(round, {}))

    def write(self, round: int, call: Call) -> bool:
        """False if the round is not open."""
        journal = self._take_journal(round)
        if journal is None:
            return False
        try:
            journal.write(call)
        finally:
            self._idle.append(journal)
        return True

    def read(self, round: int) -> dict[str, Any] | None:
        """The round's values from all writers. None if it is not open."""
        journals: dict[str, bytes] = {}
        while True:
            revision, stored = self._store.read()
            document = _Document(stored)
            names = [name for name, of in self._journals() if of == round]
            names = [name for name in names if name not in document.folded]
            journals |= {name: self._content(name) for name in names if name not in journals}
            if self._store.read()[0] == revision:  # or one of them may have been folded meanwhile
                break
        if round not in document.rounds:
            return None
        calls = [call for name in names for call in _read_calls(journals[name])]
        with suppress(*_UNREADABLE):
            apply(document.rounds[round], sorted(calls, key=itemgetter(0)))
        return plain(document.rounds[round])

    def erase(self, round: int) -> None:
        """The journals go even if the disk is too full for a new document."""
        try:
            self._update(lambda document: document.rounds.pop(round, None))
        finally:
            for name, of in self._journals():
                if of == round:
                    _erase_file(os.path.join(self.path, name))

    def erase_leftovers(self) -> None:
        """Finish what a process that was killed had begun to erase."""
        journals = self._journals()  # first, since a journal is made after its round is opened
        rounds = self.rounds()
        for name, round in journals:
            if round not in rounds:
                _erase_file(os.path.join(self.path, name))
        self._store.remove_outdated()

    def erase_all(self) -> None:
        """It writes nothing, so it works on a full disk."""
        self.abandon()
        for tries_left in reversed(range(10)):  # a writer may slip a new file in
            try:
                for name in os.listdir(self.path):
                    _erase_file(os.path.join(self.path, name))
                os.rmdir(self.path)
                return
            except (FileNotFoundError, NotADirectoryError):
                remove(self.path)
                return
            except OSError:
                if not tries_left:
                    raise

    def close(self) -> None:
        """Fold this process's journals. One that cannot be folded still counts."""
        while journal := self._pop():
            with suppress(OSError, HushcountError):
                self._fold(journal)

    def abandon(self) -> None:
        """Let go of the journals without folding them, as the child of a fork must."""
        while journal := self._pop():
            os.close(journal.descriptor)

    def _pop(self) -> Journal | None:
        try:
            return self._idle.pop()
        except IndexError:
            return None

    def _take_journal(self, round: int) -> Journal | None:
        while journal := self._pop():
            if journal.round == round and journal.takes_more():
                return journal
            self._fold(journal)
        if round not in self.rounds():
            return None
        journal = Journal(self.path, round)
        is_open = False
        try:
            is_open = round in self.rounds()  # again, since an erasure may have missed the new file
        finally:
            if not is_open:
                os.close(journal.descriptor)
                remove(os.path.join(self.path, journal.name))
        return journal if is_open else None

    def _fold(self, journal: Journal) -> None:
        os.close(journal.descriptor)

        def fold(document: _Document) -> None:
            # Read after the document, so that no erasure is undone from memory.
            calls = _read_calls(self._content(journal.name))
            if calls and journal.round in document.rounds:
                with suppress(*_UNREADABLE):
                    apply(document.rounds[journal.round], calls)
                present = os.listdir(self.path)
                document.folded = [name for name in document.folded if name in present]
                document.folded.append(journal.name)

        self._update(fold)
        remove(os.path.join(self.path, journal.name))

    def _update(self, step: Callable[[_Document], object]) -> None:
        while True:
            revision, stored = self._store.read()
            document = _Document(stored)
            step(document)
            changed = document.dump()
            if changed == stored or self._store.swap(revision, changed):
                return

    def _journals(self) -> list[tuple[str, int]]:
        """(its name, its round)"""
        matches = map(_JOURNAL.fullmatch, os.listdir(self.path))
        return [(match[0], int(match[1])) for match in matches if match]

    def _content(self, name: str) -> bytes:
        with suppress(FileNotFoundError), open(os.path.join(self.path, name), "rb") as file:
            return file.read()
        return b""


def _erase_file(path: str) -> None:
    """A journal is emptied first: its writer may have it open, which would keep its bytes."""
    if _JOURNAL.fullmatch(os.path.basename(path)):
        with suppress(OSError):
            os.truncate(path, 0)
    remove(path)
