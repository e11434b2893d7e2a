"""Set aside totals over several days."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from analogue_precip.readers.tables.numbers import to_number
from analogue_precip.readers.tables.table import Cells

_BETWEEN_GAUGES = 10**6  # days; further than any total reaches


def keys_of(ids: NDArray, stamps: NDArray[np.datetime64]) -> NDArray[np.int64]:
    """One number for gauge and day, which is one more on that gauge's next day."""
    return pd.factorize(ids)[0] * _BETWEEN_GAUGES + stamps.astype("datetime64[D]").astype(int)


def drop_counted(keys: NDArray, amounts: NDArray, periods: Cells, sure: bool) -> NDArray[np.bool_]:
    """Blank the totals, and the zeros on the days that they hold. Returns those rows."""
    days = _in_days(periods)
    covered = (days > 1) & (sure or np.mean(days > 1) < 0.5)  # "period" may number the rows
    totals = np.flatnonzero(covered & (amounts > 0))
    amounts[covered] = np.nan
    order = np.argsort(keys)
    reach = days[totals].clip(max=_BETWEEN_GAUGES / 2) - 1
    starts, stops = np.searchsorted(keys[order], [keys[totals] - reach, keys[totals]])
    for start, stop in zip(starts, stops, strict=True):
        # Rain on those days comes from a daily gauge beside a monthly one.
        if not (amounts[rows := order[start:stop]] > 0).any():
            amounts[rows], covered[rows] = np.nan, True
    return covered


def drop_copied(keys: NDArray, amounts: NDArray, totals: NDArray) -> None:
    """Blank a day's amount that repeats a multi-day total ending a gap in the record."""
    after_gap = ~np.isin(keys - 1, keys[~np.isnan(amounts)])
    amounts[after_gap & (totals > 0) & np.isclose(amounts, totals, rtol=0.02)] = np.nan


def _in_days(periods: Cells) -> NDArray[np.float64]:
    """Periods that are mostly 24 are in hours."""
    numbers = [to_number(word.replace(",", ".")) or np.nan for word in periods.words]
    counts = periods.spread(numbers, float)[:, 0]
    return counts / 24 if np.mean(counts == 24) > np.isfinite(counts).mean() / 2 else counts
