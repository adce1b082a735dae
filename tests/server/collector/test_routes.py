import asyncio
import gzip
import json
import os
import secrets
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import hushcount as hc
from hushcount.server.http.server import _listen

from helpers import refused
from service import ADMIN, TOKENS, UPLOAD, Service, problem

PETS = hc.Survey(["cat", "dog", "<b>"], 3, other=True, name="pets")
SETS = hc.Survey(20, 1, mechanism="ss", d=3)
BITS = hc.Survey(12, 1, mechanism="rappor")
STRINGS = hc.Survey(hc.Strings(), 5)
FINDING = hc.Survey(hc.Strings(4), 5)

pytestmark = pytest.mark.xdist_group("routes")


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with Service(
        tmp_path_factory.mktemp("routes"), PETS, SETS, BITS, STRINGS, FINDING, flags="--timeout 1"
    ) as running:
        yield running


@pytest.fixture
def current(service):
    """A fresh round of the first survey."""
    return service.close_round()


def test_the_survey_is_compressed_and_cacheable(service):
    response = service.http.get(service.at())
    assert hc.Survey.from_json(response.text) == PETS
    assert response.headers["content-encoding"] == "gzip"
    assert "immutable" in response.headers["cache-control"]
    assert (
        service.http.get(
            service.at(), headers={"If-None-Match": response.headers["etag"]}
        ).status_code
        == 304
    )
    assert (
        "content-encoding"
        not in service.http.get(service.at(), headers={"Accept-Encoding": "gzip;q=0"}).headers
    )
    assert service.http.get(service.at("/round")).headers["cache-control"] == "no-store"
    problem(service.http.get(f"{service.url}/v1/surveys/{'0' * 64}"), 404)
    problem(service.http.get(f"{service.url}/docs"), 404)
    problem(service.http.patch(service.at()), 405)


@pytest.mark.parametrize(("which", "value"), [(0, "dog"), (1, 7), (2, 7), (3, "hi"), (4, "hi")])
def test_estimates_and_tallies_equal_the_library(service, which, value):
    survey, current = service.surveys[which], service.close_round(which)
    reports, local = survey.randomize([value] * 2002, seed=0), hc.Tally(survey)
    local.add(reports)
    for part, headers in ((reports[:1], None), (reports[2:1000], UPLOAD)):
        assert service.put(part.tolist(), None, current, headers, which).status_code == 201
    for part, headers in ((reports[1:2], None), (reports[1000:], UPLOAD)):
        assert (
            service.put(hc.pack_reports(survey, part), None, current, headers, which).status_code
            == 201
        )
    expected = (
        hc.discover(local)
        if survey is FINDING
        else local.estimate(["hi"] if survey is STRINGS else None)
    )
    url = service.at(f"/rounds/{current}/estimate?top=2", which)
    for _ in ("open", "closed"):
        assert service.tally(current, which) == local
        result = service.http.get(url + "&value=hi" * (survey is STRINGS), headers=ADMIN).json()
        assert (result["n"], result["rows"]) == (2002, expected.top(2).to_arrow().to_pylist())
        service.close_round(which)
    if survey is STRINGS:
        assert "?value=" in problem(service.http.get(url, headers=ADMIN), 422)


def test_rounds_and_keys(service, current):
    key = secrets.token_hex(16)
    assert [
        service.put([r], k, current).status_code for r, k in ((1, key), (1, key), (2, key.upper()))
    ] == [201, 200, 200]
    problem(service.put([1], key, current + 1), 404)
    assert (
        service.close_round()
        == service.http.get(service.at("/round")).json()["round"]
        == current + 1
    )
    problem(service.http.post(service.at(f"/rounds?closing={current}"), headers=ADMIN), 409)
    assert "closed" in problem(service.put([1], key, current), 409)
    assert service.put([3], key, current + 1).status_code == 201
    assert service.tally(current).counters.tolist() == [0, 1, 0, 0]
    with refused("count twice"):
        service.tally(current) + service.tally(current)
    assert (service.tally(current) + service.tally(current + 1)).n == 2
    problem(service.http.get(service.at(f"/rounds/{current + 2}/tally"), headers=ADMIN), 404)


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({}, 401),
        ({"Authorization": "Bearer wrong"}, 401),
        ({"Authorization": "Basic admin-secret"}, 401),
        (UPLOAD, 403),
    ],
)
def test_everything_else_needs_the_admin_token(service, current, headers, status):
    public = {
        "/",
        "/healthz",
        "/v1/surveys/{id}",
        "/v1/surveys/{id}/round",
        "/v1/surveys/{id}/rounds/{round}/uploads/{key}",
    }
    paths = service.http.get(f"{service.url}/openapi.json").json()["paths"]
    for page in ("rounds/{round}/page", "page", "page/trend"):
        paths["/v1/surveys/{id}/" + page] = ["get"]
    routes = [(method, path) for path in paths.keys() - public for method in paths[path]]
    assert len(routes) == 17
    for method, path in [*routes, ("delete", "/v1/surveys/{id}")]:
        url = service.url + path.format(id=PETS.id, round=current, key="0" * 32)
        given = ADMIN if headers == UPLOAD and method == "put" else headers  # a shuffler's routes
        response = service.http.request(method, url, headers=given | {"Origin": "http://localhost"})
        problem(response, status)
        assert "access-control-allow-origin" not in response.headers
        assert method.upper() not in service.http.options(url).headers.get(
            "access-control-allow-methods", ""
        )
    assert service.http.get(service.at("/round")).json() == {"round": current}


def test_a_batch_needs_the_upload_token(service, current):
    for body in ([1, 2], [1] * 5000, hc.pack_reports(PETS, [1, 2])):
        for headers, status in (
            (None, 401),
            ({"Authorization": "Bearer wrong"}, 401),
            (ADMIN, 403),
        ):
            response = service.put(body, None, current, headers)
            problem(response, status)
            assert response.headers["access-control-allow-origin"] == "*"
    assert service.tally(current).n == 0


@pytest.mark.parametrize("credentials", ["Basic YW5uOnB3", "Bearer a.b.c", "Basic upload-secret"])
def test_a_proxys_credentials_count_as_none(service, current, credentials):
    headers = {"Authorization": credentials}
    response = service.put([1], None, current, headers)
    assert (response.status_code, response.json()) == (201, {"new": True})
    problem(service.put([1, 2], None, current, headers), 401)
    assert service.tally(current).n == 1


def test_an_encoded_body_is_refused_as_such(service, current):
    message = hc.pack_reports(PETS, [1])
    for coding in ("gzip", "br", "identity, GZIP"):
        response = service.put(gzip.compress(message), None, current, {"Content-Encoding": coding})
        assert "Content-Encoding" in problem(response, 415)
        assert response.headers["accept-encoding"] == "identity"
    assert service.put(message, None, current, {"Content-Encoding": "Identity"}).status_code == 201
    assert service.tally(current).n == 1


def test_answers_are_not_held_back_without_uvloop():
    async def no_delay():
        accepted = asyncio.Queue()
        listener = _listen("127.0.0.1", 0)
        async with await asyncio.start_server(lambda _, end: accepted.put(end), sock=listener):
            with (
                socket.create_connection(listener.getsockname()),
                closing(await accepted.get()) as end,
            ):
                connection = end.get_extra_info("socket")
                return connection.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)

    def run():
        with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
            return runner.run(no_delay())

    with ThreadPoolExecutor(1) as pool:  # a browser's loop may be running on this thread
        assert pool.submit(run).result()


def test_a_bad_batch_is_refused_whole(service, current):
    for bad in (4, -1, 0.5, True, None, "1", [1], 2**70):
        problem(service.put([1, bad], None, current, UPLOAD), 422)
        problem(service.put([bad], None, current), 422)
    for bad in ([1, 2, 3], [[1, 1, 2]], [[1, 2]], [[True, 2, 3]], [[]]):
        problem(service.put(bad, None, service.close_round(1), UPLOAD, 1), 422)
    assert "another survey" in problem(
        service.put(hc.pack_reports(STRINGS, [1]), None, current), 422
    )
    problem(service.put([1], "abc", current), 422)
    url = service.at(f"/rounds/{current}/uploads/{'0' * 32}")
    problem(service.http.put(url, content="1"), 415)
    for body, status in (
        ("{", 400),
        ("[" * 4000, 400),
        ("[1]", 422),
        ('{"reports": [1], "user": 7}', 422),
    ):
        problem(
            service.http.put(url, content=body, headers={"Content-Type": "application/json"}),
            status,
        )
    assert service.tally(current).n == 0
    assert service.put([1], "0" * 32, current).status_code == 201


def test_large_bodies(service, current):
    def chunks():
        yield from [bytes(2**16)] * 130

    for headers in (None, UPLOAD):
        problem(service.put(bytes(2**23 + 1), None, current, headers), 413)
        problem(service.put(chunks(), None, current, headers), 413)
    too_many = hc.pack_reports(PETS, np.zeros(2**20 + 1, int))
    assert "at most 1,048,576 reports" in problem(service.put(too_many, None, current, UPLOAD), 413)


@pytest.mark.parametrize(
    ("sent", "answer"),
    [
        ("", b""),
        ("GET /healthz HTTP/1.1\r\nHost:", b""),
        (
            "PUT {path} HTTP/1.1\r\nContent-Type: application/json\r\nContent-Length: 20\r\n\r\n{{",
            b"HTTP/1.1 408",
        ),
        (
            "PUT {path} HTTP/1.1\r\nContent-Type: application/json\r\nContent-Length: 999999999\r\n\r\n",
            b"HTTP/1.1 413",
        ),
        ("GET / HTTP/1.1\r\nX: " + "x" * 66_000, b"HTTP/1.1 431"),
        ("not http\r\n\r\n", b"HTTP/1.1 400"),
    ],
    ids=range(6),
)
def test_stalled_and_broken_connections_are_closed(service, current, sent, answer):
    with socket.create_connection(("127.0.0.1", service.port), timeout=20) as connection:
        connection.sendall(
            sent.format(path=f"/v1/surveys/{PETS.id}/rounds/{current}/uploads/{'1' * 32}").encode()
        )
        received = connection.makefile("rb").read()
    assert received[:12] == answer
    assert (b"application/problem+json" in received) == bool(answer)


def test_what_other_http_clients_send(service, current):
    offer = {"Connection": "Upgrade, HTTP2-Settings", "Upgrade": "h2c", "HTTP2-Settings": ""}
    assert service.put([1], None, current, offer).status_code == 201
    head = service.http.head(service.at())
    assert (head.status_code, head.content) == (200, b"")
    assert service.http.head(f"{service.url}/metrics").status_code == 401


def test_every_named_value_is_estimated(service):
    values = {"value": list(map(str, range(30)))}
    response = service.http.get(service.at("/rounds/1/estimate", 3), params=values, headers=ADMIN)
    assert len(response.json()["rows"]) == 30


def test_metrics(service, current):
    def stored():
        lines = service.http.get(f"{service.url}/metrics", headers=ADMIN).text.splitlines()
        return int(
            dict(line.split() for line in lines if line[0] != "#")[
                f'hushcount_reports_total{{survey="{PETS.id}"}}'
            ]
        )

    before = stored()
    service.put([1, 2, 3], None, current, UPLOAD)
    assert stored() == before + 3


def test_a_second_collector_is_refused(service):
    second = subprocess.run(
        [*service.command, "--port", "0"],
        capture_output=True,
        text=True,
        env=os.environ | TOKENS,
        timeout=60,
    )
    assert second.returncode == 1
    assert "another collector is using" in second.stderr


@pytest.mark.parametrize("token", ["admin-secret", "upload-secret"])
def test_schemathesis(here, token):
    Path("schemathesis.toml").write_text(f'[parameters]\n"path.id" = {json.dumps(PETS.id)}\n')
    with Service(here, PETS) as service:
        # Which reports and rounds are valid depends on the survey, which no schema can say.
        flags = "--seed 1 --max-examples 25 --checks all "
        flags += "--exclude-checks positive_data_acceptance --phases coverage,fuzzing"
        command = [
            Path(sys.executable).with_name("schemathesis"),
            "run",
            f"{service.url}/openapi.json",
            *flags.split(),
        ]
        done = subprocess.run(
            [*command, "-H", f"Authorization: Bearer {token}"], capture_output=True, text=True
        )
    assert done.returncode == 0, done.stdout[-4000:]
