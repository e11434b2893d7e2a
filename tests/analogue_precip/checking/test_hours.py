"""Gauges' hours, on synthetic storms whose dates are known."""

import numpy as np
import pandas as pd
import xarray as xr

from analogue_precip.checking.hours import lateness


def network(gauges=8, years=10):
    rng, days = np.random.default_rng(0), pd.date_range("2000", periods=365 * years)
    storms = rng.gamma(0.3, 8, (len(days), 1))
    rain = storms * rng.gamma(3, 1 / 3, (len(days), gauges))
    return xr.DataArray(rain, {"time": days, "station": list("ABCDEFGH"[:gauges])})


def test_gauges_of_one_hour_neither_lead_nor_lag():
    assert abs(lateness(network())).max() < 0.1


def test_a_change_of_hour_is_dated():
    gauges = network()
    gauges.loc["2004":, "A"] = gauges.shift(time=1).loc["2004":, "A"]
    gauges.loc[:, "B"] = (gauges + gauges.shift(time=-1)).loc[:, "B"] / 2
    found = lateness(gauges)
    assert abs(found.loc[:2003, "A"]).max() < 0.2 and found.loc[2004:, "A"].min() > 0.7
    assert -0.65 < found.loc[:, "B"].min() <= found.loc[:, "B"].max() < -0.3


def test_a_lone_or_dry_gauge_has_no_lateness():
    assert not lateness(network(1)).any()
    assert not lateness(network() * (np.arange(8) > 0)).sel(station="A").any()
