"""Both clients' sealing, against RFC 9180's vectors and against each other."""

import http.server
import json
import threading
from functools import partial
from pathlib import Path

import cryptography_vectors
import numpy as np
import pytest
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey

import hushcount as hc
from hushcount import sealing
from hushcount.device import Device

from clients.test_javascript import PACKAGE, needs_node, run
from helpers import refused
from questions.kinds import KINDS
from server.shuffler.pair import KEY, pair, sealed, wait_for
from service import Service

SURVEYS = {
    "pgr": hc.Survey(22_000, 5),
    "subsets": hc.Survey(40, 1, mechanism="ss"),
    "small subsets": hc.Survey(400, 5, mechanism="ss"),
    "pi-rappor": hc.Survey(500, 3, mechanism="pirappor"),
    "strings": hc.Survey(hc.Strings(8), 4),
    **KINDS,
}


@pytest.fixture(scope="module")
def vector():
    with cryptography_vectors.open_vector_file("HPKE/test-vectors.json", "r") as file:
        suite = {"mode": 0, "kem_id": 32, "kdf_id": 1, "aead_id": 1}
        (found,) = [each for each in json.load(file) if each | suite == each]
    return found | found["encryptions"][0]


@needs_node
def test_javascript_gives_the_published_ciphertext(vector):
    program = """
        import { hpke, unhex } from "./src/sealing.js";
        const v = JSON.parse(process.argv[1]);
        const load = (form, hex, uses) => crypto.subtle.importKey(form, unhex(hex), "X25519", true, uses);
        const pair = {
            privateKey: await load("pkcs8", "302e020100300506032b656e04220420" + v.skEm, ["deriveBits"]),
            publicKey: await load("raw", v.pkEm, []),
        };
        const sealed = await hpke(unhex(v.pkRm), unhex(v.info), unhex(v.pt), pair, unhex(v.aad));
        console.log(Buffer.from(sealed).toString("hex"));
    """
    given = {name: vector[name] for name in ("skEm", "pkEm", "pkRm", "info", "pt", "aad")}
    printed = run("node", "--input-type=module", "-e", program, json.dumps(given))
    assert printed.strip() == vector["enc"] + vector["ct"]


def test_python_opens_what_the_published_key_schedule_seals(vector):
    """The vectors have associated data, which reports lack; so their key and nonce seal anew."""
    from cryptography.hazmat.primitives.ciphers.aead import AESGCM

    raw = {
        name: bytes.fromhex(vector[name]) for name in ("skRm", "enc", "key", "base_nonce", "info")
    }
    form = (
        serialization.Encoding.PEM,
        serialization.PrivateFormat.PKCS8,
        serialization.NoEncryption(),
    )
    key = sealing.PrivateKey(X25519PrivateKey.from_private_bytes(raw["skRm"]).private_bytes(*form))
    assert key.public.hex() == vector["pkRm"]
    message = (
        b"S" + key.id + raw["enc"] + AESGCM(raw["key"]).encrypt(raw["base_nonce"], b"hi", None)
    )
    assert key.open(message, raw["info"]) == b"hi"


@needs_node
@pytest.mark.parametrize("name", SURVEYS)
def test_python_opens_what_javascript_seals(name):
    survey = SURVEYS[name]
    reports = (
        survey.randomize(survey.domain.examples() * 10, seed=0)
        if name != "questions"
        else (survey.randomize({"pet": ["cat"] * 20, "age": [3] * 20, "floor": [1] * 20}, seed=0))
    )
    program = """
        import { loadSurvey } from "./src/index.js";
        import { seal } from "./src/sealing.js";
        const [text, key, reports] = process.argv.slice(1);
        const survey = await loadSurvey(text, 20);
        for (const report of JSON.parse(reports)) {
            console.log(await seal(key, survey.id, 2 ** 33, survey.bits(report)));
        }
    """
    arguments = survey.to_json(), KEY.public.hex(), json.dumps(reports.tolist())
    messages = list(
        map(bytes.fromhex, run("node", "--input-type=module", "-e", program, *arguments).split())
    )
    assert {len(message) for message in messages} == {len(sealed(survey, reports[0]))}
    opened = [KEY.open(message, sealing.binding(survey.id, 2**33)) for message in messages]
    assert opened == [hc.pack_reports(survey, [report])[12:] for report in reports]
    assert KEY.open(messages[0], sealing.binding(survey.id, 1)) is None


@pytest.mark.xdist_group("browser")
def test_chromium_devices_give_exactly_the_tally_of_their_reports(browser, here):
    survey, expected = hc.Survey(1000, 3, other=True, every="month"), []
    report = """async ([url, key, text]) => {
        const { Device, loadSurvey } = await import("/index.js");
        const device = new Device(url, { maxEpsilon: 3, budget: 3, key, background: false });
        const survey = await loadSurvey(text, 3);
        const made = [];
        const watched = { ...survey, randomize: (value) => made[made.push(survey.randomize(value)) - 1] };
        return [await device.record(watched, 7), await device.flush(), made[0]];
    }"""
    handler = partial(http.server.SimpleHTTPRequestHandler, directory=PACKAGE / "src")
    with (
        pair(here, survey, least=5) as (collector, shuffler),
        http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as site,
    ):
        threading.Thread(target=site.serve_forever, args=[0.01], daemon=True).start()
        urls = []
        for _ in range(5):
            with browser.new_context() as context:
                tab = context.new_page()
                tab.on("request", lambda request: urls.append(request.url))
                tab.goto(f"http://127.0.0.1:{site.server_port}/")
                *outcome, made = tab.evaluate(
                    report, [shuffler.url, KEY.public.hex(), survey.to_json()]
                )
            assert outcome == ["recorded", 0]
            expected.append(made)
        site.shutdown()
        assert not any(url.startswith(collector.url + "/") for url in urls)
        round = shuffler.close_round() - 1
        wait_for(collector, round)
        counters = collector.tally(round).counters
    assert (counters == np.bincount(expected, minlength=len(counters))).all()


def test_keygen_prints_only_the_public_key_and_never_overwrites(cli):
    public = cli("keygen -o c.key")
    assert public == sealing.PrivateKey(Path("c.key").read_bytes()).public.hex() + "\n"
    assert Path("c.key").stat().st_mode & 0o777 == 0o600
    assert "exists" in cli.refuses("keygen -o c.key")


@pytest.mark.parametrize("key", ["", "abc", "g" * 64, KEY.pem.decode(), KEY.public, "00" * 32])
def test_a_malformed_key_is_refused_and_not_quoted(here, key):
    with refused("key") as caught:
        Device("http://127.0.0.1:9", here, max_epsilon=1, budget=1, key=key)
    assert "PRIVATE" not in str(caught.value)


def test_a_device_with_a_key_never_sends_a_plain_report(here, no_waits):
    survey = hc.Survey(5, 1, other=True, every="month")
    with Service(here, survey) as plain:
        usual = {"max_epsilon": 1, "budget": 9, "background": False}
        Device(plain.url, here / "d", **usual).record(survey, 1)
        device = Device(plain.url, here / "d", **usual, key=KEY.public.hex())
        assert (device.flush(), device.send(survey.id, 1)) == (0, "closed")
        with refused("422"):
            Device(plain.url, here / "e", **usual, key=KEY.public.hex()).send(survey.id, 1)
        assert plain.get("/rounds") == []
