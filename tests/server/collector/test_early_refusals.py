"""A refusal reaches a sender that writes its whole body before it reads, also through nginx.

nginx runs the blocks of docs/collector.md, with only their addresses and paths replaced.
"""

import http.client
import json
import os
import re
import shutil
import socket
import ssl
import subprocess
import time
from contextlib import closing, contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread
from urllib.parse import urlencode

import numpy as np
import pytest

import hushcount as hc
from hushcount.base.web import Remote

from certificates import certificate
from helpers import ROOT
from server.shuffler.pair import pair
from service import ADMIN, UPLOAD, Service, eventually

PAGES = [f"https://example.org/{'a/long/path/' * 20}?page={number}" for number in range(100)]
SURVEY = hc.Survey(PAGES, 3)
PACKED = {"Content-Type": "application/octet-stream"}
LARGE = bytes(6 * 2**20)
ROUNDS = f"/v1/surveys/{SURVEY.id}/rounds"
KEY = "0" * 32

pytestmark = pytest.mark.xdist_group("browser")


@pytest.fixture(scope="module")
def collector(tmp_path_factory):
    with Service(tmp_path_factory.mktemp("early"), SURVEY, flags="--timeout 0.5") as running:
        running.close_round()
        yield running


@pytest.fixture(scope="module")
def shuffler(tmp_path_factory):
    with pair(tmp_path_factory.mktemp("early"), SURVEY) as (_, running):
        running.close_round()
        yield running
        running.take_errors()


def plain(service):
    return http.client.HTTPConnection("127.0.0.1", service.port, timeout=30)


def ask(connection, method, path, body=None, headers=None):
    """As urllib does it: ask to close, send everything, and only then read."""
    with closing(connection):
        connection.request(method, path, body, {"Connection": "close"} | PACKED | (headers or {}))
        response = connection.getresponse()
        return response.status, response.read()


REFUSALS = [
    (401, "PUT", f"{ROUNDS}/2/uploads/{KEY}", LARGE, {}),
    (401, "POST", "/v1/surveys", LARGE, {}),
    (403, "PUT", f"{ROUNDS}/2/uploads/{KEY}", LARGE, ADMIN),
    (404, "PUT", "/nowhere", LARGE, {}),
    (405, "PUT", "/healthz", LARGE, {}),
    (409, "PUT", f"{ROUNDS}/1/uploads/{KEY}", LARGE, UPLOAD),
    (413, "PUT", f"{ROUNDS}/2/uploads/{KEY}", LARGE * 2, UPLOAD),
    (413, "PUT", f"{ROUNDS}/2/uploads/{KEY}", [LARGE], {}),  # in chunks
    (413, "POST", "/v1/surveys", LARGE * 5, ADMIN),
    (415, "PUT", f"{ROUNDS}/2/uploads/{KEY}", LARGE, {"Content-Encoding": "gzip"}),
    (422, "PUT", f"{ROUNDS}/2/uploads/short", LARGE, {}),
]
MALFORMED = [
    (400, "PUT", "/", LARGE, {"Content-Length": "many"}),
    (400, "PUT", f"{ROUNDS}/2/uploads/{KEY}", LARGE, {"Transfer-Encoding": "chunked"}),
    (431, "PUT", "/", LARGE, {"Cookie": "x" * 2**20}),
    (431, "GET", "/" + "x" * 2**16, None, {}),
]


def check_refusals(connect, cases):
    for expected, *request in cases:
        status, answer = ask(connect(), *request)
        assert (status, json.loads(answer)["status"]) == (expected, expected)


def test_the_collectors_refusals_arrive(collector):
    check_refusals(partial(plain, collector), REFUSALS + MALFORMED)


def test_the_shufflers_refusals_arrive(shuffler):
    check_refusals(partial(plain, shuffler), REFUSALS + MALFORMED)


@contextmanager
def refused_upload(service, length, headers="Connection: close"):
    """A connection on which the head of an upload has been answered with 409."""
    with socket.create_connection(("127.0.0.1", service.port), timeout=30) as connection:
        head = f"PUT {ROUNDS}/1/uploads/{KEY} HTTP/1.1\r\nContent-Length: {length}\r\n"
        connection.sendall(f"{head}{headers}\r\n\r\n".encode())
        assert connection.recv(12) == b"HTTP/1.1 409"
        yield connection


def send(connection, chunk, times, pause=0):
    for _ in range(times):
        connection.sendall(chunk)
        time.sleep(pause)


@pytest.mark.parametrize("header", ["Connection: close", "Connection: keep-alive"])
def test_draining_has_limits_of_size_and_speed(collector, header):
    with refused_upload(collector, 2**40, header) as connection, pytest.raises(ConnectionError):
        send(connection, LARGE, 20)
    with refused_upload(collector, 2**20, header) as connection, pytest.raises(ConnectionError):
        send(connection, b"x", 600, pause=0.05)


def test_a_steady_sender_is_drained_for_longer_than_a_timeout(collector):
    with refused_upload(collector, 30 * 2**16) as connection:
        send(connection, bytes(2**16), 30, pause=0.05)
        assert b"closed" in connection.makefile("rb").read()


def test_a_sender_that_waits_for_leave_is_refused_at_once(collector):
    with refused_upload(
        collector, 2**20, "Expect: 100-continue\r\nConnection: close"
    ) as connection:
        assert b"closed" in connection.makefile("rb").read()


def test_a_body_past_the_drain_is_named_as_the_likely_cause(collector):
    with pytest.raises(hc.HushcountError, match="62,914,560 bytes may be more than it takes"):
        Remote(collector.url, "admin-secret").ask("POST", "/v1/surveys", LARGE * 10)


def documented_server(authenticating):
    page = (ROOT / "docs" / "collector.md").read_text()
    server, location = re.findall(r"^```nginx\n(.*?)^```", page, re.MULTILINE | re.DOTALL)
    return server.rstrip().removesuffix("}") + location + "}" if authenticating else server


class Nginx:
    def __init__(self, folder, service, authenticating=False):
        self.program = shutil.which("nginx") or shutil.which("nginx", path="/usr/sbin")
        if not self.program:
            pytest.skip("needs nginx")
        with socket.create_server(("127.0.0.1", 0)) as unused:
            self.port = unused.getsockname()[1]
        public, private = certificate(folder)
        self.folder, self.context = folder, ssl.create_default_context(cafile=public)
        (folder / "passwords").write_text("u:{PLAIN}p\n")
        server = documented_server(authenticating)
        for documented, own in {
            "listen 443": f"listen 127.0.0.1:{self.port}",
            "http://127.0.0.1:8000": service.url,
            "/etc/ssl/counts.pem": public,
            "/etc/ssl/counts.key": private,
        }.items():
            assert documented in server
            server = server.replace(documented, str(own))
        server = server.replace("/etc/nginx/devices.htpasswd", str(folder / "passwords"))
        kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
        spools = "".join(f"{kind}_temp_path {folder}/{kind};\n" for kind in kinds)
        (folder / "nginx.conf").write_text(
            f"daemon off; master_process off; pid {folder}/pid; events {{}}\n"
            f"http {{ access_log {folder}/log; {spools} {server} }}"
        )

    def __enter__(self):
        command = [self.program, "-p", self.folder, "-c", "nginx.conf", "-e", self.folder / "log"]
        self.process = subprocess.Popen(command)
        eventually(lambda: (self.folder / "pid").exists() or self.process.poll() is not None)
        assert self.process.poll() is None
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()
        assert (self.folder / "log").read_text() == ""

    def connect(self):
        return http.client.HTTPSConnection("127.0.0.1", self.port, timeout=30, context=self.context)


def test_refusals_arrive_through_nginx(collector, shuffler, here):
    for service in (collector, shuffler):
        folder = here / str(service.port)
        folder.mkdir()
        with Nginx(folder, service) as nginx:
            check_refusals(nginx.connect, REFUSALS)


def test_nginx_writes_no_report_to_a_file(collector, here):
    batch = hc.pack_reports(SURVEY, SURVEY.randomize(np.repeat(PAGES, 500)))
    before = collector.tally(2).n
    with Nginx(here, collector) as nginx:
        # nginx unlinks such a file at once, but its folder's time of change gives it away.
        os.utime(here / "client_body", (0, 0))
        for key, body in (("a", batch), ("b", [batch])):
            path = f"{ROUNDS}/2/uploads/{key * 32}"
            assert ask(nginx.connect(), "PUT", path, body, UPLOAD)[0] == 201
        assert (here / "client_body").stat().st_mtime == 0
    assert collector.tally(2).n == before + 100_000


def test_nginx_passes_a_series_of_a_hundred_urls(collector, here):
    batch = hc.pack_reports(SURVEY, SURVEY.randomize(PAGES))
    collector.put(batch, round=2, headers=UPLOAD).raise_for_status()
    path = f"/v1/surveys/{SURVEY.id}/series?{urlencode({'value': PAGES}, doseq=True)}"
    with Nginx(here, collector) as nginx:
        status, answer = ask(nginx.connect(), "GET", path, headers=ADMIN)
    assert status == 200
    assert {row["value"] for row in json.loads(answer)["rows"]} == set(PAGES)


SEND = """async ([url, id, value, authorization]) => {
    const { Device } = await import("/index.js");
    const device = new Device(url, { maxEpsilon: 3, budget: 9, attempts: 1, authorization });
    return await device.send(id, value).catch((error) => error.message);
}"""


def test_a_page_on_another_origin_sees_nginxs_401(collector, here, browser):
    handler = partial(SimpleHTTPRequestHandler, directory=ROOT / "clients" / "js" / "src")
    with (
        Nginx(here, collector, authenticating=True) as nginx,
        ThreadingHTTPServer(("127.0.0.1", 0), handler) as site,
        browser.new_context(ignore_https_errors=True) as context,
    ):
        Thread(target=site.serve_forever, args=[0.01]).start()
        try:
            page = context.new_page()
            page.goto(f"http://127.0.0.1:{site.server_port}/")
            arguments = [f"https://127.0.0.1:{nginx.port}", SURVEY.id, PAGES[0]]
            assert "answered 401" in page.evaluate(SEND, [*arguments, "Basic dTp4"])  # u:x
            assert page.evaluate(SEND, [*arguments, "Basic dTpw"]) == "sent"  # u:p
        finally:
            site.shutdown()
        assert ask(nginx.connect(), "PUT", f"{ROUNDS}/2/uploads/{KEY}", LARGE)[0] == 401
