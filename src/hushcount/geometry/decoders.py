"""The three routes to the same hyperplane sums, and the choice between them."""

from collections.abc import Callable

import numpy as np

from hushcount.base.arrays import Floats, Ints, spans
from hushcount.geometry import kernel, parallel
from hushcount.geometry.field import Field, field
from hushcount.geometry.radon import radon
from hushcount.geometry.space import Space, size

DECODERS = ("auto", "dynamic", "direct")
DIRECT_COST = 4  # one term of a direct sum takes about as long as this many counters of a decode


def is_direct(decoder: str, terms: int, counters: int) -> bool:
    return decoder == "direct" or (decoder == "auto" and terms * DIRECT_COST < counters)


def all_sums(space: Space, y: Ints, decoder: str) -> Floats:
    """Σ y[row, u] over u ⟂ v, for every row and point v, by a whole transform."""
    if decoder == "dynamic":
        return radon_dynamic(y, space.q, space.t).astype(np.float64)
    return radon(y, space.q, space.t)


def direct_sums(
    counters: Ints, sets: Ints, set_size: int, members: Callable[[Ints, Ints], Ints]
) -> Floats:
    """Σ counters[members(set, r)] over r in range(set_size), term by term, for each set."""
    sums = np.zeros(len(sets))
    for part in spans(len(sets), 2**15 // set_size):
        for some in spans(set_size, 2**15):
            sums[part] += counters[members(sets[part, None], np.arange(some.start, some.stop))].sum(
                axis=1
            )
    return sums


def deal(by_block: Floats, k: int) -> Floats:
    """by_block[i mod h, i // h] for each i < k, where there are h rows."""
    h = len(by_block)
    if h == 1:  # a view saves a pass, unless it would keep a much larger array alive
        return by_block[0, :k] if 2 * k > by_block.size else by_block[0, :k].copy()
    used = by_block.T[: -(-k // h)]
    out = np.empty(used.shape)
    if not kernel.transpose(used.T, out):
        tiles = spans(len(out), parallel.TILE // h)
        parallel.run(lambda rows: np.copyto(out[rows], used[rows]), tiles)
    return out.reshape(-1)[:k]


def radon_dynamic(y: Ints, q: int, t: int) -> Ints:
    """What `radon` computes, by the PGR paper's dynamic program: O(K·t·q) time, O(K) memory.

    Split each point u into a prefix a and a suffix. The table f[z, block, a, b] is the sum of y(u)
    over the points with prefix a whose suffix has inner product z with b. Both a and b are the zero
    vector (index 0) or canonical (1 + the point's number). Each step moves one entry from the prefix
    to the suffix; at the end, f[0, block, 0, v] is the sum over u ⟂ v. Each row of y is a block.
    All arithmetic is in integers.
    """
    # With a suffix of one entry w, b is (0) or (1). The point after a, then w, has number q·a + 1 + w.
    f = np.zeros((q, len(y), 1 + size(q, t - 1), 2), np.int64)
    f[:, :, 1:, 1] = y[:, 1:].reshape(len(y), -1, q).transpose(2, 0, 1)
    f[1, :, 0, 1] = y[:, 0]
    f[0, :, :, 0] = f[..., 1].sum(axis=0)
    for length in range(1, t):
        f = _step(f, field(q), length, np.arange(q if length < t - 1 else 1))
    return f[0, :, 0, 1:]


def _step(f: Ints, gf: Field, length: int, sums: Ints) -> Ints:
    """From suffixes of `length` entries to one more, for the inner products in `sums`.

    f(a, b₁∘b, z) = Σ_w f(a∘w, b, z - w·b₁), and f(a, λb, z) = f(a, b, z/λ).
    """
    q, blocks, suffixes = gf.q, f.shape[1], f.shape[3]
    # children[w][z, block, a] is f at a∘w. Only 0 and 1 may follow the zero prefix.
    prefixes = (f.shape[2] - 2) // q
    children = np.zeros((q if prefixes else 2, q, blocks, 1 + prefixes, suffixes), np.int64)
    children[:2, :, :, 0] = f[:, :, :2].transpose(2, 0, 1, 3)
    if prefixes:
        children[:, :, :, 1:] = (
            f[:, :, 2:].reshape(q, blocks, -1, q, suffixes).transpose(3, 0, 1, 2, 4)
        )

    out = np.empty((len(sums), blocks, 1 + prefixes, suffixes + q**length), np.int64)
    out[..., :suffixes] = children[:, sums].sum(axis=0)  # b₁ = 0
    canonical = np.r_[0, Space(q, length).codes(np.arange(suffixes - 1))]
    shifted = gf.add(sums, gf.negative(np.arange(len(children)))[:, None])  # z - w
    for factor in np.arange(1, q)[:, None]:  # b₁ = 1, then λ times a canonical vector
        total = np.zeros_like(out[..., :suffixes])
        for child, z in zip(children, gf.multiply(shifted, gf.inverse(factor)), strict=True):
            total += child[z]
        out[..., suffixes + gf.scale(factor, canonical, length)] = total
    return out
