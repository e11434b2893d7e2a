from dataclasses import replace
from functools import partial

import jax
import numpy as np
import pytest
import xarray as xr
from scipy.spatial.distance import cdist

import analogue_precip as ap
from analogue_precip.drawing.simulation import Simulator, make_forcing
from analogue_precip.fitting.designs import drawing_neighbours
from analogue_precip.inference.paper.basis import BasisRegression
from analogue_precip.inference.target import Run
from analogue_precip.models.intensity import intensity

TEST = "2005-01-01", "2006-12-31"


@pytest.fixture(scope="module")
def forecast(small_fit):
    return ap.predict(small_fit, *TEST, draws=30)


def test_forecasts_follow_the_weather_of_unseen_days(forecast, small_study):
    observed = small_study.read_gauges("test")
    assert forecast.dims == ("draw", "time", "station")
    assert forecast.indexes["station"].equals(observed.indexes["station"])
    assert forecast.min() == 0 and 0.6 < forecast.mean() / observed.mean() < 1.6
    assert xr.corr(forecast.mean(["draw", "station"]), observed.mean("station")) > 0.5


def test_a_file_holds_the_same_draws_and_the_seed_fixes_them(forecast, small_fit, tmp_path):
    streamed = ap.predict(small_fit, *TEST, draws=2, output=tmp_path / "draws.nc")
    np.testing.assert_array_equal(streamed, forecast[:2])
    assert streamed.units == "mm/day" and streamed.station[0] == "S01"
    assert not np.array_equal(ap.predict(small_fit, *TEST, draws=2, seed=1), forecast[:2])


def test_forecasts_rest_on_all_the_posterior_and_not_on_its_few_whole_states(small_fit):
    tree, days = small_fit.tree.copy(deep=True), small_fit.training.days
    tree["posterior"]["occurrence_day_coefficients"].values[0, 1, 0] = -50  # this one never rains
    count = small_fit.posterior.sizes["chain"] * small_fit.posterior.sizes["draw"]
    drawn = ap.predict(ap.Fit(tree), days[0], days[59], draws=count)
    assert (drawn.sum(["time", "station"]) == 0).sum() == 1


def test_a_draw_alone_is_as_it_is_in_a_batch(forecast, small_fit):
    forcing = make_forcing(small_fit, forecast.indexes["time"])
    (series,) = Simulator(small_fit, small_fit.stations).series(forcing, [17], seed=0)
    alone = np.concatenate([rain for _, rain in series])
    np.testing.assert_array_equal(alone, forecast[17])


def test_given_fields_drive_the_draws_as_the_stored_ones_do(forecast, small_fit, small_study):
    again = ap.predict(small_fit, *TEST, fields=small_study.read_fields(), draws=2)
    assert np.isclose(again, forecast[:2], atol=0.01).mean() > 0.999


def test_a_climate_run_keeps_its_calendar(small_fit, small_study):
    folder = small_study.path.parent
    warm, past = (
        small_fit.read_fields([folder / f"gcm_{run}.nc"]) for run in ("warm", "historical")
    )
    draws = ap.predict(small_fit, "2081-01-01", "2082-12-31", fields=warm, historical=past, draws=2)
    assert draws.indexes["time"].calendar == "noleap" and draws.mean() > 0


def test_interpolation_beats_the_network_mean_at_held_out_gauges(small_fit, small_study):
    draws = ap.interpolate(small_fit, draws=30)
    truth = small_study.read_gauges("train").sel(station=draws.station)
    assert list(draws.station) == list(small_study.gauges.holdout)
    error = abs(draws.median("draw") - truth).mean()
    assert error < 0.9 * abs(small_fit.gauges.mean("station") - truth).mean()


def test_interpolation_keeps_readings_and_fills_gaps(small_fit):
    draws = ap.interpolate(small_fit, sites=small_fit.stations, draws=2)
    at_gauges = draws.sel(station=small_fit.gauges.station)
    assert small_fit.gauges.isnull().any() and at_gauges.notnull().all()
    assert abs(at_gauges - small_fit.gauges).max() < 1e-4


def test_a_grid_is_drawn_jointly(small_fit):
    grid = ap.predict(small_fit, *TEST, grid_km=30, draws=3)
    assert grid.dims == ("draw", "time", "y", "x") and grid.notnull().all()
    noise = np.sqrt(grid) - np.sqrt(grid).mean("draw")
    assert xr.corr(noise, noise.shift(x=1)) > xr.corr(noise, noise.shift(x=4)) > 0


@pytest.mark.parametrize(
    ("dates", "options", "cause"),
    [
        (("2030-10-01", "2030-10-09"), {}, "fields lack 9 of the 9 days"),
        (("2005-02-01", "2005-02-09"), {}, "fitted months"),
        (("2005-10-09", "2005-10-01"), {}, "after the end"),
        (("1/10/2005", "2005-10-09"), {}, "YYYY-MM-DD"),
        (TEST, {"draws": 0}, "at least one draw"),
        (TEST, {"draws": 10**9}, "limit"),
        (TEST, {"grid_km": 0.01}, "would fit"),
    ],
)
def test_bad_requests_name_their_cause(small_fit, dates, options, cause):
    with pytest.raises(ap.InputError, match=cause):
        ap.predict(small_fit, *dates, **options)


def test_kriging_is_the_dense_conditional(tiny_design):
    rng, gauges, design = np.random.default_rng(0), 4, tiny_design(False, 2)
    xy, basis, at_gauges = np.asarray(design.xy), np.asarray(design.paper.basis), rng.normal(size=4)
    design = replace(design, nugget=True, neighbours=drawing_neighbours(xy, gauges))
    values = {
        "range_km": np.array([20.0, 70.0]),
        "smoothness": np.array([1.5, 0.5]),
        "nugget": 0.2,
        "label": np.ones(14, int),
        "day_variance": np.full(14, 2.0),
        "day_offset": np.full(14, 0.3),
    }

    def krige(key):
        run, given = (
            partial(Run.of, partial(intensity, design)),
            np.tile(at_gauges, (14, 1)),
        )
        keys = jax.random.split(key)
        weights = BasisRegression.of(run(values), given).draw_weights(keys[0], 0.8)
        return run(values | {"basis_weights": weights}).field.draw(keys[1], given)

    field = np.reshape(jax.jit(jax.vmap(krige))(jax.random.split(jax.random.key(0), 3000)), (-1, 6))
    joint = 2 * (0.8 * np.exp(-cdist(xy, xy) / 70) + 0.2 * np.eye(6)) + 0.8 * basis @ basis.T
    weights = np.linalg.solve(joint[:gauges, :gauges], joint[:gauges, gauges:]).T
    np.testing.assert_allclose(field[0, :gauges], at_gauges, atol=1e-3)
    np.testing.assert_allclose(field.mean(0)[gauges:], 0.3 + weights @ (at_gauges - 0.3), atol=0.02)
    expected = joint[gauges:, gauges:] - weights @ joint[:gauges, gauges:]
    np.testing.assert_allclose(np.cov(field[:, gauges:].T), expected, atol=0.04)


def test_the_gauges_have_the_same_weather_whatever_else_is_drawn(forecast, small_fit):
    fitted = small_fit.stations.sel(station=small_fit.gauges.station)
    alone = ap.predict(small_fit, *TEST, sites=fitted, draws=2)
    assert np.isclose(alone, forecast[:2].sel(station=alone.station), atol=0.01).mean() > 0.99


def test_some_days_are_kriged_as_they_are_among_all(small_fit):
    days = small_fit.training.days[[70, 5, 6, 0]]
    some, every = (ap.interpolate(small_fit, days=x, draws=200) for x in (days, None))
    assert some.indexes["time"].equals(days)
    first, second = (np.sqrt(x.sel(time=days)) for x in (some, every))
    error = np.sqrt((first.var("draw") + second.var("draw")) / 200)
    assert (abs(first.mean("draw") - second.mean("draw")) <= 4 * error).all()


def test_a_day_of_wild_variance_is_kriged_through_the_quantile_map(small_fit):
    tree = small_fit.tree.copy(deep=True)
    tree["states"]["intensity_day_variance"].values[:] = 400
    tree["margins"]["link"].values[:] = np.arcsinh(tree["margins"].score.values)  # as learned
    assert ap.interpolate(ap.Fit(tree), draws=2).max() < 10 * small_fit.gauges.max()
