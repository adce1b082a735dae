import os
import shutil
import threading
import time

import pytest
from hypothesis import settings

from hushcount.base.threads import cores
from hushcount.cli import main

from clients.rogue import Rogue

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")

collect_ignore = ["ordered_scale.py"]  # a search for doctests would register its kind twice


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers():
    """One more than there are cores, since many tests wait for a server."""
    return cores() + 1


def _fail_if_skipped(report):
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"CI allows no skipped test: {report.longrepr}"
    return report


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return _fail_if_skipped((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _fail_if_skipped((yield))


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


_SEEDED = "warning: some of these reports were made with a seed"


class Cli:
    def __init__(self, capsys):
        self._capsys = capsys

    def _run(self, line, more):
        status = main([*line.split(), *map(str, more)])
        self.out, self.err = self._capsys.readouterr()
        return status

    def __call__(self, line, *more):
        """Run a command that must succeed, and return what it printed."""
        assert self._run(line, more) == 0, self.err
        return self.out

    def refuses(self, line, *more):
        """Run a command that must fail cleanly, and return its message."""
        assert self._run(line, more) != 0
        assert self.out == ""
        *warnings, last = self.err.splitlines(keepends=True)
        assert all(line.startswith(_SEEDED) for line in warnings)
        assert last.startswith("error: ")
        return last


@pytest.fixture
def cli(here, capsys):
    return Cli(capsys)


@pytest.fixture
def rogue():
    with Rogue() as server:
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        server.shutdown()


@pytest.fixture
def no_waits(monkeypatch):
    monkeypatch.setattr(time, "sleep", lambda _: None)


@pytest.fixture(scope="session")
def browser():
    path = (
        os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")
    )
    if not path:
        pytest.skip("needs Chromium on PATH, or its path in CHROMIUM")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=["--disable-quic"])


@pytest.fixture
def tab(browser):
    """A browser tab. Any dialog or script error in it fails the test."""
    context, problems = browser.new_context(), []
    page = context.new_page()
    page.on("dialog", lambda dialog: (problems.append(dialog.message), dialog.dismiss()))
    page.on("pageerror", problems.append)
    yield page
    context.close()
    assert problems == []


@pytest.fixture
def no_shuffling(monkeypatch):
    """That bound is most of a plan's time, and is tested elsewhere."""
    monkeypatch.setattr("hushcount.planning.plan.central_epsilon", lambda *_: None)
