"""The JavaScript client in Chromium, against a collector that wants to tag it."""

import http.server
import json
import threading
from functools import partial

import pytest

import hushcount as hc

from helpers import ROOT
from service import Service, eventually

pytestmark = pytest.mark.xdist_group("browser")

SURVEY = hc.Survey(9, 1, other=True)
SEND = """async id => {
    const { Device, HushcountError } = await import("/index.js");
    try {
        const device = new Device("/telemetry", { maxEpsilon: 1, budget: 9, attempts: 1 });
        return await device.send(id, 1);
    } catch (error) {
        if (!(error instanceof HushcountError)) throw error;
        return { message: error.message, cause: error.cause?.name };
    }
}"""


class Handler(http.server.SimpleHTTPRequestHandler):
    def do_GET(self):
        if not self.path.startswith("/telemetry/v1/"):
            super().do_GET()
        elif self.path.endswith("/round"):
            self.answer("round", json.dumps({"round": 1}))
        else:
            self.answer("survey", self.server.text)

    def do_PUT(self):
        body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        self.server.uploads[self.path] = body  # a repeat counts once, as on a collector
        self.server.keys.append(self.path.rsplit("/", 1)[1])
        self.answer("upload", json.dumps({"new": True}))

    def answer(self, route, text):
        self.server.asked.append(route)
        self.server.headers.update(name.lower() for name in self.headers)
        self.send_response(self.server.status)
        self.send_header("Location", "/telemetry/v1/tagged")
        self.send_header("ETag", '"me"')
        self.send_header("Last-Modified", "Sat, 01 Jan 2000 00:00:07 GMT")
        self.send_header("Set-Cookie", "who=me")
        self.send_header("Vary", "*")
        self.end_headers()
        self.wfile.write(text.encode())

    def log_message(self, *_):
        pass


@pytest.fixture
def site(tab):
    handler = partial(Handler, directory=ROOT / "clients/js/src")
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        server.text, server.status = SURVEY.to_json(), 200
        server.asked, server.headers, server.keys = [], set(), []
        server.uploads = {}
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        tab.goto(f"http://127.0.0.1:{server.server_port}/")
        yield server
        server.shutdown()


def test_the_survey_is_kept_without_the_http_cache_and_a_wrong_answer_is_not(tab, site):
    # Firefox sends a stored ETag back in every mode that reads the cache, given `Vary: *`.
    tab.evaluate("""() => {
        const real = fetch;
        window.modes = [];
        window.fetch = (url, options) => {
            modes.push(options.cache);
            return real(url, options);
        };
    }""")
    site.text = "<html>"
    assert tab.evaluate(SEND, SURVEY.id) == "unreachable"
    site.text = SURVEY.to_json()
    assert tab.evaluate(SEND, SURVEY.id) == "sent"
    assert tab.evaluate("modes") == ["no-store"] * 4
    tab.reload()
    assert tab.evaluate(SEND, SURVEY.id) == "already-sent"
    assert site.asked == ["survey", "survey", "round", "upload", "round"]
    assert not site.headers & {"if-none-match", "if-modified-since", "cookie", "referer"}


def test_a_browser_follows_no_redirect(tab, site):
    site.status = 307
    assert "follows no redirect" in tab.evaluate(SEND, SURVEY.id)["message"]
    assert site.asked == ["survey"]


FAULTS = {
    "SecurityError": """() => {
        IDBFactory.prototype.open = () => { throw new DOMException("denied", "SecurityError"); };
    }""",
    "QuotaExceededError": """() => {
        IDBObjectStore.prototype.add = () => { throw new DOMException("full", "QuotaExceededError"); };
    }""",
    "NotFoundError": """() => new Promise((done) => {
        indexedDB.open("hushcount", 1).onsuccess = () => done();
    })""",
    "TypeError": "() => { delete Crypto.prototype.subtle; }",
}


@pytest.mark.parametrize("cause", FAULTS)
def test_a_platforms_error_is_the_cause_of_ours(tab, site, cause):
    tab.evaluate(FAULTS[cause])
    error = tab.evaluate(SEND, SURVEY.id)
    assert error["cause"] == cause
    assert ("crypto.subtle" if cause == "TypeError" else "ledger") in error["message"]
    assert "upload" not in site.asked


DAILY = hc.Survey(9, 1, other=True, every="day")
RECORD = """async ([url, text, background]) => {
    const { Device, loadSurvey } = await import("/index.js");
    const device = new Device(url, { maxEpsilon: 1, budget: 9, background });
    if (!background) addEventListener("pagehide", () => device.flush());
    return device.record(await loadSurvey(JSON.parse(text), 1), 1);
}"""


def test_a_page_that_stays_uploads_in_the_background(tab, site):
    assert tab.evaluate(RECORD, ["/telemetry", DAILY.to_json(), True]) == "recorded"
    eventually(lambda: site.keys)


def test_a_page_that_leaves_at_once_reaches_a_collector_on_another_origin(tab, site, here):
    visits = [(background, closes) for background in (True, False) for closes in (True, False)]
    surveys = [hc.Survey(9, 1, other=True, every="day", name=f"visit{i}") for i in range(4)]
    with Service(here, *surveys) as service:
        for which, (background, closes) in enumerate(visits):
            page = tab.context.new_page()
            page.goto(tab.url)
            orders = [service.url, surveys[which].to_json(), background]
            assert page.evaluate(RECORD, orders) == "recorded"
            if closes:
                page.close(run_before_unload=True)
            else:
                page.goto("about:blank")

            def has_arrived(which=which):
                return sum(row["n"] for row in service.get("/rounds", which)) == 1

            eventually(has_arrived)


def test_a_leaving_page_waits_out_the_pad(tab, site):
    gap = tab.evaluate(
        """async text => {
            const { Device, loadSurvey } = await import("/index.js");
            const device = new Device("/telemetry", { maxEpsilon: 1, budget: 9 });
            const survey = await loadSurvey(text, 1);
            let asked;
            window.fetch = () => new Promise(() => { asked = performance.now(); });
            const start = performance.now();
            await device.record(survey, 1);
            dispatchEvent(new Event("pagehide"));
            return asked - start;
        }""",
        DAILY.to_json(),
    )
    assert gap >= 99.9


def test_indexeddb_migrates_and_refuses_a_stale_write(tab, site):
    stored = json.loads((ROOT / "clients/js/test/ledger-v1-diary.json").read_text())
    outcome = tab.evaluate(
        """async ([text, [old]]) => {
            const { Device, loadSurvey } = await import("/index.js");
            const { browserLedger } = await import("/ledger.js");
            await browserLedger.add(0, old);
            const options = { maxEpsilon: 1, budget: 99, background: false };
            // With a ledger object each, they race as tabs do.
            const devices = [1, 2, 3, 4].map(
                () => new Device("/telemetry", { ...options, ledger: { ...browserLedger } }),
            );
            const survey = await loadSurvey(text, 1);
            const outcomes = await Promise.all(devices.map((device) => device.record(survey, 1)));
            await devices[0].flush();
            const places = (await browserLedger.read()).map((entry) => [entry.version, entry.round]);
            return [outcomes.sort(), await devices[1].spent(), places, await browserLedger.add(2, old)];
        }""",
        [DAILY.to_json(), stored],
    )
    assert outcome == [["already-recorded"] * 3 + ["recorded"], 11, [[1, 0], [2, 1], [2, 3]], False]
    assert len(site.keys) == 1


# Its report is 30 * theme + 3 * crashes + the bin of startup_ms, but for one time in 400,000.
METRICS_SURVEY = (ROOT / "clients/js/test/metrics-survey.json").read_text()
METRICS = """async ([text, options]) => {
    const { Metrics } = await import("/index.js");
    addEventListener("unhandledrejection", ({ reason }) => { throw reason; });
    window.metrics = new Metrics(text, "/telemetry", { enabled: true, maxEpsilon: 20, ...options });
}"""
STORED = "async () => [Object.keys(localStorage), await indexedDB.databases()]"


def start_metrics(page, **options):
    page.evaluate(METRICS, [METRICS_SURVEY, options])
    return page


def another_tab(tab):
    page = tab.context.new_page()
    page.goto(tab.url)
    return start_metrics(page)


def test_tabs_merge_their_metrics_into_one_report(tab, site):
    tabs = [start_metrics(tab), another_tab(tab), another_tab(tab)]
    for page in tabs:
        # Each flush saves, so that the tabs' saves cross.
        page.evaluate("""() => { window.done = (async () => {
            for (let i = 0; i < 40; i++) {
                metrics.increment("crashes");
                await metrics.flush();
            }
        })(); }""")
    for page in tabs:
        page.evaluate("done")
    for page in tabs[1:]:
        page.evaluate("""() => addEventListener("pagehide", () => {
            metrics.increment("crashes", 1000);
            metrics.set("theme", "light");
        })""")
    tabs[1].goto("about:blank")
    tabs[2].close(run_before_unload=True)
    eventually(lambda: tab.evaluate("metrics.values") == {"theme": "light", "crashes": 2120})

    tab.evaluate("() => { const today = Date.now; Date.now = () => today() + 86_410_000; }")
    assert tab.evaluate("metrics.flush()") == 0
    assert list(site.uploads.values()) == [{"reports": [30 * 1 + 3 * 9 + 2]}]
    assert "light" not in tab.evaluate("JSON.stringify(localStorage)")


def test_opting_out_in_one_tab_stops_the_others(tab, site):
    other = another_tab(start_metrics(tab))
    site.status = 503
    assert other.evaluate("metrics.submit()") is True
    tab.evaluate("() => { metrics.enabled = false; return metrics.flush(); }")
    eventually(lambda: not other.evaluate("metrics.enabled"))
    other.evaluate("() => { metrics.increment('crashes'); return metrics.flush(); }")
    eventually(lambda: tab.evaluate("localStorage.length") == 0)
    site.status = 200
    site.keys.clear()
    tab.evaluate("metrics.enabled = true")
    assert tab.evaluate("async () => [await metrics.submit(), await metrics.flush()]") == [False, 0]
    other.goto("about:blank")
    assert site.keys == []


def test_global_privacy_control_switches_metrics_off(tab, site):
    # Chromium has no setting for it, so this does what the extensions that add it do.
    tab.evaluate("Navigator.prototype.globalPrivacyControl = true")
    use = """async () => {
        metrics.increment("crashes");
        return [metrics.enabled, await metrics.submit(), await metrics.flush()];
    }"""
    assert start_metrics(tab).evaluate(use) == [False, False, 0]
    assert (tab.evaluate(STORED), site.asked) == ([[], []], [])
    assert start_metrics(tab, obeyEnvironment=False).evaluate(use) == [True, True, 0]
    assert list(site.uploads.values()) == [{"reports": [30 * 2 + 3 * 1 + 2]}]


def test_blocked_storage_throws_nothing_into_the_page(tab, site):
    tab.evaluate("""() => { Object.defineProperty(window, "localStorage", {
        get() { throw new DOMException("denied", "SecurityError"); },
    }); }""")
    outcome = start_metrics(tab, strict=True).evaluate("""async () => {
        metrics.increment("crashes");
        return [metrics.values, await metrics.submit(), await metrics.flush(), metrics.lastError];
    }""")
    assert (outcome, site.asked) == ([{}, False, 0, "denied"], [])


def test_full_storage_still_reports_and_erases(tab, site):
    outcome = start_metrics(tab).evaluate("""async () => {
        metrics.set("theme", "light");
        await metrics.flush();
        for (let size = 2 ** 23; size >= 1; size /= 2) {
            try {
                localStorage.filler = (localStorage.filler ?? "") + "x".repeat(size);
            } catch {}
        }
        metrics.increment("crashes");
        return [await metrics.submit(), await metrics.flush(), metrics.lastError];
    }""")
    assert outcome[:2] == [True, 0]
    assert "quota" in outcome[2]
    assert list(site.uploads.values()) == [{"reports": [30 * 1 + 3 * 1 + 2]}]
    assert not tab.evaluate("JSON.stringify(localStorage).includes('light')")
