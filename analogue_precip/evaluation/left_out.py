"""How well each gauge is predicted from the others, which is the error between the gauges."""

from collections.abc import Mapping

import xarray as xr

from analogue_precip.evaluation.scoring.bootstrap import BOUNDS

NOMINAL = 0.9
STATISTICS = {
    "mean": "mean rain",
    "depth_2": "2-year day",
    "depth_10": "10-year day",
    "depth_100": "100-year day",
}


def check_left_out(by_fit: Mapping[str, xr.Dataset | None]) -> xr.Dataset | None:
    """The group `left_out`, from each fit's `left_out()`. A fit that gives none has NaN."""
    parts = [
        _errors(found).expand_dims(model=[name])
        for name, found in by_fit.items()
        if found is not None
    ]
    if not any(part["gauges"].any() for part in parts):
        return None
    joined = xr.concat(parts, "model", join="outer")
    return joined.reindex(model=list(by_fit), statistic=list(STATISTICS))


def describe_left_out(check: xr.Dataset) -> str:
    table = check[["error", "coverage"]].to_dataframe(["statistic", "model"]).dropna()
    heading = "Each gauge predicted from the others"
    return (
        f"{heading}\n{'=' * len(heading)}\n\n"
        f"Relative error (root mean square), and share of gauges inside the {NOMINAL:.0%} interval"
        f"\n{table.map('{:.0%}'.format).to_string()}"
    )


def _errors(found: xr.Dataset) -> xr.Dataset:
    found = found.reset_coords(drop=True).transpose("station", "statistic", "bound")
    predicted = found["predicted"].sel(bound=["estimate", "lower", "upper"])
    estimate, low, high = (predicted.isel(bound=at, drop=True) for at in range(len(BOUNDS)))
    own = found["own"]
    known = (own > 0) & predicted.notnull().all("bound")
    return xr.Dataset(
        {
            "predicted": predicted.assign_coords(bound=BOUNDS),
            "observed_predicted": own,
            "error": ((estimate / own.where(known) - 1) ** 2).mean("station") ** 0.5,
            "coverage": ((low <= own) & (own <= high)).where(known).mean("station"),
            "gauges": known.sum("station"),
        }
    )
