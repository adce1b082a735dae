"""The finite Radon transform R(y)(v) = Σ y(u) over the points u ⟂ v, in O(K log K).

The points of P(q, t) are those with first entry 0, a copy of P(q, t-1), and the affine points
(1, x). Let B be the transform of the first part, and A(w, z) = Σ y(1, x) over ⟨x, w⟩ = z. Then
for each canonical w, and each λ ≠ 0,

    R(0, w) = A(w, 0) + B(w),    R(1, λw) = A(w, -1/λ) + B(w),    R(1, 0) = Σ y(0, ·).

By the projection-slice theorem, A(w, ·) is the inverse Fourier transform of λ ↦ F(λw), where F
is the transform of y(1, ·). All sums are integers. Up to 2^40 reports the float64 error stays far
below 1/2, so rounding restores them exactly. The compiled kernel finds A by additions alone.
"""

from collections.abc import Callable

import numpy as np

from hushcount.base import threads
from hushcount.base.arrays import Floats, Ints, divide_up, spans
from hushcount.geometry import fourier, kernel, parallel
from hushcount.geometry.field import Field, field
from hushcount.geometry.fourier import Transform
from hushcount.geometry.hadamard import even_sums
from hushcount.geometry.parallel import Tile
from hushcount.geometry.space import Space, size

_SMALL = 128  # up to this many points, one product with the incidence matrix is quickest


def radon(y: Ints, q: int, t: int) -> Floats:
    """Transform each row of y, of length |P(q, t)|. The result holds exact integers."""
    if q == 2 and y.shape[1] > _SMALL:
        return even_sums(y, shift=1)[:, 1:]  # over GF(2), point u has the code u + 1
    out = np.empty(y.shape)
    start = max(m for m in range(2, t + 1) if m == 2 or size(q, m) <= _SMALL)
    _base(y[:, : size(q, start)], Space(q, start), out)

    def extend(blocks: slice) -> None:
        for m in range(start, t):
            _extend(y[blocks], out[blocks], m, field(q))

    # Many blocks are shared among the cores. With a few, each step of each block is.
    is_many = kernel.takes_field(q) and len(y) >= 4 * threads.cores()
    group = divide_up(len(y), threads.cores()) if is_many else len(y)
    threads.run(extend, spans(len(y), group))
    return out


def _base(y: Ints, space: Space, out: Floats) -> None:
    """Write the transform of a line or of a small space to the first columns of `out`."""
    if space.t == 2:  # on a line, just one point is orthogonal to each

        def work(tile: Tile) -> None:
            points = np.arange(tile[1].start, tile[1].stop)
            out[tile] = y[tile[0]][:, space.orthogonal(points, np.zeros(1, np.int64))]

        parallel.run(work, parallel.tiles(len(y), space.size, 2))
        return
    codes = space.codes(np.arange(space.size))
    incidence = (space.field.dot(codes[:, None], codes, space.t) == 0).astype(np.float64)
    parallel.run(
        lambda rows: np.matmul(y[rows].astype(np.float64), incidence, out=out[rows, : space.size]),
        spans(len(y), parallel.TILE // space.size),
    )


def _extend(y: Ints, out: Floats, m: int, field: Field) -> None:
    """Turn the transform on P(q, m), at the front of `out`, into the one on P(q, m + 1)."""
    q, front = field.q, size(field.q, m)
    affine, result = y[:, front : front + q**m], out[:, front : front + q**m]
    result[:, 0] = y[:, :front].sum(axis=1)
    # A direction (0, w) does not see the first axis, so that axis is summed out for the next turn.
    for rest in range(m - 1, 0, -1):
        directions = out[:, size(q, rest) : size(q, rest + 1)]
        rows = result[:, q**rest : q ** (rest + 1)]
        marginal = kernel.radon_step(affine, directions, rows, q, rest)
        if marginal is None:
            marginal = _fourier_step(affine, directions, rows, field, rest)
        affine = marginal
    result[:, 1:q] = affine[:, field.negative(field.inverse(np.arange(1, q)))] + out[:, :1]
    out[:, 0] += affine[:, 0]


def _fourier_step(y: Ints, directions: Floats, rows: Floats, field: Field, rest: int) -> Ints:
    """Add A(w, 0) to `directions`, and fill `rows`, for each w that has `rest` entries after its 1.

    Returns y summed along its first axis. The rows serve as work space until they are final.
    """
    q, transform = field.q, fourier.transform_for(field)
    rows = rows.reshape(len(y), q - 1, -1)
    spectrum = rows.reshape(len(y), -1, transform.planes, q**rest)
    marginal = _forward(transform, y.reshape(len(y), q, -1), spectrum)
    _slice(transform, spectrum, _Dilation(field, transform.frequencies, rest, transform.position))
    _invert(transform, field, spectrum, marginal.sum(axis=1), directions)
    _place(rows, _Dilation(field, field.inverse(np.arange(1, q)), rest))
    return marginal


class _Dilation:
    """The gather out[…, row, w] = x[…, row, factors[row]·w], over vectors w of `length` entries.

    The map acts on each entry alone, so its index is an outer sum of two small tables.
    """

    def __init__(
        self, field: Field, factors: Ints, length: int, rename: Ints | None = None
    ) -> None:
        self.length, self._field, self._rename = length, field, rename
        self._factors = factors[:, None]
        if length > 1:
            low = (length + 1) // 2
            self._low = self._table(slice(None), low)
            self._high = self._table(slice(None), length - low) * field.q**low

    def _table(self, rows: slice, length: int) -> Ints:
        vectors = np.arange(self._field.q**length)
        return self._field.scale(self._factors[rows], vectors, length, self._rename)

    def apply(self, rows: slice, x: Floats, out: Floats) -> None:
        """Both arrays are [block, row, plane, w], hold just the given rows, and do not overlap."""
        x = np.ascontiguousarray(x)
        flat = x.reshape(len(x), -1)
        starts = np.arange(0, flat.shape[1], x.shape[3]).reshape(*x.shape[1:3], 1)
        if self.length == 1:
            _take(flat, self._table(rows, 1)[:, None] + starts, out)
            return
        high, low = self._high[rows, None] + starts, self._low[rows, None, None]

        def work(heads: slice) -> None:
            index = (high[..., heads, None] + low).reshape(*x.shape[1:3], -1)
            _take(flat, index, out[..., heads.start * low.shape[3] : heads.stop * low.shape[3]])

        parallel.run(work, spans(high.shape[2], 2 * parallel.TILE * high.shape[2] // x.size))


def _take(flat: Floats, index: Ints, out: Floats) -> None:
    # "clip" skips the bounds check, and the copy that guards `out` against a failed one.
    if out.flags.c_contiguous:
        flat.take(index, axis=1, mode="clip", out=out)
    else:
        out[...] = flat.take(index, axis=1, mode="clip")


def _each_row(work: Callable[[Tile], None], blocks: int, rows: int, depth: int) -> None:
    """Share rows among the cores. A row too large for the cache is shared within instead."""
    tiles = parallel.tiles(blocks, rows, depth)
    if depth <= 2 * parallel.TILE:
        parallel.run(work, tiles)
    else:
        for tile in tiles:
            work(tile)


def _forward(transform: Transform, y: Ints, spectrum: Floats) -> Ints:
    """Transform the first axis of each block of y into `spectrum`; return the sum along it."""
    marginal = np.empty((len(y), y.shape[2]), np.int64)

    def work(tile: Tile) -> None:
        part = y[tile[0], :, tile[1]]
        transform.forward(part, spectrum[tile[0], :, :, tile[1]])
        part.sum(axis=1, out=marginal[tile])

    parallel.run(work, parallel.tiles(*marginal.shape, transform.q, transform.q))
    return marginal


def _slice(transform: Transform, spectrum: Floats, dilation: _Dilation) -> None:
    """Transform the other axes, leaving F(λ, λw) at spectrum[block, λ, plane, w]."""
    blocks, frequencies, planes, columns = spectrum.shape
    axes = transform.axes(dilation.length)

    def work(tile: Tile) -> None:
        part = spectrum[tile]
        if columns >= 16 * max(axes):
            x: Floats = part.reshape(-1, planes, columns)
            for length in axes:
                x = _rotate(transform, x.reshape(len(x), planes, length, -1))
        else:  # one λ alone would make a thin matrix, so the λs stand side by side
            x = part.transpose(0, 2, 3, 1)
            for length in axes:
                x = _rotate(transform, x.reshape(len(x), planes, length, -1))
            x = x.reshape(len(x), planes, -1, columns).swapaxes(1, 2)
        dilation.apply(tile[1], x.reshape(part.shape), part)

    _each_row(work, blocks, frequencies, planes * columns)


def _rotate(transform: Transform, x: Floats) -> Floats:
    blocks, planes, length, columns = x.shape
    out = np.empty((blocks, planes, columns, length))
    parallel.run(
        lambda some: transform.rotate(x[..., some], out[:, :, some]),
        spans(columns, parallel.TILE * columns // x.size),
    )
    return out


def _invert(
    transform: Transform, field: Field, spectrum: Floats, totals: Ints, front: Floats
) -> None:
    """Given B(w) in `front`, leave A(w, 0) + B(w) there, and A(w, -1/λ) + B(w) in row λ - 1."""
    rows = spectrum.reshape(len(spectrum), field.q - 1, -1)
    targets = field.negative(field.inverse(transform.order[1:])) - 1

    def work(tile: Tile) -> None:
        blocks, w = tile
        sums = transform.inverse(
            spectrum[blocks, :, :, w], front[tile] + totals[blocks, None] / field.q
        )
        np.rint(sums, out=sums)
        front[tile], rows[blocks, targets, w] = sums[:, 0], sums[:, 1:]

    parallel.run(work, parallel.tiles(len(front), front.shape[1], field.q, field.q))


def _place(rows: Floats, dilation: _Dilation) -> None:
    """Move the entry for w in row λ - 1 to the column λw."""
    x = rows[:, :, None]
    _each_row(lambda tile: dilation.apply(tile[1], x[tile].copy(), x[tile]), *rows.shape)
