"""Bring fields onto the grid of a fit."""

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from analogue_precip.errors import InputError
from analogue_precip.readers.fields.read import read_fields
from analogue_precip.readers.sources import Paths

FieldSource = Paths | xr.Dataset

_AXIS_WORDS = {"lat": "latitudes", "lon": "longitudes"}
_MARGIN_DEGREES = 5.0  # a step of the coarsest climate models


def read_around(source: FieldSource, reference: xr.Dataset) -> xr.Dataset:
    """Read the reference's variables over its region, with room to interpolate at the edges."""
    region = {
        axis: [float(reference[axis].min()), float(reference[axis].max())] for axis in _AXIS_WORDS
    }
    return read_fields(source, list(map(str, reference)), region=region, margin=_MARGIN_DEGREES)


def regrid(fields: xr.Dataset, reference: xr.Dataset, label: str = "The fields") -> xr.Dataset:
    """Interpolate the reference's variables bilinearly onto its grid, passing over masked cells.

    The fields may stop one grid step short of the reference's edge; their last values are held.
    """
    for name in reference.data_vars.keys() & fields.data_vars.keys():
        if (fields[name].attrs.get("units"), reference[name].attrs.get("units")) == ("%", "1"):
            # Older fits kept MERRA-2's humidity as a fraction.
            fields = fields.assign({name: (fields[name] / 100).assign_attrs(units="1")})
    _check_variables(fields, reference, label)
    fields = _in_reference_longitudes(fields[list(reference.data_vars)], reference).sortby("lat")
    rows, columns = (_weights(fields, reference, axis, label) for axis in ("lat", "lon"))

    def interpolate(values: NDArray) -> NDArray:
        present = np.isfinite(values)
        with np.errstate(invalid="ignore"):
            return (rows @ np.where(present, values, 0) @ columns.T) / (rows @ present @ columns.T)

    grid = ["lat", "lon"]
    return xr.apply_ufunc(
        interpolate,
        fields.compute(),
        input_core_dims=[grid],
        output_core_dims=[grid],
        exclude_dims=set(grid),
        keep_attrs=True,
    ).assign_coords(lat=reference.lat, lon=reference.lon)


def _check_variables(fields: xr.Dataset, reference: xr.Dataset, label: str) -> None:
    for name, wanted in reference.data_vars.items():
        if name not in fields:
            raise InputError(
                f"{label}: the fit needs the variable {name}, but there is only "
                f"{', '.join(map(str, fields.data_vars))}. Add it, or fit again without it."
            )
        if set(fields[name].dims) - {"member"} != {"time", "lat", "lon"}:
            raise InputError(
                f"{label}: {name} lies on {fields[name].dims}, not on time, lat and lon. "
                "Pass it through read_fields first."
            )
        units, wanted_units = fields[name].attrs.get("units"), wanted.attrs.get("units")
        if units and wanted_units and units != wanted_units:
            raise InputError(
                f"{label}: {name} is in {units}, but the fit's is in {wanted_units}. "
                "Convert it, as read_fields does for the usual units."
            )


def _in_reference_longitudes(fields: xr.Dataset, reference: xr.Dataset) -> xr.Dataset:
    west = float(reference.lon.mean()) - 180
    turned = fields.assign_coords(lon=fields.lon - 360 * np.floor((fields.lon - west) / 360))
    return turned.drop_duplicates("lon").sortby("lon")


def _weights(fields: xr.Dataset, reference: xr.Dataset, axis: str, label: str) -> NDArray:
    """The matrix of linear interpolation along one axis."""
    source, target = (data[axis].to_numpy().astype(float) for data in (fields, reference))
    step = max(_step(source), _step(target), 1e-3)
    if not source.size or np.abs(target[:, None] - source).min(axis=1).max() > 1.001 * step:
        covered = f"{source[0]:g} to {source[-1]:g}" if source.size else "none"
        raise InputError(
            f"{label}: the {_AXIS_WORDS[axis]} ({covered}) do not cover the fit's, "
            f"{target.min():g} to {target.max():g}. Give fields of a larger domain, or fit "
            "again with a smaller `region` under [atmosphere]."
        )
    return np.column_stack([np.interp(target, source, unit) for unit in np.eye(len(source))])


def _step(axis: NDArray) -> float:
    return float(np.median(np.abs(np.diff(axis)))) if len(axis) > 1 else 0.0
