import numpy as np
import pytest

from hushcount.geometry.field import field, orders
from hushcount.geometry.space import Space

from helpers import field_tables, orthogonal, points, refused


@pytest.mark.parametrize("q", [2, 3, 4, 5, 8, 9, 16, 25, 27, 49, 81, 128, 151])
def test_arithmetic_is_that_of_polynomials(q):
    a, b = np.indices((q, q))
    sums, products = field_tables(q)
    assert (field(q).add(a, b) == sums).all()
    assert (field(q).multiply(a, b) == products).all()


def test_every_supported_size_is_a_field():
    for q in [*orders(256).tolist(), 65537, 100003]:
        a = np.arange(1, q)
        assert (field(q).multiply(a, field(q).inverse(a)) == 1).all()
        assert not field(q).add(a, field(q).negative(a)).any()


def test_gf256_is_the_field_of_aes():
    assert field(256).polynomial == [1, 1, 0, 1, 1, 0, 0, 0, 1]
    assert field(256).multiply(np.array([0x57]), 0x83) == 0xC1  # FIPS 197, section 4.2


def test_the_list_of_sizes():
    assert orders(32).tolist() == [2, 3, 4, 5, 7, 8, 9, 11, 13, 16, 17, 19, 23, 25, 27, 29, 31, 32]
    assert len(orders(10_000)) == 1229 + 16  # the primes, and the higher powers up to 256


@pytest.mark.parametrize(
    ("q", "nearest"), [(6, "5 and 7"), (150, "149 and 151"), (512, "509 and 521")]
)
def test_other_sizes_are_refused(q, nearest):
    with refused(f"not {q}; the nearest are {nearest}"):
        field(q)


@pytest.mark.parametrize(("q", "t"), [(2, 2), (2, 6), (3, 4), (4, 3), (7, 2), (9, 3), (5, 4)])
def test_points_and_hyperplanes(q, t):
    space, vectors = Space(q, t), points(q, t)
    everything = np.arange(space.size)
    codes = vectors @ q ** np.arange(t)[::-1]
    assert (space.codes(everything) == codes).all()
    for factor in range(1, q):
        found, leading = space.normalize(space.field.scale(np.array([factor]), codes, t))
        assert (found == everything).all()
        assert (leading == factor).all()
    members = space.orthogonal(everything[:, None], np.arange(len(points(q, t - 1))))
    for row, flags in zip(members, orthogonal(q, vectors, vectors), strict=True):
        assert sorted(row) == np.flatnonzero(flags).tolist()
