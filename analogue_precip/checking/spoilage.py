"""Find the periods of a record that would spoil a flood estimate, and name their cure."""

import calendar
import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from analogue_precip.checking.neighbours import NEIGHBOURS, districts
from analogue_precip.checking.screening import flag_always_dry
from analogue_precip.coordinates.units import WET_MM
from analogue_precip.readers.findings import flag, some

_FEWEST_GAPS = 15
_LONGEST_GAP = 60  # days; a longer one is a break in the record
_SHORTEST_RUN = 30  # readings of zero
_SUREST_RAIN = 0.8  # the most that wet neighbours can promise, since storms last for days
_FALSE_ZERO_EVIDENCE = 20.0  # log odds
_FEWEST_DUE_WET_DAYS = 70  # to suspect zeros that no neighbour contradicts
_PILE_EVIDENCE = 18.0  # log odds; a network of thousands stays below it by chance
_LEAST_SPIKE_MM = 100.0
# A spike is so many times the heavy rain of the place, and the most nearby, and both multiplied.
_OVER_HEAVY, _OVER_NEARBY, _OVER_BOTH = 3.0, 4.0, 50.0
_OVER_HEAVY_ALONE = 10.0  # where no neighbour reports
_SHARES_STILL_READ = (0.1, 0.5)  # an observer may be away every weekend, or only on some


class _Period(NamedTuple):
    first: np.datetime64
    last: np.datetime64


@dataclass(frozen=True)
class _Gauge:
    """One gauge and its neighbours, on every day of the record."""

    name: str
    days: NDArray[np.datetime64]
    rain: NDArray[np.float64]
    neighbours_reporting: NDArray[np.int64]
    neighbours_wet: NDArray[np.int64]
    heavy: float
    spikes: list[int]  # the days of readings that no neighbour bears out


def warn_of_spoilt_records(gauges: xr.DataArray) -> None:
    """Warn of dry days left blank, gaps filled with zeros, weekends piled up, and typing errors.

    `gauges` is (time, station) in mm/day, and may hold only some months of each year.
    """
    record = gauges.transpose("time", "station")
    if not record.indexes["time"].is_monotonic_increasing:
        record = record.sortby("time")
    for gauge in _each_gauge(record):
        _flag_blank_dry_days(gauge)
        _flag_false_zeros(gauge)
        _flag_piles(gauge)
        _flag_spikes(gauge)


def without_spikes(record: xr.DataArray) -> NDArray:
    """The readings by (time, station), with each spike cut to its gauge's heavy rain."""
    rain = record.to_numpy().copy()
    for own, gauge in zip(rain.T, _each_gauge(record), strict=True):
        own[gauge.spikes] = gauge.heavy
    return rain


def _each_gauge(record: xr.DataArray) -> Iterator[_Gauge]:
    days = record["time"].values.astype("datetime64[D]")
    rain = np.ascontiguousarray(record.values.T)
    present, wet = np.isfinite(rain), rain >= WET_MM
    heavy = np.array([_heavy_rain(own) for own in rain])
    for at, (name, district) in enumerate(
        zip(record["station"].values, districts(record), strict=True)
    ):
        near = district[:NEIGHBOURS]
        reporting, usual = present[near].sum(axis=0), max(heavy[at], np.median(heavy[[at, *near]]))
        spikes = list(_spikes(days, rain, at, near, usual))
        yield _Gauge(str(name), days, rain[at], reporting, wet[near].sum(axis=0), usual, spikes)


def _stretches(scores: NDArray[np.float64], least: float) -> list[tuple[int, int]]:
    """The separate slices whose scores add up to `least` or more, each at its highest total."""
    found, waiting = [], [(0, len(scores))]
    while waiting:
        offset, end = waiting.pop()
        totals = np.append(0, scores[offset:end].cumsum())
        stop = int((totals - np.minimum.accumulate(totals)).argmax())
        start = stop - int(totals[stop::-1].argmin())
        if totals[stop] - totals[start] >= least:
            found.append((offset + start, offset + stop))
            waiting += [(offset, offset + start), (offset + stop, end)]
    return sorted(found)


def _spelt(periods: Sequence[_Period]) -> str:
    return some((f"from {first} to {last}" for first, last in periods), 3)


def _setting(key: str, gauge: _Gauge, periods: Sequence[_Period]) -> str:
    spans = [[str(day) for day in period] for period in periods]
    name = json.dumps(gauge.name, ensure_ascii=False)
    return f"`{key} = {{ {name} = {json.dumps(spans if len(spans) > 1 else spans[0])} }}`"


def _flag_blank_dry_days(gauge: _Gauge) -> None:
    if periods := list(_periods_of_blank_dry_days(gauge)):
        flag(
            "blank_dry_days",
            f"{gauge.name} has rain on nearly every day with a reading, and gaps in between, "
            f"{_spelt(periods)}. Its dry days seem to be blank or left out, which makes it too "
            f"wet. Under [gauges], {_setting('dry_blanks', gauge, periods)} takes them as dry, "
            'and `blank = "dry"` does so at every gauge. If the gaps hide rain too, or carry a '
            "code for missing, give those dates to `leave_out` instead.",
            [gauge.name],
        )


def _periods_of_blank_dry_days(gauge: _Gauge) -> Iterator[_Period]:
    read = np.flatnonzero(np.isfinite(gauge.rain))
    days, wet = gauge.days[read], gauge.rain[read] > 0
    gaps = np.diff(days).astype(int) - 1
    # A gap between two wet readings speaks for the fault, and a zero against it. So, a little,
    # does unbroken rain, which spares a gauge where it does rain every day.
    scores = np.select([~wet[1:], ~wet[:-1], gaps > 0], [-0.5, 0, 1], -0.05)
    for start, stop in _stretches(scores, _FEWEST_GAPS):
        within = slice(read[start], read[stop] + 1)
        blank, wet_around = np.isnan(gauge.rain[within]), gauge.neighbours_wet[within]
        drier_around = blank.any() and wet_around[blank].mean() < 0.6 * wet_around[~blank].mean()
        mostly_gaps = gaps[start:stop].clip(max=_LONGEST_GAP).sum() > (stop - start) / 3
        if drier_around or (mostly_gaps and wet[start : stop + 1].mean() > 0.98):
            # The gaps on either side belong to the period, unless they are breaks.
            before = days[start - 1] + 1 if start else gauge.days[0]
            after = days[stop + 1] - 1 if stop + 1 < len(days) else gauge.days[-1]
            yield _Period(
                before if days[start] - _LONGEST_GAP <= before else days[start],
                after if after <= days[stop] + _LONGEST_GAP else days[stop],
            )


def _flag_false_zeros(gauge: _Gauge) -> None:
    if not (periods := list(_periods_of_false_zeros(gauge))):
        return
    if not (gauge.rain > 0).any():
        flag_always_dry(gauge.name)
        return
    flag(
        "false_zeros",
        f"{gauge.name} reads only zeros {_spelt(periods)}, when its neighbours or its other "
        "years say that it must have rained. A gap seems to be filled with zeros, which makes it "
        f"too dry. Under [gauges], {_setting('leave_out', gauge, periods)} takes them as missing.",
        [gauge.name],
    )


def _periods_of_false_zeros(gauge: _Gauge) -> Iterator[_Period]:
    read = np.isfinite(gauge.rain)
    days, wet = gauge.days[read], gauge.rain[read] > 0
    wet_around = (2 * gauge.neighbours_wet > gauge.neighbours_reporting)[read]
    month = days.astype("datetime64[M]").astype(int) % 12
    # (month, kind): readings, wet ones, ones with wet neighbours, and wet ones among those
    kinds = np.column_stack([np.ones_like(wet), wet, wet_around, wet & wet_around])
    counts = np.column_stack([np.bincount(month, kind, 12) for kind in kinds.T])
    edges = np.flatnonzero(np.concatenate([[True], wet, [True]]))
    for run in np.flatnonzero(np.diff(edges) > _SHORTEST_RUN):
        within = slice(edges[run], edges[run + 1] - 1)
        inside = np.column_stack([np.bincount(month[within], kind, 12) for kind in kinds[within].T])
        # The gauge's habits in the same months of other years, since it may lie in a rain shadow.
        readings, wet_days, chances, hits = (counts - inside).T
        follows = np.minimum((hits + 0.5) / (chances + 1), _SUREST_RAIN)
        evidence = -inside[:, 2] @ np.log1p(-follows)
        due = inside[:, 0] @ (wet_days / np.maximum(readings, 1))
        if evidence >= _FALSE_ZERO_EVIDENCE or due >= _FEWEST_DUE_WET_DAYS:
            yield _Period(days[within][0], days[within][-1])


def _heavy_rain(rain: NDArray[np.float64]) -> float:
    """The 99th percentile of wet days, without the two largest, which may be the errors."""
    wet = np.sort(rain[rain >= WET_MM])[:-2]
    return float(wet[int(0.99 * (len(wet) - 1))]) if len(wet) else WET_MM


def _spikes(
    days: NDArray[np.datetime64], rain: NDArray, gauge: int, near: NDArray[np.intp], heavy: float
) -> Iterator[int]:
    for at in np.flatnonzero(rain[gauge] > max(_LEAST_SPIKE_MM, _OVER_HEAVY * heavy)):
        # A gauge that is read at another hour has the same storm a day earlier or later.
        around = np.searchsorted(days, days[at] + np.array([-1, 2]))
        nearby = np.nanmax(rain[near, slice(*around)], initial=WET_MM)
        over_heavy, over_nearby = rain[gauge, at] / heavy, rain[gauge, at] / nearby
        if (
            over_nearby > _OVER_NEARBY
            and over_heavy * over_nearby > _OVER_BOTH
            and (np.isfinite(rain[near, at]).any() or over_heavy > _OVER_HEAVY_ALONE)
        ):
            yield int(at)


def _flag_spikes(gauge: _Gauge) -> None:
    if gauge.spikes:
        days = gauge.days[gauge.spikes]
        readings = (f"{gauge.rain[at]:g} mm on {gauge.days[at]}" for at in gauge.spikes)
        setting = _setting("leave_out", gauge, [_Period(day, day) for day in days])
        flag(
            "spike",
            f"{gauge.name} reads {some(readings, 3)}, far beyond its heavy rain of "
            f"{gauge.heavy:.0f} mm, and no neighbour saw such a storm. A typing error would drive "
            "the floods, so a new fit counts it as a day of that heavy rain. If the record "
            f"does not bear it out, {setting} under [gauges] takes it as missing.",
            [gauge.name],
        )


def _flag_piles(gauge: _Gauge) -> None:
    rain = np.full(np.ptp(gauge.days).astype(int) + 2, np.nan)  # from the day before the first
    rain[(gauge.days - gauge.days[0]).astype(int) + 1] = gauge.rain
    read = np.flatnonzero(np.isfinite(rain))
    days = gauge.days[0] + read - 1
    after_wet = rain[read - 1] >= WET_MM
    onset = (rain[read] >= WET_MM) & ~after_wet
    if not onset.any():
        return
    weekdays = (days.astype(int) + 3) % 7  # 1 January 1970 was a Thursday
    for weekday, name in enumerate(calendar.day_name):
        weeks = np.flatnonzero(weekdays == weekday)
        for still_read in _SHARES_STILL_READ:
            # Rain that is not read on its day turns a wet yesterday into an onset today.
            more_onsets = 1 + (1 - still_read) * after_wet.sum() / onset.sum()
            scores = after_wet[weeks] * np.log(still_read) + onset[weeks] * np.log(more_onsets)
            periods = [
                _Period(max(days[weeks[start]] - 2, gauge.days[0]), days[weeks[stop - 1]])
                for start, stop in _stretches(scores, _PILE_EVIDENCE)
                if _holds_earlier_rain(rain, read[weeks[start:stop]])
            ]
            if periods:
                flag(
                    "piled_up",
                    f"{gauge.name} has too little rain before {name}s and too much on them, "
                    f"{_spelt(periods)}. Those readings seem to hold several days' rain, which "
                    f"passes for an extreme. Under [gauges], "
                    f"{_setting('leave_out', gauge, periods)} takes the period as missing.",
                    [gauge.name],
                )
                break


def _holds_earlier_rain(rain: NDArray[np.float64], suspects: NDArray[np.intp]) -> bool:
    """After days without a reading, an onset is no sign: the amounts must be too large as well."""
    if np.isnan(rain[suspects - 1]).mean() < 0.2:
        return True
    later = rain[np.add.outer(suspects, np.arange(1, 4)).clip(max=len(rain) - 1)]
    own, usual = np.sqrt(rain[suspects]), np.sqrt(later[np.isfinite(later)])
    if not len(usual):
        return True
    error = np.sqrt(own.var() / len(own) + usual.var() / len(usual))
    return bool(own.mean() - usual.mean() > 3 * error)
