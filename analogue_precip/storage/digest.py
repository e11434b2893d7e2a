"""Tell whether data are the same as before, without keeping them."""

import hashlib
from collections.abc import Iterable

import xarray as xr


def digest(data: Iterable[xr.Dataset]) -> str:
    """Of names and values. Stored checkpoints hold it, so the recipe must not change."""
    hashed = hashlib.sha256()
    for dataset in data:
        for name in sorted(dataset.variables, key=str):
            values = dataset[name].to_numpy()
            if values.dtype.kind == "M":
                values = values.astype("datetime64[s]")
            hashed.update(str(name).encode())
            hashed.update(
                str(values.tolist()).encode() if values.dtype.kind in "OUT" else values.tobytes()
            )
    return hashed.hexdigest()


def fit_id(posterior: xr.Dataset) -> str:
    """What results call their fit by: the same in memory, in its file and in any copy."""
    return f"fit-{digest([posterior.drop_vars(list(posterior.coords))])[:12]}"
