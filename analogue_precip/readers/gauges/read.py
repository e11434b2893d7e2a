"""Read daily gauge readings of any known format, and place the gauges."""

import difflib
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from analogue_precip.errors import InputError
from analogue_precip.readers.findings import flag, some
from analogue_precip.readers.gauges import cures, doubts, likeness, quality
from analogue_precip.readers.gauges.arrays import read_dataset
from analogue_precip.readers.gauges.files import read_files
from analogue_precip.readers.gauges.layouts import read_table
from analogue_precip.readers.gauges.places import station_coords
from analogue_precip.readers.gauges.readings import Readings, combine, refuse_coarse_or_fine
from analogue_precip.readers.gauges.roster import Roster
from analogue_precip.readers.gauges.stations import StationSource, read_stations
from analogue_precip.readers.options import GaugeOptions
from analogue_precip.readers.sources import Paths, expand, unpack
from analogue_precip.readers.tables import headings
from analogue_precip.readers.tables.files import table_from_frame
from analogue_precip.schema.limits import MAX_GAUGES, MAX_GAUGES_READ
from analogue_precip.schema.validation import validate

_Objects: TypeAlias = pd.DataFrame | pd.Series | xr.DataArray | xr.Dataset
GaugeSource: TypeAlias = Paths | _Objects


def read_gauges(
    source: GaugeSource, stations: StationSource | None = None, **options: Any
) -> xr.DataArray:
    """Read gauges as `precipitation(time, station)` in mm/day, NaN where missing.

    `source` is a path, a glob, a list of them, or a pandas or xarray object; the format is
    detected. `stations` gives the coordinates, unless the readings carry their own. `options` are
    the keys of a study's [gauges] table, such as `units="inch"` or `date_order="dmy"`.
    """
    settings = validate(GaugeOptions, options, "read_gauges")
    listed, list_files = None, []
    if stations is not None:
        # A position means one table: the readings for the station, the list for its place.
        listed = read_stations(stations, settings.without_positions("station"))
        settings = settings.without_positions("lon", "lat", "elevation")
        list_files = [] if isinstance(stations, _Objects) else expand(stations)
    if not isinstance(source, _Objects):
        # A glob over a download folder also catches the station list.
        lists = {path for path in list_files if unpack(path) == [path]}
        source = [path for path in expand(source) if path not in lists] or source
    roster = Roster(listed, settings)

    files, seen = [], set()
    for readings in _read_each(source, settings, roster):
        refuse_coarse_or_fine(readings)
        if not (readings.series or settings.ids or settings.exclude or settings.region):
            flag("no_readings", f"{readings.source}: holds no daily precipitation.")
        files.append(roster.choose(readings))
        seen |= {series.station for series in files[-1].series}
        if len(seen) > MAX_GAUGES_READ:
            raise InputError(
                f"{readings.source}: {len(seen):,} gauges are more than the limit of "
                f"{MAX_GAUGES_READ:,} that are read ({MAX_GAUGES:,} can be fitted). Keep fewer "
                "with `region` or `ids` under [gauges]."
            )
    where = some([readings.source for readings in files] or expand(source), 3)
    for key, names in (
        ("ids", roster.ids - roster.excluded),
        ("shift_days", roster.shifts.keys() - roster.shifted),
        ("dry_blanks", roster.dry_blanks),
        ("leave_out", roster.left_out),
    ):
        require_known(names, seen, f"{where}: `{key}`")
    if not seen:
        raise InputError(
            f"{where}: no gauge with precipitation was found. Check the files, and any `ids`, "
            "`exclude` and `region` under [gauges]; `region` needs the gauges' coordinates."
        )

    if absent := settings.drop_where.keys() - {key for one in files for key in one.flags}:
        raise InputError(f"{where}: `drop_where` names {some(absent)}, which heads no column.")
    doubts.refuse_misreadings(files, roster.ids)
    quality.flag_unknown(files)
    roster.flag_mixed_days()
    table = combine(files)
    if settings.blank == "dry" or roster.dry_blanks:
        table = cures.fill_dry_blanks(table, files, roster.dry_blanks, settings.blank == "dry")
    cures.leave_out(table, roster.left_out)
    formats = ", ".join(dict.fromkeys(one.format for one in files))
    units = ", ".join(dict.fromkeys(one.units or "mm" for one in files))
    del files  # the pieces are twice the size of the table, which is about to be copied
    places = roster.describe(list(table.columns), some(list_files, 3) or "the stations")
    return xr.DataArray(
        table.to_numpy(copy=True),
        dims=("time", "station"),
        coords={"time": table.index.to_numpy(), **station_coords(places)},
        name="precipitation",
        attrs={
            "units": "mm/day",
            "source_format": formats,
            "source_units": units,
        },
    )


def _read_each(source: GaugeSource, options: GaugeOptions, roster: Roster) -> Iterator[Readings]:
    if isinstance(source, pd.Series):
        source = source.to_frame(source.name or "precipitation")
    if isinstance(source, pd.DataFrame):
        yield _read_frame(source, options, roster)
    elif isinstance(source, xr.DataArray):
        yield read_dataset(source.to_dataset(name="precipitation"), "the array", options)
    elif isinstance(source, xr.Dataset):
        yield read_dataset(source, "the data set", options)
    else:
        yield from read_files(expand(source), options, roster)


def _read_frame(frame: pd.DataFrame, options: GaugeOptions, roster: Roster) -> Readings:
    if frame.index.names == [None] and frame.index.dtype.kind == "i":
        frame = frame.reset_index(drop=True)
    names = [str(name) for name in frame.columns]
    all_numbers = all(dtype.kind in "fiu" for dtype in frame.dtypes)
    is_long = headings.matching("station", names, options.columns)
    is_one_gauge = len(names) > 1 and (
        options.columns.precipitation or likeness.plainly_rain(names) is not None
    )
    if not isinstance(frame.index, pd.DatetimeIndex) or not all_numbers or is_long or is_one_gauge:
        return read_table(table_from_frame(frame), options, roster.is_gauge)
    stamps = frame.index.tz_localize(None).to_numpy()
    coords = [("time", stamps), ("station", names)]
    rain = xr.DataArray(frame.to_numpy(float, na_value=np.nan), coords)
    readings = read_dataset(rain.to_dataset(name="precipitation"), "the data frame", options)
    series = {one.station: one for one in readings.series if one.station not in options.exclude}
    amounts = {name: one.amounts for name, one in series.items()}
    kept = likeness.keep_gauges(readings.source, amounts, stamps, roster.is_gauge)
    return replace(readings, series=[series[name] for name in kept])


def require_known(names: Iterable[str], known: set[str], setting: str) -> None:
    """Refuse a setting that names gauges which were not read."""
    if unknown := sorted(set(names) - known):
        near = difflib.get_close_matches(unknown[0], sorted(known), n=1)
        hint = f' Did you mean "{near[0]}"?' if near else ""
        raise InputError(
            f"{setting} names {some(unknown)}, not among the gauges that were read.{hint} "
            "Write ids in quotes, exactly as in the data."
        )


def drop_empty(gauges: xr.DataArray, keep: Iterable[str] = ()) -> xr.DataArray:
    """Leave out gauges without a reading, with a warning that names them."""
    present = gauges.notnull().any("time").values
    if not present.any():
        raise InputError("No gauge has a reading on the training days. Check the period.")
    present |= np.isin(gauges["station"].values, list(keep))
    if not present.all():
        empty = gauges["station"].values[~present]
        flag(
            "no_readings",
            f"No readings on the training days, so left out: {some(empty, 50)}.",
            empty,
        )
    return gauges.isel(station=present)
