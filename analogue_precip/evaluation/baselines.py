"""The usual methods, each made from the same training readings as the fits."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from jaxtyping import Float, Int
from sklearn.neighbors import NearestNeighbors

from analogue_precip.atmosphere.lags import choose_lags, lagged
from analogue_precip.atmosphere.predictions import folds_of
from analogue_precip.coordinates.globe import distances_km
from analogue_precip.evaluation.days import year_fractions
from analogue_precip.evaluation.forecast import Draws, Forecast, Rain, labelled
from analogue_precip.evaluation.glm import Predictors, glm_draws

NAMES = ("climatology", "analogues", "GLM", "inverse distance", "nearby gauges")
ANALOGUES = 25
SEASONAL_WINDOW_DAYS = 30
NEARBY_GAUGES = 8
NEAREST_KM = 0.1  # keeps the weight of a gauge at the very same place finite


def forecast_baselines(
    training: xr.DataArray,
    observed: xr.DataArray,
    components: xr.DataArray | None,
    draws: int,
    rng: np.random.Generator,
) -> Iterator[Forecast]:
    """Draw new days at the training gauges. Of `observed`, only the labels are used."""

    def baseline(name: str, rain: Draws) -> Forecast:
        return Forecast(name, "baseline", labelled(rain, observed))

    training = training.dropna("time", how="all")
    library = _fill_gaps(training)
    yield baseline("climatology", library[same_season(training.time, observed.time, draws, rng)])
    if components is None:
        return
    past, new = _predictors(components, training, observed.time)
    yield baseline("analogues", library[_analogue_days(past, new, draws, rng)])
    yield baseline("GLM", glm_draws(past, training.to_numpy(), new, draws, rng))


def interpolation_baselines(
    training: xr.DataArray, observed: xr.DataArray, draws: int, rng: np.random.Generator
) -> Iterator[Forecast]:
    """Draw training days at other places. Of `observed`, only the labels are used."""

    def baseline(name: str, rain: Draws) -> Forecast:
        return Forecast(name, "baseline", labelled(rain.astype(np.float32, copy=False), observed))

    training = training.dropna("time", how="all")
    distance = np.maximum(distances_km(observed.station, training.station), NEAREST_KM)
    library = _fill_gaps(training)[:, distance.argmin(axis=1)]
    yield baseline("climatology", library[same_season(training.time, observed.time, draws, rng)])

    rain = training.sel(time=observed.time).to_numpy()
    average = np.empty(observed.shape)
    picked = np.empty((draws, *observed.shape), np.float32)
    for site, to_gauges in enumerate(distance):
        readings, weights = _nearest_readings(rain, to_gauges)
        average[:, site] = (weights * readings).sum(axis=1)
        passed = rng.random((draws, len(rain), 1)) > weights.cumsum(axis=1)[:, :-1]
        picked[..., site] = readings[np.arange(len(rain)), passed.sum(axis=-1)]
    yield baseline("inverse distance", average[None])
    yield baseline("nearby gauges", picked)


def same_season(
    library: xr.DataArray, wanted: xr.DataArray, draws: int, rng: np.random.Generator
) -> Int[np.ndarray, "draw day"]:
    """Random rows of the `library` days from about the same time of year as each `wanted` day."""
    fractions, targets = year_fractions(library), year_fractions(wanted)
    rows = np.empty((draws, len(wanted)), int)
    for target in np.unique(targets):
        days_apart = 365 * np.abs((fractions - target + 0.5) % 1 - 0.5)
        close = np.flatnonzero(days_apart <= days_apart.min() + SEASONAL_WINDOW_DAYS)
        rows[:, targets == target] = rng.choice(close, (draws, (targets == target).sum()))
    return rows


def _predictors(
    components: xr.DataArray, training: xr.DataArray, wanted: xr.DataArray
) -> tuple[Predictors, Predictors]:
    """Components of the training and the wanted days, at the lags that best predict the rain."""
    days, wetness = training.time.to_index(), (training**0.5).mean("station").to_numpy()
    # Halfway to equal variances, or the leading component alone would choose the analogues.
    weighted = components / np.sqrt(lagged(components, days, (0,)).std(axis=0))
    lags = choose_lags(weighted, days, wetness - wetness.mean(), folds_of(len(days)))
    return lagged(weighted, days, lags), lagged(weighted, wanted.to_index(), lags)


def _analogue_days(
    past: Predictors, new: Predictors, draws: int, rng: np.random.Generator
) -> Int[np.ndarray, "draw day"]:
    search = NearestNeighbors(n_neighbors=min(ANALOGUES, len(past))).fit(past)
    nearest = search.kneighbors(new, return_distance=False)
    return nearest[np.arange(len(new)), rng.integers(nearest.shape[1], size=(draws, len(new)))]


def _fill_gaps(training: xr.DataArray) -> Rain:
    """Complete days to resample: a gap takes the nearest reading of that day."""
    rain = training.to_numpy().astype(np.float32)
    filled = rain.copy()
    for gauge, order in enumerate(distances_km(training.station, training.station).argsort()):
        gaps = np.isnan(rain[:, gauge])
        by_distance = rain[gaps][:, order]
        nearest = np.isnan(by_distance).argmin(axis=1)
        filled[gaps, gauge] = by_distance[np.arange(len(nearest)), nearest]
    return filled


def _nearest_readings(
    rain: Rain, distance: Float[np.ndarray, "station"]
) -> tuple[Float[np.ndarray, "day near"], Float[np.ndarray, "day near"]]:
    """Each day's nearest readings, and weights that fall with the square of distance."""
    reach = np.where(np.isnan(rain), np.inf, distance)
    nearest = reach.argsort(axis=1)[:, :NEARBY_GAUGES]
    weights = np.take_along_axis(reach, nearest, axis=1) ** -2.0
    readings = np.nan_to_num(np.take_along_axis(rain, nearest, axis=1))
    return readings, weights / weights.sum(axis=1, keepdims=True)
