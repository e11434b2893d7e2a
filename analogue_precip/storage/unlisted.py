"""Name a step's files in a folder whose `run.json` does not list them, as earlier releases left."""

from pathlib import Path

import xarray as xr

from analogue_precip.storage.files import safe_name
from analogue_precip.storage.keeping import previous
from analogue_precip.storage.ledger import MODELS_FOLDER, OUTPUTS

_EVALUATION_TABLES = (
    "scores score_differences pit coverage quantiles indices station_indices madogram chi "
    "floods flood_levels station_floods"
)
_PROJECTION_TABLES = (
    "season_maxima trends return_levels seasonal_return_levels treatments design_depths "
    "areal_reduction novel_days"
)


def unlisted_files(folder: Path, step: str) -> list[str]:
    """Those that the step's main output implies, or the one that was set aside before it."""
    if step not in ("evaluate", "project"):
        return []
    main = folder / OUTPUTS[step]
    found = [path for path in (main, previous(main)) if path.is_file()]
    if step == "evaluate":
        return [f"evaluation_{name}.csv" for name in _EVALUATION_TABLES.split() if found]
    return [name for path in found for name in _of_projection(path)]


def _of_projection(path: Path) -> list[str]:
    try:
        with xr.open_dataset(path, engine="netcdf4") as summary:
            scenarios = summary["scenario"].values.tolist()
            models = summary["model"].values.tolist() if "model" in summary.dims else []
            kelvins = summary.get("warming_level")
            levels = [] if kelvins is None else kelvins.to_series().dropna().index.tolist()
    except (OSError, ValueError, KeyError):
        return []
    stems = [name if name in levels else safe_name(name) for name in scenarios]
    daily = [
        "basins.nc",
        *(f"basin_mean_{x}.csv" for x in stems),
        *(f"gridded_{x}.nc" for x in stems),
    ]
    folders = [f"{MODELS_FOLDER}/{safe_name(model)}/" for model in models] or [""]
    prefixes = ["", "ensemble_"] if models else [""]
    return [
        *(f"{prefix}{table}.csv" for prefix in prefixes for table in _PROJECTION_TABLES.split()),
        *(f"{inner}{name}" for inner in folders for name in daily),
    ]
