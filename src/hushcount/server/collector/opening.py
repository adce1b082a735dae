"""Opens a shuffler's batches in other processes, so that the collector goes on answering.

Each worker runs this module. It reads pickles from a pipe, first the keys and then one job after
another, and ends when the pipe does. `ProcessPoolExecutor` will not do for private keys: its workers
outlive a parent that is killed, and import modules from the working folder.
"""

import asyncio
import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from hushcount import sealing
from hushcount.base import threads
from hushcount.base.arrays import Array, spans
from hushcount.base.errors import HushcountError
from hushcount.sealing import KEY_ID, PrivateKey
from hushcount.server.refusals import MalformedBatchError, UnavailableError
from hushcount.survey import Survey

_JOB = 2_000  # reports
_MOST_PROCESSES = 8


@dataclass(frozen=True)
class Opened:
    size: int  # of the whole batch
    sealed: list[bytes]  # those that held a valid report
    reports: Array


def split(survey: Survey, body: bytes) -> list[bytes]:
    width = sealing.sealed_length(survey)
    if len(body) % width:
        raise MalformedBatchError(
            f"a batch is sealed reports of {width} bytes each, and this has {len(body):,}"
        )
    return [body[start : start + width] for start in range(0, len(body), width)]


def checked(survey: Survey, sealed: list[bytes], plains: list[bytes | None]) -> Opened:
    """Anyone can seal anything, so each report is checked alone."""
    form = survey.mechanism.form
    places = np.flatnonzero([plain is not None for plain in plains])
    data = np.frombuffer(b"".join(filter(None, plains)), np.uint8)
    bits = np.unpackbits(data.reshape(-1, sealing.plain_length(survey)), axis=1)
    is_padded = ~bits[:, form.bits :].any(axis=1)
    bits = bits[is_padded, : form.bits]
    places = places[is_padded]

    reports = [form.empty(0)]
    valid = []
    unchecked = [slice(0, len(bits))] if len(bits) else []
    while unchecked:  # halve whatever holds an invalid report
        part = unchecked.pop()
        try:
            reports.append(form.check(form.from_bits(bits[part])))
            valid += places[part].tolist()
        except HushcountError:
            middle = (part.start + part.stop) // 2
            if middle > part.start:
                unchecked += [slice(middle, part.stop), slice(part.start, middle)]
    return Opened(len(sealed), [sealed[place] for place in valid], np.concatenate(reports))


class Openers:
    def __init__(self, keys: Sequence[PrivateKey]) -> None:
        self._pems = [key.pem for key in keys]
        self._batches = ThreadPoolExecutor(1)
        self._threads = ThreadPoolExecutor(min(threads.cores(), _MOST_PROCESSES))
        self._processes: dict[int, subprocess.Popen[bytes]] = {}  # one for each thread

    async def open(self, survey: Survey, round: int, body: bytes) -> Opened:
        """One batch at a time."""
        return await asyncio.wrap_future(self._batches.submit(self._open, survey, round, body))

    def _open(self, survey: Survey, round: int, body: bytes) -> Opened:
        sealed = split(survey, body)
        jobs = [sealed[part] for part in spans(len(sealed), _JOB)]
        answers = self._threads.map(partial(self._ask, sealing.binding(survey.id, round)), jobs)
        return checked(survey, sealed, [plain for answer in answers for plain in answer])

    def _ask(self, info: bytes, sealed: list[bytes]) -> list[bytes | None]:
        thread = threading.get_ident()
        try:
            job = pickle.dumps((sealed, info))
            if thread not in self._processes:
                command = [sys.executable, "-P", "-m", "hushcount.server.collector.opening"]
                pipe = subprocess.PIPE
                self._processes[thread] = subprocess.Popen(command, stdin=pipe, stdout=pipe)
                job = pickle.dumps(self._pems) + job
            process = self._processes[thread]
            assert process.stdin
            assert process.stdout
            process.stdin.write(job)
            process.stdin.flush()
            return list(pickle.load(process.stdout))
        except (OSError, EOFError, pickle.UnpicklingError):
            self._end(thread)
            raise UnavailableError("a process that opens reports has stopped") from None

    def _end(self, thread: int) -> None:
        process = self._processes.pop(thread, None)
        if process is not None:
            with suppress(OSError), process:
                process.kill()

    def close(self) -> None:
        self._threads.shutdown(cancel_futures=True)
        for thread in list(self._processes):
            self._end(thread)


def open_all(keys: dict[bytes, PrivateKey], sealed: list[bytes], info: bytes) -> list[bytes | None]:
    """None stands for a report that no key opens."""
    plains = []
    for report in sealed:
        key = keys.get(report[KEY_ID])
        plains.append(key.open(report, info) if key else None)
    return plains


def _work() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if hasattr(os, "nice"):
        os.nice(5)
    jobs = sys.stdin.buffer
    with (
        suppress(EOFError, pickle.UnpicklingError, BrokenPipeError),
        os.fdopen(sys.stdout.fileno(), "wb", closefd=False) as answers,
    ):
        keys = {key.id: key for key in map(PrivateKey, pickle.load(jobs))}
        while True:
            pickle.dump(open_all(keys, *pickle.load(jobs)), answers)
            answers.flush()


if __name__ == "__main__":
    _work()
