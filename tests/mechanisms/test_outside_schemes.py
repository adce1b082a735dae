"""A researcher's own scheme, as an object and as an installed entry point."""

import copy
import hashlib
import json
import os
import pickle
import subprocess
import sys
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pytest

import hushcount as hc
from hushcount.mechanisms import catalogue

from helpers import refused
from mechanisms.cases import worked_code, worked_example
from service import UPLOAD, Service

PALEY, Paley = worked_example().PALEY, worked_example().Paley
PETS = ["cat", "dog", "eel", "fox", "gnu"]


@dataclass(frozen=True, kw_only=True)
class NonSquares(Paley):
    """As sound as Paley's, and with its parameters, but with other sets."""

    def members(self, items, ranks):
        return (items - (ranks + 1) ** 2) % self.p


class Leaky(Paley):
    def members(self, items, ranks):
        return (items + ranks // 2) % self.p


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    monkeypatch.setattr(catalogue, "_registered", {})
    return catalogue._registered


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Lays out a distribution as pip does, in a folder on the path."""
    site = tmp_path / "site"
    site.mkdir()
    monkeypatch.syspath_prepend(site)
    packages = []

    def install(package, entry="paley", code=None):
        info = site / f"{package}-1.0.dist-info"
        info.mkdir()
        (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {package}\nVersion: 1.0\n")
        (info / "entry_points.txt").write_text(f"[hushcount.schemes]\n{entry} = {package}:PALEY\n")
        (site / f"{package}.py").write_text(code or worked_code())
        packages.append(package)
        return site

    yield install
    for package in packages:
        sys.modules.pop(package, None)


def test_an_object_counts_through_files_and_copies(here):
    survey = hc.Survey(PETS, 2, mechanism=PALEY)
    assert str(survey.mechanism) == "paley(p=7)"
    reports = survey.randomize(["cat"] * 7000 + ["eel"] * 3000, seed=1)
    hc.write_reports(survey, reports, "reports.parquet")
    hc.write_tally(hc.read_tally(survey, "reports.parquet"), "tally.parquet")
    loaded = hc.Survey.from_json(survey.to_json())
    for same in (loaded, copy.deepcopy(survey), pickle.loads(pickle.dumps(survey))):
        assert same == survey
        histogram = hc.read_tally(same, "tally.parquet").estimate()
        errors = histogram.counts - [7000, 0, 3000, 0, 0]
        assert (abs(errors) < 5 * histogram.stderr).all()  # false alarm: 3e-6
    assert hc.audit(survey, trials=2000, seed=1).lower_bound == pytest.approx(1.8, abs=0.2)


def test_a_file_says_how_to_get_its_scheme(registered):
    text = hc.Survey(PETS, 2, mechanism=PALEY).to_json()
    registered.clear()
    with refused("no mechanism 'paley'.* entry point in hushcount.schemes.*catalogue.register"):
        hc.Survey.from_json(text)
    catalogue.register(PALEY)
    assert hc.Survey.from_json(text).to_json() == text


def test_two_schemes_of_one_name_never_mix():
    other = replace(PALEY, randomiser=NonSquares)
    first = hc.Survey(PETS, 2, mechanism=PALEY)
    second = hc.Survey(PETS, 2, mechanism=other)
    assert first.id != second.id
    with refused("has other sets than the one that made this survey"):
        hc.Survey.from_json(first.to_json())
    with refused("two schemes are called 'paley'"):
        hc.compare([PALEY, other], k=5)


def test_the_digest_of_the_sets_is_pinned():
    """The start of the SHA-256 of the bits, the density and the sorted sets, as 64-bit words."""
    sets = [sorted((item + square) % 7 for square in (1, 2, 4)) for item in range(5)]
    words = b"".join(member.to_bytes(8, "little") for each in sets for member in each)
    described = hc.Survey(5, 2, mechanism=PALEY).mechanism.describe()
    assert described["sets_digest"] == hashlib.sha256(b"3 3/7" + words).hexdigest()[:16]


def test_a_claim_of_proof_skips_no_check_unnoticed(registered):
    with refused("repeats a member"):
        hc.Survey(5, 2, mechanism=replace(PALEY, randomiser=Leaky, proved=True))
    assert not registered
    with refused("too many to check"):
        hc.Survey(5000, 2, mechanism=PALEY)
    with pytest.warns(hc.HushcountWarning, match="author's word: 5,000 items"):
        text = hc.Survey(5000, 2, mechanism=replace(PALEY, proved=True)).to_json()
    with pytest.warns(hc.HushcountWarning, match="author's word"):
        hc.Survey.from_json(text)


def test_sets_that_depend_on_the_arrays_shape_are_refused():
    class Shifty(Paley):
        def members(self, items, ranks):
            return super().members(items, ranks if np.ndim(items) == 2 else 0 * ranks)

    with refused("other reports for a list of items"):
        hc.Survey(5, 2, mechanism=replace(PALEY, randomiser=Shifty))


@dataclass(frozen=True, kw_only=True)
class WithMse(Paley):
    mse: int


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        *(({"name": name}, "hushcount's own") for name in ("pgr", "olh", "auto", "wheel")),
        ({"name": "a:b"}, "lower-case letter"),
        ({"randomiser": int}, "subclass of Randomiser"),
        ({"estimator": PALEY.choose}, "subclass of SetEstimator"),
        ({"options": ("r",)}, "no field of its randomiser"),
        ({"choose": lambda *_: {"prime": 7}}, "`choose` must give"),
        ({"randomiser": WithMse, "choose": lambda *_: {"p": 7, "mse": 1}}, "called 'mse'"),
    ],
)
def test_slips_in_a_scheme(changes, cause):
    with refused(cause):
        hc.Survey(5, 2, mechanism=replace(PALEY, **changes))


def test_our_own_scheme_as_an_object_is_the_same_as_by_name():
    by_object = hc.Survey(50, 2, mechanism=catalogue.MECHANISMS["hr"])
    assert by_object == hc.Survey(50, 2, mechanism="hr")


def test_compare_measures_it():
    result, _ = hc.compare([PALEY, "rr"], k=19, n=500, epsilon=1, trials=60, seed=0).results
    assert (result.scheme, result.mechanism) == ("paley", "paley(p=19)")
    error = np.mean(result.mse) - result.predicted_mse
    assert abs(error) < 5 * np.std(result.mse) / 60**0.5  # false alarm: under 1e-4


def test_auto_never_picks_it(install):
    install("paley_scheme", code="raise SystemExit('imported')")
    catalogue.register(PALEY)
    assert hc.Survey(11, 0.2).mechanism.name in catalogue.AUTO


@pytest.mark.parametrize(
    ("entry", "code", "cause"),
    [
        ("paley", "import absent_thing", "'paley' of faulty .*ModuleNotFoundError.*absent_thing"),
        ("paley", "PALEY = 7", "expected a Scheme, not 7"),
        ("squares", None, "must have its scheme's name, 'paley'"),
    ],
)
def test_an_entry_point_that_fails_harms_only_itself(install, entry, code, cause):
    install("faulty", entry, code)
    with refused(cause):
        hc.Survey(5, 2, mechanism=entry)
    with pytest.warns(hc.HushcountWarning, match=cause):
        assert catalogue.every_scheme() == catalogue.MECHANISMS


def test_entry_points_that_clash(install):
    install("first")
    install("second")
    install("usurper", "rr", "raise SystemExit('imported')")
    with refused("first and second each have a scheme 'paley'"):
        hc.Survey(5, 2, mechanism="paley")
    assert not isinstance(hc.Survey(5, 2, mechanism="rr").mechanism.scheme, catalogue.OutsideScheme)
    with pytest.warns(hc.HushcountWarning) as caught:
        catalogue.every_scheme()
    assert "'rr' is ignored" in str(caught[-1].message)


COMMANDS = """
import sys
from hushcount.cli import main

assert main("init --size 5 -e 2 -o plain.json".split()) == 0
assert "paley_scheme" not in sys.modules
for line in sys.argv[1:]:
    assert main(line.split()) == 0, line
"""


def test_the_commands_find_an_installed_scheme(install, here):
    site = install("paley_scheme")
    Path("pets.txt").write_text("\n".join(PETS))
    Path("values.txt").write_text("eel\n" * 2000)
    lines = [
        "init pets.txt -e 2 --mechanism paley -o survey.json",
        "randomize survey.json values.txt --seed 1 -o reports.parquet",
        "tally survey.json reports.parquet -o tally.parquet",
        "audit survey.json --trials 1000 --seed 1",
        "compare paley rr --size 7 --users 100 --trials 2 -o table.csv",
        "estimate survey.json tally.parquet -o counts.csv",
    ]
    path = os.pathsep.join([str(site), *sys.path])
    command = [sys.executable, "-c", COMMANDS, *lines]
    subprocess.run(command, env=os.environ | {"PYTHONPATH": path}, check=True)
    survey = hc.Survey(PETS, 2, mechanism=PALEY)
    assert json.loads(Path("survey.json").read_text()) == json.loads(survey.to_json())
    assert "paley(p=7)" in Path("table.csv").read_text()
    assert "eel" in Path("counts.csv").read_text()
    assert hc.read_tally(survey, "tally.parquet").estimate().top(1).labels[0] == "eel"


def test_the_collector_serves_an_installed_scheme(install, tmp_path, monkeypatch):
    site = install("paley_scheme")
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join([str(site), *sys.path]))
    survey = hc.Survey(PETS, 2, mechanism="paley")
    reports = survey.randomize(PETS * 20, seed=1)
    with Service(tmp_path, survey) as collector:
        assert collector.put(reports.tolist(), headers=UPLOAD).is_success
        collector.close_round()
        assert collector.tally().counters.tolist() == np.bincount(reports).tolist()


WITH_AN_OPTION = """
PALEY = Scheme(
    "paley",
    Paley,
    options=("p",),
    choose=lambda k, epsilon, budget, p=None: {"p": p} if p else choose(k, epsilon, budget),
)
"""


def test_its_own_options(install, cli):
    install("paley_scheme", code=worked_code() + WITH_AN_OPTION)
    survey = hc.Survey(5, 2, mechanism="paley", p=19)
    assert survey.mechanism.p == 19
    assert hc.Survey(5, 2, mechanism=sys.modules["paley_scheme"].PALEY, p=19) == survey
    line = "init --size 5 -e 2 --mechanism paley --parameter"
    assert hc.Survey.from_json(cli(f"{line} p=19")) == survey
    assert "--parameter takes" in cli.refuses(f"{line} name=19")
    assert hc.compare("paley:p=19", k=5, n=9, trials=1).results[0].mechanism == "paley(p=19)"
    with refused("paley has no parameter 'q'; it takes p"):
        hc.Survey(5, 2, mechanism="paley", q=3)


def test_a_plan_lists_it_and_never_recommends_it(install):
    before = hc.plan(11, 0.2, 1000)
    install("paley_scheme", code=worked_code() + WITH_AN_OPTION)
    after = hc.plan(11, 0.2, 1000)
    assert after.recommended == before.recommended
    added = [str(option) for option in after.options if option not in before.options]
    assert added == ["paley --parameter p=11"]
