"""SplitMix64: portable pseudo-randomness for public choices. No privacy rests on it."""

import numpy as np

from hushcount.arrays import Words

GAMMA = 0x9E3779B97F4A7C15


def mix(words: Words) -> Words:
    """SplitMix64's output function: a bijection on 64-bit words."""
    words = (words ^ (words >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    words = (words ^ (words >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return words ^ (words >> np.uint64(31))


def word(seeds: Words, index: int) -> Words:
    """Output number `index`, counted from 1, of the SplitMix64 stream of each seed."""
    return mix(seeds + np.uint64(index * GAMMA % 2**64))
