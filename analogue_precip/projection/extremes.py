"""Estimates with 95% intervals, from one value for each draw and season.

All draws of a run share its atmosphere, so more draws do not make up for few seasons. The
intervals therefore resample seasons. Each draw also has parameters of its own, so the intervals add
the spread of the same statistic between draws, less what chance explains. Each function takes
`values[draw, season]` and puts the lower bound, the estimate and the upper bound on a last axis.
"""

import warnings
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy import special, stats

from analogue_precip.errors import AnalogueWarning

BOUNDS = ("lower", "central", "upper")
PROBABILITIES = (0.025, 0.5, 0.975)
FEWEST_SEASONS = 3
RECORD_MULTIPLE = 3  # a return period of more record lengths than this is far beyond the record

_RESAMPLES = 1_000
_STEP = 1e-6  # of a finite difference, as a share of the mean
_SPREAD_GRID = np.linspace(0, 3, 601)  # in units of the draws' whole spread
_LARGEST_SHAPE = 0.5  # beyond it, a small sample's fit has no variance or a hard ceiling


class Resampled(NamedTuple):
    """A statistic of all draws pooled, and its values over resampled seasons."""

    estimate: NDArray
    replicates: NDArray
    draw_effects: NDArray

    def interval(self) -> NDArray:
        """Adds the doubt about the parameters, which pooling the draws averages away."""
        bounds = _with_interval(self.estimate, self.replicates * self.draw_effects)
        # A rarer level is at least a commoner one, however much wider its interval is.
        rising = np.argsort(self.estimate)
        bounds[rising] = np.maximum.accumulate(bounds[rising])
        return bounds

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
    influences = level_influences(values.astype(float), periods)
    return _resampled(values, lambda samples: gev_levels(samples, periods), influences, rng)


def mean(values: NDArray, rng: np.random.Generator) -> Resampled:
    influences = values[None].astype(float)
    return _resampled(values, lambda samples: samples.mean(axis=-1, keepdims=True), influences, rng)


def record_seasons(gauges: xr.DataArray) -> int:
    """How many seasons' worth of days have a reading at some gauge."""
    months = len(np.unique(gauges.time.dt.month))
    days = int(gauges.notnull().any("station").sum())
    return max(round(days / (365.25 * months / 12)), 1)


def beyond_record(periods: Iterable[float], seasons: int) -> str:
    """A caveat on the return periods far beyond a record of so many seasons, or ""."""
    far = [period for period in periods if period > RECORD_MULTIPLE * seasons]
    if not far:
        return ""
    return (
        f"Return periods of {min(far):g} years{' and more' * (len(far) > 1)} are over "
        f"{RECORD_MULTIPLE} times the {seasons}-season record that was fitted. Their levels rest "
        "on the form of the model's tail, which their intervals do not question."
    )


def warn_beyond_record(periods: Iterable[float], gauges: xr.DataArray) -> None:
    """Warn of return periods far beyond the fitted readings."""
    if caveat := beyond_record(periods, record_seasons(gauges)):
        warnings.warn(f"{caveat} Fit a longer record if there is one.", AnalogueWarning, 2)


def gev_levels(samples: NDArray, periods: Sequence[float]) -> NDArray:
    """Return levels of the generalised extreme value law, fitted by L-moments to the last axis."""
    return _levels_of_moments(_weighted_moments(samples), periods)


def _weighted_moments(samples: NDArray) -> NDArray:
    """The probability-weighted moments E[x F(x)^r] for r = 0, 1 and 2."""
    size = samples.shape[-1]
    rank = np.arange(size)
    weights = np.cumprod([np.ones(size), rank / (size - 1), (rank - 1) / (size - 2)], axis=0)
    return np.sort(samples) @ weights.T / size


def _levels_of_moments(moments: NDArray, periods: Sequence[float]) -> NDArray:
    b0, b1, b2 = np.split(moments, 3, axis=-1)
    spread, third = 2 * b1 - b0, 6 * b2 - 6 * b1 + b0
    skew = np.divide(third, spread, out=np.zeros_like(spread), where=spread > 0).clip(-1, 1)

    # Hosking's approximation of the shape, whose sign is that of scipy.stats.genextreme.
    c = 2 / (3 + skew) - np.log(2) / np.log(3)
    shape = (7.8590 * c + 2.9554 * c**2).clip(-_LARGEST_SHAPE, _LARGEST_SHAPE)
    gamma = special.gamma(1 + shape)
    reduced = -np.log1p(-1 / np.asarray(periods, float))
    levels = b0 + spread * (1 - reduced**shape / gamma) / (1 - 2.0**-shape)
    return levels.clip(min=0)


def level_influences(values: NDArray, periods: Sequence[float]) -> NDArray:
    """Each value's first-order effect on the pooled levels, as (period, draw, season).

    A draw's mean influence is its own level to first order, up to a constant. A law fitted to each
    draw's few seasons would be biased, and would understate how the draws' tails differ.
    """
    pooled = values.ravel()
    order = np.argsort(pooled)
    rising, below = pooled[order], (np.arange(pooled.size) + 0.5) / pooled.size
    on_moments = np.empty((3, pooled.size))
    for power in range(3):
        # A value also lifts F at every value above it.
        lifts = power * rising * below ** (power - 1) / pooled.size
        on_moments[power, order] = rising * below**power + lifts[::-1].cumsum()[::-1] - lifts / 2
    moments, step = _weighted_moments(pooled), _STEP * (pooled.mean() or 1)
    moved = _levels_of_moments(moments + step * np.eye(3), periods)
    slopes = (moved - _levels_of_moments(moments, periods)) / step
    return (slopes.T @ on_moments).reshape(-1, *values.shape)


def _resampled(
    values: NDArray,
    statistic: Callable[[NDArray], NDArray],
    influences: NDArray,
    rng: np.random.Generator,
) -> Resampled:
    values, seasons = values.astype(float), values.shape[1]
    by_season = np.ascontiguousarray(values.T)
    picks = rng.integers(seasons, size=(_RESAMPLES, seasons))
    batches = np.array_split(picks, min(_RESAMPLES, 1 + values.size // 1_000))
    replicates = [statistic(by_season[batch].reshape(len(batch), -1)) for batch in batches]
    estimate = statistic(values.ravel())
    shares, normal = rng.random(_RESAMPLES), rng.standard_normal((_RESAMPLES, 1))
    spreads = np.column_stack([_spread_between_draws(table, shares) for table in influences])
    # A level next to nothing may be far smaller than its spread, which no ratio can carry.
    relative = spreads / np.maximum(estimate, spreads).clip(np.finfo(float).tiny)
    # A level is no surer than the mean, whose spread few draws already show well.
    least = _spread_between_draws(values, shares) / (values.mean() or 1)
    relative = np.maximum(relative, least[:, None])
    return Resampled(estimate, np.concatenate(replicates), np.exp(normal * relative))


def _spread_between_draws(influences: NDArray, shares: NDArray) -> NDArray:
    """These quantiles of the standard deviation that the parameters give the draws' means.

    Chance is most of the spread of a rare level, so a plain difference of variances would often
    be zero. The posterior under a flat prior leaves the interval wider where the draws are too few
    to tell.
    """
    draws, seasons = influences.shape
    anomalies = influences - influences.mean(axis=0)  # the weather that all draws share is out
    if not anomalies.any():
        return np.zeros_like(shares)
    whole = anomalies.mean(axis=1).var(ddof=1)
    chance = anomalies.var(axis=1, ddof=1).sum() / (draws - 1) / seasons
    if not chance:
        return np.full_like(shares, np.sqrt(whole))
    spreads = _SPREAD_GRID * np.sqrt(max(whole, chance))
    variances = chance + spreads**2
    weights = special.softmax(-(draws - 1) / 2 * (np.log(variances) + whole / variances))
    return np.interp(shares, weights.cumsum(), spreads)


def _with_interval(estimate: NDArray, replicates: NDArray) -> NDArray:
    lower, _, upper = np.quantile(replicates, PROBABILITIES, axis=0)
    return np.stack([np.minimum(lower, estimate), estimate, np.maximum(upper, estimate)], axis=-1)
