import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.special import expit

from analogue_precip.evaluation.baselines import (
    forecast_baselines,
    interpolation_baselines,
    same_season,
)
from analogue_precip.evaluation.glm import glm_draws


def by_name(forecasts):
    return {forecast.name: forecast.draws for forecast in forecasts}


def test_climatology_draws_from_the_same_time_of_year_across_new_year(as_gauges):
    library = as_gauges(np.zeros((730, 1))).time
    days = library.to_index()[
        same_season(library, library[[4]], 2000, np.random.default_rng(0))[:, 0]
    ]
    assert set(days.month) == {12, 1, 2}
    assert set(days.year) == {2001, 2002}


def test_atmospheric_baselines_find_a_driver_that_comes_a_day_late(as_gauges):
    rng = np.random.default_rng(0)
    driver = rng.normal(size=(901, 2))
    rain = np.maximum(5 * driver[1:, :1] + rng.normal(size=(900, 3)), 0)
    rain[:700][rng.random((700, 3)) < 0.3] = np.nan
    gauges = as_gauges(rain)
    components = xr.DataArray(driver[:-1], {"time": gauges.time}, ("time", "component"))
    draws = by_name(forecast_baselines(gauges[:700], gauges[700:], components, 100, rng))
    fit = {name: float(xr.corr(rain.mean("draw"), gauges[700:])) for name, rain in draws.items()}
    assert abs(fit["climatology"]) < 0.2 and fit["analogues"] > 0.9 and fit["GLM"] > 0.9
    assert all(np.isfinite(rain).all() for rain in draws.values())


def test_glm_recovers_a_known_regression_and_does_not_extrapolate():
    rng = np.random.default_rng(0)
    x = rng.uniform(-2, 2, (8000, 1))
    rain = (rng.random(x.shape) < expit(x)) * rng.gamma(2, np.exp(1 + 0.4 * x) / 2)
    inside, beyond = glm_draws(x, rain, np.array([[1.0], [50.0]]), 20_000, rng)[..., 0].T
    assert (inside > 0).mean() == pytest.approx(expit(1), abs=0.02)
    assert inside[inside > 0].mean() == pytest.approx(np.exp(1.4), rel=0.05)
    assert inside[inside > 0].var() == pytest.approx(np.exp(2.8) / 2, rel=0.15)
    assert beyond[beyond > 0].mean() == pytest.approx(np.exp(1.8), rel=0.08)


def test_glm_copes_with_gauges_that_are_always_dry_or_always_the_same():
    rng = np.random.default_rng(0)
    x = np.c_[rng.normal(size=40), np.ones(40)]
    draws = glm_draws(x, np.c_[np.zeros(40), np.full(40, 3.0)], x, 200, rng)
    np.testing.assert_allclose(draws.mean(axis=(0, 1)), [0, 3], rtol=0.05)


def test_interpolation_weighs_the_gauges_that_reported_by_inverse_square_distance(as_gauges):
    days = pd.date_range("2001-01-01", periods=2)
    training = as_gauges([[10, 0], [np.nan, 4]], days, lon=[0, 3])
    target = as_gauges([[np.nan], [np.nan]], days, lon=[1])
    draws = by_name(interpolation_baselines(training, target, 4000, np.random.default_rng(0)))
    np.testing.assert_allclose(draws["inverse distance"].squeeze(), [8, 4], rtol=1e-6)
    np.testing.assert_allclose(draws["nearby gauges"].mean("draw").squeeze(), [8, 4], rtol=0.03)
    assert set(np.unique(draws["nearby gauges"][:, 0])) == {0, 10}
