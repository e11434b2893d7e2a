"""Readings in CF station NetCDF and in xarray objects."""

from collections.abc import Hashable

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from analogue_precip.errors import InputError
from analogue_precip.readers.findings import some
from analogue_precip.readers.gauges.likeness import flag_snow
from analogue_precip.readers.gauges.places import on_earth
from analogue_precip.readers.gauges.readings import (
    Readings,
    Series,
    flag_voided,
    settle_units,
    split_by_station,
)
from analogue_precip.readers.netcdf import find_variable, read_times, station_table, valid_range
from analogue_precip.readers.options import GaugeOptions
from analogue_precip.readers.quantities import RAIN, conversion, quantity_named
from analogue_precip.readers.tables.dates import FIRST_YEAR, LAST_YEAR
from analogue_precip.readers.tables.numbers import to_number

_NETCDF_DEFAULT_FILL = 9.9e36
_UNITS_BY_SCALE = {1.0: "mm", 0.1: "0.1mm", 25.4: "inch"}


def read_dataset(data: xr.Dataset, source: str, options: GaugeOptions) -> Readings:
    time = find_variable(data, "time")
    if time is None or data[time].ndim != 1:
        raise InputError(f"{source}: has no time axis. Add a `time` coordinate of dates.")
    (along,) = data[time].dims
    rain = _rain_variable(data, along, source, options.columns.precipitation)
    others = [dimension for dimension in rain.dims if dimension != along]
    if len(others) > 1:
        raise InputError(
            f'{source}: "{rain.name}" has the dimensions {some(rain.dims)}. Gauges need only time '
            "and station; gridded rain belongs under [evaluation]."
        )
    stamps = _stamps(data, time, source)
    stations = on_earth(station_table(data, source, next(iter(others), None)), source)
    if stations.index.has_duplicates:
        repeated = stations.index[stations.index.duplicated()]
        raise InputError(f"{source}: the id {some(repeated)} is used twice. Give each gauge one.")
    rain = rain.transpose(*others, along)
    amounts, units = _amounts(rain, source, options)
    if options.columns.snow:
        snow = _rain_variable(data, along, source, options.columns.snow).transpose(*rain.dims)
        if snow.attrs.get("units") != rain.attrs.get("units"):
            raise InputError(f'{source}: give "{snow.name}" the unit of "{rain.name}".')
        amounts += _amounts(snow, source, options)[0]
    elif not options.columns.precipitation:
        flag_snow(source, str(rain.name), map(str, data.data_vars))
    blank, presumed = rain.isnull().values, np.zeros(len(stamps), dtype=bool)
    if others and len(amounts) == len(stations):
        rows = zip(stations.index, amounts, blank, strict=True)
        series = [Series(name, stamps, own, empty, presumed) for name, own, empty in rows]
    else:
        owner = _owners(data, along, len(stations), source)
        series = split_by_station(
            stations.index.to_numpy()[owner], stamps, amounts, blank, presumed
        )
    to = conversion("pr", str(rain.attrs.get("units", "")))
    is_rate = to is not None and to.units == RAIN
    return Readings(source, "station array", units, series, stations, vetted=is_rate)


def _rain_variable(
    data: xr.Dataset, along: Hashable, source: str, name: str | int | None
) -> xr.DataArray:
    timed = [v for v in data.data_vars.values() if along in v.dims and v.dtype.kind in "fiu"]
    for alias in [str(name).lower()] if name else quantity_named("pr").aliases:
        for variable in timed:
            if alias in (str(variable.name).lower(), variable.attrs.get("standard_name")):
                return variable
    if len(timed) == 1 and not name:
        return timed[0]
    raise InputError(
        f"{source}: cannot tell which variable is the rain, among {some(data.data_vars)}. "
        'Name it under [gauges] with `columns = { precipitation = "..." }`.'
    )


def _stamps(data: xr.Dataset, time: Hashable, source: str) -> NDArray[np.datetime64]:
    times = read_times(data, time, source)
    stamps = times.seconds.astype("datetime64[s]")
    years = stamps.astype("datetime64[Y]").astype(int) + 1970
    if times.calendar != "standard" or years.min() < FIRST_YEAR or years.max() > LAST_YEAR:
        raise InputError(
            f"{source}: gauges need days of the standard calendar from {FIRST_YEAR} to "
            f"{LAST_YEAR}. Convert these {times.calendar} days with xarray's `convert_calendar`."
        )
    return stamps


def _amounts(
    rain: xr.DataArray, source: str, options: GaugeOptions
) -> tuple[NDArray[np.float64], str]:
    amounts = rain.values.astype(float)
    for codes, value in ((options.missing, np.nan), (options.dry, 0)):
        coded = [number for code in codes if (number := to_number(code)) is not None]
        amounts[np.isin(rain.values, np.array(coded, np.result_type(rain.dtype, "f4")))] = value
    amounts[np.isfinite(amounts) & (amounts > _NETCDF_DEFAULT_FILL)] = np.nan
    low, high = valid_range(rain)
    flag_voided(source, amounts, invalid := (amounts < low) | (amounts > high))
    amounts[invalid] = np.nan
    stated = str(rain.attrs.get("units", ""))
    to = conversion("pr", stated)
    if to is None:
        if stated and not options.units:
            raise InputError(
                f'{source}: "{rain.name}" is in "{stated}", which is no known unit of rain. '
                'If it is rain, set `units` under [gauges] to "mm", "inch" or "0.1mm".'
            )
        return amounts, options.units or ""
    if to.scale in _UNITS_BY_SCALE:
        return amounts, settle_units(source, _UNITS_BY_SCALE[to.scale], options.units)
    return amounts * to.scale, settle_units(source, "mm", options.units)


def _owners(data: xr.Dataset, along: Hashable, stations: int, source: str) -> NDArray[np.int_]:
    """Each reading's station, in CF's ragged layouts or a file of one gauge."""
    for variable in data.variables.values():
        if variable.attrs.get("sample_dimension") == along:
            return np.repeat(np.arange(stations), variable.values.astype(int))
        if "instance_dimension" in variable.attrs:
            return variable.values.astype(int)
    if stations != 1:
        raise InputError(
            f"{source}: cannot tell which station each reading belongs to. Store the rain as "
            "(time, station)."
        )
    return np.zeros(data.sizes[along], dtype=int)
