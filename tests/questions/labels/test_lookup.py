"""The hash tables for a column of texts, against Python's dictionary."""

import random

import pyarrow as pa
import pytest

import hushcount as hc
from hushcount.questions.labels import lookup
from hushcount.questions.labels.lookup import Lookup


def texts_of(sizes, count):
    """From so few letters that many differ in one byte, or only in a zero byte at the end."""
    chance = random.Random(count)
    return ["".join(chance.choices("a\0\x0fé", k=chance.choice(sizes))) for _ in range(count)]


@pytest.mark.parametrize("kind", [pa.string(), pa.large_string()])
@pytest.mark.parametrize("tables", [1, 3])
@pytest.mark.parametrize("sizes", [range(8), range(17), range(16, 20)], ids=str)
def test_it_finds_what_a_dictionary_finds(kind, tables, sizes, monkeypatch):
    monkeypatch.setattr(lookup, "_TABLES", tables)
    monkeypatch.setattr(lookup, "_FEW", 0)
    monkeypatch.setattr(lookup, "_PART", 1000)
    monkeypatch.setattr(lookup, "_LEAST_SHARE", 1000)
    labels = list(dict.fromkeys(texts_of(sizes, 2000)))
    values = [None, "", *labels, *texts_of(range(20), 1000), None]
    values += [label + end for label in labels for end in ("\0", "a")]
    values += [label[:-1] for label in labels]
    whole = pa.array(["cut off", *values], kind)
    column = pa.chunked_array([whole[1:700], whole[:0], whole[700:]])

    found = Lookup(pa.array(labels, pa.large_string())).find(column)

    places = {label: place for place, label in enumerate(labels)}
    assert found.tolist() == [places.get(value, -1) for value in values]


@pytest.mark.parametrize("values", [[], [""], [None, None]])
def test_a_column_without_bytes(values, monkeypatch):
    monkeypatch.setattr(lookup, "_FEW", 0)
    found = Lookup(pa.array(["a", "b"])).find(pa.chunked_array([values], pa.string()))
    assert found.tolist() == [-1] * len(values)


def test_a_null_is_no_label_whatever_bytes_lie_under_it(monkeypatch):
    monkeypatch.setattr(lookup, "_FEW", 0)
    _, offsets, data = pa.array(["a", "b"]).buffers()
    column = pa.Array.from_buffers(pa.string(), 2, [pa.py_buffer(b"\x02"), offsets, data])
    assert Lookup(pa.array(["a", "b"])).find(pa.chunked_array([column])).tolist() == [-1, 1]


def test_a_long_list_knows_the_same_texts_before_and_after_it_is_indexed():
    listing = hc.Survey([f" w{i}x" for i in range(2000)], 1).domain.listing
    known = {"w0x": True, "w1999x": True, "W7X ": True, "w7": False, "": False, "\udcff": False}
    for _ in range(5):
        assert {text: listing.knows(text) for text in known} == known


def test_batches_grow_only_when_many_values_need_the_whole_rule():
    labels = [f"w{i}" for i in range(5000)]
    question = hc.Survey(labels, 1).domain
    assert question.items(pa.array(labels)).tolist() == list(range(5000))
    assert question.best_batch == 0
    capitals = pa.array([label.upper() for label in labels])
    assert question.items(capitals).tolist() == list(range(5000))
    assert question.best_batch > len(labels)
