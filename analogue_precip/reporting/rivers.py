"""The floods to design for, how they change, and how well the chain matches its rivers."""

from collections.abc import Iterator, Sequence

import numpy as np
import xarray as xr

from analogue_precip.projection.estimates.ensemble import PREFIX
from analogue_precip.reporting.blocks import Answer, Cell, Table, Tone
from analogue_precip.reporting.marking import marked
from analogue_precip.reporting.wording import (
    ABSENT,
    Say,
    counted,
    limits,
    listed,
    number,
    signed_percent,
    years,
)
from analogue_precip.rivers.checks import SHORT_PERIOD, SHORT_YEARS

DESIGN_YEARS = 100

_MOST_LEADING = 8  # basins in the opening's tables
_POOR_KGE = 0.5


def answers(flow: xr.Dataset) -> Iterator[Answer]:
    yield _design_floods(flow)
    if "scenario" in flow.dims:
        yield _changes(flow)
    yield _match(flow)


def _design_period(flow: xr.Dataset) -> float:
    return float(flow.return_period.sel(return_period=DESIGN_YEARS, method="nearest"))


def _span(values: xr.DataArray, say: Say = number) -> str:
    central = values.sel(bound="central") if "bound" in values.dims else values
    return " to ".join(dict.fromkeys(say(float(x)) for x in (central.min(), central.max())))


def _cell(values: xr.DataArray, say: Say = number) -> Cell:
    estimate, low, high = limits(values)
    return (
        Cell(say(estimate), f"{say(low)} to {say(high)}") if np.isfinite(estimate) else Cell(ABSENT)
    )


def _name(at: xr.Dataset) -> str:
    return at.basin.item() + " (borrowed)" * bool(at.borrowed_from.item())


def _basins(flow: xr.Dataset) -> Iterator[xr.Dataset]:
    return (flow.isel(basin=at) for at in range(flow.basin.size))


def _design_floods(flow: xr.Dataset) -> Answer:
    period, leading = _design_period(flow), flow.isel(basin=slice(_MOST_LEADING))
    largest = flow.isel(basin=0).sel(return_period=period)
    estimate, low, high = map(number, limits(largest.flood_level))
    verdict = (
        f"The {period:g}-year flood of {largest.basin.item()} is {estimate} m³/s, with a 95% "
        f"interval of {low} to {high}."
    )
    details = [
        "Flows are daily means. A flood's highest moment is higher, and in a small basin much "
        "higher.",
        *_faults(flow),
    ]
    if (borrowed := flow.basin[flow.borrowed_from != ""].values).size:
        details.append(
            f"For want of flows, the runoff of {listed(borrowed)} is borrowed from gauged basins, "
            "and the intervals hold only the spread between those."
        )
    notes = ["These figures come from a quick fit, and are approximate."] * int(flow.quick_fit)
    if (others := flow.basin.size - _MOST_LEADING) > 0:
        notes.append(f"The tables further down have {counted(others, 'more basin')}.")
    shown = flow.return_period.sel(return_period=[2, 10, period, 1_000], method="nearest")
    table = levels(leading.sel(return_period=np.unique(shown)))
    tone: Tone = "caution" if any(_faults(flow)) else "neutral"
    return Answer("What flood is there to design for?", verdict, tone, details, notes, table)


def _faults(flow: xr.Dataset) -> Iterator[str]:
    missed = flow.flood_ratio.where(flow.flood_missed == 1) - 1
    low, high = missed.min("rarity"), missed.max("rarity")
    for gaps, words in ((low[low < 0], "low, the unsafe side,"), (high[high > 0], "high")):
        if gaps.size:
            named = (f"{x.basin.item()} ({signed_percent(100 * float(x))})" for x in gaps)
            yield f"Against the record, the drawn floods run {words} at {listed(named)}."
    for at in _basins(flow):
        if at.record_change.notnull():
            yield (
                f"The record of {at.basin.item()} changes: from "
                f"{float(at.record_change_year):.0f}, its floods are "
                f"{signed_percent(float(at.record_change))} against its rain, as after a dam or a "
                "change of gauges. Calibrate on the years that hold today."
            )


def _match(flow: xr.Dataset) -> Answer:
    judged, missed = flow.flood_missed.notnull().any("rarity"), flow.flood_missed.max("rarity") == 1
    later, left_out = (flow.sel(trial=name) for name in ("validation", "borrowed"))
    details = ["No flows lie after the calibration, so the runoff is untested on other years."]
    if later.kge.notnull().any():
        details = [
            f"On the days after the calibration ({flow.calibration_period}), the flow from the "
            f"rain that fell has a median KGE of {float(later.kge.median()):.2f}, where 1 is "
            f"perfect, and its yearly peaks are {_span(later.peak_bias, signed_percent)}."
        ]
    if left_out.kge.notnull().any():
        details.append(
            "When each gauged basin borrows from the others, the median KGE is "
            f"{float(left_out.kge.median()):.2f}, and the peaks are "
            f"{_span(left_out.peak_bias, signed_percent)}."
        )
    if "short_record_error" in flow:
        errors = abs(flow.short_record_error)
        chain, gev = (float(errors.sel(estimator=name).mean()) for name in ("chain", "gev"))
        details.append(
            f"From {SHORT_YEARS} years of flows, the chain "
            f"{'beats' if chain < gev else 'does not beat'} a GEV law of their peaks: its "
            f"{SHORT_PERIOD}-year flood is {chain:.0f}% from that of "
            f"the other years on average, and the law's {gev:.0f}%, over "
            f"{counted(int(errors.count()) // 2, 'trial')}. The chain has the rain of all years."
        )
    poor = flow.kge.sel(trial=["calibration", "validation"]).min("trial") < _POOR_KGE
    if poor.any():
        details.append(f"The daily flows of {listed(flow.basin[poor].values)} are poorly matched.")
    total = counted(int(judged.sum()), "gauged river")
    verdict = f"The drawn floods match the record at {int((judged & ~missed).sum())} of {total}."
    tone: Tone = "caution" if missed.any() or poor.any() else "good"
    return Answer("Does it match the rivers?", verdict, tone, details)


def _futures(flow: xr.Dataset, model: str | None = None) -> Iterator[tuple[str, xr.Dataset]]:
    """Each scenario and window that has estimates: one model's, or else the ensemble's."""
    if model is not None:
        flow = flow.sel(model=model)
    elif "model" in flow.dims:
        flow = flow.drop_dims("model")
        flow = flow.rename({name: str(name).removeprefix(PREFIX) for name in flow.data_vars})
    flow = flow.sel(return_period=_design_period(flow))
    for scenario in flow.scenario.values[1:]:
        for window in flow.indexes.get("window", [None]):
            at = flow.sel(scenario=scenario)
            at = at if window is None else at.sel(window=window)
            if at.flood_level_change.notnull().any():
                yield ", ".join(filter(None, [model, scenario, window])), at


def _changes(flow: xr.Dataset) -> Answer:
    question, period = "How do the floods change?", _design_period(flow)
    if not (futures := dict(_futures(flow))):
        return Answer(question, "There are too few years to say.", "caution", [])
    each = (
        f"{_span(at.flood_level_change, signed_percent)} ({name})" for name, at in futures.items()
    )
    details = []
    for name, at in futures.items():
        snow = at.snowpack_change
        details.append(
            f"({name}) Today's {period:g}-year flood comes once in "
            f"{_span(at.future_return_period, years)} years. The floods' mean date moves by "
            f"{_span(at.flood_date_change, _days)} days."
            + (
                f" The deepest snow changes by {_span(snow, signed_percent)}."
                if snow.notnull().any()
                else ""
            )
        )
    notes = [
        "Ranges are over the basins; the table further down has the intervals. The runoff is "
        "taken to work as it does today, and its evaporation follows the temperature alone."
    ]
    verdict = f"The {period:g}-year flood changes by {listed(each)}."
    return Answer(question, verdict, "neutral", details, notes)


def _days(days: float) -> str:
    return signed_percent(days).removesuffix("%")


def levels(flow: xr.Dataset) -> Table:
    return Table(
        "Flood levels",
        "Daily mean flow in m³/s. The 95% intervals hold the doubt about both rain and runoff.",
        ["Basin", *_periods(flow)],
        [(_name(at), [_cell(x) for x in at.flood_level]) for at in _basins(flow)],
    )


def _periods(flow: xr.Dataset) -> Sequence[str]:
    return [f"{period:,g} years" for period in flow.return_period.values]


def tables(flow: xr.Dataset, misses: list[str] | None) -> Iterator[Table]:
    yield marked(levels(flow), misses)
    volumes = Table(
        "Flood volumes",
        "The flow of so many days on end, in million m³, with 95% intervals.",
        ["Basin", "Days", *_periods(flow)],
        [
            (_name(at) * (row == 0), [Cell(f"{int(own.duration)}"), *map(_cell, own / 1e6)])
            for at in _basins(flow)
            for row, own in enumerate(at.flood_volume)
        ],
        folded=True,
    )
    yield marked(volumes, misses)
    yield _scores(flow)
    if "scenario" in flow.dims:
        yield _change_table(flow, "Change in the floods", list(_futures(flow)), folded=False)
    if "model" in flow.dims:
        each = [future for model in flow.model.values for future in _futures(flow, model)]
        yield _change_table(flow, "Change in the floods, by climate model", each, folded=True)


def _scores(flow: xr.Dataset) -> Table:
    def cells(at: xr.Dataset) -> Iterator[Cell]:
        later = at.sel(trial="validation")
        for score in (
            at.kge.sel(trial="calibration"),
            later.kge,
            later.nse,
            at.kge.sel(trial="borrowed"),
        ):
            yield Cell(f"{float(score):.2f}" if score.notnull() else ABSENT)
        yield Cell(signed_percent(float(later.peak_bias)))
        for ratio, missed in zip(at.flood_ratio.values, at.flood_missed.values, strict=True):
            yield Cell(signed_percent(100 * (ratio - 1)) + "*" * (int(missed == 1)))

    return Table(
        "The chain against the stream gauges",
        "Scores are of the flow from the rain that fell; “later” is after the calibration. Drawn "
        "floods are the mean of the yearly peaks from drawn weather, against the observed. A star "
        "marks a gap of over 10%, or 15% in the largest tenth, that chance does not explain.",
        [
            "Basin",
            "KGE, calibration",
            "KGE, later",
            "NSE, later",
            "KGE, borrowing",
            "Peaks, later",
            "Drawn floods",
            "Largest tenth",
        ],
        [(_name(at), list(cells(at))) for at in _basins(flow) if at.observed.notnull().any()],
    )


def _change_table(
    flow: xr.Dataset, title: str, futures: list[tuple[str, xr.Dataset]], *, folded: bool
) -> Table:
    def cells(at: xr.Dataset) -> list[Cell]:
        return [
            _cell(at.flood_level_change, signed_percent),
            _cell(at.future_return_period, years),
            Cell(_days(float(at.flood_date_change))),
            _cell(at.snowpack_change, signed_percent),
            _cell(at.mean_flow_change, signed_percent),
        ]

    flood = f"{_design_period(flow):g}-year flood"
    return Table(
        title,
        "From the historical run, with 95% intervals.",
        [
            "Basin",
            "Scenario",
            flood,
            "Today's comes once in (years)",
            "Flood date (days later)",
            "Deepest snow",
            "Mean flow",
        ],
        [
            (_name(basin) * (row == 0), [Cell(name), *cells(future.isel(basin=at))])
            for at, basin in enumerate(_basins(flow))
            for row, (name, future) in enumerate(futures)
        ],
        folded,
    )
