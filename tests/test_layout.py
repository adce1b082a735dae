"""Names say what is inside, and the public face explains itself."""

import ast
import inspect
import re
from collections import defaultdict

import pytest

import hushcount as hc
import hushcount.device
import hushcount.spark

from helpers import ROOT

SOURCE = ROOT / "src/hushcount"
MODULES = [path for path in SOURCE.rglob("*.py") if not path.name.startswith("__")]
ROLES = {"question.py", "server.py", "store.py"}  # which each kind's, or each server's, folder has
TWINS = {"errors.py", "sealed.py"}  # which the client, a package of its own too, has as well


def repeated(pairs):
    places = defaultdict(list)
    for name, path in pairs:
        places[name].append(str(path.relative_to(SOURCE)))
    return {name: paths for name, paths in places.items() if len(paths) > 1}


def test_no_two_modules_share_a_name():
    named = [path for path in MODULES if path.name not in ROLES]
    named = [path for path in named if not (path.parent.name == "device" and path.name in TWINS)]
    assert repeated((path.name, path) for path in named) == {}


def test_no_two_classes_share_a_name():
    classes = [
        (node.name, path)
        for path in MODULES
        for node in ast.parse(path.read_text()).body
        if isinstance(node, ast.ClassDef)
    ]
    assert repeated(classes) == {}


def public_things():
    for module in (hc, hushcount.device, hushcount.spark):
        for name in module.__all__:
            thing = getattr(module, name)
            yield name, thing
            if inspect.isclass(thing) and not issubclass(thing, Exception):
                members = (member for member in dir(thing) if not member.startswith("_"))
                yield from ((f"{name}.{member}", getattr(thing, member)) for member in members)


CALLED = {name: thing for name, thing in public_things() if inspect.isroutine(thing)}
CLASSES = {name: thing for name, thing in public_things() if inspect.isclass(thing)}
MADE_BY_USERS = ["Survey", "Tally", "Strings", "Numbers", "Mean", "Several", "Questions", "Device"]


def unexplained(thing):
    text = inspect.getdoc(thing) or ""
    names = [name for name in inspect.signature(thing).parameters if name not in ("self", "cls")]
    return [name for name in names if not re.search(rf"^ +\**{name}:", text, re.MULTILINE)]


def test_each_parameter_is_explained():
    things = CALLED | {name: CLASSES[name] for name in MADE_BY_USERS}
    things = {name: thing for name, thing in things.items() if callable(thing)}
    assert {name: unexplained(thing) for name, thing in things.items() if unexplained(thing)} == {}


@pytest.mark.parametrize("things", [CALLED, CLASSES], ids=["functions", "classes"])
def test_each_has_an_example(things):
    callables = {name: thing for name, thing in things.items() if callable(thing)}
    assert [name for name, thing in callables.items() if ">>>" not in inspect.getdoc(thing)] == []
