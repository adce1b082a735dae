"""Real servers on loopback, and load for them: `wrk` for rates of small requests, else our own."""

import asyncio
import os
import secrets
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from hushcount.base.web import Remote

TOKENS = {"HUSHCOUNT_ADMIN_TOKEN": "admin", "HUSHCOUNT_UPLOAD_TOKEN": "upload"}
JSON = "Content-Type: application/json\r\n"
PACKED = "Content-Type: application/octet-stream\r\n"
SECONDS = 4
CONNECTIONS = 64


@dataclass
class Server:
    process: subprocess.Popen
    port: int

    @property
    def url(self):
        return f"http://127.0.0.1:{self.port}"

    def ask(self, method, path):
        return Remote(self.url, "admin").json(method, path)

    def peak_bytes(self):
        """With that of the processes that it has started."""
        tasks = Path(f"/proc/{self.process.pid}/task").glob("*/children")
        ids = [self.process.pid, *(id for path in tasks for id in path.read_text().split())]
        statuses = [Path(f"/proc/{id}/status").read_text() for id in ids]
        return sum(1024 * int(status.split("VmHWM:")[1].split()[0]) for status in statuses)


@contextmanager
def running(verb, survey, folder, *flags, source=None):
    """`source` is another checkout to run."""
    folder.mkdir(exist_ok=True)
    (folder / "s.json").write_text(survey.to_json())
    line = [sys.executable, "-m", "hushcount", verb, folder / "s.json", "--data", folder]
    environment = os.environ | TOKENS | ({"PYTHONPATH": f"{source}/src"} if source else {})
    with subprocess.Popen(
        [*line, "--port", "0", *flags], env=environment, stdout=subprocess.PIPE, text=True
    ) as process:
        try:
            address = next(line for line in process.stdout if "listening" in line)
            server = Server(process, int(address.rsplit(":", 1)[1]))
            server.ask("GET", "/healthz")  # it listens a moment before it answers
            yield server
        finally:
            process.terminate()


def put(survey, round, body, headers):
    path = f"/v1/surveys/{survey.id}/rounds/{round}/uploads/{secrets.token_hex(16)}"
    head = f"PUT {path} HTTP/1.1\r\nHost: localhost\r\nContent-Length: {len(body)}\r\n"
    return f"{head}{headers}\r\n".encode() + body


def single(survey, round=1):
    return put(survey, round, b'{"reports":[%d]}' % secrets.randbelow(survey.k), JSON)


def get(path):
    return f"GET {path} HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer admin\r\n\r\n".encode()


def wrk(server, path, requests, status, *kind):
    """Requests a second. Every answer must have the `status`; requests.lua explains `kind`."""
    if not shutil.which("wrk"):
        sys.exit("this benchmark needs wrk: apt install wrk")
    script = Path(__file__).with_name("requests.lua")
    options = ["--threads", 1, "--connections", CONNECTIONS, "--duration", 60, "--script", script]
    line = ["wrk", *options, server.url + path, "--", requests, *kind]
    start = time.perf_counter()
    printed = subprocess.check_output(list(map(str, line)), text=True)
    seconds = time.perf_counter() - start
    assert f"status {status}: {requests}" in printed.splitlines(), printed
    return requests / seconds


def upload_rate(server, survey, uploads, *kind):
    """One-report uploads a second, by default plain ones. Each must be acknowledged as new."""
    path = f"/v1/surveys/{survey.id}/rounds/1/uploads/"
    return wrk(server, path, uploads, 201, *(kind or ("plain", survey.k)))


async def load(server, request, connections, seconds=SECONDS, most=10**6, until=None):
    """(requests a second, each one's seconds). Every answer must be a 2xx."""
    start, waits, sent = time.perf_counter(), [], iter(range(most))

    async def client():
        reader, writer = await asyncio.open_connection("127.0.0.1", server.port)
        while (before := time.perf_counter()) < start + seconds and next(sent, None) is not None:
            if until and until.done():
                break
            writer.write(request())
            head = await reader.readuntil(b"\r\n\r\n")
            body = await reader.readexactly(int(head.split(b"content-length: ")[1].split()[0]))
            assert head.startswith(b"HTTP/1.1 20"), body
            waits.append(time.perf_counter() - before)
        writer.close()

    await asyncio.gather(*(client() for _ in range(connections)))
    return len(waits) / (time.perf_counter() - start), waits
