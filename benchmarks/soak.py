"""Kills a loaded collector at random moments, and checks that no report is lost or doubled.

Each upload is for a counter of its own, and is sent again until it is acknowledged. Three rounds are
open. Collectors are forked from a process that has done the imports, so a kill takes little time.
"""

import argparse
import http.client
import io
import itertools
import multiprocessing
import os
import random
import socket
import sys
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, redirect_stdout
from pathlib import Path

import numpy as np

import hushcount as hc
from hushcount.base.web import Remote
from hushcount.cli import main as command

from servers import TOKENS

SURVEY = hc.Survey(2**21, 1, mechanism="rr", every="hour")
SENDERS, OPEN_ROUNDS = 8, 3


def serve(folder, port):
    with redirect_stdout(io.StringIO()):
        sys.exit(command(["serve", f"{folder}/s.json", "--data", str(folder), "--port", str(port)]))


class Load:
    def __init__(self, port):
        self.port, self.reports, self.done = port, itertools.count(), threading.Event()
        self.first = SURVEY.schedule.round_at(time.time()) - OPEN_ROUNDS + 1
        self.acknowledged, self.repeats = [], 0

    def run(self):
        with closing(http.client.HTTPConnection("127.0.0.1", self.port, timeout=60)) as connection:
            while not self.done.is_set() and (report := next(self.reports)) < SURVEY.k:
                while not self._sent(connection, report):
                    connection.close()
                    time.sleep(0.01)
                self.acknowledged.append(report)

    def _sent(self, connection, report):
        round = self.first + report % OPEN_ROUNDS
        path = f"/v1/surveys/{SURVEY.id}/rounds/{round}/uploads/{report:032x}"
        try:
            connection.request(
                "PUT", path, b'{"reports":[%d]}' % report, {"Content-Type": "application/json"}
            )
            with connection.getresponse() as response:
                answer = response.read()
        except (OSError, http.client.HTTPException):
            return False
        assert response.status in (200, 201), answer
        self.repeats += response.status == 200
        return True


def soak(folder, kills):
    (folder / "s.json").write_text(SURVEY.to_json())
    with socket.create_server(("127.0.0.1", 0)) as unused:
        port = unused.getsockname()[1]
    context, load = multiprocessing.get_context("forkserver"), Load(port)
    context.set_forkserver_preload(["hushcount.cli", "hushcount.server.collector.server", "uvloop"])

    def started():
        process = context.Process(target=serve, args=[folder, port], daemon=True)
        process.start()
        return process

    with ThreadPoolExecutor(SENDERS) as pool:
        senders = [pool.submit(load.run) for _ in range(SENDERS)]
        for _ in range(kills):
            process, before = started(), len(load.acknowledged)
            is_early = random.random() < 0.2  # while it starts, or folds what the last one left
            while not is_early and len(load.acknowledged) == before:
                assert process.is_alive(), "the collector did not come back"
                time.sleep(0.005)
            time.sleep(random.uniform(0, 0.3))
            process.kill()
            process.join()
        started()
        load.done.set()
        for sender in senders:
            sender.result()

    remote = Remote(f"http://127.0.0.1:{port}", "admin")
    (folder / "all.parquet").write_bytes(remote.ask("GET", f"/v1/surveys/{SURVEY.id}/tally"))
    excess = hc.read_tally(SURVEY, folder / "all.parquet").counters - np.bincount(
        load.acknowledged, minlength=SURVEY.k
    )
    print(
        f"{kills:,} kills; {len(load.acknowledged):,} reports acknowledged, {load.repeats:,} of them "
        f"stored just before a kill and sent again; {np.sum(excess < 0)} lost, {np.sum(excess > 0)} doubled"
    )
    return int(excess.any())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=1000)
    os.environ.update(TOKENS)
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(soak(Path(scratch), parser.parse_args().kills))
