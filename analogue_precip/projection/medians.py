"""The posterior median of a return level, from season maxima by (..., draw, season).

Each draw is one posterior sample. Pooling the draws would turn their differences into a heavy
tail, and a law fitted to one draw's few seasons is noisy and biased. So the draws are treated as
the sites of an index-flood analysis: each is brought to the median draw's scale, and their
L-moments, which are unbiased however short the series, are averaged.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import special

from analogue_precip.projection.gev import gev_levels, l_moments, level_influences, levels_of

_FEWEST_WET_SEASONS = 5  # in the usual draw, for L-moments of its own


@dataclass(frozen=True)
class ScaledDraws:
    """`maxima` as they would be if every draw had the median draw's scale."""

    maxima: NDArray
    log_divisors: NDArray  # what was taken out of each draw
    scales: NDArray  # each draw's over the median's, spread as the posterior is
    scale_variance: NDArray  # of their logarithms

    @classmethod
    def of(cls, maxima: NDArray) -> "ScaledDraws":
        anomalies, chance, variance = _log_scales(maxima)
        whole = (variance[..., None] + chance).clip(np.finfo(float).tiny)
        logs = anomalies * np.sqrt(variance[..., None] / whole)
        median = smooth_median(logs)[..., None]
        # The draws keep the spread that chance gives them, or their law would be too narrow.
        divisors = anomalies * (1 - np.sqrt(chance / whole)) - median
        return cls(maxima * np.exp(-divisors)[..., None], divisors, np.exp(logs - median), variance)

    def moments(self, seasons: NDArray | slice = slice(None)) -> NDArray:
        """The median draw's, from some of the seasons."""
        maxima = self.maxima[..., seasons]
        each = l_moments(maxima)
        wet = each[..., :1].repeat(4, axis=-1) * maxima.shape[-1]
        weights = np.where(wet.round() >= [0, 1, 3, 3], wet, 0)
        weights[..., 0] = 1
        totals = weights.sum(axis=-2)
        moments = (weights * each).sum(axis=-2) / totals.clip(min=1)
        # Draws with so little rain cannot show tails of their own, and lose nothing by pooling.
        usual = np.count_nonzero(self.maxima, axis=-1).mean(axis=-1)
        if (few := (usual < _FEWEST_WET_SEASONS) | (totals[..., -1] == 0)).any():
            moments[few] = l_moments(maxima[few].reshape(few.sum(), -1))
        return moments

    def levels(self, periods: Sequence[float], seasons: NDArray | slice = slice(None)) -> NDArray:
        return levels_of(self.moments(seasons), periods)

    def influences(self, periods: Sequence[float], at: tuple[int, ...] = ()) -> NDArray:
        """On the logarithm of a draw's own level, by period, draw and season, `at` one place."""
        maxima = self.maxima[at]
        influences = level_influences(maxima, periods)
        # A level next to nothing may be far smaller than its spread, which no ratio can carry.
        sizes = np.maximum(gev_levels(maxima.ravel(), periods), influences.mean(2).std(1))
        relative = influences / sizes.clip(np.finfo(float).tiny)[:, None, None]
        return relative + self.log_divisors[at][:, None]


def _log_scales(maxima: NDArray) -> tuple[NDArray, NDArray, NDArray]:
    """Each draw's mean log maximum less that of all, and its variance by chance and beyond chance.

    This is a two-way analysis of variance of the wet seasons, by draw and season.
    """
    wet = maxima != 0
    logs = np.log(maxima, out=np.zeros(maxima.shape), where=wet)
    by_draw, by_season = wet.sum(axis=-1), wet.sum(axis=-2)
    means = logs.sum(axis=-1) / by_draw.clip(min=1)
    residuals = wet * (logs - means[..., None])
    residuals -= wet * (residuals.sum(axis=-2) / by_season.clip(min=1))[..., None, :]
    rainy = by_draw > 0
    draws = rainy.sum(axis=-1)
    freedom = by_draw.sum(axis=-1) - draws - np.count_nonzero(by_season, axis=-1) + 1
    noise = np.square(residuals).sum(axis=(-2, -1)) / freedom.clip(min=1)
    chance = rainy * noise[..., None] / by_draw.clip(min=1)
    anomalies = rainy * (means - (means.sum(axis=-1) / draws.clip(min=1))[..., None])
    anomalies *= (freedom > 0)[..., None]  # or nothing tells a draw's scale from its weather
    variance = np.square(anomalies).sum(axis=-1) / (draws - 1).clip(min=1)
    return anomalies, chance, (variance - chance.sum(axis=-1) / draws.clip(min=1)).clip(min=0)


def smooth_median(values: NDArray) -> NDArray:
    """Harrell and Davis's, which does not jump when two draws change places."""
    count = values.shape[-1]
    weights = np.diff(special.betainc(*[(count + 1) / 2] * 2, np.arange(count + 1) / count))
    return np.sort(values) @ weights
