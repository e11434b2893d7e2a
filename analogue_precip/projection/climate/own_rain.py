"""Count a climate model's own rain over the places where rain is drawn."""

from collections.abc import Iterable, Sequence

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from analogue_precip.atmosphere.harmonise import split_members
from analogue_precip.atmosphere.regrid import FieldSource, read_around
from analogue_precip.coordinates.places import LocalPlane
from analogue_precip.errors import InputError
from analogue_precip.projection.amounts.eras import Eras
from analogue_precip.projection.amounts.own_change import GROUPS
from analogue_precip.projection.amounts.tally import Tally
from analogue_precip.projection.seasons import find_seasons, quarter_of, quarters
from analogue_precip.readers.fields.catalogue import RAIN

_FARTHEST_DEGREES = 5.0  # a step of the coarsest climate models
_BLOCK_DAYS = 4_096


def count_own_rain(
    sources: Iterable[FieldSource],
    middles: NDArray,
    around: NDArray,
    plane: LocalPlane,
    eras: Eras,
    months: Sequence[int],
    year_starts: int | None,
    label: str,
) -> NDArray[np.float64]:
    """Counts by group of seasons, era, quarter, place and bin, of the model's cell at each place.

    The places are the regions' `middles`, which the model must cover, and then those `around`, in
    km. Pooling the counts of wet cells with dry ones would blur the change of a high quantile.
    """
    all_lon, all_lat = plane.to_lonlat(*np.concatenate([middles, around]).T)
    lon, lat = all_lon[: len(middles)], all_lat[: len(middles)]
    ends = {"lat": [lat.min(), lat.max() + 1e-3], "lon": [lon.min(), lon.max() + 1e-3]}
    box = xr.DataArray(0, ends, list(ends))
    tally = Tally(GROUPS * eras.count, len(quarters(months)), len(all_lon))
    for source in sources:
        for member in split_members(read_around(source, box.to_dataset(name=RAIN))).values():
            member = member.isel(time=np.isin(member.indexes["time"].month, months))
            days, rain = member.indexes["time"], member[RAIN].transpose("time", "lat", "lon")
            seasons = find_seasons(days, months, year_starts)
            era, group = eras.of(seasons.years), eras.positions(seasons.years) % GROUPS
            era = np.where(era < 0, era, group * eras.count + era)[seasons.of_day]
            quarter = quarter_of(days, months)
            rows, columns = _nearest(rain, all_lon, all_lat, len(middles), label)
            for start in range(0, len(days), _BLOCK_DAYS):
                block = slice(start, start + _BLOCK_DAYS)
                tally.add(rain.values[block, rows, columns], era[block], quarter[block])
    return tally.counts.reshape(GROUPS, eras.count, *tally.counts.shape[1:])


def _nearest(
    rain: xr.DataArray, lon: NDArray, lat: NDArray, needed: int, label: str
) -> tuple[NDArray, NDArray]:
    """The row and column of the nearest cell that is not masked. The first are `needed` near."""
    rows, columns = np.nonzero(rain.notnull().any("time").to_numpy())
    east = (rain.lon.to_numpy()[columns] - lon[:, None] + 180) % 360 - 180
    gaps = np.hypot(east * np.cos(np.radians(lat))[:, None], rain.lat.values[rows] - lat[:, None])
    if gaps[:needed].min(axis=1, initial=np.inf).max() > _FARTHEST_DEGREES:
        raise InputError(
            f"{label}: its rain, `{RAIN}`, does not cover the basins and gauges in the fitted "
            'months. Give files that do, or set warming = "thermodynamic".'
        )
    return rows[gaps.argmin(axis=1)], columns[gaps.argmin(axis=1)]
