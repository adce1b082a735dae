"""A float32 or float16 counts as the decimal that prints it, however it comes in."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet as pq
import pytest

import hushcount as hc
from hushcount.base.narrow import all_as_printed

TENTHS = hc.Numbers(0, 1, bins=10)
# Widened, the first two fall as a float32, and the next two as a float16.
DECIMALS = [0.7, 0.9, 0.1, 0.4, np.nan]
BINS = [7, 9, 1, 4, 10]


def arrow(array):
    return pa.array(array, from_pandas=True)


WAYS = {
    "NumPy": lambda array: array,
    "big-endian": lambda array: array.astype(array.dtype.newbyteorder(">")),
    "strided": lambda array: np.repeat(array, 2)[::2],
    "masked": lambda array: np.ma.array(np.nan_to_num(array), mask=np.isnan(array)),
    "scalars": list,
    "objects": lambda array: np.array(list(array), object),
    "pandas": pd.Series,
    "pandas on Arrow": lambda array: pd.Series(pd.arrays.ArrowExtensionArray(arrow(array))),
    "Polars": lambda array: pl.from_arrow(arrow(array)),
    "Arrow": arrow,
    "chunks": lambda array: pa.chunked_array([arrow(array[:2]), arrow(array[2:])]),
    "dictionary": lambda array: pa.DictionaryArray.from_arrays(range(len(array)), arrow(array)),
}
ONLY_FLOAT32 = {
    "nullable": lambda array: pd.Series(array, dtype="Float32"),
    "categories": lambda array: pd.Series(array, dtype="category"),
    "sparse": lambda array: pd.Series(pd.arrays.SparseArray(array)),
    "index": pd.Index,
}
both_widths = pytest.mark.parametrize("width", [np.float32, np.float16])


def items(domain, values):
    return hc.Survey(domain, 1).domain.items(values).ravel().tolist()


@pytest.mark.parametrize(
    ("way", "width"),
    [(way, np.float32) for way in WAYS | ONLY_FLOAT32] + [(way, np.float16) for way in WAYS],
)
def test_a_column(way, width):
    values = (WAYS | ONLY_FLOAT32)[way](np.array(DECIMALS, width))
    assert items(TENTHS, values) == BINS
    assert items(hc.Questions({"x": TENTHS}), {"x": values}) == BINS
    assert items(hc.Mean(0, 1), values) == items(hc.Mean(0, 1), DECIMALS)


@both_widths
def test_one_value(width):
    array = np.array(DECIMALS, width)
    alone = hc.Survey(TENTHS, 1).domain
    named = hc.Survey(hc.Questions({"x": TENTHS}), 1).domain
    mean = hc.Survey(hc.Mean(0, 1), 1).domain
    for row, (value, cell) in enumerate(zip(array, BINS, strict=True)):
        for one in (value, np.array(value), arrow(array)[row], alone.settle(value)):
            assert alone.items(one).item() == cell
        for record in (pd.DataFrame({"x": array}).iloc[row], named.settle({"x": value})):
            assert named.items(record).item() == cell
        assert mean.items(mean.settle(value)) == mean.items(DECIMALS[row])


@both_widths
@pytest.mark.parametrize("name", ["x.parquet", "x.feather"])
def test_a_file_gives_the_reports_of_its_csv(width, name, here, cli):
    table = pa.table({"x": arrow(np.array(DECIMALS, width))})
    (pq.write_table if name == "x.parquet" else pyarrow.feather.write_feather)(table, name)
    (here / "x.csv").write_text("id,x\na,0.7\nb,0.9\nc,0.1\nd,0.4\ne,\n")
    (here / "survey.json").write_text(hc.Survey(hc.Numbers(0, 1, bins=10), 20).to_json())
    for source in (name, "x.csv"):
        cli(f"randomize survey.json {source} --column x --seed 1 -o {source}.reports.parquet")
    found, wanted = (pq.read_table(f"{each}.reports.parquet") for each in (name, "x.csv"))
    assert found["report"].to_pylist() == wanted["report"].to_pylist()


def test_nobody_is_below_the_least_value():
    survey = hc.Survey(TENTHS, 20)
    tally = hc.Tally(survey)
    tally.add(survey.randomize(np.array([0.7, 0.9] * 500, np.float32), seed=1))
    assert tally.estimate().below(0.7).value == pytest.approx(0, abs=1e-3)
    assert tally.estimate([np.float32(0.7)]).labels.tolist() == ["[0.7, 0.8)"]


@both_widths
def test_a_value_that_is_exactly_an_edge_stays_on_it(width):
    edges = np.array([0, 0.1, 0.3, 0.7, 8192, 9000], width)
    numbers = hc.Numbers(edges=edges)
    assert numbers.edges == tuple(edges.tolist())  # they enter the id, so they are merely widened
    assert items(numbers, edges[:-1]) == items(numbers, list(edges[:-1])) == [0, 1, 2, 3, 4]


def test_the_decimals_are_those_that_are_printed():
    generator = np.random.default_rng(1)
    powers_of_two = np.arange(512, dtype=np.uint32) << 23
    any_bits = generator.integers(0, 2**32, 50_000, np.uint32)
    values = np.concatenate([any_bits, powers_of_two, powers_of_two - 1]).view(np.float32)
    printed = pa.array(values).cast(pa.string()).to_pylist()
    np.testing.assert_array_equal(all_as_printed(values), list(map(float, printed)))

    halves = np.arange(0, 2**16, 7, np.uint16).view(np.float16)
    np.testing.assert_array_equal(all_as_printed(halves), [float(str(half)) for half in halves])


def test_log_edges_have_twelve_digits():
    octaves = hc.Numbers(1, 2**44, bins=44, log=True)
    assert octaves.all_edges()[:-1] == [float(f"{2**power:.11e}") for power in range(44)]
    assert items(octaves, [2**39, 2**40, 2**40 + 4]) == [39, 39, 40]
    assert items(hc.Numbers(edges=[2**power for power in range(45)]), [2**40]) == [40]
