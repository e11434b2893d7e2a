"""Read station lists."""

from pathlib import Path

import pandas as pd
import xarray as xr


def read_sites(source: str | Path) -> xr.Dataset:
    table = pd.read_csv(source, dtype={"station": str}).set_index("station")
    coords = {name: ("station", table[name].to_numpy()) for name in table}
    return xr.Dataset(coords={"station": table.index.to_numpy(object), **coords})
