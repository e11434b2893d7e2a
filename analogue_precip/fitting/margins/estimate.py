"""All that the readings say before the process is fitted: normals, regional curve and hours."""

import numpy as np
import xarray as xr

from analogue_precip.checking.hours import lateness
from analogue_precip.coordinates import calendars
from analogue_precip.fitting.margins.bootstrap import WetReadings
from analogue_precip.fitting.margins.curve import fit_regional
from analogue_precip.fitting.margins.normals import Normals
from analogue_precip.fitting.margins.shrinkage import Trend, over_places
from analogue_precip.models.network import Network

_BLOCKS, _FEWEST_BLOCKS, _BLOCK_DAYS = 150, 30, (7, 30)
_NOTABLE_GAP, _NEIGHBOURS = 0.15, 4  # days, in root mean square; travelling storms give less
_HOUR_VARIOGRAM, _HOUR_NOISE = (0.3, 0.1, 0.3), 0.1**2


def fit_margins(
    gauges: xr.DataArray,
    network: Network,
    guide: np.ndarray,
    *,
    wet_mm: float,
    step: float,
    seasonal: bool,
) -> tuple[Normals, xr.Dataset]:
    """The normals, and the regional curve. `guide` is a map's log mean rain at the gauges."""
    rng, mm, days = np.random.default_rng(0), gauges.to_numpy(), gauges.indexes["time"]
    # Long enough to hold a storm, and short enough that each month has several.
    length = min(np.clip(len(days) // _BLOCKS, *_BLOCK_DAYS), max(len(days) // _FEWEST_BLOCKS, 1))
    blocks, month = calendars.day_numbers(days) // length, calendars.months_of(days)
    readings = WetReadings.of(rng, mm, mm > wet_mm, blocks, step)
    normals = Normals.fit(rng, readings, ~np.isnan(mm), month, network, guide, seasonal)
    regional = fit_regional(rng, readings, month, normals, seasonal)
    return Normals(normals.stored.assign(_hours(rng, gauges, network))), regional


def _hours(rng: np.random.Generator, gauges: xr.DataArray, network: Network) -> dict:
    """Each gauge's lateness by year and over its record, and the part that its district shares."""
    by_year = lateness(gauges)
    read = gauges.notnull().groupby("time.year").sum().reindex(year=by_year.year, fill_value=0)
    late, near = by_year.to_numpy(), network.distance.argsort(1)[:, : 1 + _NEIGHBOURS]
    gaps = ((late[..., None] - late[:, near]) ** 2).sum(-1) / max(near.shape[1] - 1, 1)
    if np.average(gaps, weights=read) < _NOTABLE_GAP**2:
        return {}
    own = np.average(by_year, 0, read)
    level = Trend(np.ones((len(own), 1)), np.zeros(1), np.ones(1))
    noise = np.full(len(own), _HOUR_NOISE)
    surface = over_places(rng, network, own[None], noise, level, _HOUR_VARIOGRAM)
    variogram, mean = surface.variogram, surface.slopes[0, 0]
    pull = np.linalg.solve(variogram.among(network.distance), surface.values[0] - mean)
    return {
        "lateness": by_year.drop_vars("station").rename(station="gauge"),
        "usual_lateness": ("gauge", own),
        "district_lateness": ("gauge", mean + variogram.covariance(network.distance) @ pull),
    }
