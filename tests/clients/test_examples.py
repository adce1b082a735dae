"""The example's command and page, against a real collector."""

import json
import os
import pty
import re
import shutil
import subprocess
import sys
import threading
import time
import tomllib
from collections import Counter, defaultdict
from contextlib import contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from math import inf
from pathlib import Path

import numpy as np
import pytest

import hushcount as hc

from helpers import ROOT
from service import ADMIN, Clock, Service

EXAMPLES = ROOT / "examples"
MODULES = ["command/metrics.py", "page/metrics.js"]
DAY, GRACE = 86_400, 3  # seconds, and days
ON_A_CLOCK = """
import runpy, sys, time
now, real = float(sys.argv.pop(1)), time.time
ahead = now - real()
time.time = lambda: real() + ahead
sys.argv[0] = "app/command/wordcount.py"
runpy.run_path(sys.argv[0], run_name="__main__")
"""


@pytest.mark.parametrize("module", MODULES)
def test_the_generated_modules_are_up_to_date(cli, module):
    """examples/README.md says how to make them again."""
    cli("init -o survey.json", EXAMPLES / "metrics.toml")
    cli("generate survey.json -o", Path(module).name)
    assert Path(Path(module).name).read_bytes() == (EXAMPLES / module).read_bytes()


class Site(SimpleHTTPRequestHandler):
    def end_headers(self):
        self.send_header("Cache-Control", "no-store")  # so that an upgrade shows at once
        super().end_headers()

    def log_message(self, *_):
        pass


@contextmanager
def installed_app(collector):
    """A copy of the example, with the client alone beside each part. Gives the page's address."""
    shutil.copytree(EXAMPLES, "app", ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copytree(ROOT / "clients/js/src", "app/page/hushcount")
    shutil.copytree(ROOT / "src/hushcount/device", "app/command/hushcount_client")
    Path("app/page/settings.json").write_text(json.dumps({"collector": collector}))
    Path("text.txt").write_text("to be or to do\n")
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Site, directory="app/page")) as server:
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/"
        finally:
            server.shutdown()


def version(cli, names=None):
    """The example's survey at ε = 20. With `names`, only those metrics, all in one table."""
    content = tomllib.loads((EXAMPLES / "metrics.toml").read_text("utf-8")) | {"epsilon": 20}
    if names:
        content["questions"] = {name: content["questions"][name] for name in names}
        content["tables"] = [names]
    Path("metrics.json").write_text(json.dumps(content))
    return hc.Survey.from_json(cli("init metrics.json"))


class Month:
    """The calendar, the installed version, and the reports that should have been made."""

    def __init__(self, cli, service, clock):
        self.cli, self.service, self.clock = cli, service, clock
        self.first = self.today = int(clock.now // DAY)
        self.truth = defaultdict(list)  # (a version, a round): each device's values

    def go_to(self, day):
        self.wait_for_reports(until=self.today - GRACE)  # a day here is shorter than an upload
        self.today = self.first + day
        self.clock.set(self.today * DAY + DAY / 2)

    def install(self, which):
        self.version = which
        for module in MODULES:
            self.cli(f"generate {self.service.folder}/survey-{which}.json -o app/{module}")

    def sizes(self, which):
        rounds = self.service.get("/rounds", which)
        return Counter({(which, each["round"]): each["n"] for each in rounds if each["n"]})

    def wait_for_reports(self, until=inf):
        """Of the rounds up to that."""
        expected = Counter({key: len(held) for key, held in self.truth.items() if key[1] <= until})
        deadline = time.monotonic() + 30
        while missing := expected - self.sizes(0) - self.sizes(1):
            assert time.monotonic() < deadline, f"the first round is {self.first}; lost: {missing}"
            time.sleep(0.1)


class User:
    """Keeps the truth: a day is reported at the next use within the grace, by the version then."""

    def __init__(self, month, interface):
        self.month, self.interface = month, interface
        self.agreed, self.held = False, {}

    def report_before(self, end):
        for round in [round for round in self.held if round < end]:
            values = self.held.pop(round)
            if self.month.today <= round + GRACE:
                self.month.truth[self.month.version, round].append(values)

    def note(self, **counts):
        if not self.agreed:
            self.held.clear()
            return
        self.report_before(self.month.today)
        values = self.held.setdefault(self.month.today, Counter())
        values[self.interface] = 1
        values.update(counts)


class CommandUser(User):
    def __init__(self, month, home, answer):
        super().__init__(month, "command")
        self.home, self.agreed = Path(home).resolve(), answer == "y"
        keyboard, terminal = pty.openpty()
        os.write(keyboard, f"{answer}\n".encode())
        self.run("text.txt", stdin=terminal, stderr=terminal)
        assert b"Send reports? [y/N]" in os.read(keyboard, 4096)
        os.close(keyboard)
        os.close(terminal)
        self.note(texts=1)

    def run(self, *arguments, stdin=subprocess.DEVNULL, stderr=subprocess.PIPE):
        environment = {"WORDCOUNT_COLLECTOR": self.month.service.url, "PYTHONPATH": "app/command"}
        environment["WORDCOUNT_HOME"] = str(self.home)
        command = [sys.executable, "-S", "-c", ON_A_CLOCK, str(self.month.clock.now), *arguments]
        return subprocess.run(
            command, env=environment, stdin=stdin, stdout=subprocess.PIPE, stderr=stderr, text=True
        )

    def count(self, texts, errors=0):
        done = self.run(*["text.txt"] * texts, *["absent.txt"] * errors)
        assert done.stdout == "text.txt: words 5\n" * texts, done.stderr
        assert "[y/N]" not in done.stderr
        self.note(texts=texts, errors=errors if self.month.version else 0)

    def opt_out(self):
        assert self.run("--telemetry", "off").stdout == "Reports are off. Held today: {}\n"
        self.agreed = False
        self.note()


class PageUser(User):
    def __init__(self, month, tab, address):
        super().__init__(month, "page")
        self.tab, self.address = tab, address

    def count(self, texts):
        self.tab.clock.set_fixed_time(self.month.clock.now)
        self.tab.goto(self.address)
        self.tab.wait_for_function("!document.getElementById('count').disabled")
        self.tab.evaluate(
            """times => {
                document.getElementById("text").value = "to be or to do";
                while (times--) document.getElementById("count").click();
            }""",
            texts,
        )
        self.note(texts=texts)
        self.month.wait_for_reports()

    def choose(self, control, agreed):
        self.tab.click(control)
        self.agreed = agreed
        self.note()


def live_a_month(month, page):
    """Gives a user of the command who still reports."""
    month.install(0)
    steady = CommandUser(month, "steady", "y")
    leaver = CommandUser(month, "leaver", "y")
    refuser = CommandUser(month, "refuser", "")
    page.count(2)  # before any answer, so these count nowhere
    page.choose("#yes", True)
    for day in range(1, 30):
        month.go_to(day)
        if day == 15:  # in mid-round
            steady.count(2)
            page.count(1)
            month.install(1)
        if day % 7 < 5:
            steady.count(1 + day % 4, errors=day % 3)
        if day in (2, 7, 9, 10, 12, 20):  # day 2 is missed: its grace has passed by day 7
            leaver.count(3)
        if day == 10:
            month.wait_for_reports()
            leaver.opt_out()
        if day in (3, 16):
            refuser.count(1)
        if day % 3 == 0 or day == 29:
            page.count(1 + day % 5)
        if day in (18, 24):
            page.choose("#enabled", day == 24)
    assert [path.name for path in refuser.home.iterdir()] == ["consent"]
    assert not list(leaver.home.glob("*/values*"))
    return steady


@pytest.mark.xdist_group("browser")
def test_a_month_with_an_upgrade_and_opt_outs_gives_the_true_totals(cli, here, tab):
    """A device answers one view. The month's versions have just one, so their totals are exact.

    At ε = 20 it takes noise in some report to fail this: less than once in 10,000 runs. The whole
    survey has many views, so on its day the test checks what is held, and that it arrives.
    """
    from playwright.sync_api import expect

    names = ["interface", "texts"]
    surveys = version(cli, names), version(cli, [*names, "errors"]), version(cli)
    for survey in surveys[:2]:
        assert len(json.loads(survey.to_json())["mechanism"]["views"]) == 1
    clock = Clock(here / "clock", (time.time() // DAY + 1.5) * DAY)
    with (
        Service(here / "collector", *surveys, clock=clock) as service,
        installed_app(service.url) as address,
    ):
        month = Month(cli, service, clock)
        page = PageUser(month, tab, address)
        steady = live_a_month(month, page)

        month.go_to(30)
        steady.count(1)
        page.count(1)
        month.install(2)
        flags = ["--lines", "--commonest", "--telemetry", "show"]
        done = steady.run("text.txt", *flags)
        assert done.stderr == ""  # the earlier versions warn of the metrics that they lack
        page.count(0)
        for control in ("#lines", "#commonest", "#count"):
            tab.click(control)
        expect(tab.locator("#result")).to_have_text("words 5, lines 1, commonest “to”")
        expect(tab.locator("#held")).to_contain_text('"texts": 2')
        shown = {"command": done.stdout.split("Held today:")[1], "page": tab.inner_text("#held")}
        for interface, text in shown.items():
            held = json.loads(text)
            assert 0 <= held.pop("count_ms") < 60_000
            same = {"texts": 2, "features": ["commonest", "lines"], "word_length": 2}
            assert held == same | {"interface": interface}
        steady.run("--telemetry", "send")
        tab.click("#send")
        expect(tab.locator("#outcome")).to_contain_text("was sent")
        assert service.tally(month.today, 2).n == 2

        month.wait_for_reports()
        check_totals(month)


def check_totals(month):
    assert sum(map(len, month.truth.values())) == 22 + 3 + 9  # steady, the leaver, the page
    sizes = {key: len(held) for key, held in month.truth.items()}
    assert month.sizes(0) + month.sizes(1) == sizes
    for which, names in enumerate([["page", "texts"], ["page", "texts", "errors"]]):
        days = {round: held for (own, round), held in month.truth.items() if own == which}
        shape = (3, 11, 4)[: len(names)]  # of the one view: command, page or other; and the counts
        for round, held in days.items():
            expected = np.zeros(shape, int)
            for values in held:
                expected[tuple(values[name] for name in names)] += 1
            assert month.service.tally(round, which).counters.tolist() == expected.ravel().tolist()

        span = {"from": min(days), "to": max(days)}
        response = month.service.http.get(
            month.service.at("/tally", which), params=span, headers=ADMIN
        )
        Path("month.parquet").write_bytes(response.raise_for_status().content)
        results = hc.read_tally(month.service.surveys[which], "month.parquet").estimate()
        every = [values for held in days.values() for values in held]
        for interface in ("command", "page"):
            total = sum(values[interface] for values in every)
            assert results["interface"][interface].value == pytest.approx(total, abs=1e-3)
        for name, size in zip(names[1:], shape[1:], strict=True):
            totals = np.bincount([values[name] for values in every], minlength=size)
            assert results[name].counts == pytest.approx(totals, abs=1e-3)


@pytest.fixture
def example():
    """The addresses of the dashboard and the page, and the command."""
    command = [sys.executable, EXAMPLES / "run.py"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield [process.stdout.readline().split(":", 1)[1].strip() for _ in range(3)]
        finally:
            process.terminate()


@pytest.mark.xdist_group("browser")
def test_two_tabs_and_the_command_report_to_the_live_dashboard(tab, example):
    from playwright.sync_api import expect

    dashboard, site, command = example
    requests, tabs = [], [tab.context.new_page() for _ in range(2)]
    tab.goto(dashboard)
    expect(tab.locator("#status")).to_have_text("Live.", timeout=30_000)
    assert "token" not in tab.url
    assert tab.inner_text("h1") == "Word counter (simulated users)"
    assert "ε = 4" in tab.inner_text("#guarantee")
    total = tab.get_by_text(re.compile(r"^[\d,]+ reports in \d+ rounds"))
    before = int(total.first.inner_text().split()[0].replace(",", ""))

    tab.context.add_cookies([{"name": "who", "value": "me", "url": dashboard}])
    for page in tabs:
        page.on("request", lambda made: requests.append(made) if "/v1/" in made.url else None)
        page.goto(site)
        expect(page.locator("#consent")).to_be_visible()
    tabs[0].click("#yes")
    for page in tabs:
        expect(page.locator("#send")).to_be_visible()
    moment = tab.evaluate("Date.now() + 300")
    for page in tabs:
        page.evaluate(
            "at => setTimeout(() => document.getElementById('send').click(), at - Date.now())",
            moment,
        )
    for page in tabs:
        expect(page.locator("#outcome")).not_to_be_empty(timeout=30_000)
    tabs[0].reload()
    tabs[0].click("#send")
    expect(tabs[0].locator("#outcome")).to_contain_text("No new report")
    assert len({(r.url, r.post_data) for r in requests if r.method == "PUT"}) == 1
    assert not any(
        r.all_headers().get(name) for r in requests[-1:] for name in ("cookie", "referer")
    )

    environment = {k: v for k, v in os.environ.items() if k not in ("CI", "DO_NOT_TRACK")}
    script = f"{command} --telemetry on && {command} --telemetry send"
    subprocess.run(script, shell=True, env=environment, check=True, capture_output=True)
    tab.bring_to_front()
    expect(total.first).to_contain_text(f"{before + 2:,} reports", timeout=30_000)
