"""What the rivers' variables mean, and the tables of them."""

from pathlib import Path

import pandas as pd
import xarray as xr

from analogue_precip.projection.estimates.ensemble import PREFIX
from analogue_precip.storage.files import write_csv

DISCHARGE = {"units": "m3 s-1", "standard_name": "water_volume_transport_in_river_channel"}

_DESCRIPTIONS = {
    "observed": ("m3 s-1", "daily mean flow at the stream gauge"),
    "hindcast": ("m3 s-1", "daily mean flow from the rain that fell"),
    "temperature": ("degC", "daily mean temperature over the basin"),
    "area": ("km2", "basin area"),
    "flood_level": ("m3 s-1", "daily mean flow passed once in the return period"),
    "flood_volume": ("m3", "volume of flow in so many days passed once in the return period"),
    "observed_peak": ("m3 s-1", "the water year's largest daily mean flow at the stream gauge"),
    "record_flood_level": ("m3 s-1", "flood level from a GEV law of the observed peaks alone"),
    "month_share": ("1", "share of the drawn years whose flood comes in the month"),
    "observed_month_share": ("1", "share of the observed years whose flood came in the month"),
    "kge": ("1", "Kling-Gupta efficiency of the hindcast"),
    "nse": ("1", "Nash-Sutcliffe efficiency of the hindcast"),
    "peak_bias": ("percent", "mean yearly peak of the hindcast against the observed"),
    "flood_ratio": ("1", "the draws' median flood over the observed"),
    "flood_rank": ("1", "share of the draws whose flood is below the observed"),
    "flood_missed": ("1", "1 where the gap is large, and more than chance explains"),
    "record_change_year": ("1", "first water year after a step in the observed floods"),
    "record_change": ("percent", "that step, in the observed peaks over the hindcast's"),
    "short_record_error": ("percent", "50-year flood from 15 years against the other years' GEV"),
    "flood_level_change": ("percent", "change of the flood level from the historical run"),
    "flood_volume_change": ("percent", "change of the flood volume from the historical run"),
    "future_return_period": ("years", "return period of the historical run's flood level"),
    "mean_flow_change": ("percent", "change of the mean flow"),
    "snowpack_change": ("percent", "change of the water year's deepest snowpack"),
    "scenario_month_share": ("1", "share of the scenario's years whose flood comes in the month"),
    "flood_date_change": ("d", "days by which the floods' mean date is later"),
    "parameter_samples": ("1", "runoff parameters, each in its own unit"),
    "parameter_mode": ("1", "runoff parameters at the posterior's mode"),
    "duration": ("1", "length of the flood in days"),
    "return_period": ("1", "return period in years"),
    "season": ("1", "year in which the water year ends"),
}
_TABLES = {
    "flood_levels.csv": {"flood_level": "flood_m3s", "record_flood_level": "record_gev_m3s"},
    "flood_volumes.csv": {"flood_volume": "volume_m3"},
    "flow_scores.csv": {"kge": "kge", "nse": "nse", "peak_bias": "peak_bias_percent"},
    "flood_changes.csv": {
        "flood_level_change": "change_percent",
        "future_return_period": "future_return_period_years",
    },
}


def described(results: xr.Dataset) -> xr.Dataset:
    results = results.copy()
    for name in _DESCRIPTIONS.keys() & results.variables.keys():
        results[name].attrs = dict(zip(["units", "long_name"], _DESCRIPTIONS[name], strict=True))
    return results


def write_tables(results: xr.Dataset, folder: Path) -> None:
    for file, columns in _TABLES.items():
        for prefix in ("", PREFIX):
            if {prefix + name for name in columns} <= set(results):
                parts = [_columns(results[prefix + name], x) for name, x in columns.items()]
                table = pd.concat(parts, axis=1).dropna(how="all").round(4).reset_index()
                table["borrowed_from"] = table.basin.map(results.borrowed_from.to_series())
                write_csv(table.assign(fit_id=results.fit_id), folder / f"{prefix}{file}")


def _columns(values: xr.DataArray, heading: str) -> pd.DataFrame:
    if "bound" not in values.dims:
        return values.to_series().to_frame(heading)
    names = {"central": heading, "lower": f"{heading}_lower", "upper": f"{heading}_upper"}
    return pd.DataFrame({name: values.sel(bound=x).to_series() for x, name in names.items()})
