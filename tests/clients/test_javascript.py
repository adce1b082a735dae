import gzip
import json
import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

import hushcount as hc
from hushcount.device import Device

from clients.vectors import record
from helpers import ROOT
from service import Service

PACKAGE = ROOT / "clients/js"
needs_node = pytest.mark.skipif(
    not (shutil.which("node") and shutil.which("npm")), reason="needs Node 20 and npm"
)


def run(*command, cwd=PACKAGE, **environment):
    done = subprocess.run(
        command, cwd=cwd, env=os.environ | environment, capture_output=True, text=True, timeout=300
    )
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr
    return done.stdout


@needs_node
def test_its_own_tests():
    assert "fail 0" in run("npm", "test")


@needs_node
def test_it_agrees_with_python_on_whatever_auto_picks(here):
    rng, groups = np.random.default_rng(0), []
    for _ in range(120):
        k, epsilon = int(2 ** rng.uniform(1, 28)), float(0.01 * 2000 ** rng.random() ** 0.5)
        groups.append(record(hc.Survey(k, epsilon), [0, k - 1, *rng.integers(0, k, 10).tolist()]))
    assert {group["survey"]["mechanism"]["name"] for group in groups} == {"rr", "ss", "pgr", "hpgr"}
    for k, epsilon in [(2, 12), (30, 1), (22_000, 5), (3_000_000, 8), (2**28, 3)]:
        for name in ("pgr", "hpgr", "pirappor"):
            survey = hc.Survey(k, epsilon, mechanism=name, spread=True)
            groups.append(record(survey, [0, k - 1, *rng.integers(0, k, 10).tolist()]))
    for epsilon in (0.3, 1, 4, 9):
        numbers = [
            *rng.normal(0, 40, 30).round(1).tolist(),
            0.3,
            1e308,
            None,
            "1e1",
            "NA",
            "x",
            True,
        ]
        scales = hc.Numbers(-30, 70, bins=1000), hc.Numbers(0.1, 99, bins=65_536, log=True)
        groups += [record(hc.Survey(q, epsilon), numbers) for q in (*scales, hc.Mean(-0.7, 33))]
        for k, most in ((5, 2), (9000, 1), (9000, 6)):
            sets = [rng.integers(0, k + 1, size % 9).tolist() for size in range(40)]
            for name in ("padded", "wheel", "salted"):
                survey = hc.Survey(hc.Several(k, most), epsilon, other=True, mechanism=name)
                groups.append(record(survey, [*sets, None, "1"]))
        asked = hc.Questions({"10": 4, "9": scales[0], "toString": ["a", "b"]}, [("10", "9")])
        rows = [
            {"10": i % 6, "9": number, "toString": "ab"[i % 2]} for i, number in enumerate(numbers)
        ]
        groups += [
            record(hc.Survey(asked, epsilon, other=on), [*rows, {"10": 1}]) for on in (False, True)
        ]
    widest = hc.Survey(hc.Several(2**28, 3), 20, mechanism="salted")
    groups.append(record(widest, [[], [0], [5, 2**27, 2**28 - 1]] * 10))
    words = ["", "a", "да", "水水水水水", "x" * 70, "👩‍🔬" * 3] * 3
    for limit, epsilon in zip([None, 1, 2, 7, 12, 64], [0.01, 1, 3, 8, 12, 20], strict=True):
        groups.append(record(hc.Survey(hc.Strings(limit), epsilon), words))
    Path("vectors.json").write_text(json.dumps({"surveys": groups, "refused": []}))
    assert f"pass {len(groups)}" in run(
        "node", "--test", "test/vectors.test.js", VECTORS=str(here / "vectors.json")
    )


@needs_node
def test_the_browser_bundle_is_small():
    esbuild = PACKAGE / "node_modules/.bin/esbuild"
    if not esbuild.exists():
        run("npm", "install", "--no-audit", "--no-fund")
    bundle = run(esbuild, "src/index.js", "--bundle", "--minify", "--format=esm")
    assert "getRandomValues" in bundle
    assert len(gzip.compress(bundle.encode())) < 16_000


@needs_node
def test_the_packed_module_reaches_a_real_collector(here):
    packed = json.loads(run("npm", "pack", "--json", "--pack-destination", here))[0]
    Path("package.json").write_text("{}")
    run("npm", "install", "--offline", "--no-audit", f"./{packed['filename']}", cwd=here)
    surveys = hc.Survey(["a", "b"], 20, other=True), hc.Survey(30, 1), hc.Survey(hc.Strings(12), 5)
    Path("app.mjs").write_text("""
        import { Device } from "hushcount";
        import { fileLedger } from "hushcount/node";
        const [url, ...ids] = process.argv.slice(2);
        const device = new Device(url, { maxEpsilon: 20, budget: 30, ledger: fileLedger("state") });
        for (const [i, value] of [" B ", 7, "hi"].entries()) console.log(await device.send(ids[i], value));
    """)
    with Service(here, *surveys) as service:
        for outcome in ("sent", "already-sent"):
            assert (
                run("node", "app.mjs", service.url, *(s.id for s in surveys), cwd=here).split()
                == [outcome] * 3
            )
        assert [service.tally(1, which).n for which in range(3)] == [1, 1, 1]
        assert service.tally().counters.tolist() == [0, 1, 0]  # at ε = 20, wrong once in 10^8


@pytest.mark.xdist_group("browser")
def test_the_page_needs_the_token_and_keeps_labels_as_text(tab, here):
    from playwright.sync_api import expect

    label = "<img src=x onerror=alert(1)>"
    surveys = hc.Survey([label, "b"], 5, name=label), hc.Survey(hc.Strings(), 5, name="strings")
    with Service(here, *surveys) as service:
        service.put([0])
        service.close_round()
        urls = []
        tab.on("request", lambda request: urls.append(request.url))
        tab.goto(service.url)
        for token, status in (("upload-secret", "not the admin token"), ("admin-secret", "Live")):
            tab.fill("#token", token)
            tab.click("#login button")
            expect(tab.locator("#status")).to_contain_text(status, timeout=30_000)
        expect(tab.locator("#caption")).to_contain_text("round 1 to round 2: 1 report")
        assert tab.locator(".bars bdi").first.text_content() == tab.inner_text("h1") == label
        tab.select_option("#round", "1")
        expect(tab.locator("#caption")).to_contain_text("round 2: 0 reports")
        tab.select_option("#which", label="strings")
        tab.fill("#values", "hello\nworld")
        tab.locator("#values").blur()
        expect(tab.locator(".bars bdi")).to_have_text(["hello", "world"], timeout=30_000)
        assert all(url.startswith(service.url) for url in urls)


@needs_node
@pytest.mark.parametrize("order", [("python", "node"), ("node", "python")], ids="-".join)
def test_python_and_node_keep_their_own_records_in_one_folder(here, order):
    folder = here / "both"
    shutil.copytree(PACKAGE / "test/ledger-v1", folder)
    shutil.copytree(Path(__file__).parents[1] / "data/device-v1", folder, dirs_exist_ok=True)
    survey = hc.Survey(2, 2, other=True, every="month")
    script = f"""
        import {{ Device, loadSurvey }} from "./src/index.js";
        import {{ fileLedger }} from "./src/node.js";
        const ledger = fileLedger({json.dumps(str(folder))});
        const options = {{ maxEpsilon: 2, budget: 99, background: false, ledger }};
        const device = new Device("http://localhost", options);
        const before = await device.spent();
        const outcome = await device.record(await loadSurvey({survey.to_json()}, 2), 1);
        console.log(JSON.stringify([before, outcome]));"""

    def record_in(language):
        if language == "node":
            return json.loads(run("node", "--input-type=module", "-e", script))
        device = Device("http://localhost", folder, max_epsilon=2, budget=99, background=False)
        return device.spent, device.record(survey, 1)

    first = [record_in(language) for language in order]
    for language, (migrated, outcome) in zip(order, first, strict=True):
        assert migrated > 0
        assert outcome == "recorded"
        assert tuple(record_in(language)) == (pytest.approx(migrated + 2), "already-recorded")
