"""Getting saved reports out: in time, to the right place, and never in the app's way."""

import itertools
import socket
import subprocess
import sys
import threading
import time
from contextlib import suppress

import pytest

import hushcount as hc
from hushcount.device import Device, background

from helpers import refused

MONTHLY = hc.Survey(["a", "b"], 1, other=True, every="month")
PLAIN = hc.Survey(["a", "b"], 1, other=True)


def start(url, folder, **options):
    usual = {"max_epsilon": 1, "budget": 9, "attempts": 1, "background": False}
    return Device(url, folder, **usual | options)


@pytest.fixture
def no_threads(monkeypatch):
    """As in `atexit` on Python 3.12."""

    def refuse(_):
        raise RuntimeError("can't create new thread at interpreter shutdown")

    return lambda: monkeypatch.setattr(threading.Thread, "start", refuse)


@pytest.fixture
def dripping():
    """A server whose answer never ends."""

    def drip():
        with suppress(OSError), server.accept()[0] as peer:
            for byte in itertools.chain(b"HTTP/1.1 201 Created\r\nX: ", itertools.repeat(65)):
                peer.send(bytes([byte]))
                threading.Event().wait(0.002)

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=drip, daemon=True).start()
        yield f"http://127.0.0.1:{server.getsockname()[1]}"


def test_a_closed_round_says_so(rogue, here, no_waits):
    rogue.text, rogue.statuses = MONTHLY.to_json(), [409]
    device = start(rogue.url, here)
    device.record(MONTHLY, "a")
    device.record(hc.Survey(2, 1, other=True, every="month"), 0)
    assert (device.flush(), len(rogue.uploads)) == (0, 2)
    assert "closed" in device.last_error
    assert start(rogue.url, here).send(MONTHLY.id, "a") == "closed"


@pytest.mark.parametrize("survey", [MONTHLY, PLAIN], ids=["scheduled", "plain"])
def test_a_report_stays_with_the_url_that_it_was_made_for(rogue, here, no_waits, survey):
    rogue.text, rogue.statuses = survey.to_json(), [503]
    mine, other = start(f"{rogue.url}/mine", here), start(f"{rogue.url}/other", here)
    assert mine.send(survey.id, "a") == other.send(survey.id, "a") == "pending"
    assert "another URL" in other.last_error
    assert (other.flush(), other.discard(), mine.flush()) == (0, 0, 0)
    assert [path.split("/")[1] for path, _ in rogue.uploads] == ["mine", "mine"]
    assert (other.send(survey.id, "a"), other.last_error) == ("already-sent", None)


def test_discarding_refunds_nothing(rogue, here, no_waits):
    rogue.text, device = MONTHLY.to_json(), start(rogue.url, here)
    device.record(MONTHLY, "a")
    assert (device.discard(), device.discard(), device.flush(), device.spent) == (1, 0, 0, 1)
    assert device.record(MONTHLY, "b") == "already-recorded"
    assert (device.send(MONTHLY.id, "b"), rogue.uploads) == ("closed", [])


@pytest.mark.parametrize(("status", "left"), [(201, 0), (503, 1), (403, 1), (404, 0)])
def test_a_report_from_the_future(rogue, here, no_waits, monkeypatch, status, left):
    device, rogue.statuses = start(rogue.url, here), [status]
    device.record(MONTHLY, "a")
    monkeypatch.setattr(time, "time", lambda: 1e9)
    assert (device.flush(), len(rogue.uploads)) == (left, 1)


@pytest.mark.parametrize(
    ("header", "wait"),
    [
        ("Sun, 09 Sep 2001 01:47:10 GMT", 30),
        ("Sunday, 09-Sep-01 01:47:10 GMT", 30),
        ("Sun Sep  9 01:47:10 2001", 30),
        ("Sun, 09 Sep 2001 01:00:00 GMT", 0),
        ("Sun, 09 Sep 2091 01:00:00 GMT", 60),
        ("soon", 0),
    ],
)
def test_retry_after_may_be_a_date(rogue, here, monkeypatch, header, wait):
    """The server's clock reads 01:46:40 on that day, and the device's is decades ahead."""
    handler, waits = rogue.RequestHandlerClass, []
    send_header = handler.send_header
    instead = {"Retry-After": header, "Date": "Sun, 09 Sep 2001 01:46:40 GMT"}
    monkeypatch.setattr(
        handler, "send_header", lambda s, k, v: send_header(s, k, instead.get(k, v))
    )
    monkeypatch.setattr(time, "sleep", waits.append)
    device, rogue.statuses = start(rogue.url, here, attempts=2, backoff=0.01), [503]
    device.record(MONTHLY, "a")
    assert (device.flush(), int(waits[-1])) == (0, wait)


def test_flush_takes_no_pause_that_its_timeout_cannot_hold(rogue, here, no_waits):
    device, rogue.statuses = start(rogue.url, here, attempts=5), [503]  # with Retry-After: 7
    device.record(MONTHLY, "a")
    assert (device.flush(0), device.last_error, rogue.uploads) == (1, "flush timed out", [])
    assert (device.flush(6), len(rogue.uploads)) == (1, 1)
    assert "503" in device.last_error
    assert (device.flush(1e300), device.last_error) == (0, None)
    with refused("timeout must be 0 or more seconds"):
        device.flush(-1)


def test_flush_leaves_a_slow_lookup_behind(rogue, here, no_waits, monkeypatch):
    returned = threading.Event()
    monkeypatch.setattr(socket, "getaddrinfo", lambda *_, **__: returned.wait() and [])
    device = start(rogue.url, here)
    device.record(MONTHLY, "a")
    assert (device.flush(0.2), device.last_error) == (1, "flush timed out")
    returned.set()


def test_flush_ends_an_endless_answer_even_with_no_thread(dripping, here, no_waits, no_threads):
    device = start(dripping, here, timeout=10**6)
    device.record(MONTHLY, "a")
    no_threads()
    assert device.flush(0.2) == 1
    assert "timed out" in device.last_error


def test_record_and_flush_work_while_python_exits(rogue, here, no_waits, no_threads):
    device = start(rogue.url, here, background=True)
    no_threads()
    assert device.record(MONTHLY, "a") == "recorded"
    assert (device.flush(60), len(rogue.uploads)) == (0, 1)


def test_the_time_of_the_upload_does_not_depend_on_the_value(monkeypatch, no_threads):
    no_threads()
    monkeypatch.setattr(background, "jitter", lambda least, most: most)
    dues = []
    for taken in (0.001, 0.4, 0.6, 0.9):
        monkeypatch.setattr(time, "monotonic", lambda taken=taken: 100 + taken)
        uploader = background.Background(int)
        uploader.ask(100, hurry=True)
        dues.append(uploader._due)
    assert dues == [100.5, 100.5, 101, 101]


FORKING = """
import os, sys, threading, time
from hushcount.device import Device, load_survey

url, folder, first, second = sys.argv[1:]
device = Device(url, folder, max_epsilon=1, budget=9)
saving, rename = threading.Event(), os.rename
device.record(load_survey(first, 1), "a")

def stuck(*names):
    saving.set()
    threading.Event().wait()

os.rename = stuck  # the background thread stops as it saves its receipt
saving.wait()
os.rename = rename
if os.fork() == 0:
    print(device.record(load_survey(second, 1), "a"), flush=True)
    while device._waiting():
        time.sleep(0.01)
    os._exit(0)
os.wait()
"""


def test_a_child_forked_in_mid_save_reports_and_the_stuck_parent_ends(rogue, here):
    second = hc.Survey(2, 1, other=True, every="month")
    command = [sys.executable, "-c", FORKING, rogue.url, here, MONTHLY.to_json(), second.to_json()]
    assert subprocess.check_output(command, text=True, timeout=60) == "recorded\n"
    assert len(set(rogue.uploads)) == 2


@pytest.mark.parametrize("call", ["flush", "send"])
def test_a_discarded_report_is_not_tried_again(rogue, here, monkeypatch, call):
    rogue.text, rogue.statuses = MONTHLY.to_json(), [503] * 5
    device = start(rogue.url, here, attempts=5)
    device.record(MONTHLY, "a")

    def discard_in_a_pause(_):
        if rogue.uploads:
            start(rogue.url, here).discard()

    monkeypatch.setattr(time, "sleep", discard_in_a_pause)
    if call == "flush":
        assert device.flush() == 0
    else:
        assert device.send(MONTHLY.id, "a") == "closed"
    assert len(rogue.uploads) == 1
