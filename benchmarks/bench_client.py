"""What the clients cost an app: their size and start, a call of Metrics, and the slowest values."""

import http.server
import json
import shutil
import statistics
import subprocess
import sys
import tempfile
import threading
import unicodedata
from pathlib import Path

import hushcount as hc

from harness import clock, table, yardstick

ROOT = Path(__file__).resolve().parent.parent

RECORD = """
import sys
from hushcount_client import Device, load_survey
path, url, folder = sys.argv[1:]
with open(path, "rb") as file:
    survey = load_survey(file.read(), max_epsilon=4)
device = Device(url, folder, max_epsilon=4, budget=40, per="month")
device.record(survey, {"choice 0": "option 1", "number 0": 312})
assert device.spent == 4
"""

# Prints each call's mean microseconds, with the folding of its journals, in a real folder.
CALLS = """
import json, sys, time
from hushcount_client import Metrics
text, url, folder = sys.argv[1:]
metrics = Metrics(text, url, enabled=True, max_epsilon=4, folder=folder, obey_environment=False)
calls = {
    "set": ("theme", "dark"),
    "add": ("features", "sync"),
    "increment": ("crashes", 1),
    "observe": ("startup_ms", 312.25),
}
means = {}
for method, (name, value) in calls.items():
    call, start = getattr(metrics, method), time.perf_counter()
    for _ in range(20_000):
        call(name, value)
    means[f"`Metrics.{method}`"] = (time.perf_counter() - start) / 20_000 * 1e6
assert len(metrics.values) == 4 and metrics.values["crashes"] == 20_000
print(json.dumps(means))
"""

NODE_CALLS = f"""
import {{ Metrics }} from "{(ROOT / "clients/js/src/node-index.js").as_uri()}";
const [text, url, folder] = process.argv.slice(1);
const metrics = new Metrics(text, url, {{ enabled: true, maxEpsilon: 4, folder, obeyEnvironment: false }});
await metrics.flush();
const start = performance.now();
for (let i = 0; i < 20_000; i++) {{
  metrics.set("theme", i % 2 ? "dark" : "light");
  metrics.add("features", "sync");
  metrics.increment("crashes");
  metrics.observe("startup_ms", i);
}}
await metrics.flush();
if (metrics.values.crashes !== 20_000) throw new Error("calls were lost");
console.log(JSON.stringify({{ "the four in turn, in Node": (performance.now() - start) / 80 }}));
"""

# Each reads [a survey file, a value], and prints the milliseconds from the value to its report.
PYTHON = """
import datetime, json, sys, time
from hushcount_client import load_survey
text, value = json.load(sys.stdin, object_hook=lambda each: datetime.datetime.fromisoformat(each["time"]))
survey = load_survey(text, 20)
start = time.perf_counter()
survey.answer(value)
print(1000 * (time.perf_counter() - start))
"""
JAVASCRIPT = f"""
import {{ readFileSync }} from "node:fs";
import {{ loadSurvey }} from "{(ROOT / "clients/js/src/index.js").as_uri()}";
const [text, value] = JSON.parse(readFileSync(0, "utf8"), (_, each) => each?.time ?? each);
const survey = await loadSurvey(text, 20);
const start = performance.now();
survey.randomize(survey.settle(value));
console.log(performance.now() - start);
"""


class Unavailable(http.server.BaseHTTPRequestHandler):
    def do_PUT(self):
        self.send_error(503)

    def log_message(self, *_):
        pass


def install(folder):
    """(an empty environment's Python, with the client; the wheel's bytes)"""
    pip = [sys.executable, "-m", "pip", "-q"]
    subprocess.run([*pip, "wheel", "-w", folder, ROOT / "clients/python"], check=True)
    [wheel] = folder.glob("*.whl")
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", folder / "env"], check=True)
    subprocess.run([*pip, "--python", folder / "env", "install", "--no-index", wheel], check=True)
    return folder / "env/bin/python", wheel.stat().st_size


def dozen():
    questions = {f"choice {i}": [f"option {j}" for j in range(2 + 4 * i)] for i in range(8)}
    questions |= {f"number {i}": hc.Numbers(1, 10**4, log=True) for i in range(4)}
    tables = [("choice 0", "choice 1"), ("choice 1", "number 0")]
    return hc.Survey(hc.Questions(questions, tables), 4, other=True, every="day")


def start(python, folder):
    """The medians of (a bare start's seconds, the added seconds, the added yardsticks)."""
    path = folder / "survey.json"
    path.write_text(dozen().to_json())

    def seconds(*arguments):
        return clock(lambda: subprocess.run([python, "-I", "-c", *arguments], check=True))

    runs = []
    with http.server.HTTPServer(("127.0.0.1", 0), Unavailable) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}"
        for run in range(15):
            unit = yardstick(1)
            bare = seconds("pass")
            added = seconds(RECORD, path, url, folder / f"record-{run}") - bare
            runs.append((bare, added, added / unit))
        server.shutdown()
    return [statistics.median(column) for column in zip(*runs, strict=True)]


def calls(python, folder):
    """Rows of (a call, the median over five runs of its mean microseconds). No round is submitted."""
    questions = {
        "theme": ["light", "dark"],
        "features": hc.Several(["search", "sync", "export"], 3),
        "crashes": hc.Count(10),
        "startup_ms": hc.Numbers(1, 10**4, log=True),
    }
    text = hc.Survey(hc.Questions(questions), 4, other=True, every="month").to_json()
    programs = {"python": [python, "-I", "-c", CALLS]}
    if shutil.which("node"):
        programs["node"] = ["node", "--input-type=module", "-e", NODE_CALLS]
    rows = []
    with http.server.HTTPServer(("127.0.0.1", 0), Unavailable) as server:
        url = f"http://127.0.0.1:{server.server_port}"
        for language, program in programs.items():
            commands = [[*program, text, url, folder / f"{language}-{run}"] for run in range(5)]
            runs = [json.loads(subprocess.check_output(command)) for command in commands]
            rows += [(what, statistics.median(run[what] for run in runs)) for what in runs[0]]
    return rows


def slow_values():
    """(what it is, its survey, the value)"""
    marks = sorted(map(chr, range(0x300, 0x800)), key=unicodedata.combining, reverse=True)
    kinds = list({unicodedata.combining(mark): mark for mark in marks}.values())[:-1]
    accents = "".join(
        mark * (2046 // len(kinds)) for mark in kinds
    )  # in the reverse of their order
    labels = [f"l{i}" for i in range(20_000)]

    def several(of, most, epsilon, name):
        return hc.Survey(hc.Several(of, most), epsilon, other=True, mechanism=name)

    linear, salted = several(labels, 256, 2, "wheel"), several(labels, 256, 2, "salted")
    shouted = [label.upper() for label in labels[-1024:]]
    yield "one label", hc.Survey(labels, 2), "l1"
    yield "1,024 labels, linear wheel", linear, shouted
    yield "the same in GF(243)", in_an_extension_field(labels), shouted
    yield "1,024 labels, `salted`", salted, shouted
    yield "1,024 floats that match no label", salted, [i / 7 for i in range(1024)]
    times = [{"time": f"{1000 + i}-03-01T12:00:00+01:00"} for i in range(1024)]
    yield "1,024 times (in JavaScript, texts)", salted, times
    yield "labels of 4,096 bytes of accents", salted, [accents] * 5
    yield "a string of those", hc.Survey(hc.Strings(), 2), accents
    yield "a string that NFC triples", hc.Survey(hc.Strings(), 2), "\U0001d160" * 1024


def in_an_extension_field(labels):
    """Its sums are the slowest, since they go digit by digit."""
    for most in range(121, 0, -1):
        for epsilon in (0.05, 0.1, 0.2, 0.5, 1):
            survey = hc.Survey(hc.Several(labels, most), epsilon, other=True, mechanism="wheel")
            if survey.mechanism.describe()["q"] == 243:
                return survey
    raise LookupError("no wheel has q = 243")


def milliseconds(command, survey, value):
    if not shutil.which(command[0]):
        return "not run"
    given = json.dumps([survey.to_json(), value])
    runs = [float(subprocess.check_output(command, input=given, text=True)) for _ in range(5)]
    return f"{statistics.median(runs):.1f}"


with tempfile.TemporaryDirectory() as name:
    python, size = install(Path(name))
    bare, added, yardsticks = start(python, Path(name))
    table(
        ("hushcount-client", "measured", "target"),
        [
            ("its wheel", f"{size / 1000:.0f} kB", "100 kB"),
            ("a bare start of Python", f"{1000 * bare:.0f} ms", ""),
            ("what importing and recording add", f"{1000 * added:.0f} ms", ""),
            ("the same in yardsticks", f"{yardsticks:.2f}", "0.5"),
            *(
                (f"a call: {what}", f"{microseconds:.1f} µs", "20 µs")
                for what, microseconds in calls(python, Path(name))
            ),
        ],
    )
    commands = (
        [python, "-I", "-c", PYTHON],
        ["node", "--input-type=module", "-e", JAVASCRIPT],
    )
    table(
        ("milliseconds for a value (target 10)", "Python", "JavaScript"),
        (
            (what, *(milliseconds(command, survey, value) for command in commands))
            for what, survey, value in slow_values()
        ),
    )
