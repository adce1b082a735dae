"""Where a device keeps its record, and which records it can open."""

import fcntl
import os
import shutil
import sqlite3
import stat
import sys
import time
from contextlib import closing
from pathlib import Path

import pytest

import hushcount as hc
from hushcount.base.errors import HushcountWarning
from hushcount.device import Device

from clients.rogue import SURVEY
from helpers import DATA, refused

pytestmark = [pytest.mark.usefixtures("no_waits"), pytest.mark.filterwarnings("error::UserWarning")]

STORED_SURVEY = hc.Survey.from_json((DATA / "v1/pgr/survey.json").read_text())
no_other = pytest.mark.filterwarnings("ignore::hushcount.device.SilenceWarning")


@pytest.fixture
def enter(here, monkeypatch):
    """Gives the user an empty home, and moves between working directories."""
    monkeypatch.setenv("HOME", str(here / "home"))
    monkeypatch.delenv("XDG_STATE_HOME", raising=False)

    def move(name):
        (here / name).mkdir(exist_ok=True)
        monkeypatch.chdir(here / name)

    return move


def start(rogue, *folder, **options):
    return Device(rogue.url, *folder, max_epsilon=2, budget=4, **options)


def change(folder, statement):
    with closing(sqlite3.connect(Path(folder) / "device.sqlite")) as db, db:
        db.execute(statement)


@pytest.mark.parametrize(
    ("folder", "platform", "place"),
    [
        (["~/.tool"], "linux", ".tool"),
        ([Path("~/.tool")], "linux", ".tool"),
        ([], "linux", ".local/state/hushcount/python"),
        ([], "darwin", "Library/Application Support/hushcount/python"),
        ([], "win32", "AppData/Local/hushcount/python"),
    ],
)
def test_one_record_from_any_working_directory(
    rogue, here, enter, monkeypatch, folder, platform, place
):
    for name in "abc":
        enter(name)
        with monkeypatch.context() as patch:
            patch.setattr(sys, "platform", platform)
            device = start(rogue, *folder)
        device.send(SURVEY.id, "b")
        assert list(Path().iterdir()) == []
    assert len(rogue.uploads) == 1
    assert (here / "home" / place / "record-python").exists()


def test_a_relative_folder_is_warned_about_and_resolved_once(rogue, enter):
    enter("a")
    with pytest.warns(HushcountWarning, match="'state' is relative"):
        device = start(rogue, "state")
    assert device.send(SURVEY.id, "b") == "sent"
    enter("b")
    assert device.send(SURVEY.id, "b") == "already-sent"


@no_other
def test_what_was_spent_from_folders_named_tilde_stays_spent(rogue, enter):
    rogue.text = STORED_SURVEY.to_json()
    for name, spent in [("a", 2), ("b", 4)]:
        enter(name)
        stray = shutil.copytree(DATA / "device-v1", Path("~/.tool"))
        change(stray, f"UPDATE reports SET key = '{name * 32}'")
        before = (stray / "device.sqlite").read_bytes()
        with pytest.warns(HushcountWarning, match="was added to"):
            assert start(rogue, "~/.tool").spent == spent
        assert (stray / "device.sqlite").read_bytes() == before
    assert start(rogue, "~/.tool").send(STORED_SURVEY.id, "tea") == "sent"
    assert rogue.uploads[0][0].endswith("a" * 32)
    rogue.round = 2
    for name in "abc":
        enter(name)
        device = start(rogue, "~/.tool")
        assert (device.spent, device.send(STORED_SURVEY.id, "tea")) == (4, "budget-spent")


@no_other
@pytest.mark.parametrize(
    ("stored", "due"), [("device-v1", 1_800_000_070), ("device-v1-times", 1_800_000_060)]
)
def test_the_interval_runs_from_a_stored_time_or_else_from_now(
    rogue, here, monkeypatch, stored, due
):
    shutil.copytree(DATA / stored, here / "old")
    rogue.text, rogue.round = STORED_SURVEY.to_json(), 2
    outcomes = []
    for clock in [1_800_000_010, due - 1, due]:
        monkeypatch.setattr(time, "time", lambda clock=clock: clock)
        outcomes.append(start(rogue, here / "old", min_interval=60).send(STORED_SURVEY.id, "tea"))
    assert outcomes == ["too-soon", "too-soon", "sent"]


@pytest.mark.parametrize(
    "damage",
    [
        "UPDATE reports SET epsilon = 'x'",
        "UPDATE reports SET epsilon = '-2'",
        "UPDATE reports SET epsilon = 'NaN'",
        "DROP TABLE reports",
    ],
)
def test_a_damaged_record_is_an_error_and_never_a_fresh_budget(rogue, here, damage):
    change(shutil.copytree(DATA / "device-v1", here / "old"), damage)
    with refused("cannot keep the device's record"):
        start(rogue, here / "old").send(SURVEY.id, "b")
    assert rogue.uploads == []


def test_the_record_is_flushed_past_the_drives_cache(rogue, here, monkeypatch):
    """Both the report and its receipt: the document, its name, and then the head's new name."""
    events, rename = [], os.rename
    device = start(rogue, here)
    device.send(SURVEY.id, "b")
    rogue.round = 2

    def full_sync(descriptor, command):
        assert command == fcntl.F_FULLFSYNC
        events.append("folder" if stat.S_ISDIR(os.fstat(descriptor).st_mode) else "file")

    monkeypatch.setattr(sys, "platform", "darwin")
    monkeypatch.setattr(fcntl, "F_FULLFSYNC", 51, raising=False)
    monkeypatch.setattr(fcntl, "fcntl", full_sync)
    monkeypatch.setattr(os, "rename", lambda *names: events.append("rename") or rename(*names))
    rogue.uploads = events
    device.send(SURVEY.id, "b")
    save = ["file", "folder", "rename", "folder"]
    assert events[:5] == [*save, "folder"]
    assert events[6:] == save


def version_of(folder):
    with closing(sqlite3.connect(folder / "device.sqlite")) as db:
        assert db.execute("PRAGMA integrity_check").fetchone() == ("ok",)
        db.execute("BEGIN IMMEDIATE")
        return db.execute("PRAGMA user_version").fetchone()[0]


@pytest.mark.parametrize(
    ("stored", "spent"),
    [(None, 0), ("device-v1", 2), ("device-v1-times", 2), ("device-v1-diary", 4)],
)
def test_releases_that_write_version_1_are_shut_out(rogue, here, stored, spent):
    """They refuse any version but 0 and 1."""
    if stored:
        shutil.copytree(DATA / stored, here / "d")
    assert start(rogue, here / "d").spent == spent
    assert version_of(here / "d") == 2
    shutil.rmtree(
        here / "d/record-python"
    )  # as if it had been killed before it saved the new record
    assert start(rogue, here / "d").spent == spent


def test_a_file_system_without_links_shuts_them_out_too(rogue, here, monkeypatch):
    def link(*_):
        raise PermissionError

    monkeypatch.setattr(os, "link", link)
    assert (start(rogue, here).spent, version_of(here)) == (0, 2)


@no_other
def test_what_an_old_record_adopted_is_not_adopted_again(rogue, here, enter):
    enter("a")
    shutil.copytree(DATA / "device-v1", Path("~/.tool"))
    home = shutil.copytree(DATA / "device-v1-times", here / "home/.tool")
    change(home, f"INSERT INTO duplicates VALUES ('{'01' * 16}', '2.0')")
    assert [start(rogue, "~/.tool").spent for _ in range(2)] == [4, 4]


@no_other
def test_an_old_pending_report_goes_only_where_send_takes_it(rogue, here):
    shutil.copytree(DATA / "device-v1", here / "old")
    rogue.text, rogue.statuses = STORED_SURVEY.to_json(), [503]
    device = start(rogue, here / "old", attempts=1)
    assert (device.flush(), rogue.uploads) == (0, [])
    assert device.send(STORED_SURVEY.id, "tea") == "pending"
    assert (device.flush(), len(rogue.uploads), len(set(rogue.uploads))) == (0, 2, 1)
