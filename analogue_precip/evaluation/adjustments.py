"""How much a fit was adjusted after sampling. A large adjustment hides a model that fits badly."""

from collections.abc import Mapping

import pandas as pd
import xarray as xr

LARGE = 0.25  # standard deviations of the latent scale
_MEANINGS = {"wet_threshold": "the threshold of a wet day", "copula_link": "the amounts' quantiles"}


def check_adjustments(by_fit: Mapping[str, Mapping[str, float]]) -> xr.Dataset | None:
    """The group `adjustments`, from each fit's `adjustments()`."""
    table = pd.DataFrame([dict(sizes) for sizes in by_fit.values()], list(by_fit), dtype=float)
    if not table.notna().any(axis=None):
        return None
    coords = {"model": list(by_fit), "adjustment": list(table.columns)}
    return xr.Dataset({"size": (list(coords), table.to_numpy())}, coords)


def is_large(check: xr.Dataset) -> bool:
    return bool((check["size"] > LARGE).any())


def describe_adjustments(check: xr.Dataset) -> str:
    """One fit's, in a sentence, and in a second if they are large."""
    sizes = check["size"].to_series().dropna()
    if sizes.empty:
        return "The sizes of its adjustments are not known."
    each = (f"{_MEANINGS[str(name)]} ({name}) by {size:.2f}" for name, size in sizes.items())
    return f"After sampling, the fit moves {' and '.join(each)} standard deviations." + is_large(
        check
    ) * (
        f" Above {LARGE} that is large: the model fits these gauges badly, and the adjustment may "
        "not hold between them or in another climate."
    )
