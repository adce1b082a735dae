import json
import resource
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest

import hushcount as hc

from helpers import refused

RANDOMIZE = [sys.executable, "-m", "hushcount", "randomize", "s.json", "-", "-o", "out.parquet"]


@pytest.fixture(autouse=True)
def _survey(cli):
    Path("labels.txt").write_text("cat\ndog\n7\n")
    cli("init labels.txt --epsilon 20 --other -o s.json")


def test_other_and_empty_cells_are_counted(cli):
    Path("v.csv").write_text("id,pet\n1,Cat\n2,\n3,eel\n4, \n5,7.0\n")
    result = json.loads(cli("randomize s.json v.csv --column pet -o r.parquet --json --seed 0"))
    assert (result["n"], result["other"], result["skipped"]) == (3, 1, 2)
    assert pq.read_table("r.parquet")["report"].to_pylist() == [0, 3, 2]


def test_a_count_column_stands_for_users_in_random_order(cli):
    Path("v.csv").write_text("pet;count\ncat;1500000\ndog;0\n7;600000.0\nCat;1\n")
    cli("randomize s.json v.csv --column pet -o r.parquet")
    assert "--count-column" in cli.err
    cli("randomize s.json v.csv --count-column count -o r.parquet --seed 0")
    reports = pq.read_table("r.parquet")["report"].to_numpy()
    assert np.bincount(reports).tolist() == [1_500_001, 0, 600_000]
    for part in np.array_split(reports, 20):  # seven standard errors
        assert np.mean(part == 0) == pytest.approx(15 / 21, abs=0.01)


def test_no_two_batches_share_noise(cli):
    cli("init --size 1e6 --epsilon 1 -o big.json")
    Path("v.txt").write_text("5\n" * 1_100_000)
    for name in ("a", "b"):
        cli(f"randomize big.json v.txt -o {name}.parquet --seed 1")
    assert Path("a.parquet").read_bytes() == Path("b.parquet").read_bytes()
    file = pq.ParquetFile("a.parquet")
    starts = {
        tuple(file.read_row_group(i)["report"][:9].to_pylist()) for i in range(file.num_row_groups)
    }
    assert len(starts) == file.num_row_groups > 1


@pytest.mark.parametrize("size", [2, 257, 22_000, 3_307_948])
def test_report_files_are_compact(size):
    survey = hc.Survey(size, 5)
    hc.write_reports(survey, survey.randomize(np.arange(300_000) % size, seed=0), "r.parquet")
    assert 8 * Path("r.parquet").stat().st_size / 300_000 < survey.mechanism.report_bits + 3


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_an_interrupt_leaves_no_output(here, how):
    def default_signals():
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with subprocess.Popen(
        RANDOMIZE, stdin=subprocess.PIPE, stderr=subprocess.PIPE, preexec_fn=default_signals
    ) as process:
        process.stdin.write(b"cat\n" * 10**6)
        process.stdin.flush()
        assert list(here.glob(".out.parquet*"))
        time.sleep(0.2)
        process.send_signal(how)
        assert process.wait(30) != 0
        assert process.stderr.read() == b""
    assert not list(here.glob("out*" if how == signal.SIGKILL else "*out*"))


def test_a_full_disk_leaves_the_old_file(here):
    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))

    Path("out.parquet").write_text("old")
    values = "\n".join(np.random.default_rng(0).choice(["cat", "dog"], 10**5)).encode()
    done = subprocess.run(RANDOMIZE, input=values, capture_output=True, preexec_fn=small_disk)
    assert done.stderr == b"error: cannot write out.parquet: File too large\n"
    assert [path.read_text() for path in here.glob("*out*")] == ["old"]


def test_a_tally_remembers_its_files(cli):
    Path("v.txt").write_text("cat\n")
    for day in ("mon", "tue", "wed"):  # equal rows, yet different users
        cli(f"randomize s.json v.txt -o {day}.parquet")
    cli("tally s.json mon.parquet tue.parquet -o week.parquet")
    cli("tally s.json week.parquet wed.parquet -o week.parquet")
    cli("tally s.json week.parquet -o month.parquet")
    shutil.copy("mon.parquet", "copy.parquet")
    for pair in ("week copy", "copy mon", "month wed", "month week"):
        files = " ".join(f"{name}.parquet" for name in pair.split())
        assert "would count twice" in cli.refuses(f"tally s.json {files} -o out.parquet")
    survey = hc.Survey.from_json(Path("s.json").read_text())
    assert hc.read_tally(survey, "month.parquet").n == 3
    with refused("would count twice"):
        hc.read_tally(survey, "month.parquet") + hc.read_tally(survey, "tue.parquet")


def test_a_row_of_totals_is_not_taken_for_users(cli):
    Path("v.csv").write_text("pet,n\ncat,1.2E+03\ndog,5\nTotal,1205\n")
    assert "line 4: 'Total' is the sum" in cli.refuses(
        "randomize s.json v.csv --count-column n -o r.parquet"
    )
