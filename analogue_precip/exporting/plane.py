"""The grid's coordinate system in metres, which every GIS expects."""

import pyproj
import xarray as xr

M_PER_KM = 1000


def centre_of(crs: xr.DataArray) -> tuple[float, float]:
    return crs.attrs["longitude_of_projection_origin"], crs.attrs["latitude_of_projection_origin"]


def in_metres(lon: float, lat: float) -> pyproj.CRS:
    return pyproj.CRS(proj="laea", lon_0=lon, lat_0=lat, datum="WGS84", units="m")


def spacing_of(grid: xr.Dataset | xr.DataArray, attrs: dict) -> float:
    """In km. A lone cell's centre lies half a spacing from a multiple of it."""
    steps = [float(axis[1] - axis[0]) for axis in (grid.x, grid.y) if axis.size > 1]
    return float(attrs.get("grid_km", steps[0] if steps else 2 * abs(float(grid.x[0]))))
