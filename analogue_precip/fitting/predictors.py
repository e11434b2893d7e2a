"""Name and assemble the covariates that the calendar and the atmosphere give each day."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtri

from analogue_precip.atmosphere.lags import lagged
from analogue_precip.atmosphere.library import Library
from analogue_precip.atmosphere.predictions import prediction_names
from analogue_precip.coordinates.calendars import annual_cycle, follows, months_of
from analogue_precip.errors import InputError
from analogue_precip.fitting.margins.normals import Normals
from analogue_precip.models.covariates import HARMONICS, Calendar, Predictors
from analogue_precip.models.design import INDEX, Names
from analogue_precip.readers.indices import indices_on
from analogue_precip.study.model import ModelSettings

_CLASS_MODES = 10  # of each field; the first few may hold little but the season
_FARTHEST_SD = 4
_MONTHS_OF_ONE_SEASON = 6  # up to which a harmonic in the mean is season enough


class NamedPredictors(NamedTuple):
    general: dict[str, np.ndarray]
    patterns: dict[str, np.ndarray]
    of_class: dict[str, np.ndarray]

    @property
    def names(self) -> Names:
        return Names(*map(tuple, self))

    def stacked(self, days: pd.Index, gauges: int) -> Predictors:
        general, of_class = (
            np.column_stack(list(x.values())) for x in (self.general, self.of_class)
        )
        patterns = np.reshape(
            list(self.patterns.values()), (len(self.patterns), len(general), gauges)
        )
        dates = xr.DataArray(days).dt
        year = (dates.year + (dates.dayofyear - 0.5) / dates.days_in_year).to_numpy()
        patterns = patterns.swapaxes(0, 1).astype(np.float32)
        return Predictors(year, months_of(days), follows(days), general, patterns, of_class)  # type: ignore[arg-type]


def index_predictors(
    indices: xr.DataArray, days: pd.Index, fitted: pd.Index, others: xr.DataArray | None = None
) -> dict[str, np.ndarray]:
    """Each index, in standard deviations from its mean over the `fitted` days.

    `others` are the same indices from another source, such as a climate model.
    """
    usual = indices_on(indices, fitted)
    if len(flat := usual["index"][usual.std("time") == 0].to_numpy()):
        raise InputError(
            f'The index "{flat[0]}" has one value on all training days, so its effect cannot be '
            "learned. Leave it out, or train on more years."
        )
    if others is not None:
        if lacking := [x for x in usual["index"].values.tolist() if x not in others["index"]]:
            raise InputError(f"The indices given lack {lacking}, which were fitted. Add them.")
        indices = others.sel(index=usual["index"])
    standard = (indices_on(indices, days) - usual.mean("time")) / usual.std("time")
    return {f"{INDEX}{name}": standard.sel(index=name).to_numpy() for name in usual["index"].values}


def calendar_predictors(model: ModelSettings, days: pd.Index) -> NamedPredictors:
    general = {"intercept": np.ones(len(days))}
    if model.season:
        general["season_cos"], general["season_sin"] = annual_cycle(days).T
    return NamedPredictors(general, {}, dict(general))


def usual_wet(normals: Normals) -> np.ndarray:
    return normals.by_month(normals.at_gauges()).wet


def _has_seasons(model: ModelSettings, normals: Normals) -> bool:
    return model.season and int(np.count_nonzero(normals.stored.days)) > _MONTHS_OF_ONE_SEASON


def add_seasons(
    named: NamedPredictors, model: ModelSettings, normals: Normals, days: pd.Index
) -> None:
    """The month's usual wet share, over the network and at each gauge."""
    if _has_seasons(model, normals):
        probits = ndtri(usual_wet(normals))
        probits = (probits - normals.stored.days.data @ probits)[months_of(days)]
        named.general["usual_wet_share"] = probits.mean(1)
        named.patterns["usual_wet_share"] = probits - probits.mean(1, keepdims=True)


def calendar_of(
    model: ModelSettings, normals: Normals, days: pd.Index, anomalies: np.ndarray
) -> Calendar:
    """`anomalies` are as predicted. Beyond the record, a gauge keeps its nearest year's hour."""
    cycle, late = annual_cycle(days)[:, : len(HARMONICS) * _has_seasons(model, normals)], None
    if (by_year := normals.stored.get("lateness")) is not None:
        rows = (np.asarray(days.year) - by_year.year.data[0]).clip(0, len(by_year) - 1)
        late = by_year.to_numpy()[rows]
    arrays = usual_wet(normals)[months_of(days)], cycle, np.roll(anomalies, 1, 0), late
    return Calendar._make(None if x is None else x.astype(np.float32) for x in arrays)


def atmospheric_predictors(
    library: Library, components: xr.DataArray, days: pd.Index, predictions: np.ndarray
) -> NamedPredictors:
    general, patterns, of_class = predictors = calendar_predictors(library.model, days)
    names = prediction_names(library.model)
    for name, predicted in zip(names, predictions.swapaxes(0, 1), strict=True):
        general[name] = predicted.mean(1)
        patterns[name] = predicted - general[name][:, None]
    if library.model.offsets == "conditional" and library.model.persistence:
        # With yesterday's rain, these tell how far yesterday was from what was expected.
        general |= {
            f"yesterday_{name}": follows(days) * np.roll(general[name], 1) for name in names
        }
    if names:
        of_class[names[-1]] = general[names[-1]]
    else:
        standard = lagged(components, days, (0,)) / library.stored.sd.to_numpy()
        for name, column in zip(components.component.to_numpy().tolist(), standard.T, strict=True):
            if int(name.rpartition("_")[2]) <= _CLASS_MODES:
                of_class[name] = column.clip(-_FARTHEST_SD, _FARTHEST_SD)
    return predictors
