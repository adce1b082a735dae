"""The client's own path from a survey's text and a value to a report, beside the library's."""

import datetime as dt
import enum
import io
import json
import os
import random
import unicodedata
import uuid
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from ordered_scale import Scale

import hushcount as hc
from hushcount import sealing
from hushcount.device import load_survey
from hushcount.device.arithmetic import finite_field
from hushcount.device.bridge import LibrarySurvey
from hushcount.device.entropy import below, coin
from hushcount.device.loaded import ParsedSurvey, as_client_survey
from hushcount.device.sealed import PublicKey
from hushcount.device.text_rules import normal

from clients.vectors import record
from helpers import ROOT, refused

VECTORS = json.loads((ROOT / "clients/js/test/vectors.json").read_text())


def parsed(text, ceiling=20):
    survey = load_survey(text, ceiling)
    assert type(survey) is ParsedSurvey  # and so the library takes no part
    return survey


def check_vectors(group):
    content = group["survey"]
    survey = parsed(json.dumps(content), content["epsilon"])
    assert survey.id == group["id"]
    with refused("ceiling"):
        survey.check_ceiling(content["epsilon"] * 0.99999)
    for case in group["cases"]:
        stream = io.BytesIO(bytes.fromhex(case["random"]) + b"end")
        if case["report"] is None:
            with refused("the value"):
                survey.randomize(case["value"], stream.read)
        else:
            assert survey.randomize(case["value"], stream.read) == case["report"], case
        assert stream.read() == b"end"


@pytest.mark.parametrize("group", VECTORS["surveys"], ids=lambda group: group["id"][:8])
def test_the_shared_vectors(group):
    check_vectors(group)


@pytest.mark.parametrize("case", VECTORS["refused"], ids=lambda case: case["why"])
def test_the_shared_refusals(case):
    with pytest.raises(hc.HushcountError):
        load_survey(case["survey"], 20)


def outcome(survey, value, monkeypatch, seed):
    with monkeypatch.context() as patch:
        patch.setattr(os, "urandom", random.Random(seed).randbytes)
        try:
            answer = survey.answer(value)
        except hc.HushcountError as error:
            return str(error)
    return answer.message, answer.meaning


def check_answers(survey, values, monkeypatch):
    """Messages, meanings and refusals are those of the library's own sampler."""
    client, library = parsed(survey.to_json()), LibrarySurvey(survey)
    for name in ("id", "name", "epsilon", "every", "remember", "report_bits", "may_refuse"):
        assert getattr(client, name) == getattr(library, name), name
    assert client.to_json() == survey.to_json()
    for seed, value in enumerate(values):
        expected = outcome(library, value, monkeypatch, seed)
        assert outcome(client, value, monkeypatch, seed) == expected, (survey, value)


def generated():
    """(a survey, values)"""
    rng = np.random.default_rng(0)

    def items(k):
        return [0, k - 1, k, *rng.integers(0, k, 8).tolist()]

    for _ in range(60):
        k, epsilon = int(2 ** rng.uniform(1, 28)), float(0.01 * 2000 ** rng.random() ** 0.5)
        yield hc.Survey(k, epsilon), items(k)
    for k, epsilon in [(2, 12), (30, 1), (22_000, 5), (3_000_000, 8), (2**28, 3)]:
        for name in ("pgr", "hpgr", "pirappor"):
            yield hc.Survey(k, epsilon, mechanism=name, spread=True), items(k)
    for q in (4, 8, 9, 25, 27, 49, 121, 128, 243, 256):
        for name in ("pgr", "pirappor"):
            yield hc.Survey(500, 8, mechanism=name, q=q), items(500)
    for k, epsilon in [(8, 0.1), (300, 1), (300, 4)]:
        yield hc.Survey(k, epsilon, mechanism="ss", every="week", remember=True), items(k)
    for epsilon in (0.3, 4, 9):
        numbers = [
            *rng.normal(0, 40, 20).round(1).tolist(),
            0.3,
            1e308,
            None,
            "1e1",
            "NA",
            "x",
            True,
        ]
        scales = hc.Numbers(-30, 70, bins=1000), hc.Numbers(0.1, 99, bins=4096, log=True)
        for question in (*scales, hc.Mean(-0.7, 33)):
            yield hc.Survey(question, epsilon), numbers
        for k, most in ((5, 2), (9000, 1), (9000, 6)):
            sets = [rng.integers(0, k + 1, size % 9).tolist() for size in range(18)]
            for name in ("padded", "wheel", "salted"):
                survey = hc.Survey(hc.Several(k, most), epsilon, other=True, mechanism=name)
                yield survey, [*sets, None, "1"]
        asked = hc.Questions({"10": 4, "9": scales[0], "get": ["a", "b"]}, [("10", "9")])
        rows = [{"10": i % 6, "9": number, "get": "ab"[i % 2]} for i, number in enumerate(numbers)]
        for other in (False, True):
            yield hc.Survey(asked, epsilon, other=other), [*rows, {"10": 1}]
    yield hc.Survey(hc.Several(2**28, 3), 20, mechanism="salted"), [[], [5, 2**27, 2**28 - 1]] * 5
    words = ["", "a", "да", "水水水水水", "x" * 70, "👩‍🔬" * 3, 7, "x" * 4097]
    for limit, epsilon in zip([None, 1, 2, 7, 12, 64], [0.01, 1, 3, 8, 12, 20], strict=True):
        yield hc.Survey(hc.Strings(limit), epsilon, name='é"\n\u2028'), words


def test_it_agrees_with_the_library_byte_for_byte(monkeypatch):
    names = set()
    for survey, values in generated():
        check_vectors(record(survey, values))
        check_answers(survey, values, monkeypatch)
        names.add(survey.mechanism.name)
    assert names >= {"rr", "ss", "pgr", "hpgr", "pirappor", "padded", "wheel", "salted"}


class Colour(enum.Enum):
    RED = "crimson"
    GREEN = 17


ID = uuid.UUID(int=5)
LABELS = ["RED", "17", "0.70", "true", "2026-03-01", "2026-03-01T12:00+01:00", str(ID), "1e3"]
NOON = dt.datetime(2026, 3, 1, 11, tzinfo=dt.UTC)
TYPED = [
    *[(Colour.RED, 0), (" red ", 0), (Colour.GREEN, 1), (np.uint8(17), 1), (Decimal("17.0"), 1)],
    *[(np.float32(0.7), 2), (0.7, 2), (np.True_, 3), (1, 3), (dt.date(2026, 3, 1), 4)],
    *[(np.datetime64("2026-03-01"), 4), (NOON, 5), (pd.Timestamp(NOON), 5), (ID, 6), (1000, 7)],
    *[(odd, 8) for odd in ("0.7", None, pd.NA, pd.NaT, np.nan, b"RED", Fraction(17), 1 << 5000)],
    *[(odd, 8) for odd in (np.timedelta64(17), np.ma.masked, Decimal("sNaN"), "\ud800", ["RED"])],
]


@pytest.mark.parametrize(("value", "item"), TYPED, ids=range(len(TYPED)))
def test_a_typed_value_finds_its_label(value, item):
    assert parsed(hc.Survey(LABELS, 1, other=True).to_json()).answer(value).meaning == f"[{item}]"


def test_odd_values_are_taken_as_the_library_takes_them(monkeypatch):
    values = [value for value, _ in TYPED]
    values += [np.arange(3), {1, 2}, (), {"a": 1}, np.array(2), range(5000), ["x" * 9000, 1], -0.0]
    values += [{"a": value, "b": value} for value in values]
    number = hc.Numbers(0, 1, bins=10)
    for question in (20, LABELS, hc.Several(3000, 4), hc.Questions({"a": LABELS, "b": number})):
        for other in (False, True):
            name = "salted" if isinstance(question, hc.Several) else "auto"
            check_answers(hc.Survey(question, 2, other=other, mechanism=name), values, monkeypatch)
    for question in (number, hc.Mean(0, 20), hc.Strings(4)):
        check_answers(hc.Survey(question, 2), values, monkeypatch)


@pytest.mark.parametrize(
    ("survey", "values"),
    [
        (hc.Survey(40, 1, mechanism="pgr", q=4), [0, 39]),
        (hc.Survey(hc.Several(40, 2), 1, mechanism="salted"), [[0, 1], [5]]),
        (hc.Survey(hc.Mean(0, 1), 1), [0, 1]),
    ],
    ids=["pgr", "salted", "mean"],
)
def test_it_passes_the_audit(survey, values, monkeypatch):
    """A sound client would fail for at most one seed in 100."""
    client = parsed(survey.to_json())
    monkeypatch.setattr(os, "urandom", random.Random(0).randbytes)

    def send(value):
        return client.answer(value).message

    found = hc.audit(send, values, survey=survey, trials=2000)
    assert found.passed
    assert found.lower_bound > 0.3  # so the attack could have shown a leak


def test_draws_at_their_boundaries():
    threshold = 0x0102030405060708
    for drawn, expected in [(threshold - 1, True), (threshold, False), (threshold + 1, False)]:
        assert coin(io.BytesIO(drawn.to_bytes(8, "big")).read, threshold) is expected
    words = [2**32 - 1, 2**32 - 2]  # 2^32 is 1 more than a multiple of 3
    assert below(io.BytesIO(b"".join(w.to_bytes(4, "little") for w in words)).read, 3) == 2


@pytest.mark.parametrize(("p", "e", "irreducible"), [(2, 4, 3), (2, 6, 9), (3, 3, 8), (5, 2, 10)])
def test_just_the_irreducible_polynomials_make_a_field(p, e, irreducible):
    """Their number is Gauss's."""
    fields = 0
    for lower in np.ndindex(*[p] * e):
        try:
            finite_field(p**e, [*lower, 1])
        except hc.HushcountError:
            continue
        fields += 1
    assert fields == irreducible


def test_long_runs_of_accents_have_the_usual_normal_form():
    rng = random.Random(0)
    marks = "\u0301\u0316\u0327\u0345\u0344\u0f73\u05b0\u0308"
    for letters in ("", "a", "aéǖ한\u1112\u1161\U0001d160"):
        for length in (33, 64, 65, 300) * 10:
            text = "e" + "".join(rng.choices(marks * 9 + letters, k=length))
            assert normal(text) == unicodedata.normalize("NFC", text)


SURVEY = hc.Survey(["tea", "café"], 2, mechanism="pgr", every="day")


def test_a_survey_loads_from_text_bytes_or_a_dict():
    text = SURVEY.to_json()
    content = json.loads(text)
    retyped = dict(reversed(content.items())) | {"epsilon": 2, "version": 2.0}
    for given in (text, "\ufeff" + text, text.encode(), text.encode("utf-8-sig"), content, retyped):
        assert (parsed(given).id, parsed(given).to_json()) == (SURVEY.id, text)
    loaded = parsed(content)
    content["domain"]["labels"].reverse()
    assert loaded.to_json() == text


@pytest.mark.parametrize(
    ("given", "problem"),
    [
        (None, "text, bytes or a dict"),
        ("survey.json", "not valid JSON"),
        (b"\xff", "not valid JSON"),
        ("[" * 100_000, "not valid JSON"),
        ({"format": {1}}, "not valid JSON"),
        ("[]", "not a survey file"),
        (SURVEY.to_json().replace('"name": null', '"epsilon": 1, "name": null'), "twice"),
        (SURVEY.to_json().replace('"name": null', '"colour": 1'), "unknown field 'colour'"),
        (SURVEY.to_json().replace('"q"', '"r": 1, "q"'), "unknown field 'r'"),
        (SURVEY.to_json().replace("café", " tea"), "labels"),
        (SURVEY.to_json().replace("café", "\\ud800"), "surrogate"),
        (SURVEY.to_json().replace('"day"', '"year"'), "every"),
        (SURVEY.to_json().replace("2.0", "2.1"), "too low"),
    ],
    ids=range(13),
)
def test_a_bad_survey_is_refused(given, problem):
    with refused(problem):
        load_survey(given, 20)


@pytest.mark.parametrize("ceiling", [0, -1, float("nan"), None, "3", True])
def test_a_bad_ceiling_is_refused(ceiling):
    with refused("max_epsilon"):
        load_survey(SURVEY.to_json(), ceiling)


def damaged(content):
    """Each way to put one wrong thing in one place."""
    if isinstance(content, dict):
        for key in content:
            yield from (content | {key: part} for part in damaged(content[key]))
    elif isinstance(content, list) and content:
        yield from ([part, *content[1:]] for part in damaged(content[0]))
    yield from (None, -1, 0, 2**70, 0.5, "x", True, [], [[]], {})


def test_a_damaged_survey_is_refused_or_answers_every_value():
    kinds = {}
    for group in VECTORS["surveys"]:
        if "notes" not in group["survey"]:  # which a device never reads
            kinds[group["survey"]["domain"]["type"], group["survey"]["mechanism"]["name"]] = group
    refusals = 0
    for group in kinds.values():
        for content in damaged(group["survey"]):
            try:
                survey = load_survey(json.dumps(content), 20)
            except hc.HushcountError:
                refusals += 1
                continue
            assert survey.id != group["id"] or content == group["survey"]
            for case in group["cases"]:
                try:
                    survey.answer(case["value"])
                except hc.HushcountError as error:
                    assert "the value" in str(error)  # noqa: PT017
    assert refusals > 1000


@pytest.mark.parametrize(
    ("survey", "value"),
    [
        *[(hc.Survey(9, 2, mechanism=name), 3) for name in ("hr", "rhr", "rappor")],
        (hc.Survey(Scale(["poor", "fair", "good"]), 2), "fair"),
    ],
    ids=str,
)
def test_the_library_answers_what_the_client_alone_cannot(survey, value):
    for loaded in (load_survey(survey.to_json(), 2), as_client_survey(survey, 2)):
        assert loaded.id == survey.id
        assert len(hc.unpack_reports(survey, loaded.answer(value).message)) == 1
    with refused("ceiling"):
        load_survey(survey.to_json(), 1.999)


def test_a_survey_in_hand_meets_the_ceiling_too():
    for survey in (SURVEY, parsed(SURVEY.to_json())):
        assert as_client_survey(survey, 2).id == SURVEY.id
        assert as_client_survey(survey, 2) is as_client_survey(survey, 3)
        with refused("ε is 2, above this app's ceiling of 1.5"):
            as_client_survey(survey, 1.5)
    with refused("expected a Survey") as error:
        as_client_survey("secret", 2)
    assert "secret" not in str(error.value)


@pytest.mark.parametrize(
    ("question", "words"),
    [
        (hc.Mean(0, 1), "Mean"),
        (hc.Numbers(0, 1), "another bin"),
        (hc.Questions({"os": 3, "ms": hc.Numbers(0, 1)}), "'ms'"),
        (hc.Questions({"os": 3, "theme": 2}), None),
        (5, None),
    ],
)
def test_where_remembering_saves_little(question, words):
    survey = hc.Survey(question, 1, remember=True)
    for loaded in (parsed(survey.to_json()), LibrarySurvey(survey)):
        assert words in loaded.memory_warning if words else loaded.memory_warning is None
    assert parsed(hc.Survey(question, 1).to_json()).memory_warning is None


def test_a_sealed_message_opens_for_its_survey_and_round_alone():
    key = sealing.PrivateKey.generate()
    message = parsed(SURVEY.to_json()).answer("tea").message
    sealed = PublicKey(key.public.hex()).seal_message(SURVEY.id, 7, message)
    assert key.open(sealed, sealing.binding(SURVEY.id, 7)) == message[12:]
    assert key.open(sealed, sealing.binding(SURVEY.id, 8)) is None
