import os
import shutil

import pytest
from hypothesis import settings

from hushcount.cli import main

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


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
        assert self.err.startswith("error: ")
        assert self.err.count("\n") == 1
        return self.err


@pytest.fixture
def cli(here, capsys):
    return Cli(capsys)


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
