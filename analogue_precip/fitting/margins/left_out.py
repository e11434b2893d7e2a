"""Each gauge's mean rain and design depths, predicted from the other gauges without a refit."""

from functools import partial

import numpy as np
import xarray as xr
from scipy.special import ndtr, ndtri

from analogue_precip.fitting.margins.curve import matched
from analogue_precip.fitting.margins.normals import Months, Normals
from analogue_precip.models.margins import SCORES, regional_log_ratio

_YEARS, _COVERAGE = np.array([2, 10, 100]), 0.9
_LOG_MM = np.linspace(-1, 8, 91)
_DAYS_IN_MONTH = 365.25 / 12


def _log_statistics(
    normals: Normals, regional: xr.Dataset, power: np.ndarray, terms: np.ndarray
) -> np.ndarray:
    """The mean and the one-day depths of gauges with these `terms`, as (gauge, statistic)."""
    count, fitted = terms.shape[1], normals.by_month(normals.at_gauges())
    months = normals.by_month(terms)
    both = Months(*map(np.hstack, zip(fitted, months, strict=True)))
    curves, *tables = matched(regional, both, np.hstack([regional.power.data, power]))
    rate = np.full((count, len(_LOG_MM)), 1e-300)  # of days a year above each depth
    for month in np.flatnonzero(normals.stored.days):
        ratios = regional_log_ratio(np.exp(_LOG_MM), *(x[month, count:, None] for x in tables))
        scores = np.interp(ratios, curves[month], SCORES)
        rate += _DAYS_IN_MONTH * months.wet[month, :, None] * ndtr(-scores)
    wanted = -np.log(-np.log1p(-1 / _YEARS))
    return np.column_stack([terms[0], [np.interp(wanted, -np.log(x), _LOG_MM) for x in rate]])


def left_out(normals: Normals, regional: xr.Dataset) -> xr.Dataset:
    """The regional curve and the seasons still come from all the gauges."""
    stored = normals.stored
    centre, sd = stored.left_out.to_numpy().swapaxes(0, 1)
    # The other terms lean on the mean, which must be the predicted one too.
    follow = np.append(1, stored.slopes.to_numpy()[1:, 0, 2])[:, None]
    centre = centre + (follow * (centre[0] - normals.at_gauges()[0])) * [[0], [1], [1]]
    usual = np.broadcast_to(regional.power.data.mean(1, keepdims=True), regional.power.shape)
    predicted = partial(_log_statistics, normals, regional, usual)
    estimate = predicted(centre)
    errors = follow * sd[0], sd * [[0], [1], [0]], sd * [[0], [0], [1]]
    variance = sum((predicted(centre + x) - estimate) ** 2 for x in errors)
    bounds = ndtri(0.5 + _COVERAGE / 2) * np.sqrt(variance)[..., None] * [-1, 0, 1]
    own = _log_statistics(normals, regional, regional.power.data, stored.own.to_numpy())
    return xr.Dataset(
        {
            "predicted": (("station", "statistic", "bound"), np.exp(estimate[..., None] + bounds)),
            "own": (("station", "statistic"), np.exp(own)),
        },
        {
            "statistic": ["mean", *(f"depth_{x}" for x in _YEARS)],
            "bound": ["lower", "estimate", "upper"],
        },
    )
