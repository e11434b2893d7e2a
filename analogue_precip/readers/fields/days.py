"""Join one variable's files, a block at a time, into daily means in standard units."""

import cftime
import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy.sparse import csr_array

from analogue_precip.coordinates.units import HAIR_MM
from analogue_precip.errors import InputError
from analogue_precip.readers.fields import plausibility, rain
from analogue_precip.readers.fields.blocks import read_blocks
from analogue_precip.readers.fields.ensembles import as_members
from analogue_precip.readers.fields.layout import Layout
from analogue_precip.readers.findings import flag, some
from analogue_precip.readers.quantities import (
    DEPTH,
    RAIN,
    Conversion,
    conversion,
    evident_units,
    quantity_named,
)
from analogue_precip.readers.tables.dates import FIRST_YEAR, LAST_YEAR, is_monthly
from analogue_precip.readers.time_units import DAY, EPOCH
from analogue_precip.schema.limits import MAX_FIELD_VALUES


def load_daily(name: str, pieces: list[Layout]) -> xr.DataArray:
    """One variable as (member, time, lat, lon), over the days that every member has."""
    _require_alike(name, pieces)
    pieces = rain.days_of_running_totals(pieces)
    first = pieces[0]
    pieces = as_members([rain.stamped_within_step(piece) for piece in pieces])
    members = list(dict.fromkeys(member for piece in pieces for member in piece.members))
    stamps = {
        member: np.concatenate([p.times.seconds for p in pieces if member in p.members])
        for member in members
    }
    days = np.unique(np.concatenate(list(stamps.values())) // DAY)
    lengths = first.times.lengths
    if is_monthly(days) or (lengths is not None and np.median(lengths) > 26 * DAY):
        raise InputError(f'{first.source}: "{name}" is monthly. Get daily or sub-daily fields.')
    shape = (len(members), len(days), len(first.grid.lat), len(first.grid.lon))
    if np.prod(shape, dtype=float) > MAX_FIELD_VALUES:
        raise InputError(
            f'{first.source}: "{name}" would hold {np.prod(shape, dtype=float):,.0f} values, more '
            f"than the limit of {MAX_FIELD_VALUES:,}. Set a smaller `region` under [atmosphere], "
            "or use a coarser grid."
        )

    steps = np.array([_steps_each_day(stamps[member], days) for member in members])
    step = {member: rain.usual_step(stamps[member]) for member in members}
    totals = np.zeros(shape, np.result_type(*(piece.dtype for piece in pieces)))
    counts = np.zeros(shape, np.uint16)
    taken = dict.fromkeys(members, np.array([], np.int64))
    units = set()
    for piece in pieces:
        with piece.store.open() as parts:
            for position, member in enumerate(piece.members):
                fresh = _fresh_steps(piece, taken[member])
                taken[member] = np.union1d(taken[member], piece.times.seconds)
                at = members.index(member)
                for block, values in read_blocks(parts[piece.part], piece, position):
                    to = _conversion(name, piece, values, step[member])
                    plausibility.refuse_impossible(name, piece, values, to, step[member])
                    units.add(to.units)
                    day = np.searchsorted(days, piece.times.seconds[block] // DAY)[fresh[block]]
                    values = values[fresh[block]] * to.scale + to.offset
                    _add_by_day(totals[at], day, np.where(np.isnan(values), 0, values))
                    _add_by_day(counts[at], day, np.isfinite(values))
    with np.errstate(invalid="ignore"):  # a cell that is masked all day stays masked
        means = np.divide(totals, counts, out=totals)
    if len(units) > 1 and len(units := units - {""}) > 1:
        raise InputError(
            f'{first.source}: the files give "{name}" in {some(sorted(units))}. Use one source.'
        )
    if quantity_named(name).key == "pr":
        means[(means < 0) & (means > -HAIR_MM)] = 0
    coords = {"member": members, "time": _calendar_days(days, first), "lat": first.grid.lat}
    daily = xr.DataArray(means, {**coords, "lon": first.grid.lon}, attrs={"units": units.pop()})
    rain.review_totals(pieces[0], daily, step[members[0]])
    plausibility.refuse_too_small(name, first, daily)
    if resampling := first.grid.resampling:
        flag(
            "grid",
            f'{first.source}: "{name}" was interpolated from its curvilinear grid to one of '
            f"{resampling.spacing:g}°.",
        )
    whole = _whole_days(name, first, steps, days)
    return daily if whole.all() else daily.isel(time=whole)


def _add_by_day(totals: np.ndarray, day: np.ndarray, values: np.ndarray) -> None:
    """As `np.add.at`, which is slow on whole fields."""
    days, row = np.unique(day, return_inverse=True)
    ones = np.ones(len(day), totals.dtype), (row, np.arange(len(day)))
    sums = csr_array(ones, (len(days), len(day))) @ values.reshape(len(day), totals[0].size)
    totals[days] += sums.reshape(len(days), *totals.shape[1:])


def _require_alike(name: str, pieces: list[Layout]) -> None:
    first = pieces[0]
    for piece in pieces[1:]:
        same_calendar = piece.times.calendar == first.times.calendar
        if not (same_calendar and piece.grid.matches(first.grid)):
            difference = "grids" if same_calendar else "calendars"
            raise InputError(
                f'{piece.source} and {first.source} hold "{name}" on different {difference}. '
                "Give files of one reanalysis or one climate model."
            )


def _steps_each_day(seconds: NDArray[np.int64], days: NDArray[np.int64]) -> NDArray[np.int64]:
    return np.bincount(np.searchsorted(days, np.unique(seconds) // DAY), minlength=len(days))


def _fresh_steps(piece: Layout, taken: NDArray[np.int64]) -> NDArray[np.bool_]:
    seconds = piece.times.seconds
    fresh = np.zeros(len(seconds), dtype=bool)
    fresh[np.unique(seconds, return_index=True)[1]] = True
    fresh &= ~np.isin(seconds, taken)
    if not fresh.all():
        flag(
            "repeated_steps",
            f'{piece.source}: {np.sum(~fresh):,} time steps of "{piece.variable}" were given '
            "before; the first of each was used.",
        )
    return fresh


def _conversion(name: str, piece: Layout, values: NDArray, step: int) -> Conversion:
    key = quantity_named(name).key
    units = piece.units
    # MERRA-2 gives humidity as a fraction, and some files have its unit on percentages.
    if units in ("", "1" if key in ("hur", "hurs") else "") and np.isfinite(values).any():
        units = evident_units(key, float(np.nanmedian(values)))
    to = conversion(key, units)
    if to is None and key == "pr":
        raise InputError(
            f'{piece.label} has the units "{units}", which are not known for '
            'rain. Set its `units` attribute, for example to "mm/day" or "kg m-2 s-1".'
        )
    if to is None or to.units != DEPTH:
        return to or Conversion(units)
    return Conversion(RAIN, to.scale * DAY / rain.seconds_of_rain(piece, step))


def _whole_days(name: str, first: Layout, steps: NDArray, days: NDArray) -> NDArray[np.bool_]:
    """Part of a day will do for a field's mean, and not for the day's rain."""
    absent, short = (steps == 0).any(axis=0), (steps < np.median(steps[steps > 0])).any(axis=0)
    is_rain = quantity_named(name).key == "pr"
    fate = "lack some of their steps and were left out" if is_rain else "average fewer steps"
    for kind, uneven, what in (
        ("members", absent, "are absent from some members and were left out"),
        ("partial_days", short & ~absent, fate),
    ):
        if uneven.any():
            date = str(_calendar_days(days[uneven][:1], first)[0])[:10]
            flag(kind, f'{first.source}: {uneven.sum():,} day(s) of "{name}" {what}, first {date}.')
    return ~short if is_rain else ~absent


def _calendar_days(days: NDArray[np.int64], piece: Layout) -> NDArray:
    dates = days.astype("datetime64[D]")
    first, last = dates[[0, -1]].astype("datetime64[Y]").astype(int) + 1970
    if piece.times.calendar == "standard" and first >= FIRST_YEAR and last <= LAST_YEAR:
        return dates.astype("datetime64[ns]")
    return cftime.num2date(days * DAY, EPOCH, piece.times.calendar)
