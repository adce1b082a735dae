import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hushcount as hc
from hushcount.wire import fewer_messages

from helpers import refused

SURVEY = hc.Survey(20, 1, mechanism="pgr", q=4, t=3)  # 21 outputs, 5 bits
HEAD = b"\x01" + bytes.fromhex(SURVEY.id[:14])


def test_the_documented_layout():
    message = HEAD + bytes([0, 0, 0, 3, 0b00001_101, 0b00_00110_0])
    assert hc.pack_reports(SURVEY, [1, 20, 6]) == message
    assert hc.unpack_reports(SURVEY, message).tolist() == [1, 20, 6]


def test_a_batch_of_many_chunks():
    reports = np.random.default_rng(0).integers(0, 21, 100_003)
    assert (hc.unpack_reports(SURVEY, hc.pack_reports(SURVEY, reports)) == reports).all()


@pytest.mark.parametrize(
    ("message", "problem"),
    [
        (HEAD, "too few"),
        (b"\x02" + HEAD[1:] + bytes(4), "version 2"),
        (b"\x01" + bytes(11), "another survey"),
        (HEAD + b"\0\0\0\1", "take 1 bytes after the header, not 0"),
        (HEAD + b"\0\0\0\1\0\0", "not 2"),
        (HEAD + b"\xff\xff\xff\xff\0", "not 1"),
        (HEAD + b"\0\0\0\1\x01", "padding"),
        (HEAD + b"\0\0\0\1\xa8", "report 21 at position 0"),
        ("text", "must be bytes"),
    ],
)
def test_strict_decoding(message, problem):
    with refused(problem):
        hc.unpack_reports(SURVEY, message)


@given(st.lists(st.integers(0, 20), max_size=20))
def test_round_trip(reports):
    assert hc.unpack_reports(SURVEY, hc.pack_reports(SURVEY, reports)).tolist() == reports


@given(st.lists(st.lists(st.integers(0, 20), max_size=9), min_size=1, max_size=12))
def test_short_messages_join_into_that_of_all_their_reports(batches):
    messages = [hc.pack_reports(SURVEY, batch) for batch in batches]
    everything = [report for batch in batches for report in batch]
    assert list(fewer_messages(SURVEY, messages)) == [hc.pack_reports(SURVEY, everything)]


@pytest.mark.parametrize("mechanism", ["pgr", "ss", "rappor"])
def test_joining_keeps_every_report_of_long_and_short_messages(mechanism):
    survey = hc.Survey(21, 1, mechanism=mechanism)
    batches = [survey.randomize([item % 21] * (item % 3)) for item in range(700)]
    batches.insert(350, survey.randomize([3] * 20_000))
    messages = [hc.pack_reports(survey, batch) for batch in batches]
    fewer = list(fewer_messages(survey, messages))
    found = np.concatenate([hc.unpack_reports(survey, message) for message in fewer])
    assert 2 < len(fewer) < 10
    assert sorted(found.tolist()) == sorted(np.concatenate(batches).tolist())


def test_joining_refuses_a_damaged_message():
    with refused("padding"):
        list(fewer_messages(SURVEY, [hc.pack_reports(SURVEY, [1]), HEAD + b"\0\0\0\1\x01"]))
