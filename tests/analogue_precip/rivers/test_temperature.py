import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.signal import lfilter

from analogue_precip import AnalogueWarning, InputError
from analogue_precip.rivers import temperature
from analogue_precip.rivers.warmth import TemperatureGenerator

DAYS = pd.date_range("1971-01-01", "2000-12-31", unit="s")
WINTER = np.cos(2 * np.pi * DAYS.day_of_year.to_numpy() / 365.25)[:, None]
STATIONS = pd.DataFrame(
    {"lon": [10.1, 10.2], "lat": [50.1, 50.2], "elevation": [100.0, 1600.0]}, ["low", "high"]
)


def synthetic_weather(seed):
    """Rain warms a winter day and cools a summer's."""
    rng = np.random.default_rng(seed)
    rain = rng.gamma(0.3, 10, (len(DAYS), 2))
    noise = lfilter(
        [0.7], [1, -0.7], rng.normal(size=(len(DAYS), 2)) @ [[1, 0.8], [0, 0.6]], axis=0
    )
    return rain, 10 - 12 * WINTER + (4 + 1.5 * WINTER) * noise + 8 * WINTER * rain / (rain + 15)


def statistics(rain, air):
    table = pd.DataFrame(air, DAYS)
    departures = table - table.groupby(DAYS.day_of_year).transform("mean")
    january, july = (table[DAYS.month == month].to_numpy() for month in (1, 7))
    heavy = [air[(rain > 15) & (sign * WINTER > 0.5)].mean() for sign in (1, -1)]
    degrees = [january.mean(), july.mean(), january.std(), july.std(), *heavy]
    return degrees, [
        departures[0].autocorr(1),
        departures[0].autocorr(3),
        departures[0].corr(departures[1]),
    ]


def test_drawn_temperature_has_the_records_cycle_spread_memory_and_warm_winter_rain():
    rain, air = synthetic_weather(0)
    generator, each = TemperatureGenerator.fit(DAYS, air, rain), []
    for seed in range(1, 7):
        new_rain = synthetic_weather(seed)[0]
        drawn = generator.draw(DAYS, new_rain, np.random.default_rng(seed))
        each.append(statistics(new_rain, drawn))
    found, expected = [np.mean(x, axis=0) for x in zip(*each, strict=True)], statistics(rain, air)
    np.testing.assert_allclose(found[0], expected[0], atol=0.8)
    np.testing.assert_allclose(found[1], expected[1], atol=0.04)
    assert abs(np.corrcoef(np.diff(drawn[:, 0]), np.diff(air[:, 0]))[0, 1]) < 0.1


def test_a_gap_at_a_cold_station_is_no_warm_spell(catchments, plane):
    table = pd.DataFrame({"low": 10.0, "high": 0.0}, DAYS)
    table.iloc[100:200, 1] = np.nan
    found = temperature.from_stations(table, STATIONS, catchments, plane, DAYS)
    assert np.ptp(found, axis=0).max() < 1e-9 and (found > 3).all() and (found < 7).all()


def test_a_basins_own_column_is_used_and_few_missing_days_are_filled(catchments, plane):
    table = pd.DataFrame({"low": 10.0, "b": 2.0}, DAYS)
    with pytest.warns(AnalogueWarning, match="no temperature on 5 of"):
        found = temperature.from_stations(table[5:], STATIONS, catchments, plane, DAYS)
    np.testing.assert_allclose(found[:, 1], 2)
    with pytest.raises(InputError, match="no temperature on 5,000 of"):
        temperature.from_stations(table[5000:], STATIONS, catchments, plane, DAYS)


def test_a_climate_run_loses_its_bias_and_keeps_its_warming(catchments):
    def run(seed, first_year, warming):
        days = xr.date_range(f"{first_year}-01-01", periods=30 * 360, calendar="360_day")
        noise = np.random.default_rng(seed).normal(0, 1, len(days))
        series = 275 - 5 * np.cos(2 * np.pi * np.arange(len(days)) / 360) + noise + warming
        grid = xr.DataArray(0.0, {"lat": [49.0, 52.0], "lon": [9.0, 13.0]}, ("lat", "lon"))
        field = (xr.DataArray(series, {"time": days}) + grid).assign_attrs(units="K")
        return temperature.read_field(field.to_dataset(name="tas"), "tas", catchments)

    observed = 10 - 12 * WINTER + np.random.default_rng(0).normal([0, 1, 2], 4, (len(DAYS), 3))
    harmoniser = temperature.learn_from_history([run(1, 1971, 0)], observed, DAYS, "")
    future = harmoniser(run(2, 2071, 3)).temperature.isel(lat=0)
    for month in (1, 7):
        found, seen = future[future.time.dt.month == month], observed[DAYS.month == month]
        np.testing.assert_allclose(found.mean("time"), seen.mean(axis=0) + 3, atol=0.7)
        np.testing.assert_allclose(found.std("time"), seen.std(axis=0), rtol=0.1)
