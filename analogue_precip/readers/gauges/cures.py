"""Apply the settings that mend a record: blanks that are dry days, and periods to leave out."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from analogue_precip.readers.gauges.readings import Readings, series_by_station
from analogue_precip.readers.options import Spans

_LONGEST_DRY_SPELL = 365  # days; a longer gap is a break in the record
_LONGEST_DRY_END = 60  # days before the first reading and after the last


def fill_dry_blanks(
    table: pd.DataFrame, files: Sequence[Readings], periods: Mapping[str, Spans], everywhere: bool
) -> pd.DataFrame:
    """Take empty cells and absent days as dry. A code for "missing" stays missing."""
    calendar = pd.date_range(table.index[0], table.index[-1], unit="ns")
    # Files of one season leave the other months out on purpose.
    wanted = calendar[calendar.month.isin(table.index.month)]
    days = wanted.to_numpy().astype("datetime64[D]")
    filled = table.reindex(wanted)
    rain = filled.to_numpy(copy=True)
    covered = {id(readings): _span(readings) for readings in files if readings.series}
    for station, parts in series_by_station(files).items():
        record = rain[:, table.columns.get_loc(station)]
        blank = np.isnan(record)
        for _, series in parts:
            blank &= ~np.isin(days, series.stamps[~series.blank].astype("datetime64[D]"))
        chosen = _within(days, periods.get(station, ()))
        if everywhere:
            ends = np.array([covered[id(readings)] for readings, _ in parts])
            chosen |= _short_gaps(days, np.isfinite(record), ends.min(), ends.max())
        record[blank & chosen] = 0
    filled = pd.DataFrame(rain, wanted, table.columns, copy=False)
    return filled[wanted.isin(table.index) | np.isfinite(rain).any(axis=1)]


def _span(readings: Readings) -> NDArray[np.datetime64]:
    ends = [end for series in readings.series for end in (series.stamps.min(), series.stamps.max())]
    return np.array([min(ends), max(ends)]).astype("datetime64[D]")


def _short_gaps(
    days: NDArray, read: NDArray[np.bool_], first: np.datetime64, last: np.datetime64
) -> NDArray[np.bool_]:
    """The days in gaps short enough to be dry spells, in files that run from `first` to `last`."""
    if not read.any():
        return read
    lengths = np.diff(np.concatenate([[first - 1], days[read], [last + 1]])).astype(int) - 1
    longest = np.full(len(lengths), _LONGEST_DRY_SPELL)
    longest[[0, -1]] = _LONGEST_DRY_END
    return (lengths <= longest)[read.cumsum()] & (first <= days) & (days <= last)


def leave_out(table: pd.DataFrame, periods: Mapping[str, Spans]) -> None:
    days = table.index.to_numpy().astype("datetime64[D]")
    for station, spans in periods.items():
        table.loc[_within(days, spans), station] = np.nan


def _within(days: NDArray[np.datetime64], spans: Spans) -> NDArray[np.bool_]:
    inside = np.zeros(len(days), dtype=bool)
    for first, last in spans:
        inside |= (days >= np.datetime64(first)) & (days <= np.datetime64(last))
    return inside
