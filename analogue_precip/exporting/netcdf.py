"""Daily rain as CF NetCDF with time first, where the draws stand as levels do."""

from pathlib import Path

import numpy as np
import pyproj
import xarray as xr

from analogue_precip.coordinates import cf
from analogue_precip.coordinates.places import nearest_turn
from analogue_precip.exporting.plane import M_PER_KM, centre_of, in_metres, spacing_of
from analogue_precip.exporting.series import Series
from analogue_precip.storage.streaming import streamed_variable

_CORNERS = np.array([[-1, 1, 1, -1], [-1, -1, 1, 1]]) / 2  # anticlockwise, as CF asks
_CHUNK_VALUES = 2**16


def write_netcdf_series(series: Series, folder: Path) -> None:
    rain, days = series.rain, series.rain.time.to_numpy().astype(float)
    timing = {"units": rain.time.units, "calendar": rain.time.calendar, "bounds": "time_bounds"}
    frame = (_grid(series) if series.on_grid else _places(series)).assign_coords(
        time=("time", days, timing | {"standard_name": "time", "axis": "T"}),
        draw=("draw", rain.draw.values.astype(np.int32), {"long_name": "draw", "axis": "Z"}),
    )
    frame["time_bounds"] = ("time", "side"), days[:, None] + [0, 1]
    frame.attrs, frame.encoding["unlimited_dims"] = series.attrs, {"time"}
    for name in frame.variables.keys() - {"elevation"}:
        frame.variables[name].encoding["_FillValue"] = None

    attrs = cf.RAIN | {"units": "mm day-1", "cell_methods": "time: mean"}
    places = {str(dim): rain.sizes[dim] for dim in rain.dims[2:]}
    if series.on_grid:
        attrs["grid_mapping"], chunks = "crs", {"time": 1, "draw": 1}
    else:
        attrs["cell_methods"] += " area: mean" * (series.place == "basin")
        chunks = {"time": max(_CHUNK_VALUES * len(days) // rain.size, 1), "draw": rain.draw.size}
    path = folder / f"{series.name}.nc"
    with streamed_variable(path, frame, "precipitation", chunks | places, attrs) as variable:
        for start, block in series.blocks("time"):
            variable[start : start + block.time.size] = block.transpose("time", ...).to_numpy()


def _places(series: Series) -> xr.Dataset:
    dim, rain = series.place, series.rain
    places = xr.Dataset(coords={name: (dim, rain[name].values) for name in ("lon", "lat")})
    about = {"long_name": f"{dim} id", "cdi": "ignore"}  # or CDO warns that it reads no text
    places[f"{dim}_id"] = dim, rain[dim].values.astype(str), about
    return cf.described(places)


def _grid(series: Series) -> xr.Dataset:
    rain, centre = series.rain, centre_of(series.rain.crs)
    crs, step = in_metres(*centre), M_PER_KM * spacing_of(series.rain, series.attrs)
    x, y = M_PER_KM * rain.x.values, M_PER_KM * rain.y.values
    corners = np.array(np.meshgrid(x, y))[..., None] + step * _CORNERS[:, None, None]
    lon, lat = pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform(*corners)
    grid = xr.Dataset(
        {
            "crs": ((), np.int32(0), crs.to_cf()),
            "x_bounds": (("x", "side"), x[:, None] + [-step / 2, step / 2]),
            "y_bounds": (("y", "side"), y[:, None] + [-step / 2, step / 2]),
            "lon_bounds": (("y", "x", "corner"), nearest_turn(lon, centre[0])),
            "lat_bounds": (("y", "x", "corner"), lat),
        },
        {"x": x, "y": y, **{name: (("y", "x"), rain[name].values) for name in ("lon", "lat")}},
    )
    grid = cf.described(grid)
    for name in ("x", "y", "lon", "lat"):
        grid[name].attrs["bounds"] = f"{name}_bounds"
    for name in ("x", "y"):
        grid[name].attrs.update(units="m", axis=name.upper())
    return grid
