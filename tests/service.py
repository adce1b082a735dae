"""A real collector or shuffler process on loopback, for the tests that talk to one."""

import os
import secrets
import subprocess
import sys
import time
from urllib.parse import urlsplit

import httpx

import hushcount as hc

ADMIN, UPLOAD = {"Authorization": "Bearer admin-secret"}, {"Authorization": "Bearer upload-secret"}
TOKENS = {"HUSHCOUNT_ADMIN_TOKEN": "admin-secret", "HUSHCOUNT_UPLOAD_TOKEN": "upload-secret"}


# Runs a command on a clock that is read from a file.
ON_A_CLOCK = """
import pathlib, sys, time
from hushcount.cli import main
from hushcount.server import calendar
path = pathlib.Path(sys.argv.pop(1))
time.time = lambda: float(path.read_text().split()[0])
calendar.monotonic = lambda: float(path.read_text().split()[1])
sys.exit(main())
"""


class Clock:
    """The time of the servers that are given it."""

    def __init__(self, path, now):
        self.path = path
        self.set(now)

    def set(self, now, error=0):
        """Time passes until `now`, and the system's clock is then ahead by `error`."""
        self.now = now
        draft = self.path.with_suffix(".new")
        draft.write_text(f"{now + error} {now}")
        draft.replace(self.path)


class Service:
    def __init__(self, folder, *surveys, flags="", tokens=TOKENS, verb="serve", clock=None):
        folder.mkdir(exist_ok=True)
        self.folder, self.surveys, self.port, self.process = folder, list(surveys), 0, None
        self._environment = {k: v for k, v in os.environ.items() if k not in TOKENS} | tokens
        paths = [folder / f"survey-{index}.json" for index in range(len(surveys))]
        for path, survey in zip(paths, surveys, strict=True):
            path.write_text(survey.to_json())
        program = ["-c", ON_A_CLOCK, clock.path] if clock else ["-m", "hushcount"]
        self.bare_command = [sys.executable, *program, verb, "--data", folder / "data"]
        self.command = [*self.bare_command, *paths, *flags.split()]
        self.http = httpx.Client(
            trust_env=False, timeout=30, limits=httpx.Limits(max_keepalive_connections=0)
        )

    def start(self):
        """On the same port as before, if any."""
        with (self.folder / "stderr").open("a") as errors:
            self.process = subprocess.Popen(
                [*self.command, "--port", str(self.port)],
                env=self._environment,
                stdout=subprocess.PIPE,
                stderr=errors,
                text=True,
            )
        self.printed = []
        for line in self.process.stdout:
            self.printed.append(line.strip())
            if line.startswith("listening"):
                self.url = line.split()[-1]
                self.port = urlsplit(self.url).port
                return self
        raise AssertionError((self.folder / "stderr").read_text())

    def stop(self, hard=False):
        self.process.kill() if hard else self.process.terminate()
        self.printed += self.process.communicate(timeout=30)[0].splitlines()
        return self.process.returncode

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        if self.process.poll() is None:
            self.stop(hard=True)
        self.http.close()
        assert (self.folder / "stderr").read_text() == ""

    def take_errors(self):
        """What went to standard error so far, which then no longer fails the test."""
        path = self.folder / "stderr"
        text = path.read_text()
        path.write_text("")
        return text

    def at(self, path="", which=0):
        return f"{self.url}/v1/surveys/{self.surveys[which].id}{path}"

    def put(self, reports, key=None, round=1, headers=None, which=0):
        url = self.at(f"/rounds/{round}/uploads/{key or secrets.token_hex(16)}", which)
        if isinstance(reports, list):
            return self.http.put(url, json={"reports": reports}, headers=headers)
        return self.http.put(
            url,
            content=reports,
            headers={"Content-Type": "application/octet-stream"} | (headers or {}),
        )

    def get(self, path, which=0, **query):
        """The JSON of an admin's route."""
        response = self.http.get(self.at(path, which), params=query, headers=ADMIN)
        assert response.is_success, response.text
        return response.json()

    def add(self, survey):
        self.surveys.append(survey)
        return self.http.post(f"{self.url}/v1/surveys", content=survey.to_json(), headers=ADMIN)

    def close_round(self, which=0):
        return (
            self.http.post(self.at("/rounds", which), headers=ADMIN)
            .raise_for_status()
            .json()["round"]
        )

    def tally(self, round=1, which=0):
        path = self.folder / f"{secrets.token_hex(4)}.parquet"
        path.write_bytes(
            self.http.get(self.at(f"/rounds/{round}/tally", which), headers=ADMIN)
            .raise_for_status()
            .content
        )
        return hc.read_tally(self.surveys[which], path)


def eventually(holds):
    deadline = time.monotonic() + 60
    while not holds():
        assert time.monotonic() < deadline
        time.sleep(0.1)


def problem(response, status):
    """The detail of a well-formed problem document."""
    assert response.status_code == status, response.text
    assert response.headers["content-type"] == "application/problem+json"
    assert response.json()["status"] == status
    return response.json()["detail"]
