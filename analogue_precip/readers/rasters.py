"""Open maps as they are served: GeoTIFF, BIL, ASCII grid or NetCDF, loose or in archives.

GDAL's libraries are imported where they are used, since that is slow and most studies have no map.
"""

import re
import shutil
import tempfile
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from analogue_precip.errors import InputError
from analogue_precip.readers.netcdf import find_variable, open_netcdf, valid_range
from analogue_precip.readers.sources import (
    Source,
    expand,
    is_document,
    is_netcdf,
    open_binary,
    read_bytes,
    unpack,
)

MapSource = str | Path | xr.DataArray

# Only drivers that read the file itself. Some of GDAL's others follow addresses in it.
_DRIVERS = ["GTiff", "EHdr", "AAIGrid", "SRTMHGT", "HFA", "ENVI", "USGSDEM", "DTED", "netCDF"]
# Beside a header, GDAL would take any of these for the values.
_SIDE_FILE = re.compile(r".*\.(hdr|prj|stx|blw|tfw|ovr|msk|aux|rrd|clr|csv|dbf|num)", re.IGNORECASE)
_NO_VALUE = [-99_999, -32_768, -32_767, -9_999, -999, 9_999, 32_767, 65_535, 99_999]
_NO_VALUE_FROM = 2e9  # the ends of 32-bit integers, and every float's fill value


@contextmanager
def open_maps(source: MapSource, name: str) -> Iterator[dict[str, xr.Dataset]]:
    """Each map that a path or a glob names, unloaded, by its file. `name` is for a bare array."""
    if isinstance(source, xr.DataArray):
        yield {name_of(source, name): source.to_dataset(name=name)}
        return
    import rasterio

    files = [file for path in expand(source) for file in unpack(path)]
    with rasterio.Env(), tempfile.TemporaryDirectory() as scratch, ExitStack() as stack:
        plain = {file: _on_disk(file, Path(scratch)) for file in files if not is_document(file)}
        try:
            maps = {
                str(file): data
                for file, path in sorted(plain.items(), key=str)
                if not _SIDE_FILE.fullmatch(path.name) and (data := _open(path, file, stack))
            }
            if not maps:
                raise InputError(
                    f"{source}: cannot be opened as a map. Give GeoTIFF, NetCDF, an ASCII grid, or "
                    "BIL with its .hdr beside it."
                )
            yield maps
        except rasterio.errors.RasterioError as error:
            raise InputError(f"{source}: is cut short or damaged. Download it again.") from error


def name_of(source: MapSource, name: str) -> str:
    return f"The {name}" if isinstance(source, xr.DataArray) else str(source)


def the_map(data: xr.Dataset, usual_names: Sequence[str], label: str) -> xr.DataArray:
    """The variable of a usual name, or the only one."""
    maps = {
        str(name).lower(): values
        for name, values in data.data_vars.items()
        if values.ndim > 1 and not str(name).lower().endswith(("bnds", "bounds", "lat", "lon"))
    }
    if list(maps) == [f"band{month}" for month in range(1, 13)]:  # as GDAL writes twelve months
        return xr.concat(list(maps.values()), "month")
    named = [maps[name] for name in usual_names if name in maps]
    if not named and len(maps) != 1:
        raise InputError(
            f"{label}: holds {', '.join(maps) or 'no map'}. Name the variable to use "
            f"`{usual_names[0]}`."
        )
    return (named or list(maps.values()))[0]


def without_codes(values: NDArray, variable: xr.DataArray) -> NDArray[np.float64]:
    """NaN for the usual codes of no value, which many maps do not declare.

    A true value that equals one is a lone cell, and costs nothing.
    """
    low, high = valid_range(variable)
    values = values.astype(float)
    scale, offset = variable.encoding.get("scale_factor", 1), variable.encoding.get("add_offset", 0)
    stored = (values - offset) / scale
    coded = np.isin(np.trunc(stored + 1e-2 * np.sign(stored)), _NO_VALUE)
    return np.where(
        coded | (abs(stored) > _NO_VALUE_FROM) | (values < low) | (values > high), np.nan, values
    )


def _on_disk(file: Source, scratch: Path) -> Path:
    """Packed files keep their names and their neighbours, so that GDAL finds their headers."""
    if isinstance(file, Path) and file.suffix != ".gz":
        return file
    folder = scratch / str(hash(Path(str(file)).parent))
    folder.mkdir(exist_ok=True)
    plain = folder / file.name.removesuffix(".gz")
    with open_binary(file) as packed, plain.open("wb") as unpacked:
        shutil.copyfileobj(packed, unpacked)
    for side in map(Path(str(file)).with_suffix("").with_suffix, (".prj", ".hdr")):
        if side.is_file():
            shutil.copy(side, folder)
    return plain


def _open(path: Path, label: Source, stack: ExitStack) -> xr.Dataset | None:
    import rasterio
    from rasterio.errors import NotGeoreferencedWarning, RasterioError
    from rasterio.vrt import WarpedVRT

    if is_netcdf(read_bytes(path, 8)):
        data = stack.enter_context(open_netcdf(path))
        if not _is_one_projected_map(data):
            return data
    try:
        with warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning):
            raster = stack.enter_context(rasterio.DatasetReader(path, driver=_DRIVERS))
    except RasterioError:
        return None
    west, south, east, north = raster.bounds
    in_degrees = max(abs(west), abs(east)) <= 361 and max(abs(south), abs(north)) <= 91
    if raster.transform.is_identity or not (raster.crs or in_degrees):
        raise InputError(
            f"{label}: does not say where its cells lie. Put its .prj file beside it, or state its "
            "coordinate system with `gdal_translate -a_srs`."
        )
    warped = raster.crs and not (raster.crs.is_geographic and raster.transform.is_rectilinear)
    view = stack.enter_context(WarpedVRT(raster, crs="EPSG:4326")) if warped else raster
    import rioxarray

    options = {"mask_and_scale": True, "cache": False, "driver": raster.driver}
    values = rioxarray.open_rasterio(view, **options)
    assert isinstance(values, xr.DataArray)
    stack.callback(values.close)
    if raster.units[0]:
        values.attrs["units"] = raster.units[0]
    return values.rename(x="lon", y="lat").to_dataset(name="values")


def _is_one_projected_map(data: xr.Dataset) -> bool:
    """GDAL warps such a map piece by piece, however fine it is."""
    maps = [values for values in data.data_vars.values() if values.ndim > 1]
    if len(maps) != 1 or maps[0].ndim > 2 or find_variable(data, "lat"):
        return False
    import rioxarray

    crs = rioxarray.raster_dataset.RasterDataset(data).crs
    return bool(crs and crs.is_projected)
