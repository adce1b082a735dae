"""`hushcount.device` is also a package of its own. `make wheel` builds and installs that."""

import ast
import json
import shutil
import subprocess
import sys

import pytest

import hushcount as hc
import hushcount.device

from helpers import ROOT

SOURCE = ROOT / "src/hushcount/device"
SLOW = {"cryptography", "dataclasses", "http.client", "inspect", "sqlite3", "ssl", "urllib.request"}


def imported_from_outside(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.level != 1:
            yield "." * node.level + (node.module or "")


def test_it_imports_the_standard_library_alone():
    others = {
        (path.name, name.partition(".")[0])
        for path in SOURCE.rglob("*.py")
        for name in imported_from_outside(path)
        if name.partition(".")[0] not in sys.stdlib_module_names
    }
    assert others == {
        ("bridge.py", "hushcount"),
        ("sealed.py", "cryptography"),
    }


def test_within_the_library_its_errors_are_the_librarys():
    assert hushcount.device.HushcountError is hc.HushcountError
    assert hushcount.device.HushcountWarning is hc.HushcountWarning


@pytest.fixture
def run(here):
    """Runs a program beside hushcount_client, and gives what it prints. `alone` hides all else."""
    left_out = shutil.ignore_patterns("bridge.py", "__pycache__")
    shutil.copytree(SOURCE, here / "hushcount_client", ignore=left_out)

    def run(program, given=None, alone=True):
        start = (
            f"import json, sys; sys.path.insert(0, {str(here)!r}); given = json.load(sys.stdin)\n"
        )
        command = [sys.executable, *(["-I", "-S"] if alone else []), "-c", start + program]
        done = subprocess.run(command, input=json.dumps(given), capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout.splitlines()

    return run


def test_alone_it_records_and_imports_nothing_slow(run):
    survey = hc.Survey(["tea", "coffee"], 2, other=True, every="day")
    program = """
import os
from hushcount_client import Device, load_survey
folder = os.path.abspath("record")
device = Device("https://counts.example.org", folder, max_epsilon=2, budget=5, background=False)
device.record(load_survey(given, 2), "tea")
print(device.spent, *sys.modules, sep="\\n")
"""
    spent, *modules = run(program, survey.to_json())
    assert spent == "2.0"
    assert SLOW.isdisjoint(modules)


def test_alone_it_says_what_it_lacks(run):
    surveys = hc.Survey(9, 2, mechanism="hr"), hc.Survey(900, 2, mechanism="pgr", public_coin=True)
    program = """
from hushcount_client import Device, HushcountError, load_survey
for text in given:
    try:
        load_survey(text, 2)
    except HushcountError as error:
        print(error)
try:
    Device("https://counts.example.org", max_epsilon=2, budget=5, key="11" * 32)
except HushcountError as error:
    print(error)
"""
    assert run(program, [survey.to_json() for survey in surveys]) == [
        "this client has no mechanism 'hr'; use hushcount.device, of the whole library",
        "this client has no public coins; use hushcount.device, of the whole library",
        "sealing needs cryptography 47 or later: install hushcount-client with its extra `sealed`",
    ]


def test_side_by_side_each_takes_the_others_surveys(run):
    program = """
import hushcount, hushcount.device.loaded as library, hushcount_client.loaded as client
survey = hushcount.Survey(5, 1)
print(client.as_client_survey(survey, 1).id)
print(library.as_client_survey(client.load_survey(survey.to_json(), 1), 1).id)
"""
    assert run(program, alone=False) == [hc.Survey(5, 1).id] * 2
