"""Real processes with a device each, in either language, that move only when they are told to.

A process is sent a call, as JSON. It answers with the `step` that it is about to take, and waits;
at last it answers with a `result` or an `error`. Each message to it sets its clock. The collector
runs on the test's own thread, so only one thing happens at a time, and a seed fixes the order.
"""

import json
import os
import select
import shutil
import signal
import socket
import subprocess
import sys
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from typing import NamedTuple

import pytest

HERE = Path(__file__).parent
JAVASCRIPT = HERE.parents[1] / "clients/js/src"
HOUR, DAY = 3600, 86_400
START = 20_000 * DAY + 12 * HOUR
GRACE = 3 * DAY  # of a daily round
MOST_STEPS = 1000  # of one call that runs alone, which is many times what any needs
_PATIENCE = 60  # seconds for one step

needs_node = pytest.mark.skipif(not shutil.which("node"), reason="needs Node 20")
LANGUAGES = ["python", pytest.param("node", marks=needs_node)]


class Upload(NamedTuple):
    app: str  # the first part of the URL's path
    survey: str
    round: int
    key: str
    body: bytes
    status: int
    is_stored: bool


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        _, _, _, _, survey, *rest = self.path.split("/")
        if self.server.fault():
            self.answer(503)
        elif rest:
            self.answer(200, json.dumps({"round": self.server.round}))
        else:
            self.answer(200, self.server.surveys[survey].to_json())

    def do_PUT(self):
        _, app, _, _, survey, _, round, _, key = self.path.split("/")
        body = self.rfile.read(int(self.headers["Content-Length"]))
        verdict = self.server.verdict(survey, int(round))
        fault = self.server.fault()
        is_stored = verdict == 201 and fault != "request lost"
        status = 503 if fault else verdict
        self.server.uploads.append(Upload(app, survey, int(round), key, body, status, is_stored))
        self.answer(status)

    def answer(self, status, text=""):
        self.send_response(status)
        self.send_header("Content-Length", str(len(text.encode())))
        self.end_headers()
        self.wfile.write(text.encode())

    def log_message(self, *_):
        pass


class MockCollector(HTTPServer):
    """Keeps every upload that reaches it, under any app's URL. Its surveys are plain or daily."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.reset([])

    def reset(self, surveys):
        self.surveys = {survey.id: survey for survey in surveys}
        self.time = START
        self.round = 1  # of the surveys that have no schedule
        self.uploads = []
        self.fault = lambda: None  # or "request lost", or "answer lost"

    def open_round(self, survey, time):
        return time // DAY if self.surveys[survey].every else self.round

    def verdict(self, survey, round):
        if round > self.open_round(survey, self.time):
            return 404
        return 409 if round < self.open_round(survey, self.time - GRACE) else 201


class Machine:
    """Its processes share a clock, which is `error` seconds ahead of the collector's."""

    def __init__(self, language, root):
        self.language = language
        self.root = root.resolve()
        self.collector = MockCollector()
        self.error = 0
        self.folder = "record"
        self.processes = []
        self._parent = None

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self.processes:
            process.kill()
        self.collector.server_close()

    @property
    def clock(self):
        return self.collector.time + self.error

    def device(self, app="one", folder=None, **options):
        """The arguments of a Python `Device`."""
        return {
            "url": f"http://127.0.0.1:{self.collector.server_port}/{app}",
            "folder": str(self.root / (folder or self.folder)),
            "max_epsilon": 3,
            "budget": 100,
            "attempts": 2,
            "backoff": 0.001,
            "timeout": 3600,  # which no pause reaches
            "background": False,
            **options,
        }

    def start(self):
        if self.language == "node":
            # Optimising fetch's parser would cost more than all else that the process does.
            return self._run("node", "--liftoff-only", HERE / "stepped.mjs", self.root, JAVASCRIPT)
        if self._parent is None:  # it makes no call, so each child starts afresh
            self._parent = self._run(sys.executable, HERE / "stepped.py", self.root)
        return self._parent.fork()

    def _run(self, *command):
        environment = dict(os.environ)
        environment.pop("NODE_EXTRA_CA_CERTS", None)  # slow to load, and no request here uses TLS
        ours, theirs = socket.socketpair()
        with theirs:
            child = subprocess.Popen(command, stdin=theirs, env=environment)
        return Process(self, ours, child)


class Process:
    def __init__(self, machine, channel, child=None):
        self._machine = machine
        self._channel = channel
        self._child = child
        self._pid = self._receive()["pid"]
        self.reply = {}
        machine.processes.append(self)

    @property
    def next_step(self):
        """None if no call is under way."""
        return self.reply.get("step")

    def begin(self, device, method, *arguments):
        self._order(device=device, method=method, arguments=arguments)

    def step(self):
        self._order()

    def finish(self):
        for _ in range(MOST_STEPS):
            if not self.next_step:
                return self.reply
            self.step()
        raise AssertionError("silent: a call that runs alone does not end")

    def call(self, device, method, *arguments):
        self.begin(device, method, *arguments)
        assert "error" not in self.finish(), self.reply["error"]
        return self.reply["result"]

    def fork(self):
        """Python only. The child has this process's devices, and none of its call."""
        ours, theirs = socket.socketpair()
        with theirs:
            socket.send_fds(self._channel, [b"fork"], [theirs.fileno()])
        return Process(self._machine, ours)

    def kill(self):
        if self._channel.fileno() < 0:
            return
        if self._is_running():
            os.kill(self._pid, signal.SIGKILL)
        with self._channel:
            self._channel.recv(1)  # until it is gone
        if self._child:
            self._child.wait()

    def _is_running(self):
        """The channel of one that has ended is at its end, and so can be read."""
        return not select.select([self._channel], [], [], 0)[0]

    def _order(self, **order):
        self._channel.sendall(json.dumps({**order, "clock": self._machine.clock}).encode())
        self.reply = self._receive()

    def _receive(self):
        collector = self._machine.collector
        line = b""
        while not line.endswith(b"\n"):
            ready, _, _ = select.select([self._channel, collector], [], [], _PATIENCE)
            assert ready, "silent: a process is blocked"
            if collector in ready:
                collector.handle_request()
            else:
                part = self._channel.recv(2**16)
                assert part, "a process ended by itself"
                line += part
        return json.loads(line)
