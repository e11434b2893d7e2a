"""Synthetic maps of mean rain, in the layouts that they are served in."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import analogue_precip as ap
from analogue_precip.fitting.climatology import log_mean_at
from analogue_precip.readers.fields.climatology import read_climatology

LAT, LON = np.arange(47, 42.9, -0.5), np.arange(-3, 3.1, 0.5)
PATTERN = xr.DataArray(np.exp(0.2 * LON + 0 * LAT[:, None]), {"lat": LAT, "lon": LON})
PLACES = {"lon": ("station", [-1.0, 1.0]), "lat": ("station", [44.5, 45.5])}
JANUARY = xr.DataArray(
    np.ones((31, 2)), {"time": pd.date_range("2001", periods=31)} | PLACES, ("time", "station")
)


def only_in_january(axis, steps, month):
    step = xr.DataArray(np.asarray(month) == 1, {axis: steps})
    return xr.where(step, PATTERN, 1.0)


DAYS, YEARS = pd.date_range("1990", "1991-12-31"), pd.date_range("1990", periods=3, freq="YS")
LAYOUTS = {
    "one map": PATTERN,
    "twelve months": only_in_january("month", np.arange(1, 13), np.arange(1, 13)),
    "days": only_in_january("time", DAYS, DAYS.month),
    "years": PATTERN.expand_dims(time=YEARS + pd.Timedelta(days=180)),
    "longitudes to 360": PATTERN.assign_coords(lon=LON % 360).sortby("lon"),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_map_gives_its_pattern_in_the_fitted_months(tmp_path, layout):
    LAYOUTS[layout].to_dataset(name="rr").to_netcdf(tmp_path / "map.nc")
    found = read_climatology(tmp_path / "map.nc", JANUARY)
    logs = log_mean_at(found, np.array([-1.25, 0.1, 2.0]), np.full(3, 45.2))
    np.testing.assert_allclose(np.diff(logs), 0.2 * np.array([1.35, 1.9]), rtol=1e-5)


def test_the_coast_takes_the_nearest_land_and_the_open_sea_is_warned_of():
    land = read_climatology(PATTERN.where(PATTERN.lon > -1), JANUARY)
    shore, coast = log_mean_at(land, np.array([-0.5, -1.0]), np.full(2, 45.0))
    assert shore == pytest.approx(coast)
    with pytest.warns(ap.AnalogueWarning, match="no value near 1 of 2 sites"):
        log_mean_at(land, np.array([0.0, -3.0]), np.full(2, 45.0))


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        (PATTERN.assign_coords(lon=LON + 90), "does not cover the gauges"),
        (PATTERN.where(PATTERN.lon < 1, -9999), "_FillValue"),
        (0 * PATTERN, "no rain"),
        (LAYOUTS["days"].sel(time=slice("1990-03", "1990-09")), r"lacks the fitted months \[1\]"),
        (PATTERN.expand_dims(level=3), "neither dates nor the twelve months"),
        ("absent.nc", "cannot be opened"),
    ],
)
def test_a_bad_map_is_refused_with_the_cause(bad, cause):
    with pytest.raises(ap.InputError, match=cause):
        read_climatology(bad, JANUARY)
