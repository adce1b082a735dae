"""The record's compare-and-swap, with a rival at every step, and with damage."""

import json
import os
from itertools import count

import pytest

from hushcount.device.store import DiaryStore

from helpers import refused

STEPS = ["listdir", "mkdir", "link", "open", "write", "rename", "unlink"]


class Killed(BaseException):
    pass


def charge(folder):
    DiaryStore(str(folder)).update(lambda diary: diary.charge(1.0, 0))


def charges(folder):
    return DiaryStore(str(folder)).update(lambda diary: diary.spent[1.0])


def interrupted(monkeypatch, folder, step, interruption):
    """Charges, and runs `interruption` before that call to the system. False if there are fewer."""
    calls = count()

    def watched(call):
        def run(*args, **options):
            if next(calls) == step:
                interruption()
            return call(*args, **options)

        return run

    with monkeypatch.context() as patch:
        for name in STEPS:
            patch.setattr(os, name, watched(getattr(os, name)))
        charge(folder)
    return next(calls) > step


@pytest.fixture(autouse=True)
def no_syncs(monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda _: None)


def test_a_paused_writer_blocks_nobody_and_undoes_nothing(here, monkeypatch):
    for step in count():
        folder = here / str(step)
        if not interrupted(monkeypatch, folder, step, lambda f=folder: [charge(f), charge(f)]):
            break
        assert charges(folder) == 3
        charge(folder)
        assert len(list((folder / "record-python").iterdir())) == 2
    assert step > 15


def test_a_killed_writer_leaves_all_or_nothing(here, monkeypatch):
    def kill():
        raise Killed

    left = []
    for step in count():
        try:
            interrupted(monkeypatch, here / str(step), step, kill)
            break
        except Killed:
            left.append(charges(here / str(step)))
        charge(here / str(step))
        assert charges(here / str(step)) == left[-1] + 1
    assert left == sorted(left)
    assert set(left) == {0, 1}


def test_a_reader_whose_document_is_swept_away_reads_the_next(here, monkeypatch):
    charge(here)
    listdir = os.listdir

    def overtaken(path):
        names = listdir(path)
        monkeypatch.setattr(os, "listdir", listdir)
        charge(here)
        return names

    monkeypatch.setattr(os, "listdir", overtaken)
    assert charges(here) == 2


def test_a_full_disk_changes_nothing(here, monkeypatch):
    def write(*_):
        raise OSError(28, "")

    charge(here)
    before = sorted(here.rglob("*"))
    with monkeypatch.context() as patch, refused("No space left"):
        patch.setattr(os, "write", write)
        charge(here)
    assert (sorted(here.rglob("*")), charges(here)) == (before, 1)


@pytest.mark.parametrize("lost", ["*.head", "*.json", "*"])
def test_a_lost_file_is_no_fresh_budget(here, lost):
    charge(here)
    for path in (here / "record-python").glob(lost):
        path.unlink()
    with refused("it is damaged"):
        charges(here)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"version": 3}, "version 3; upgrade"),
        ({"version": None}, "damaged"),
        ({"spent": {"-1": 1}}, "damaged"),
        ({"spent": {"1.0": -1}}, "damaged"),
        ({"charges": [{"epsilon": 1, "stamps": ["x"]}]}, "damaged"),
        ({"surveys": {"a": {}}}, "damaged"),
        ({"outbox": [{}]}, "damaged"),
    ],
)
def test_a_bad_document_is_refused_and_kept(here, fields, cause):
    charge(here)
    (path,) = (here / "record-python").glob("*.json")
    text = json.dumps(json.loads(path.read_text()) | fields)
    path.write_text(text)
    with refused(cause):
        charge(here)
    assert path.read_text() == text
