"""Sets, means and weights inside `Questions`: their privacy, their design and their refusals."""

import json
import pickle
from fractions import Fraction
from itertools import product

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy.stats import hypergeom

import hushcount as hc
from hushcount.privacy.shuffle import shuffled_delta
from hushcount.questions.sections import Sections
from hushcount.questions.several.randomisers import Salted
from hushcount.questions.several.wheel import Wheel
from hushcount.results.operations import facts, of_population

from helpers import DATA, refused, tally_of, word
from questions import test_privacy as exact
from questions.sectioned import APP, ASKED, NO_GRID, ROWS, columns_of


def edited(survey, change):
    content = json.loads(survey.to_json())
    change(content)
    return hc.Survey.from_json(json.dumps(content))


def few_tickets(content):
    for number, section in enumerate(content["mechanism"]["sections"]):
        section["weight"] = 1 + number % 2
        for view in section["mechanism"].get("views", []):
            view["weight"] = 1


@pytest.mark.parametrize(("epsilon", "has_grid"), [(1, True), (3, False)])
def test_the_sampler_gives_exactly_epsilon(epsilon, has_grid):
    asked = {"set": hc.Several(3, 2), "mean": hc.Mean(0, 8)} | ({"label": 2} if has_grid else {})
    survey = edited(hc.Survey(hc.Questions(asked), epsilon), few_tickets)
    sets, means = [[], [1], [0, 2], [0, 1, 2]], [0, 3, 8, None]
    values = [
        {"set": own, "mean": mean, "label": len(own) % 2}
        for own, mean in zip(sets, means, strict=True)
    ]
    items = survey.domain.items(values)
    table = exact.check_exact(survey.mechanism, items, epsilon)
    np.testing.assert_allclose(table[1], survey.mechanism.probabilities(items[1]))
    # No answer moves the chance of a section.
    by_section = np.add.reduceat(table, survey.mechanism.offsets[:-1], axis=1)
    np.testing.assert_allclose(by_section, [list(map(float, survey.mechanism.chances))] * 4)


def test_a_salted_section_gives_exactly_epsilon_and_the_bound_after_shuffling_holds():
    small = hc.Survey(hc.Questions({"label": 2, "set": hc.Several(4, 2)}), 1)
    salted = Wheel(exact.FewSalts(k=4, epsilon=1.0, most=2, q=4))
    grid = edited(small, few_tickets).mechanism.mechanisms[0]
    mechanism = Sections([grid, salted], [1, 1], [["label"], ["set"]])
    items = small.domain.items({"label": [0, 1], "set": [[0, 1], [2, 3]]})
    table = exact.check_exact(mechanism, items, 1.0)

    # Two shuffled reports are an unordered pair.
    pairs = np.einsum("ay,bz->abyz", table, table)
    pairs = (pairs + pairs.swapaxes(2, 3)) / 2
    excess = np.maximum(pairs[:, None] - np.exp(0.4) * pairs[None], 0).sum(axis=(3, 4))
    assert 0.01 < excess.max() <= shuffled_delta(mechanism, 2, 0.4)


def test_an_attack_comes_near_epsilon_and_not_past_it():
    result = hc.audit(APP, trials=20_000, seed=0, confidence=0.9999)
    assert 0.8 * APP.epsilon < result.lower_bound <= APP.epsilon
    assert 0 < hc.shuffled_epsilon(APP, 10**6, 1e-6) < 0.03


def test_a_salted_section_counts_its_hits_and_its_reports():
    reports = APP.randomize(ROWS * 100, seed=0)
    section = json.loads(APP.to_json())["mechanism"]["sections"][-1]["mechanism"]
    assert section["name"] == "salted"
    own = [
        divmod(int(report), 2**32) for report in reports - APP.mechanism.offsets[-2] if report >= 0
    ]
    hits = [
        sum((word(salt, item + 1) >> 32) * section["q"] >> 32 == place for place, salt in own)
        for item in range(301)
    ]
    tally = hc.Tally(APP)
    tally.add(reports, counts=[3] * len(reports))
    assert tally.counters[-302:].tolist() == [3 * count for count in [*hits, len(own)]]

    one_more = tally.counters.copy()
    one_more[-1] += 1
    with refused("add up to 901"):
        hc.Tally(APP).absorb(one_more, 900)
    too_many_hits = tally.counters.copy()
    too_many_hits[-2] = 900
    with refused("cannot come from"):
        hc.Tally(APP).absorb(too_many_hits, 900)


def test_the_longest_report_is_exact_in_javascript():
    asked = {f"q{number}": hc.Several(2**22, 1) for number in range(50)}
    mechanism = hc.Survey(hc.Questions(asked), 12).mechanism
    assert {section.name for section in mechanism.mechanisms} == {"salted"}
    assert 2**52 < mechanism.form.bound <= 2**53


@pytest.mark.parametrize(("name", "survey"), [("sections", APP), ("sections-no-grid", NO_GRID)])
def test_the_same_arguments_make_the_stored_survey(name, survey):
    assert survey.to_json() == (DATA / "v2" / name / "survey.json").read_text()
    assert pickle.loads(pickle.dumps(survey)) == survey


def test_weights_of_one_change_no_id():
    asked = {"pet": ASKED["pet"], "age": ASKED["age"]}
    plain = hc.Survey(hc.Questions(asked), 2)
    assert hc.Survey(hc.Questions(asked, weights={"pet": 1}), 2) == plain
    heavy = hc.Survey(hc.Questions(asked, weights={"pet": 25}), 2)
    assert heavy.mechanism.table_mse((0,)) < 0.7 * plain.mechanism.table_mse((0,))
    assert heavy.mechanism.table_mse((1,)) > plain.mechanism.table_mse((1,))


def test_the_shares_minimise_the_weighted_error():
    """A yes-or-no answer, a set of one label or none, and a mean, against a search of all shares."""
    asked = {"yes": 2, "set": hc.Several(2, 1), "mean": hc.Mean(0, 1)}
    chances = hc.Survey(hc.Questions(asked, weights={"yes": 9, "mean": 0.25}), 1).mechanism.chances
    # Each is RR, with half of the users at each of two items. These are summed variances.
    e = np.e
    of_two = 2 * 0.25 * ((e + 1) / (e - 1)) ** 2
    hit = (e + 1) / 2 / (e + 2)
    of_three = 2 * hit * (1 - hit) * ((e + 2) / (e - 1)) ** 2
    tried = [(a, b, 200 - a - b) for a, b in product(range(1, 199), repeat=2) if a + b < 200]
    best = min(tried, key=lambda p: 9 * of_two / p[0] + of_three / p[1] + 0.25 * of_two / p[2])
    assert list(map(float, chances)) == pytest.approx(np.array(best) / 200, abs=0.005)
    assert sum(chances) == Fraction(1)


@pytest.mark.parametrize("shape", [dict, pd.DataFrame, pl.DataFrame, pa.table])
def test_frames_give_the_reports_of_their_rows(shape):
    expected = APP.randomize(ROWS * 20, seed=1)
    assert np.array_equal(APP.randomize(shape(columns_of(ROWS * 20)), seed=1), expected)


def test_one_devices_dict_gives_one_report():
    assert len(APP.randomize(ROWS[0])) == 1
    assert len(APP.randomize({"pet": "cat"})) == 1
    sets = hc.Survey(hc.Questions({"used": ASKED["used"]}), 1)
    for held in (["cut", "copy"], {"cut", "copy"}, np.array(["cut", "copy"]), [], None):
        assert len(sets.randomize({"used": held})) == 1
    assert len(sets.randomize({"used": [["cut"], None, []]})) == 3
    assert len(sets.randomize({"used": [None, None]})) == 2
    with refused("'cut' of 'used'.*not a collection"):
        NO_GRID.randomize({"used": ["cut", "copy"], "hours": [1, 2]})
    with refused("'hours' has 2 values, and 'used' has 1"):
        NO_GRID.randomize({"used": [["cut"]], "hours": [1, 2]})


@pytest.fixture(scope="module")
def tally():
    return tally_of(APP, columns_of(ROWS * 20_000))


def test_results_are_about_all_users(tally):
    """Each check is at 4.5 standard errors, so the false-alarm rate is under 10^-4."""
    results = tally.estimate()
    assert list(results) == [*ASKED, ("pet", "age")]
    assert {results[name].n for name in results} == {60_000}
    for found, truth in [
        (results["used"]["paste"], 40_000),
        (results["tags"][299], 20_000),
        (results["pet"]["cat"], 40_000),
        (results["tags"][5], 0),
        (results["hours"].mean(), 6),
        (results["hours"].missing, 20_000),
        (tally.total(["cut", "paste"], question="used"), 60_000),
        (tally.total([7, 299], [1, -1], question="tags"), 20_000),
        (tally.estimate(["cut"], question="used")["cut"], 20_000),
        (tally.estimate(question="age", where={"pet": "dog"}).mean(), 45),
    ]:
        assert abs(found.value - truth) < 4.5 * found.stderr < 0.3 * (truth or 20_000)
    assert set(results["tags"].significant(0.001).labels) == {7, 299}


def test_a_mean_is_no_count_in_a_table(tally):
    results = of_population(tally.estimate())
    table = results.to_arrow()
    assert table.column_names == ["question", "value", "share", "estimate", "stderr", "low", "high"]
    (row,) = [row for row in table.to_pylist() if row["value"] == "mean"]
    mean = tally.estimate(question="hours").mean(population=True)
    assert (row["share"], row["estimate"], row["stderr"]) == (None, mean.value, mean.stderr)
    assert facts(results, 0.95)["summaries"]["hours"]["mean"]["value"] == mean.value


@pytest.mark.parametrize("users", [0, 1, 2, 5])
def test_a_section_that_nobody_answered_claims_nothing(users):
    tally = hc.Tally(APP)
    tally.add([0], counts=[users])  # of the grid
    results = tally.estimate()
    assert results["used"]["cut"].interval()[1] >= users
    assert tally.total(["cut", "copy"], question="used").interval()[1] >= 2 * users
    with refused("too few"):
        results["hours"].mean()
    assert "too few reports" in repr(results)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (
            {"weights": {"huors": 2}},
            "weight for 'huors', which is no question; drop it, or name one",
        ),
        ({"weights": [1, 2]}, "dict from names to numbers"),
        *(
            ({"weights": {"pet": bad}}, "weight of 'pet' must be a number from 0.001 to 1,000")
            for bad in (0, -1, float("nan"), float("inf"), "2", True, None, 10**400)
        ),
        ({"tables": [("pet", "used")]}, "'used' is Several.*ask a yes-or-no question"),
        ({"tables": [("hours", "pet")]}, "'hours' is Mean.*ask it as Numbers"),
    ],
)
def test_bad_arguments_name_their_cure(arguments, message):
    with refused(message):
        hc.Questions(ASKED, **arguments)


def test_a_set_or_a_mean_is_in_no_slice(tally):
    with refused("'used' is Several.*ask a yes-or-no question"):
        tally.estimate(question="pet", where={"used": "cut"})
    with refused("'hours' is Mean.*ask it as Numbers"):
        tally.estimate(question="hours", where={"pet": "cat"})
    with refused("Mean has no counts"):
        tally.total([1], question="hours")


def sections(content):
    return content["mechanism"]["sections"]


def lengthened(section):
    section["mechanism"] = Wheel(Salted(k=301, epsilon=3.0, most=2, q=2**16)).describe()


def loosened(section):
    section["mechanism"]["threshold"] = str(int(section["mechanism"]["threshold"]) + 1)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda c: loosened(sections(c)[1]), "more than the stated"),
        (lambda c: loosened(sections(c)[3]), "more than the stated"),
        (lambda c: sections(c)[3]["mechanism"].update(name="wheel"), "by salted or padded"),
        (lambda c: lengthened(sections(c)[3]), "at most 2\\^47"),
        (lambda c: sections(c)[1].update(weight=0), "a section's weight"),
        (lambda c: sections(c)[1].update(questions=["tags"]), "sections must be"),
        (lambda c: sections(c).pop(), "list of 4 sections"),
        (lambda c: c["domain"]["tables"].append(["pet", "used"]), "cannot be crossed"),
    ],
)
def test_a_damaged_survey_is_refused(change, message):
    with refused(message):
        edited(APP, change)


def test_a_label_of_a_few_users_is_covered_whichever_of_them_are_asked():
    """At ε = 20 a report is true, so the chance of each number of hits is hypergeometric."""
    survey = hc.Survey(hc.Questions({"label": 2, "set": hc.Several(2, 1)}), 20)
    users, asked = 3000, 600
    first, dummy = survey.mechanism.offsets[1] + [0, 2]
    ends = []
    for hits in range(45):
        tally = hc.Tally(survey)
        tally.add([0, first, dummy], counts=[users - asked, hits, asked - hits])
        ends.append(tally.estimate([0], question="set")[0].interval())
    low, high = np.transpose(ends)
    holders = np.arange(110)[:, None]
    chances = hypergeom.pmf(np.arange(45), users, holders, asked)
    assert (chances * ((low <= holders) & (holders <= high))).sum(axis=1).min() >= 0.93
