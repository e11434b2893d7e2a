"""Estimates with 95% intervals, from one value for each draw and season.

All draws of a run share its atmosphere, so more draws do not make up for few seasons. The
intervals therefore resample seasons. Each function takes `values[draw, season]` and puts the
lower bound, the estimate and the upper bound on a last axis.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special, stats

BOUNDS = ("lower", "central", "upper")
PROBABILITIES = (0.025, 0.5, 0.975)
FEWEST_SEASONS = 3

_RESAMPLES = 1_000
_LARGEST_SHAPE = 0.5  # beyond it, a small sample's fit has no variance or a hard ceiling


class Resampled(NamedTuple):
    """A statistic of all draws pooled, and its values over resampled seasons."""

    estimate: NDArray
    replicates: NDArray
    draw_effects: NDArray

    def interval(self) -> NDArray:
        """Adds the doubt about the parameters, which pooling the draws averages away."""
        return _with_interval(self.estimate, self.replicates * self.draw_effects[:, None])

    def percent_change(self, baseline: "Resampled") -> NDArray:
        """Both runs use the same posterior samples, so the draws' effects cancel."""
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = self.estimate / baseline.estimate, self.replicates / baseline.replicates
            return 100 * (_with_interval(*ratios) - 1)


def trend(values: NDArray, years: NDArray) -> NDArray:
    """The least-squares slope of the draws' mean, in percent of that mean per decade."""
    expected = values.mean(axis=0)
    if not expected.any():
        return np.zeros(len(BOUNDS))
    line = stats.linregress(years / 10, 100 * expected / expected.mean())
    return line.slope + line.stderr * stats.t.ppf(PROBABILITIES, len(years) - 2)


def return_levels(values: NDArray, periods: Sequence[float], rng: np.random.Generator) -> Resampled:
    """The values that a season's maximum passes once in each of `periods` years."""
    return _resampled(values, lambda samples: gev_levels(samples, periods), rng)


def mean(values: NDArray, rng: np.random.Generator) -> Resampled:
    return _resampled(values, lambda samples: samples.mean(axis=-1, keepdims=True), rng)


def gev_levels(samples: NDArray, periods: Sequence[float]) -> NDArray:
    """Return levels of the generalised extreme value law, fitted by L-moments to the last axis."""
    size = samples.shape[-1]
    rank = np.arange(size)
    weights = np.cumprod([np.ones(size), rank / (size - 1), (rank - 1) / (size - 2)], axis=0)
    b0, b1, b2 = np.split(np.sort(samples) @ weights.T / size, 3, axis=-1)
    spread, third = 2 * b1 - b0, 6 * b2 - 6 * b1 + b0
    skew = np.divide(third, spread, out=np.zeros_like(spread), where=spread > 0).clip(-1, 1)

    # Hosking's approximation of the shape, whose sign is that of scipy.stats.genextreme.
    c = 2 / (3 + skew) - np.log(2) / np.log(3)
    shape = (7.8590 * c + 2.9554 * c**2).clip(-_LARGEST_SHAPE, _LARGEST_SHAPE)
    gamma = special.gamma(1 + shape)
    reduced = -np.log1p(-1 / np.asarray(periods, float))
    levels = b0 + spread * (1 - reduced**shape / gamma) / (1 - 2.0**-shape)
    return levels.clip(min=0)


def _resampled(
    values: NDArray, statistic: Callable[[NDArray], NDArray], rng: np.random.Generator
) -> Resampled:
    values, seasons = values.astype(float), values.shape[1]
    by_season = np.ascontiguousarray(values.T)
    picks = rng.integers(seasons, size=(_RESAMPLES, seasons))
    batches = np.array_split(picks, min(_RESAMPLES, 1 + values.size // 1_000))
    replicates = [statistic(by_season[batch].reshape(len(batch), -1)) for batch in batches]
    return Resampled(
        statistic(values.ravel()),
        np.concatenate(replicates),
        rng.choice(_draw_effects(values), _RESAMPLES),
    )


def _draw_effects(values: NDArray) -> NDArray:
    """Each draw's mean over the common one, shrunk to the spread that chance does not explain."""
    draws, seasons = values.shape
    by_draw = values.mean(axis=1)
    if not np.ptp(by_draw):
        return np.ones(draws)
    residuals = values - by_draw[:, None] - values.mean(axis=0) + values.mean()
    chance = np.sum(residuals**2) / ((draws - 1) * (seasons - 1) * seasons)
    shrink = np.sqrt(max(0, 1 - chance / by_draw.var(ddof=1)))
    return 1 + shrink * (by_draw / by_draw.mean() - 1)


def _with_interval(estimate: NDArray, replicates: NDArray) -> NDArray:
    lower, _, upper = np.quantile(replicates, PROBABILITIES, axis=0)
    return np.stack([np.minimum(lower, estimate), estimate, np.maximum(upper, estimate)], axis=-1)
