"""See a projection of several models or windows as one of a single model and window."""

import xarray as xr

from analogue_precip.plots.common import choose
from analogue_precip.projection.estimates.ensemble import PREFIX


def overview(projection: xr.Dataset, window: str | None = None) -> xr.Dataset:
    """The ensemble's estimates under the plain names, unless one model was selected."""
    projection = in_window(projection, window)
    if "model" not in projection.dims:
        return projection
    years = {
        "first_return_season": projection["first_return_season"].min("model"),
        "last_return_season": projection["last_return_season"].max("model"),
    }
    shared = projection.drop_dims("model").assign(years)
    return shared.rename({name: str(name).removeprefix(PREFIX) for name in shared.data_vars})


def in_window(projection: xr.Dataset, window: str | None = None) -> xr.Dataset:
    """By default the last window in which a scenario has estimates."""
    if "window" not in projection.dims:
        return projection
    if window is None:
        ends = projection["last_return_season"]
        if "warming_level" in projection:  # which stands in every window
            ends = ends.where(projection["warming_level"].isnull())
        ends = ends.isel(scenario=slice(1, None)).fillna(0)
        window = ends.max([dim for dim in ends.dims if dim != "window"]).idxmax().item()
    return projection.sel(window=choose("window", window, projection.window.values))
