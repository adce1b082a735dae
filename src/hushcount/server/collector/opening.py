"""Opens a shuffler's batches in other processes, so that the collector goes on answering."""

import asyncio
import pickle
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
from hushcount.server.http.problems import ProblemError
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
        raise ProblemError(
            422, f"a batch is sealed reports of {width} bytes each, and this has {len(body):,}"
        )
    return [body[start : start + width] for start in range(0, len(body), width)]


def checked(survey: Survey, sealed: list[bytes], plains: list[bytes | None]) -> Opened:
    """Anyone can seal anything, so each report is checked alone."""
    form = survey.mechanism.form
    places = np.flatnonzero([plain is not None for plain in plains])
    data = np.frombuffer(b"".join(filter(None, plains)), np.uint8)
    bits = np.unpackbits(data.reshape(-1, sealing.plain_length(survey)), axis=1)
    is_padded = ~bits[:, form.bits :].any(axis=1)
    bits, places = bits[is_padded, : form.bits], places[is_padded]

    reports, valid = [form.empty(0)], []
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
    def __init__(self, keys: Sequence[sealing.PrivateKey]) -> None:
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
                command = [sys.executable, "-P", "-m", "hushcount.server.collector.opener"]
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
            raise ProblemError(503, "a process that opens reports has stopped") from None

    def _end(self, thread: int) -> None:
        if process := self._processes.pop(thread, None):
            with suppress(OSError), process:
                process.kill()

    def close(self) -> None:
        self._threads.shutdown(cancel_futures=True)
        for thread in list(self._processes):
            self._end(thread)
