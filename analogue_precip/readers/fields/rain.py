"""Over how long a depth of rain fell, which its unit does not say. ERA5's `tp` above all."""

import re
from dataclasses import replace
from pathlib import PurePath

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from analogue_precip.errors import InputError
from analogue_precip.readers.fields.blocks import read_blocks
from analogue_precip.readers.fields.layout import Layout
from analogue_precip.readers.findings import flag
from analogue_precip.readers.quantities import DEPTH, conversion
from analogue_precip.readers.time_units import DAY

_HOUR = 3600
_DRY_MM = 0.5  # a day, on average: an hour's share of a very wet climate's
_SODDEN_MM = 40
_STATISTIC = "(sum|mean|avg|max|min)"
_ARITHMETIC = re.compile(r"\b(mulc|divc|a?expr|ncap2?|ncflint)\b")


def usual_step(seconds: NDArray[np.int64]) -> int:
    """The usual time between steps; a day where there is at most one a day."""
    gaps = np.diff(np.unique(seconds)).tolist()
    return min(int(np.median(gaps)), DAY) if len(gaps) else DAY


def _is_ecmwf_total(piece: Layout) -> bool:
    in_full = piece.variable == "total_precipitation" and piece.units == "m"
    to = conversion("pr", piece.units)
    return in_full or (piece.variable == "tp" and to is not None and to.units == DEPTH)


def stamped_within_step(piece: Layout) -> Layout:
    """ERA5 stamps each hour's rain with the hour's end, so midnight's fell the day before."""
    times, step = piece.times, usual_step(piece.times.seconds)
    if not _is_ecmwf_total(piece) or times.lengths is not None or step == DAY:
        return piece
    if step != _HOUR:
        raise InputError(
            f'{piece.source}: "{piece.variable}" is an accumulation, and its steps are neither '
            "hourly nor daily. Get every hour, or daily sums."
        )
    return replace(piece, times=times._replace(seconds=times.seconds - _HOUR // 2))


def _daily_statistic(piece: Layout) -> str:
    """How the hours became days, by the file's history, its cell methods or its name."""
    if _ARITHMETIC.search(piece.history):
        return ""  # someone has rescaled it since, perhaps by 24
    for pattern, text in (
        (rf"(?:\bday|daily_reduce\(.*how=){_STATISTIC}", piece.history),
        (r"time: (sum)", str(piece.attributes.get("cell_methods"))),
        (rf"time: {_STATISTIC}", str(piece.attributes.get("cell_methods"))),
        (rf"da(?:il)?y[-_ ]?{_STATISTIC}", PurePath(piece.source).name.lower()),
    ):
        if found := re.search(pattern, text):
            return found[1].replace("avg", "mean")
    return ""


def seconds_of_rain(piece: Layout, step: int) -> float:
    """The time over which each depth fell: the step, unless the file says that it is less."""
    if not _is_ecmwf_total(piece):
        return step
    statistic = _daily_statistic(piece) if step == DAY else ""
    if statistic in ("max", "min"):
        raise InputError(
            f'{piece.source}: "{piece.variable}" is the {statistic}imum of each day\'s hours, not '
            "their total. Get daily sums, or every hour."
        )
    if statistic == "mean" and piece.units == "m":  # with a new unit, it may have a new scale
        return _HOUR
    lengths = piece.times.lengths
    if statistic or lengths is None or _ARITHMETIC.search(piece.history):
        return step
    return float(lengths[0]) if np.ptp(lengths) == 0 and 0 < lengths[0] <= step / 2 else step


def days_of_running_totals(pieces: list[Layout]) -> list[Layout]:
    """ERA5-Land's rain builds up through each day, so its step at 00 UTC is the day before's."""
    first = pieces[0]
    if not all(map(_is_ecmwf_total, pieces)):
        return pieces
    ends = [_ends(piece) for piece in pieces]
    every = np.unique(np.concatenate(ends))
    longest = max((x.times.lengths.max() for x in pieces if x.times.lengths is not None), default=0)
    step = usual_step(every)
    if longest:
        running = longest > 1.5 * step
    else:
        running = _builds_up(pieces) if step < DAY else _is_land_at_midnight(first, every)
    if not running:
        return pieces
    days = []
    for piece, end in zip(pieces, ends, strict=True):
        stated = piece.times.lengths
        if len(at := np.flatnonzero((end % DAY == 0) & (stated is None or stated == DAY))):
            times = piece.times._replace(seconds=end[at] - DAY // 2, lengths=np.full(len(at), DAY))
            attributes = piece.attributes | ({"cell_methods": "time: sum"} if step < DAY else {})
            days.append(replace(piece, steps=at, times=times, attributes=attributes))
    what = f'{first.source}: "{first.variable}" builds up through each day or forecast'
    if not days or longest > DAY:
        raise InputError(f"{what}, as in ERA5-Land. Give daily sums, or the steps at midnight.")
    if lost := len(np.unique((every - 1) // DAY)) - np.sum(every % DAY == 0):
        flag("partial_days", f"{what}. {lost} day(s) lack the midnight after, and were left out.")
    return days


def _ends(piece: Layout) -> NDArray[np.int64]:
    seconds, _, lengths = piece.times
    return seconds if lengths is None else seconds + (lengths // 2).astype(np.int64)


def _builds_up(pieces: list[Layout]) -> bool:
    """Whether rain never falls back within a day, however the files part its hours."""
    rises, before, last = 0, 0, np.array(np.nan)
    for piece in sorted(pieces, key=lambda piece: piece.times.seconds[0]):
        noticeable = 1e-5 if piece.units == "m" else 1e-2
        with piece.store.open() as parts:
            for block, values in read_blocks(parts[piece.part], piece, 0):
                for end, field in zip(piece.times.seconds[block], values, strict=True):
                    if end > before and (end - 1) // DAY == (before - 1) // DAY:
                        if (field < last - noticeable).any():
                            return False
                        rises += (field > last + noticeable).any()
                    before, last = end, field
                if rises > 100:
                    return True
    return rises > 1


def _is_land_at_midnight(piece: Layout, ends: NDArray[np.int64]) -> bool:
    """Sums that a user made are stamped at midnight too, but at the start of their day."""
    raw = piece.attributes.get("GRIB_stepType") == "accum" or "grib_to_netcdf" in piece.history
    if not raw or (ends % DAY).any() or _daily_statistic(piece) or "shifttime" in piece.history:
        return False
    named = re.search("era5.?land", f"{piece.source} {piece.history}", re.IGNORECASE)
    spacing = np.diff(piece.grid.lon)[:1].round(3).tolist()
    from_second = np.datetime64(int(ends[0]), "s").item().day == 2
    land = named or spacing == [0.1] or (from_second and spacing != [0.25])
    if land or spacing != [0.25]:
        flag(
            "midnight",
            f'{piece.source}: "{piece.variable}" has one step a day, at midnight, and was read as '
            f"the total of the day that {'ends' if land else 'starts'} then. ERA5-Land's own "
            "steps end their day, and a file of them needs ERA5-Land in its name. Sums that start "
            'it need the attribute `cell_methods = "time: sum"`.',
        )
    return bool(land)


def review_totals(piece: Layout, daily: xr.DataArray, step: int) -> None:
    """Say where ERA5's rain was scaled up, and doubt it where it may need to be."""
    if not _is_ecmwf_total(piece) or daily.isnull().all():
        return
    what, mean = f'{piece.source}: "{piece.variable}"', float(daily.mean())
    cure = 'If it holds daily totals, give it the attribute `cell_methods = "time: sum"`'
    if (factor := step / seconds_of_rain(piece, step)) > 1:
        averaged = _daily_statistic(piece) == "mean"
        held = (
            "the daily mean of hourly totals" if averaged else f"1/{factor:g} of each day's hours"
        )
        if mean > _SODDEN_MM:
            raise InputError(
                f"{what} says that it is {held}, but would then average {mean:,.0f} mm a day. "
                'If it holds daily totals, set its `units` to "m/day".'
            )
        caveat = "" if averaged else " The other hours' rain is unknown: better get every hour."
        flag("rain_scale", f"{what} is {held}, and was multiplied by {factor:g}.{caveat}")
    elif step == DAY and mean < _DRY_MM and _daily_statistic(piece) != "sum":
        doubt = (
            f"{what} averages only {mean:.2g} mm a day. As one hour a day, or as a daily mean of "
            f"hours, it would be 24 times too small: get daily sums, or every hour. {cure}."
        )
        # Sums are stamped at midnight or carry bounds; a download of one hour keeps its hour.
        if piece.times.lengths is None and (piece.times.seconds % DAY).all():
            raise InputError(doubt)
        flag("rain_scale", doubt)
