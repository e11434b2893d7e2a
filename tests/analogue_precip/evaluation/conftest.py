import numpy as np
import pandas as pd
import pytest
import xarray as xr


@pytest.fixture
def as_gauges():
    """Label readings (day, station) as gauges that stand in a row along the equator."""

    def label(rain, days=None, lon=None):
        rain = np.asarray(rain, dtype=float)
        count = rain.shape[1]
        coords = {
            "time": pd.date_range("2001-01-01", periods=len(rain)) if days is None else days,
            "station": [f"G{number}" for number in range(count)],
            "lon": ("station", 0.1 * np.arange(count) if lon is None else np.array(lon, float)),
            "lat": ("station", np.zeros(count)),
        }
        return xr.DataArray(rain, coords, ("time", "station"))

    return label


@pytest.fixture
def showers():
    """Independent synthetic readings, 40% of them zero."""

    def draw(*shape, seed=0):
        rng = np.random.default_rng(seed)
        return (rng.gamma(0.8, 8, shape) * (rng.random(shape) < 0.6)).round(1)

    return draw
