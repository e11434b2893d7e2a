"""The files of one projection agree with each other, each read on its own."""

import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely
import xarray as xr

from analogue_precip.projection.extremes import gev_levels
from analogue_precip.projection.medians import ScaledDraws


@pytest.fixture(scope="module")
def basins(projected):
    return xr.load_dataset(projected / "basins.nc")


@pytest.fixture(scope="module")
def summary(projected):
    return xr.load_dataset(projected / "projection.nc")


@pytest.fixture(scope="module")
def warm(basins):
    return basins.volume.sel(scenario="warm").dropna("time")


def test_volumes_keep_the_calendar_and_are_nan_outside_their_days(basins):
    assert basins.volume.dims == ("scenario", "draw", "time", "basin")
    assert basins.scenario.values.tolist() == ["historical", "warm"]
    assert basins.time.dt.calendar == "noleap"
    own_days = (basins.time.dt.year < 2050) == (basins.scenario == "historical")
    assert (basins.volume.notnull() == own_days).all()
    assert basins.warming_treatment == "thermodynamic"


def test_volumes_and_maps_follow_from_the_gridded_rain(projected, summary, warm):
    gridded = xr.load_dataset(projected / "gridded_warm.nc")
    rain, half = gridded.precipitation, summary.grid_km / 2
    np.testing.assert_allclose(
        summary.q99.sel(scenario="warm"),
        rain.quantile(0.99, "time", skipna=False).mean("draw"),
        rtol=1e-5,
    )
    to_km = pyproj.Transformer.from_crs(4326, pyproj.CRS.from_cf(gridded.crs.attrs), always_xy=True)
    x, y = np.meshgrid(gridded.x, gridded.y)
    np.testing.assert_allclose(to_km.transform(rain.lon, rain.lat), [x, y], atol=1e-3)
    outline = shapely.segmentize(shapely.from_wkt(summary.outline[1].item()), 0.01)
    outline = shapely.transform(outline, to_km.transform, interleaved=False)
    km2 = shapely.area(outline.intersection(shapely.box(x - half, y - half, x + half, y + half)))
    expected = 1000 * (rain * km2).sum(["y", "x"])
    assert summary.area[1] > 12 * summary.grid_km**2  # or it would have points of its own
    np.testing.assert_allclose(warm.isel(basin=1), expected, rtol=1e-3, atol=1e3)


def test_basin_means_are_volumes_over_areas(projected, basins, warm):
    table = pd.read_csv(projected / "basin_mean_warm.csv", index_col=["draw", "date"])
    assert list(table) == basins.basin.values.tolist()
    assert table.loc[3].index.tolist() == warm.time.dt.strftime("%Y-%m-%d").values.tolist()
    expected = warm / (1000 * basins.area)
    np.testing.assert_allclose(table, expected.values.reshape(table.shape), atol=1e-3)


def test_season_maxima_follow_from_the_volumes(projected, warm):
    maxima = warm.groupby("time.year").map(lambda days: days.rolling(time=3).sum().max("time"))
    expected = maxima.quantile([0.5, 0.025, 0.975], "draw").transpose("basin", "year", "quantile")
    table = pd.read_csv(projected / "season_maxima.csv")
    table = table.query("scenario == 'warm' and duration_days == 3").filter(like="volume_m3")
    np.testing.assert_allclose(table, expected.values.reshape(-1, 3), rtol=1e-4)


def test_return_levels_rise_and_their_change_is_from_the_historical_run(projected, summary):
    levels = summary.return_level.sel(bound="central")
    assert (levels.diff("return_period") > 0).all()
    change = summary.return_level_change.sel(bound="central")
    np.testing.assert_allclose(change[1], 100 * (levels[1] / levels[0] - 1))
    assert change.sel(scenario="historical").isnull().all()
    assert len(pd.read_csv(projected / "return_levels.csv")) == levels.size
    for name in ("trend", "return_level", "mean_rain"):
        assert (summary[name].diff("bound") > 0).all()


def test_depths_on_the_map_and_areal_reduction_follow_from_the_gridded_rain(projected, summary):
    rain = xr.load_dataset(projected / "gridded_warm.nc").precipitation
    maxima = rain.groupby("time.year").map(lambda days: days.rolling(time=3).sum().max("time"))
    samples = maxima.stack(sample=["draw", "year"]).to_numpy()[summary.inside.values]
    at = summary.sel(scenario="warm", duration=3, return_period=10)
    pooled = at.predictive_depth_map.to_numpy()[summary.inside.values]
    np.testing.assert_allclose(pooled, gev_levels(samples, [10])[:, 0], rtol=1e-4)
    depths = at.depth_map.sel(bound="central").to_numpy()[summary.inside.values]
    by_draw = ScaledDraws.of(samples.reshape(len(samples), maxima.draw.size, -1))
    np.testing.assert_allclose(depths, by_draw.levels([10])[:, 0], rtol=1e-4)

    over_basin = at.return_level.sel(bound="central") / at.area / 1000
    at_points = over_basin / at.areal_reduction
    assert ((depths.min() < at_points) & (at_points < depths.max())).all()
    assert ((at.areal_reduction > 0.4) & (at.areal_reduction < 1)).all()


def test_the_design_table_has_every_gauge_and_rises(projected, small_fit):
    table = pd.read_csv(projected / "design_depths.csv").query("scenario == 'historical'")
    depths = table.set_index(["station", "duration_days", "return_period_years"]).to_xarray()
    assert set(depths.station.values) == set(small_fit.stations.station.values)
    assert (depths.depth_mm.diff("return_period_years") > 0).all()
    assert (depths.depth_mm.isel(return_period_years=0).diff("duration_days") > 0).all()
    assert ((table.depth_mm_lower < table.depth_mm) & (table.depth_mm < table.depth_mm_upper)).all()
    observed = small_fit.gauges.groupby("time.year").max().median()
    assert 0.6 < depths.depth_mm[:, 0, 0].median() / observed < 1.6


def test_treatments_stand_side_by_side(project_small, tmp_path):
    project_small(tmp_path, draws=16)  # a few draws' greatest days may not be heavy everywhere
    summary = xr.load_dataset(tmp_path / "projection.nc")
    change = summary.treatment_change.sel(scenario="warm")
    np.testing.assert_array_equal(
        change.sel(treatment="thermodynamic"), summary.return_level_change.sel(scenario="warm")
    )
    circulation, warmed = 1 + change.sel(bound="central", duration=1, return_period=10) / 100
    kelvins = summary.warming.sel(scenario="warm").mean()
    np.testing.assert_allclose((warmed / circulation) ** (1 / kelvins), 1.07, atol=0.015)


def test_basin_levels_are_also_depths_in_fixed_days_and_in_any_hours(projected, summary):
    table = pd.read_csv(projected / "return_levels.csv")
    depths = table.volume_m3 / table.basin.map(summary.area.to_series()) / 1000
    np.testing.assert_allclose(table.return_level_mm, depths, atol=1e-3)
    factors = table.duration_days.map({1: 1.13, 3: 1.0433, 5: 1.026})
    np.testing.assert_allclose(table.any_hours_factor, factors)
    sliding = (factors * depths).groupby([table.scenario, table.basin, table.return_period_years])
    np.testing.assert_allclose(table.return_level_any_hours_mm, sliding.cummax(), rtol=1e-3)


def test_tables_give_the_pooled_levels_and_count_the_gauges(projected, summary, warm):
    maxima = warm.groupby("time.year").max().stack(sample=["draw", "year"])
    expected = gev_levels(maxima.values, [10])[:, 0] / summary.area / 1000
    rows = "scenario == 'warm' and duration_days == 1 and return_period_years == 10"
    table = pd.read_csv(projected / "return_levels.csv").query(rows)
    np.testing.assert_allclose(table.predictive_return_level_mm, expected, rtol=1e-4)
    assert table.basin_gauges.tolist() == summary.basin_gauges.values.tolist()
    gauges = pd.read_csv(projected / "design_depths.csv").query(rows)
    pooled = summary.predictive_gauge_depth.sel(scenario="warm", duration=1, return_period=10)
    np.testing.assert_allclose(gauges.predictive_depth_mm, pooled, rtol=1e-4)


def test_the_design_table_names_gauges_and_gives_their_own_law(projected, small_fit):
    table = pd.read_csv(projected / "design_depths.csv")
    assert set(table.fit_id) == {xr.load_dataset(projected / "basins.nc").fit_id}
    rows = table.query("scenario == 'warm' and duration_days == 3 and return_period_years == 10")
    rows = rows.set_index("station")
    assert rows.station_name.to_dict() == small_fit.stations["name"].to_series().to_dict()
    np.testing.assert_allclose(rows.depth_any_hours_mm, 1.0433 * rows.depth_mm, rtol=1e-3)
    assert rows.record_gev_depth_mm[small_fit.stations.held_out.values].isna().all()
    assert (rows.record_seasons >= 3).sum() > 3
    for station, readings in small_fit.gauges.to_pandas().items():
        years = [own for _, own in readings.groupby(readings.index.year) if own.count() >= 0.9 * 61]
        maxima = np.array([own.fillna(0).rolling(3).sum().max() for own in years])
        expected = gev_levels(maxima, [10])[0] if len(years) >= 3 else np.nan
        assert rows.record_seasons[station] == len(years)
        np.testing.assert_allclose(rows.record_gev_depth_mm[station], expected, rtol=1e-4)


def test_no_table_is_empty(finished_run):
    assert all(len(pd.read_csv(file)) for file in finished_run.glob("*.csv"))
