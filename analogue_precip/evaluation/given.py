"""Draws that another method made, to be scored beside the fits."""

from collections.abc import Iterator, Mapping

import numpy as np
import xarray as xr

from analogue_precip.errors import InputError
from analogue_precip.evaluation.forecast import Forecast

_DIMS = ("draw", "time", "station")


def checked(name: str, draws: object) -> xr.DataArray:
    if not isinstance(draws, xr.DataArray) or set(draws.dims) != set(_DIMS):
        raise InputError(f'"{name}" is neither a fit nor a DataArray of draws {_DIMS} in mm/day.')
    if not {"time", "station"} <= set(draws.indexes) or draws.sizes["draw"] < 2:
        raise InputError(f'"{name}" needs dates, the gauges\' ids and at least two draws.')
    labels = {"time": draws.time.dt.floor("D").data, "station": draws.station.data.astype(str)}
    draws = draws.reset_coords(drop=True).assign_coords(labels).transpose(*_DIMS)
    if not all(draws.indexes[dim].is_unique for dim in labels):
        raise InputError(f'"{name}" has a day or a gauge twice. Give one value for each.')
    return draws


def covers(name: str, draws: xr.DataArray, observed: xr.DataArray) -> bool:
    """Some of the days will do, but with every gauge, since scores are of the whole network."""
    drawn = observed.station.isin(draws.station).to_numpy()
    if not (drawn.any() and observed.time.isin(draws.time).any()):
        return False
    if not drawn.all():
        lacking = observed.station[~drawn].to_numpy().tolist()
        raise InputError(f'"{name}" lacks the gauges {lacking}. Add them, or leave them unscored.')
    return True


def forecasts(given: Mapping[str, xr.DataArray], observed: xr.DataArray) -> Iterator[Forecast]:
    for name, draws in given.items():
        if not covers(name, draws, observed):
            continue
        read = observed.isel(time=observed.time.isin(draws.time).to_numpy()).notnull()
        own = draws.sel(time=read.time.data, station=read.station.data).astype(np.float32)
        if not (np.isfinite(own.data) & (own.data >= 0)).all(where=read.data):
            raise InputError(f'"{name}" has negative or missing rain where a gauge has a reading.')
        yield Forecast(name, "given", own.fillna(0))
