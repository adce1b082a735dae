"""The kernel gives the same integers as other routes, and refuses arrays that do not fit.

`make sanitize` runs this file under the address and undefined-behaviour sanitisers.
"""

import numpy as np
import pytest

import hushcount as hc
from hushcount.geometry import kernel
from hushcount.geometry.field import field, orders
from hushcount.geometry.hadamard import hadamard
from hushcount.geometry.radon import radon
from hushcount.geometry.space import size

from helpers import refused

FIELDS = orders(kernel.LARGEST_PRIME).tolist()


@pytest.fixture
def builds(compiled):
    """All that this processor can run."""
    return [name for name in ("portable", "avx2", "avx512") if kernel._kernel.choose(name)]


def step(y, q, axes):
    """(the marginal, the directions, the rows), with the directions starting at 0, 1, 2, …"""
    front = np.tile(np.arange(q**axes, dtype=float), (len(y), 1))
    rows = np.full((len(y), (q - 1) * q**axes), np.nan)
    return kernel.radon_step(y, front, rows, q, axes), front, rows.reshape(len(y), q - 1, -1)


def check_step(y, q, axes, rng):
    """Some directions against the definition, and all through Σ_z A(w, z) = Σ y."""
    gf, (marginal, front, rows) = field(q), step(y, q, axes)
    cube, vectors = y.reshape(len(y), q, -1), np.arange(q**axes)
    assert (marginal == cube.sum(axis=1)).all()
    totals = front.sum(axis=1) + rows.sum(axis=(1, 2)) - q * vectors.sum()
    assert (totals == len(vectors) * y.sum(axis=1)).all()
    factors = np.arange(1, q)
    first, others = np.nonzero(cube[-1])
    for w in rng.integers(0, q**axes, 2):
        z = gf.add(first, gf.dot(others, np.array([w]), axes))
        sums = np.bincount(z, cube[-1, first, others], q) + w
        assert front[-1, w] == sums[0]
        found = rows[-1, factors - 1, gf.scale(factors, np.array([w]), axes)]
        assert (found == sums[gf.negative(gf.inverse(factors))]).all()


def test_every_field_that_it_takes(builds, use):
    """The largest fields are slow, so only the quickest build takes them."""
    rng = np.random.default_rng(0)
    taken = [q for q in FIELDS if kernel.takes_field(q)]
    assert {2, 3, 4, 19, 23, 27, 64, 151, 1009} <= set(taken)
    for q in taken:
        for build in builds if q < 200 else builds[-1:]:
            use(build)
            for axes in [axes for axes in range(1, 12) if axes == 1 or q ** (axes + 1) < 100_000]:
                y = np.zeros((2 if q < 200 else 1, q ** (axes + 1)), np.int64)
                y[:, rng.integers(0, y.shape[1], 5000)] = rng.integers(-9, 10, (len(y), 5000))
                y[-1, rng.integers(0, y.shape[1], 2)] = [2**29, -(2**29)]  # past 16 bits
                check_step(y, q, axes, rng)


@pytest.mark.parametrize("span", [65_535, 65_536])
def test_sums_at_the_edge_of_16_bits(builds, use, span):
    for build in builds:
        use(build)
        y = np.full((1, 29, 29), -7)
        y[0, 1:] += span // 29
        y[0, 1:, 0] += span % 29
        check_step(y.reshape(1, -1), 29, 1, np.random.default_rng(0))


@pytest.mark.parametrize("q", [3, 29])
def test_sums_past_31_bits_are_handed_back(compiled, q):
    y = np.zeros((1, q * q), np.int64)
    y[0, :2] = [2**30, 2**30 - 1]
    check_step(y, q, 1, np.random.default_rng(0))
    for counts in ([2**30, 2**30], [2**30, -(2**30)], [2**32, 0], [-(2**63), -(2**63)]):
        y[0, :2] = counts
        marginal, front, _ = step(y, q, 1)
        assert marginal is None
        assert front.tolist() == [list(range(q))]


@pytest.mark.parametrize(("q", "t", "h"), [(3, 9, 50), (5, 9, 1), (13, 3, 700), (53, 4, 3)])
@pytest.mark.parametrize("spike", [0, 10**7, 2**40])
def test_the_whole_transform_equals_numpys(compiled, use, q, t, h, spike):
    y = np.random.default_rng(q).poisson(3, (h, size(q, t)))
    y[-1, -5] += spike
    found = radon(y, q, t)
    use("numpy")
    assert found.tobytes() == (radon(y, q, t) + 0.0).tobytes()  # adding 0.0 turns -0.0 into 0.0


@pytest.mark.parametrize("shape", [(1, 1), (70_001, 2), (9, 4), (3, 64), (3, 2**16), (1, 2**20)])
def test_hadamard_equals_numpys(builds, use, shape):
    y = np.random.default_rng(0).integers(-(2**20), 2**20, shape) / 2
    use("numpy")
    expected = hadamard(y.copy())
    for build in builds:
        use(build)
        assert (hadamard(y.copy()) == expected).all()


@pytest.mark.parametrize("shape", [(1, 1), (2, 300_001), (13, 700), (700, 13)])
def test_transposing(builds, use, shape):
    y = np.random.default_rng(0).random((shape[0], shape[1] + 3))[:, 1:-2]
    for build in builds:
        use(build)
        out = np.empty(shape[::-1])
        assert kernel.transpose(y, out)
        assert (out == y.T).all()
    with pytest.raises(ValueError, match="out has the wrong number"):
        kernel.transpose(y, np.empty((shape[1] + 1, shape[0])))


@pytest.mark.parametrize(("k", "epsilon"), [(2, 1), (37, 20), (4100, 3)])
def test_salted_counts_equal_numpys(builds, use, k, epsilon):
    survey = hc.Survey(hc.Several(k, 2), epsilon, mechanism="salted")
    reports = survey.randomize([[0, k - 1]] * 3000, seed=0)[::2]
    tallies = []
    for build in ["numpy", *builds]:
        use(build)
        tallies.append(hc.Tally(survey))
        tallies[-1].add(reports)
        tallies[-1].add(reports, counts=np.arange(len(reports)) * 2**18)
        tallies[-1].add([])
        tallies[-1].add(np.frombuffer(b" " + reports.tobytes(), np.int64, offset=1))
    assert all(tally == tallies[0] for tally in tallies)


def arguments_of_a_step(monkeypatch, q, axes):
    calls, real = [], kernel._kernel.radon
    with monkeypatch.context() as patch:
        patch.setattr(kernel._kernel, "radon", lambda *given: calls.append(given) or real(*given))
        step(np.ones((2, q ** (axes + 1)), np.int64), q, axes)
    return calls[-1]


def spoilt(argument):
    if not isinstance(argument, np.ndarray):
        return [-1, 2**40] if isinstance(argument, int) else []
    doubled = np.repeat(argument, 2, axis=1)
    ways = [argument[:, :-1], argument[:-1], argument[0], doubled, argument.astype(np.int16)]
    ways += [doubled[:, ::2], argument.astype(argument.dtype.newbyteorder()), "text"]
    return ways


@pytest.mark.parametrize(("q", "axes"), [(5, 4), (29, 2)])
def test_every_argument_is_checked(compiled, monkeypatch, q, axes):
    good = arguments_of_a_step(monkeypatch, q, axes)
    for place, argument in enumerate(good):
        ways = spoilt(argument)
        if place in (2, 3, 4):  # the divisors
            ways.append(0)
        if place in (9, 10, 11, 12) and argument is not None:  # the tables of places
            ways.append(np.full_like(argument, argument.max() + 1))
        for bad in ways:
            with pytest.raises((ValueError, TypeError)):
                kernel._kernel.radon(*good[:place], bad, *good[place + 1 :])


def test_the_other_functions_check_theirs(compiled):
    row = np.zeros((1, 8), np.int64)
    frozen = np.zeros((1, 8))
    frozen.flags.writeable = False
    for length, y in [(3, np.zeros((1, 8))), (16, np.zeros((1, 8))), (2, np.zeros((1, 6)))]:
        with pytest.raises(ValueError, match="length"):
            kernel._kernel.hadamard(0, 1, length, y)
    with pytest.raises(ValueError, match="read-only"):
        kernel._kernel.hadamard(0, 1, 8, frozen)
    with pytest.raises(ValueError, match="weights has the wrong number"):
        kernel._kernel.count_salted(5, row, row[:, 1:], row.copy())
    with pytest.raises(ValueError, match="q is out of range"):
        kernel._kernel.count_salted(2**22, row, None, row.copy())


def test_the_version_says_which_is_in_use(compiled, use, cli):
    assert f"compiled kernel ({compiled})" in cli("--version")
    use("numpy")
    assert "NumPy" in cli("--version")
    with refused("HUSHCOUNT_KERNEL is 'fast'; here it can be numpy, portable"):
        use("fast")
