"""A file of questions, through `init` and `plan`."""

import json
import shlex
import tomllib

import pytest

import hushcount as hc

pytestmark = pytest.mark.usefixtures("no_shuffling")

TOML = """
name = "app"
every = "day"
epsilon = 3
other = true

[questions]
theme = { labels = ["light", "dark"], description = "At the day's end" }
features = { file = "features.txt", most = 2 }
crashes = { count = 3, weight = 4 }
stars = { low = 1, high = 5, whole = true }
level = { numbers = [0, 9], bins = 2, whole = true }
hours = { mean = [0, 24], unit = "h" }
"""
ASKED = hc.Questions(
    {
        "theme": ["light", "dark"],
        "features": hc.Several(["search", "share", "sync"], 2),
        "crashes": hc.Count(3),
        "stars": hc.Numbers(1, 5, whole=True),
        "level": hc.Numbers(0, 9, bins=2, whole=True),
        "hours": hc.Mean(0, 24),
    },
    weights={"crashes": 4},
)
SMALL = 'epsilon = 3\nevery = "day"\n[questions]\nhours = { mean = [0, 24] }\n'


@pytest.fixture(autouse=True)
def files(here):
    (here / "features.txt").write_text("search\nshare\nsync\n")
    (here / "metrics.toml").write_text(TOML)
    (here / "metrics.json").write_text(json.dumps(tomllib.loads(TOML)))


@pytest.mark.parametrize("file", ["metrics.toml", "metrics.json"])
def test_the_file_is_the_whole_survey(cli, file):
    notes = {"descriptions": {"theme": "At the day's end"}, "units": {"hours": "h"}}
    meant = hc.Survey(ASKED, 3, name="app", every="day", other=True, **notes)
    assert cli("init", file) == meant.to_json()


def test_a_flag_overrides_the_file(cli):
    made = hc.Survey.from_json(cli("init metrics.toml -e 2 --name b --every week --no-other"))
    assert made == hc.Survey(ASKED, 2, name="b", every="week")


@pytest.mark.parametrize(
    ("flags", "meant"),
    [
        ("--count 10", hc.Count(10)),
        ("--numbers -2 5 --whole", hc.Numbers(-2, 5, whole=True)),
        ("--numbers 0 99 --bins 10 --whole", hc.Numbers(0, 99, bins=10, whole=True)),
    ],
)
def test_counts_and_whole_numbers_have_flags(cli, flags, meant):
    command = json.loads(cli(f"plan {flags} -e 2 --users 1000 --every day --json"))["command"]
    for line in (f"init {flags} -e 2 --every day", command.removeprefix("hushcount")):
        assert hc.Survey.from_json(cli(line)) == hc.Survey(meant, 2, every="day")


@pytest.mark.parametrize(
    ("name", "flags"),
    [
        ("a.toml", "--error 1%"),
        ("it's × mine.toml", ""),
        ("-a.toml", "-e 1.2345678 --every hour --remember"),
    ],
)
def test_the_recommended_command_makes_the_planned_survey(cli, here, name, flags):
    (here / name).write_text(SMALL)
    planned = json.loads(cli(f"plan --users 1e4 {flags} --json --", name))
    assert f"Recommended: {planned['command']}\n" in cli(f"plan --users 1e4 {flags} --", name)
    cli("", *shlex.split(planned["command"])[1:])
    made = hc.Survey.from_json((here / "survey.json").read_text())
    for setting in ("epsilon", "every", "remember"):
        assert getattr(made, setting) == planned[setting]
    assert (made.epsilon == 3) == (not flags)


def test_the_plan_of_a_file_has_its_units_and_its_year(cli):
    planned = json.loads(cli("plan metrics.toml --users 1e4 --missing 20% --json"))
    assert (planned["missing"], planned["epsilon_a_year"]) == (0.2, 1095)
    means = {each["question"]: each for each in planned["metrics"] if each["is_mean"]}
    assert list(means) == ["crashes", "stars", "level", "hours"]
    text = cli("plan metrics.toml --users 1e4 --missing 0.2")
    for span in ("day", "week"):
        assert f"{means['hours'][span]:.3g} h (" in text
    assert "20% taken to be missing" in " ".join(text.split())
    assert "epsilon = 1,095 in a year" in text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[questions]\na = 3\n", "'a': 3 must be a list of labels"),
        ("[questions]\na = [1, 2]\nepsilon = 2", "put `epsilon` above [questions]"),
        ("epsilom = 2\n[questions]\na = [1, 2]", "did you mean epsilon?"),
        ("epsilon = '2'\n[questions]\na = [1, 2]", "epsilon must be a number"),
        ("every = 'daily'\n[questions]\na = [1, 2]", "every must be 'hour', 'day'"),
        ("name = 3\n[questions]\na = [1, 2]", "the name must be text"),
        ("weights = {a = 2}\n[questions]\na = [1, 2]", "a weight goes inside its question"),
        ("[questions]\na = {count = 3, weight = -1}", "weight"),
        ("[questions]\na = {count = -3}", "the question 'a'"),
        ("[questions]\na = {count = 2.5}", "the question 'a'"),
        ("[questions]\na = {count = 3, units = 'x'}", "did you mean unit?"),
        ("[questions]\na = {count = 3, unit = 5}", "the unit 5 of 'a' is not text"),
        ("[questions]\na = {count = 3, most = 2}", "must be a list of labels"),
        ("[questions]\na = {mean = 24}", "mean takes [LOW, HIGH]"),
        ("[questions]\na = {description = 'x'}", "must be a list of labels"),
        ("tables = [['a', 'b']]\n[questions]\na = [1, 2]\nb = {mean = [0, 1]}", "'b'"),
    ],
)
def test_a_bad_file_is_named_with_its_fault(cli, here, text, message):
    (here / "bad.toml").write_text(text)
    refusal = cli.refuses("init bad.toml -e 2 -o survey.json")
    assert "bad.toml: " in refusal
    assert message in refusal
    assert not (here / "survey.json").exists()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("init bare.toml", "or a line such as `epsilon = 2`"),
        ("init --size 3", "Missing option '--epsilon'"),
        ("init bare.toml -e 2 --other --no-other", "either --other or --no-other"),
        ("init --size 3 --whole -e 2", "--whole goes with --numbers"),
        ("init --count 3 --mean 0 1 -e 2", "one of --numbers, --edges, --count"),
        ("plan features.txt -e 2 --users 9", "for a list of labels, give --size"),
        ("plan bare.toml -e 2 --users 9 --missing 20", "missing is a share from 0 to under 1"),
        ("plan bare.toml -e 2 --users 9 --missing few", "--missing takes a share"),
    ],
)
def test_bad_flags(cli, here, line, message):
    (here / "bare.toml").write_text("[questions]\na = [1, 2]")
    assert message in cli.refuses(line)
