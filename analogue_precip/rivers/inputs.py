"""Read and check all that the rivers need, before anything costly is done."""

import calendar
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from analogue_precip.coordinates.places import LocalPlane
from analogue_precip.errors import InputError
from analogue_precip.projection.basins import read_areas
from analogue_precip.projection.run import study_grid
from analogue_precip.projection.seasons import Seasons, find_seasons
from analogue_precip.readers.discharge import read_discharge
from analogue_precip.readers.findings import flag, some
from analogue_precip.readers.gauges.stations import read_stations
from analogue_precip.rivers.catchments import Catchments
from analogue_precip.rivers.temperature import MONTHS, from_field, from_stations
from analogue_precip.study.file import Study
from analogue_precip.study.projection import ProjectionSettings
from analogue_precip.study.rivers import RiverSettings

WHOLE_YEAR_DAYS = 330
FEWEST_YEARS = 3

_ODD_RATIO, _IMPOSSIBLE_RATIO = 0.95, 1.25  # gauges may miss a fifth of the snow on mountains
_ODD_SHARE, _IMPOSSIBLE_SHARE = 0.6, 0.2  # of the rain that could not have evaporated
_LEAST_RATIO = 1e-3


@dataclass(frozen=True)
class RiverInputs:
    """Series are by day of the fit and by basin. `observed` is in m³/s, and NaN where unknown."""

    catchments: Catchments
    days: pd.Index
    observed: NDArray[np.float64]
    temperature: NDArray[np.float64]
    calibration_days: slice
    first_month: int  # of the water year

    @classmethod
    def read(cls, study: Study, gauges: xr.DataArray, plane: LocalPlane) -> Self:
        """`gauges` are the readings that are fitted."""
        settings, projection = river_tables(study)
        days = gauges.indexes["time"]
        require_whole_years(
            np.unique(days.month), "A river remembers the rain and snow of months before"
        )
        areas = None
        if settings.area is not None:
            areas = read_areas(
                projection.basins,
                settings.area,
                names=projection.basin_names,
                layer=projection.basin_layer,
            )
        catchments = Catchments.of(study_grid(study, gauges, plane), areas)
        by_name = dict(zip(catchments.names, catchments.area, strict=True))
        flows = read_discharge(settings.discharge, by_name, settings.units)
        observed = flows.reindex(index=days, columns=catchments.names)
        span = (
            days.slice_indexer(*map(str, settings.calibrate)) if settings.calibrate else slice(None)
        )
        # The water year starts after the lowest flows, where it cuts the fewest floods in two.
        by_month = (observed / observed.mean()).groupby(days.month).mean().mean(axis=1)
        inputs = cls(
            catchments,
            days,
            observed.to_numpy(),
            _temperature(study, gauges, catchments, plane),
            span,
            projection.year_starts or int(by_month.fillna(np.inf).idxmin()) % 12 + 1,
        )
        inputs._check_years(list(flows))
        return inputs

    def water_years(self, days: pd.Index) -> Seasons:
        return find_seasons(days, MONTHS, self.first_month)

    def whole_years(self, span: slice) -> NDArray[np.bool_]:
        """Which of the span's water years have enough flows to know their flood, by basin."""
        seen = pd.DataFrame(np.isfinite(self.observed[span]))
        return (
            seen.groupby(self.water_years(self.days[span]).of_day).sum().to_numpy()
            >= WHOLE_YEAR_DAYS
        )

    @cached_property
    def gauged(self) -> NDArray[np.bool_]:
        """The basins with enough flows to be calibrated."""
        if self.days[self.calibration_days].empty:
            return np.zeros(len(self.catchments.names), bool)
        return self.whole_years(self.calibration_days).sum(axis=0) >= FEWEST_YEARS

    def _check_years(self, with_flows: list[str]) -> None:
        need = (
            f"{FEWEST_YEARS} whole water years of flows, from "
            f"{calendar.month_name[self.first_month]}, within `calibrate` and the fit's days, "
            f"{self.days[0]:%Y-%m-%d} to {self.days[-1]:%Y-%m-%d}"
        )
        if not self.gauged.any():
            raise InputError(f"No basin has {need}. Give more flows, or other dates.")
        names = np.array(self.catchments.names)
        if short := [name for name in names[~self.gauged] if name in with_flows]:
            flag("short_flows", f"{some(short)}: too few flows to calibrate, which takes {need}.")

    def check_runoff_ratios(self, rain: NDArray) -> None:
        """A wrong unit or area shows as more flow than rain, or more loss than can evaporate."""
        demand = self.catchments.weather(self.days, rain, self.temperature).evaporation
        flow = self.observed / self.catchments.m3s_per_mm
        for at in np.flatnonzero(np.isfinite(flow).sum(axis=0) >= WHOLE_YEAR_DAYS):
            seen = np.isfinite(flow[:, at])
            runs_off, falls, evaporates = (
                365.25 * x[seen, at].mean() for x in (flow, rain, demand)
            )
            ratio, surplus = runs_off / falls, 1 - evaporates / falls
            said = (
                f"Basin {self.catchments.names[at]} has a runoff ratio of {ratio:.2g}: "
                f"{runs_off:,.0f} mm of flow a year from {self.catchments.area[at]:,.0f} km², "
                f"under {falls:,.0f} mm of rain"
            )
            cure = "Check `units` and `area` under [rivers], and the rain's unit."
            if not max(_IMPOSSIBLE_SHARE * surplus, _LEAST_RATIO) <= ratio <= _IMPOSSIBLE_RATIO:
                raise InputError(f"{said}, which cannot be. {cure}")
            if not _ODD_SHARE * surplus <= ratio <= _ODD_RATIO:
                flag("runoff_ratio", f"{said}, which is unlikely. {cure}")


def river_tables(study: Study) -> tuple[RiverSettings, ProjectionSettings]:
    if study.rivers is None or study.projection is None:
        raise InputError(
            f"{study.path}: river flow needs a [rivers] table with `discharge` and `temperature`, "
            "and a [projection] table with the `basins`. Add them."
        )
    return study.rivers, study.projection


def require_whole_years(months: Iterable[int], reason: str) -> None:
    if lacking := [calendar.month_name[month] for month in MONTHS if month not in list(months)]:
        raise InputError(
            f"The fit is of part of the year, and lacks {some(lacking, 12)}. {reason}, so it needs "
            "every month. Take `months` out of [period], and fit again."
        )


def _temperature(
    study: Study, gauges: xr.DataArray, catchments: Catchments, plane: LocalPlane
) -> NDArray:
    source, days = river_tables(study)[0].temperature, gauges.indexes["time"]
    if not isinstance(source, str):
        return from_stations(source, _stations(study, gauges), catchments, plane, days)
    if study.atmosphere is None or not study.atmosphere.files:
        raise InputError(
            f'{study.path}: temperature = "{source}" names a field, and there are no `files` under '
            "[atmosphere]. Add them, or give the name of a table, with its ending."
        )
    height = np.nan_to_num(gauges.elevation.to_series().mean())
    return from_field(study.atmosphere.files, source, catchments, height, days)


def _stations(study: Study, gauges: xr.DataArray) -> pd.DataFrame:
    """A thermometer need not be at a fitted gauge, if the station list has it."""
    fitted = gauges.isel(time=0, drop=True).to_dataframe("rain")[["lon", "lat", "elevation"]]
    if not study.gauges.stations:
        return fitted
    return fitted.combine_first(
        read_stations(study.gauges.stations, study.gauges)[list(fitted)].groupby(level=0).first()
    ).dropna(subset=["lon", "lat"])
