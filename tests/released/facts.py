"""What a release promises to keep: its ids, its seeded reports, and its public interface.

`python tests/released/facts.py`, run once at a release, prints that release's file of
`tests/data/released/`. Such a file is never made again.
"""

import contextlib
import hashlib
import importlib
import inspect
import io
import itertools
import json
import math
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq

import hushcount as hc
from hushcount.cli import app, main

DOMAINS = {
    "2": 2,
    "7": 7,
    "100": 100,
    "22000": 22_000,
    "3307948": 3_307_948,
    "labels": ["tea", "café", 'a"b\\', "水", "two\nlines", "007"],
    "integers": [30, -1, 10],
    "strings": hc.Strings(),
    "discovery": hc.Strings(discover_bytes=12),
}
EPSILONS = [0.01, 0.5, math.log(3), 2, 5, 9.5, 20]
MECHANISMS = ["auto", "pgr", "hpgr", "rr", "rappor", "ss", "pirappor", "hr", "rhr"]
OPTIONS = [
    *({"mechanism": name} for name in MECHANISMS),
    {"public_coin": True},
    {"other": True, "name": "día 1"},
    {"q": 9},
    {"q": 3, "h": 50},
    {"d": 1},
]
ROUNDS_AND_SPREAD = [
    {"spread": True},
    {"spread": True, "mechanism": "pirappor"},
    {"spread": True, "public_coin": True},
    {"every": "day"},
    {"every": "month", "remember": True},
    {"mechanism": "olh"},
    {"mechanism": "blh"},
]

_ASKED = {"pet": ["cat", "dog", "eel"], "age": hc.Numbers(0, 80, bins=16), "floor": 12}
QUESTIONS = {
    "linear": hc.Numbers(0, 1, bins=10),
    "fine": hc.Numbers(-60, 196.5),
    "log": hc.Numbers(0.001, 7e5, bins=50, log=True),
    "octaves": hc.Numbers(1, 2**44, bins=44, log=True),
    "edges": hc.Numbers(edges=[0, 0.7, 18, 65, 120]),
    "mean": hc.Mean(-2.5, 80),
    "few": hc.Several(["cat", "dog", "eel", "水"], 2),
    "many": hc.Several(500, 3),
    "most": hc.Several(30_000, 8),
    "apart": hc.Questions(_ASKED),
    "crossed": hc.Questions(_ASKED, [("pet", "age"), ("floor", "pet")]),
    "cubed": hc.Questions(_ASKED, [("pet", "age", "floor")]),
}
QUESTION_OPTIONS = [{}, {"other": True, "name": "día 1", "every": "week", "remember": True}]

MODULES = ["hushcount", "hushcount.device", "hushcount.spark"]


def grid():
    """(a case's name, the arguments of its survey)"""
    cases = itertools.chain(
        itertools.product(DOMAINS.items(), EPSILONS, OPTIONS),
        itertools.product(DOMAINS.items(), [0.5, math.log(3), 9.5], ROUNDS_AND_SPREAD),
        itertools.product(QUESTIONS.items(), EPSILONS, QUESTION_OPTIONS),
    )
    for (name, domain), epsilon, options in cases:
        yield f"{name} {epsilon:.4g} {json.dumps(options)}", (domain, epsilon, options)


def _digest(data):
    return hashlib.sha256(data).hexdigest()[:16]


def _draws(n, salt):
    return np.frombuffer(hashlib.shake_128(salt).digest(4 * n), "<u4").astype(np.int64)


def _numbers(draws):
    """Tenths from -5 to 95, some of them a million times larger, and some missing."""
    numbers = (draws % 1000 - 50) / 10
    numbers[draws % 7 == 0] *= 1e6
    numbers[draws % 11 == 0] = np.nan
    return numbers


def _sets(several, sizes):
    """From no labels to two more than are counted."""
    sizes = (sizes % (several.most + 3)).tolist()
    labels = iter(np.asarray(_values(several.labels, sum(sizes), b"labels")).tolist())
    return [list(itertools.islice(labels, size)) for size in sizes]


def _values(domain, n, salt=b"values"):
    """Values in a scrambled order that needs no random generator."""
    draws = _draws(n, salt)
    if isinstance(domain, int):
        return draws % domain
    if isinstance(domain, hc.Numbers | hc.Mean):
        return _numbers(draws)
    if isinstance(domain, hc.Several):
        return _sets(domain, draws)
    if isinstance(domain, hc.Questions):
        return {name: _values(own, n, name.encode()) for name, own in domain.questions.items()}
    pool = domain if isinstance(domain, list | tuple) else ["", "a", "да", "a rather long string"]
    return [pool[draw % len(pool)] for draw in draws.tolist()]


def survey_facts(domain, epsilon, options):
    """The start of the id, and a digest of some seeded reports."""
    with warnings.catch_warnings(action="ignore", category=hc.HushcountWarning):
        survey = hc.Survey(domain, epsilon, **options)
    short = survey.mechanism.report_bits <= 64
    # At ε = 5 there are enough reports to span several of the sampler's chunks.
    n = 70_000 if short and epsilon == 5 else 50 if short else 1
    if isinstance(domain, hc.Several) and options:  # sets are slow to read, and once will do
        n = 50
    users = np.arange(n) if options.get("public_coin") else None
    reports = survey.randomize(_values(domain, n), seed=7, users=users)
    return f"{survey.id[:16]} {_digest(hc.pack_reports(survey, reports))}"


_QUESTIONS_FILE = """
tables = [["pet", "age"]]

[questions]
pet = ["cat", "dog"]
age = { low = 0, high = 80, bins = 8 }
"""


def command_facts(folder):
    """Digests of what `init` and a seeded `randomize` write, from files of several batches."""
    labels = [f"word {i}" for i in range(500)]
    words = _values(labels, 300_000)
    (folder / "labels.txt").write_text("\n".join(labels))
    (folder / "list.txt").write_text("\n".join(words))
    rows = "".join(f"{i},{word}\n" for i, word in enumerate(words))
    (folder / "table.csv").write_text(f"id,word\n{rows}")
    (folder / "counts.csv").write_text("word,count\nword 3,700\nword 1,300\n")
    (folder / "questions.toml").write_text(_QUESTIONS_FILE)
    ages = _values(hc.Mean(0, 1), 2000).tolist()
    rows = "".join(
        f"{words[i]};{words[-i]},{age},{'cat' if i % 3 else 'dog'}\n" for i, age in enumerate(ages)
    )
    (folder / "people.csv").write_text(f"words,age,pet\n{rows}")
    runs = {
        "list": ("labels.txt --mechanism pgr", "list.txt"),
        "table": ("labels.txt --other", "table.csv --column word"),
        "counts": ("labels.txt", "counts.csv --count-column count"),
        "strings": ("--discover-bytes 6", "list.txt"),
        "users": ("labels.txt --public-coin", "table.csv --column word --user-column id"),
        "first user": ("labels.txt --public-coin", "list.txt --first-user 5"),
        "spread": ("labels.txt --spread --every day --remember", "counts.csv --count-column count"),
        "numbers": ("--numbers 0 90 --bins 30", "people.csv --column age"),
        "log": ("--numbers 0.1 1e8 --bins 9 --log", "people.csv --column age"),
        "edges": ("--edges 0,18,65,120", "people.csv --column age"),
        "mean": ("--mean 0 90", "people.csv --column age"),
        "several": ("labels.txt --several 2", "people.csv --column words --split ;"),
        "questions": ("--questions questions.toml", "people.csv"),
    }
    facts = {}
    with contextlib.chdir(folder), contextlib.redirect_stdout(io.TextIOWrapper(io.BytesIO())):
        for index, (name, (domain, values)) in enumerate(runs.items()):
            survey, output = f"{index}.json", f"{index}.parquet"
            assert main(f"init {domain} --epsilon 4 -o {survey}".split()) == 0
            assert main(f"randomize {survey} {values} --seed 3 -o {output}".split()) == 0
            reports = repr(pq.read_table(output)["report"].to_pylist()).encode()
            facts[name] = f"{_digest(Path(survey).read_bytes())} {_digest(reports)}"
    return facts


def _signature(function):
    """Each parameter as [name, kind, its default if it has one]."""
    described = []
    for parameter in inspect.signature(function).parameters.values():
        default = [] if parameter.default is parameter.empty else [repr(parameter.default)]
        described.append([parameter.name, parameter.kind.name, *default])
    return described


# What the manual promises of each object. Other members, such as those that draw it, may change.
_SAVED = "n survey seeded to_arrow to_pandas save"
_ROWS = f"{_SAVED} stderr labels interval top plot __getitem__ __contains__ __len__"
_COUNTS = f"{_ROWS} counts shares cut significant denoised consistent noise_floor biased method"
_MEMBERS = {
    "survey": "id name k epsilon domain mechanism every remember randomize to_json from_json",
    "mechanism": "name epsilon q t h report_bits counters mse mse_on probabilities threshold ratio",
    "tally": "add n survey counters seeded crowd as_one_round estimate total __add__ __radd__",
    "estimate": "value stderr interval population",
    "histogram": _COUNTS,
    "holders": _COUNTS,
    "crosstab": _COUNTS,
    "distribution": f"{_COUNTS} edges missing mean quantile below",
    "shares": f"{_ROWS} shares population",
    "change": f"{_ROWS} shares population significant only_before only_after",
    "average": f"{_SAVED} mean missing",
    "overview": f"{_SAVED} __getitem__",
    "numbers": "low high bins log edges",
}


def _result(domain, **focus):
    survey = hc.Survey(domain, 5)
    tally = hc.Tally(survey)
    tally.add(survey.randomize(_values(domain, 2000), seed=7))
    return tally.estimate(**focus)


def _public_objects():
    survey = hc.Survey(9, 1, mechanism="hpgr")
    plan = hc.plan(9, 1, 100)
    comparison = hc.compare("rr", k=5, n=10, trials=1)
    histogram = _result(9)
    return {
        "survey": survey,
        "mechanism": survey.mechanism,
        "tally": hc.Tally(survey),
        "estimate": histogram[0],
        "histogram": histogram,
        "holders": _result(QUESTIONS["few"]),
        "crosstab": _result(QUESTIONS["crossed"], question=("floor", "pet")),
        "distribution": _result(QUESTIONS["linear"]),
        "shares": histogram.shares(),
        "change": hc.change(histogram, _result(10)),
        "average": _result(QUESTIONS["mean"]),
        "overview": _result(QUESTIONS["apart"]),
        "strings": hc.Strings(),
        "numbers": QUESTIONS["linear"],
        "mean": QUESTIONS["mean"],
        "several": QUESTIONS["few"],
        "questions": QUESTIONS["apart"],
        "plan": plan,
        "option": plan.recommended,
        "audit": hc.audit(survey, trials=100, seed=0),
        "comparison": comparison,
        "result": comparison.results[0],
        "device": importlib.import_module("hushcount.device").Device,
    }


def name_facts():
    """Each public name, with its signature if it is called by that name."""
    found = {}
    for path in MODULES:
        module = importlib.import_module(path)
        found |= {f"{path}.{name}": getattr(module, name) for name in module.__all__}
    for noun, thing in _public_objects().items():
        members = [name for name in dir(thing) if not name.startswith("_")]
        if noun in _MEMBERS:
            members = _MEMBERS[noun].split()
        found |= {f"{noun}.{name}": getattr(thing, name) for name in members}

    def is_called(thing):
        if inspect.isclass(thing):  # nobody makes a result or an error by hand
            return not issubclass(thing, Exception | hc.Histogram | hc.Shares | hc.Estimate)
        return inspect.isroutine(thing) and not thing.__name__.startswith("__")

    return {name: _signature(thing) if is_called(thing) else None for name, thing in found.items()}


def _default(option):
    return repr(None if option.required else option.default)


def _commands(group):
    """Each command by its words, such as `remote list`."""
    for name, command in group.commands.items():
        yield name, command
        if hasattr(command, "commands"):
            yield from ((f"{name} {inner}", own) for inner, own in _commands(command))


def flag_facts():
    """For each command, its arguments in order and its flags, with their defaults."""
    facts = {}
    for name, command in _commands(app):
        arguments = [p for p in command.params if p.param_type_name == "argument"]
        options = [p for p in command.params if p.param_type_name == "option"]
        facts[name] = {
            "arguments": [argument.name for argument in arguments],
            "required": [p.opts[0] for p in command.params if p.required],
            "flags": {flag: _default(p) for p in options for flag in p.opts + p.secondary_opts},
        }
    return facts


def _routes(service):
    """Each route of a server's OpenAPI schema, with its parameters."""
    schema = service.http.get(f"{service.url}/openapi.json").json()
    return {
        f"{method.upper()} {path}": sorted(p["name"] for p in route.get("parameters", []))
        for path, methods in schema["paths"].items()
        for method, route in methods.items()
    }


def route_facts(folder):
    from server.shuffler.pair import pair

    with pair(folder, hc.Survey(2, 1)) as (collector, shuffler):
        return {"routes": _routes(collector), "shuffler routes": _routes(shuffler)}


def _record():
    sys.path.insert(0, str(Path(__file__).parent.parent))
    surveys = {}
    for name, arguments in grid():
        with contextlib.suppress(hc.HushcountError):
            surveys[name] = survey_facts(*arguments)
    with tempfile.TemporaryDirectory() as folder:
        commands = command_facts(Path(folder))
        routes = route_facts(Path(folder))
    parts = {
        "surveys": surveys,
        "commands": commands,
        "names": name_facts(),
        "flags": flag_facts(),
        **routes,
    }
    blocks = []
    for part, facts in parts.items():
        lines = (f"  {json.dumps(key)}: {json.dumps(fact)}" for key, fact in facts.items())
        blocks.append(f'"{part}": {{\n' + ",\n".join(lines) + "\n}")
    print("{\n" + ",\n".join(blocks) + "\n}")


if __name__ == "__main__":
    _record()
