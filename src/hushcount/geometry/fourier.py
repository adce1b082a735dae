"""Fourier transforms over GF(q) along one axis of a tile, in three speeds.

Complex data is held as two real *planes*, cosine and sine, so that all products are real. The
input is real, so one frequency λ of each pair ±λ is enough. In characteristic 2 the characters
are ±1: there is one plane, and every non-zero λ is kept. With θ(a) = 2π·(a mod p)/p, a transform has

    forward   x[block, a, i]             → out[block, λ, plane, i] = Σ_a x·exp(iθ(λa))
    rotate    x[block, plane, a, i]      → out[block, plane, i, f] = Σ_a x·exp(iθ(f·a))
    inverse   x[block, λ, plane, i]      → [block, z, i] = mean + Σ_{λ≠0} x·exp(-iθ(λz)) / q

`rotate` works on base-p digits, and moves the axis that it transforms to the back, so repeating
it visits every axis. It stores the frequency of field element a at `position[a]`. The rows of
`inverse` are the elements listed in `order`, 0 first.
"""

from abc import ABC, abstractmethod
from functools import lru_cache

import numpy as np

from hushcount.base.arrays import Floats, Ints
from hushcount.geometry.field import Field

_FOLD_FROM = 41  # where halving the products pays for the sums and differences around them
_FFT_FROM = 700  # where a prime-length FFT overtakes the folded product
_GROUP = 32  # small axes are merged into one of at most this length


class Transform(ABC):
    def __init__(self, field: Field) -> None:
        self.q = field.q
        self.planes = 1 if field.p == 2 else 2
        self.order = self.position = np.arange(field.q)
        self.frequencies = self.order[1:][self.order[1:] <= field.negative(self.order[1:])]

    def axes(self, length: int) -> list[int]:
        """The lengths of the `rotate` steps that transform `length` entries of GF(q)."""
        return [self.q] * length

    @abstractmethod
    def forward(self, x: Ints, out: Floats) -> None: ...

    @abstractmethod
    def rotate(self, x: Floats, out: Floats) -> None: ...

    @abstractmethod
    def inverse(self, x: Floats, mean: Floats) -> Floats: ...


def _characters(phases: Ints, p: int) -> Floats:
    """The cosine and sine planes of exp(2πi·phases/p)."""
    angles = 2 * np.pi / p * np.arange(p)
    return np.array([np.cos(angles), np.sin(angles)][: 1 if p == 2 else 2])[:, phases % p]


class Dense(Transform):
    """One matrix product a step: for small primes and for prime powers."""

    def __init__(self, field: Field) -> None:
        super().__init__(field)
        self._p, self._e = field.p, field.e
        elements, places = self.order[:, None], field.p ** np.arange(field.e)
        # θ(ab) is bilinear in the digits of a and b, so it is a digit-wise frequency of b.
        self.position = field.multiply(elements, places) % field.p @ places
        planes = _characters(field.multiply(self.frequencies[:, None], self.order), field.p)
        self._forward = planes.swapaxes(0, 1).reshape(-1, self.q)
        self._inverse = self._forward.T * (self.planes / self.q)
        self._rotations: dict[int, Floats] = {}

    def axes(self, length: int) -> list[int]:
        digits = length * self._e
        most = max(g for g in range(1, 6) if g == 1 or self._p**g <= _GROUP)
        steps = -(-digits // most)
        groups = [(digits + step) // steps for step in range(steps)]
        for group in set(groups):
            if self._p**group not in self._rotations:
                self._rotations[self._p**group] = self._rotation(group)
        return [self._p**group for group in groups]

    def _rotation(self, group: int) -> Floats:
        digits = np.arange(self._p**group)[:, None] // self._p ** np.arange(group) % self._p
        planes = _characters(digits @ digits.T, self._p)
        if self.planes == 1:
            return planes
        cos, sin = planes
        return np.array([np.vstack([cos, -sin]), np.vstack([sin, cos])])

    def forward(self, x: Ints, out: Floats) -> None:
        np.matmul(self._forward, x.astype(np.float64), out=out.reshape(len(x), -1, x.shape[-1]))

    def rotate(self, x: Floats, out: Floats) -> None:
        stacked = x.reshape(len(x), 1, -1, x.shape[-1])
        np.matmul(stacked.mT, self._rotations[x.shape[2]], out=out)

    def inverse(self, x: Floats, mean: Floats) -> Floats:
        result = self._inverse @ x.reshape(len(x), -1, x.shape[-1])
        result += mean[:, None]
        return result


class Folded(Transform):
    """For middling primes. Cosines see only x(a) + x(-a), and sines only x(a) - x(-a), so two
    half-size products do the work of a full one with half the multiplications.
    """

    def __init__(self, field: Field) -> None:
        super().__init__(field)
        self._half = half = field.q // 2
        self.order = np.concatenate([np.arange(half + 1), field.q - self.frequencies])
        self.position = np.argsort(self.order)
        cos, sin = _characters(np.outer(np.arange(half + 1), np.arange(half + 1)), self.q)
        self._cos, self._sin = cos.copy(), sin[1:].copy()
        self._inverse_cos = cos[:, 1:] * (2 / self.q)
        self._inverse_sin = sin[1:, 1:] * (2 / self.q)

    def _apply(self, matrix: Floats, x: Floats, out: Floats) -> None:
        """out = matrix @ x, q columns at a time: BLAS skips its packing step on small products."""
        if x.shape[-1] % self.q == 0:
            x, out = (a.reshape(*a.shape[:-1], -1, self.q).swapaxes(-2, -3) for a in (x, out))
        np.matmul(matrix, x, out=out)

    def _fold(self, x: Floats) -> tuple[Floats, Floats]:
        half, folded = self._half, np.empty(x.shape)
        plus, minus = x[..., 1 : half + 1, :], x[..., :half:-1, :]
        folded[..., 0, :] = x[..., 0, :]
        np.add(plus, minus, out=folded[..., 1 : half + 1, :])
        np.subtract(plus, minus, out=folded[..., half + 1 :, :])
        return folded[..., : half + 1, :], folded[..., half + 1 :, :]

    def forward(self, x: Ints, out: Floats) -> None:
        even, odd = self._fold(x.astype(np.float64))
        self._apply(self._cos[1:], even, out[:, :, 0])
        self._apply(self._sin[:, 1:], odd, out[:, :, 1])

    def rotate(self, x: Floats, out: Floats) -> None:
        even, odd = self._fold(x)
        u, v = even.mT @ self._cos, odd.mT @ self._sin
        plus, minus = out[..., : self._half + 1], out[..., self._half + 1 :]
        np.subtract(u[:, 0], v[:, 1], out=plus[:, 0])
        np.add(u[:, 1], v[:, 0], out=plus[:, 1])
        np.add(u[:, 0, :, 1:], v[:, 1, :, 1:], out=minus[:, 0])
        np.subtract(u[:, 1, :, 1:], v[:, 0, :, 1:], out=minus[:, 1])

    def inverse(self, x: Floats, mean: Floats) -> Floats:
        half, result = self._half, np.empty((len(x), self.q, x.shape[-1]))
        u, v = result[:, : half + 1], np.empty(x[:, :, 1].shape)
        self._apply(self._inverse_cos, x[:, :, 0], u)
        self._apply(self._inverse_sin, x[:, :, 1], v)
        u += mean[:, None]
        np.subtract(u[:, 1:], v, out=result[:, half + 1 :])
        u[:, 1:] += v
        return result


class Fast(Transform):
    """For large primes: SciPy's FFT. Its exponent has the opposite sign throughout."""

    def __init__(self, field: Field) -> None:
        import scipy.fft

        super().__init__(field)
        self._fft = scipy.fft

    def forward(self, x: Ints, out: Floats) -> None:
        spectrum = self._fft.rfft(x.astype(np.float64), axis=1)[:, 1:]
        out[:, :, 0], out[:, :, 1] = spectrum.real, spectrum.imag

    def rotate(self, x: Floats, out: Floats) -> None:
        data = np.empty(out[:, 0].shape, np.complex128)
        data.real, data.imag = x[:, 0].mT, x[:, 1].mT
        spectrum = self._fft.fft(data, overwrite_x=True)
        out[:, 0], out[:, 1] = spectrum.real, spectrum.imag

    def inverse(self, x: Floats, mean: Floats) -> Floats:
        data = np.empty((len(x), x.shape[1] + 1, x.shape[3]), np.complex128)
        data[:, 0] = mean * self.q
        data.real[:, 1:], data.imag[:, 1:] = x[:, :, 0], x[:, :, 1]
        return np.asarray(self._fft.irfft(data, self.q, axis=1))


@lru_cache(maxsize=2)
def transform_for(field: Field) -> Transform:
    if field.p < _FOLD_FROM:
        return Dense(field)
    return Folded(field) if field.q < _FFT_FROM else Fast(field)
