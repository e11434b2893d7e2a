"""A map of mean rain, which guides the normals between the gauges."""

import warnings

import numpy as np
import xarray as xr
from scipy.interpolate import RegularGridInterpolator
from scipy.ndimage import distance_transform_edt

from analogue_precip.coordinates.places import nearest_turn
from analogue_precip.errors import AnalogueWarning

_DRIEST = 0.02  # of the map's median, so that a zero has a logarithm
_COAST_CELLS = 2


def log_mean_at(climatology: xr.DataArray, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    """Bilinear, and relative to the map's median. Off the map, its nearest value stands in."""
    values = climatology.transpose("lat", "lon").to_numpy()
    gap, nearest = distance_transform_edt(np.isnan(values), return_indices=True)
    logs = np.log(np.maximum(values[tuple(nearest)] / np.median(values[values > 0]), _DRIEST))
    axes = climatology.lat.to_numpy(), climatology.lon.to_numpy()
    places = lat, nearest_turn(lon, axes[1].mean())
    within = [x.clip(axis[0], axis[-1]) for x, axis in zip(places, axes, strict=True)]
    found = RegularGridInterpolator(axes, np.stack([logs, gap], -1))(np.column_stack(within))
    beyond = (abs(x - y) / np.diff(z).mean() for x, y, z in zip(places, within, axes, strict=True))
    if far := np.count_nonzero(found[:, 1] + sum(beyond) > _COAST_CELLS):
        warnings.warn(
            f"The climatology has no value near {far:,} of {len(lon):,} sites, so its nearest one "
            "stands in. Give a map that covers the gauges and the basins.",
            AnalogueWarning,
            stacklevel=2,
        )
    return found[:, 0]
