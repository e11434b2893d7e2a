"""What ArviZ needs to check and compare fits: draws of the training days, and their likelihood."""

from collections.abc import Callable, Iterable
from functools import partial

import numpy as np
import xarray as xr

from analogue_precip.fitting.designs import PARTS
from analogue_precip.fitting.drawer import Drawer
from analogue_precip.fitting.posterior import Labeller, state_values
from analogue_precip.fitting.training import Training
from analogue_precip.inference.likelihood import day_log_likelihoods
from analogue_precip.inference.predictive import Blocks

_PRIOR_DRAWS, _MOST_VALUES = 100, 50_000_000


def _like_gauges(training: Training, series: Iterable[Blocks], like: xr.Dataset) -> xr.DataArray:
    """Consecutive series take the chains in turn. A gap in the readings is one here too."""
    rain = np.array([np.concatenate([block for _, block in blocks]) for blocks in series])
    rain = rain.reshape(like.sizes["draw"], like.sizes["chain"], *training.gauges.shape).swapaxes(
        0, 1
    )
    rain[..., np.isnan(training.gauges.to_numpy())] = np.nan
    coords = {"chain": like.chain, "draw": like.draw, **training.gauges.coords}
    return xr.DataArray(
        rain, coords, ("chain", "draw", "time", "station"), "precipitation", {"units": "mm/day"}
    )


def posterior_predictive(
    training: Training, functions: tuple[Callable, ...], states: xr.Dataset, factor: float
) -> xr.DataArray:
    most = max(_MOST_VALUES // (training.gauges.size * states.sizes["chain"]), 1)
    states = states.isel(draw=slice(most))
    drawer, count = (
        Drawer(training, functions, states, training.layout(), factor),
        states.sizes["chain"] * states.sizes["draw"],
    )
    series = (
        drawer.forecast(training.predictors, training.links, 0, i, index=i) for i in range(count)
    )
    return _like_gauges(training, series, states)


def prior(training: Training, functions: tuple[Callable, ...]) -> tuple[xr.Dataset, xr.DataArray]:
    """Parameters, and their rain under the margins or transform that scored the readings."""
    count = int(np.clip(_MOST_VALUES // training.gauges.size, 2, _PRIOR_DRAWS))
    drawn = Labeller(training, training.parts(functions)).prior(count)
    drawer, weather = (
        Drawer(training, functions, drawn, training.layout()),
        (training.predictors, training.links, 0),
    )
    series = (drawer.sample(i, 0, i).forecast(training.scale, *weather) for i in range(count))
    return drawn.drop_dims(["mode", "station", "time"], errors="ignore"), _like_gauges(
        training, series, drawn
    )


def _log_jacobian(training: Training) -> np.ndarray:
    """By day, from a mass or a density of the field to a density of the millimetres."""
    seen, forward = training.observations, partial(training.scale.forward, month=training.month)
    mm = np.where(seen.wet, training.mm, 1.0).astype(float)
    lower, upper = training.rounding.span(mm)
    slope = (np.asarray(forward(1.001 * mm)) - np.asarray(forward(0.999 * mm))) / (0.002 * mm)
    exact = np.equal(*seen.amounts)
    return np.log(np.where(exact, slope.clip(1e-12), 1 / (upper - lower).clip(1e-12))).sum(
        1, where=seen.wet
    )


def log_likelihood(
    training: Training, functions: tuple[Callable, ...], draws: xr.Dataset
) -> xr.DataArray:
    chains, count = draws.sizes["chain"], draws.sizes["draw"]
    total = _log_jacobian(training)
    for part, function in zip(PARTS, functions, strict=True):
        values = (state_values(draws, part, index) for index in range(chains * count))
        total = total + day_log_likelihoods(function, *training.designs[part], values)
    coords = {"chain": draws.chain, "draw": draws.draw, "time": training.days}
    by_day = xr.DataArray(total.reshape(count, chains, -1).swapaxes(0, 1), coords, name="amounts")
    return by_day.isel(time=training.observations.present.any(1))
