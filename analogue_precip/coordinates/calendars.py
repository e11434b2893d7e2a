"""Days in any calendar: pandas's, or a climate model's."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from analogue_precip.errors import InputError


def day_numbers(days: pd.Index) -> np.ndarray:
    """Whole numbers that rise by one from each day to the next."""
    if isinstance(days, xr.CFTimeIndex):
        # Ten times as fast as `asi8`, and every draw asks.
        ordinals = np.fromiter((day.toordinal() for day in days.values), np.int64, len(days))
        return ordinals - days.date_type(1970, 1, 1).toordinal() if len(days) else ordinals
    return days.to_numpy().astype("datetime64[D]").astype(np.int64)


def follows(days: pd.Index) -> np.ndarray:
    """Whether the entry before each day is its yesterday."""
    return np.diff(day_numbers(days), prepend=np.iinfo(np.int32).min) == 1


def months_of(days: pd.Index) -> np.ndarray:
    """From zero."""
    return np.asarray(days.month, np.int32) - 1


def annual_cycle(days: pd.Index) -> np.ndarray:
    """The cosine and sine of the time of year, as two columns."""
    dates = xr.DataArray(days).dt
    angle = 2 * np.pi * (dates.dayofyear / dates.days_in_year).to_numpy()
    return np.column_stack([np.cos(angle), np.sin(angle)])


def first_month(months: Sequence[int]) -> int:
    """The month after the longest break; with no break, January."""
    ordered = np.unique(months)
    return int(ordered[np.diff(ordered, prepend=ordered[-1] - 12).argmax()])


def _stamp(day: object) -> int:
    try:
        year, month, number = map(int, str(day)[:10].split("-"))
        if 1 <= month <= 12 and 1 <= number <= 31:
            return 10_000 * year + 100 * month + number
    except ValueError:
        pass
    raise InputError(f"{day!r} is not a date. Write it as YYYY-MM-DD.")


def days_between(start: object, end: object, months: Sequence[int], like: pd.Index) -> pd.Index:
    """The days of `months` from `start` to `end`, in the calendar of `like`."""
    first, last = _stamp(start), _stamp(end)
    if first > last:
        raise InputError(f"The start, {start}, is after the end, {end}.")
    ends = f"{first // 10_000:04d}-01-01", f"{min(last // 10_000 + 1, 9999):04d}-01-01"
    if isinstance(like, xr.CFTimeIndex):
        days = xr.date_range(*ends, calendar=like.calendar, use_cftime=True)
    else:
        days = pd.date_range(*ends, unit="s")
    year, month, number = (np.asarray(x, int) for x in (days.year, days.month, days.day))
    stamps = 10_000 * year + 100 * month + number
    chosen = days[(first <= stamps) & (stamps <= last) & np.isin(month, months)]
    if not len(chosen):
        raise InputError(f"No day from {start} to {end} is in the fitted months, {list(months)}.")
    return chosen
