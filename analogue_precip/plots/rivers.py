"""Figures of river flow, from what `flow` returns or from its file."""

import calendar

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from analogue_precip.plots.common import GREY, INK, choose, colour, draw_band, one_axes, plain

_FLOW = "Daily mean flow (m³/s)"
_DAYS_AROUND = 182


def _of_basin(flow: xr.Dataset, basin: str | None) -> tuple[xr.Dataset, str]:
    at = flow.sel(basin=choose("basin", basin, flow.basin.values))
    return at, plain(at.basin.item()) + " (borrowed)" * bool(at.borrowed_from.item())


def flood_curve(flow: xr.Dataset, basin: str | None = None, *, ax: Axes | None = None) -> Axes:
    """The flood levels and their 95% interval, with the observed peaks and a GEV law of those."""
    (at, title), ax = _of_basin(flow, basin), one_axes(ax)
    periods = at.return_period.to_numpy()
    draw_band(ax, periods, at.flood_level, colour(0), "rain to river")
    peaks = np.sort(at.observed_peak.dropna("season"))[::-1]
    if len(peaks):
        usual = at.record_flood_level.sel(bound="central")
        ax.plot(periods, usual, "--", color=colour(1), label="GEV of the peaks")
        years = (len(peaks) + 0.12) / (np.arange(len(peaks)) + 0.56)  # Gringorten's positions
        ax.plot(years, peaks, "o", color=INK, ms=3, label="observed peaks")
    ax.set(title=title, xscale="log", xlabel="Return period (years)", ylabel=_FLOW, ylim=(0, None))
    ax.xaxis.set_major_formatter("{x:,g}")
    ax.legend(frameon=False, loc="upper left")
    return ax


def hydrograph(flow: xr.Dataset, basin: str | None = None, *, ax: Axes | None = None) -> Axes:
    """The hindcast and the observed flow, in the year around the largest flood."""
    (at, title), ax = _of_basin(flow, basin), one_axes(ax)
    gauged = bool(at.observed.notnull().any())
    peak = int(np.nanargmax(at.observed if gauged else at.hindcast))
    at = at.isel(time=slice(max(peak - _DAYS_AROUND, 0), peak + _DAYS_AROUND))
    if gauged:
        ax.plot(at.time, at.observed, color=INK, linewidth=1, label="observed")
    ax.plot(at.time, at.hindcast, color=colour(0), linewidth=1, label="from the rain that fell")
    ticks = at.indexes["time"][:: max(at.time.size // 4, 1)]
    ax.set_xticks(ticks, ticks.strftime("%b %Y"))
    ax.set(title=title, ylabel=_FLOW, ylim=(0, None))
    ax.legend(frameon=False, loc="upper left")
    return ax


def flood_months(flow: xr.Dataset, basin: str | None = None, *, ax: Axes | None = None) -> Axes:
    """The share of the years whose flood comes in each month, drawn and observed."""
    (at, title), ax = _of_basin(flow, basin), one_axes(ax)
    if at.observed_month_share.notnull().any():
        ax.bar(at.month, 100 * at.observed_month_share, color=GREY, alpha=0.5, label="observed")
    ax.plot(at.month, 100 * at.month_share, "o-", color=colour(0), ms=3, label="drawn")
    ax.set_xticks(at.month, [name[0] for name in calendar.month_name[1:]])
    ax.set(title=title, ylabel="Share of the floods (%)", ylim=(0, None))
    ax.legend(frameon=False)
    return ax
