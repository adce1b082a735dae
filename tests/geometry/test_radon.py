from functools import cache

import numpy as np
import pytest
import scipy.linalg

from hushcount.geometry import parallel
from hushcount.geometry.decoders import radon_dynamic
from hushcount.geometry.hadamard import hadamard
from hushcount.geometry.radon import radon
from hushcount.geometry.space import size

from helpers import orthogonal, points

on_both_paths = pytest.mark.usefixtures("either_path")

SMALL = [(2, 2), (2, 3), (2, 8), (2, 11), (3, 2), (3, 3), (3, 6), (3, 7), (4, 3), (4, 6), (5, 5)]
SMALL += [(7, 4), (8, 4), (9, 4), (11, 3), (13, 4), (16, 3), (25, 3), (27, 3), (32, 3), (41, 3)]
SMALL += [(49, 3), (151, 2), (1009, 2)]
LARGE = [
    (2, 18),
    (3, 12),
    (4, 9),
    (25, 4),
    (27, 4),
    (43, 4),
    (151, 3),
    (125, 3),
    (256, 3),
    (709, 3),
]


@cache
def incidence(q, t):
    return orthogonal(q, points(q, t), points(q, t))


@on_both_paths
@pytest.mark.parametrize("tile", [parallel.TILE, 200])
@pytest.mark.parametrize(("q", "t"), SMALL)
def test_equals_brute_force(q, t, tile, monkeypatch):
    monkeypatch.setattr(parallel, "TILE", tile)
    y = np.random.default_rng(q * t).integers(0, 1000, (3, size(q, t)))
    expected = y @ incidence(q, t)
    assert (radon(y, q, t) == expected).all()
    assert (radon(y[:1], q, t) == expected[:1]).all()


@pytest.mark.parametrize(("q", "t"), SMALL)
def test_the_dynamic_program_equals_brute_force(q, t):
    y = np.random.default_rng(q * t).integers(0, 1000, (2, size(q, t)))
    assert (radon_dynamic(y, q, t) == y @ incidence(q, t)).all()


@on_both_paths
@pytest.mark.parametrize(("q", "t"), LARGE)
def test_exact_with_a_trillion_reports(q, t):
    rng, vectors = np.random.default_rng(q), points(q, t)
    spike = np.zeros(len(vectors), np.int64)
    spike[-7] = 2**40
    spread = rng.multinomial(10**12, rng.dirichlet(np.ones(len(vectors))))
    found = radon(np.array([spike, spread]), q, t)
    assert (found[0] == 2**40 * orthogonal(q, vectors[-7:-6], vectors)[0]).all()
    some = np.r_[0, 1, size(q, t - 1), rng.integers(0, len(vectors), 5)]
    assert (found[1, some] == orthogonal(q, vectors[some], vectors) @ spread).all()
    # Each point lies on equally many hyperplanes, so one wrong entry anywhere shows in the sum.
    assert sum(found[1].astype(np.int64).tolist()) == 10**12 * size(q, t - 1)


@on_both_paths
@pytest.mark.parametrize(("q", "t"), [(151, 4), (691, 3), (2999, 3)])
def test_full_size_obeys_the_inversion_identity(q, t):
    """R(R(y)) = (s - c)·y + c·Σy, which checks every entry."""
    y = np.random.default_rng(1).integers(0, 3, (1, size(q, t)))
    twice = radon(radon(y, q, t).astype(np.int64), q, t)
    assert (twice == q ** (t - 2) * y + size(q, t - 2) * y.sum()).all()


@on_both_paths
@pytest.mark.parametrize("length", [1, 2, 32, 512])
def test_hadamard(length):
    y = np.random.default_rng(0).integers(0, 100, (5, length)).astype(float)
    assert (hadamard(y.copy()) == y @ scipy.linalg.hadamard(length)).all()


def test_a_failed_tile_fails_the_whole():
    with pytest.raises(ZeroDivisionError):
        parallel.run(lambda i: 1 / (i - 17), range(40))
