"""Days, months and years as numbers YYYYMMDD, with 00 for the parts that they lack."""

import calendar
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray


def day_periods(days: Any) -> NDArray[np.int64]:
    dates = xr.DataArray(np.asarray(days)).dt
    return (10_000 * dates.year + 100 * dates.month + dates.day).to_numpy()


def spelt(period: int) -> str:
    return f"{period // 10_000:04}-{period // 100 % 100:02}-{period % 100:02}".replace("-00", "")


def holding(days: NDArray[np.int64]) -> tuple[NDArray[np.int64], ...]:
    """Each day, then the real day for a model's 29 or 30 February, its month, and its year."""
    year = days // 10_000
    end_of_february = 10_000 * year + 228 + np.vectorize(calendar.isleap, otypes=[int])(year)
    real = np.where(days // 100 % 100 == 2, np.minimum(days, end_of_february), days)
    return days, real, days // 100 * 100, year * 10_000


def coarsest(dates: Any) -> NDArray[np.int64]:
    """Dates that never share a month stand for their months, and likewise for years."""
    distinct = np.unique(days := day_periods(dates))
    for size in (10_000, 100):
        steps = np.diff(distinct // size)
        # Two days may well lie on either side of a month's end.
        if len(steps) and steps.all() and (len(steps) > 1 or np.ptp(distinct % 100) < 27):
            return days // size * size
    return days


def over_weeks(values: pd.Series) -> pd.Series:
    """Give the value of a week or a pentad, dated by its middle, to all its days."""
    if len(values) < 3 or not np.all(values.index % 100) or values.index.has_duplicates:
        return values
    middles = pd.to_datetime(values.index.astype(str))
    if set(middles.sort_values().diff().days[1:]) not in ({7}, {5}, {5, 6}):
        return values
    reach = pd.Timedelta(days=3)
    days = pd.date_range(middles.min() - reach, middles.max() + reach)
    daily = values.set_axis(middles).sort_index().reindex(days, method="nearest")
    return daily.set_axis(day_periods(days))


def over_seasons(values: pd.Series) -> pd.Series:
    """Give the value of a season, dated by its middle month, to all three."""
    months = values.index // 10_000 * 12 + values.index // 100 % 100 - 1
    around = (months + offset for offset in (-1, 0, 1))
    return pd.concat([values.set_axis(x // 12 * 10_000 + (x % 12 + 1) * 100) for x in around])
