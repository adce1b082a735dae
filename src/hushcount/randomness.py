"""The only source of private randomness, and exact sampling from it.

Every draw is a function of a stream of bytes, so a client in another language can be pinned
to the same output. No float and no bare modulo takes part.
"""

import os
from collections.abc import Callable

import numpy as np

from hushcount.base.arrays import Bytes, Flags, Ints
from hushcount.base.errors import check_integer
from hushcount.device.entropy import ONE as ONE
from hushcount.device.entropy import exp_below as exp_below


class Source:
    """Exact draws from `read(n) -> n random bytes`; by default, the operating system's CSPRNG.

    Nothing is buffered, so a forked process shares no randomness with its parent.
    """

    def __init__(self, read: Callable[[int], bytes] | None = None) -> None:
        self._read = read or os.urandom
        self.ordered = read is not None  # whether draws must come in order, and from one thread

    @classmethod
    def from_seed(cls, seed: int | None, stream: int = 0) -> "Source":
        """The CSPRNG if `seed` is None. Otherwise a repeatable stream, which is not private."""
        if seed is None:
            return cls()
        sequence = np.random.SeedSequence(
            check_integer("seed", seed, 0, 2**128), spawn_key=[stream]
        )
        generator = np.random.PCG64(sequence)
        return cls(lambda n: generator.random_raw(-(-n // 8)).astype("<u8").tobytes()[:n])

    def _bytes(self, n: int) -> Bytes:
        return np.frombuffer(self._read(n), np.uint8)

    def coins(self, threshold: int, n: int) -> Flags:
        """n flags, each true with probability exactly threshold / 2^64.

        A uniform 64-bit number is compared with the threshold from its top byte down, and a
        lower byte is drawn only while the two are tied.
        """
        top, *lower = threshold.to_bytes(8, "big")
        drawn = self._bytes(n)
        below: Flags = drawn < top
        tied = np.flatnonzero(drawn == top)
        for byte in lower:
            if not tied.size:
                break
            drawn = self._bytes(tied.size)
            below[tied[drawn < byte]] = True
            tied = tied[drawn == byte]
        return below

    def below(self, bound: int, n: int) -> Ints:
        """n integers, each exactly uniform on range(bound), by rejection."""
        size = 4 if bound < 2**32 else 8
        span = 256**size
        last = span - span % bound - 1  # words 0..last hold each remainder equally often
        words = self._bytes(n * size).view(f"<u{size}").copy()
        rejected = np.flatnonzero(words > last)
        while rejected.size:
            words[rejected] = self._bytes(rejected.size * size).view(f"<u{size}")
            rejected = rejected[words[rejected] > last]
        return np.asarray(words - words // bound * bound, np.int64)
