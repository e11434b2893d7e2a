from dataclasses import replace
from types import SimpleNamespace

import jax
import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest
import shapely
from scipy.signal import lfilter

from analogue_precip.coordinates.places import LocalPlane
from analogue_precip.models.runoff import Runoff
from analogue_precip.projection.grid import grid_basins
from analogue_precip.rivers.catchments import Catchments
from analogue_precip.rivers.chain import Chain
from analogue_precip.rivers.inputs import RiverInputs


def reservoir(parameters, weather):
    def step(store, rain):
        store += parameters["share"] * rain
        return (1 - parameters["speed"]) * store, parameters["speed"] * store

    return jax.lax.scan(step, 0 * weather.rain[0] * parameters["share"], weather.rain)[1]


@pytest.fixture(scope="session")
def simple_runoff():
    return Runoff(reservoir, {"share": dist.Beta(2, 2), "speed": dist.Beta(2, 2)})


@pytest.fixture(scope="session")
def plane():
    return LocalPlane.around(np.array([10.0, 12.0]), np.array([50.0, 50.5]))


@pytest.fixture(scope="session")
def catchments(plane):
    wests = {"a": 10, "b": 10.4, "c": 11.6}
    outlines = {name: shapely.box(west, 50, west + 0.3, 50.3) for name, west in wests.items()}
    return Catchments.of(grid_basins(outlines, plane, 10), None)


@pytest.fixture(scope="session")
def synthetic_rivers(catchments):
    """Forty years of two linear reservoirs, with gaps, and a third basin that has no flows."""
    rng, days = np.random.default_rng(0), pd.date_range("1961-01-01", "2000-12-31", unit="s")
    rain = rng.gamma(0.3, 9, (len(days), 3))
    truth = {"share": [0.6, 0.4], "speed": [0.3, 0.1]}
    flow = np.full_like(rain, np.nan)
    for at, (share, speed) in enumerate(zip(*truth.values(), strict=True)):
        flow[:, at] = lfilter([share * speed], [1, speed - 1], rain[:, at])
    flow *= catchments.m3s_per_mm * rng.lognormal(0, 0.03, flow.shape)
    flow[:500, 1] = np.nan
    inputs = RiverInputs(catchments, days, flow, np.full_like(rain, 10), slice(0, 15 * 365), 1)
    return SimpleNamespace(
        inputs=inputs, rain=rain, truth=truth, but=lambda **x: replace(inputs, **x)
    )


@pytest.fixture(scope="session")
def chain(synthetic_rivers, simple_runoff, plane):
    known_rain = SimpleNamespace(
        given_gauges=lambda _: synthetic_rivers.rain, fit=SimpleNamespace(plane=plane), seed=0
    )
    return Chain.calibrated(synthetic_rivers.inputs, simple_runoff, known_rain, progress=False)
