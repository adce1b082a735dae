import csv
import json
import re
from pathlib import Path

import numpy as np
import pytest

import hushcount as hc

from helpers import refused


@pytest.mark.parametrize("data", ["spike", "zipf:0.5"])
def test_measured_error_meets_the_prediction(data):
    schemes = ["pgr", "hpgr:q=3,h=6", "hpgr:q=3,h=6,public_coin", "rhr", "rappor"]
    comparison = hc.compare(schemes, data, k=300, n=2000, epsilon=3, trials=80, seed=0)
    assert [result.scheme for result in comparison.results] == schemes
    for result in comparison.results:  # five standard errors: a false alarm is rarer than 1e-4
        assert abs(np.mean(result.mse) - result.predicted_mse) < 5 * np.std(result.mse) / 80**0.5
        assert len(set(result.mse)) > 70
        assert result.server_bytes >= 2 * 8 * 300
    assert comparison.to_arrow().num_rows == 5


def test_the_command_on_a_users_file(cli):
    Path("pets.csv").write_text("id,pet\n" + "1,cat\n2,dog\n3,cat\n4,eel\n" * 50)
    rows = json.loads(cli("compare rr ss --data pets.csv --column pet --trials 3 --json"))
    assert [(row["scheme"], row["k"], row["n"]) for row in rows] == [("rr", 3, 200), ("ss", 3, 200)]


def test_the_command_draws_each_kind_of_figure(cli, here):
    printed = cli("compare pgr hr --size 100,1e3 --epsilon 2,3 --users 500 --trials 2 -o out")
    assert len(printed.splitlines()) == 2 + 8 + 1
    names = ["max_error_cdf.png", "mse_by_epsilon.png", "mse_cdf.png", "time_by_k.png"]
    assert sorted(path.name for path in (here / "out").iterdir()) == names


def test_the_papers_experiments(cli, here):
    assert "Table 2" in cli("compare --paper --trials 1 --seed 0 -o out")
    assert len(list((here / "out").glob("figure-*.png"))) == 10
    results = json.loads((here / "out/results.json").read_text())
    assert results["spike, n = 10,000"][0]["predicted_mse"] == pytest.approx(272.75, abs=0.01)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"mechanisms": "pgr:q"}, "cannot read 'pgr:q'"),
        ({"mechanisms": []}, "nothing to compare"),
        ({"data": "zipf:x"}, "data must be"),
        ({"data": ["a", "b"], "k": 5}, "leave them out"),
        ({"trials": 0}, "trials must be"),
    ],
)
def test_bad_requests(arguments, message):
    with refused(message):
        hc.compare(**arguments)


def test_means_come_with_their_uncertainty(cli):
    line = "compare rr --size 50 --users 500 --trials 30 --seed 1"
    errors = json.loads(cli(f"{line} --json"))[0]["mse"]
    printed = cli(f"{line} -o table.csv")
    (row,) = csv.DictReader(Path("table.csv").read_text().splitlines())
    stderr = np.std(errors, ddof=1) / 30**0.5
    assert (float(row["mse"]), float(row["mse_stderr"])) == pytest.approx((np.mean(errors), stderr))
    margin = float(re.search(r" ± ([\d.]+)", printed)[1])
    assert margin == pytest.approx(2.045 * stderr, rel=0.03)  # Student's t, from a table
    assert "unknown" in cli("compare rr --size 50 --trials 1 -o table.csv")


def test_the_table_keeps_the_names_that_were_given():
    printed = repr(hc.compare(["olh", "grr", "rr", "hpgr:q=3"], k=20, n=50, trials=1))
    names = [re.split(r"\(|  ", line)[0] for line in printed.splitlines()[2:6]]
    assert names == ["olh = pirappor", "grr = rr", "rr", "hpgr"]


def test_one_picture_gives_each_name_its_own_colour(here):
    names = [
        "olh",
        "oue",
        "blh",
        "grr",
        "auto",
        "pgr",
        "pgr:q=3",
        "pgr:q=5",
        "rr",
        "ss",
        "hr",
        "rhr",
    ]
    comparison = hc.compare(names, k=20, n=50, epsilon=2, trials=2)
    assert comparison.save("c.svg") == [Path("c.svg")]
    legend = Path("c.svg").read_text().split('id="legend_1"')[1].split('id="axes_2"')[0]
    assert re.findall(r">([^<]+)</text>", legend) == names
    assert len(set(re.findall(r"stroke: (#\w+)", legend))) == len(names)


def test_the_command_draws_one_picture(cli, here):
    cli("compare rr --size 5 --users 50 --trials 1 -o c.png")
    assert Path("c.png").read_bytes().startswith(b"\x89PNG")
    assert "warning" not in cli.err
