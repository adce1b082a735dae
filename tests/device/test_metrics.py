"""`Metrics`: what it holds, when it reports, what it erases, and what it never does to its app."""

import errno
import gc
import json
import os
import socket
import stat
import subprocess
import sys
import threading
import time
import warnings
from collections import Counter
from itertools import count
from pathlib import Path
from random import Random

import pytest

import hushcount as hc
from hushcount.device import Device, Metrics, background, detached, loaded, reporter
from hushcount.device import metrics as metrics_module
from hushcount.device.held import ValueFolder

from clients.rogue import Rogue
from helpers import DATA, refused
from service import eventually

DAY = 86_400
TODAY = 22_000
SECRET = "a rather telling value"
QUESTIONS = {
    "theme": ["light", "dark", SECRET],
    "features": hc.Several(["search", "sync", "export"], 3),
    "crashes": hc.Count(5),
    "startup_ms": hc.Numbers(0, 1000, bins=4),
}


def survey_of(questions, **options):
    usual = {"other": True, "name": "app", "every": "day"}
    return hc.Survey(hc.Questions(questions), 4, **usual | options)


APP = survey_of(QUESTIONS)
UPGRADED = survey_of({"crashes": hc.Count(9), "theme": ["sepia", "dark"], "features": hc.Count(3)})


class Killed(BaseException):
    pass


@pytest.fixture(autouse=True)
def plain_environment(monkeypatch):
    for variable in ("CI", "DO_NOT_TRACK", "HUSHCOUNT_DEBUG"):
        monkeypatch.delenv(variable, raising=False)
    monkeypatch.setattr(os, "fsync", lambda _: None)
    monkeypatch.setattr(reporter, "_running", set())
    gc.disable()  # a run that is collected folds its journal, in the middle of whatever is tested
    yield
    gc.enable()


@pytest.fixture
def collector():
    with Rogue() as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


class App:
    """Starts runs of one app, on a clock of its own. Only `flush` uploads."""

    def __init__(self, folder, collector):
        self.folder, self.collector = folder, collector
        self.day = 0.5
        self.answers = []  # all that was randomised
        self.asked_to_upload = []

    def run(self, survey=APP, **options):
        usual = {"enabled": True, "max_epsilon": 4, "folder": self.folder}
        return Metrics(survey, self.collector.url, **usual | options)

    def days_sent(self):
        return [int(path.split("/")[5]) - TODAY for path, _ in self.collector.uploads]

    def spent(self):
        return Device(self.collector.url, self.folder, max_epsilon=4, budget=4).spent

    def files(self):
        return [path for path in self.folder.rglob("*") if path.is_file()]

    def holds(self, text):
        return any(text.encode() in path.read_bytes() for path in self.files())


@pytest.fixture
def app(here, collector, monkeypatch, no_waits):
    app = App(here / "app", collector)
    monkeypatch.setattr(time, "time", lambda: (TODAY + app.day) * DAY)
    monkeypatch.setattr(
        background.Background, "ask", lambda _, called, hurry: app.asked_to_upload.append(called)
    )
    answer = loaded.ParsedSurvey.answer

    def watched(survey, value):
        app.answers.append({name: each for name, each in value.items() if each is not None})
        return answer(survey, value)

    monkeypatch.setattr(loaded.ParsedSurvey, "answer", watched)
    return app


def end_runs():
    """As their exit does."""
    for running in reporter._reporters():
        running._values.close()


@pytest.mark.parametrize("ends", [False, True])
def test_a_round_is_gathered_across_runs_and_reported_once_it_is_over(app, ends):
    first, second = app.run(), app.run()
    first.set("theme", "light")
    second.set("theme", SECRET)
    first.set("theme", "DARK")
    for metrics, feature in [(first, "sync"), (second, "search"), (second, "sync")]:
        metrics.add("features", feature)
        metrics.increment("crashes", 2)
    second.observe("startup_ms", 312.5)
    if ends:
        end_runs()
    held = {"theme": "dark", "features": ["search", "sync"], "crashes": 6, "startup_ms": 312.5}
    assert first.values == second.values == app.run().values == held
    assert (first.flush(), app.days_sent(), app.spent()) == (0, [], 0)
    app.day = 2.5
    assert (app.run().flush(), first.flush(), second.values) == (0, 0, {})
    assert (app.answers, app.days_sent(), app.spent()) == ([held], [0], 4)


def test_a_run_that_sets_nothing_sends_as_much(app):
    app.run()
    app.day += 1
    busy = app.run()
    busy.set("features", ["search", "sync", "export", "x" * 4000])
    busy.increment("crashes", 10**30)
    app.day += 1
    busy.flush()
    assert app.days_sent() == [0, 1]
    assert len({(len(path), len(body)) for path, body in app.collector.uploads}) == 1


def test_no_call_makes_a_report_or_starts_an_upload_but_the_timer_does(app):
    metrics = app.run()
    app.day += 1
    metrics.increment("crashes")
    assert (metrics.values, app.answers, app.asked_to_upload) == ({"crashes": 1}, [], [])
    for _ in range(2):
        reporter._step_all()
        app.day += 1
    metrics.flush()
    assert (app.answers, app.days_sent()) == ([{}, {"crashes": 1}, {}], [0, 1, 2])


def test_an_upload_is_timed_from_before_the_values_were_read(app, monkeypatch):
    metrics, clock, read = app.run(), [100.0], ValueFolder.read

    def slow_read(folder, round):
        clock[0] += 0.07
        return read(folder, round)

    monkeypatch.setattr(time, "monotonic", lambda: clock[0])
    monkeypatch.setattr(ValueFolder, "read", slow_read)
    assert metrics.submit()
    assert (app.asked_to_upload, metrics._keeper._quiet_until) == ([100], pytest.approx(100.1))


def test_calls_after_submit_are_not_stored(app):
    first, second = app.run(), app.run()
    second.increment("crashes")
    assert (first.submit(), second.submit()) == (True, False)
    for metrics in (first, second, app.run()):
        metrics.set("theme", SECRET)
        assert (metrics.values, app.holds(SECRET)) == ({}, False)
    app.day += 1
    second.increment("crashes", 3)
    assert (first.flush(), app.days_sent(), first.values) == (0, [0], {"crashes": 3})


def test_surveys_with_no_name_and_one_url_are_versions_of_one_app(app):
    before, after = survey_of(QUESTIONS, name=None), survey_of({"theme": [SECRET, "b"]}, name=None)
    app.run(before).set("theme", SECRET)
    app.run(after, enabled=False)
    assert not app.holds(SECRET)
    old = app.run(before)
    old.set("theme", SECRET)
    new = app.run(after)
    assert (new.submit(), old.submit(), app.run(before).submit()) == (True, False, False)
    assert (app.answers, app.spent()) == ([{"theme": SECRET}], 4)
    url = app.collector.url + "/other"
    another = Metrics(before, url, enabled=True, max_epsilon=4, folder=app.folder)
    another.enabled = False
    assert (new.flush(), app.days_sent()) == (0, [0])


def test_an_upgrade_keeps_values_by_name_and_sends_one_report(app):
    old = app.run()
    old.set("theme", "sepia")
    old.add("features", "sync")
    old.increment("crashes")
    new = app.run(UPGRADED)
    new.increment("crashes")
    new.increment("features")
    assert new.submit()
    assert app.answers == [{"crashes": 2, "theme": "sepia", "features": 1}]
    assert (old.submit(), app.run().submit()) == (False, False)
    app.day += 1
    old.flush()
    assert (app.days_sent(), app.spent()) == ([0], 4)
    assert UPGRADED.id in app.collector.uploads[0][0]


def test_each_observation_is_equally_likely_however_they_are_grouped(app, monkeypatch):
    """Groups of 1, 1 and 2. The chi-square with 3 degrees passes 21.1 once in 10,000."""
    monkeypatch.setattr(metrics_module, "secure", Random(1).randbytes)
    runs, kept = [app.run(), app.run()], Counter()
    for _ in range(160):
        runs[0].set("startup_ms", 999)
        end_runs()
        for number, run in enumerate([0, 1, 0, 0]):
            runs[run].observe("startup_ms", number)
            if number == 0:
                end_runs()
        kept[runs[1].values["startup_ms"]] += 1
    assert sum((kept[number] - 40) ** 2 / 40 for number in range(4)) < 21.1


def test_the_last_value_counts_after_the_clock_is_put_back(app, monkeypatch):
    clock = [1000]
    monkeypatch.setattr(time, "time_ns", lambda: clock[0])
    metrics = app.run()
    for theme, ends in [("dark", False), ("light", True), ("dark", False)]:
        metrics.set("theme", theme)
        assert metrics.values == {"theme": theme}
        if ends:
            end_runs()
        clock[0] -= 100


def test_unlisted_labels_cannot_crowd_out_listed_ones(app):
    metrics = app.run()
    for label in [*map(str, range(300)), "sync"]:
        metrics.add("features", label)
    assert len(metrics.values["features"]) == 257
    metrics.submit()
    assert app.answers == [{"features": ["", "sync"]}]


def test_values_are_for_their_owner_only_and_not_in_the_record(app):
    metrics = app.run()
    metrics.set("theme", SECRET)
    end_runs()
    metrics.add("features", SECRET)
    holding = [path for path in app.files() if SECRET.encode() in path.read_bytes()]
    assert [path.parent.name[:7] for path in holding] == ["values-"] * 2
    assert {stat.S_IMODE(path.stat().st_mode) for path in holding} == {0o600}
    assert stat.S_IMODE(holding[0].parent.stat().st_mode) == 0o700


def _pass_days(days):
    def wait(app):
        app.day += days
        app.run()

    return wait


ERASURES = {
    "submit": (lambda app: app.run().submit(), 4),
    "the round's end": (_pass_days(1), 4),
    "expiry": (_pass_days(4), 0),
    "a clock that was far ahead": (_pass_days(-9), 0),
    "opt-out": (lambda app: app.run(enabled=False), 0),
}


@pytest.mark.parametrize("way", ERASURES)
def test_values_are_erased_from_every_file(app, way):
    erase, cost = ERASURES[way]
    metrics = app.run()
    metrics.set("theme", SECRET)
    end_runs()
    metrics.add("features", SECRET)
    [journal] = app.folder.glob("values-*/calls-*")
    with journal.open("rb") as still_open:
        erase(app)
        assert (app.holds(SECRET), still_open.read(), app.spent()) == (False, b"", cost)
    end_runs()
    assert not app.holds(SECRET)


def interrupted(monkeypatch, step, interruption, work):
    """Runs `interruption` before that change to the disk. False if `work` makes fewer."""
    calls = count()

    def watched(call):
        def run(*args, **options):
            if next(calls) == step:
                interruption()
            return call(*args, **options)

        return run

    with monkeypatch.context() as patch:
        for name in ("open", "write", "rename", "unlink", "truncate"):
            patch.setattr(os, name, watched(getattr(os, name)))
        try:
            work()
        except Killed:
            return True
    return next(calls) > step


def kill():
    raise Killed


def test_a_kill_at_any_point_loses_and_doubles_nothing_and_leaves_no_value(app, monkeypatch):
    for step in count():
        app.folder, app.day, app.answers = app.folder.with_name(str(step)), 0.5, []
        metrics = app.run()
        metrics.set("theme", SECRET)
        metrics.increment("crashes")

        def work():
            end_runs()
            app.day = 1.5
            app.run()

        was_killed = interrupted(monkeypatch, step, kill, work)
        app.day = 1.5
        app.run()
        assert app.answers[0] == {"theme": SECRET, "crashes": 1}
        assert (app.spent(), app.holds(SECRET)) == (4, False)
        if not was_killed:
            break
    assert step > 20


@pytest.mark.parametrize("rival", ["increment", "submit", "opt out"])
def test_a_rival_at_any_point_of_a_call(app, monkeypatch, rival):
    for step in count():
        app.folder = app.folder.with_name(str(step))
        metrics, other = app.run(), app.run()

        def interruption(other=other):
            if rival == "increment":
                other.increment("crashes")
                other._keeper._values.close()
            elif rival == "submit":
                other.submit()
            else:
                other.enabled = False

        def work(metrics=metrics):
            metrics.set("theme", SECRET)
            metrics.increment("crashes")
            metrics._keeper._values.close()

        if not interrupted(monkeypatch, step, interruption, work):
            break
        if rival == "increment":
            assert metrics.values == {"theme": SECRET, "crashes": 2}
        else:
            assert (metrics.values, app.holds(SECRET)) == ({}, False)
    assert step > 6


def test_switching_off_and_on_renews_nothing(app):
    metrics, other = app.run(), app.run()
    assert metrics.submit()
    metrics.enabled = False
    metrics.enabled = True
    assert (metrics.submit(), metrics.flush(), other.flush()) == (False, 0, 0)
    assert (app.days_sent(), app.spent()) == ([], 4)


def test_an_opt_out_stops_other_running_programs_until_an_opt_in(app):
    metrics, other = app.run(), app.run()
    other.set("theme", "dark")
    metrics.enabled = False
    other.set("theme", SECRET)
    app.day += 1
    assert (other.submit(), other.flush(), app.holds(SECRET), app.spent()) == (False, 0, False, 0)
    metrics.enabled = True
    other.increment("crashes")
    assert metrics.values == {"crashes": 1}


def test_an_opt_out_leaves_another_surveys_report(app):
    another = app.run(survey_of({"theme": ["a", "b"]}, name="another"))
    assert another.submit()
    app.run(enabled=False)
    assert (another.flush(), app.days_sent()) == (0, [0])


@pytest.mark.parametrize("variable", [None, "DO_NOT_TRACK", "CI"])
def test_while_off_nothing_is_stored_or_sent(app, monkeypatch, variable):
    if variable:
        monkeypatch.setenv(variable, "1")
    metrics = app.run(enabled=bool(variable))
    metrics.enabled = bool(variable)
    metrics.set("theme", "dark")
    assert (metrics.enabled, metrics.values, metrics.submit()) == (False, {}, False)
    assert (metrics.flush(), app.folder.exists(), app.collector.asked) == (0, False, [])
    assert app.run(obey_environment=False).submit()


@pytest.mark.parametrize("no", ["", "0", "False"])
def test_a_variable_can_say_no(app, monkeypatch, no):
    monkeypatch.setenv("DO_NOT_TRACK", no)
    assert app.run().enabled


def test_a_budget_is_the_devices_own(app):
    for _ in range(3):
        metrics = app.run(budget=4)
        metrics.set("theme", "dark")
        app.day += 1
    assert (app.spent(), "budget cannot pay" in metrics.last_error) == (4, True)


def test_the_default_folder_follows_the_name_and_a_report_keeps_its_url(app, here, monkeypatch):
    for variable in ("XDG_STATE_HOME", "HOME"):
        monkeypatch.setenv(variable, str(here))
    app.folder = here
    old = app.run(folder=None)
    old.set("theme", SECRET)
    moved = Metrics(APP, app.collector.url + "/other", enabled=True, max_epsilon=4)
    assert moved.values == {"theme": SECRET}
    assert app.run(survey_of(QUESTIONS, name="another"), folder=None).values == {}
    moved.enabled = False
    assert not app.holds(SECRET)
    moved.enabled = True
    assert (old.submit(), moved.submit()) == (True, False)
    assert (moved.flush(), app.collector.asked) == (0, [])
    assert (old.flush(), app.days_sent()) == (0, [0])


@pytest.mark.filterwarnings("error")
def test_no_warning_is_raised_when_warnings_are_errors(app, capsys):
    with warnings.catch_warnings(action="ignore"):
        versions = [
            survey_of(QUESTIONS | {"crashes": hc.Count(most)}, remember=True).to_json()
            for most in (3, 4)
        ]
    for version in versions:
        metrics = app.run(version, folder="relative")
        metrics.set("them", SECRET)
        assert (metrics.submit(), metrics.last_error) == (True, None)
        app.day += 1
    shown = capsys.readouterr().err
    assert all(text in shown for text in ("is relative", "did you mean 'theme'", "new version"))
    assert SECRET not in shown


def use(metrics):
    metrics.set("theme", "dark")
    metrics.increment("crashes")
    outcome = (metrics.values, metrics.submit(), metrics.flush(1), metrics.last_error)
    metrics.enabled = False
    return outcome


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("code", [errno.EROFS, errno.ENOSPC])
@pytest.mark.parametrize("is_first_run", [True, False])
def test_a_disk_that_takes_nothing_raises_nothing(app, monkeypatch, code, is_first_run):
    def fail(*_):
        raise OSError(code, os.strerror(code))

    if not is_first_run:
        app.run().set("theme", SECRET)
    for name in ("mkdir", "write"):
        monkeypatch.setattr(os, name, fail)
    _, submitted, _, error = use(app.run())
    assert (submitted, app.collector.asked, app.holds(SECRET)) == (False, [], False)
    assert os.strerror(code) in error


def test_a_user_with_no_home(app, monkeypatch):
    monkeypatch.setattr(os.path, "expanduser", lambda path: path)
    assert use(app.run(folder="~/.app"))[:3] == ({}, False, 0)


@pytest.mark.parametrize("content", [None, b"", b"\0" * 9, b"[]\n", b'[1,"add","theme",[],1]\n'])
@pytest.mark.parametrize("part", ["values-*/*.json", "values-*/*.head", "values-*/calls-*"])
def test_damaged_values_are_replaced(app, part, content):
    app.run().add("features", "sync")
    [path] = app.folder.glob(part)
    path.unlink()
    if content is not None:
        path.write_bytes(content)
    assert use(app.run())[1:] == (True, 0, None)


def test_a_damaged_record_sends_nothing_and_values_still_expire(app):
    app.run().set("theme", SECRET)
    [path] = app.folder.glob("record-python/*.json")
    path.write_text("{")
    app.day += 4
    metrics = app.run()
    assert not app.holds(SECRET)
    assert "damaged" in use(metrics)[3]
    assert (app.collector.asked, path.read_text()) == ([], "{")


def test_values_that_version_1_stored_are_read():
    held = ValueFolder(str(DATA / "values-python-1")).read(TODAY)
    assert held == {
        "theme": "dark",
        "features": ["search", "sync"],
        "crashes": 3,
        "startup_ms": 312,
    }


MISTAKES = [
    ("set", "startupMs", 1, "no question 'startupMs'; did you mean 'startup_ms'"),
    ("set", SECRET, "theme", "no question of that name, only 'theme', 'features'"),
    ("set", "theme: 77", 1, "no question of that name"),
    ("set", [], 1, "no question of that name"),
    ("add", "theme", SECRET, "'theme' is one label, so use set, not add"),
    ("observe", "crashes", 1, "use increment, not observe"),
    ("set", "theme", [SECRET], "takes a label, not something of the type list"),
    ("set", "theme", 77, "takes a label"),
    ("add", "features", None, "takes a label"),
    ("set", "features", SECRET, "for one label, use add"),
    ("set", "features", (1 / 0 for _ in count()), None),
    ("observe", "startup_ms", SECRET, "takes a finite number"),
    ("observe", "startup_ms", float("nan"), "takes a finite number"),
    ("observe", "startup_ms", True, "takes a finite number"),
    ("increment", "crashes", -77, "cannot be negative; for a level, use Numbers"),
    ("set", "crashes", 7.7, "takes whole numbers; round it"),
]


@pytest.mark.parametrize(("method", "name", "value", "message"), MISTAKES)
def test_a_wrong_call_warns_without_the_value_or_raises_if_strict(method, name, value, message):
    metrics = Metrics(APP, enabled=True, max_epsilon=4)
    with pytest.warns(hc.HushcountWarning, match=message) as caught:
        getattr(metrics, method)(name, value)
    [warning] = caught
    assert (warning.filename, metrics.values) == (__file__, {})
    assert not any(text in str(warning.message) for text in (SECRET, "77", "7.7"))
    if message:
        with refused(message):
            getattr(Metrics(APP, enabled=False, max_epsilon=4, strict=True), method)(name, value)


def test_wrong_arguments_are_refused_with_the_cure():
    theme = {"theme": ["light", "dark"]}
    for survey, options, message in [
        (survey_of(theme, every=None), {}, 'schedule: put every = "day"'),
        (survey_of(theme, other=False), {}, "'theme' has no `other`.* other=True"),
        (hc.Survey(3, 4, every="day"), {}, "named questions.*Device.record"),
        (APP, {"max_epsilon": 3}, "above this app's ceiling"),
        (APP, {"enabled": "no"}, "enabled must be True or False"),
        (APP, {"url": "counts.example.org"}, "url must be like"),
    ]:
        with refused(message):
            Metrics(survey.to_json(), **{"enabled": False, "max_epsilon": 4} | options)
    with pytest.raises(TypeError, match="enabled"):
        Metrics(APP, max_epsilon=4)


def test_with_no_url_it_works_in_memory_even_in_ci(here, monkeypatch):
    for variable in ("XDG_STATE_HOME", "HOME", "CI"):
        monkeypatch.setenv(variable, str(here))
    with warnings.catch_warnings(action="error"):
        metrics = Metrics(json.loads(APP.to_json()), enabled=True, max_epsilon=4)
        assert use(metrics) == ({"theme": "dark", "crashes": 1}, True, 0, None)
    metrics.enabled = True
    assert (use(metrics), list(here.iterdir())) == (({}, False, 0, None), [])


def test_only_debug_shows_what_was_held_and_sent(app, capsys, monkeypatch):
    use(app.run())
    assert capsys.readouterr() == ("", "")
    app.day += 1
    monkeypatch.setenv("HUSHCOUNT_DEBUG", "1")
    use(app.run())
    shown = capsys.readouterr().err
    assert "2030-03-28 held {'theme': 'dark', 'crashes': 1}" in shown
    assert f"{app.collector.uploads[1][1].hex()}: sent" in shown


# Real processes, with the client alone, so that each starts quickly.
START = f"""
import os, signal, sys, threading, time, types
sys.modules["hushcount_client"] = package = types.ModuleType("hushcount_client")
package.__path__ = [{str(Path(reporter.__file__).parent)!r}]
from hushcount_client import held
from hushcount_client.metrics import Metrics
metrics = Metrics(sys.argv[1], sys.argv[2], enabled=True, max_epsilon=4, folder=sys.argv[3])
"""


def program(code, url, folder):
    command = [sys.executable, "-S", "-c", START + code, APP.to_json(), url, folder]
    done = subprocess.run(command, capture_output=True, text=True, timeout=30)
    assert done.stderr == ""
    return done


RIVALS = """
held._FULL_JOURNAL = 3000
def count():
    for _ in range(250):
        metrics.increment("crashes")
def crash(*_):
    metrics.set("theme", "dark")
    metrics.increment("crashes", 10_000)
    os.kill(os.getpid(), signal.SIGKILL)
metrics.increment("crashes")
journal = os.path.join(metrics._keeper._values.path, metrics._keeper._values._idle[0].name)
if not os.fork():
    sys.exit()
os.wait()
assert os.path.exists(journal), "the child has folded a journal that its parent still writes"
children = []
for ending in (sys.exit, os._exit):
    children.append(os.fork())
    if not children[-1]:
        count()
        ending(0)
threads = [threading.Thread(target=count) for _ in range(2)]
[thread.start() for thread in threads]
[thread.join() for thread in threads]
[os.waitpid(child, 0) for child in children]
signal.signal(signal.SIGTERM, crash)
os.kill(os.getpid(), signal.SIGTERM)
"""


def test_threads_forks_and_a_crash_handler_lose_and_double_nothing(here, collector):
    assert program(RIVALS, collector.url, here).returncode == -9
    metrics = Metrics(APP, collector.url, enabled=True, max_epsilon=4, folder=here)
    assert metrics.values == {"theme": "dark", "crashes": 1 + 4 * 250 + 10_000}


def test_a_short_command_ends_before_a_silent_collector_answers_and_still_delivers(here):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        silent.settimeout(30)
        url = f"http://127.0.0.1:{silent.getsockname()[1]}"
        program("metrics.submit()", url, here)
        connection, _ = silent.accept()
        with connection:
            assert connection.recv(4096).startswith(f"PUT /v1/surveys/{APP.id}/".encode())
            [lease] = here.glob("values-*/courier")
            taken = lease.stat().st_mtime_ns
            program("", url, here)
            assert lease.stat().st_mtime_ns == taken  # so no second courier was started
            connection.sendall(b"HTTP/1.1 201 Created\r\nContent-Length: 0\r\n\r\n")
            eventually(lambda: not lease.exists())
    assert Device(url, here, max_epsilon=4, budget=4).discard() == 0


def test_a_frozen_app_is_not_started_again(app, monkeypatch):
    monkeypatch.setattr(sys, "frozen", True, raising=False)
    monkeypatch.delattr(subprocess, "Popen")
    metrics = app.run()
    metrics.submit()
    metrics._keeper.leave()
    assert (metrics.last_error, list(app.folder.glob("values-*/courier"))) == (None, [])


def test_a_courier_sends_nothing_after_an_opt_out(app):
    metrics = app.run()
    metrics.submit()
    [waiting] = metrics._keeper._waiting()
    [folder] = app.folder.glob("values-*")
    errand = detached.Errand(
        waiting.url, None, str(app.folder), f"{folder}/courier", [waiting.key], 0
    )
    assert detached._Courier(errand).flush(0) == 1
    ValueFolder(str(folder)).erase_all()
    assert (detached._Courier(errand).flush(), app.collector.asked) == (0, [])
