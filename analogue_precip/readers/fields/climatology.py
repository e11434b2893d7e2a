"""Read a map of mean rain, such as PRISM's, E-OBS's or WorldClim's, around some gauges."""

from collections.abc import Hashable, Sequence
from pathlib import Path

import cftime
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from analogue_precip.coordinates.places import nearest_turn
from analogue_precip.errors import InputError
from analogue_precip.readers.fields.grids import Grid, find_grid
from analogue_precip.readers.netcdf import find_variable, open_netcdf, read_times, valid_range
from analogue_precip.readers.options import Region
from analogue_precip.readers.sources import is_netcdf, read_bytes, unpack
from analogue_precip.readers.time_units import EPOCH

MapSource = str | Path | xr.DataArray

_USUAL_NAMES = ("pr", "precipitation", "precip", "prcp", "prec", "ppt", "rr", "tp", "rain")
_MARGIN_DEGREES = 3.0  # so that basins beyond the gauges are on the map
_BLOCK_VALUES = 5_000_000
_LEAST_COVER = 0.5  # of the steps, for a cell to have a mean


def read_climatology(source: MapSource, gauges: xr.DataArray) -> xr.DataArray:
    """The mean over the gauges' months, by (lat, lon). Only its pattern counts, so not its unit.

    The map may be one mean, twelve months, or a series of days, months or years.
    """
    if isinstance(source, xr.DataArray):
        return _read(source.to_dataset(name="precipitation"), gauges, "The climatology")
    packed = unpack(Path(source)) if Path(source).is_file() else []
    if len(files := [file for file in packed if is_netcdf(read_bytes(file, 8))]) != 1:
        raise InputError(
            f"{source}: cannot be opened as one NetCDF file. Give `climatology` a map of mean rain "
            "(`gdal_translate -of netCDF` converts a GeoTIFF)."
        )
    with open_netcdf(files[0]) as data:
        return _read(data, gauges, str(source))


def _read(data: xr.Dataset, gauges: xr.DataArray, label: str) -> xr.DataArray:
    rain, lat = _rain_variable(data, label), gauges.lat.to_numpy()
    lon = nearest_turn(gauges.lon.to_numpy(), float(gauges.lon[0]))
    box = Region(lat=(lat.min(), lat.max()), lon=nearest_turn([lon.min(), lon.max()], 0).tolist())
    try:
        grid = find_grid(data, rain, label, box, _MARGIN_DEGREES)
    except InputError as error:
        if "region" not in str(error):
            raise
        raise InputError(f"{label}: does not cover the gauges. Give a map that does.") from error
    others = [dim for dim in rain.dims if dim not in grid.axes]
    rain = rain.squeeze([dim for dim in others if rain.sizes[dim] == 1])
    if len(others := [dim for dim in others if dim in rain.dims]) > 1 or None in grid.axes:
        raise InputError(f"{label}: the rain lies on {rain.dims}. Give one map, or one series.")
    if others:
        months = np.unique(gauges.indexes["time"].month).tolist()
        rain = rain.isel({others[0]: _steps(data, others[0], months, label)}).transpose(
            *others, ...
        )
    mean = _mean(rain if others else rain.expand_dims("step"), grid, valid_range(rain))
    if min(mean.shape) < 2 or not (mean > 0).any():
        raise InputError(f"{label}: has no rain around the gauges. Give a map that covers them.")
    if (mean < 0).any():
        raise InputError(
            f"{label}: has a mean rain of {np.nanmin(mean):g}. If that is a code for no value, "
            "state it as the variable's `_FillValue`."
        )
    return xr.DataArray(mean.astype(np.float32), {"lat": grid.lat, "lon": grid.lon})


def _rain_variable(data: xr.Dataset, label: str) -> xr.DataArray:
    maps = {
        str(name).lower(): values
        for name, values in data.data_vars.items()
        if values.ndim > 1 and not str(name).endswith(("bnds", "bounds"))
    }
    if names := [name for name in _USUAL_NAMES if name in maps] or list(maps)[: len(maps) == 1]:
        return maps[names[0]]
    if list(maps) == [f"band{month}" for month in range(1, 13)]:  # as GDAL writes twelve months
        return xr.concat(list(maps.values()), "month")
    raise InputError(f"{label}: no one variable is rain. Name it `precipitation`.")


def _steps(data: xr.Dataset, axis: Hashable, months: Sequence[int], label: str) -> NDArray:
    """Those that fall in the `months`; or all, where each is a year or more."""
    time = find_variable(data, "time")
    if time is not None and data[time].dims == (axis,):
        times = read_times(data, time, label)
        found = np.array([x.month for x in cftime.num2date(times.seconds, EPOCH, times.calendar)])
        if np.diff(times.seconds).min() > 300 * 86_400:
            return np.arange(len(found))
    elif data.sizes.get(axis, 12) == 12:
        found = np.arange(1, 13)
    else:
        raise InputError(f'{label}: "{axis}" holds neither dates nor the twelve months.')
    if lacking := sorted(set(months) - set(found)):
        raise InputError(f"{label}: lacks the fitted months {lacking}. Give them, or a yearly map.")
    return np.flatnonzero(np.isin(found, months))


def _mean(rain: xr.DataArray, grid: Grid, valid: tuple[float, float]) -> NDArray[np.float64]:
    """Over the first axis, a block at a time. NaN where most steps have no value."""
    rows, columns = (slice(x.min(), x.max() + 1) for x in (grid.rows, grid.columns))
    box = rain.transpose(..., *grid.axes)[:, rows, columns]
    length, total, count = max(_BLOCK_VALUES // box[0].size, 1), 0.0, 0
    for first in range(0, len(box), length):
        values = box[first : first + length].to_numpy().astype(float)
        known = (valid[0] <= values) & (values <= valid[1])
        total, count = total + values.sum(0, where=known), count + known.sum(0)
    mean = total / np.where(count >= _LEAST_COVER * len(box), count, np.nan)
    mean = mean[grid.rows - rows.start][:, grid.columns - columns.start]
    return grid.resampling(mean[None])[0] if grid.resampling else mean
