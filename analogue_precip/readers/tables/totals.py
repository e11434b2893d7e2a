"""Set aside totals over several days, and rows that others replace."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from analogue_precip.readers.tables.numbers import to_number
from analogue_precip.readers.tables.table import Cells

_MARK = re.compile(r"(acc|acc?um|cumul|accumul\w+|acumul\w+|multi.?day)\b.*", re.IGNORECASE)
_BETWEEN_GAUGES = 10**6  # days; further than any total reaches


def is_mark(word: str) -> bool:
    """Whether a cell says "accumulated"."""
    return _MARK.fullmatch(word) is not None


def _keys(ids: NDArray, stamps: NDArray[np.datetime64]) -> NDArray[np.int64]:
    """One number for gauge and day, which is one more on that gauge's next day."""
    return pd.factorize(ids)[0] * _BETWEEN_GAUGES + stamps.astype("datetime64[D]").astype(int)


def drop_counted(
    ids: NDArray, stamps: NDArray[np.datetime64], amounts: NDArray, periods: Cells, sure: bool
) -> NDArray[np.bool_]:
    """Blank the totals, and the zeros on the days that they hold. Returns those rows."""
    days = _in_days(periods)
    covered = (days > 1) & (sure or np.mean(days > 1) < 0.5)  # "period" may number the rows
    totals = np.flatnonzero(covered & (amounts > 0))
    amounts[covered] = np.nan
    keys = _keys(ids, stamps)
    order = np.argsort(keys)
    reach = days[totals].clip(max=_BETWEEN_GAUGES / 2) - 1
    starts, stops = np.searchsorted(keys[order], [keys[totals] - reach, keys[totals]])
    for start, stop in zip(starts, stops, strict=True):
        # Rain on those days comes from a daily gauge beside a monthly one.
        if not (amounts[rows := order[start:stop]] > 0).any():
            amounts[rows], covered[rows] = np.nan, True
    return covered


def drop_superseded(
    ids: NDArray, stamps: NDArray[np.datetime64], amounts: NDArray, lesser: NDArray[np.bool_]
) -> None:
    """Blank the `lesser` rows, where their gauge and day have another."""
    if lesser.any():
        keys = _keys(ids, stamps)
        amounts[lesser & np.isin(keys, keys[~lesser])] = np.nan


def _in_days(periods: Cells) -> NDArray[np.float64]:
    """Periods that are mostly 24 are in hours."""
    numbers = [to_number(word.replace(",", ".")) or np.nan for word in periods.words]
    counts = periods.spread(numbers, float)[:, 0]
    return counts / 24 if np.mean(counts == 24) > np.isfinite(counts).mean() / 2 else counts


def drop_marked(
    ids: NDArray, stamps: NDArray[np.datetime64], amounts: NDArray, columns: Iterable[Cells]
) -> NDArray[np.bool_]:
    """Blank the rows that some column marks as accumulated. Returns the rows that were blanked."""
    covered = np.zeros(len(amounts), dtype=bool)
    for cells in columns:
        covered |= cells.spread(list(map(is_mark, cells.words)), bool)[:, 0]
    # A mark without an amount means that the next reading holds that day's rain.
    if (unread := covered & ~(amounts > 0)).any():
        keys = _keys(ids, stamps)
        covered |= np.isin(keys - 1, keys[unread])
    amounts[covered] = np.nan
    return covered
