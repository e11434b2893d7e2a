"""Great-circle distances between gauges."""

import numpy as np
import xarray as xr
from jaxtyping import Float
from sklearn.metrics.pairwise import haversine_distances

EARTH_RADIUS_KM = 6371.0


def radians(places: xr.DataArray) -> Float[np.ndarray, "place 2"]:
    """Latitude and longitude, as scikit-learn's haversine metric wants them."""
    return np.radians(np.column_stack([places.lat, places.lon]))


def distances_km(first: xr.DataArray, second: xr.DataArray) -> Float[np.ndarray, "first second"]:
    return EARTH_RADIUS_KM * haversine_distances(radians(first), radians(second))
