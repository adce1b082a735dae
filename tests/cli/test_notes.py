"""What `init` and `randomize` tell the user about their labels and values."""

import json
import os
import pty
import subprocess
import sys
from pathlib import Path

import pytest

import hushcount as hc

from helpers import refused

pytestmark = pytest.mark.usefixtures("here")

PETS = ["cat", "dog", "eel, moray"]


def labels_of(printed):
    return json.loads(printed)["domain"]["labels"]


@pytest.mark.parametrize(
    ("text", "as_it_is", "flags", "mended"),
    [
        (
            'cat\r\n"eel, moray"\r\n',
            ["cat", '"eel, moray"'],
            "--format csv --no-header",
            ["cat", "eel, moray"],
        ),
        ("     12 cat\n      3 dog\n", ["12 cat", "3 dog"], "--format counts", ["cat", "dog"]),
        ("# pets\ncat\ndog\n", ["# pets", "cat", "dog"], "--skip 1", ["cat", "dog"]),
        (
            " pet\n-----\n cat\n dog\n(2 rows)\n",
            ["pet", "-----", "cat", "dog", "(2 rows)"],
            "--format printout",
            ["cat", "dog"],
        ),
    ],
)
def test_init_keeps_its_labels_and_names_the_flag(cli, text, as_it_is, flags, mended):
    Path("f.txt").write_bytes(text.encode())
    assert labels_of(cli("init f.txt --epsilon 1")) == as_it_is
    assert flags in cli.err
    assert labels_of(cli(f"init f.txt --epsilon 1 {flags}")) == mended


def test_init_prints_ascii(cli):
    Path("f.txt").write_text("café\n🐈\n", "utf-8")
    printed = cli("init f.txt --epsilon 1 --name é")
    assert printed.isascii()
    assert hc.Survey.from_json(printed) == hc.Survey(["café", "🐈"], 1, name="é")


def test_duplicates_are_shown_refused_early_or_dropped(cli):
    Path("f.txt").write_text("b\n00\n00\u202f\n", "utf-8")
    message = cli.refuses("init f.txt --epsilon 1")
    assert all(part in message for part in ("line 3", "'00\\u202f'", "U+202F", "--unique"))
    assert labels_of(cli("init f.txt --epsilon 1 --unique")) == ["00", "b"]
    assert "not private" in cli.err
    Path("f.txt").write_bytes(b"cat\n" * 10**6 + b"\0")  # which is never reached
    assert "line 2: label 'cat' is a duplicate" in cli.refuses("init f.txt --epsilon 1")
    with refused("differ in U\\+0430"):
        hc.Survey(["parrot", "dog"], 1).randomize(["p\u0430rrot"])


SLIPS = {
    "Don’t": 'resembles the label "Don\'t" (they differ in U+2019)',
    "NA": "may mean that the value is missing",
    "2134": "resembles the label '02134'",
    "cat;dog": "looks like several labels; for those, make the survey with --several, and pass --split",
    "0.50": "is equal to the label '0.5'",
    "cafÃ©": "is the label 'café', saved in the wrong encoding",
}


def test_unlisted_values_are_shown_on_a_terminal_alone(cli):
    survey = hc.Survey(["Don't", "02134", "cat", "dog", "0.5", "café"], 1, other=True)
    Path("s.json").write_text(survey.to_json(), "utf-8")
    common = [f"zebra {letter * 9}" for letter in "abcde"] * 3
    Path("f.txt").write_text("\n".join(["cat", *common, *SLIPS, "rare"]), "utf-8")
    line = "randomize s.json f.txt -o r.parquet --json"
    assert "zebra" not in cli(line) + cli.err
    assert "6 of the unlisted values" in cli.err
    assert "zebra" not in cli(f"{line} --show-unlisted")
    assert all(f"1  {value!r} {reason}" in cli.err for value, reason in SLIPS.items())
    assert "3  'zebra aaaaaaaaa'" in cli.err
    assert "rare" not in cli.err

    screen, terminal = pty.openpty()
    subprocess.run(
        [sys.executable, "-m", "hushcount", *line.split()],
        stderr=terminal,
        stdout=subprocess.PIPE,
        check=True,
    )
    os.close(terminal)
    with open(screen, "rb", 0) as file:  # noqa: PTH123
        assert b"zebra" in file.read(4096)


@pytest.mark.parametrize(
    ("question", "text", "flags", "shown"),
    [
        (
            hc.Several(PETS, 2),
            "pets,n\ncat;dogg,4\n",
            "--split ; --column pets --count-column n",
            "4  'dogg' resembles the label 'dog'",
        ),
        (
            hc.Questions({"pet": PETS, "age": hc.Numbers(0, 9)}),
            "age,pet\n1,NA\n2,cat\n3,\n",
            "",
            "1  pet: 'NA' may mean",
        ),
    ],
)
def test_unlisted_values_of_other_questions(cli, question, text, flags, shown):
    Path("s.json").write_text(hc.Survey(question, 1, other=True).to_json())
    Path("f.csv").write_text(text)
    cli(f"randomize s.json f.csv -o r.parquet --show-unlisted {flags}")
    assert shown in cli.err
    assert "'cat'" not in cli.err
