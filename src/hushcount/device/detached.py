"""The *courier*: a process that uploads the reports which a program leaves waiting when it ends.

A command may end long before one round trip to the collector, and must not wait for it. The courier is
told which reports to send. It reads no value and makes no report, and it ends within a minute.
"""

import json
import os
import sys
import time
from contextlib import suppress
from typing import NamedTuple

from .background import first_try
from .client import Device
from .diary import Waiting
from .folder import remove, write_new

_LIFETIME = 60.0  # seconds
# This folder is loaded as a package of its own, which spares the library's imports.
_PROGRAM = """
import sys, types
sys.modules["hushcount_client"] = package = types.ModuleType("hushcount_client")
package.__path__ = sys.argv[1:]
from hushcount_client.detached import main
main()
"""


class Errand(NamedTuple):
    url: str
    authorization: str | None
    folder: str  # of the device's record
    lease: str  # a file that exists while a courier is at work. Opting out removes it
    keys: list[str]  # of the reports
    called: float  # on the monotonic clock, before their values were read


def dispatch(errand: Errand) -> bool:
    """Start a courier, unless one has these reports already. False if this program cannot."""
    if not _is_python(sys.executable):
        return False
    if not _take_lease(errand):
        return True
    import subprocess

    # It shares no stream or terminal with the program, so nothing waits for it, or ends it.
    process = subprocess.Popen(
        [sys.executable, "-I", "-c", _PROGRAM, os.path.dirname(os.path.abspath(__file__))],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        cwd=os.path.abspath(os.sep),
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
    )
    process.returncode = 0  # or Python warns that it is still running
    if process.stdin:
        with process.stdin as pipe:  # other users could read `authorization` among the arguments
            pipe.write(json.dumps(errand).encode())
    return True


def _is_python(executable: str | None) -> bool:
    """In a frozen or an embedding app it is the app itself, which must not be started again."""
    name = os.path.basename(executable or "").lower()
    return name.startswith(("python", "pypy")) and not getattr(sys, "frozen", False)


def _take_lease(errand: Errand) -> bool:
    """Without it, each run against a silent collector would leave one more process waiting."""
    newest = errand.keys[-1].encode()
    with suppress(FileNotFoundError), open(errand.lease, "rb") as file:
        age = time.time() - os.fstat(file.fileno()).st_mtime
        if file.read() == newest and abs(age) < _LIFETIME:
            return False
    remove(errand.lease)
    try:
        write_new(errand.lease, newest, durable=False)
    except FileExistsError:
        return False
    return True


class _Courier(Device):
    def __init__(self, errand: Errand) -> None:
        super().__init__(
            errand.url,
            errand.folder,
            max_epsilon=1,  # these two are not used, since it makes no report
            budget=1,
            attempts=2,
            authorization=errand.authorization,
            background=False,
        )
        self._errand = errand

    def _waiting(self) -> list[Waiting]:
        if not _is_switched_on(self._errand):
            return []
        outbox = self._store.update(lambda diary: diary.outbox)
        return [waiting for waiting in outbox if waiting.key in self._errand.keys]


def _is_switched_on(errand: Errand) -> bool:
    return os.path.isdir(os.path.dirname(errand.lease))


def main() -> None:
    errand = Errand(*json.load(sys.stdin))
    try:
        time.sleep(min(max(first_try(errand.called) - time.monotonic(), 0), 1))
        if _is_switched_on(errand):
            _Courier(errand).flush(timeout=_LIFETIME - 2)
    finally:
        remove(errand.lease)
