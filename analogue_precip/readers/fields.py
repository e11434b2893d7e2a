"""Read atmospheric fields."""

import xarray as xr

from analogue_precip.readers.settings import Region


def read_fields(source, variables, *, region=None, margin=0.0) -> xr.Dataset:
    fields = xr.load_dataset(source[0] if isinstance(source, list) else source)[list(variables)]
    if region is None:
        return fields
    box = Region.model_validate(region)
    return fields.isel(
        lat=box.covers_lat(fields.lat, margin), lon=box.covers_lon(fields.lon, margin)
    )
