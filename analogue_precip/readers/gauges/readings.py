"""What every gauge reader returns, and how those pieces become one array."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from analogue_precip.coordinates.units import HAIR_MM
from analogue_precip.errors import InputError
from analogue_precip.readers.findings import flag, some
from analogue_precip.readers.gauges.agencies.catalogue import Agency
from analogue_precip.readers.tables.dates import FIRST_YEAR, LAST_YEAR, is_monthly
from analogue_precip.readers.tables.numbers import is_missing_code
from analogue_precip.schema.limits import MAX_RECORD_VALUES

WORLD_RECORD_MM = 1825.0  # La Réunion, January 1966
_MM_PER_UNIT = {"mm": (1, 1), "0.1mm": (1, 10), "cm": (10, 1), "m": (1000, 1), "inch": (254, 10)}
_MANY_PRESUMED_DAYS = 20  # in one year


class NoReadingsError(InputError):
    """A file holds no daily rain at all, which in an archive is no fault."""


class Series(NamedTuple):
    """One gauge's readings in one file, as they stand: unsorted, perhaps repeated."""

    station: str
    stamps: NDArray[np.datetime64]
    amounts: NDArray[np.float64]
    blank: NDArray[np.bool_]  # empty cells, which a setting can make dry
    presumed: NDArray[np.bool_]  # days that the agency only presumes dry


@dataclass(frozen=True)
class Readings:
    source: str
    format: str
    units: str  # empty where neither the file nor a setting gives them
    series: list[Series]
    stations: pd.DataFrame | None = None  # where the file gives its own coordinates
    numbered: bool = False  # whether ids are numbers, the same with or without leading zeros
    agency: Agency | None = None
    flags: dict[str, Counter[str]] = field(default_factory=dict)  # of quality, by heading
    vetted: bool = True  # whether its format leaves no doubt of what the numbers mean


def split_by_station(ids: NDArray, *columns: NDArray) -> list[Series]:
    """`columns` are the arrays of a series, for all gauges together."""
    codes, names = pd.factorize(ids)
    groups = np.split(np.argsort(codes, kind="stable"), np.bincount(codes).cumsum()[:-1])
    return [Series(str(name), *(x[groups[at]] for x in columns)) for at, name in enumerate(names)]


def series_by_station(files: Sequence[Readings]) -> dict[str, list[tuple[Readings, Series]]]:
    pieces = defaultdict(list)
    for readings in files:
        for series in readings.series:
            pieces[series.station].append((readings, series))
    return pieces


def flag_voided(source: str, given: NDArray[np.float64], voided: NDArray[np.bool_]) -> None:
    if 2 * (lost := np.sum((given >= 0) & voided)) > (count := np.sum(given >= 0)):
        flag(
            "voided",
            f"{source}: {lost:,} of its {count:,} readings are marked as unusable, and were taken "
            "as missing. Check its flags, or its valid range.",
        )


def settle_units(source: str, stated: str | None, setting: str | None) -> str:
    """The file's own unit, else the setting."""
    if stated and stated not in _MM_PER_UNIT:
        raise InputError(f'{source}: gives rain in "{stated}". Convert it to mm.')
    if stated and setting and stated != setting:
        flag("units", f'{source}: states its unit, {stated}; `units = "{setting}"` was not used.')
    return stated or setting or ""


def refuse_coarse_or_fine(readings: Readings) -> None:
    """Monthly and hourly amounts must not pass for daily ones."""
    read = (series for series in readings.series if not np.isnan(series.amounts).all())
    distinct = {id(series.stamps): series for series in read}.values()
    all_days = []
    for series in distinct:
        stamps = pd.unique(series.stamps.astype("datetime64[s]"))
        days = pd.unique(stamps.view(np.int64) // 86_400)
        if len(stamps) > 1.2 * len(days):
            raise InputError(
                f"{readings.source}: gauge {series.station} has several times of day on one "
                "date. Add sub-daily readings up to daily totals first, or choose the dates "
                "with `columns`."
            )
        all_days.append(days)
    if all_days and is_monthly(np.concatenate(all_days)):
        raise InputError(
            f"{readings.source}: its dates are a month or more apart, so this is a monthly or "
            "yearly file. Get the daily data, or choose its dates with `columns`."
        )


# By kind: the file, the gauge and the days of readings that were set aside, for one warning each.
_Problems = dict[str, list[tuple[str, str, NDArray[np.datetime64]]]]
_SET_ASIDE = {
    "negative": ("negative amounts were taken as missing", "List a code in `missing` or `dry`"),
    "impossible": (
        f"impossible amounts, over the record of {WORLD_RECORD_MM:,.0f} mm, were taken as missing",
        "Check `units`, or list a code in `missing` or `dry`",
    ),
    "repeated_dates": ("repeated dates with the same amount were counted once", "Delete them"),
    "conflicting_dates": (
        "repeated dates with different amounts were taken as missing",
        "Keep one row for each gauge and day",
    ),
}


def _report(problems: _Problems) -> None:
    for kind, (what, cure) in _SET_ASIDE.items():
        if found := [problem for problem in problems[kind] if len(problem[2])]:
            sources, stations, days = zip(*found, strict=True)
            first = some(f"{station} on {x.min()}" for _, station, x in found)
            message = f"{what} ({sum(map(len, days)):,} in all; first {first}). {cure}."
            flag(kind, f"{some(dict.fromkeys(sources), 3)}: {message}", dict.fromkeys(stations))


def _in_mm(readings: Readings, series: Series, problems: _Problems) -> tuple[NDArray, NDArray]:
    days = series.stamps.astype("datetime64[D]")
    times, over = _MM_PER_UNIT[readings.units or "mm"]  # a ratio, so that 3 tenths are exactly 0.3
    mm = series.amounts * times / over
    mm[(mm < 0) & (mm > -HAIR_MM)] = 0
    # 999.9 is a code, but 999 tenths of a millimetre are rain.
    suspects = np.unique(series.amounts[(mm < 0) | (mm > 900)])
    mm[np.isin(series.amounts, [x for x in suspects if is_missing_code(-abs(x))])] = np.nan
    for kind, bad in (("negative", mm < 0), ("impossible", mm > WORLD_RECORD_MM)):
        problems[kind].append((readings.source, series.station, days[bad]))
        mm[bad] = np.nan
    return days, mm


def _listed_days(stamps: Iterable[NDArray[np.datetime64]]) -> NDArray[np.datetime64]:
    # A shift may carry a day just past either end.
    calendar = np.arange(f"{FIRST_YEAR - 1}", f"{LAST_YEAR + 2}", dtype="datetime64[D]")
    listed = np.zeros(len(calendar), dtype=bool)
    for some_stamps in stamps:
        listed[(some_stamps.astype("datetime64[D]") - calendar[0]).astype(int)] = True
    return calendar[listed]


def _flag_presumed_zeros(station: str, parts: Sequence[Series]) -> None:
    dropped = [x.stamps[x.presumed & np.isnan(x.amounts)] for x in parts]
    if not any(map(len, dropped)):
        return
    days = np.unique(np.concatenate(dropped).astype("datetime64[D]"))
    if np.unique(days.astype("datetime64[Y]"), return_counts=True)[1].max() >= _MANY_PRESUMED_DAYS:
        flag(
            "presumed_zero",
            f"{station} has {len(days):,} days from {days[0]} to {days[-1]} that nobody reported "
            "and the agency presumes dry. They were taken as missing, which makes the gauge too "
            'wet. Under [gauges], `presumed_zero = "dry"` takes them as dry.',
            [station],
        )


def combine(files: Sequence[Readings]) -> pd.DataFrame:
    """Join the pieces into mm by day and gauge, over every day that some file lists."""
    pieces = series_by_station(files)
    axis = _listed_days({id(s.stamps): s.stamps for f in files for s in f.series}.values())
    if len(axis) * len(pieces) > MAX_RECORD_VALUES:
        raise InputError(
            f"{files[0].source}: {len(pieces):,} gauges by {len(axis):,} days are more than the "
            f"limit of {MAX_RECORD_VALUES:,} values. Keep fewer with `region` or `ids`."
        )

    table = np.full((len(pieces), len(axis)), np.nan)
    problems: _Problems = defaultdict(list)
    for record, (station, parts) in zip(table, pieces.items(), strict=True):
        converted = [_in_mm(readings, series, problems) for readings, series in parts]
        days, mm = (np.concatenate(arrays) for arrays in zip(*converted, strict=True))
        rows, mm = np.searchsorted(axis, days[~np.isnan(mm)]), mm[~np.isnan(mm)]
        record[rows] = mm
        repeated = np.bincount(rows, minlength=len(axis)) > 1
        # Closer than this is one reading, rounded in another unit.
        conflicts = np.unique(rows[np.abs(record[rows] - mm) > 0.051])
        sources = some(dict.fromkeys(readings.source for readings, _ in parts), 3)
        if len(conflicts) > max(10, 0.2 * len(np.unique(rows))):
            raise InputError(
                f"{sources}: gauge {station} has {len(conflicts):,} "
                f"repeated dates with different amounts, first {axis[conflicts[0]]}. Keep one "
                "daily total for each gauge and day, or name the station and the rain in `columns`."
            )
        record[conflicts], repeated[conflicts] = np.nan, False
        problems["conflicting_dates"].append((sources, station, axis[conflicts]))
        problems["repeated_dates"].append((sources, station, axis[repeated]))
        _flag_presumed_zeros(station, [series for _, series in parts])
    _report(problems)
    return pd.DataFrame(table.T, axis.astype("datetime64[ns]"), list(pieces), copy=False)
