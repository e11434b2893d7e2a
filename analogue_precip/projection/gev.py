"""The law of a season's maximum: a point mass at zero, and a generalised extreme value law above.

It is fitted by L-moments. Arrays of `moments` hold, on a last axis, the share of wet seasons and
the first three L-moments of their maxima.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import special

_LARGEST_SHAPE = 0.5  # beyond it, a small sample's fit has no variance or a hard ceiling
_GUMBEL_SKEW = 0.17  # stands in where under three values cannot tell
_STEP = 1e-6  # of a finite difference, as a share of the mean
_FROM_WEIGHTED = np.array([[1, 0, 0], [-1, 2, 0], [1, -6, 6]])  # probability-weighted moments


def gev_levels(samples: NDArray, periods: Sequence[float]) -> NDArray:
    """Return levels of the law fitted to the last axis."""
    return levels_of(l_moments(samples), periods)


def l_moments(samples: NDArray) -> NDArray:
    """The unbiased estimates, along the last axis."""
    size = samples.shape[-1]
    wet = np.count_nonzero(samples, axis=-1)
    sums = np.sort(samples) @ np.arange(size, dtype=float)[:, None] ** np.arange(3)
    total, by_rank, by_square = np.moveaxis(sums, -1, 0)
    dry = size - wet  # which sort first, and shift the wet seasons' ranks
    b0 = total / np.maximum(wet, 1)
    b1 = (by_rank - dry * total) / np.maximum(wet * (wet - 1.0), 1)
    b2 = by_square - (2 * dry + 1) * by_rank + dry * (dry + 1.0) * total
    b2 = b2 / np.maximum(wet * (wet - 1.0) * (wet - 2.0), 1)
    spread = np.where(wet > 1, 2 * b1 - b0, 0)
    third = np.where(wet > 2, 6 * b2 - 6 * b1 + b0, _GUMBEL_SKEW * spread)
    return np.stack([wet / size, b0, spread, third], axis=-1)


def levels_of(moments: NDArray, periods: Sequence[float]) -> NDArray:
    """By period, on the last axis. A level is zero where rain itself is rarer than the period."""
    wet_share, mean, spread, third = np.split(moments, 4, axis=-1)
    skew = np.divide(third, spread, out=np.zeros_like(spread), where=spread > 0).clip(-1, 1)

    # Hosking's approximation of the shape, whose sign is that of scipy.stats.genextreme.
    c = 2 / (3 + skew) - np.log(2) / np.log(3)
    shape = (7.8590 * c + 2.9554 * c**2).clip(-_LARGEST_SHAPE, _LARGEST_SHAPE)
    wet_seasons = wet_share * np.asarray(periods, float)
    reached = wet_seasons > 1
    reduced = -np.log1p(-1 / np.where(reached, wet_seasons, 2))
    growth = (1 - reduced**shape / special.gamma(1 + shape)) / (1 - 2.0**-shape)
    return reached * (mean + spread * growth).clip(min=0)


def level_influences(values: NDArray, periods: Sequence[float]) -> NDArray:
    """Each value's first-order effect on the levels of all of them, by period and then as they lie.

    A draw's mean influence is its own level to first order, up to a constant. A law fitted to each
    draw's few seasons would be biased, and would understate how the draws' tails differ.
    """
    pooled = values.ravel()
    moments, on_moments = l_moments(pooled), np.zeros((4, pooled.size))
    if wet := np.count_nonzero(pooled):
        order = np.argsort(pooled)[-wet:]
        rising, below = pooled[order], (np.arange(wet) + 0.5) / wet
        powers = np.arange(3)[:, None]
        # A value also lifts the distribution function at every value above it.
        lifts = powers * rising * below ** (powers - 1) / wet
        weighted = rising * below**powers + lifts[:, ::-1].cumsum(axis=1)[:, ::-1] - lifts / 2
        weighted -= weighted.mean(axis=1, keepdims=True)
        on_moments[0, order] = 1
        on_moments[1:, order] = _FROM_WEIGHTED @ weighted / moments[0]
    # Downwards, since a larger wet share can lift a level off zero in one jump.
    steps = -_STEP * np.array([1, *[moments[1] or 1] * 3])
    moved = levels_of(moments + np.diag(steps), periods)
    slopes = (moved - levels_of(moments, periods)) / steps[:, None]
    return (slopes.T @ on_moments).reshape(-1, *values.shape)
