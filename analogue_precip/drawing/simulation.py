"""Series of rain from a fit, one posterior sample at a time and in blocks of days."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy.spatial import KDTree

from analogue_precip.errors import InputError
from analogue_precip.fitting.drawer import Drawer
from analogue_precip.fitting.fitted import Fit
from analogue_precip.inference import compiling
from analogue_precip.inference.predictive import Blocks
from analogue_precip.models.analogues import Links
from analogue_precip.models.covariates import Predictors
from analogue_precip.readers.indices import IndexSource, read_indices
from analogue_precip.schema.limits import check_limits

_SAME_PLACE_KM = 1e-3


class Forcing(NamedTuple):
    """Some days, and all that their atmosphere says of them."""

    days: pd.Index
    predictors: Predictors
    links: Links | None

    @property
    def novel(self) -> np.ndarray:
        """Whether each day lacks a close analogue."""
        return (
            np.zeros(len(self.days), bool)
            if self.links is None
            else np.asarray(self.links.nearest > 1)
        )


@compiling.cached()
def make_forcing(
    fit: Fit, days: pd.Index, fields: xr.Dataset | None = None, indices: IndexSource | None = None
) -> Forcing:
    """`fields` are one series on the fit's grid. They and `indices` are by default the fit's."""
    components = fit.components if fields is None or fit.eofs is None else fit.eofs.project(fields)
    given = None if indices is None else read_indices(indices)
    return Forcing(days, *fit.training.predictors_on(days, components, given))


class Simulator:
    """Draws at given sites: points, or a grid's `inside` cells in C order."""

    def __init__(self, fit: Fit, sites: xr.Dataset) -> None:
        self.fit, functions = fit, fit.functions
        inside = sites.inside.to_numpy() if "inside" in sites.variables else slice(None)
        lon, lat, elevation = (
            sites[name].to_numpy()[inside] for name in ("lon", "lat", "elevation")
        )
        check_limits(cells=len(lon))
        if not len(lon) or not np.isfinite([lon, lat]).all():
            raise InputError("Give at least one site, each with a finite `lon` and `lat`.")
        xy, gauges = fit.plane.to_km(lon, lat), fit.gauges.sizes["station"]

        # A site at a fitted gauge is that gauge; the others follow the gauges in the layout.
        gap, self._columns = KDTree(fit.plane.to_km(fit.gauges.lon, fit.gauges.lat)).query(xy)
        if "station" in sites.indexes:
            named = fit.gauges.indexes["station"].get_indexer(sites.indexes["station"])
            self._columns = np.where((named >= 0) & (gap <= _SAME_PLACE_KM), named, self._columns)
        new = gap > _SAME_PLACE_KM
        self._columns[new] = gauges + np.arange(new.sum())
        layout = fit.training.layout(lon[new], lat[new], elevation[new])
        self._drawer = Drawer(
            fit.training, functions, fit.states, layout, fit.tree.attrs["amount_factor"]
        )

    def _at_sites(self, blocks: Blocks) -> Blocks:
        for days, rain in blocks:
            if not np.isfinite(rain).all():
                raise InputError(
                    "The draws are not finite. Check the fields and the sites for absurd values."
                )
            yield days, rain.take(self._columns, 1)

    def series(self, forcing: Forcing, draw: int, seed: int, stream: int = 0) -> Blocks:
        """New days. A draw has the same posterior sample in every stream, but other weather."""
        blocks = self._drawer.forecast(forcing.predictors, forcing.links, seed, draw, stream)
        return self._at_sites(blocks)

    def kriged(self, rows: np.ndarray, draw: int, seed: int) -> Blocks:
        """The training days at `rows`, given their gauges."""
        readings = self.fit.gauges.to_numpy()
        at_gauges = self._columns < readings.shape[1]
        for block, rain in self._at_sites(self._drawer.krige(rows, seed, draw)):
            read = readings[rows[block]][:, self._columns[at_gauges]]
            rain[:, at_gauges] = np.where(np.isnan(read), rain[:, at_gauges], read)
            yield block, rain
