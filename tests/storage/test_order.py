"""A report's place in its file must not give its value away."""

import itertools
import json
from collections import Counter
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import scipy.stats

import hushcount as hc
from hushcount.experiments.comparison import peak_bytes
from hushcount.randomness import Source
from hushcount.storage.order import OrderCheck, OrderChecks, Spool

RNG = np.random.default_rng(0)
FIVE = RNG.integers(0, 5, 100_000)


def is_tied(items, batches=1, values=None):
    check = OrderChecks()
    for part in np.array_split(np.asarray(items), batches):
        more = OrderChecks()
        more.see([part], values)
        check.absorb(more.to_bytes())
    return check.tied


@pytest.mark.parametrize(
    "items",
    [
        np.sort(FIVE),
        np.sort(FIVE)[::-1],
        np.repeat([3, 0, 4, 1, 2], 4),
        np.repeat([0, 1, 0, 1], 25),
        np.repeat(FIVE[:5000], 2),
        np.arange(40),
        np.arange(1000) % 2,
        np.arange(1000) % 7,
        np.r_[np.zeros(100_000, int), np.ones(10, int)],
        np.r_[np.tile(FIVE, 10), np.sort(FIVE[:1500])],
        (RNG.random(20_000) < np.repeat([0.2, 0.8], 10_000)).astype(int),
    ],
    ids=range(11),
)
def test_orders_that_leak(items):
    assert is_tied(items)


@pytest.mark.parametrize("turn", ["acbd", "abac", "aabb", "aab", "aaab", "aabc", "a" * 63 + "b"])
@pytest.mark.parametrize("batches", [1, 7])
def test_values_that_take_turns_leak(turn, batches):
    assert is_tied(np.tile(list(turn.encode()), 10_000), batches)


def test_turns_of_every_length_up_to_64_leak():
    for length in range(3, 65):
        turn = np.random.default_rng(length).permutation(np.arange(length) % 3)
        assert is_tied(np.tile(turn, 100))


@pytest.mark.parametrize("rows", [3, 70, 3000])
def test_many_batches_in_random_order_are_left_alone(rows):
    """A false alarm is rarer than 1e-6."""
    check, rng = OrderCheck(), np.random.default_rng(rows)
    for _ in range(300):
        check.see(rng.zipf(2, rows) % 4)
    assert not check.tied


def test_a_batch_for_each_value_leaks():
    assert is_tied(np.repeat([2, 0, 1], 200), batches=3)


def test_sorted_text_leaks_although_no_value_repeats():
    items = RNG.permutation(100)
    assert not is_tied(items)
    assert is_tied(items, values=pa.array([f"{i:03}" for i in range(100)]))


@pytest.mark.parametrize("k", [1, 2, 5, 1000, 10**7])
@pytest.mark.parametrize("power", [0, 1, 4])
def test_random_orders_are_left_alone(k, power):
    """At the stated rate, any of these 1,500 files is taken for tied less than once in 600 seeds."""
    rng = np.random.default_rng(k + power)
    for n in np.geomspace(1, 30_000, 100).astype(int):
        check = OrderCheck()
        check.see(rng.zipf(1 + power, n) % k if power else rng.integers(0, k, n))
        assert not check.tied


@pytest.mark.parametrize("run_rows", [1, 2, 9])
def test_a_spool_gives_every_order_equally_often(tmp_path, run_rows):
    """A false alarm is rarer than 1e-6."""
    source, seen = Source.from_seed(0), Counter()
    for _ in range(1200):
        spool = Spool(tmp_path, run_rows, source)
        for row in range(4):
            spool.add(np.array([[row]], np.uint8))
        seen[tuple(np.concatenate(list(spool.drain())).ravel().tolist())] += 1
        spool.close()
    assert set(seen) == set(itertools.permutations(range(4)))
    assert scipy.stats.chisquare(list(seen.values())).pvalue > 1e-6


def test_a_spool_is_masked_nameless_and_small(tmp_path):
    spool, total = Spool(tmp_path, 2**12, Source()), []

    def work():
        for value in range(200):
            spool.add(np.full((2**12, 24), value, np.uint8))
        total.extend(int(rows.sum(dtype=int)) for rows in spool.drain())

    assert peak_bytes(work) < 200 * 2**12 * 24 / 10
    assert sum(total) == sum(range(200)) * 2**12 * 24
    assert list(tmp_path.iterdir()) == []
    spool._file.seek(0)
    assert len(set(spool._file.read(2**12 * 24))) == 256
    spool.close()


def randomize(cli, values, flags="", survey="--size 5 --epsilon 20"):
    """The report file. At ε = 20 a report is its value, but for one in 10^8."""
    cli(f"init {survey} -o s.json")
    Path("v.csv").write_text("id,v\n" + "".join(f"{i},{v}\n" for i, v in enumerate(values)))
    cli.result = json.loads(cli(f"randomize s.json v.csv --column v -o r.parquet --json {flags}"))
    return pq.read_table("r.parquet")


def test_a_sorted_file_gives_nothing_away(cli):
    values = np.sort(FIVE)
    table = randomize(cli, values, "--seed 0", "--size 5 --epsilon 1 --mechanism rr")
    assert "random order" in cli.err
    assert cli.result["shuffled"]
    # The attack guesses a row's value from the commonest report around it.
    windows = table["report"].to_numpy().reshape(-1, 500)
    guesses = np.repeat([np.bincount(window).argmax() for window in windows], 500)
    assert np.mean(guesses == values) < 0.4  # chance is 0.2, and this is seven standard errors


@pytest.mark.parametrize("mechanism", ["rr", "ss --d 2", "rappor"])
def test_a_late_sort_shuffles_the_same_reports_from_the_start(cli, mechanism):
    values, survey = (
        np.r_[np.tile(FIVE, 3), np.sort(FIVE)],
        f"--size 5 -e 3 --mechanism {mechanism}",
    )
    kept = randomize(cli, values, "--seed 0 --keep-order", survey)["report"].to_pylist()
    assert "gives its value away" in cli.err
    mixed = randomize(cli, values, "--seed 0", survey)["report"].to_pylist()
    assert Counter(mixed) == Counter(kept)
    assert np.mean([a == b for a, b in zip(mixed[:50_000], kept, strict=False)]) < 0.3


def test_other_files_keep_their_order_unless_asked(cli):
    assert (randomize(cli, FIVE, "--seed 0")["report"].to_numpy() == FIVE).all()
    assert not cli.result["shuffled"]
    reports = randomize(cli, FIVE, "--seed 0 --shuffle")["report"].to_numpy()
    assert np.bincount(reports).tolist() == np.bincount(FIVE).tolist()
    assert np.mean(reports == FIVE) < 0.21


def test_the_order_is_fresh_each_time(cli):
    first, second = (randomize(cli, np.sort(FIVE[:999]))["report"] for _ in range(2))
    assert np.mean(first.to_numpy() == second.to_numpy()) < 0.4


@pytest.mark.parametrize("flag", ["--first-user 7", "--user-column id"])
def test_public_coins_stay_with_their_users(cli, flag):
    values = np.r_[np.tile(FIVE, 2), np.sort(FIVE)]
    table = randomize(cli, values, f"--seed 0 {flag}", "--size 5 -e 6 --public-coin")
    survey = hc.Survey.from_json(Path("s.json").read_text())
    histogram = hc.read_tally(survey, "r.parquet").estimate()
    assert (abs(histogram.counts - np.bincount(values)) < 6 * histogram.stderr).all()
    users = table["user"].to_numpy()
    if "first" not in flag:
        assert "users' numbers are public" in cli.err
        assert sorted(users) == list(range(len(values))) != users.tolist()
        return
    assert (users == 7 + np.arange(len(values))).all()
    last = hc.Tally(survey)
    last.add(table["report"].to_numpy()[-10_000:], users=users[-10_000:])
    assert last.estimate().counts.max() < 2500


def test_the_count_of_other_is_called_exact(cli):
    randomize(cli, [1, 9], survey="--size 5 -e 1 --other")
    assert "(other) printed here is exact, and not private" in cli.err
