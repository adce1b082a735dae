"""SplitMix64: portable pseudo-randomness for public choices. No privacy rests on it."""

import numpy as np

from hushcount.base.arrays import Ints, Words
from hushcount.device.arithmetic import FIRST_MIXER, GAMMA, SECOND_MIXER


def mix(words: Words) -> Words:
    """SplitMix64's output function: a bijection on 64-bit words."""
    words = words ^ words >> np.uint64(30)
    words *= np.uint64(FIRST_MIXER)
    words ^= words >> np.uint64(27)
    words *= np.uint64(SECOND_MIXER)
    words ^= words >> np.uint64(31)
    return words


def word(seeds: Words, index: int | Ints) -> Words:
    """Output number `index`, counted from 1, of the SplitMix64 stream of each seed."""
    return mix(seeds + np.atleast_1d(index).astype(np.uint64) * np.uint64(GAMMA))
