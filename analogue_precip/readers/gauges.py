"""Read daily gauge readings."""

import pandas as pd
import xarray as xr

from analogue_precip.readers.stations import read_sites


def read_gauges(source, stations=None, **options) -> xr.DataArray:
    source, stations = (x[0] if isinstance(x, list) else x for x in (source, stations))
    table = pd.read_csv(source, index_col=0, parse_dates=True)
    coords = {
        "time": table.index.to_numpy("datetime64[ns]"),
        "station": table.columns.to_numpy(object),
    }
    rain = xr.DataArray(
        table.to_numpy(float), coords, name="precipitation", attrs={"units": "mm/day"}
    )
    return rain.assign_coords(read_sites(stations).sel(station=rain.station).coords)
