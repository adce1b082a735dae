"""A process that opens sealed reports for the collector, and ends when its input does.

It reads pickles from the pipe that its parent holds: the keys, and then one job after another.
"""

import os
import pickle
import signal
import sys
from contextlib import suppress

from hushcount.sealing import KEY_ID, PrivateKey


def open_all(keys: dict[bytes, PrivateKey], sealed: list[bytes], info: bytes) -> list[bytes | None]:
    return [
        key.open(report, info) if (key := keys.get(report[KEY_ID])) else None for report in sealed
    ]


def main() -> None:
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
    main()
