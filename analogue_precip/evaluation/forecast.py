"""What one method says about the days being scored."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import xarray as xr
from jaxtyping import Float

Role = Literal["fit", "given", "baseline", "gridded", "free_running"]
Rain = Float[np.ndarray, "day station"]
Draws = Float[np.ndarray, "draw day station"]


@dataclass(frozen=True)
class Forecast:
    """One method's draws (draw, time, station) in mm/day.

    A free-running climate model's draws are shuffled days, so its spells and maxima come from
    `own_series`, which has the same dimensions on the model's own calendar.
    """

    name: str
    role: Role
    draws: xr.DataArray
    own_series: xr.DataArray | None = None


def labelled(draws: Draws, like: xr.DataArray) -> xr.DataArray:
    """Draws with the days and stations of `like`."""
    coords = {"time": like.time, "station": like.station}
    return xr.DataArray(draws, coords, ("draw", "time", "station"))


def mean_present(values: np.ndarray, axis: int | tuple[int, ...]) -> np.ndarray:
    """The mean of what is not NaN; NaN, without `nanmean`'s warning, where nothing is left."""
    return share(np.nansum(values, axis), (~np.isnan(values)).sum(axis))


def share(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    """`part / whole`, and NaN where there is no whole."""
    return part / np.where(whole > 0, whole, np.nan)
