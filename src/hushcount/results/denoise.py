"""Ways to read noisy counts: projection, empirical Bayes, and control of false discoveries."""

from collections.abc import Collection

import numpy as np

from hushcount.base.arrays import Flags, Floats

# In standard errors of an empty item: estimates are shrunk up to the first level, untouched from
# the second, and inform the prior up to the third.
_SHRUNK, _UNTOUCHED, _MODELLED = 8.0, 10.0, 14.0
_FLAT_WEIGHT = 8.0  # imaginary items spread evenly, so that a few real ones cannot mislead
_BINS, _CLASSES, _ROUNDS = 300, 12, 2000


def project(counts: Floats, n: int, complete: bool) -> Floats:
    """The nearest non-negative counts that sum to n; or to at most n, if items are missing."""
    if not len(counts) or not n:
        return np.zeros_like(counts)
    falling = np.sort(counts)[::-1]
    cut = ((np.cumsum(falling) - n) / np.arange(1, len(counts) + 1)).max()
    return np.asarray(np.maximum(counts - (cut if complete else max(cut, 0)), 0))


def rising(shares: Floats) -> Floats:
    """The running total of shares along the last axis, made to rise from 0 to 1.

    If the running total is everywhere within d of a rising curve, so are its greatest value so far,
    its least value to come, and their mean. So the largest error cannot grow.
    """
    curve = np.zeros((*shares.shape[:-1], shares.shape[-1] + 1))
    curve[..., 1:] = np.clip(np.cumsum(shares, axis=-1), 0, 1)
    curve[..., -1] = 1
    greatest_so_far = np.maximum.accumulate(curve, axis=-1)
    least_to_come = np.minimum.accumulate(curve[..., ::-1], axis=-1)[..., ::-1]
    return (greatest_so_far + least_to_come) / 2


def share_out(bins: Floats, users: Floats | float) -> Floats:
    """So many users, dealt to a number's bins (the last axis) by their rising cumulative share.

    `project` would take the same amount from every bin, and those errors add up along the bins.
    """
    totals = bins.sum(axis=-1, keepdims=True)
    even = np.full(bins.shape, 1 / bins.shape[-1])
    shares = np.divide(bins, totals, out=even, where=totals > 0)
    return np.asarray(np.diff(rising(shares)) * np.expand_dims(users, -1))


def project_table(
    table: Floats, n: int, numbers: list[int], never_missing: Collection[int] = ()
) -> Floats:
    """Non-negative counts that sum to n.

    The axes in `numbers` are bins, and then the missing; but those in `never_missing` are bins alone.
    The table is first made consistent without its last number. Each count of that is then shared
    out along the number, so that within it the cumulative share's largest error does not grow.
    """
    if not numbers:
        return project(table.ravel(), n, True).reshape(table.shape)
    *others, number = numbers
    cells = np.moveaxis(table, number, -1)
    users = project_table(np.asarray(cells.sum(axis=-1)), n, others, never_missing)
    if number in never_missing:
        return np.moveaxis(share_out(cells, users), -1, number)
    bins = cells[..., :-1]
    surplus = cells.sum(axis=-1) - users
    present = np.clip(bins.sum(axis=-1) - surplus / 2, 0, users)
    absent = np.expand_dims(users - present, -1)
    return np.moveaxis(np.concatenate([share_out(bins, present), absent], axis=-1), -1, number)


def shrink(counts: Floats, null_variance: Floats, slope: float, step: float, n: int) -> Floats:
    """Each count's posterior mean, under the prior that best explains all of the counts.

    The noise on a true count x is taken as normal, with variance null_variance + slope·x. The
    prior is a set of weights on a grid, fitted by maximum likelihood (Kiefer and Wolfowitz, 1956).
    """
    result = np.clip(counts, 0, n)
    spread = np.sqrt(null_variance)
    # The model does not fit noise that is well under one `step`, the worth of a hit; nor an item
    # that fills its block alone, and so has much less noise than an empty one there.
    fits = (spread > 0.4 * step) & (null_variance + slope * result > 0.75 * null_variance)
    near = np.flatnonzero(fits & (counts < _MODELLED * spread))
    if not near.size:
        return result
    spread = spread[near]
    scores = counts[near] / spread

    # Items with nearly the same noise and the same score share one row of the likelihood.
    widths = np.log(spread / spread.min())
    classes = np.rint(widths / max(0.03, widths.max() / (_CLASSES - 1))).astype(np.int64)
    classes = (np.cumsum(np.bincount(classes) > 0) - 1)[classes]
    sigma = (np.bincount(classes, spread) / np.bincount(classes))[:, None, None]
    levels = np.linspace(-7, _MODELLED, _BINS)
    place = np.clip((scores - levels[0]) / (levels[1] - levels[0]), 0, _BINS - 1.001)
    left, share = classes * _BINS + place.astype(np.int64), place % 1
    rows = len(sigma) * _BINS
    seen = np.bincount(left, 1 - share, rows) + np.bincount(left + 1, share, rows)

    top = min(float(n), (_MODELLED + 3) * sigma.max())
    grid = np.union1d(
        np.linspace(0, top, 70), np.minimum(sigma.min() * 1.5 ** np.arange(-10, 8), top)
    )
    variance = np.maximum(sigma**2 + slope * grid, sigma**2 / 100)
    exponent = -((levels[:, None] * sigma - grid) ** 2) / (2 * variance) - np.log(variance) / 2
    likelihood = np.exp(exponent - exponent.max(axis=2, keepdims=True)).reshape(rows, -1)

    posterior = likelihood * _fit_prior(
        likelihood[seen > 0], seen[seen > 0].astype(np.float64), grid
    )
    means = posterior @ grid / posterior.sum(axis=1)
    shrunk = means[left] * (1 - share) + means[left + 1] * share
    kept = np.clip((scores - _SHRUNK) / (_UNTOUCHED - _SHRUNK), 0, 1)
    result[near] = kept * result[near] + (1 - kept) * shrunk
    return result


def _fit_prior(likelihood: Floats, seen: Floats, grid: Floats) -> Floats:
    """Expectation-maximisation. Only the weights' ratios matter."""
    flat = _FLAT_WEIGHT * np.gradient(grid) / np.gradient(grid).sum()
    weights = np.ones(len(grid))
    for _ in range(_ROUNDS):
        weights = weights * (seen / (likelihood @ weights) @ likelihood) + flat
    return weights


def discoveries(p_values: Floats, fdr: float) -> Flags:
    """The Benjamini-Hochberg procedure."""
    rising = np.sort(p_values[p_values <= fdr])
    passing = rising[rising * len(p_values) <= fdr * np.arange(1, len(rising) + 1)]
    return np.asarray(p_values <= passing.max(initial=-1))
