"""Slow, plain definitions that the tests take their expected values from."""

import asyncio
import itertools
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from functools import cache
from math import factorial
from pathlib import Path

import numpy as np
import pytest

import hushcount as hc
from hushcount.geometry.field import field

ROOT = Path(__file__).parent.parent
DATA = ROOT / "tests" / "data"


def refused(pattern):
    return pytest.raises(hc.HushcountError, match=pattern)


def tally_of(survey, values, seed=0):
    tally = hc.Tally(survey)
    tally.add(survey.randomize(values, seed=seed))
    return tally


@cache
def lexicon(language="en"):
    """wordfreq's words, commonest first, and their shares."""
    import wordfreq

    frequencies = wordfreq.get_frequency_dict(language, "large")
    shares = np.array(list(frequencies.values()))
    return list(frequencies), shares / shares.sum()


@cache
def exp_bounds(epsilon):
    """Rationals on either side of e^ε, from its Taylor series."""
    x = Fraction(epsilon)
    low = sum(x**i / factorial(i) for i in range(150))
    return low, low + 2 * x**150 / factorial(150)


@cache
def field_tables(q):
    """Sums and products in GF(q), by schoolbook arithmetic on polynomials."""
    p, e, modulus = field(q).p, field(q).e, field(q).polynomial

    def digits(a):
        return [a // p**i % p for i in range(e)]

    def number(coefficients):
        return sum(c % p * p**i for i, c in enumerate(coefficients))

    def times(a, b):
        product = np.convolve(digits(a), digits(b)).tolist()
        while len(product) > e:
            top = product.pop()
            for i in range(e):
                product[len(product) - e + i] -= top * modulus[i]
        return number(product)

    if e == 1:
        return np.add.outer(range(q), range(q)) % q, np.outer(range(q), range(q)) % q
    sums = [[number(np.add(digits(a), digits(b))) for b in range(q)] for a in range(q)]
    return np.array(sums), np.array([[times(a, b) for b in range(q)] for a in range(q)])


@cache
def points(q, t):
    """The canonical vectors, in order."""
    tails = (tail for m in range(t) for tail in itertools.product(range(q), repeat=m))
    return np.array([(0,) * (t - 1 - len(tail)) + (1, *tail) for tail in tails])


def orthogonal(q, vectors, others):
    """A matrix of flags: is each of `vectors` orthogonal to each of `others`?"""
    sums, products = field_tables(q)
    total = np.zeros((len(vectors), len(others)), int)
    for a, b in zip(np.transpose(vectors), np.transpose(others), strict=True):
        total = sums[total, products[a[:, None], b]]
    return total == 0


def word(seed, index):
    """SplitMix64, in plain integers."""
    z = (seed + index * 0x9E3779B97F4A7C15) % 2**64
    z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % 2**64
    z = (z ^ z >> 27) * 0x94D049BB133111EB % 2**64
    return z ^ z >> 31


def drawn_words(n, language="en"):
    """(the words, each user's word, the true counts)"""
    words, shares = lexicon(language)
    truth = np.random.default_rng(0).multinomial(n, shares)
    return words, np.repeat(np.array(words, object), truth), truth


def run_async(coroutine):
    """On a thread of its own, since the browser's driver may have a loop running on this one."""
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(asyncio.run, coroutine).result()
