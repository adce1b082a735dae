"""No output destroys data that it does not contain."""

import glob
import os
from pathlib import Path

import duckdb
import pandas as pd
import polars as pl
import pyarrow.parquet as pq
import pytest

import hushcount as hc

from helpers import tally_of

SURVEY = hc.Survey(["a", "b"], 1)


@pytest.fixture(autouse=True)
def _files(cli):
    Path("s.json").write_text(SURVEY.to_json())
    Path("v.txt").write_text("a\nb\nb\n")
    Path("days").mkdir()
    for day in (1, 2):
        cli(f"randomize s.json v.txt -o days/{day}.parquet")
    cli("tally s.json days/1.parquet -o total.parquet")


def kept():
    return sorted(Path().rglob("*.bak"))


@pytest.mark.parametrize(
    "line",
    [
        "tally s.json days/2.parquet -o total.parquet",
        "tally s.json days/2.parquet -o days/1.parquet",
        "estimate s.json days/2.parquet -o total.parquet",
        "init --size 9 --epsilon 1 -o s.json",
        "init --size 9 --epsilon 1 -o v.txt",
        "randomize s.json v.txt -o days/1.parquet",
        "randomize s.json v.txt -o total.parquet",
    ],
)
def test_the_old_file_is_kept(cli, line):
    path = Path(line.split()[-1])
    old = path.read_bytes()
    cli(line)
    assert [file.read_bytes() for file in kept()] == [old]
    assert f"kept as {path.parent / '.kept' / f'.{path.name}.1.bak'}" in cli.err
    has_reports = path.parent.name == "days"
    assert ("Delete it before you share" in cli.err) == has_reports
    if os.name == "posix":
        mode = path.stat().st_mode & 0o777
        assert kept()[0].stat().st_mode & 0o777 == (0o600 if has_reports else mode)
        assert mode == Path("days/2.parquet").stat().st_mode & 0o777
    assert path.read_bytes() != old


def test_kept_files_are_never_replaced_or_counted(cli):
    for _ in range(3):
        cli("randomize s.json v.txt -o days/1.parquet")
    assert len({file.read_bytes() for file in kept()}) == 3
    assert "6 reports" in cli("tally s.json days -o new.parquet")
    assert cli.err == ""


def test_nothing_is_kept_where_nothing_is_lost(cli):
    Path("labels.txt").write_text("a\nb\n")
    Path("s.json").write_text(SURVEY.to_json().replace("\n", "\r\n"))
    cli("init labels.txt --epsilon 1 -o s.json")
    cli("tally s.json days -o total.parquet")
    cli("randomize s.json v.txt -o today.parquet")
    cli("tally s.json total.parquet today.parquet -o total.parquet")
    for source in ("total.parquet", "today.parquet"):
        cli("randomize s.json v.txt --seed 1 -o seeded.parquet")
        cli(f"estimate s.json {source} -o c.csv -o c.json -o c.parquet -o c.html -o c.svg")
    assert len(list(Path().glob("c.*"))) == 5
    assert kept() == []


def test_the_library_saves_a_growing_tally_and_keeps_another():
    tally = hc.Tally(SURVEY)
    for _ in range(3):
        tally = tally + tally_of(SURVEY, ["a"])
        hc.write_tally(tally, "t.parquet")
    assert kept() == []
    with pytest.warns(hc.HushcountWarning, match="kept as .kept.+t.parquet.1.bak") as caught:
        hc.write_tally(tally_of(SURVEY, ["a", "b"] * 50), "t.parquet")
    assert caught[0].filename == __file__
    with pytest.warns(hc.HushcountWarning, match="an old file that was kept.*count twice"):
        assert hc.read_tally(SURVEY, *kept()) == tally


def test_reports_added_by_hand_are_not_lost(cli):
    tally = hc.read_tally(SURVEY, "total.parquet")
    tally.add([0] * 100)
    hc.write_tally(tally, "more.parquet")
    cli("tally s.json total.parquet days/2.parquet -o more.parquet")
    with pytest.warns(hc.HushcountWarning, match="an old file that was kept.*count twice"):
        assert hc.read_tally(SURVEY, *kept()) == tally


def test_no_other_reader_counts_a_kept_file(cli):
    cli("randomize s.json v.txt -o days/1.parquet")
    assert hc.read_tally(SURVEY, *glob.glob("days/*")).n == 6  # noqa: PTH207 (as a shell does)
    assert len(pq.read_table("days")) == len(pd.read_parquet("days")) == 6
    for pattern in ("days/*", "days/*.parquet", "days/**/*.parquet"):
        assert len(pl.read_parquet(pattern)) == 6
        assert len(duckdb.read_parquet(pattern).fetchall()) == 6
    with pytest.raises(pl.exceptions.PolarsError):
        pl.read_parquet("days/**/*")
    with pytest.raises(duckdb.Error, match="gitignore"):
        duckdb.read_parquet("days/**").fetchall()


def test_another_name_of_kept_reports_stays_as_it_was(cli):
    other = Path("linked.parquet")
    other.hardlink_to("days/1.parquet")
    mode = other.stat().st_mode
    cli("randomize s.json v.txt -o days/1.parquet")
    assert (other.stat().st_mode, other.read_bytes()) == (mode, kept()[0].read_bytes())
    if os.name == "posix":
        assert kept()[0].stat().st_mode & 0o777 == 0o600


def test_nothing_is_replaced_if_it_cannot_be_kept():
    Path(".kept").write_text("in the way")
    old = Path("total.parquet").read_bytes()
    with pytest.raises(hc.HushcountError, match="cannot make the folder"):
        hc.write_reports(SURVEY, [1], "total.parquet")
    assert Path("total.parquet").read_bytes() == old
