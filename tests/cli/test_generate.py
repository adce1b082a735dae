"""`generate`: its modules run, catch slips in a type checker, and keep users' text as text."""

import inspect
import json
import os
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import hushcount as hc
import hushcount.device
from hushcount.render import typed_module

from helpers import ROOT

CLIENT = ROOT / "clients/js"
needs_node = pytest.mark.skipif(not shutil.which("npm"), reason="needs Node 20 and npm")

ODD = ['"""', "'''", "back\\", "a\nb", "*/ throw 1; /*", "`${1}`", "</script>", "a\u2028\u202eb"]
ODD += ["{0}", "@ts-ignore", "# type: ignore", "水👩‍🔬", "\\u0041", "a\x7f\x85b", "\\N{x}"]
ODD_NAME = 'a "*/` @b\\'
APP = hc.Survey(
    hc.Questions(
        {
            "theme": ["light", "dark"],
            "features": hc.Several(["search", "sync"], 2),
            "crashes": hc.Count(3),
            "startup_ms": hc.Numbers(0, 1000, bins=4),
            "hours": hc.Mean(0, 24),
            "tabs": hc.Numbers(0, 7, whole=True),
            "paid": [True, False],
            "port": [80, 443],
            "level": 3,
            ODD_NAME: ODD,
        }
    ),
    2,
    other=True,
    every="day",
    name=" ".join(ODD),
    descriptions={"theme": "The colours in use", ODD_NAME: " ".join(ODD)},
    units={"startup_ms": "ms", "hours": '"""*/\\'},
)
BARE = hc.Survey(hc.Questions({"theme": ["light", "dark"]}), 2, other=True, every="week")

# Calls, as their method and arguments.
RIGHT = [
    ("set", "theme", "dark"),
    ("set", "features", ["sync"]),
    ("add", "features", "search"),
    ("set", "crashes", 1),
    ("increment", "crashes"),
    ("increment", "crashes", 2),
    ("observe", "startup_ms", 31.5),
    ("observe", "hours", 3),
    ("set", "tabs", 4),
    ("set", "paid", True),
    ("set", "port", 443),
    ("set", "level", 2),
    *[("set", ODD_NAME, label) for label in ODD],
]
WRONG = [
    ("observe", "startupMs", 3),
    ("set", "them", "dark"),
    ("set", "theme", "drak"),
    ("set", "theme", "search"),
    ("set", "features", "sync"),
    ("set", "features", ["synk"]),
    ("add", "features", "serch"),
    ("add", "theme", "dark"),
    ("increment", "theme"),
    ("increment", "startup_ms"),
    ("observe", "crashes", 1),
    ("observe", "hours", "3"),
    ("set", "port", 8080),
    ("set", "level", 3),
    ("set", ODD_NAME, "A"),
]


def calls(listed, spell):
    return [f"metrics.{method}({', '.join(map(spell, rest))})" for method, *rest in listed]


def generate(cli, survey, name):
    Path("survey.json").write_text(survey.to_json(), "utf-8")
    return cli("generate survey.json -o", name)


def write_program(name, right, wrong):
    """Gives the places of the wrong lines."""
    Path(name).write_text("\n".join([*right, *wrong]) + "\n", "utf-8")
    return {(name, len(right) + 1 + index) for index in range(len(wrong))}


def check_values(values):
    assert values.pop("features") == ["search", "sync"]
    texts = {name: str(value).lower() for name, value in values.items()}
    expected = {"theme": "dark", "crashes": "4", "startup_ms": "31.5", "hours": "3", "tabs": "4"}
    others = {"paid": "true", "port": "443", "level": "2", ODD_NAME: ODD[-1].lower()}
    assert texts == expected | others


def test_the_python_module_holds_the_survey_and_its_notes(cli):
    generate(cli, APP, "metrics.py")
    module = runpy.run_path("metrics.py")
    assert hc.Survey.from_json(module["SURVEY"]).id == APP.id
    metrics = module["Metrics"](enabled=True, strict=True)
    for method, *arguments in RIGHT:
        getattr(metrics, method)(*arguments)
    check_values(metrics.values)
    for words in ("theme (set): The colours in use.", "Unit: ms.", '"""*/\\', *ODD):
        assert words in module["Metrics"].__doc__
    assert not re.search("[\x7f\x85\u2028\u202e]", Path("metrics.py").read_text("utf-8"))
    with pytest.raises(hc.HushcountError, match="ceiling of 1"):
        module["Metrics"](enabled=True, max_epsilon=1)

    own = {*inspect.signature(module["Metrics"]).parameters, *module["_Options"].__annotations__}
    clients = set(inspect.signature(hushcount.device.Metrics).parameters)
    assert own - {"options"} == clients - {"survey"}


def test_strict_mypy_finds_each_slip_and_nothing_else(cli):
    generate(cli, APP, "metrics.py")
    generate(cli, BARE, "bare.py")
    Path("site").mkdir()
    alone = shutil.ignore_patterns("bridge.py", "__pycache__")
    shutil.copytree(ROOT / "src/hushcount/device", "site/hushcount_client", ignore=alone)
    shutil.copytree(ROOT / "examples/command", "command")
    Path("command/__init__.py").touch()
    example = Path("command/wordcount.py")
    example.write_text(example.read_text().replace("from metrics", "from .metrics"))
    start = ["import bare", "from metrics import Metrics", "metrics = Metrics(enabled=True)"]
    wrong = [
        *calls(WRONG, ascii),
        'metrics.increment("crashes", 0.5)',
        "metrics.flsh()",
        "Metrics()",
        "Metrics(enabled=True, strikt=True)",
        'bare.Metrics(enabled=True).increment("theme")',
        'bare.Metrics(enabled=True).set("theme", "drak")',
    ]
    expected = write_program("app.py", [*start, *calls(RIGHT, ascii)], wrong)
    flags = ["--strict", "--no-site-packages", "--follow-imports=silent", "--cache-dir", os.devnull]
    done = subprocess.run(
        [sys.executable, "-m", "mypy", *flags, "app.py", "metrics.py", "bare.py", "command"],
        env=os.environ | {"MYPYPATH": "site", "PYTHONPATH": ""},
        capture_output=True,
        text=True,
    )
    found = re.findall(r"^(\S+):(\d+): error", done.stdout, re.MULTILINE)
    assert {(name, int(line)) for name, line in found} == expected, done.stdout + done.stderr


def install_client():
    Path("package.json").write_text('{"type": "module"}')
    Path("node_modules").mkdir()
    Path("node_modules/hushcount").symlink_to(CLIENT)


@needs_node
def test_strict_tsc_finds_each_slip_and_nothing_else(cli):
    tsc = CLIENT / "node_modules/.bin/tsc"
    if not tsc.exists():
        subprocess.run(["npm", "install", "--no-audit", "--no-fund"], cwd=CLIENT, check=True)
    install_client()
    shutil.copytree(ROOT / "examples/page", "page")
    generate(cli, BARE, "bare.ts")
    expected = set()
    for module in ("typed.ts", "commented.js"):
        generate(cli, APP, module)
        stem = Path(module).stem
        start = [
            'import * as bare from "./bare.js"',
            f'import {{ Metrics }} from "./{stem}.js"',
            "const metrics = new Metrics(null, { enabled: true })",
        ]
        wrong = [
            *calls(WRONG, json.dumps),
            "new Metrics(null, {})",
            "new Metrics(null, { enabled: true, strikt: true })",
            'new bare.Metrics(null, { enabled: true }).increment("theme")',
        ]
        expected |= write_program(f"uses-{stem}.ts", [*start, *calls(RIGHT, json.dumps)], wrong)
    options = {"strict": True, "noEmit": True, "checkJs": True, "allowJs": True, "types": []}
    options |= {"module": "nodenext", "target": "es2022"}
    Path("tsconfig.json").write_text(json.dumps({"compilerOptions": options}))
    done = subprocess.run([tsc, "--pretty", "false"], capture_output=True, text=True)
    found = re.findall(r"^(\S+)\((\d+),\d+\): error", done.stdout, re.MULTILINE)
    assert {(name, int(line)) for name, line in found} == expected, done.stdout + done.stderr
    assert "/** The colours in use. One label. */" in Path("typed.ts").read_text("utf-8")


@needs_node
def test_the_script_modules_hold_the_survey(cli):
    install_client()
    generate(cli, APP, "metrics.js")
    generate(cli, APP, "metrics.ts")
    lines = [
        'import { loadSurvey } from "hushcount"',
        'import { Metrics, SURVEY } from "./metrics.js"',
        "const metrics = new Metrics(null, { enabled: true, strict: true })",
        *calls(RIGHT, json.dumps),
        "const { id } = await loadSurvey(SURVEY, 2)",
        "console.log(JSON.stringify([id, SURVEY, metrics.values]))",
    ]
    write_program("app.js", lines, [])
    id, text, values = json.loads(subprocess.check_output(["node", "app.js"]))
    assert id == APP.id
    assert f"String.raw`{text}`;" in Path("metrics.ts").read_text("utf-8")
    check_values(values)


def test_it_says_where_labels_are_too_many_to_check(cli, monkeypatch):
    monkeypatch.setattr(typed_module, "MOST_LABELS", 2)
    asked = hc.Questions({"few": ["a", "b"], "many": ["a", "b", "c"], "wide": 1000})
    generate(cli, hc.Survey(asked, 2, other=True, every="day"), "metrics.py")
    assert re.findall(r"'(\w+)' has too many labels", cli.err) == ["many", "wide"]
    assert 'Literal["many"], value: str' in Path("metrics.py").read_text("utf-8")


@pytest.mark.parametrize(
    ("survey", "output", "words"),
    [
        (BARE, "metrics.go", "must end in .py, .ts or .js"),
        (BARE, "absent/metrics.py", "cannot write"),
        (hc.Survey(hc.Questions({"a": 2}), 2, other=True), "metrics.py", "schedule"),
        (hc.Survey(hc.Questions({"a": 2}), 2, every="day"), "metrics.py", "other"),
        (hc.Survey(3, 2, other=True, every="day"), "metrics.py", "named questions"),
    ],
    ids=range(5),
)
def test_a_refusal_changes_nothing(cli, survey, output, words):
    Path("survey.json").write_text(survey.to_json())
    Path("metrics.py").write_text("old")
    assert words in cli.refuses("generate survey.json -o", output)
    assert sorted(path.name for path in Path().iterdir()) == ["metrics.py", "survey.json"]
    assert Path("metrics.py").read_text() == "old"


def test_a_failed_write_leaves_the_old_module(cli, monkeypatch):
    generate(cli, BARE, "metrics.py")
    before = Path("metrics.py").read_bytes()

    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("hushcount.base.atomic.sync", full)
    Path("survey.json").write_text(APP.to_json(), "utf-8")
    assert "cannot write" in cli.refuses("generate survey.json -o metrics.py")
    assert Path("metrics.py").read_bytes() == before


def test_it_replaces_its_own_module_but_keeps_a_users(cli):
    Path("metrics.py").write_text("mine = 1\n")
    generate(cli, APP, "metrics.py")
    assert "the old file was kept" in cli.err
    generate(cli, BARE, "metrics.py")
    assert cli.err == ""
    assert [path.read_text() for path in Path(".kept").glob(".*.bak")] == ["mine = 1\n"]
