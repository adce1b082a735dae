"""Connections that fail say why, and no proxy gets to read a token."""

import errno
import os
import socket
import socketserver
import ssl
import threading
from contextlib import contextmanager, suppress

import pytest

import hushcount as hc
from hushcount.base.web import Remote
from hushcount.device import Device
from hushcount.device.transport import Transport

from certificates import certificate
from clients.rogue import SURVEY, Rogue
from service import TOKENS, Service, eventually

HOST = "counts.test"


@pytest.fixture(autouse=True)
def names(monkeypatch):
    """A resolver that knows only the names put into this set, and sends them to 127.0.0.1."""
    known = {"127.0.0.1"}

    def resolve(host, port, *_, **__):
        host.encode("idna")  # as the real one does first
        if host not in known:
            raise socket.gaierror(socket.EAI_NONAME, "Name or service not known")
        return [(socket.AF_INET, socket.SOCK_STREAM, 6, "", ("127.0.0.1", port))]

    monkeypatch.setattr(socket, "getaddrinfo", resolve)
    for name in list(os.environ):
        if name.lower().endswith("_proxy"):
            monkeypatch.delenv(name)
    for name, token in TOKENS.items():
        monkeypatch.setenv(name, token)
    return known


@contextmanager
def serving(server):
    with server:
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        try:
            yield server
        finally:
            server.shutdown()


class _Eavesdropper(socketserver.BaseRequestHandler):
    """Grants any tunnel, notes the first bytes sent into it, and passes nothing on."""

    def handle(self):
        heard = self.request.recv(2**16)
        self.server.heard.append(heard)
        with suppress(OSError):
            if heard.startswith(b"CONNECT"):
                self.request.sendall(b"HTTP/1.1 200 OK\r\n\r\n")
                self.server.heard.append(self.request.recv(2**16))
            else:
                self.request.sendall(b"220 ready\r\n")


@pytest.fixture
def proxy(monkeypatch):
    with serving(socketserver.TCPServer(("127.0.0.1", 0), _Eavesdropper)) as server:
        server.heard = []
        server.host = f"127.0.0.1:{server.server_address[1]}"
        for name in ("http_proxy", "https_proxy"):
            monkeypatch.setenv(name, f"http://user:hunter2@{server.host}")
        yield server


@pytest.fixture
def failure(cli, here):
    """What `remote` says of an address. A device must say the same."""

    def said(url):
        device = Device(url, here / "device", max_epsilon=1, budget=1, attempts=1)
        assert device.send(SURVEY.id, "b") == "unreachable"
        assert cli.refuses(f"remote list {url}") == f"error: {device.last_error}\n"
        return device.last_error

    return said


@contextmanager
def tls_collector(paths):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(*paths)
    server = Rogue()
    server.socket = context.wrap_socket(server.socket, server_side=True)
    with serving(server):
        yield server.url.replace("http:", "https:")


@pytest.mark.parametrize(
    ("options", "trusted", "cause"),
    [
        ({}, False, "signed certificate; to trust a private authority"),
        ({"days_left": -1}, True, "certificate has expired"),
        ({"host": HOST}, True, "not valid for '127.0.0.1'"),
    ],
)
def test_a_bad_certificate(failure, here, monkeypatch, options, trusted, cause):
    paths = certificate(here, **options)
    if trusted:
        monkeypatch.setenv("SSL_CERT_FILE", str(paths[0]))
    with tls_collector(paths) as url:
        message = failure(url)
    assert message.startswith(f"cannot reach {url}: its TLS certificate was refused: ")
    assert cause in message


def test_a_private_authority_can_be_trusted(here, monkeypatch, proxy):
    paths = certificate(here)
    monkeypatch.setenv("SSL_CERT_FILE", str(paths[0]))
    with tls_collector(paths) as url:
        assert Remote(url, "secret").json("GET", "/round") == {"round": 1}
    assert proxy.heard == []


def test_the_shuffler_names_a_bad_certificate(here):
    with (
        tls_collector(certificate(here)) as url,
        Service(here / "mix", SURVEY, verb="shuffle", flags=f"--collector {url}") as shuffler,
    ):
        shuffler.close_round()
        eventually(lambda: "sent again" in (shuffler.folder / "stderr").read_text())
        assert "TLS certificate was refused" in shuffler.take_errors()
        assert "TLS certificate was refused" in "".join(shuffler.printed)


def test_the_shufflers_token_passes_no_proxy(here, proxy, rogue):
    with Service(here / "mix", SURVEY, verb="shuffle", flags=f"--collector {rogue.url}"):
        assert rogue.asked == ["round"]
    assert proxy.heard == []


def test_the_wrong_protocol(failure, proxy):
    assert failure(f"https://{proxy.host}").endswith("it does not speak TLS on that port")
    assert failure(f"http://{proxy.host}").endswith("the answer is not HTTP")


@pytest.mark.parametrize(
    ("host", "cause"),
    [
        (HOST, "the host name could not be looked up (Name or service not known)"),
        ("counts..test", "the host name is malformed"),
    ],
)
def test_a_mistyped_host(failure, cli, here, host, cause):
    assert failure(f"https://{host}") == f"cannot reach https://{host}: {cause}"
    (here / "s.json").write_text(SURVEY.to_json())
    for verb in ("serve --data a", f"shuffle --data b --collector https://{HOST}"):
        message = cli.refuses(f"{verb} s.json --host {host} --port 0")
        assert message == f"error: cannot listen on {host}, port 0: {cause}\n"


@pytest.mark.parametrize(
    ("number", "cause"),
    [
        (errno.EADDRNOTAVAIL, "not an address of this machine"),
        (errno.EACCES, "may not use a port below 1024"),
        (errno.EADDRINUSE, "already in use"),
    ],
)
def test_an_address_that_cannot_be_bound(cli, here, monkeypatch, number, cause):
    def bind(*_, **__):
        raise OSError(number, "while attempting to bind")

    monkeypatch.setattr(socket, "create_server", bind)
    (here / "s.json").write_text(SURVEY.to_json())
    assert cause in cli.refuses("serve s.json --data counts --port 443")


@pytest.mark.parametrize(
    "host",
    [
        *("127.0.0.1", "127.9.8.7", "127.1", "0.0.0.0", "[::1]", "[::ffff:127.0.0.1]"),
        *("localhost", "LocalHost.", "app.localhost"),
    ],
)
def test_loopback_is_never_proxied(proxy, rogue, names, host):
    names.add(host.strip("[]"))
    url = f"http://{host}:{rogue.server_port}"
    assert Remote(url, "secret").json("GET", "/round") == {"round": 1}
    assert Transport(url, 1, 1, 5, None).open_round(SURVEY.id) == 1
    assert proxy.heard == []


@pytest.mark.parametrize("host", [HOST, "localhost.test", "127.0.0.1.test"])
def test_plain_http_goes_through_a_proxy_only_without_a_token(proxy, rogue, names, host):
    names.add(host)
    url = f"http://{host}:{rogue.server_port}"
    transport = Transport(url, 1, 1, 5, "Bearer secret")
    assert Remote(url, "secret").json("GET", "/round") == {"round": 1}
    assert transport.upload(SURVEY.id, 1, "0" * 32, b"report", lambda: True) == "sent"
    assert proxy.heard == []
    assert transport.open_round(SURVEY.id) is None
    assert proxy.heard[0].startswith(f"GET {url}/".encode())
    assert b"secret" not in proxy.heard[0]


def test_a_failure_says_that_the_proxy_was_left_out(proxy, cli):
    assert "http_proxy is not used" in cli.refuses(f"remote list http://{HOST}")
    assert proxy.heard == []


def test_https_stays_encrypted_in_a_tunnel_on_every_try(proxy, no_waits):
    transport = Transport(f"https://{HOST}", 3, 1, 5, "Bearer secret")
    assert transport.upload(SURVEY.id, 1, "0" * 32, b"report", lambda: True) is None
    with pytest.raises(hc.HushcountError, match=f"through the proxy {proxy.host}: the TLS"):
        Remote(f"https://{HOST}", "secret").ask("GET", "/")
    assert [sent.split()[:2] for sent in proxy.heard[::2]] == [[b"CONNECT", b"counts.test:443"]] * 4
    assert [sent[:2] for sent in proxy.heard[1::2]] == [b"\x16\x03"] * 4  # a TLS handshake
    assert b"secret" not in b"".join(proxy.heard)


@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        ("http://u:hunter2@proxy.test:3128", "through the proxy proxy.test:3128: the host name"),
        ("http:/u:hunter2@proxy.test", "https_proxy must be like http://host:port"),
    ],
)
def test_a_mistyped_proxy_is_named_without_its_password(failure, monkeypatch, setting, cause):
    monkeypatch.setenv("https_proxy", setting)
    message = failure(f"https://{HOST}")
    assert cause in message
    assert "hunter2" not in message
